"""Finding a day file's records in another account of the same samples. Only values can tell, since times may differ."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from seisline.data.miniseed import Record, pack, samples_in, uncertainty_in, unpack
from seisline.data.series import UNKNOWN_ERROR_S, Counts, Flag, Series
from seisline.ranges import Ranges
from seisline.store.archive import OVERLAP_NS
from seisline.utc import SECOND

NEAR_NS = 25 * SECOND  # more than a path's delays can be corrected by
PROBE = 16  # samples that do not agree by chance
_SAME_NS = 20_000
_WEIGHTS = np.random.default_rng(0).integers(1, 2**63, PROBE, np.int64) | 1


def counts_of(record: Record) -> Counts | None:
    """None unless they are integers that unpack."""
    samples = samples_in(record.data) if record.rate else None
    return samples if samples is not None and samples.dtype == np.int32 and len(samples) else None


def is_doubtful(record: Record) -> bool:
    return bool(record.flags & Flag.DOUBTFUL_TIME)


def is_telling(samples: Counts) -> bool:
    return len(samples) >= PROBE and len(np.unique(samples[: 4 * PROBE])) > 2


def digests(samples: Counts) -> NDArray[np.int64]:
    """Of the PROBE samples from each on."""
    if len(samples) < PROBE:
        return np.zeros(0, np.int64)
    return np.asarray(sliding_window_view(samples.astype(np.int64), PROBE) @ _WEIGHTS)


class Account:
    """Records of one channel, with all their samples in a row."""

    def __init__(self, records: Iterable[Record]) -> None:
        ordered = ((each, counts_of(each)) for each in sorted(records, key=lambda record: record.start_ns))
        sound = [(record, samples) for record, samples in ordered if samples is not None]
        self.records = [record for record, _ in sound]
        self.samples = np.concatenate([np.zeros(0, np.int32), *(samples for _, samples in sound)])
        self.firsts = np.cumsum([0, *(len(samples) for _, samples in sound)])
        self._starts_ns = np.array([record.start_ns for record in self.records], np.int64)
        self._bytes = self.samples.tobytes()
        self.is_held = np.zeros(len(self.samples), bool)  # by the day file that it is compared with

    def record_at(self, place: int) -> tuple[Record, int]:
        """And the time of that sample."""
        number = int(self.firsts.searchsorted(place, "right")) - 1
        record = self.records[number]
        return record, record.start_ns + round(int(place - self.firsts[number]) * SECOND / record.rate)

    def place_of(self, time_ns: int) -> int:
        number = int(self._starts_ns.searchsorted(time_ns, "right")) - 1
        if number < 0:
            return 0
        within = round((time_ns - self.records[number].start_ns) * self.records[number].rate / SECOND)
        return int(min(self.firsts[number] + within, self.firsts[number + 1]))

    def has_at(self, place: int, samples: Counts) -> bool:
        return place >= 0 and self._bytes.startswith(samples.tobytes(), 4 * place)

    def find(self, samples: Counts, time_ns: int) -> int | None:
        """The place that is nearest to that time."""
        expected, wanted = self.place_of(time_ns), samples.tobytes()
        low, high = self.place_of(time_ns - NEAR_NS), self.place_of(time_ns + NEAR_NS)
        if len(samples) < PROBE:
            low, high = max(expected - 2, 0), expected + 2
        after = self._bytes.find(wanted, 4 * expected, 4 * high + len(wanted))
        before = self._bytes.rfind(wanted, 4 * low, 4 * expected + len(wanted))
        places = [at // 4 for at in (after, before) if at >= 0 and not at % 4]
        near = (place for place in places if abs(self.record_at(place)[1] - time_ns) <= NEAR_NS)
        return min(near, key=lambda place: abs(place - expected), default=None)

    def has_no_gap_between(self, before: Series, after: Series) -> bool:
        ending = before.samples[-PROBE:]
        samples = np.concatenate([ending, after.samples[:PROBE]])
        place = self.find(samples, int(before.times[-len(ending)])) if self.records and is_telling(samples) else None
        if place is None:
            return False
        last_ns, next_ns = (self.record_at(place + len(ending) + each)[1] for each in (-1, 0))
        return abs(next_ns - last_ns - before.period_ns) < before.period_ns / 2

    def hold_parts(self, samples: Counts, record: Record) -> bool:
        """Of a record that it has only a part of, as at the start of the captures. Whether there was any."""
        found = False
        for at in (*range(0, len(samples) - PROBE, 2 * PROBE), max(len(samples) - PROBE, 0)) if self.records else ():
            probe = samples[at : at + PROBE]
            place = self.find(probe, record.start_ns + round(at * SECOND / record.rate))
            if place is not None and not self.is_held[place : place + len(probe)].all():
                low, high = max(place - at, 0), min(place - at + len(samples), len(self.samples))
                differs = np.flatnonzero(self.samples[low:high] != samples[low - place + at : high - place + at]) + low
                first, end = (
                    differs[differs < place].max(initial=low - 1) + 1,
                    differs[differs > place].min(initial=high),
                )
                self.is_held[first:end] = found = True
        return found

    def not_held(self, start_ns: int, end_ns: int) -> Iterator[Record]:
        for number in np.flatnonzero(np.add.reduceat(~self.is_held, self.firsts[:-1])) if self.records else ():
            record, is_held = self.records[number], self.is_held[self.firsts[number] : self.firsts[number + 1]]
            if not start_ns <= record.start_ns < end_ns:
                continue
            if is_held.any():
                series, edges = unpack(record.data), np.flatnonzero(np.diff(is_held, prepend=True, append=True))
                yield from (each for part in edges.reshape(-1, 2).tolist() for each in pack(series.cut(*part)))
            else:
                yield record


class Replaced(NamedTuple):
    record: Record
    shift_ns: int | None  # to its samples' new time; None if other samples have its place


class Verdict(NamedTuple):
    kept: list[Record]
    replaced: list[Replaced]
    unmatched: list[Record]  # those of `kept` of which the other account has nothing
    overruled: list[Record]  # those of `kept` to which it gives another time


def _placed(have: list[Record], other: Account) -> Iterator[tuple[Record, Counts | None, int | None]]:
    """A record that is too short or too plain to tell is moved as its neighbours are."""
    ours = [(record, counts_of(record)) for record in sorted(have, key=lambda record: record.start_ns)]
    places, shifts_ns, next_place = {}, {}, -1
    for number, (record, samples) in enumerate(ours):
        if samples is not None and other.records and is_telling(samples):
            goes_on = other.has_at(next_place, samples)
            goes_on = goes_on and abs(other.record_at(next_place)[1] - record.start_ns) <= NEAR_NS
            if (place := next_place if goes_on else other.find(samples, record.start_ns)) is not None:
                places[number], shifts_ns[number] = place, other.record_at(place)[1] - record.start_ns
                next_place = place + len(samples)
    telling = list(places)
    for number, (record, samples) in enumerate(ours):
        if samples is None or not other.records or is_telling(samples):
            yield record, samples, places.get(number)
            continue
        at = bisect_left(telling, number)
        beside = [shifts_ns[each] for each in telling[max(at - 1, 0) : at + 1]]
        found = (other.find(samples, record.start_ns + shift_ns) for shift_ns in (*beside, 0))
        yield record, samples, next((place for place in found if place is not None), None)


def judge(have: list[Record], other: Account, *, overrules: bool, is_corrected: Ranges) -> Verdict:
    """Marks what the kept records hold of `other`.

    Its times win where they are sure and ours are not; where both are alike but disagree, if it `overrules`; and
    wherever it `is_corrected`.
    """
    verdict = Verdict([], [], [], [])
    for record, samples, place in _placed(have, other):
        if samples is None or place is None:
            verdict.kept.append(record)
            verdict.unmatched.extend([] if samples is None or other.hold_parts(samples, record) else [record])
            continue
        next_place = place + len(samples)
        theirs, time_ns = other.record_at(place)
        shift_ns = time_ns - record.start_ns
        is_twice = other.is_held[place:next_place].all() and is_telling(samples)
        is_exact = is_corrected.holds(record.start_ns, record.start_ns + 1)
        if is_twice or _yields(record, theirs, shift_ns, overrules=overrules, is_exact=is_exact):
            verdict.replaced.append(Replaced(record, shift_ns))
        else:
            verdict.kept.append(record)
            verdict.overruled.extend([record] if abs(shift_ns) * record.rate > SECOND / 2 else [])
            other.is_held[place:next_place] = True
    _settle_conflicts(verdict, other, overrules)
    return verdict


def _yields(ours: Record, theirs: Record, shift_ns: int, *, overrules: bool, is_exact: bool) -> bool:
    if is_doubtful(ours) != is_doubtful(theirs):
        return is_exact or is_doubtful(ours)
    # Within a record, the nominal rate hides the crystal's drift.
    drift_ns = 200e-6 * (ours.start_ns + shift_ns - theirs.start_ns)
    if abs(shift_ns) <= _SAME_NS + drift_ns and not is_exact:
        return False
    errors_s = uncertainty_in(ours.data), uncertainty_in(theirs.data)
    if is_exact:
        return abs(shift_ns) > _SAME_NS + drift_ns or max(errors_s) > 1.5 * min(errors_s)
    allowed_ns = OVERLAP_NS if max(errors_s) >= UNKNOWN_ERROR_S else (math.hypot(*errors_s) * 1.5 + 0.001) * SECOND
    return overrules and abs(shift_ns) > allowed_ns + drift_ns


def _settle_conflicts(verdict: Verdict, other: Account, overrules: bool) -> None:
    """Where the two have different samples for one time."""
    losers = set()
    for record in verdict.unmatched if other.records else ():
        first, end = other.place_of(record.start_ns), other.place_of(record.end_ns)
        if np.count_nonzero(~other.is_held[first:end]) * SECOND > OVERLAP_NS * record.rate:
            doubts = is_doubtful(record), is_doubtful(other.record_at(first)[0])
            if doubts[0] > doubts[1] or (overrules and doubts[0] == doubts[1]):
                losers.add(record)
    verdict.replaced.extend(Replaced(record, None) for record in verdict.unmatched if record in losers)
    for records in (verdict.kept, verdict.unmatched) if losers else ():
        records[:] = [record for record in records if record not in losers]
