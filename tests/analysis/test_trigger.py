from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from events.quakes import RATE, blocks, calibration, ground, real_noise, seconds
from seisline.analysis.trigger import ChannelTrigger
from seisline.data.series import Flag
from seisline.settings.detection import TriggerSettings


def triggers(stream, **changes):
    channel = ChannelTrigger(TriggerSettings(**changes), RATE)
    return [trigger for block in stream for trigger in channel.feed(block)]


def onsets(stream, **changes):
    return [seconds(trigger.on_ns) for trigger in triggers(stream, **changes)]


def test_averages_match_scipy():
    samples = real_noise()[: 600 * RATE]
    sections = signal.butter(2, (2, 5), "bandpass", fs=RATE, output="sos")
    rectified = np.abs(signal.sosfilt(sections, samples - float(samples[0])))[45::2]

    def average(values, time_constant):
        weights = (1 - 1 / (time_constant * 30)) ** np.arange(len(values))
        return signal.fftconvolve(values, weights)[: len(values)] / np.cumsum(weights)

    short = average(rectified, 4.3)
    long = np.concatenate((np.zeros(129), average(short[:-129], 258)))
    channel = ChannelTrigger(TriggerSettings(), RATE)
    for number, block in enumerate(blocks(samples), 1):
        assert not channel.feed(block)
        last = (number * RATE - 46) // 2
        assert (channel.short_term, channel.long_term) == pytest.approx((short[last], long[last]), rel=1e-8)


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(1, 150 * RATE - 1), max_size=60), st.integers(2, 700))
def test_cuts_make_no_difference(cuts, size):
    samples = ground(150, (40, 2000), (70, 30_000, 8), (100, 30_000))
    samples[:400] = samples[1500:1700] = 3000
    whole = triggers(blocks(samples, size=len(samples)))
    edges = sorted({0, *cuts, len(samples)})
    irregular = [blocks(samples, size=end - first, first=first, end=end)[0] for first, end in pairwise(edges)]
    irregular = [replace(block, continues=True) for block in irregular]
    assert len(whole) == 3
    for stream in (irregular, blocks(samples, size=size)):
        times = [time for each in triggers(stream) for time in (each.on_ns, each.off_ns)]
        assert np.abs(np.subtract(times, [time for each in whole for time in (each.on_ns, each.off_ns)])).max() <= 1


def test_ready_ten_seconds_after_starting():
    assert onsets(blocks(ground(30, (10, 1000)))) == [pytest.approx(10.3, abs=0.3)]


def test_a_large_event_does_not_blind_it():
    found = onsets(blocks(ground(400, (100, 100_000, 8), (230, 200))))
    assert found == pytest.approx([100, 231], abs=1)


def test_a_lasting_rise_in_noise_triggers_once_and_is_then_learnt():
    samples = np.concatenate((ground(100), ground(1400, (1300, 5000), noise=120)))
    first, second = triggers(blocks(samples, size=3600))
    assert seconds(first.off_ns) < 1000
    assert seconds(second.on_ns) == pytest.approx(1400, abs=1)


@pytest.mark.parametrize("gap", [1, 60, 1200, 6000])
def test_a_gap_with_a_step_across_it_does_not_trigger(gap):
    samples = ground(300, (250, 1000))
    samples[6000:] += 50_000
    found = onsets(blocks(samples, end=6000) + blocks(samples, first=6000 + gap))
    assert found == [pytest.approx(250, abs=1)]


def test_calibration_does_not_trigger_even_when_an_outage_hides_its_flag():
    samples = calibration(ground(200), 6000)
    before, after = blocks(samples, end=6000), blocks(samples, first=6240)
    assert onsets(blocks(samples))
    assert not onsets(before + blocks(samples, first=6000, end=6240, flags=Flag.CALIBRATION) + after)
    assert not onsets(before + after)


def test_padding_is_not_quiet_ground():
    samples = ground(700, (650, 1000), offset=0)
    samples[: 12 * RATE] = samples[100 * RATE : 600 * RATE] = 0
    assert onsets(blocks(samples)) == [pytest.approx(650, abs=1)]


def test_still_ground_triggers_on_an_earthquake_but_not_on_its_last_bit():
    samples = ground(200, (150, 500), noise=0)
    samples[5000::400] += 1
    assert onsets(blocks(samples)) == [pytest.approx(150, abs=1)]
