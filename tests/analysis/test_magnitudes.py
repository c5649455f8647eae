from dataclasses import replace

import numpy as np
import obspy
import pytest

from events.quakes import RATE, START, blocks, exact_picks, ground, origin_at, six_stations
from seisline.analysis.amplitudes import coda_duration, wood_anderson_nm
from seisline.analysis.clipping import is_clipped
from seisline.analysis.magnitude import magnitudes
from seisline.analysis.onset import Bands
from seisline.analysis.recurrence import recurrence
from seisline.data.series import ChannelId, gather
from seisline.data.sites import Setup
from seisline.data.station_files import read_stations
from seisline.data.waveforms import blocks_of
from seisline.instrument.stationxml import station_xml
from seisline.settings.load import parse_network
from seisline.settings.location import Corrections, Formula
from seisline.utc import SECOND


def duration(samples, end_s=None):
    (run,) = gather(blocks(samples))
    return coda_duration(Bands(run, [run]), 30 * RATE, 30 * RATE, len(run) if end_s is None else end_s * RATE)


def test_the_coda_ends_at_twice_the_noise():
    """Its RMS of 2000 / 2 must fall to sqrt(3) times the noise, of which 15.7 lies in the band."""
    expected = 6 * np.log(1000 / np.sqrt(3) / 15.7)
    assert duration(ground(90, (30, 2000, 6))) == pytest.approx(expected, abs=2)
    assert duration(ground(90, (22, 300, 3), (30, 2000, 6))) == pytest.approx(expected, abs=2)  # after a foreshock
    assert duration(ground(90, (30, 2000, 6)), 50) == pytest.approx(expected, rel=0.3)  # cut short, and carried on
    assert duration(ground(40, (30, 5000, 20))) == np.inf
    assert duration(ground(90)) is None


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """ObsPy's example earthquake, its P, and its station's responses."""
    path = tmp_path_factory.mktemp("example") / "stations.xml"
    obspy.read_inventory().write(str(path), "STATIONXML")
    stream = obspy.read()
    channels = gather(block for trace in stream.select(channel="EH[NE]") for block in blocks_of(trace))
    return channels, stream[0].stats.starttime.ns + round(4.6 * SECOND), read_stations(path).responses


def test_the_amplitude_is_that_of_obspys_simulation(example):
    channels, p_ns, responses = example
    stream = obspy.read().select(channel="EH[NE]")
    stream.remove_response(obspy.read_inventory(), "VEL", pre_filt=(0.3, 0.6, 45, 50))
    stream.simulate(
        paz_simulate={"poles": [-5.49779 + 5.60886j, -5.49779 - 5.60886j], "zeros": [0j], "gain": 1, "sensitivity": 1}
    )
    expected = np.sqrt(np.prod(np.abs(stream.max()))) * 1e9
    assert wood_anderson_nm(channels, p_ns, p_ns + 10 * SECOND, responses).nm == pytest.approx(expected, rel=0.05)


def test_dead_channels_give_no_amplitude_and_clipped_ones_a_bound(example):
    (east, north), p_ns, responses = example

    def measured(*channels, clipped=()):
        return wood_anderson_nm(list(channels), p_ns, p_ns + 10 * SECOND, responses, clipped)

    clipped = replace(east, samples=east.samples.clip(-700, 700))
    dead = replace(east, samples=np.random.default_rng(0).normal(0, 3, len(east)))
    unknown = replace(east, id=east.id._replace(station="NONE"))
    assert is_clipped(clipped) and not is_clipped(east)
    assert not is_clipped(replace(east, samples=np.rint(9000 * np.sin(np.arange(len(east)) * np.pi / 10))))
    bound = measured(clipped, north, clipped={east.id})
    assert bound.is_clipped and 0.7 < bound.nm / measured(east, north).nm < 1.1
    for bad in (dead, unknown):
        assert (measured(bad), measured(bad, north)) == (None, measured(north))


def test_richters_anchor_and_a_users_own_scale_and_corrections():
    """1 mm on a seismograph of gain 2080, 100 km away, is ML 3."""
    site = six_stations().sites[0]
    origin = origin_at(0, 100, 3, 0)
    picks = [replace(exact_picks(origin, Setup((site,)))[0], amplitude_nm=1e6 / 2080, duration_s=100, time_ns=START)]
    assert [(each.type, round(each.value, 2)) for each in magnitudes(picks, origin, Setup((site,)))] == [
        ("ML", 3),
        ("Md", 3.48),
    ]
    own = replace(six_stations(md=Formula(-1, 2, 0)), sites=(replace(site, corrections=Corrections(0, 0, 0.2, -0.3)),))
    assert [round(each.value, 2) for each in magnitudes(picks, origin, own)] == [2.7, 3.2]


@pytest.mark.parametrize("places", [1, 2, 9])
def test_the_b_value_of_a_catalogue_that_misses_small_earthquakes(places):
    random = np.random.default_rng(0)
    values = random.exponential(np.log10(np.e) / 0.9, 100_000)
    fit = recurrence(values[values > random.normal(1.0, 0.15, len(values))].round(places).tolist())
    assert (fit.completeness, fit.b_value) == (pytest.approx(1.35, abs=0.11), pytest.approx(0.9, abs=0.03))
    assert recurrence([1.0, 2.0, 2.5]).b_value is None and recurrence([2.0] * 99, 1).b_value is None


def test_an_accelerometer_gives_the_amplitude_that_its_stationxml_does_and_a_microphone_none(tmp_path):
    text = '[lines.a]\nport = "loop://"\n[stations.A]\nid = 1\nuplink = "a"\nlatitude = 45\nlongitude = 9\n'
    text += 'profile = "hires"\nchannels = 2\ncodes = ["HNZ", "HDF"]\n'
    network = parse_network(text + '[[stations.A.epochs]]\nstart = 2020-01-01\nchannel = "HNZ"\nsensitivity = 5e4\n')
    (tmp_path / "stations.xml").write_bytes(station_xml(network))
    (run,) = gather(blocks(ground(90, (30, 2000, 6))))
    run, p_ns = replace(run, id=ChannelId("XX", "A", "00", "HNZ")), START + 30 * SECOND
    own, described = (
        wood_anderson_nm([run], p_ns, p_ns + 10 * SECOND, setup.responses).nm
        for setup in (Setup.of_network(network), read_stations(tmp_path / "stations.xml"))
    )
    assert own == pytest.approx(described, rel=0.01)
    pressure = replace(run, id=run.id._replace(channel="HDF"))
    assert wood_anderson_nm([pressure], p_ns, p_ns + 10 * SECOND, Setup.of_network(network).responses) is None
