"""Samples into records."""

from collections.abc import Iterator

import numpy as np
from pymseed import (
    DataEncoding,
    MS3Record,
)

from seisline.data.miniseed.marks import extra_headers, header_flags, timing_quality
from seisline.data.miniseed.record import RECORD_BYTES, Record, fits_version_2, retimed, source_id
from seisline.data.series import (
    LEAP_SECOND,
    UNIFORM_FLAGS,
    ChannelId,
    Flag,
    Samples,
    Series,
)
from seisline.utc import DAY

MOST_SAMPLES = 730  # more than Steim-2 can put in one record
_ANY_SAMPLE_FLAGS = int(Flag.CLIPPED) | LEAP_SECOND  # a record has these if one of its samples has


def pack(series: Series, version: int = 2) -> Iterator[Record]:
    """A series with no gap. Each record has its own start time, and none spans midnight or a change of flags."""
    if len(series) and not np.count_nonzero(series.flags) and series.times.min() // DAY == series.times.max() // DAY:
        yield from _pack_alike(series, version)
        return
    # A leap second belongs to the day that it ends.
    days = (series.times - (series.flags >= LEAP_SECOND) * (DAY // 2)) // DAY
    for part in series.split_by(days * 256 + (series.flags & UNIFORM_FLAGS)):
        yield from _pack_alike(part, version)


def pack_file(channels: list[Series]) -> bytes:
    """Series that may have gaps. It is miniSEED 3 if that is the only way to keep their names whole."""
    version = 2 if all(fits_version_2(series.id) for series in channels) else 3
    return b"".join(record.data for series in channels for run in series.runs() for record in pack(run, version))


def _pack_alike(series: Series, version: int) -> Iterator[Record]:
    encoding, sample_type, samples = _encoding(series.samples)
    template = MS3Record(RECORD_BYTES, encoding)
    template.formatversion, template.sourceid = version, source_id(series.id)
    template.samprate = series.rate if series.rate >= 1 else -1 / series.rate  # a negative rate is a period
    flags = int(series.flags[0]) & UNIFORM_FLAGS
    template.flags, template.pubversion = header_flags(flags)
    has_marks = np.count_nonzero(series.flags & _ANY_SAMPLE_FLAGS)
    boot, counter, stride = series.origin
    # To start libmseed takes longer than to pack a record, so where it can it runs on, and the times are put right.
    in_a_row = None
    if version == 2 and not has_marks and series.uncertainty_s.all() and series.times[0] >= 0:
        template.starttime, template.extra = int(series.times[0]), extra_headers(0, 0)
        # All at once: if the collector found libmseed half-way, it would free the samples that it had only borrowed.
        in_a_row = iter(list(template.generate(samples, sample_type)))
    at = 0
    last_quality: int | None = -1
    while at < len(samples):
        start_ns = series.times.item(at)
        marks = 0
        # How many samples fit, and so which marks and quality apply, is known only once they are packed.
        if in_a_row:
            count = _count_of(data := next(in_a_row))
            data = retimed(data, start_ns, _worst_quality(series, at, count) or 0)
        else:
            template.starttime, quality = start_ns, _worst_quality(series, at, 1)
            if has_marks or quality != last_quality:  # libmseed parses these each time that they are set
                template.extra, last_quality = extra_headers(quality, 0), quality
            data, count = _first_record(template, samples[at : at + MOST_SAMPLES], sample_type)
            marks = int(np.bitwise_or.reduce(series.flags[at : at + count])) & _ANY_SAMPLE_FLAGS
            worst = _worst_quality(series, at, count)
            if marks or worst != quality:
                template.extra, last_quality = extra_headers(worst, marks), worst
                data, count = _first_record(template, samples[at : at + count], sample_type)
        end = at + count
        origin = boot, counter + at * stride, counter + end * stride
        yield Record(series.id, start_ns, series.times.item(end - 1), data, origin, flags | marks, series.rate)
        at = end


def _worst_quality(series: Series, at: int, count: int) -> int | None:
    return timing_quality(float(series.uncertainty_s[at : at + count].max()))


def _first_record(template: MS3Record, samples: Samples, sample_type: str) -> tuple[bytes, int]:
    """And how many samples it holds."""
    data = next(template.generate(samples, sample_type))
    return data, _count_of(data)


def _count_of(data: bytes) -> int:
    # Parsing takes half as long again. The count is field 9 of the fixed header, in chapter 8 of SEED 2.4.
    return MS3Record.parse(data).samplecnt if data.startswith(b"MS") else int.from_bytes(data[30:32])


def _encoding(samples: Samples) -> tuple[int, str, Samples]:
    """The encoding that keeps every value, libmseed's letter for the type, and the samples in that type."""
    if samples.dtype == np.float32:
        return DataEncoding.FLOAT32, "f", np.ascontiguousarray(samples)
    if samples.dtype.kind == "f":
        return DataEncoding.FLOAT64, "d", np.ascontiguousarray(samples, np.float64)
    differences_fit = int(samples.max()) - int(samples.min()) < 2**29  # Steim-2 has 30 bits for each
    return DataEncoding.STEIM2 if differences_fit else DataEncoding.INT32, "i", np.ascontiguousarray(samples, np.int32)


def pack_text(channel: ChannelId, time_ns: int, text: bytes) -> list[bytes]:
    template = MS3Record(RECORD_BYTES, DataEncoding.TEXT)
    template.formatversion, template.sourceid, template.starttime = 2, source_id(channel), time_ns
    return list(template.generate(text, "t"))
