"""Mending one channel's day files from another account of its samples: a rebuild of the captures, or another folder."""

import zlib
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np

from seisline.data.folder import OutFolder
from seisline.data.grid import EDGE
from seisline.data.miniseed import Record, pack, read_spans, samples_in, split_records, unpack
from seisline.data.series import ChannelId
from seisline.files import write_whole
from seisline.ranges import Range, Ranges
from seisline.repair.changes import Changes
from seisline.repair.matching import NEAR_NS, PROBE, Account, Replaced, counts_of, digests, is_telling, judge
from seisline.store.archive import ARCHIVE, RAW, Archive, file_of
from seisline.store.fill import uncovered
from seisline.store.grid_files import across_steps, covered_by, in_order, lacking, made_from_taken, without
from seisline.store.index import Index
from seisline.store.locks import lock_days
from seisline.store.state import changing
from seisline.utc import DAY, SECOND

_EDGE_BYTES = 64 * 512  # of the days on each side


@dataclass
class Mended:
    """Of one channel. The counts are of samples."""

    added: int = 0
    retimed: int = 0
    removed: int = 0
    added_to_grid: int = 0
    damaged_bytes: int = 0
    largest_shift_ms: float = 0.0
    records_added: int = field(default=0, repr=False)

    @property
    def differs(self) -> bool:
        return any((self.added, self.retimed, self.removed, self.added_to_grid, self.damaged_bytes))


@dataclass
class Other:
    """The other account of one channel."""

    days: list[int]  # their starts
    taken: Callable[[int], Path]
    grid: Callable[[int], list[Record]]


def _count(records: Iterable[Record]) -> int:
    return sum(round((each.end_ns - each.start_ns) * each.rate / SECOND) + 1 for each in records if each.rate)


def read_records(path: Path) -> tuple[list[Record], bytes]:
    """Those that unpack, and all else."""
    records, damaged = split_records(path.read_bytes() if path.exists() else b"")
    is_sound = [not each.rate or samples_in(each.data) is not None for each in records]
    unsound = b"".join(each.data for each, is_good in zip(records, is_sound, strict=True) if not is_good)
    return [each for each, is_good in zip(records, is_sound, strict=True) if is_good], damaged + unsound


def _beside(path_of: Callable[[int], Path], day_ns: int) -> list[Record]:
    before, after = (path.read_bytes() if path.exists() else b"" for path in map(path_of, (day_ns - DAY, day_ns + DAY)))
    records = split_records(before[-_EDGE_BYTES:])[0] + split_records(after[:_EDGE_BYTES])[0]
    return [
        each for each in records if each.end_ns > day_ns - 2 * NEAR_NS and each.start_ns < day_ns + DAY + 2 * NEAR_NS
    ]


def _beyond(offered: list[Record], kept: list[Record]) -> list[Record]:
    """An overlap of a few samples shows only where the times put it."""
    covered, new = covered_by(kept), []
    for record in offered:
        if covered.touches(record.start_ns, record.end_ns + 1):
            near = [
                unpack(each.data)
                for each in kept
                if each.start_ns - SECOND < record.end_ns and record.start_ns < each.end_ns + SECOND
            ]
            new += [each for part in uncovered(unpack(record.data), near, by_time=False) for each in pack(part)]
        else:
            new.append(record)
    return new


def _is_only_an_edge(span: Range, rate: float, covered: Ranges) -> bool:
    is_between = covered.holds(span[0], span[0] + 1) and covered.holds(span[1] - 1, span[1])
    return (span[1] - span[0]) * rate < EDGE // 2 * SECOND and not is_between and bool(covered)


class ChannelMender:
    def __init__(self, out: Path, channel: ChannelId, other: Other, changes: Changes, *, dry_run: bool = False) -> None:
        self.mended = Mended()
        self.unmatched = Ranges()  # times of which the other account has nothing
        self._folder, self._channel, self._other = OutFolder(out), channel, other
        self._changes, self._dry_run = changes, dry_run
        self._archive = Archive(out, durable=True)
        self._overruled = Ranges()
        self._strays: dict[int, set[int]] = defaultdict(set)  # by day: the starts of records that may belong elsewhere

    def _name(self, place: str, day_ns: int) -> str:
        return file_of(self._channel, day_ns // DAY, place)

    def _taken(self, day_ns: int) -> Path:
        return self._folder.root / self._name(RAW, day_ns)

    def _account(self, day_ns: int) -> Account:
        return Account(read_records(self._other.taken(day_ns))[0] + _beside(self._other.taken, day_ns))

    def mend_taken(
        self,
        day_ns: int,
        period: tuple[int, int],
        may_stray: Callable[[Record], bool],
        *,
        overrules: bool,
        corrected: Ranges,
    ) -> None:
        account = self._account(day_ns)
        start_ns, end_ns = max(period[0], day_ns), min(period[1], day_ns + DAY)
        with lock_days(self._folder.root):
            have, damaged = read_records(self._taken(day_ns))
            own = {each for each in have if period[0] <= each.start_ns < period[1]}
            verdict = judge(have + _beside(self._taken, day_ns), account, overrules=overrules, is_corrected=corrected)
            replaced = [each for each in verdict.replaced if each.record in own]
            for each in (each.record for each in verdict.replaced if each.record not in own):
                if (samples := counts_of(each)) is not None and not period[0] <= each.start_ns < period[1]:
                    account.hold_parts(samples, each)  # it stays, being outside the period
            gone = {each.record for each in replaced}
            kept = [each for each in dict.fromkeys(have) if each not in gone]
            offered = list(
                account.not_held(max(start_ns - NEAR_NS, day_ns), min(end_ns + NEAR_NS * bool(replaced), day_ns + DAY))
            )
            added = self._without_losers(_beyond(offered, kept), verdict.unmatched, day_ns)
            self._note(verdict.overruled, [each for each in verdict.unmatched if each in own], may_stray, day_ns)
            self._write(day_ns, have, kept + added, replaced, added, damaged)

    def _without_losers(self, offered: list[Record], winners: list[Record], day_ns: int) -> list[Record]:
        """Where both have samples for one time, and ours stay, the others go aside."""
        taken = Ranges((each.start_ns + SECOND // 4, each.end_ns - SECOND // 4) for each in winners)
        added = without(offered, taken)
        losers = [each for each in offered if taken.touches(each.start_ns, each.end_ns + 1)]
        if losers and not self._dry_run:
            self._archive.set_aside("overlap", self._name(RAW, day_ns), losers)
        return added

    def _note(
        self, overruled: list[Record], unmatched: list[Record], may_stray: Callable[[Record], bool], day_ns: int
    ) -> None:
        for record in overruled:
            self._overruled.add(record.start_ns - NEAR_NS, record.end_ns + NEAR_NS)
        for record in unmatched:
            self.unmatched.add(record.start_ns, record.end_ns + SECOND)
            if may_stray(record):
                self._strays[day_ns].add(record.start_ns)

    def remove_strays(self) -> None:
        """Records whose samples belong far away: they were filed by a wrong clock, or a wrong count of wraps."""
        account = lru_cache(maxsize=2)(self._account)
        starts: dict[int, list[int]] = defaultdict(list)  # by a record's digest
        for day_ns, strays in self._strays.items():
            for record in (each for each in read_records(self._taken(day_ns))[0] if each.start_ns in strays):
                if (samples := counts_of(record)) is not None and is_telling(samples):
                    starts[int(digests(samples[:PROBE])[0])].append(record.start_ns)
        shifts: dict[int, int] = {}  # by a record's start
        for their_day in self._other.days if starts else ():
            digested = digests(account(their_day).samples)
            for place in np.flatnonzero(np.isin(digested, np.array(list(starts), np.int64))).tolist():
                time_ns = account(their_day).record_at(place)[1]
                shifts |= {start_ns: time_ns - start_ns for start_ns in starts[int(digested[place])]}
        found = sorted(shifts)
        for day_ns, strays in self._strays.items() if found else ():
            with lock_days(self._folder.root):
                (have, damaged), replaced = read_records(self._taken(day_ns)), {}
                for record in (each for each in have if each.start_ns in strays):
                    at, samples = bisect_left(found, record.start_ns), counts_of(record)
                    for shift_ns in (shifts[each] for each in found[max(at - 1, 0) : at + 1]):
                        there_ns = (time_ns := record.start_ns + shift_ns) // DAY * DAY
                        is_there = self._dry_run or self._taken(there_ns).exists()
                        if is_there and samples is not None and account(there_ns).find(samples, time_ns) is not None:
                            replaced[record] = Replaced(record, shift_ns)
                            self.unmatched.remove(record.start_ns, record.end_ns + SECOND)
                kept = [each for each in have if each not in replaced]
                self._write(day_ns, have, kept, list(replaced.values()), [], damaged)

    def _write(
        self,
        day_ns: int,
        have: list[Record],
        records: list[Record],
        replaced: list[Replaced],
        added: list[Record],
        damaged: bytes,
    ) -> None:
        mended, name = self.mended, self._name(RAW, day_ns)
        moved = [each for each in replaced if each.shift_ns is not None]
        retimed = _count(each.record for each in moved)
        mended.retimed += retimed
        mended.removed += _count(each.record for each in replaced if each.shift_ns is None)
        mended.added += max(_count(added) - retimed, 0)
        mended.records_added += len(added)
        mended.largest_shift_ms = max([mended.largest_shift_ms, *(abs(each.shift_ns or 0) / 1e6 for each in moved)])
        if replaced or added:
            self._changes.add(self._channel, replaced, added)
        if replaced and not self._dry_run:
            self._archive.set_aside(f"replaced-{self._changes.id}", name, [each.record for each in replaced])
        self._store(name, have, records, damaged)

    def _store(self, name: str, have: list[Record], records: list[Record], damaged: bytes) -> None:
        self.mended.damaged_bytes += len(damaged)
        if self._dry_run:
            return
        path, content = self._folder.root / name, in_order(records)
        is_changed = bool(damaged) or content != b"".join(each.data for each in have)
        self._archive.keep_damage(name, damaged)
        with changing(self._folder.root) as db:
            index = Index(db, self._folder.root)
            entry = index.get(name)
            if not content:
                path.unlink(missing_ok=True)
            elif is_changed:
                write_whole(path, content)
            if is_changed or entry is None or entry.size != len(content) or entry.crc != zlib.crc32(content):
                index.take_as_it_is(name, is_unaccounted=True)

    def mend_grid(self, day_ns: int, *, steered: bool) -> None:
        """After the samples as taken."""
        name, stale = self._name(ARCHIVE, day_ns), Ranges()
        for change in self._changes.by_channel.get(self._channel, ()):
            if not change.is_added:
                stale.add(change.start_ns - SECOND // 1000, change.end_ns)
                stale.add(change.start_ns + (change.shift_ns or 0), change.end_ns + (change.shift_ns or 0))
        with lock_days(self._folder.root):
            have, damaged = read_records(self._folder.root / name)
            kept = without(list(dict.fromkeys(have)), stale)
            covered, taken = covered_by(kept), [self._taken(day_ns + step) for step in (-DAY, 0, DAY)]
            # Their grid stands in only where our samples as taken are theirs.
            absent = Ranges([(day_ns, day_ns + DAY)])
            for each in read_spans(taken[1].read_bytes()) if taken[1].exists() else ():
                absent.remove(each[0] - SECOND // 50, each[1] + SECOND // 50)
            theirs = without(without(self._other.grid(day_ns), self._overruled), absent)
            # Two grids end a sample or two apart beside a gap, and that is no fault.
            added = lacking(covered_by(kept), theirs)
            added = without(
                added, Ranges(each for each in covered_by(added) if _is_only_an_edge(each, added[0].rate, covered))
            )
            covered = covered_by(kept + added)
            added += (each for records in made_from_taken(covered, taken, day_ns, steered=steered) for each in records)
            grid, account = kept + added, cache(partial(self._account, day_ns))
            for anew in across_steps(
                covered, taken, day_ns, lambda *runs: account().has_no_gap_between(*runs), steered=steered
            ):
                grid = without(grid, covered_by(anew)) + anew
            self.mended.added_to_grid += max(_count(grid) - _count(have), 0)
            self._store(name, have, grid, damaged)
