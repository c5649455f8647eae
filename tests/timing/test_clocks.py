import csv
import time

import numpy as np
import pytest

from networks import SHARED, needs_shared
from seisline.data.miniseed import timing_quality, uncertainty_of
from seisline.recorder.clock import ClockReading, KernelClock, KernelState
from seisline.timing.error_budget import Term, add_terms
from seisline.timing.gnss_clock import GnssClock
from seisline.timing.gnss_date import WEEK, GnssDates
from seisline.timing.host_clock import HostClock
from seisline.utc import DAY, SECOND, parse_time


@needs_shared
def test_the_error_budget_reproduces_the_travel_times_of_1977_to_the_millisecond():
    with (SHARED / "travel-times.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 12
    for row in rows:
        ms = {key: float(value) / 1000 for key, value in row.items() if key.endswith("_ms")}
        total = add_terms(
            Term(float(row["reading_s"]), ms["reading_error_ms"]),
            Term(ms["instrument_correction_ms"], ms["instrument_error_ms"]),
            Term(ms["clock_correction_ms"], ms["clock_error_ms"]),
            Term(ms["shot_correction_ms"], ms["shot_error_1_ms"]),
            Term(0, ms["shot_error_2_ms"]),
            Term(0, ms["shot_error_3_ms"]),
        )
        assert total == pytest.approx((float(row["travel_time_s"]), float(row["error_s"])), abs=0.001)


def test_timing_quality_states_the_uncertainty():
    assert [timing_quality(error) for error in (1e-9, 1e-5, 1e-3, 0.1, 5, float("inf"))] == [100, 100, 60, 20, 1, 0]
    assert uncertainty_of(timing_quality(3.3e-4)) == pytest.approx(3.3e-4, rel=0.06)


def test_a_leap_second_between_two_fixes_falls_at_the_end_of_the_day():
    clock = GnssClock()
    clock.add(100.0, 17_166, 86_395, 0, 0)
    clock.add(110.0, 17_167, 4, 0, 0)
    times, _ = clock.place(np.array([104.5, 105.5, 106.0, 106.5]))
    assert ((times - 17_167 * DAY) / SECOND).tolist() == [-0.5, 0.5, 0, 0.5]


def test_a_slew_is_seen_against_the_bare_crystal_and_a_steady_rate_is_not():
    kernel = KernelClock()
    slews = [kernel.slew_s(t * SECOND, t * 30_000 + 8_000_000 * (t >= 500)) for t in range(0, 520, 10)]
    assert slews[:50] == [0] * 50 and slews[50] == pytest.approx(0.008)
    reading = KernelClock().read()
    assert abs(reading.utc_ns - time.time_ns()) < 60 * SECOND and reading.error_s > 0


def read_through(states):
    kernel = KernelClock(iter(states).__next__)
    return [kernel.read() for _ in states]


def test_under_timesyncd_the_clock_is_good_between_polls_and_decays_when_they_stop():
    """It zeroes the bound and the estimate at each poll, and hands the kernel the offset that it found."""
    polled = [KernelState(500e-6 * age, 0, True, 0.03 * 0.5 ** (age / 100)) for age in range(0, 2048, 8)]
    unpolled = [KernelState(500e-6 * age, 0, True, 0) for age in (10_000, 32_000)]
    *readings, silent, lost = read_through(polled * 2 + unpolled)
    assert all(reading.synchronised and 0.01 <= reading.error_s <= 0.03 for reading in readings)
    assert readings[-1].error_s == 0.03
    assert silent.synchronised and silent.error_s > 0.1 and not lost.synchronised


@pytest.mark.parametrize(("estimate_s", "error_s"), [(0.002, 0.002), (0, 10e-6)])
def test_under_chrony_its_own_estimate_is_used_whatever_the_kernels_flag(estimate_s, error_s):
    readings = read_through([KernelState(0.02 + 500e-6 * age, estimate_s) for age in range(0, 1024, 64)])
    assert {(reading.synchronised, reading.error_s) for reading in readings} == {(True, error_s)}


def test_the_kernels_bound_in_a_capture_of_release_1_is_not_taken_for_the_error():
    host = HostClock()
    for second in range(0, 6000, 10):
        host.add(ClockReading(second * SECOND, second * SECOND, True, max(500e-6 * (second % 2048), 10e-6)))
    assert host.to_utc(np.array([100.0, 5900.0])).error_s <= 0.011


NOW = parse_time("2026-12-01T12:00")
UNSET, STALE = -NOW, -10 * DAY - 5 * 3600 * SECOND


@pytest.mark.parametrize(
    ("weeks", "others", "host_ns", "filed_weeks", "is_sure"),
    [
        (0, [], 90 * SECOND, 0, True),
        (0, [], STALE, 0, True),
        (0, [], UNSET, 0, True),
        (-1024, [], 0, 0, True),
        (-1024, [0], UNSET, 0, True),
        (-1024, [], UNSET, 0, False),
        (-1, [], 90 * SECOND, 0, False),
        (-300, [], 0, 0, False),
        (-300, [], STALE, -300, False),
        (-300, [0], UNSET, 0, False),
        (-1, [0, 0], STALE, 0, False),
        (0, [0, -1], UNSET, 0, True),
        (0, [-1], 0, 0, True),
        (0, [-1], UNSET, 0, False),
        (-1, [-1], 0, -1, False),
    ],
)
def test_a_gnss_date_is_held_against_the_host_and_the_other_stations(weeks, others, host_ns, filed_weeks, is_sure):
    dates = GnssDates()
    for station, each in enumerate([*others, weeks]):
        verdict = dates.judge(station, NOW + each * WEEK, 0, NOW + host_ns, None)
    assert (weeks + verdict.correction_ns / WEEK, verdict.is_sure) == (filed_weeks, is_sure)


def test_a_gnss_date_is_held_against_its_own_past():
    dates = GnssDates()
    assert dates.judge(1, NOW, 0, 0, None) == (0, True)
    assert dates.judge(1, NOW - WEEK, 0, 0, None) == (WEEK, False)
    assert GnssDates().judge(1, NOW - WEEK, 0, 0, NOW) == (WEEK, False)
