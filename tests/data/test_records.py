"""Our records, read byte by byte as libmseed's mseedformat.h lays out SEED 2.4, and by ObsPy."""

import io
import struct
from dataclasses import replace
from itertools import permutations

import numpy as np
import obspy
import pytest
from pymseed import DataEncoding, MiniSEEDError, MS3Record

from data.forms import day_file, quake, trace, write
from networks import START
from seisline.data.miniseed import cut_records, pack, read_segments, unpack
from seisline.data.miniseed.marks import extra_headers, timing_quality
from seisline.data.sds import all_day_files, read_archive
from seisline.data.series import LEAP_SECOND, Block, ChannelId, Flag
from seisline.utc import DAY, SECOND

CHANNEL = ChannelId("XX", "A", "00", "EHZ")


def series(samples, flags=0, start_ns=START.ns):
    return Block(CHANNEL, start_ns, 100, samples, SECOND / 100, 0.001, flags).series()


@pytest.mark.parametrize(
    ("flags", "code", "activity", "clock", "quality"),
    [
        (0, b"D", 0, 0, 0),
        (Flag.CALIBRATION, b"D", 1 << 0, 0, 0),
        (LEAP_SECOND, b"D", 1 << 4, 0, 0),
        (Flag.CLOCK_LOCKED, b"D", 0, 1 << 5, 0),
        (Flag.CLIPPED, b"D", 0, 0, 1 << 1),
        (Flag.DOUBTFUL_TIME, b"D", 0, 0, 1 << 7),
        (Flag.UNCONFIRMED | Flag.DOUBTFUL_TIME, b"R", 0, 0, 1 << 7),
    ],
)
def test_the_header_blockettes_and_first_frame(flags, code, activity, clock, quality):
    samples = quake(1)
    (record,) = pack(series(samples, flags, START.ns + 123_456_000))
    data = record.data
    assert (len(data), data[:20]) == (512, b"000000" + code + b" A    00EHZXX")
    *moment, ticks, count, factor, multiplier = struct.unpack_from(">HHBBBxHHhh", data, 20)
    assert (moment, count, factor, multiplier) == ([2024, 65, 12, 0, 0], 100, 100, 1)
    assert struct.unpack_from(">BBBBiHH", data, 36) == (activity, clock, quality, 2, 0, 64, 48)
    assert struct.unpack_from(">HHBBB", data, 48) == (1000, 56, 11, 1, 9)  # Steim-2, big-endian, 2**9 bytes
    kind, following, timing, microseconds = struct.unpack_from(">HHBb", data, 56)
    assert (kind, following, timing, 100 * ticks + microseconds) == (1001, 0, 60, 123_456)
    assert struct.unpack_from(">ii", data, 68) == (samples[0], samples[-1])  # the integration constants
    assert set(unpack(data).flags) == {flags}


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("flags", [0, Flag.CLIPPED])
def test_a_record_states_the_uncertainty_of_its_least_sure_sample(flags, version):
    whole = series(quake(), flags)
    whole.uncertainty_s[1000:1003] = 0.05
    parts = [unpack(record.data) for record in pack(whole, version)]
    assert np.array_equal(np.concatenate([part.samples for part in parts]), whole.samples)
    stated = np.concatenate([part.uncertainty_s for part in parts])
    assert (stated > 0.9 * whole.uncertainty_s).all() and stated[0] == stated[-1] == pytest.approx(0.001)


@pytest.mark.parametrize("samples", [quake(), quake() * 1e-9, np.resize(np.int32([2**31 - 1, -(2**31)]), 999)])
def test_obspy_reads_every_value_back_as_one_trace(samples):
    (read,) = obspy.read(io.BytesIO(b"".join(record.data for record in pack(series(samples)))))
    assert read.stats.starttime == START and np.array_equal(read.data, samples)


@pytest.mark.parametrize("rate", [100, 60, 1, 1 / 60, 19.99987])
@pytest.mark.parametrize("day", [-3000, 0, 17_166, 19_782])  # the third ends with a leap second
def test_records_packed_in_a_row_are_those_that_libmseed_makes_one_by_one(rate, day):
    random = np.random.default_rng(abs(day))
    samples = np.r_[quake(), np.zeros(2000, np.int32)]
    times = (day + 1) * DAY - 1 - np.sort(random.integers(0, 10 ** random.integers(3, 14, len(samples))))[::-1]
    times = np.where(random.random(len(times)) < 0.5, times // 500 * 500, times)  # where rounding could go either way
    uncertainty_s = np.sort(10 ** random.uniform(-6, 7, len(times)))
    whole = replace(series(samples), rate=rate, times=times, uncertainty_s=uncertainty_s)
    template = MS3Record(512, DataEncoding.STEIM2)
    template.formatversion, template.sourceid, template.pubversion = 2, "FDSN:XX_A_00_E_H_Z", 2
    template.samprate = rate if rate >= 1 else -1 / rate
    records = list(pack(whole))
    for record in records:
        first = record.origin[1]
        template.starttime = int(times[first])
        template.extra = extra_headers(timing_quality(uncertainty_s[record.origin[2] - 1]), 0)
        assert record.data == next(template.generate(samples[first:], "i"))
    assert len(records) > 10 and records[-1].origin[2] == len(samples)


def test_what_libmseed_refuses_to_pack_is_an_error():
    with pytest.raises(MiniSEEDError, match="Cannot pack"):
        list(pack(replace(series(quake(1)), id=CHANNEL._replace(station="TOOLONG"))))


def test_no_record_spans_a_change_of_lock():
    whole = series(quake(3))
    whole.flags[100:250] = Flag.CLOCK_LOCKED
    assert [len(unpack(record.data)) for record in pack(whole)] == [100, 150, 50]


def test_records_are_read_in_order_before_late_ones_are_sorted_in():
    whole = series(quake(5))
    whole.flags[100:200] = Flag.DOUBTFUL_TIME
    records = [record.data for first in range(0, 500, 100) for record in pack(whole.cut(first, first + 100))]
    assert len(records) == 5
    for order in permutations(records):
        (segment,), _ = read_segments(b"".join(order))
        read = segment.series()
        assert all(np.array_equal(getattr(read, name), getattr(whole, name)) for name in ("samples", "times", "flags"))
        (stretch,) = cut_records(b"".join(order), START.ns, START.ns + 5 * SECOND)
        assert stretch.data == b"".join(records)


def test_the_archive_is_read_whatever_its_records_are_like(tmp_path):
    samples = quake()
    parts = [trace(samples[:4000]), trace(samples[4000:8000], after_s=40), trace(samples[8000:] * 1.0, after_s=80)]
    forms = {"reclen": 4096}, {"form": "MSEED3"}, {"reclen": 256, "byteorder": "<"}
    contents = [write(day_file(tmp_path), part, **form).read_bytes() for part, form in zip(parts, forms, strict=True)]
    day_file(tmp_path).write_bytes(b"damage".join(contents) + contents[0][:700])
    (read,) = read_archive(tmp_path, CHANNEL, (START + 10).ns, (START + 110).ns)
    assert np.array_equal(read.samples, samples[1000:11_000])
    assert np.array_equal(read.times, START.ns + np.arange(1000, 11_000) * SECOND // 100)


def test_files_in_an_archive_that_are_not_day_files_are_named(tmp_path, caplog):
    path = write(day_file(tmp_path), trace(quake(1)))
    stray = write(path.with_name(f"{path.name}.mseed"), trace(quake(1)))
    assert [day.path for day in all_day_files(tmp_path)] == [path]
    assert str(stray) in caplog.text
