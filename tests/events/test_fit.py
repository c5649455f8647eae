"""`seisline fit`, and the errors that are stated until then."""

import json
import tomllib

import numpy as np
import pytest
from obspy.geodetics import gps2dist_azimuth
from tests.events.quakes import CENTRE, SHARED, list_events, origin_at, run
from tools.benchmarks import locating

from seisline.analysis.locate import locate
from seisline.data.station_files import read_stations
from seisline.utc import format_time

needs_hengill = pytest.mark.skipif(not (SHARED / "quakes").exists(), reason="no earthquakes of other networks")
DELAYS_S = np.array([0.15, -0.1, 0, 0.05, -0.1, 0.1, -0.05, 0, -0.05])
GAINS = np.array([2, 1, 1, 0.5, 1, 1, 1, 1, 1])


def region(folder, count):
    """Straight rays at 5 and 2.8 km/s, with the stations' delays and gains."""
    random = np.random.default_rng(0)
    places = [CENTRE.place(east, north) for east in (-9, 0, 9) for north in (-9, 1, 8)]
    rows = [f"S{number},{latitude},{longitude}\n" for number, (latitude, longitude) in enumerate(places)]
    (folder / "s.csv").write_text("station,latitude,longitude\n" + "".join(rows))
    truths = [origin_at(100 * number, *random.uniform(-8, 8, 2), random.uniform(2, 9)) for number in range(count)]
    text = "event,station,phase,time,amplitude_nm\n"
    for event, truth in enumerate(truths):
        for number, place in enumerate(places):
            range_km = np.hypot(gps2dist_azimuth(truth.latitude, truth.longitude, *place)[0] / 1000, truth.depth_km)
            for phase, speed in (("P", 5), ("S", 2.8)):
                after_s = range_km / speed + DELAYS_S[number] * 5 / speed + random.normal(0, 0.01)
                amplitude = 1e4 * GAINS[number] / range_km**1.11 if phase == "P" else ""
                text += f"{event},S{number},{phase},{format_time(truth.time_ns + round(after_s * 1e9))},{amplitude}\n"
    (folder / "p.csv").write_text(text)
    return truths


@pytest.mark.usefixtures("painted")
def test_a_folders_events_give_a_model_that_locate_takes(tmp_path):
    truths, data, out = region(tmp_path, 12), tmp_path / "data", tmp_path / "region"
    run("locate", tmp_path / "p.csv", "--stations", tmp_path / "s.csv", "--out", data)
    report = json.loads(run("fit", data, "--out", out, "--json").stdout)
    before, after = report["left_out"]["before"], report["left_out"]["after"]
    assert after["residual_s"] < before["residual_s"] / 4 and after["magnitude_residual"] < 0.02
    corrections = [site.corrections for site in read_stations(out / "stations.csv").sites]
    assert [each.p_delay_s for each in corrections] == pytest.approx(DELAYS_S, abs=0.05)
    assert [each.ml_correction for each in corrections] == pytest.approx(-np.log10(GAINS), abs=0.04)
    keys = tomllib.loads((out / "fit.toml").read_text())
    assert keys["stations"]["S0"] == corrections[0]._asdict() and len(keys["location"]["model"]) == len(report["model"])
    run("locate", tmp_path / "p.csv", "--stations", out / "stations.csv", "--model", out / "model.csv", "--out", data)
    depths_km = [event["origin"]["depth_km"] for event in list_events(data)]
    assert depths_km == pytest.approx([truth.depth_km for truth in truths], abs=0.5)


def test_too_few_picks_are_refused(tmp_path):
    region(tmp_path, 3)
    result = run("fit", tmp_path / "p.csv", "--stations", tmp_path / "s.csv", "--out", tmp_path / "region")
    assert result.exit_code == 2 and "too few picks" in result.output and not (tmp_path / "region").exists()


@pytest.mark.soak
@needs_hengill
def test_hengill_is_fitted_from_the_default_model():
    assert (locating.hengill_fitted(slice(0, None, 2), slice(1, None, 2)) < (0.2, 0.3)).all()


@needs_hengill
def test_the_default_models_errors_hold_the_networks_answers():
    rows = locating.hengill_unfitted(slice(None))
    assert ((rows[:, :2] <= 1).mean(axis=0) >= 0.85).all() and (np.median(rows[:, 2:], axis=0) < (2, 4)).all()
    setup, (picked,), (answer,) = locating.network_of("corinth")
    assert locating.ellipses_away(locate(picked.picks, locating.as_new(setup)), answer.origin) < 1
