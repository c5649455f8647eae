"""Peaks, clipping, and sizes that clipping holds down."""

import io
from dataclasses import replace

import numpy as np
import obspy
import pytest
from scipy import signal
from tools.benchmarks import shaking as real

from events.quakes import START, ground
from networks import needs_shared
from seisline.analysis.clipping import clipped_channels, is_clipped
from seisline.analysis.ground_motion import shaking_of
from seisline.analysis.magnitude import magnitudes
from seisline.data.event import Earthquake, Pick
from seisline.data.origin import Origin
from seisline.data.quakeml import quakeml, read_quakeml
from seisline.data.series import Block, ChannelId
from seisline.data.shaking import Peaks, by_station
from seisline.data.sites import Setup, Site
from seisline.intensity import intensity_of
from seisline.utc import SECOND


def series(samples, code="HNZ", rate=100):
    return Block(ChannelId("XX", "A", "00", code), START, rate, np.asarray(samples), SECOND / rate).series()


def test_a_seismometer_and_an_accelerometer_give_the_same_peaks_as_an_integration_in_time():
    time = np.arange(6000) / 100
    burst = np.exp(-(((time - 30) / 3) ** 2)) * (np.sin(9 * time) + np.sin(23 * time) / 2)
    natural = 2 * np.pi
    sensor = [1, 0], [1, 1.4 * natural, natural**2]  # from acceleration to a 1 Hz seismometer's output

    def responses(channel, _, hz):
        s = 2j * np.pi * hz
        return 1e6 * s * (signal.freqs(*sensor, 2 * np.pi * hz)[1] if channel.channel == "EHZ" else 1)

    channels = [series(1e6 * burst), series(1e6 * signal.lsim(sensor, burst, time)[1], "EHZ")]
    swings = [signal.lsim(([w**2], [1, 0.1 * w, w**2]), burst, time)[1] for w in 2 * np.pi / np.array([0.3, 1])]
    expected = [np.abs(each).max() for each in (burst, np.cumsum(burst) / 100, *swings)]
    for peaks in shaking_of(channels, responses, START, START + 60 * SECOND):
        assert peaks.values[:4] == pytest.approx(expected, rel=0.06) and not peaks.clipped


def test_intensity_follows_the_published_table():
    """ShakeMap's legend for Worden and others (2012), in %g and cm/s."""
    for intensity, pga, pgv in [(4, 2.8, 1.4), (5, 6.2, 4.7), (6, 12, 9.6), (8, 40, 41)]:
        assert intensity_of(pga * 0.0981, pgv / 100) == pytest.approx(intensity, abs=0.1)


QUAKE = ground(30, (5, 3e6), offset=0).astype(float)
CLIPS = {
    "flat": QUAKE.clip(-1e6, 1e6),
    "on one side": QUAKE.clip(None, 1e6),
    "rippled": signal.resample_poly(signal.resample_poly(QUAKE, 8, 1).clip(-6e5, 6e5), 1, 8),
    "rounded at full scale": 2**23 * np.tanh(8 * QUAKE / 2**23),
    "flipped": (signal.resample_poly(QUAKE, 20, 1) * 4 + 2**23) % 2**24 - 2**23,
}


@pytest.mark.parametrize("kind", CLIPS)
def test_each_kind_of_clipping_is_seen(kind):
    assert is_clipped(series(np.rint(CLIPS[kind]).astype(np.int32))) and not is_clipped(series(QUAKE.astype(np.int32)))


def test_a_component_that_only_touches_its_sensors_limit_has_clipped():
    touching = series(QUAKE / np.abs(QUAKE).max() * 1e6, "HHN")
    others = (
        series(CLIPS["flat"], "HHZ"),
        series(QUAKE / 10, "HHE"),
        replace(touching, id=touching.id._replace(location="10")),
    )
    assert {each.channel for each in clipped_channels([touching, *others])} == {"HHZ", "HHN"}


def test_a_sensor_that_has_not_clipped_stands_in_unless_it_is_dead():
    clipped = Peaks("XX.A.00.EHZ", True, 0.03, 0.001)
    assert by_station([clipped, sound := Peaks("XX.A.00.HNZ", False, 0.5, 0.02)]) == [sound]
    assert by_station([clipped, Peaks("XX.A.00.HNZ", False, 1e-4, 1e-6)]) == [clipped]


def test_as_more_stations_clip_the_size_never_falls_and_says_when_it_is_held_down(tmp_path):
    setup, origin = Setup(tuple(Site("XX", f"S{n}", 0, n / 10) for n in range(1, 8))), Origin(START, 0, 0, 5)
    sizes = []
    for true in np.arange(2, 7, 0.25):
        ranges = {site.station: np.hypot(site.longitude * 111.3, 5) for site in setup.sites}
        nm = {name: 10 ** (true + 2.09 - 1.11 * np.log10(km) - 0.00189 * km) for name, km in ranges.items()}
        picks = [
            Pick(ChannelId("XX", name, "", "SHZ"), START, amplitude_nm=min(each, 5e4), clipped=bool(each > 5e4))
            for name, each in nm.items()
        ]
        (size,) = magnitudes(picks, origin, setup)
        assert size.at_least or size.value == pytest.approx(true, abs=0.06)
        assert not size.at_least or sum(pick.clipped for pick in picks) > 3
        sizes.append(size.value)
    assert sizes == sorted(sizes) and str(size).startswith("ML at least 4.")
    written = quakeml({"a": Earthquake(picks, origin, [size])})
    assert "At least" in obspy.read_events(io.BytesIO(written))[0].preferred_magnitude().comments[0].text
    (again,) = read_quakeml(tmp_path, written)
    assert again.magnitude.at_least and magnitudes(again.picks, origin, setup)[0].at_least


@needs_shared
def test_real_peaks_are_those_that_obspy_and_pyrotd_gave_and_clipping_is_as_labelled():
    assert np.abs(real.peak_errors("pleasant-hill-2019")).max() < 0.06
    assert not real.misjudged(real.SHAKING / "clipped/samos-2020")
