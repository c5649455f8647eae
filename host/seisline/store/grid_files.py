"""Completing one day file of the grid: from grid records that exist elsewhere, and from the samples as taken."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from seisline.data.grid import EDGE, resample, snapped
from seisline.data.miniseed import Record, Segment, pack, unpack
from seisline.data.sds import read_day_file
from seisline.data.series import Series, join, join_touching
from seisline.interpolation import GRID_HALF
from seisline.ranges import Range, Ranges
from seisline.store.regrid import MOST_STEP_NS, slew_ends_ns, slewed, step_between
from seisline.utc import DAY, SECOND

_AT_ONCE_NS = 3600 * SECOND
_MARGIN_NS = 60 * SECOND  # so that the records at the ends of an hour have neighbours to be timed by


def _span(first_ns: int, last_ns: int, rate: float) -> Range:
    half_ns = round(SECOND / rate / 2) + 1000  # a record's time is rounded to the microsecond
    return first_ns - half_ns, last_ns + half_ns


def covered_by(records: Iterable[Record]) -> Ranges:
    return Ranges(sorted(_span(each.start_ns, each.end_ns, each.rate) for each in records if each.rate))


def lacking(covered: Ranges, offered: Iterable[Record]) -> list[Record]:
    """What they add, cut to the sample where a record is partly there. `covered` then includes it."""
    added = []
    for record in (each for each in offered if each.rate):
        added += without([record], covered)
        covered.add(*_span(record.start_ns, record.end_ns, record.rate))
    return added


def without(records: Iterable[Record], times: Ranges) -> list[Record]:
    left = []
    for record in records:
        inside = record.start_ns, record.end_ns + 1
        holes = times.missing(*inside)
        if holes == [inside]:
            left.append(record)
        elif holes:
            series = unpack(record.data)
            holes = times.missing(int(series.times[0]), int(series.times[-1]) + 1)  # which are rounded otherwise
            left += [each for hole in holes for each in pack(series.between(*hole))]
    return left


def made_from_taken(covered: Ranges, taken: Sequence[Path], day_ns: int, *, steered: bool) -> Iterator[list[Record]]:
    """What a day's samples as taken add, an hour at a time. `taken` are its file and those of the days beside it."""
    holes = Ranges()
    for segment in (each for path in taken for each in read_day_file(path, day_ns, day_ns + DAY, samples=False)):
        start_ns, end_ns = max(int(segment.starts_ns[0]), day_ns), min(int(segment.ends_ns[-1]), day_ns + DAY)
        for first_ns, last_ns in covered.missing(start_ns, end_ns):
            is_edge = first_ns == start_ns or last_ns == end_ns  # where the filter leaves a few samples out
            if not is_edge or (last_ns - first_ns) * segment.rate > (GRID_HALF + 3) * SECOND or not covered:
                margin_ns = round(SECOND / segment.rate)
                holes.add(max(first_ns - margin_ns, day_ns), min(last_ns + margin_ns, day_ns + DAY))
    for hour_ns in range(day_ns, day_ns + DAY, _AT_ONCE_NS):
        hour = hour_ns, hour_ns + _AT_ONCE_NS
        if wanted := Ranges(holes.missing(*hour)).missing(*hour):
            period = wanted[0][0] - _MARGIN_NS, wanted[-1][1] + _MARGIN_NS
            runs = _runs(taken, *period)
            made = (_on_grid(run, *hole, steered) for hole in wanted for run in runs)
            yield lacking(covered, (record for series in made if series for record in pack(series)))


def across_steps(
    covered: Ranges, taken: Sequence[Path], day_ns: int, is_unbroken: Callable[[Series, Series], bool], *, steered: bool
) -> Iterator[list[Record]]:
    """The grid anew around each hole that only a step of time has left. Times alone cannot tell a step from a gap."""
    day = day_ns, day_ns + DAY
    segments = (each for path in taken for each in read_day_file(path, day[0] - SECOND, day[1] + SECOND, samples=False))
    for before, after in pairwise(segments):
        due_ns, at_ns = int(before.ends_ns[-1]), int(after.starts_ns[0])
        margin_ns = round(EDGE * SECOND / after.rate)
        start_ns = max(min(due_ns, at_ns) - margin_ns, day[0])
        is_step = SECOND / after.rate / 2 <= abs(at_ns - due_ns) <= MOST_STEP_NS  # segments also end with their files
        if not is_step or not covered.missing(start_ns, min(at_ns + margin_ns, day[1])):
            continue
        end_ns = min(slew_ends_ns(at_ns, at_ns - due_ns) + margin_ns, day[1])
        for run in _slewed_together(_runs(taken, at_ns - _MARGIN_NS, at_ns + _MARGIN_NS), is_unbroken):
            is_across = run.times[0] < min(due_ns, at_ns) - run.period_ns and max(due_ns, at_ns) < run.times[-1]
            if is_across and (made := _on_grid(run, start_ns, end_ns, steered)):
                yield list(pack(made))


def _slewed_together(runs: list[Series], is_unbroken: Callable[[Series, Series], bool]) -> list[Series]:
    joined = runs[:1]
    for before, run in pairwise(runs):
        if abs(step_between(before, run)) <= MOST_STEP_NS and is_unbroken(before, run):
            joined[-1] = join([joined[-1], slewed(joined[-1], run, None)])
        else:
            joined.append(run)
    return joined


def _runs(taken: Sequence[Path], start_ns: int, end_ns: int) -> list[Series]:
    return join_touching(_as_timed(each) for path in taken for each in read_day_file(path, start_ns, end_ns))


def _on_grid(run: Series, start_ns: int, end_ns: int, steered: bool) -> Series | None:
    margin_ns = round(EDGE * run.period_ns)
    part: Series | None = run.between(start_ns - margin_ns, end_ns + margin_ns)
    if part and part.samples.dtype.kind == "i" and part.rate == round(part.rate):  # or no station of ours took them
        part = resample(snapped(part) if steered else part)
    return part and part.between(start_ns, end_ns)


def _as_timed(segment: Segment) -> Series:
    """A record states only the nominal rate. The true one follows from when the next record starts."""
    periods_ns = np.diff(segment.starts_ns) / segment.counts[:-1]
    last_ns = np.diff(segment.starts_ns[[0, -1]]) / segment.firsts[-1] if len(periods_ns) else segment.periods_ns
    return replace(segment, periods_ns=np.concatenate([periods_ns, last_ns])).series()


def in_order(records: Iterable[Record]) -> bytes:
    return b"".join(record.data for record in sorted(records, key=lambda record: record.start_ns))
