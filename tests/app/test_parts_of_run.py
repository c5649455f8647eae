"""`run` is a recorder, a receiver and servers. Whatever happens to the last two, no byte is lost."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from urllib.request import urlopen

import numpy as np
import pytest

from app.stations import LiveStation, Run, archived_ticks, network_text, wait_for
from networks import read, records, seisline, soak
from seisline.recorder.capture import Arrival, CaptureReader, capture_files
from serve.serving import free_port


def write_network(folder, **keys):
    (folder / "net.toml").write_text(text := network_text(folder, **keys))
    return text


def assert_whole(out, least):
    ticks = archived_ticks(out)
    assert len(ticks) >= least and len(ticks) == ticks[-1] - ticks[0] + 1
    assert len(read(out, grid=True)) == 1 and not (out / "aside").exists()


def page(port, route):
    with urlopen(f"http://127.0.0.1:{port}/api/{route}", timeout=60) as reply:
        return json.load(reply)


def alarms(port):
    with suppress(OSError):
        return {alarm["kind"] for alarm in page(port, "status")["alarms"]}
    return set()


@pytest.mark.parametrize("seconds", [5, soak(60)])
def test_a_one_way_line_loses_nothing_while_the_receiver_and_the_servers_are_stopped_or_killed(tmp_path, seconds):
    text, port = write_network(tmp_path), free_port()
    with LiveStation(text, "A") as station, Run(tmp_path, "--web", port, "--seedlink", 0) as run:
        wait_for(lambda: run.started().received() > 200)
        parts = run.parts()
        for harm in (signal.SIGSTOP, signal.SIGCONT, signal.SIGKILL):
            for name in ("receiver", "servers"):
                os.kill(parts[name], harm)
            time.sleep(seconds if harm == signal.SIGSTOP else 1)
        wait_for(lambda: "restart" in run.faults() and page(port, "pulse")["age_s"] < 2)
        assert run.parts()["recorder"] == parts["recorder"] and not run.status()["stations"]["A"]["gaps"]
        taken = station.taken
        time.sleep(1.5)
        run.stop()
    assert_whole(run.out, taken - 300)
    arrivals = (each for path in capture_files(run.out / "capture") for each in CaptureReader(path))
    stamps = np.array([each.steady_ns for each in arrivals if isinstance(each, Arrival)])
    assert np.diff(stamps).max() < 3e9, "frames were stamped as they came"


def test_a_recorder_that_dies_is_started_again_and_backfill_mends_the_moment(tmp_path):
    text = write_network(tmp_path, duplex=True)
    with LiveStation(text, "A") as station, Run(tmp_path) as run:
        wait_for(lambda: run.started().received() > 200)
        os.kill(run.parts()["recorder"], signal.SIGKILL)
        taken = station.taken + 180
        wait_for(lambda: run.received() > taken and not run.status()["stations"]["A"]["gaps"])
        run.stop()
    assert_whole(run.out, taken)
    assert "the recorder was ended by signal 9" in run.log.read_text()


def test_the_recorder_loads_no_large_library():
    script = "import sys, seisline.cli.parts, seisline.app.supervisor, seisline.recorder.process\n"
    script += "sys.exit(', '.join({'numpy', 'pydantic', 'click'} & set(sys.modules)) or 0)"
    subprocess.run([sys.executable, "-c", script], check=True)


@contextmanager
def small_disk(folder):
    folder.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "none", folder], capture_output=True).returncode:
        pytest.skip("only root can make a small disk")
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill(folder):
    with suppress(OSError), (folder / "filler").open("ab", buffering=0) as file:
        while True:
            file.write(bytes(4096))


def test_on_a_full_disk_the_page_stays_live_and_even_a_restart_loses_nothing(tmp_path):
    text, port, out = write_network(tmp_path), free_port(), tmp_path / "out"
    with small_disk(out), LiveStation(text, "A") as station:
        with Run(tmp_path, "--web", port) as run:
            wait_for(lambda: records(out))
            wait_for(lambda: fill(out) or "the capture cannot be written" in str(page(port, "status")["faults"]), 120)
            received = page(port, "status")["stations"]["A"]["samples_received"]
            wait_for(lambda: fill(out) or page(port, "status")["stations"]["A"]["samples_received"] > received + 200)
            assert "disk" in alarms(port) or wait_for(lambda: "disk" in alarms(port))
            taken = station.taken
            time.sleep(1.5)
            run.process.send_signal(signal.SIGTERM)
            run.process.wait(60)
        station.stopped.set()
        (out / "filler").unlink()
        with Run(tmp_path) as run:
            run.started().stop()
        assert_whole(out, taken - 300)
        seisline("decode", tmp_path / "net.toml", out, "--out", tmp_path / "again")
        assert np.array_equal(archived_ticks(tmp_path / "again"), archived_ticks(out))
