"""Filling the gaps of one archive from another, where there are no counters to go by."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from seisline.data.miniseed import Record, fits_version_2, pack, read_segments, split_records
from seisline.data.sds import sds_path
from seisline.data.series import Series
from seisline.errors import InputError
from seisline.files import write_whole
from seisline.settings.channels import HEALTH_LOCATION
from seisline.utc import SECOND

_log = logging.getLogger(__name__)
_SHIFTS = (0, -1, 1, -2, 2, -3, 3)  # in samples: how far two receivers' times may differ
_LEAST_TO_COMPARE = 8
_LEAST_FAR = 24  # samples, for a shift of up to a second: a fit that has been made again can differ by that


def uncovered(series: Series, existing: list[Series], *, by_time: bool) -> list[Series]:
    """The parts of `series` that `existing` lacks.

    Where the two overlap they are lined up by their values, so that a small difference of time neither doubles a
    sample nor drops one. Samples that differ count as covered only if `by_time`.
    """
    covered = np.zeros(len(series), bool)
    margin = max(len(_SHIFTS) * series.period_ns / 2, SECOND)
    near = len(_SHIFTS) * series.period_ns / 2
    for other in existing:
        if other.times[-1] > series.times[0] - margin and other.times[0] < series.times[-1] + margin:
            # Each end is lined up by itself: over a day, two receivers' times can part by a sample.
            (first, same_first), (end, same_end) = (_line_up(series, other, edge) for edge in (0, len(other) - 1))
            is_near = other.times[-1] > series.times[0] - near and other.times[0] < series.times[-1] + near
            if (by_time and is_near) or same_first or same_end:
                first, end = first if same_first or not same_end else end, end if same_end or not same_first else first
                covered[max(first, 0) : max(end + len(other), 0)] = True
    edges = np.flatnonzero(np.diff(covered, prepend=True, append=True))
    return [series.cut(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True)]


def _line_up(series: Series, other: Series, edge: int) -> tuple[int, bool]:
    """Near that end of `other`: the index in `series` of other's first sample, and whether their values agree."""
    theirs = min(
        int(other.times.searchsorted(other.times[edge].clip(series.times[0], series.times[-1]))), len(other) - 1
    )
    ours = min(int(series.times.searchsorted(other.times[theirs])), len(series) - 1)
    offset = ours - theirs + round(int(other.times[theirs] - series.times[ours]) / series.period_ns)
    far = (sign * shift for shift in range(max(_SHIFTS) + 1, round(series.rate) + 1) for sign in (-1, 1))
    for shifted in (offset + shift for shift in chain(_SHIFTS, far)):
        low = max(theirs - 200, 0, -shifted)
        high = min(theirs + 200, len(other), len(series) - shifted)
        # A few samples can agree by chance, so they count only where the times put them.
        enough = high - low >= (1 if shifted == offset else _LEAST_TO_COMPARE)
        is_same = enough and np.array_equal(other.samples[low:high], series.samples[low + shifted : high + shifted])
        if is_same and (
            shifted - offset in _SHIFTS or (high - low >= _LEAST_FAR and len(set(other.samples[low:high])) > 3)
        ):
            return shifted, True
    return offset, False


def fill_archive(archive: Path, source: Path) -> int:
    """Add what `archive` lacks from one day file of another. Returns how many records were added."""
    records, damaged = split_records(source.read_bytes())
    if damaged:
        _log.warning("%s: %s bytes that are not miniSEED were passed over", source, f"{len(damaged):,}")
    wanted = list(dict.fromkeys(records))
    targets = defaultdict(list)
    for record in _in_our_form(wanted, source):
        targets[archive / sds_path(record.id, record.start_ns)].append(record)
    count = 0
    for target, offered in targets.items():
        have, unreadable = split_records(target.read_bytes() if target.exists() else b"")
        offered.sort(key=lambda record: record.start_ns)
        overlaps_itself = any((b.start_ns - a.end_ns) * a.rate < SECOND / 2 for a, b in pairwise(offered))
        if added := list(_lacking(have, offered)) if have or overlaps_itself else offered:
            in_order = sorted(have + added, key=lambda each: each.start_ns)
            write_whole(target, b"".join(each.data for each in in_order) + unreadable)
            count += len(added)
    return count


def _in_our_form(records: list[Record], source: Path) -> Iterator[Record]:
    """Other programs' records are packed again, so that the archive has one form. Text stays as it is."""
    for record in records:
        if not (fits_version_2(record.id) and all(re.fullmatch(r"[\w-]*", code) for code in record.id)):
            raise InputError(f"{source}: {str(record.id)!r} cannot be the name of a channel in the archive")
    yield from (record for record in records if record.is_ours or not record.rate)
    for series in _unpacked([record for record in records if not record.is_ours], source):
        yield from pack(series)


def _unpacked(records: list[Record], source: object) -> list[Series]:
    segments, damaged = read_segments(b"".join(record.data for record in records))
    if damaged:
        _log.warning("%s: %s bytes of damaged records were passed over", source, f"{damaged:,}")
    return [segment.series() for segment in segments]


def _lacking(have: list[Record], offered: list[Record]) -> Iterator[Record]:
    channel = offered[0].id
    if channel.location == HEALTH_LOCATION or not offered[0].rate:
        # Two receivers time slow reports differently, so only whole records are taken.
        for record in offered:
            if not any(own.start_ns <= record.end_ns and record.start_ns <= own.end_ns for own in have):
                yield record
        return
    existing = _unpacked(have, channel)
    distinct: list[Series] = []
    for series in _unpacked(offered, channel):
        distinct += uncovered(series, distinct, by_time=False)
    for series in distinct:
        for part in uncovered(series, existing, by_time=True):
            yield from pack(part)
