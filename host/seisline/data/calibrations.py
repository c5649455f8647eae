"""Each channel's calibrations, one JSON line each."""

from pathlib import Path
from typing import Any

from seisline.data.folder import OutFolder
from seisline.data.series import ChannelId
from seisline.files import append_rows, read_rows
from seisline.utc import SECOND, parse_time

HISTORY_VERSION = 1
SAME_NS = 2 * SECOND  # two deliveries of one calibration may be timed a little apart
FIGURES = ("natural_frequency_hz", "damping", "sensitivity")
_RECENT_BYTES = 200_000
Entry = dict[str, Any]


def _path(out: Path, channel: ChannelId) -> Path:
    return OutFolder(out).calibrations / f"{channel}.jsonl"


def add_to_history(out: Path, channel: ChannelId, entry: Entry, *, durable: bool) -> None:
    append_rows(_path(out, channel), [entry], durable=durable)


def read_history(out: Path, channel: ChannelId, *, recent: bool = False) -> list[tuple[int, Entry]]:
    """Oldest first, with their times. Of two tries at one calibration, a usable one stands."""
    rows = read_rows(_path(out, channel), HISTORY_VERSION, ("time", "signal", "usable"), _RECENT_BYTES * recent)
    entries: list[tuple[int, Entry]] = []
    for time_ns, entry in sorted(((parse_time(row["time"]), row) for row in rows), key=lambda pair: pair[0]):
        if not entries or time_ns - entries[-1][0] > SAME_NS:
            entries.append((time_ns, entry))
        elif entry["usable"]:
            entries[-1] = time_ns, entry
    return entries
