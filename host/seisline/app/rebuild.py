"""Archives from what was stored: captures, and stations' cards."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from seisline.app.captures import Captures
from seisline.app.epochs import EpochFollower, for_rebuild
from seisline.app.out_folder import no_longer_a_simulation
from seisline.app.pipeline import Pipeline
from seisline.app.replay import take_inbox
from seisline.data.corrections import Correction
from seisline.data.folder import OutFolder
from seisline.errors import InputError
from seisline.frames import unstuff
from seisline.receive.receiver import Schedule
from seisline.recorder.capture import CaptureReader, Settings
from seisline.recorder.clock import ClockReading
from seisline.settings.model import Network
from seisline.store.card_files import CardFiles
from seisline.store.locks import FolderInUse, lock_folder
from seisline.timing.floor import LONGEST_REACH_S
from seisline.timing.host_clock import HostClock
from seisline.utc import SECOND

Progress = Callable[[float, float], None]

# By then a fit has nearly all of the capture that can improve it.
_SCHEDULE = Schedule(settle_s=LONGEST_REACH_S * 0.8, deliver_every_s=600.0)


def decode(
    network: Network, captures: Captures, corrections: Sequence[Correction], out: Path, progress: Progress | None = None
) -> dict[str, Any]:
    """With the settings that were recorded, or the `corrections`. `network` serves until a capture says."""
    total, done, damaged = sum(path.stat().st_size for path in captures.paths), 0, {}
    with lock_folder(out):
        no_longer_a_simulation(out)
        pipeline = Pipeline(
            for_rebuild(network), out, _SCHEDULE, host_clock=lambda boot: captures.clocks.get(boot, HostClock())
        )
        receiver, follower = pipeline.receiver, EpochFollower(pipeline, corrections, out)
        receiver.migrate()
        for path in captures.paths:
            reader = CaptureReader(path)
            for count, entry in enumerate(reader):
                receiver.take(entry)
                if isinstance(entry, Settings):
                    follower.on_settings(entry.network, f"the network file in {path}")
                elif isinstance(entry, ClockReading):
                    follower.on_time(receiver.reporter.host_clock.at(entry.steady_ns / SECOND))
                if progress and count % 5000 == 0:
                    progress(done + reader.position, total)
            done += path.stat().st_size
            if reader.damaged_bytes:
                damaged[str(path)] = reader.damaged_bytes
        receiver.close()
        return pipeline.write_summary(receiver.status(), "decode", damaged_capture_bytes=damaged)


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
