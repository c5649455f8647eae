import csv
from dataclasses import replace

import numpy as np
import obspy
import pytest

from health import rig
from seisline.analysis.calibration.analyse import analyse
from seisline.analysis.calibration.verdict import Verdict
from seisline.settings.calibrations import coil_signal
from seisline.settings.tolerances import Tolerances

NOMINAL = rig.equipment_of()
SEQUENCE = coil_signal("sequence", 60)
OWN = "poles = [[-4.0, 4.5], [-4.0, -4.5], -80.0]\nzeros = [0, 0]"


def random_sensor(rng):
    factors = rng.uniform([0.7, 0.6, 0.7], [1.4, 1.4, 1.4])
    return rig.altered(NOMINAL, *factors), factors * [1, 0.7, 1]


def figures(result):
    return np.array([result.frequency_hz, result.damping, result.gain]).T


def gain_at(response, frequency_hz):
    return np.exp(np.interp(np.log(frequency_hz), np.log(response.frequencies_hz), np.log(np.abs(response.values))))


@pytest.mark.parametrize("source", ["KW1", "STS2"])
def test_a_pulse_300_times_the_noise_gives_all_three_within_one_percent(source):
    rng = np.random.default_rng(1)
    for _ in range(15):
        actual, truth = random_sensor(rng)
        assert figures(analyse(rig.recorded(rng, NOMINAL, actual, source=source)))[0] == pytest.approx(truth, rel=0.01)


def test_weaker_pulses_lie_within_their_uncertainty_which_is_not_padded():
    rng = np.random.default_rng(2)
    shares = []
    for trial in range(60):
        actual, truth = random_sensor(rng)
        result = analyse(rig.recorded(rng, NOMINAL, actual, None, (5, 10, 30)[trial % 3], ("KW1", "STS2")[trial % 2]))
        if result.frequency_hz:
            values, uncertainties = figures(result)
            shares += list(np.abs(values - truth) / uncertainties)
    assert len(shares) > 165
    assert np.mean(np.array(shares) <= 1) >= 0.98
    assert np.median(shares) > 0.12  # 0.22 for three exact standard deviations


@pytest.mark.parametrize(
    "keys",
    [
        'profile = "mark1"\ndamping = 1.0',
        'profile = "hires"\ndecimation = "none"\nrate = 20\nfilter = "none"',
        'profile = "hires"\ndecimation = "none"\nsensor = "geophone-4.5"\ncoil_current_ma = 0.001',
        'profile = "sro"',
        "highpass_hz = 0.5\npolarity = 'reversed'\ndamping = 0.2",
    ],
)
def test_other_equipment(keys):
    nominal = rig.equipment_of(keys)
    record = rig.recorded(
        np.random.default_rng(3), nominal, rig.altered(nominal, 1.1, 0.9, 1.2), None, 1000, after_s=50
    )
    truth = nominal.sensor.natural_frequency_hz * 1.1, nominal.sensor.damping * 0.9, 1.2
    assert figures(analyse(record))[0] == pytest.approx(truth, rel=0.01)


def test_a_sensor_given_by_poles():
    nominal, actual = rig.equipment_of(OWN), rig.equipment_of(OWN.replace("4.0", "3.0").replace("4.5", "4.0"))
    frequency, damping, _ = figures(analyse(rig.recorded(np.random.default_rng(3), nominal, actual)))[0]
    assert (frequency, damping) == pytest.approx((5 / (2 * np.pi), 0.6), rel=0.01)


@pytest.mark.parametrize(
    ("actual", "kinds"),
    [
        (rig.altered(NOMINAL, 1.08, 1.1, 0.88), set()),
        (rig.altered(NOMINAL, frequency=0.85), {"natural-frequency"}),
        (rig.altered(NOMINAL, frequency=3), {"natural-frequency"}),
        (rig.altered(NOMINAL, damping=0.7), {"damping"}),
        (rig.altered(NOMINAL, gain=0.5), {"sensitivity"}),
        (replace(NOMINAL, polarity=-1), {"polarity"}),
    ],
)
def test_each_fault_is_named_alone(actual, kinds):
    result = analyse(rig.recorded(np.random.default_rng(4), NOMINAL, actual))
    assert set(Verdict(result, Tolerances()).faults) == kinds


@pytest.mark.parametrize("rms", [0, 1, 20])
@pytest.mark.parametrize("signal", ["pulse", "sine", "sequence"])
def test_a_sensor_that_does_not_answer(rms, signal):
    rng = np.random.default_rng(5)
    record = rig.recorded(rng, NOMINAL, NOMINAL, coil_signal(signal, 60))
    result = analyse(replace(record, samples=np.rint(rig.background(rng, len(record.samples), rms))))
    assert set(Verdict(result, Tolerances()).faults) == {"no-response"}


def test_an_earthquake_is_never_a_fault_and_a_large_one_is_not_usable():
    rng = np.random.default_rng(6)
    quakes = [trace.copy().detrend().resample(60).data for trace in obspy.read()]
    slow = [trace.copy().detrend().resample(240).data for trace in obspy.read()]  # as from much farther away
    for trial in range(60):
        record = rig.recorded(rng, NOMINAL, NOMINAL, None, 100)
        quake, size = (quakes + slow)[trial % 6], 10 ** rng.uniform(0.5, 4)
        places = np.arange(len(record.samples)) - record.lead - rng.integers(-120, 400) + np.abs(quake).argmax()
        shaking = np.interp(places, np.arange(len(quake)), quake, left=0, right=0) * size / np.abs(quake).max()
        result = analyse(replace(record, samples=np.rint(record.samples + shaking)))
        assert not Verdict(result, Tolerances()).faults
        assert result.unusable or size < 150


def test_the_sequence_agrees_with_the_sine_and_the_truth():
    rng = np.random.default_rng(7)
    worst = 0
    for frequency_hz in (0.5, 1, 1, 1, 2, 4):
        actual, truth = random_sensor(rng)
        sequence = analyse(rig.recorded(rng, NOMINAL, actual, SEQUENCE))
        sine = analyse(rig.recorded(rng, NOMINAL, actual, coil_signal("sine", 60, frequency_hz=frequency_hz)))
        worst = max(worst, abs(gain_at(sequence.response, frequency_hz) / sine.sensitivity.value - 1))
        assert sine.sensitivity.value == pytest.approx(abs(actual.response(frequency_hz)), rel=0.003)
        expected = np.angle(actual.response(frequency_hz) / NOMINAL.response(frequency_hz), deg=True)
        assert sine.phase_deg.value == pytest.approx(expected, abs=0.3)
        assert figures(sequence)[0] == pytest.approx(truth, rel=0.005)
        band = (sequence.response.frequencies_hz > 0.4) & (sequence.response.frequencies_hz < 6)
        true_response = actual.response(sequence.response.frequencies_hz[band])
        assert sequence.response.values[band] == pytest.approx(true_response, rel=0.01)
        assert sequence.response.coherence[band].min() > 0.99
    print(f"sequence against sine: {worst:.2%}")
    assert worst < 0.01


def test_a_sine_gives_distortion_offset_and_polarity():
    record = rig.recorded(np.random.default_rng(8), NOMINAL, replace(NOMINAL, polarity=-1), coil_signal("sine", 60))
    amplitude = abs(NOMINAL.coil_response(1.0)) / 1000
    # A square term of 0.16 gives a second harmonic, and an offset, of 0.08.
    result = analyse(replace(record, samples=record.samples + 0.16 * record.samples**2 / amplitude + 100))
    assert result.distortion_percent.value == pytest.approx(8, abs=0.1)
    assert result.offset_counts == pytest.approx(100 + 0.08 * amplitude, abs=1)
    assert set(Verdict(result, Tolerances()).faults) == {"polarity", "distortion"}
    assert analyse(record).distortion_percent.value < 0.2


@pytest.mark.skipif(not rig.SHARED.is_dir(), reason="needs the reference data")
def test_a_channel_built_to_the_1973_figures_matches_their_measured_response():
    keys = 'profile = "hires"\ndecimation = "none"\nrate = 20\n'
    keys += 'mass_kg = 0.825\nmotor_constant = 0.0326\nfilter = "chebyshev"\nfilter_hz = 5'
    nominal = replace(rig.equipment_of(keys + "\nfilter_poles = 4"), sinc=False)
    actual = rig.altered(nominal, 1.04, 0.64 / 0.7)
    # Its gain is set as theirs was: 20 mV for each nm of displacement at 1 Hz. Here a count is 1 mV.
    actual = rig.altered(actual, gain=20e9 / (2 * np.pi * abs(actual.response(1.0))))
    response = analyse(rig.recorded(np.random.default_rng(9), nominal, actual, coil_signal("sequence", 20))).response
    with (rig.SHARED / "lasa-response.csv").open() as file:
        rows = [(float(row["frequency_hz"]), float(row["mean_mv_per_nm"])) for row in csv.DictReader(file)]
    errors = [gain_at(response, hz) * 2 * np.pi * hz / 1e9 / mean - 1 for hz, mean in rows if 0.5 <= hz <= 4]
    print(f"against the 1973 array: {np.abs(errors).max():.1%}")
    assert len(errors) == 11
    assert np.abs(errors).max() < 0.1
