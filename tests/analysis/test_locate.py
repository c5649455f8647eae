from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy.geodetics import gps2dist_azimuth
from obspy.taup import TauPyModel

from events.quakes import CENTRE, START, exact_picks, miss_km, origin_at, six_stations
from seisline.analysis.associate import associate
from seisline.analysis.geodesy import Plane
from seisline.analysis.locate import locate
from seisline.analysis.picks import Candidate
from seisline.analysis.quality import quality_letter
from seisline.analysis.travel_times import P, S, TravelTimes
from seisline.data.event import Earthquake
from seisline.data.origin import Origin
from seisline.data.sites import Setup, Site
from seisline.settings.location import IASP91_CRUST, Corrections, Layer
from seisline.utc import SECOND

SETUP, TRUTH = six_stations(), origin_at(10)
SLOW_MIDDLE = TravelTimes(
    (Layer(0, 4, 2.3), Layer(3, 6.2, 3.5), Layer(9, 5.2, 3), Layer(14, 6, 3.4), Layer(30, 8, 4.5))
)


def ray(times, distance, depth, phase=P, elevation=0.0):
    return [each[0] for each in times.rays(np.array([phase]), np.array([distance]), depth, np.array([elevation]))]


def late(pick, seconds, **changes):
    return replace(pick, time_ns=pick.time_ns + round(seconds * SECOND), **changes)


@pytest.mark.parametrize(("distance", "depth"), [(0.5, 8), (30, 8), (60, 27), (220, 10), (50, 60)])
def test_times_are_those_of_taup(distance, depth):
    """Its Earth is round, which shortens deep paths by up to 0.7 %."""
    for phase, names in ((P, ["p", "P", "Pn"]), (S, ["s", "S", "Sn"])):
        expected = TauPyModel("iasp91").get_travel_times(depth, distance / 111.195, names)[0].time
        assert ray(TravelTimes(IASP91_CRUST), distance, depth, phase)[0] == pytest.approx(expected, rel=0.007)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.floats(0.1, 300), st.floats(-1, 50), st.floats(-6, 2))
def test_rays_can_be_reversed_and_are_continuous_even_through_a_slow_layer(distance, depth, elevation):
    time, by_distance, _ = ray(SLOW_MIDDLE, distance, depth, P, elevation)
    assert time == pytest.approx(ray(SLOW_MIDDLE, distance, -elevation, P, -depth)[0], abs=1e-3)
    assert ray(SLOW_MIDDLE, distance + 0.01, depth, P, elevation)[0] - time == pytest.approx(
        by_distance / 100, abs=1e-3
    )
    assert abs(ray(SLOW_MIDDLE, distance, depth + 0.01, P, elevation)[0] - time) < 0.01 / 4 + 1e-4


@pytest.mark.parametrize("centre", [(46, 7), (-17, 179.9), (89.9, 0)])
def test_the_plane_has_obspys_distances_and_azimuths(centre):
    metres, azimuth, _ = gps2dist_azimuth(*centre, *Plane(*centre).place(300, -400))
    assert (metres / 1000, azimuth) == pytest.approx((500, np.degrees(np.arctan2(300, -400))), abs=0.02)


@pytest.mark.parametrize("centre", [(46, 7), (-17, 179.99), (89.95, 0)])
def test_exact_picks_give_the_hypocentre_with_elevations_and_delays(centre):
    plane, delays = Plane(*centre), Corrections(0.3, 0.5)
    places = [plane.place(*CENTRE.offsets(site.latitude, site.longitude)) for site in SETUP.sites]
    sites = tuple(
        Site("XX", f"S{n}", *place, 400.0 * n, delays if n == 2 else Corrections()) for n, place in enumerate(places)
    )
    truth = Origin(START, *plane.place(4, 2), 6)
    picks = exact_picks(truth, Setup(sites))
    picks[4:6] = late(picks[4], 0.3), late(picks[5], 0.5)
    origin = locate(picks, Setup(sites))
    assert max(miss_km(origin, truth), abs(origin.depth_km - 6), abs(origin.time_ns - START) / SECOND) < 0.01
    assert (origin.phases, origin.quality, origin.doubts) == (12, "B", ())


@pytest.mark.parametrize(("index", "error_s"), [(0, -3), (0, 60), (5, 1.5), (10, -3600)])
def test_one_bad_pick_is_left_out(index, error_s):
    picks = exact_picks(TRUTH, SETUP)
    picks[index] = late(picks[index], error_s)
    origin = locate(picks, SETUP)
    assert miss_km(origin, TRUTH) < 0.05
    assert [(at, round(each.residual_s, 1)) for at, each in enumerate(origin.arrivals) if not each.weight] == [
        (index, error_s)
    ]


def test_an_unsure_clock_has_less_say_and_widens_the_ellipse():
    known = six_stations(model=IASP91_CRUST[:2])
    picks = [late(pick, 0.25 * (pick.id.station == "B")) for pick in exact_picks(TRUTH, SETUP)]
    unsure = [replace(pick, clock_uncertainty_s=0.6 * (pick.id.station == "B")) for pick in picks]
    assert miss_km(locate(unsure, known), TRUTH) < miss_km(locate(picks, known), TRUTH) / 4
    all_unsure = [replace(pick, clock_uncertainty_s=0.6) for pick in exact_picks(TRUTH, SETUP)]
    assert locate(all_unsure, known).major_km > 1 > locate(exact_picks(TRUTH, SETUP), known).major_km


def test_too_few_picks_give_a_poor_origin_at_a_fixed_depth_or_none():
    picks = exact_picks(TRUTH, SETUP, "P")
    origin = locate(picks[1:6:2], SETUP)
    assert (origin.depth_fixed, origin.depth_km, origin.quality) == (True, 10, "D")
    assert "too few" in origin.doubts[0]
    assert locate(exact_picks(TRUTH, SETUP)[:4], SETUP) is None
    assert locate([*picks[:2], replace(picks[2], weight_code=4)], SETUP) is None


def test_far_outside_the_network_the_depth_is_fixed_and_the_origin_poor():
    random = np.random.default_rng(0)
    origin = locate([late(pick, random.normal(0, 0.1)) for pick in exact_picks(origin_at(0, 90, 0), SETUP, "P")], SETUP)
    assert origin.depth_fixed and origin.erz_km is None and origin.major_km > 20
    assert "outside the network" in origin.doubts[-1]


def test_quality_letters_are_those_that_hypo71_printed():
    assert quality_letter(0.07, 0.3, 0.2, 29, 157, 1.6, 7.63) == "B"  # Corinth
    assert quality_letter(0.20, 1.9, 2.2, 11, 257, 42.5, 28.07) == "C"  # Port Vila
    assert quality_letter(0.22, 3.4, 1.1, 10, 330, 44.8, 29.79) == "D"


def false_picks(count, length_s, seed=0):
    random, picks = np.random.default_rng(seed), exact_picks(TRUTH, SETUP)
    return [
        replace(picks[random.integers(12)], time_ns=START + int(random.integers(length_s * SECOND)))
        for _ in range(count)
    ]


def test_earthquakes_whose_picks_interleave_are_told_apart_among_false_picks():
    truths = [origin_at(10, -9, 6), origin_at(12.5, 11, -5), origin_at(40)]
    picks = [pick for truth in truths for pick in exact_picks(truth, SETUP)]
    found = associate([Candidate(pick) for pick in picks + false_picks(9, 50)], SETUP)
    assert [miss_km(each.origin, truth) < 0.1 for each, truth in zip(found, truths, strict=True)] == [True] * 3
    assert {pick for each in found for pick in each.picks} == set(picks)


def test_chance_and_a_wave_from_far_away_give_no_origin():
    assert not associate([Candidate(pick) for pick in false_picks(300, 1800)], SETUP)
    for slowness in (0, 0.07):
        east = {site.station: CENTRE.offsets(site.latitude, site.longitude)[0] for site in SETUP.sites}
        picks = [late(replace(p, time_ns=START), slowness * east[p.id.station]) for p in exact_picks(TRUTH, SETUP, "P")]
        found = associate([Candidate(pick) for pick in picks], SETUP)
        waves = [(each.origin, round(each.wave.backazimuth_deg), round(each.wave.slowness_s_km, 3)) for each in found]
        assert waves == ([(None, 270, 0.07)] if slowness else [])


def test_clicks_on_all_stations_at_once_are_no_deep_earthquake():
    picks = [replace(pick, time_ns=START + 12 * SECOND * (pick.phase == "S")) for pick in exact_picks(TRUTH, SETUP)]
    assert not associate([Candidate(pick) for pick in picks], SETUP)


def test_a_clock_error_that_all_stations_share_belongs_to_the_origins_time():
    picks = [replace(pick, onset_uncertainty_s=0.04, clock_uncertainty_s=0.003) for pick in exact_picks(TRUTH, SETUP)]
    picks[0] = replace(picks[0], clock_uncertainty_s=0.3)
    adrift = [replace(pick, clock_uncertainty_s=float(np.hypot(pick.clock_uncertainty_s, 1))) for pick in picks]
    picks, adrift = (
        [replace(pick, shared_clock_s=pick.clock_uncertainty_s) for pick in each] for each in (picks, adrift)
    )
    sure, unsure = locate(picks, SETUP), locate(adrift, SETUP)
    assert unsure.major_km == pytest.approx(sure.major_km, rel=0.01) and sure.time_error_s < 0.3
    assert unsure.time_error_s == pytest.approx(np.hypot(sure.time_error_s, 0.5), rel=0.01)
    stored = Earthquake.from_json(Earthquake(adrift).to_json()).picks
    assert [pick.weight for pick in stored] == [2] + [0] * (len(picks) - 1)
    assert all(pick.weight_code is None and pick.uncertainty_s > 1 for pick in stored)
