"""Each channel's calibrations, one JSON line each."""

from pathlib import Path

from seisline.data.calibration import CALIBRATION_VERSION, Calibration
from seisline.data.folder import OutFolder
from seisline.data.series import ChannelId
from seisline.files import append_rows, read_rows
from seisline.utc import SECOND

SAME_NS = 2 * SECOND  # two deliveries of one calibration may be timed a little apart
_RECENT_BYTES = 200_000


def _path(out: Path, channel: ChannelId) -> Path:
    return OutFolder(out).calibrations / f"{channel}.jsonl"


def add_to_history(out: Path, channel: ChannelId, entry: Calibration, *, durable: bool) -> None:
    append_rows(_path(out, channel), [entry.to_json()], durable=durable)


def read_history(out: Path, channel: ChannelId, *, recent: bool = False) -> list[Calibration]:
    """Oldest first. Of two tries at one calibration, a usable one stands."""
    rows = read_rows(_path(out, channel), CALIBRATION_VERSION, (), _RECENT_BYTES * recent)
    entries: list[Calibration] = []
    for entry in sorted(filter(None, map(Calibration.if_sound, rows)), key=lambda each: each.time_ns):
        if not entries or entry.time_ns - entries[-1].time_ns > SAME_NS:
            entries.append(entry)
        elif entry.usable:
            entries[-1] = entry
    return entries
