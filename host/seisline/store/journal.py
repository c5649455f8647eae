"""What happened, as one JSON object a line in `log/DATE.jsonl`."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from seisline.data.folder import OutFolder
from seisline.errors import InputError
from seisline.files import append_rows, read_rows
from seisline.stream import Listener, Notice
from seisline.utc import DAY, format_time, parse_time

JOURNAL_VERSION = 1
_KEYS = ("node", "kind", "message", "details")


class Journal(Listener):
    def __init__(self, out: Path) -> None:
        self._folder = OutFolder(out).journal

    def on_notice(self, notice: Notice) -> None:
        time = format_time(notice.time_ns)
        row = {"version": JOURNAL_VERSION, "time": time} | {key: getattr(notice, key) for key in _KEYS}
        with suppress(OSError):  # a full disk raises its own alarm
            append_rows(self._folder / f"{time[:10]}.jsonl", [row], durable=False)


def newest_notice_ns(out: Path) -> int:
    days = sorted(OutFolder(out).journal.glob("????-??-??.jsonl"))
    start_ns = parse_time(days[-1].stem) if days else 0
    return max((each.time_ns for each in read_journal(out, start_ns, start_ns + DAY)), default=0)


def read_journal(out: Path, start_ns: int, end_ns: int) -> Iterator[Notice]:
    """In the order written, day by day. Damaged lines are passed over, and later versions read for the keys we know."""
    first, last = format_time(start_ns)[:10], format_time(end_ns)[:10]
    for path in sorted(OutFolder(out).journal.glob("????-??-??.jsonl")):
        for row in read_rows(path, math.inf, ("time", *_KEYS)) if first <= path.stem <= last else ():
            with suppress(InputError):
                if start_ns <= (time_ns := parse_time(str(row["time"]))) < end_ns:
                    yield Notice(time_ns, *(row[key] for key in _KEYS))
