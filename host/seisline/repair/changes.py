"""What a repair has changed in `raw/`, and has still to follow up in the grid, the levels and the events.

Each change is logged before it is made, and the log goes last. So the next repair finishes one that was killed.
"""

import uuid
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from seisline.data.folder import OutFolder
from seisline.data.miniseed import Record
from seisline.data.series import ChannelId
from seisline.files import append_rows, read_rows
from seisline.ranges import Ranges
from seisline.utc import SECOND

_VERSION = 1
_JOINED_NS = 200_000  # records whose shifts differ by less are one change
_REACH_NS = 60 * SECOND  # of a change, to a time in a gap beside it


class Change(NamedTuple):
    start_ns: int
    end_ns: int
    shift_ns: int | None  # of the samples that were there; None if they have only gone, or if there were none
    is_added: bool


class Changes:
    def __init__(self, out: Path, *, dry_run: bool = False) -> None:
        self._path, self._dry_run = OutFolder(out).unfinished_repair, dry_run
        self.id = uuid.uuid4().hex[:8]
        self.by_channel: dict[ChannelId, list[Change]] = defaultdict(list)
        for row in read_rows(self._path, _VERSION, ("repair", "channel", "changes")):
            self.id = row["repair"]
            self.by_channel[ChannelId(*row["channel"].split("."))] += (Change(*each) for each in row["changes"])
        for changes in self.by_channel.values():
            changes.sort(key=lambda change: change.start_ns)

    def add(self, channel: ChannelId, replaced: Iterable[tuple[Record, int | None]], added: Iterable[Record]) -> None:
        changes = _joined((*each, False) for each in replaced) + _joined((each, None, True) for each in added)
        if not self._dry_run:
            row = {"version": _VERSION, "repair": self.id, "channel": str(channel), "changes": changes}
            append_rows(self._path, [row], durable=True)
        self.by_channel[channel] = sorted(self.by_channel[channel] + changes, key=lambda change: change.start_ns)

    def spans(self, channel: ChannelId, *, added: bool) -> Ranges:
        return Ranges(each[:2] for each in self.by_channel.get(channel, ()) if each.is_added == added)

    def shift_ns(self, channel: ChannelId, time_ns: int) -> int:
        """Of the sample that had that time. With no channel's code, it is of any channel of the station."""
        for each in self.by_channel if channel not in self.by_channel else [channel]:
            if each.station == channel.station and channel.network in ("", each.network):
                moved = [change for change in self.by_channel[each] if change.shift_ns is not None]
                at = bisect_right(moved, time_ns, key=lambda change: change.start_ns)
                for change in moved[max(at - 1, 0) : at + 1]:
                    if change.start_ns - _REACH_NS <= time_ns <= change.end_ns + _REACH_NS:
                        return change.shift_ns or 0
        return 0

    def finish(self) -> None:
        if not self._dry_run:
            self._path.unlink(missing_ok=True)


def _joined(records: Iterable[tuple[Record, int | None, bool]]) -> list[Change]:
    changes: list[Change] = []
    for record, shift_ns, is_added in sorted(records, key=lambda each: each[0].start_ns):
        end_ns, last = record.end_ns + round(SECOND / record.rate), changes[-1] if changes else None
        is_alike = last and (last.shift_ns is None) == (shift_ns is None)
        if (
            last
            and is_alike
            and abs((last.shift_ns or 0) - (shift_ns or 0)) < _JOINED_NS
            and record.start_ns < last.end_ns + SECOND // 4
        ):
            changes[-1] = last._replace(end_ns=max(end_ns, last.end_ns))
        else:
            changes.append(Change(record.start_ns, end_ns, shift_ns, is_added))
    return changes
