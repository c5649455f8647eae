"""Archives from what was stored: captures, other archives, and stations' cards."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seisline.app.epochs import EpochFollower, for_rebuild
from seisline.app.out_folder import no_longer_a_simulation
from seisline.app.pipeline import Pipeline
from seisline.app.replay import take_inbox
from seisline.data.decimation import DecimationLog
from seisline.data.folder import OutFolder, archive_in, network_in
from seisline.data.sds import day_files
from seisline.errors import InputError
from seisline.files import write_json
from seisline.frames import unstuff
from seisline.receive.receiver import Schedule
from seisline.recorder.capture import CARD_PREFIX, CaptureReader, Settings, capture_files
from seisline.recorder.clock import ClockReading
from seisline.settings.model import Network
from seisline.store.card_files import CardFiles
from seisline.store.folder_lock import FolderInUse, lock_folder
from seisline.store.merging import folder_around, merge_days
from seisline.timing.floor import LONGEST_REACH_S
from seisline.timing.host_clock import HostClock
from seisline.utc import SECOND

Progress = Callable[[float, float], None]

# By then a fit has nearly all of the capture that can improve it.
_SCHEDULE = Schedule(settle_s=LONGEST_REACH_S * 0.8, deliver_every_s=600.0)


@dataclass(frozen=True)
class Captures:
    """One receiver's."""

    paths: list[Path]
    network: Network | None  # None: as the capture recorded it


def find_captures(places: Sequence[Path]) -> list[Path]:
    """Each file once, in its folder's order, whatever the order that they were named in."""
    found: dict[Path, None] = {}
    for place in places:
        if not place.exists():
            raise InputError(f"{place}: no such file or folder")
        paths = (capture_files(place) or capture_files(OutFolder(place).capture)) if place.is_dir() else [place]
        if not paths:
            raise InputError(f"{place}: no captures (*.slc) are in this folder")
        found.update(dict.fromkeys(path.resolve() for path in paths))
    folders = list(dict.fromkeys(path.parent for path in found))
    return sorted(found, key=lambda path: (path.name.startswith(CARD_PREFIX), folders.index(path.parent), path.name))


def _host_clocks(paths: list[Path]) -> dict[str, HostClock]:
    """Read ahead, so that a clock that was set late in a capture times its start too."""
    clocks: dict[str, HostClock] = {}
    clock = HostClock()
    for path in paths:
        for entry in CaptureReader(path, lines=False):
            if isinstance(entry, Settings):
                clock = clocks.setdefault(entry.host_boot, HostClock(keep_all=True))
            elif isinstance(entry, ClockReading):
                clock.add(entry)
    return clocks


def decode(
    network: Network, sources: Sequence[Captures], out: Path, progress: Progress | None = None
) -> dict[str, Any]:
    clocks_by_source = [_host_clocks(source.paths) for source in sources]
    clocks: dict[str, HostClock] = {}
    total = sum(path.stat().st_size for source in sources for path in source.paths)
    done = 0
    damaged = {}
    with lock_folder(out):
        no_longer_a_simulation(out)
        pipeline = Pipeline(for_rebuild(network), out, _SCHEDULE, host_clock=lambda boot: clocks[boot])
        receiver, follower = pipeline.receiver, EpochFollower(pipeline, network, out)
        receiver.migrate()
        for source, its_clocks in zip(sources, clocks_by_source, strict=True):
            clocks.update(its_clocks)
            follower.use(source.network or follower.network)
            for path in source.paths:
                reader = CaptureReader(path)
                for count, entry in enumerate(reader):
                    receiver.take(entry)
                    if isinstance(entry, Settings):
                        follower.on_settings(entry.network, f"the network file in {path}", adopt=not source.network)
                    elif isinstance(entry, ClockReading):
                        follower.on_time(receiver.reporter.host_clock.at(entry.steady_ns / SECOND))
                    if progress and count % 5000 == 0:
                        progress(done + reader.position, total)
                done += path.stat().st_size
                if reader.damaged_bytes:
                    damaged[str(path)] = reader.damaged_bytes
        receiver.close()
        return pipeline.write_summary(receiver.status(), "decode", damaged_capture_bytes=damaged)


def merge(
    folders: Sequence[Path], out: Path, network: Network | None, progress: Progress | None = None
) -> dict[str, Any]:
    """Captures are joined by station, boot and counter. What they do not hold comes from the archives, by time."""
    archives = {}
    sources = []
    for folder in folders:
        if out.resolve() == folder.resolve():
            raise InputError(f"{out}: the merged archive needs a folder of its own")
        captures = capture_files(OutFolder(folder).capture)
        root = archive_in(folder)
        if not captures and not day_files(root):
            raise InputError(f"{folder}: holds neither captures nor an SDS archive")
        recorded = network_in(folder) if OutFolder(folder).network.exists() else None
        archives[root] = (network or recorded, bool(captures))
        if captures:
            sources.append(Captures(captures, network or recorded))
    first = network or next((source.network for source in sources if source.network), None)
    if sources and first is None:
        raise InputError(f"{folders[0]}: has captures but no state/network.toml; give --network")
    summary = decode(first, sources, out, progress) if first and sources else {"version": 1}
    with lock_folder(out):
        no_longer_a_simulation(out)
        for source in map(folder_around, archives):  # its record reaches further back than its captures
            DecimationLog(OutFolder(out).decimation).add_all(DecimationLog(source.decimation))
        # Samples of doubtful time may since have been placed rightly from their capture.
        added = sum(
            merge_days(folder_around(root), OutFolder(out), its_network, with_doubtful=not has_captures)
            for root, (its_network, has_captures) in archives.items()
        )
        summary |= {"command": "merge", "records_from_archives": added}
        write_json(OutFolder(out).summary, summary)
    return summary


def import_card(network: Network, folder: Path, out: Path) -> dict[str, Any]:
    """While a receiver runs in `out`, the card is left in its inbox for it to take."""
    if not OutFolder(out).ledger.exists():
        raise InputError(f"{out}: not a receiver's folder; a card is timed by what the receiver heard live")
    card = CardFiles(folder, unstuff)
    name = f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{time.monotonic_ns() % 1000:03d}"
    card.write_capture(OutFolder(out).inbox, name, {station.id for station in network.stations.values()})
    result: dict[str, Any] = {"frames": card.frames, "damaged_frames": card.damaged}
    try:
        with lock_folder(out):
            pipeline = Pipeline(network, out, Schedule(0, 0, unattended=True))
            pipeline.receiver.migrate()
            for _ in take_inbox(pipeline.receiver, out):
                pass
            pipeline.receiver.close()
    except FolderInUse:
        return result | {"queued": True}
    status = pipeline.receiver.status()
    added = {name: node.samples_backfilled for name, node in status.stations.items() if node.samples_backfilled}
    return result | {"queued": False, "samples_added": added, "faults": [fault.message for fault in status.faults]}
