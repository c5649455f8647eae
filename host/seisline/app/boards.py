"""A folder's record of what its boards really run, and the copies that earlier releases left in it."""

from contextlib import suppress
from pathlib import Path

from seisline.data.decimation import DecimationLog
from seisline.data.folder import OutFolder, network_in
from seisline.errors import InputError
from seisline.faults import Fault, Kind
from seisline.receive.receiver import Receiver
from seisline.recorder.capture import capture_files
from seisline.settings.model import Network
from seisline.utc import SECOND
from seisline_fw.wire.wrap import COUNTER_MODULUS

_LATENCY_S = 2  # so that a boot is taken to begin before its first sample


def take_over(out: Path) -> DecimationLog:
    """Before the folder's copy of the network file is replaced. Until release 3, copies held any password in it."""
    folder = OutFolder(out)
    log, before = DecimationLog(folder.decimation), None
    with suppress(InputError, OSError):
        before = network_in(out)
        log.learn(before)
    for path in capture_files(folder.capture) if before is None or before.is_early_copy else ():
        with suppress(OSError):  # another user's, or a disk that has no permissions
            path.chmod(0o600)
    return log


def hear_boards(log: DecimationLog, receiver: Receiver) -> bool:
    """Whether any has changed."""
    is_news = False
    for name, station in receiver.network.stations.items():
        contact = receiver.boots.contact(station) if station.profile == "hires" else None
        if contact and contact.identity and receiver.reporter.host_clock.known:
            heard_ns = receiver.reporter.host_clock.at(contact.last_heard)
            boot_ns = (
                heard_ns // SECOND - contact.counter % COUNTER_MODULUS // station.layout.rate - _LATENCY_S
            ) * SECOND
            with suppress(OSError):
                is_news |= log.hear(name, int(receiver.boots.counts[name].settings or "0", 16), boot_ns, heard_ns)
    return is_news


def stale_boards(log: DecimationLog, network: Network) -> list[Fault]:
    faults = []
    for name, station in network.stations.items():
        board, ran = station.instrument.latest, log.ran(name, station.service[1])
        if board.has_optional_fir and ran not in (None, board.fir):
            state = (
                "with the decimation filter" if ran else "with no decimation filter, so mains hum folds into its band"
            )
            faults.append(
                Fault(name, Kind.BOARD_UPDATE, f"{name}'s board needs `seisline update` or `flash`: it runs {state}")
            )
    return faults
