"""The records of a period, cut to the sample at both ends, with no other record unpacked."""

import math
from itertools import groupby
from typing import Any, NamedTuple

from pymseed import (
    MS3Record,
    MS3TraceList,
    PymseedError,
)

from seisline.data.miniseed.packing import pack
from seisline.data.miniseed.reading import period_options, read_segments, split_records
from seisline.utc import SECOND


class Stretch(NamedTuple):
    """Records that follow one another with no gap, still packed."""

    start_ns: int
    end_ns: int  # the time of its last sample
    period_ns: int
    data: bytes


def cut_records(content: bytes, start_ns: int, end_ns: int, quality: str = "") -> list[Stretch]:
    """The samples from one time to another, both included. Only a record that reaches past them is packed anew.

    `quality` keeps the records with that SEED code alone. What is damaged is left out.
    """
    try:
        runs = _packed_runs(content, period_options(start_ns, end_ns))
    except (PymseedError, ValueError):
        runs = _packed_runs(
            b"".join(record.data for record in split_records(content)[0]), period_options(start_ns, end_ns)
        )
    stretches = []
    for period_ns, run in runs:
        for is_wanted, group in groupby(run, lambda data: not quality or data[6:7] == quality.encode()):
            records = list(group) if is_wanted else []
            # libmseed's margin may have let in a record with no sample in the period, so two at each end are cut.
            records[:2] = [part for data in records[:2] for part in _cut_record(data, start_ns, end_ns)]
            records[-2:] = [part for data in records[-2:] for part in _cut_record(data, start_ns, end_ns)]
            if records:
                times = MS3Record.parse(records[0]).starttime, MS3Record.parse(records[-1]).endtime
                stretches.append(Stretch(*times, period_ns, b"".join(records)))
    return sorted(stretches)


def _packed_runs(content: bytes, options: dict[str, Any]) -> list[tuple[int, list[bytes]]]:
    runs = []
    with MS3TraceList.from_buffer(content, record_list=True, **options) as traces:
        for joined in (joined for trace in traces for joined in trace if 0 < joined.samprate < math.inf):
            records = [entry.record.record for entry in joined.recordlist or ()]
            runs.append((round(SECOND / joined.samprate), records))
    return runs


def _cut_record(data: bytes, start_ns: int, end_ns: int) -> list[bytes]:
    header = MS3Record.parse(data)
    # Clients write a time to the microsecond, so a sample within half of one is at that time.
    start_ns, end_ns = start_ns - 500, end_ns + 500
    if start_ns <= header.starttime and header.endtime <= end_ns:
        return [data]
    parts = (segment.series().between(start_ns, end_ns + 1) for segment in read_segments(data)[0])
    packed = [record.data for part in parts for record in pack(part, header.formatversion)]
    return [each[:6] + data[6:7] + each[7:] for each in packed] if header.formatversion == 2 else packed  # its quality


def as_version_3(data: bytes) -> bytes:
    """The same samples and marks."""
    record = MS3Record.parse(data, unpack_data=True)
    record.formatversion, record.reclen = 3, 4 * len(data)
    return b"".join(record.generate())


def read_extents(content: bytes) -> list[tuple[str, float, int, int]]:
    """The quality code, the rate and the times of the first and last samples, of each part that has no gap."""
    try:
        traces = MS3TraceList.from_buffer(content, split_version=True)
    except (PymseedError, ValueError):
        traces = MS3TraceList.from_buffer(b"".join(each.data for each in split_records(content)[0]), split_version=True)
    with traces:
        parts = ((" RDQM"[min(trace.pubversion, 4)].strip() or "D", each) for trace in traces for each in trace)
        return [
            (code, each.samprate, each.starttime, each.endtime) for code, each in parts if 0 < each.samprate < math.inf
        ]
