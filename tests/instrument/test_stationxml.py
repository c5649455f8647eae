import io
import itertools
import json
from pathlib import Path

import numpy as np
import obspy
import pytest
from click.testing import CliRunner
from obspy.io.stationxml.core import validate_stationxml

from seisline.cli.main import cli
from seisline.instrument.converters import CONVERTERS
from seisline.instrument.stationxml import station_xml
from seisline.settings.load import parse_network
from seisline.sim.sensor import ground_to_counts

DATA = Path(__file__).parents[3] / "shared" / "data"
HEAD = '[lines.a]\nport = "loop://"\n[stations.OTT]\nid = 1\nuplink = "a"\n'
HEAD += "latitude = 1\nlongitude = 2\nsensitivity = 8e8\n"
OWN = "poles = [[-0.148, 0.148], [-0.148, -0.148], -314.0]\nzeros = [0, 0]\nsensitivity_hz = 1"
FILTERED = 'profile = "hires"\ndecimation = "fir"\nfilter = "none"\nfilter_rc_hz = [60, 180]'
CONVERTER_RATES = {name: min(chip.sample_rates) if chip.own_rate else 100 for name, chip in CONVERTERS.items()}
CASES = [
    ('profile = "mark1"', "SHZ", (0.5, 20)),
    ('profile = "mark2"\nsensor = "willmore-mk2"\nhighpass_hz = 1', "SHZ", (0.5, 16)),
    ('filter = "chebyshev"\nfilter_hz = 5', "SHZ", (0.3, 6)),
    ('profile = "sro"', "SHN", (0.05, 8)),
    ('profile = "sro"', "LHE", (0.01, 0.125)),
    ('profile = "backpack"\nrate = 120\nfilter = "bessel"', "EHE", (0.5, 40)),
    ('profile = "hires"\ndecimation = "none"\nsensor = "geophone-4.5"', "EHZ", (1, 40)),
    ('profile = "hires"\ndecimation = "none"\nrate = 20\nfilter = "none"', "SHZ", (0.5, 8)),
    ('profile = "hires"\ndecimation = "fir"', "EHZ", (0.5, 48)),
    *(
        (f'{FILTERED}\nconverter = "{name}"\nrate = {rate}\ncodes = ["EHZ"]', "EHZ", (0.5, 0.48 * rate))
        for name, rate in CONVERTER_RATES.items()
    ),
    (OWN, "SHZ", (0.05, 16)),
]


def read_valid(document):
    assert validate_stationxml(io.BytesIO(document)) == (True, ())
    return obspy.read_inventory(io.BytesIO(document))


@pytest.mark.parametrize(("keys", "channel", "band"), CASES)
def test_ground_velocity_comes_back_within_one_percent_and_one_degree(keys, channel, band):
    network = parse_network(HEAD + keys)
    equipment = network.stations["OTT"].instrument.at(channel, 0)
    rate, count = equipment.rate, 16384
    frequencies = np.geomspace(*band, 12)
    window = np.hanning(count)

    def ground(times):
        return 1e-6 * np.sin(2 * np.pi * np.outer(times, frequencies) + np.arange(12)).sum(axis=1)

    counts = ground_to_counts(equipment, ground(np.arange(count * 4) / (rate * 4)), rate * 4)
    header = {"network": "XX", "station": "OTT", "location": "00", "channel": channel, "sampling_rate": rate}
    trace = obspy.Trace(counts.round(), {**header, "starttime": obspy.UTCDateTime(2024, 1, 1)})
    trace.remove_response(read_valid(station_xml(network)), output="VEL", water_level=None)
    times = np.arange(count) / rate
    probes = np.exp(-2j * np.pi * np.outer(frequencies, times)) * window
    ratio = (probes @ trace.data) / (probes @ ground(times))
    gain_error, phase_error = abs(abs(ratio) - 1).max(), abs(np.angle(ratio, deg=True)).max()
    print(f"worst: {gain_error:.3%}, {phase_error:.3f} degrees")
    assert gain_error < 0.01
    assert phase_error < 1


@pytest.mark.parametrize(("keys", "channel", "band"), CASES)
def test_stages_follow_the_data_centres_rules_and_agree_with_the_model(keys, channel, band):
    network = parse_network(HEAD + keys)
    for described in read_valid(station_xml(network)).select(channel=channel)[0][0]:
        stages, overall = described.response.response_stages, described.response.instrument_sensitivity
        assert (stages[0].input_units, stages[-1].output_units) == ("m/s", "count")
        assert all(a.output_units == b.input_units for a, b in itertools.pairwise(stages))
        assert all(stage.stage_gain > 0 for stage in stages)
        assert 0 < overall.frequency < described.sample_rate / 2
        digital = [stage for stage in stages if stage.decimation_factor]
        rates = [stage.decimation_input_sample_rate for stage in digital] + [described.sample_rate]
        assert [a / b for a, b in itertools.pairwise(rates)] == [stage.decimation_factor for stage in digital]
        assert all(stage.decimation_delay == stage.decimation_correction for stage in digital)
        frequencies = [*band, overall.frequency]
        evaluated = described.response.get_evalresp_response_for_frequencies(frequencies)
        assert abs(evaluated[-1]) == pytest.approx(overall.value, rel=1e-3)
        assert evaluated == pytest.approx(
            network.stations["OTT"].instrument.response(channel, 0, frequencies), rel=1e-3
        )


def test_epochs_polarity_locations_and_odd_text():
    keys = (
        'clock = "gnss"\ndescription = "<b>Caf\\u00e9\\u0007</b>"\nstart = 2010-01-01\nend = 2030-01-01\n'
        '[[stations.OTT.epochs]]\nstart = 2020-01-01\npolarity = "reversed"\n'
    )
    station = read_valid(station_xml(parse_network(HEAD + keys)))[0][0]
    assert station.site.name == "<b>Café </b>"
    assert [(c.location_code, c.start_date.year, c.end_date.year, c.dip) for c in station.select(channel="SHZ")] == [
        ("00", 2010, 2020, -90),
        ("00", 2020, 2030, 90),
    ]


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the reference data")
@pytest.mark.parametrize(("name", "stations", "unplaced"), [("ectn.toml", 20, []), ("one.toml", 0, ["OTT"])])
def test_the_command_describes_the_reference_networks(tmp_path, name, stations, unplaced):
    result = CliRunner().invoke(cli, ["inventory", str(DATA / name), "--out", str(tmp_path / "a.xml"), "--json"])
    assert json.loads(result.stdout)["without_position"] == unplaced
    channels = read_valid((tmp_path / "a.xml").read_bytes()).select(channel="SH?").get_contents()["channels"]
    assert len(channels) == stations
    assert ("XX.OTT.00.SHZ" in channels) == bool(stations)


def test_the_command_does_not_overwrite_the_network_file(tmp_path):
    path = tmp_path / "net.toml"
    path.write_text(HEAD)
    assert CliRunner().invoke(cli, ["inventory", str(path), "--out", str(path)]).exit_code == 2
    assert path.read_text() == HEAD
