from array import array
from dataclasses import astuple
from random import Random

from crcmod.predefined import mkCrcFun
from hypothesis import given
from hypothesis import strategies as st

from networks import on_the_line
from seisline.frames import FrameLine, rows, unstuff
from seisline.receive.boots.bodies import Body, decode_together
from seisline.unpacking import unpack
from seisline_fw.wire import frame as wire
from seisline_fw.wire import wrap
from seisline_fw.wire.crc import crc_into
from seisline_fw.wire.layouts import LAYOUTS
from seisline_fw.wire.messages import Row, size_of
from seisline_fw.wire.packing import Packer, parameter_bits
from seisline_fw.wire.stuffing import Deframer

crc32 = mkCrcFun("crc-32")
bodies = st.binary(max_size=wire.MOST_BYTES - wire.LEAST_BYTES) | st.integers(235, 260).map(lambda n: b"\xff" * n)


def deframed(data):
    deframer, at, frames = Deframer(), 0, []
    while at < len(data):
        at = deframer.feed(data, at, min(at + 37, len(data)))
        if deframer.length:
            frames.append(bytes(deframer.frame[: deframer.length]))
    return frames


def packed(layout, first, ticks, channels):
    packer, out = Packer(layout), bytearray(b"\xaa" * wire.MOST_BYTES)
    bit = packer.put_ticks(out, 0, ticks)
    for codes in channels:
        packer.values[: len(codes)] = array("i", codes)
        bit = packer.put_channel(out, bit, len(codes))
    return bytes(out[: (bit + 7) // 8])


def drawn(random):
    layout = random.choice(LAYOUTS[:7] + LAYOUTS[-1:])
    first, ticks = (
        random.randrange(1000),
        random.choice([1, 2, 3, layout.full_ticks, random.randint(1, layout.full_ticks)]),
    )
    low, high = layout.code.clipped_low, layout.code.clipped_high
    channels = []
    for channel in range(layout.channels):
        size, value, codes = 2 ** random.uniform(-2, layout.code.width), random.choice([0, low, high]), []
        for _ in range(layout.sample_count(channel, first, ticks)):
            value = random.randint(low, high) if random.random() < 0.02 else value + round(random.gauss(0, size))
            value = max(low, min(high, value))
            codes.append(value)
        channels.append(codes)
    return layout, first, ticks, channels


@given(st.binary(max_size=600))
def test_the_crc_is_the_standard_one(data):
    out = bytearray(4)
    crc_into(bytearray(data), len(data), out, 0)
    assert int.from_bytes(out, "little") == crc32(data)


@given(bodies, st.binary(max_size=700))
def test_any_frame_is_found_after_any_garbage_by_board_and_host_alike(body, garbage):
    line = on_the_line(wire.HEALTH, 4095, 17, 12_345, body, wait_us=1000)
    assert line.index(0) == len(line) - 1
    assert deframed(garbage + b"\0" + line) == [unstuff(line[:-1])]
    (frame,) = FrameLine(1200).feed(garbage + b"\0" + line, 0.0)
    assert astuple(frame)[:6] == (wire.HEALTH, 4095, 17, 12_345, 0, body)


@given(bodies, st.integers(0, 10_000_000), st.integers(0, 10_000))
def test_adding_a_wait_keeps_a_good_crc_good_and_a_bad_one_bad(body, wait_us, damaged_bit):
    frame = bytearray(unstuff(on_the_line(wire.DATA, body=body)[:-1]))
    damaged = bytearray(frame)
    damaged[damaged_bit // 8 % len(frame)] ^= 1 << damaged_bit % 8
    for each in (frame, damaged):
        wire.add_wait(each, len(each), wait_us, wire.FORWARDED)
    assert crc32(frame[:-4]).to_bytes(4, "little") == frame[-4:]
    assert crc32(damaged[:-4]).to_bytes(4, "little") != damaged[-4:]
    assert wire.wait_of(frame, len(frame)) == min(int(wait_us / 125 + 0.5), 0xFFFF)


def test_packing_is_lossless_and_never_larger_than_plain_codes():
    random = Random(1)
    for _ in range(1500):
        layout, first, ticks, channels = drawn(random)
        body = packed(layout, first, ticks, channels)
        assert unpack(layout, first + ticks - 1, body) == channels
        width = layout.code.width
        assert 8 * len(body) < 10 + sum(parameter_bits(width) + width * len(codes) for codes in channels) + 8
        assert len(body) + 2 <= wire.MOST_BYTES - wire.LEAST_BYTES


def test_the_hosts_fast_decoder_agrees_with_the_reference_on_good_and_malformed_bodies():
    random = Random(2)
    by_layout = {}
    for _ in range(3000):
        layout, first, ticks, channels = drawn(random)
        data = bytearray(packed(layout, first, ticks, channels))
        if len(data) > 3 and random.random() < 0.5:
            data[random.randrange(2, len(data))] ^= 1 << random.randrange(8)
            data = random.choice([data, data[:-1], data + bytes(3), data + b"\0\1"])
        by_layout.setdefault(layout, []).append(Body(layout, first, ticks, 0, bytes(data)))
    refused = 0
    for layout, alike in by_layout.items():
        for body, decoded in zip(alike, decode_together(layout, alike), strict=True):
            try:
                expected = unpack(layout, body.first + body.ticks - 1, body.data)
            except ValueError:
                expected, refused = [], refused + 1
            assert [codes.tolist() for codes in decoded] == expected
    assert 300 < refused < 1500


@given(st.binary(max_size=40), st.lists(st.sampled_from([1, 2, 3, 4, -1, -2, -3]), min_size=1, max_size=8).map(tuple))
def test_the_host_reads_rows_as_a_board_does(body, fields):
    row, starts = Row(), range(0, len(body), size_of(fields))
    expected = [row.values[: len(fields)].tolist() for at in starts if row.read(fields, body, at, len(body))]
    assert rows(body, fields) == expected


@given(st.integers(0, wrap.TICKS_MASK), st.integers(-(2**29) + 1, 2**29 - 1))
def test_microseconds_wrap_as_micropythons_ticks_do(time_us, change_us):
    assert wrap.us_add(time_us, change_us) == (time_us + change_us) % 2**30
    assert wrap.us_diff(wrap.us_add(time_us, change_us), time_us) == change_us


def test_every_rate_divides_the_counters_wrap():
    assert all(wrap.COUNTER_MODULUS % layout.rate == 0 for layout in LAYOUTS)
    assert wire.DATA + len(LAYOUTS) <= wire.UNCONFIRMED_DATA
