"""Records into samples. What is damaged is passed over, and counted."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymseed import (
    DataEncoding,
    MS3Record,
    MS3TraceList,
    PymseedError,
    get_error_messages,
)
from pymseed.clib import ffi

from seisline.data.miniseed.marks import read_marks
from seisline.data.miniseed.record import Content, Record, channel_of
from seisline.data.series import (
    EARLIEST_NS,
    LATEST_NS,
    LEAP_SECOND,
    Block,
    ChannelId,
    Flag,
    Samples,
    Series,
    gather,
)
from seisline.utc import SECOND, format_time

_FIELDS = {"starttime": "i8", "samplecnt": "i8", "samprate": "f8", "flags": "u1", "pubversion": "u1"}
_HEADER = np.dtype(  # those fields of libmseed's struct for a record
    {
        "names": [*_FIELDS],
        "formats": [*_FIELDS.values()],
        "offsets": [ffi.offsetof("MS3Record", name) for name in _FIELDS],
        "itemsize": ffi.sizeof("MS3Record"),
    }
)
_POSSIBLE_START = re.compile(rb"[0-9 \0]{6}[DRQM][ \0]|MS\x03")  # only where to try libmseed again after damage


@dataclass(frozen=True, slots=True)
class Segment:
    """Records that follow one another with no gap, unpacked. The arrays after `samples` have a value for each."""

    id: ChannelId
    rate: float
    samples: Samples  # empty if only the headers were read
    starts_ns: NDArray[np.int64]
    counts: NDArray[np.int64]
    periods_ns: NDArray[np.float64]
    flags: NDArray[np.uint8]
    uncertainty_s: NDArray[np.float64]

    @property
    def ends_ns(self) -> NDArray[np.int64]:
        """When the sample after each record's last is due."""
        return self.starts_ns + np.rint(self.counts * self.periods_ns).astype(np.int64)

    @property
    def firsts(self) -> NDArray[np.int64]:
        """The place in `samples` of each record's first."""
        return np.asarray(self.counts.cumsum() - self.counts)

    def blocks(self) -> Iterator[Block]:
        """One for each record."""
        columns = self.starts_ns, self.counts.cumsum(), self.counts, self.periods_ns, self.uncertainty_s, self.flags
        for start_ns, end, count, period_ns, uncertainty_s, flags in zip(
            *(each.tolist() for each in columns), strict=True
        ):
            samples = self.samples[end - count : end]
            yield Block(self.id, start_ns, self.rate, samples, period_ns, uncertainty_s, Flag(flags & ~LEAP_SECOND))

    def series(self) -> Series:
        """With a time for every sample, which takes five times the memory."""
        within = np.arange(len(self.samples)) - self.firsts.repeat(self.counts)
        times = np.rint(within * self.periods_ns.repeat(self.counts)).astype(np.int64)
        times += self.starts_ns.repeat(self.counts)
        flags, uncertainty_s = self.flags.repeat(self.counts), self.uncertainty_s.repeat(self.counts)
        return Series(self.id, self.rate, self.samples, times, flags, uncertainty_s)


def uncertainty_in(data: bytes) -> float:
    """Of one record's start time."""
    record = MS3Record.parse(data)
    return read_marks(record.flags, record.pubversion, record.extra.encode())[1]


def first_record(content: Content) -> Record | None:
    """The whole record that `content` begins with, if it does."""
    try:
        record = MS3Record.parse(content)
        flags = read_marks(record.flags, record.pubversion, record.extra.encode())[0]
        data = bytes(content[: record.reclen])
        rate = record.samprate if record.samplecnt and record.encoding != DataEncoding.TEXT else 0.0
        return Record(channel_of(record.sourceid or ""), record.starttime, record.endtime, data, flags=flags, rate=rate)
    except (PymseedError, ValueError):
        return None


def split_records(content: Content) -> tuple[list[Record], bytes]:
    """The records in a file's order, and whatever else it holds."""
    records, rest, view = [], bytearray(), memoryview(content)
    at = 0
    while at < len(content):
        if record := first_record(view[at:]):
            records.append(record)
            at += len(record.data)
        else:
            found = _POSSIBLE_START.search(content, at + 1)
            end = found.start() if found else len(content)
            rest += view[at:end]
            at = end
    return records, bytes(rest)


def samples_in(data: bytes) -> Samples | None:
    """Of one record; None if they cannot be unpacked."""
    try:
        return np.array(MS3Record.parse(data, unpack_data=True).np_datasamples)
    except (PymseedError, ValueError):
        return None


def unpack(data: bytes) -> Series:
    """One sound record."""
    return _segments(data, {"unpack_data": True})[0].series()


def read_segments(
    content: Content, start_ns: int = EARLIEST_NS, end_ns: int = LATEST_NS, *, samples: bool = True
) -> tuple[list[Segment], int]:
    """The records that reach into a period, in order of time, and how many bytes could not be read."""
    options: dict[str, Any] = {"unpack_data": samples, **period_options(start_ns, end_ns)}
    try:
        segments, damaged = _segments(content, options), 0
    except (PymseedError, ValueError):  # damage, or a channel that changes its type of sample
        segments, damaged = _salvage(content, options)
    return sorted(segments, key=lambda segment: int(segment.starts_ns[0])), damaged


def period_options(start_ns: int, end_ns: int) -> dict[str, Any]:
    if (start_ns, end_ns) == (EARLIEST_NS, LATEST_NS):
        return {}
    # A microsecond more, since the text is rounded to one.
    return {"starttime": format_time(start_ns - 1000), "endtime": format_time(end_ns + 1000)}


def failed_integrity() -> bool:
    """Whether a Steim record in this thread's latest read did not end on the value that it states."""
    return any("integrity check" in message for message in get_error_messages())


def unpack_file(content: bytes) -> list[Series]:
    """One series for each channel."""
    return gather(segment.series() for segment in read_segments(content)[0])


def read_spans(content: bytes) -> list[tuple[int, int]]:
    """The times of the first and last samples of each part that has no gap. It is the quickest look at a file."""
    try:
        with MS3TraceList.from_buffer(content) as traces:
            return [(joined.starttime, joined.endtime) for trace in traces for joined in trace]
    except (PymseedError, ValueError):
        return [(record.start_ns, record.end_ns) for record in split_records(content)[0]]


def _salvage(content: Content, options: dict[str, Any]) -> tuple[list[Segment], int]:
    records, rest = split_records(content)
    by_encoding: dict[int, bytearray] = defaultdict(bytearray)
    damaged = len(rest)
    for record in records:
        try:
            by_encoding[MS3Record.parse(record.data, unpack_data=True).encoding] += record.data
        except PymseedError:
            damaged += len(record.data)
    return [segment for sound in by_encoding.values() for segment in _segments(bytes(sound), options)], damaged


def _segments(content: Content, options: dict[str, Any]) -> list[Segment]:
    segments = []
    with MS3TraceList.from_buffer(content, record_list=True, **options) as traces:
        for trace in traces:
            for joined in trace:
                if joined.samplecnt > 0 and 0 < joined.samprate < math.inf and joined.sampletype != "t":
                    samples = joined.take_np_datasamples() if options["unpack_data"] else np.zeros(0, np.int32)
                    segments.append(
                        Segment(channel_of(trace.sourceid or ""), joined.samprate, samples, *_headers(joined))
                    )
    return segments


def _headers(joined: Any) -> tuple[Any, Any, Any, Any, Any]:
    """Walks libmseed's own list, since pymseed's object for each record costs three times as much as its samples."""
    structs, extras = [], []
    entry = joined._seg.recordlist.first
    while entry:
        header, entry = entry.msr, entry.next
        structs.append(ffi.buffer(header))
        extras.append(ffi.string(extra) if (extra := header.extra) else b"")
    table = np.frombuffer(b"".join(structs), _HEADER)
    periods_ns = np.where(table["samprate"] < 0, -table["samprate"], 1 / table["samprate"]) * SECOND
    flags, uncertainty_s = zip(
        *map(read_marks, table["flags"].tolist(), table["pubversion"].tolist(), extras), strict=True
    )
    return (
        table["starttime"].copy(),
        table["samplecnt"].copy(),
        periods_ns,
        np.array(flags, np.uint8),
        np.array(uncertainty_s),
    )
