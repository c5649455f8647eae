"""What a user gets who sets nothing optional."""

import shutil
import stat
from pathlib import Path

import numpy as np
import obspy
import pytest
from iris_validator import stationxml_validator
from obspy.io.mseed.util import get_flags
from obspy.io.stationxml.core import validate_stationxml

from networks import START, day_files, direct, faults, noise, read, run, seisline, table
from seisline.app.pipeline import Pipeline
from seisline.data.folder import network_in
from seisline.data.series import ChannelId
from seisline.data.sites import Setup
from seisline.receive.receiver import Schedule
from seisline.recorder.capture import CaptureReader, Settings, capture_files, encode_capture
from seisline.serve.fdsn.holdings import Holdings
from seisline.settings.board_config import board_config
from seisline.settings.examples import example_text
from seisline.settings.load import parse_network


def qualities(out, station="A"):
    """Of its records, and the share that is flagged."""
    flags = get_flags([str(path) for path in day_files(out, station)])
    flagged = flags["data_quality_flags_counts"]["suspect_time_tag"] / flags["record_count"]
    assert len(flags["timing_quality"]["all_values"]) == flags["record_count"]
    return set(flags["timing_quality"]["all_values"]), flagged


def test_a_link_of_unknown_delay_gives_the_same_times_stated_as_unknown(tmp_path):
    exact = run(tmp_path, direct(delay_ms=180, jitter_ms=0), {"A": noise(100)})
    starts = {}
    for name, delay_ms in (("zero", 0), ("unknown", None)):
        (tmp_path / "net.toml").write_text(direct(delay_ms=delay_ms))
        assert not seisline("decode", tmp_path / "net.toml", exact.out, "--out", tmp_path / name).exit_code
        starts[name] = [(trace.stats.starttime, len(trace)) for trace in read(tmp_path / name)]
    assert starts["unknown"] == starts["zero"] and starts["zero"][0][0] - START == pytest.approx(0.18, abs=0.02)
    assert qualities(tmp_path / "unknown") == ({0}, 1.0)
    assert min(qualities(tmp_path / "zero")[0]) >= 40  # 10 ms: a link that is 100 s old

    later = run(tmp_path / "later", direct(delay_ms=None), {"A": noise(10, seed=7)}, start=START + 3600)
    shutil.copytree(later.out / "capture", tmp_path / "unknown/capture", dirs_exist_ok=True)
    seisline("merge", tmp_path / "unknown", "--out", tmp_path / "merged")
    assert sum(map(len, read(tmp_path / "merged"))) == 110 * 60  # with those that are older than the captures


@pytest.mark.parametrize(
    ("keys", "is_known"), [({}, False), ({"duplex": True}, True), ({"clock": "gnss"}, True), ({"delay_ms": 0}, True)]
)
def test_the_alarm_says_how_to_measure_a_delay_that_nothing_else_gives(tmp_path, keys, is_known):
    result = run(tmp_path, direct(**{"delay_ms": None} | keys), {"A": noise(200)})
    alarms = {(alarm["node"], alarm["kind"]): alarm["message"] for alarm in result.summary["alarms"]}
    assert (result.summary["stations"]["A"]["clock"]["uncertainty_s"] is not None) == is_known
    if is_known:
        assert not alarms and max(qualities(result.out)[0]) > 40
    else:
        assert "seisline loopback" in alarms["A", "unknown-delay"] and qualities(result.out) == ({0}, 1.0)


def test_a_stated_delay_is_not_exact_unless_it_says_so(tmp_path):
    usual = run(tmp_path / "usual", direct(delay_ms=180, jitter_ms=0, delay_error_ms=None), {"A": noise(60)})
    exact = run(tmp_path / "exact", direct(delay_ms=180, jitter_ms=0, delay_error_ms=0), {"A": noise(60)})
    stated, flagged = qualities(usual.out)
    assert max(stated) <= 39 and not flagged  # at least the default's 11 ms
    assert min(qualities(exact.out)[0]) > max(stated)


SECRETS = """# the modem's password is hunter2
[lines.a]
port = "socket://admin:hunter2@localhost:4001"   # hunter2
[stations.A]
id = 1
uplink = "a"
description = "Hill #2"
[Health]
Command = [
  "curl", "-u", "me:hunter2",
]
[detection]
command = ["mail", "--password=hunter2"]
"""


def test_no_password_reaches_the_folder(tmp_path):
    out = run(tmp_path, SECRETS, {"A": noise(10)}).out
    entries = [entry for path in capture_files(out / "capture") for entry in CaptureReader(path)]
    copies = [entry.network for entry in entries if isinstance(entry, Settings)]
    assert copies and all("Hill #2" in each and "hunter2" not in each for each in copies)
    assert not [path for path in out.rglob("*") if path.is_file() and b"hunter2" in path.read_bytes()]
    assert network_in(out).lines["a"].port == "socket://localhost:4001"


def as_release_2_left_it(out, text):
    (out / "state/network.toml").write_text(text)
    (out / "health/decimation.jsonl").unlink(missing_ok=True)
    for path in capture_files(out / "capture"):
        entries = [each._replace(network=text) if isinstance(each, Settings) else each for each in CaptureReader(path)]
        path.write_bytes(b"".join(encode_capture(entries, {}, whole_file=True)))


def test_older_copies_become_their_owners_alone(tmp_path):
    out = run(tmp_path, SECRETS, {"A": noise(10)}).out
    as_release_2_left_it(out, SECRETS)
    assert not seisline("decode", tmp_path / "net.toml", out, "--out", out).exit_code
    assert {stat.S_IMODE(path.stat().st_mode) for path in capture_files(out / "capture")} == {0o600}
    assert "hunter2" not in (out / "state/network.toml").read_text()


def test_hires_keeps_mains_hum_out_of_the_band_unless_told_not_to():
    def hum_db(**keys):
        network = parse_network(direct(profile="hires", filter="none", **keys))
        hum, signal = np.abs(network.stations["A"].instrument.latest.response([60.0, 10.0]))
        return 20 * np.log10(hum / signal), board_config(network, network.stations["A"]).get("decimation")

    assert hum_db()[0] < -80 and hum_db()[1] == "fir"
    assert hum_db(decimation="none")[0] > -20 and hum_db(decimation="none")[1] is None


HIRES = {"profile": "hires", "latitude": 45, "longitude": -75, "sensitivity": 1e9}


def has_filter(folder, time):
    seisline("inventory", folder.parent / "net.toml", "--archive", folder, "--out", folder / "net.xml")
    response = obspy.read_inventory(folder / "net.xml").get_response("XX.A.00.EHZ", time)
    found = any("Decimation filter" in stage.name for stage in response.response_stages)
    assert network_in(folder).stations["A"].instrument.at("EHZ", time.ns).fir == found
    return found


@pytest.mark.parametrize("card", [False, True], ids=["the same file", "a file that has changed since"])
def test_data_taken_without_the_filter_keep_their_response(tmp_path, card):
    signal = {"A.EHZ": noise(20, rate=100)}
    old = run(tmp_path, direct(**HIRES, decimation="none"), signal, rate=100).out
    as_release_2_left_it(old, direct(**HIRES))
    new = run(tmp_path / "updated", direct(**HIRES, card=card), signal, rate=100, start=START + 3600).out
    (tmp_path / "net.toml").write_text(direct(**HIRES, card=card))
    assert not seisline("decode", tmp_path / "net.toml", old, new, "--out", tmp_path / "both").exit_code
    assert [has_filter(tmp_path / "both", START + after_s) for after_s in (0.5, 19, 3600.5)] == [False, False, True]
    assert read(tmp_path / "both")[0].stats.starttime - read(old)[0].stats.starttime == pytest.approx(0, abs=0.005)
    shutil.copytree(new / "capture", tmp_path / "both/capture", dirs_exist_ok=True)  # the older ones have expired
    assert not seisline("merge", tmp_path / "both", "--out", tmp_path / "merged").exit_code
    assert [has_filter(tmp_path / "merged", START + after_s) for after_s in (19, 3600.5)] == [False, True]


def test_a_folder_of_release_2_passes_the_check_before_it_is_migrated(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures/v2", tmp_path / "v2")
    assert list(folder.glob("out/archive/**/*.01.*"))
    assert ".01." not in seisline("check", folder / "network.toml", "--archive", folder / "out").output


def test_status_says_that_a_board_without_the_filter_needs_an_update(tmp_path):
    old = run(tmp_path, direct(**HIRES, decimation="none"), {"A.EHZ": noise(20, rate=100)}, rate=100)
    assert not faults(old.summary)
    pipeline = Pipeline(parse_network(direct(**HIRES)), old.out, Schedule(None, 1))
    (fault,) = pipeline.status().faults
    pipeline.receiver.close()
    assert (fault.node, fault.kind) == ("A", "board-update") and "seisline update" in fault.message


PLACE = {"latitude": 45, "longitude": -75, "elevation": 80}


def published(folder, text, *flags):
    """The StationXML, and all that `inventory` and `check` said."""
    (folder / "net.toml").write_text(text)
    said = seisline("inventory", folder / "net.toml", "--out", folder / "net.xml", *flags).stderr
    return obspy.read_inventory(folder / "net.xml")[0], said, seisline("check", folder / "net.toml").output


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"codes": ["BDF"]}, "in counts for 1 Pa"),
        ({"codes": ["HNZ"], "profile": "hires"}, "in counts for 1 m/s**2"),
        ({"sensor": "geophone-4.5"}, "`counts_per_volt`"),
        ({}, "`sensitivity`"),
    ],
)
def test_a_gain_that_nobody_stated_gives_no_response_and_no_ml(tmp_path, keys, advice):
    text = direct(**PLACE, **keys)
    network, said, checked = published(tmp_path, text)
    (channel,) = network[0].select(location="00")
    assert channel.response is None and advice in said and advice in checked
    responses = Setup.of_network(parse_network(text)).responses
    assert responses(ChannelId("XX", "A", "00", channel.code), 0, np.array([5.0])) is None


def counts(network, code, year=2024):
    return network.get_response(f"XX.A.00.{code}", obspy.UTCDateTime(year, 6, 1)).instrument_sensitivity


def test_a_gain_is_derived_from_a_known_sensor_and_circuit(tmp_path):
    board = (Path(__file__).parents[2] / "boards/pico_12bit/network.toml").read_text().replace("STA1", "A")
    assert counts(published(tmp_path, board)[0], "SHZ").value == pytest.approx(1.005e8, rel=0.01)
    geophone = parse_network(board.partition("sensor =")[0] + 'sensor = "geophone-4.5"').stations["A"].instrument.latest
    assert geophone.has_sensitivity and geophone.sensitivity == pytest.approx(1.005e8 * 30.4 / 383.4, rel=1e-3)
    pressure = counts(published(tmp_path, direct(**PLACE, codes=["BDF"], sensitivity=5e4, filter="none"))[0], "BDF")
    assert (pressure.value, pressure.input_units) == (5e4, "Pa")


def test_the_sensitivity_follows_the_generator_constant(tmp_path):
    epoch = table("[stations.A.epochs]", start="2025-01-01", generator_constant=300)
    network = published(tmp_path, direct(**PLACE, generator_constant=600, sensitivity=2e8) + epoch)[0]
    assert counts(network, "SHZ", 2025).value / counts(network, "SHZ", 2024).value == pytest.approx(0.5)


def test_no_place_and_no_date_is_made_up(tmp_path):
    text = direct("AB", sensitivity=1e8).replace("id = 1", "id = 1\nlatitude = 45\nlongitude = -75")
    out = run(tmp_path, text, {"A": noise(10), "B": noise(10)}, start=START + 90).out
    network, said, checked = published(tmp_path, text)
    assert [station.code for station in network] == ["A"] and "B: no latitude" in said and "B: no latitude" in checked
    assert {each.start_date for each in (network, network[0], *network[0])} == {None} and "A: no start date" in said
    assert "elevation is not known" in network[0].comments[0].value
    network, said, _ = published(tmp_path, text, "--archive", out)
    for dated in (network, Holdings(out, network_in(out)).networks[0]):
        assert {str(each.start_date) for each in (dated, dated[0], *dated[0])} == {str(START + 60)}
    assert "no start date" not in said


def test_data_centres_get_the_operator_licence_and_doi(tmp_path):
    credit = 'operator = "Hill & Dale"\nlicence = "CC BY 4.0"\ndoi = "https://doi.org/10.7914/SN/XX"\n'
    network = published(tmp_path, credit + direct(**PLACE))[0]
    assert (network.operators[0].agency, network.comments[0].value) == ("Hill & Dale", "CC BY 4.0")
    assert network.identifiers == ["DOI:10.7914/SN/XX"] and validate_stationxml(str(tmp_path / "net.xml"))[0]


@pytest.mark.parametrize("name", ["eastern", "western", "port-vila", "volcano"])
def test_the_validator_finds_no_error_in_an_example(tmp_path, name):
    network, _, checked = published(tmp_path, example_text(name))
    validator = stationxml_validator(str(tmp_path / "net.xml"))
    validator.validate_inventory()
    assert len(network) >= 4 and validator.errors == [] and "no sensitivity" not in checked


def test_a_band_code_is_advised_until_the_channel_is_archived(tmp_path):
    out = run(tmp_path, direct(sensor="broadband"), {"A": noise(10)}).out
    assert "A.SHZ: SEED's band code" in seisline("check", tmp_path / "net.toml").output
    assert "band code" not in seisline("check", tmp_path / "net.toml", "--archive", out).output
