"""The link model on bare arrivals. `tests/sim` runs it on whole networks."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

from networks import direct
from seisline.receive.boots.links import Links
from seisline.recorder.clock import ClockReading
from seisline.settings.load import parse_network
from seisline.timing.arrivals import Points
from seisline.timing.direction import Direction
from seisline.timing.error_budget import Term
from seisline.timing.host_clock import HostClock
from seisline.timing.line import fit_line
from seisline.timing.node_clock import Hop, NodeClock
from seisline.timing.routes import LinkMemory
from seisline.utc import SECOND


def truth(x):
    """A crystal 100 ppm off, which swings 5 ppm in a day."""
    return x * 1.0001 + 5e-6 * 13_751 * np.cos(x / 13_751)


def follow(delays, ahead_s=120):
    """The errors and stated errors, each minute, from one arrival a second. NaN is a frame that is lost."""
    direction, found = Direction(LinkMemory(), 0.05), []
    for second, delay in enumerate(delays.tolist()):
        if not math.isnan(delay):
            direction.add(second, truth(second) + delay)
            if second % 60 == 30 and second > ahead_s:
                direction.forget_before(second - 4000)
                mapping = direction.mapping(second - ahead_s)
                found.append((abs(mapping.y - truth(mapping.x)), mapping.uncertainty))
    return *np.array(found).T, direction


def jitter(seconds, seed=0):
    return np.random.default_rng(seed).uniform(0, 0.03, seconds)


@pytest.mark.parametrize("seed", range(5))
def test_the_line_is_near_the_linear_programs(seed):
    x = np.arange(0.0, 900, 30)
    y = 7e-5 * x + np.random.default_rng(seed).exponential(0.001, len(x))
    best = linprog([-1, -x.mean()], np.c_[np.ones(len(x)), x], y, bounds=(None, None)).x
    line = fit_line(Points(x, y), 0.0, 0.001, 30, 1e-9)
    assert line.slope == pytest.approx(best[1], abs=line.slope_error / 2)
    assert line.level == pytest.approx(best[0] + best[1] * line.centre, abs=2e-4)


def test_a_day_of_jitter_spikes_and_wander_gives_no_false_route_and_an_honest_uncertainty():
    random = np.random.default_rng(1)
    errors, stated, direction = follow(jitter(86_400) + (random.random(86_400) < 0.01) * random.random(86_400))
    assert np.percentile(errors[5:], 99) < 0.0005 and (errors <= stated).all() and np.median(stated) < 0.0035
    assert [route.shift for route in direction.routes.each] == [0] and len(direction.x) < 1100


def test_a_freak_arrival_does_not_move_the_line():
    delays = jitter(7200)
    delays[3000] = -0.02
    assert follow(delays)[0][5:].max() < 0.001


def test_congestion_that_lets_a_few_frames_through_is_no_route():
    random, delays = np.random.default_rng(1), jitter(20_000) / 6
    delays[2000:16_000] += random.normal(0.022, 0.003, 14_000) * (random.random(14_000) > 0.006)
    errors, stated, direction = follow(delays)
    assert np.percentile(errors, 99) < 0.006 and np.mean(errors <= stated) > 0.95 and np.median(stated) < 0.013
    assert direction.routes.each[-1].shift == 0


def test_congestion_at_the_start_is_forgotten():
    delays = jitter(14_400)
    delays[:1200] += 0.02 + np.random.default_rng(1).gamma(3, 0.005, 1200)
    errors, stated, _ = follow(delays)
    assert errors[25:].max() < 0.002 and np.median(stated[25:]) < 0.005


@pytest.mark.parametrize("ahead_s", [0, 2, 30, 120, 900])
@pytest.mark.parametrize("change_s", [0.1, 0.012, -0.03])
def test_the_stated_error_holds_through_a_change_of_route_however_little_follows(ahead_s, change_s):
    delays = jitter(3600)
    delays[1828:] += change_s
    errors, stated, _ = follow(delays, ahead_s)
    assert (errors <= stated).all() and errors[10:].max() < 0.002


@pytest.mark.parametrize("hours", [0.5, 1.2, 3, 67])
@pytest.mark.parametrize("seed", range(3))
def test_ten_minutes_after_a_long_outage_the_time_is_as_sure_as_before(hours, seed):
    errors, stated, _ = follow(np.r_[jitter(2400, seed), np.full(int(hours * 3600), np.nan), jitter(660, seed + 9)])
    assert errors[-1] < 0.002 and stated[-1] < 0.01


@pytest.mark.parametrize("ppm", [-600, 600])
def test_a_rate_that_no_crystal_has_is_never_sure(ppm):
    assert follow(jitter(3000) + ppm * 1e-6 * np.arange(3000))[1][2:].min() > 0.1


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


def test_one_arrival_is_enough_for_a_time_whatever_its_counter():
    for counter in range(600):
        direction = Direction(LinkMemory())
        direction.add(counter / 60, 9251.1)
        assert direction.mapping(counter / 60).y == pytest.approx(9251.1)


def test_the_links_that_release_2_stored_keep_their_routes_and_measured_delay():
    network, memory = parse_network(direct()), [0.1, 0.001, 0.15, 60.0, 0.004, 0.0003, 0.048]
    stored = {"A": [0.05, {"up": memory, "path": memory}]}
    for _ in range(2):
        links = Links(network, stored, None)
        (hop,) = links.path(network.stations["A"])
        assert hop.memories == {"up": LinkMemory(0.1, 0.001, 0.15, 60.0)} and hop.delay().value == 0.048
        stored = links.stored(0.0)
