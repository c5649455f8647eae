"""`seisline run`."""

import os
import signal
import sys
from pathlib import Path

import click

from seisline.app.outlets import Outlets, prepare_servers
from seisline.app.service import load_settings
from seisline.app.supervisor import Job, command_of
from seisline.cli.shared.options import example, keys_option, network_argument, out_option
from seisline.cli.shared.outlet_options import outlet_options
from seisline.cli.shared.output import warn_of_sensitivities
from seisline.live import LiveFolder
from seisline.receive.recorder_link import RecorderLink
from seisline.store.locks import lock_folder
from seisline.store.update_plan import UpdateFiles


@click.command(epilog=example("run network.toml --out data --seedlink 18000 --web 8080"))
@network_argument
@out_option
@keys_option
@outlet_options
def command(network_file: Path, out: Path, keys_file: Path | None, outlets: Outlets) -> None:
    """Receive from real ports until stopped. SIGHUP reads the network file and the keys again."""
    network, keys = load_settings(network_file, keys_file)
    warn_of_sensitivities(network)
    with lock_folder(out) as lock, prepare_servers(outlets, network, out) as sockets:
        live = LiveFolder(out)
        live.prepare()
        RecorderLink(live).set_network(network, UpdateFiles(out).present_keys(keys))
        seedlink, web = (each.fileno() if each else None for each in sockets)
        job = Job(network_file, keys_file, seedlink, web, outlets.datalink, outlets.edit, outlets.map_file)
        live.put(live.job, job)
        for descriptor in (lock, *job.descriptors):
            os.set_inheritable(descriptor, True)
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        # All has been checked, so the libraries that did it can go. The words at the end are for `ps`.
        os.execv(sys.executable, [*command_of("run", out), "seisline", *sys.argv[1:]])
