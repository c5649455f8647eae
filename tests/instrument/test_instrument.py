import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seisline.errors import InputError
from seisline.settings.load import parse_network
from seisline.sim.sensor import coil_to_counts
from seisline.utc import parse_time

DATA = Path(__file__).parents[3] / "shared" / "data"
HEAD = '[lines.a]\nport = "loop://"\n[stations.OTT]\nid = 1\nuplink = "a"\n'


def instrument(keys=""):
    return parse_network(HEAD + keys).stations["OTT"].instrument


def test_a_mark_two_count_is_ten_nanometres_a_second_and_its_corners_are_1_and_16_hz():
    gain = abs(instrument().response("SHZ", 0, [1, 5, 16]))
    assert gain == pytest.approx([1e8 / 1.4, 1e8, 1e8 / 2**0.5], rel=0.002)


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the reference data")
def test_the_lasa_model_fits_the_measured_response():
    with (DATA / "lasa-response.csv").open() as file:
        rows = [(float(row["frequency_hz"]), float(row["mean_mv_per_nm"])) for row in csv.DictReader(file)]
    # At 0.15 Hz the measurements themselves scatter by 13 %.
    frequency, measured = np.array([row for row in rows if 0.2 <= row[0] <= 4]).T
    lasa = instrument('natural_frequency_hz = 1.04\ndamping = 0.64\nfilter = "chebyshev"\nfilter_hz = 5')
    ratio = abs(lasa.response("SHZ", 0, frequency)) * frequency / measured
    assert (ratio.max() - ratio.min()) / (ratio.max() + ratio.min()) < 0.06


def test_epochs_build_on_each_other_and_may_name_one_channel():
    history = instrument(
        'profile = "backpack"\ndamping = 0.6\n'
        "[[stations.OTT.epochs]]\nstart = 2020-01-01\nsensitivity = 2e8\n"
        '[[stations.OTT.epochs]]\nstart = 2021-01-01\nchannel = "SHN"\npolarity = "reversed"\n'
        '[[stations.OTT.epochs]]\nstart = 2022-01-01\nsensor = "geophone-4.5"\n'
    )

    def figures(channel, day):
        equipment = history.at(channel, parse_time(day))
        return equipment.sensitivity, equipment.polarity, equipment.sensor.damping

    assert figures("SHN", "1960-01-01") == figures("SHN", "2019-12-31") == (1e8, 1, 0.6)
    assert figures("SHN", "2020-01-01") == figures("SHZ", "2021-06-01") == (2e8, 1, 0.6)
    assert figures("SHN", "2021-06-01") == (2e8, -1, 0.6)
    assert figures("SHN", "2022-06-01") == (pytest.approx(2e8 * 30.4 / 629), -1, 0.7)
    assert [len(history.epochs[code]) for code in ("SHZ", "SHN")] == [3, 4]


@pytest.mark.parametrize(
    "keys", ["", 'profile = "hires"\ndecimation = "none"\npolarity = "reversed"', 'sensor = "geophone-4.5"']
)
def test_a_stepped_coil_pulse_has_the_spectrum_that_the_model_states(keys):
    equipment = next(iter(instrument(keys).epochs.values()))[0].equipment
    current = np.zeros(32 * equipment.rate)
    current[equipment.rate : 5 * equipment.rate] = 0.001
    frequency = np.array([0.125, 0.875, 2.125, 4.375])
    s = 2j * np.pi * frequency
    expected = equipment.coil_response(frequency) * 0.001 * (np.exp(-s) - np.exp(-5 * s)) / s
    spectrum = np.fft.rfft(coil_to_counts(equipment, current, equipment.rate)) / equipment.rate
    assert spectrum[(frequency * 32).astype(int)] == pytest.approx(expected, rel=0.01)


def test_a_sine_in_the_coil_gives_the_sensitivity_by_the_lasa_formula():
    equipment = instrument('mass_kg = 0.825\nmotor_constant = 0.0326\nfilter = "none"').at("SHZ", 0)
    counts = coil_to_counts(equipment, 0.001 * np.sin(2 * np.pi * np.arange(20 * 960) / 960), 960)
    counts_per_metre = 4 * np.pi**2 * 0.825 * counts[600:].std() * 2**0.5 / (0.0326 * 0.001)
    assert counts_per_metre == pytest.approx(2 * np.pi * 1e8 / 1.4, rel=0.001)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('sensor = "sts-9"', "line 6.*not one of s-13"),
        ("poles = [[1, 0]]", "negative real part"),
        ("poles = [[-1, 2]]", "conjugate"),
        ("poles = [[-1, nan]]", "pairs"),
        ("zeros = [0]", "at least one pole"),
        ("poles = [-1]\nzeros = [0, 0]", "no more zeros"),
        ("poles = [-1]\ndamping = 0.5", "no effect"),
        ("start = 2020-01-01\nend = 2019-01-01", "after the station's start"),
        ("[[stations.OTT.epochs]]\ndamping = 0.5", "'start' is missing"),
        ("[[stations.OTT.epochs]]\nstart = 2020-01-01\ndampng = 0.5", "did you mean 'damping'"),
        ("epochs = [{start = 2020-01-01}, {start = 2019-01-01}]", "oldest first.*epoch 2"),
    ],
)
def test_bad_keys_are_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        instrument(keys)


VALUES = st.recursive(st.integers(-9, 9) | st.floats() | st.text("a1", max_size=2), lambda v: st.lists(v, max_size=3))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(VALUES, VALUES)
def test_any_poles_and_zeros_are_refused_or_give_a_finite_response(poles, zeros):
    try:
        own = instrument(f"poles = {poles!r}\nzeros = {zeros!r}")
    except InputError:
        return
    assert np.isfinite(own.response("SHZ", 0, [0, 0.1, 10])).all()
