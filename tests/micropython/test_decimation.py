"""The firmware's FIR filter under MicroPython, against NumPy. tests/boards/test_circuits.py has the whole chain."""

import numpy as np
import pytest
from micropython.filtering import FIRST_US, decimate, stamps

from seisline.instrument.converters import decimation_of

RAIL = 1 << 23
FILTERS = {16: decimation_of("ads131m04", True, 100), 20: decimation_of("ads1256", True, 100)}


def centres(ticks, factor):
    """The conversion that each tick's time names. The rig's converter has a delay of 100 us."""
    places = (ticks[:, 1] + 100 - FIRST_US) % (1 << 30) * factor / 10_000
    assert np.array_equal(places, np.rint(places))
    return places.astype(int)


@pytest.mark.parametrize("factor", FILTERS)
def test_each_sample_is_the_exact_filter_about_the_conversion_that_times_it(factor, tmp_path):
    taps, random = FILTERS[factor].taps, np.random.default_rng(factor)
    values = random.integers(1 - RAIL, RAIL - 1, (120 * factor, 3))
    # The largest sums that there can be, and every low bit set.
    worst = np.sign(taps).astype(int)
    values[40 * factor - 1 :][: len(taps), 1:] = np.column_stack([worst * (RAIL - 2), -worst * (RAIL - 2) | 0x7FF])
    values = values.clip(1 - RAIL, RAIL - 2)
    (ticks,) = decimate(tmp_path, factor, [values])
    assert np.array_equal(ticks[:, 0], np.arange(96))
    for channel in range(3):
        expected = np.floor(np.convolve(values[:, channel], taps, "same") + 0.5).clip(-RAIL, RAIL - 1)
        assert np.array_equal(ticks[:, 2 + channel], expected[centres(ticks, factor)])
    assert (ticks[:, 3].max(), ticks[:, 4].min()) == (RAIL - 1, -RAIL)


@pytest.mark.parametrize(("converter", "rate"), [("ads131m04", 100), ("ads1256", 100), ("ads1256", 125)])
def test_the_digital_stages_are_flat_to_a_tenth_of_a_decibel(converter, rate):
    decibels = 20 * np.log10(decimation_of(converter, True, rate).response(np.linspace(0, 0.4, 2001)))
    assert np.ptp(decibels) < 0.1 and decibels[0] == pytest.approx(0, abs=1e-9)


def test_one_clipped_conversion_is_not_smoothed_into_a_likely_sample(tmp_path):
    values = np.zeros((1600, 3))
    values[805] = RAIL - 1, -RAIL, RAIL - 2
    (ticks,) = decimate(tmp_path, 16, [values])
    beside = np.abs(centres(ticks, 16) - 805) < 16
    assert beside.sum() == 2 and np.array_equal(np.abs(ticks[:, 2:]) >= RAIL - 1, np.outer(beside, [1, 1, 0]))
    assert (ticks[beside, 2:4] == [RAIL - 1, -RAIL]).all()


def test_a_damaged_frame_leaves_a_gap_wherever_it_would_count_and_moves_nothing(tmp_path):
    values = np.tile(np.arange(1600)[:, None], 3)
    values[805] = 1e6
    (ticks,) = decimate(tmp_path, 16, [values], flawed=[805])
    assert np.array_equal(ticks[:, 2], centres(ticks, 16)) and np.array_equal(
        np.diff(ticks[:, 2]), 16 * np.diff(ticks[:, 0])
    )
    assert np.diff(ticks[:, 0]).max() == 22


def test_after_a_lost_conversion_no_sample_is_taken_off_its_tick(tmp_path):
    (ticks,) = decimate(tmp_path, 16, [np.zeros((1600, 3))], stamps_us=np.delete(stamps(1601, 100, 16), 805))
    assert len(ticks) == 26


@pytest.mark.parametrize("factor", FILTERS)
@pytest.mark.parametrize("length", [30, *range(56, 66, 3), 72, 128, 150, 700])
def test_a_flash_write_that_outlasts_the_ring_leaves_a_gap_and_moves_nothing(tmp_path, factor, length):
    """The rig's ring holds 64 conversions."""
    values = np.tile(np.arange(180 * factor)[:, None], 3)
    stalled = [start + n for start in (805, 1000 + length) for n in range(length)]
    (ticks,) = decimate(tmp_path, factor, [values], stalled=stalled)
    assert np.array_equal(ticks[:, 2], centres(ticks, factor)) and ticks[-1, 2] > 165 * factor
    assert np.array_equal(np.diff(ticks[:, 2]), factor * np.diff(ticks[:, 0]))
    assert (np.diff(ticks[:, 0]).max() > 1) == (length > 30)
