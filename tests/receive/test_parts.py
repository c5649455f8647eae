import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from networks import START, direct, noise, on_the_line
from seisline.data.miniseed import unpack
from seisline.data.series import ChannelId, Series
from seisline.ranges import Ranges
from seisline.recorder.stamper import Stamper
from seisline.serve.ring import Ring
from seisline.serve.ring_feed import RingFeed
from seisline.settings.load import parse_network
from seisline.stream import LiveSamples
from seisline.utc import SECOND
from seisline_fw.wire.port import Inlet

spans = st.tuples(st.integers(0, 60), st.integers(1, 15)).map(lambda pair: (pair[0], sum(pair)))


def members(ranges):
    return [counter for first, end in ranges for counter in range(first, end)]


@given(st.lists(st.tuples(st.booleans(), spans), max_size=14), spans, st.integers(1, 3))
def test_ranges_behave_as_a_set(changes, asked, most):
    ranges, model = Ranges(), set()
    for adds, span in changes:
        if adds:
            assert members(ranges.add(*span)) == sorted(set(range(*span)) - model)
            model |= set(range(*span))
        else:
            ranges.remove(*span)
            model -= set(range(*span))
        assert members(ranges) == sorted(model) and ranges.size == len(model)
    assert members(ranges.missing(*asked)) == sorted(set(range(*asked)) - model)
    assert ranges.holds(*asked) == (set(range(*asked)) <= model)
    assert ranges.missing(0, 80, most) == ranges.missing(0, 80)[:most]


@pytest.mark.parametrize("batch_ms", [1, 16, 37])
def test_a_frames_stamp_is_its_true_end_however_the_port_batches(batch_ms):
    line, errors = b"\0" + on_the_line(0x21, body=b"\7" * 60), []
    for start_ms in np.linspace(0, batch_ms, 20):
        stamper, came_ms = Stamper(1200, framed=True), start_ms + np.arange(1, len(line) + 1) * 1000 / 120
        batches = np.ceil(came_ms / batch_ms).astype(int)
        parts = [
            part
            for batch in np.unique(batches)
            for part in stamper.feed(
                bytes(np.frombuffer(line, np.uint8)[batches == batch]), int(batch) * batch_ms * 10**6
            )
        ]
        assert b"".join(data for _, data in parts) == line
        errors.append(parts[-1][0] / 1e6 - came_ms[-1])
    assert min(errors) > -0.151 and max(errors) < 0.7


def test_bytes_that_end_no_frame_are_not_kept_from_the_capture():
    stamper = Stamper(1200, framed=True)
    assert stamper.feed(b"abc", 0) == [] and stamper.feed(b"", SECOND // 2) == [(0, b"abc")]


def second_of(samples, second):
    times = START.ns + (np.arange(60) + 60 * second) * SECOND // 60
    part = samples[60 * second : 60 * second + 60]
    return Series(
        ChannelId("XX", "A", "00", "SHZ"),
        60,
        part,
        times,
        np.zeros(60, np.uint8),
        np.full(60, 1e-3),
        (1, 60 * second, 1),
    )


@pytest.mark.parametrize("wait_s", [2, 10, 100])
def test_no_live_sample_waits_longer_than_the_setting_and_none_is_sent_twice_after_a_restart(tmp_path, wait_s):
    samples, ring = noise(80), Ring(tmp_path, 1 << 20)
    for seconds in (range(50), range(20, 80)):
        feed = RingFeed(ring, parse_network(direct() + f"[receiver]\nrecord_wait_s = {wait_s}"), tmp_path)
        for second in seconds:
            feed.on_samples(LiveSamples((series := second_of(samples, second)).id, (series,), (), ()))
            feed.advance(START.ns + second * SECOND)
            sent_until = sum(len(unpack(record.data)) for record in ring.recent(100))
            assert sent_until >= 60 * (second - wait_s + 1) or second - wait_s < seconds[0] + 30 * bool(seconds[0])
    feed.close()
    assert np.array_equal(np.concatenate([unpack(record.data).samples for record in ring.recent(100)]), samples)


def test_a_frame_spliced_from_two_like_ones_by_an_outage_is_timed_by_its_end_on_host_and_board():
    line = on_the_line(0x21, body=b"\7" * 60)
    stamper, inlet = Stamper(1200, framed=True), Inlet(1200)
    for part, second in ((line[:20], 1), (line[20:], 100)):
        stamps = stamper.feed(part, second * SECOND)
        inlet.feed(part, 0, len(part), second * 1_000_000)
    assert stamps[-1][0] == pytest.approx(100 * SECOND, abs=1000)
    assert inlet.deframer.length and inlet.began_us == pytest.approx(100e6 - len(line) * 1e6 / 120, abs=2)
