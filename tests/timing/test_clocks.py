import csv
import time

import numpy as np
import pytest
from scipy.optimize import linprog

from networks import SHARED, needs_shared
from seisline.data.miniseed import timing_quality, uncertainty_of
from seisline.recorder.clock import ClockReading, KernelClock, KernelState
from seisline.timing.envelope import Envelope
from seisline.timing.error_budget import Term, add_terms
from seisline.timing.gnss_clock import GnssClock
from seisline.timing.host_clock import HostClock
from seisline.timing.likeliest_line import likeliest_line
from seisline.timing.lower_line import fit_lower_line
from seisline.timing.node_clock import Hop, NodeClock
from seisline.timing.routes import LinkMemory
from seisline.utc import DAY, SECOND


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


@pytest.mark.parametrize("seed", range(5))
def test_the_lower_line_is_the_linear_programs(seed):
    random = np.random.default_rng(seed)
    x = np.sort(random.uniform(0, 900, 800))
    y = 7e-5 * x + random.uniform(0, 0.03, len(x))
    best = linprog([-1, -x.mean()], np.c_[np.ones(len(x)), x], y, bounds=(None, None))
    assert fit_lower_line(x, y).slope == pytest.approx(best.x[1], abs=1e-9)


def test_on_a_sharp_floor_the_likeliest_line_errs_less_than_the_lower_line():
    random, x, errors = np.random.default_rng(0), np.arange(0.0, 540, 4), []
    for _ in range(400):
        y = random.uniform(0, 0.03, (8, len(x))).min(axis=0)
        line = fit_lower_line(x, y)
        errors.append((line.at(400), likeliest_line(line, x, y).at(400)))
    lower, likeliest = np.std(errors, axis=0)
    assert likeliest < 0.95 * lower


@pytest.mark.parametrize("congested", [False, True])
def test_neither_a_freak_arrival_nor_congestion_tilts_a_soft_floor(congested):
    random, x = np.random.default_rng(0), np.arange(0.0, 3600, 4)
    y = 0.012 * random.random(len(x)) ** 0.3 - 0.002
    if congested:
        y[600:] += 0.03 * (np.arange(300) % 50 > 0)
        y[[50, 850]] = -0.0005
    else:
        y[500] = -0.005
    line = fit_lower_line(x, y)
    assert abs(likeliest_line(line, x, y).at(3500)) < 0.002
    assert congested or abs(line.at(3500)) > 0.005


def test_a_day_of_jitter_spikes_and_wander_gives_no_false_route_and_an_honest_uncertainty():
    random, envelope, errors, stated = np.random.default_rng(0), Envelope(LinkMemory()), [], []

    def truth(x):
        return x * 1.0001 + 5e-6 * 13_751 * np.cos(x / 13_751)

    for start in range(0, 86_400, 60):
        x = start + np.arange(60.0)
        delays = random.uniform(0, 0.03, 60) + (random.random(60) < 0.01) * random.random(60)
        for point in zip(x, truth(x) + delays, strict=True):
            envelope.arrivals.add(*point)
        envelope.forget_before(start - 4000)
        if start >= 450:
            mapping = envelope.mapping(start - 90)
            errors.append(abs(mapping.y - truth(start - 90)))
            stated.append(mapping.uncertainty)
            assert envelope.routes[-1].shift == 0
    assert max(errors) < 0.001 and len(envelope.arrivals) < 1100
    assert np.mean(np.array(errors) <= stated) >= 0.95


@pytest.mark.parametrize("hours", [0.5, 1.2, 3, 67])
@pytest.mark.parametrize("seed", range(3))
def test_ten_minutes_after_a_long_outage_the_time_is_as_sure_as_before(hours, seed):
    random, envelope, back = np.random.default_rng(seed), Envelope(LinkMemory(least_step=0.02)), 1800 + hours * 3600
    for x in (*np.arange(0.0, 1800), *np.arange(back, back + 600)):
        envelope.arrivals.add(x, x * 1.00002 + (0.03 if x == back else random.uniform(0, 0.03)))
        if x % 60 == 59 or back <= x < back + 5:
            envelope.review()
        if x % 60 == 59:
            envelope.forget_before(x - 3900)
    mapping = envelope.mapping(x - 120)
    assert abs(mapping.y - (x - 120) * 1.00002) < 0.001 and mapping.uncertainty < 0.002


def test_a_leap_second_between_two_fixes_falls_at_the_end_of_the_day():
    clock = GnssClock()
    clock.add(100.0, 17_166, 86_395, 0, 0)
    clock.add(110.0, 17_167, 4, 0, 0)
    times, _ = clock.place(np.array([104.5, 105.5, 106.0, 106.5]))
    assert ((times - 17_167 * DAY) / SECOND).tolist() == [-0.5, 0.5, 0, 0.5]


@pytest.mark.parametrize("slew_s", [0.04, -0.04])
def test_a_host_clock_that_is_slewed_right_is_not_taken_for_a_new_route(slew_s):
    random, host = np.random.default_rng(0), HostClock()
    clock = NodeClock([Hop(Term(0.05, 0))], host)
    for second in range(3600):
        steady = second + slew_s * (second >= 400)
        host.add(ClockReading(round(steady * SECOND), round(steady * SECOND), second >= 400, 1e-4))
        clock.add_arrival(second, steady + 0.05 + random.uniform(0, 0.03))
        if second % 60 == 0 and second >= 540:
            clock.forget_old(300)
            for x in (second - 200, second - 120):
                assert clock.mapping(x).y == pytest.approx(x + slew_s, abs=0.002)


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


def test_one_arrival_is_enough_for_a_time_whatever_its_counter():
    for counter in range(600):
        envelope = Envelope(LinkMemory())
        envelope.arrivals.add(counter / 60, 9251.1)
        assert envelope.mapping(counter / 60).y == pytest.approx(9251.1)
