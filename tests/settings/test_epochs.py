import json
import shutil
from pathlib import Path

import numpy as np
import obspy
import pytest

from networks import START, direct, faults, noise, read, run, seisline, table
from seisline.data.series import ChannelId
from seisline.data.sites import Setup
from seisline.errors import InputError
from seisline.health.roster import read_roster
from seisline.settings.board_config import board_config
from seisline.settings.load import load_network, parse_network
from seisline.settings.mounting import orientation
from seisline.settings.warnings import sensitivity_warnings, warnings_of
from seisline.store.ledger import Ledger, Sent, read_sent
from seisline.utc import SECOND, parse_time

OBSPY = Path(obspy.__file__).parent
NRL = OBSPY / "clients/nrl/tests/data"
CMG_3T = NRL / "IRIS_v2_resp/sensor/Guralp/CMG-3T_LP120_HF50_SG1500_STgroundVel.resp"
POLES = {"poles": [[-1, 1], [-1, -1]], "zeros": [0, 0]}


def epoch(start="2024-01-01", **keys):
    return table("[stations.A.epochs]", start=start, **keys)


def station(text):
    return parse_network(text).stations["A"]


def test_a_station_is_built_for_its_last_epoch_and_remembers_the_others():
    text = direct(format="words", damping=0.6, filter_hz=5, latitude=1, longitude=2, trigger=False)
    network = parse_network(text + epoch(profile="hires", format="frames", channels=3, latitude=3))
    now, then = network.stations["A"], network.at(0).stations["A"]
    assert [(each.profile, each.link.baud, each.format) for each in (then, now)] == [
        ("mark2", 1200, "words"),
        ("hires", 19_200, "frames"),
    ]
    assert board_config(network, now)["layout"] == now.layout.number
    assert [each.calibrations[0][1].ticks for each in (then, now)] == [240, 400]
    assert {code: (each[0].start_ns, each[0].end_ns) for code, each in now.instrument.epochs.items()} == {
        "SHZ": (0, parse_time("2024-01-01")),
        **dict.fromkeys(("EHZ", "EHN", "EHE"), (parse_time("2024-01-01"), None)),
    }
    new = now.instrument.at("EHE", 0)
    assert (new.sensor.damping, new.filter.corner_hz, new.sensitivity) == (0.6, 40, 1e9)
    sites = [Setup.of_network(network).site(ChannelId("XX", "A", "00", "SHZ"), time) for time in (0, 2**62)]
    assert [site.latitude for site in sites] == [1, 3]


def test_a_new_rate_or_channel_keeps_the_boards_filter_and_converter():
    text = direct(profile="hires", decimation="fir") + epoch(rate=50, channels=2, codes=["SHZ", "SDF"])
    for code in ("SHZ", "SDF"):
        equipment = station(text).instrument.at(code, 0)
        assert (equipment.rate, equipment.filter.corner_hz, equipment.fir) == (50, 40, True)
    assert any("fold into" in each for each in warnings_of(parse_network(direct() + epoch(rate=20))))


@pytest.mark.parametrize(
    ("before", "change", "sensitivity"),
    [
        ({}, {"sensor": "geophone-4.5"}, 1e8 * 30.4 / 629),
        ({}, {"sensor": "geophone-4.5", "sensitivity": 1e8}, 1e8),
        ({"generator_constant": 500}, {"sensor": "l-4c", "generator_constant": 250}, 5e7),
        ({}, {"generator_constant": 314.5, "damping": 0.5}, 5e7),
        ({}, POLES, 1e8),
        (POLES, {"generator_constant": 300}, 1e8),
        (POLES, {"sensor": "s-13"}, None),
        ({}, {"sensor": "cmg-3t", "profile": "hires", "counts_per_volt": 1000}, 1.5e6),
        ({"sensitivity": None}, {"profile": "hires"}, None),
        ({"sensitivity": None}, {"sensor": "l-4c"}, None),
    ],
)
def test_the_sensitivity_after_a_change(before, change, sensitivity):
    network = parse_network(direct(**{"sensitivity": 1e8} | before) + epoch(**change) + epoch("2025-01-01", depth=2))
    last = network.stations["A"].instrument.latest
    assert (last.sensitivity if last.has_sensitivity else None) == pytest.approx(sensitivity)
    assert bool(sensitivity_warnings(network)) == (sensitivity is None)


@pytest.mark.parametrize(
    ("before", "change", "cause"),
    [
        ({"sensitivity": 2e8}, {"profile": "hires"}, "state `sensitivity`"),
        ({"sensitivity": 2e8}, {"profile": "hires", "sensor": "l-4c"}, "state `sensitivity`"),
        ({"board_serial": 1, "sensitivity": 2e8}, {"board_serial": 2, "sensor": "l-4c"}, "the board is new too"),
        ({}, {"sensitivity": 1e8, "counts_per_volt": 1e5}, "only one"),
        ({}, {"rate": 50, "channel": "SHZ"}, "cannot name one"),
        ({}, {"rate": 5000}, "takes 10 to 250"),
        ({}, {"profile": "hirez"}, "not one of"),
        ({"format": "words"}, {"profile": "hires"}, "words carry only"),
        ({"channels": 3}, {"azimuth": 10}, "one for each of SHZ, SHN, SHE"),
        ({}, {"dip": [100]}, "outside -90 to 90"),
        ({}, {"sensor_file": "none.xml"}, "does not hold the response"),
    ],
)
def test_a_wrong_epoch_is_told_once(before, change, cause):
    later = epoch("2026-01-01", channel="EHZ") if "hirez" in change.values() else ""
    with pytest.raises(InputError, match=f"{cause}.*epoch 1") as error:
        parse_network(direct(**before) + epoch(**change) + epoch("2025-01-01", latitude=3) + later)
    assert len(str(error.value).splitlines()) == 1, error.value


def test_a_reversed_channel_points_the_opposite_way():
    own = station(direct(channels=3, codes=["SHZ", "SH1", "SH2"], azimuth=[0, 200, 290])).instrument
    found = [orientation(code, own.at(code, 0).mounting, sign) for code in own.epochs for sign in (1, -1)]
    assert found == [(0, -90), (0, 90), (200, 0), (20, 0), (290, 0), (110, 0)]


@pytest.mark.parametrize(
    "path",
    [
        CMG_3T,
        NRL / "IRIS/sensors/guralp/RESP.XX.NS007..BHZ.CMG3T.120.1500",
        NRL / "IRIS_v2_stationxml/sensor/Guralp/CMG-3T_LP120_HF50_SG1500_STgroundVel.xml",
        OBSPY / "io/xseed/tests/data/RESP.XX.NS085..BHZ.STS2_gen3.120.1500",
        OBSPY / "core/tests/data/RESP.XX.NS306..SHZ.GS13.1.2180",
        OBSPY / "signal/tests/data/RESP.NZ.CRLZ.10.HHZ.windows",  # a whole channel, with poles in hertz
    ],
    ids=lambda path: path.name,
)
def test_a_sensor_file_gives_what_evalresp_gives_and_so_does_the_stored_copy(path, tmp_path):
    shutil.copy(path, tmp_path / "é sensor")
    (tmp_path / "n.toml").write_text(direct(sensor_file="é sensor", counts_per_volt=1, filter="none"))
    network, hz = load_network(tmp_path / "n.toml"), np.geomspace(0.005, 40, 20)
    expected = obspy.read_inventory(path)[0][0][0].response.get_evalresp_response_for_frequencies(hz, end_stage=1)
    assert network.stations["A"].instrument.latest.response(hz) == pytest.approx(expected, rel=1e-3)
    assert station(network.text).instrument == network.stations["A"].instrument
    if "3T" in path.name:
        preset = station(direct(sensor="cmg-3t", counts_per_volt=1, filter="none")).instrument.latest
        assert preset.response(hz) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hello", "neither StationXML nor RESP"),
        ("<FDSNStationXML", "cannot be read as StationXML"),
        (CMG_3T.read_text().replace("M/S", "PA").replace("m/s", "Pa"), "measures Pa"),
        (CMG_3T.read_text().replace("5.71508", "1.71508"), "contradicts itself"),
        (next(NRL.glob("IRIS_v2_resp/datalogger/*/*.resp")).read_text(), "its first stage turns"),
    ],
    ids=range(5),
)
def test_a_wrong_sensor_file_is_named(text, cause, tmp_path):
    (tmp_path / "s.resp").write_text(text)
    (tmp_path / "n.toml").write_text(direct(sensor_file="s.resp"))
    with pytest.raises(InputError, match=rf"line \d+: stations.A.sensor_file: .*s.resp.*{cause}"):
        load_network(tmp_path / "n.toml")


def test_a_closed_station_frees_its_input_and_its_share_and_the_others_keep_theirs():
    def hub(end):
        text = table("lines.a", port="loop://") + table("concentrators.HUB", uplink="a")
        for number, name in enumerate("ABCDE", 1):
            text += table(f"stations.{name}", id=number, uplink="HUB", **{"end": end} if name == "B" else {})
        return parse_network(text)

    network = hub("2020-01-01")
    assert [node.name for node in network.inputs("HUB").values()] == list("AECD")
    assert [node.name for node in network.at(0).inputs("HUB").values()] == list("ABCD")
    with pytest.raises(InputError, match="fifth input"):
        hub("2199-01-01")
    assert not parse_network(direct() + table("stations.B", id=1, end="2020-01-01")).every_station["B"].link.line


def test_decode_reads_old_captures_as_the_station_was_and_gives_a_line_to_who_had_it(tmp_path):
    old = run(tmp_path, direct(format="words"), {"A": noise(40)})
    upgraded = direct(format="words") + epoch("2024-06-01", profile="hires", format="frames", delay_ms=900)
    replaced = direct(format="words", end="2024-06-01") + table("stations.B", id=1, uplink="a", profile="hires")
    for number, text in enumerate((upgraded, replaced)):
        (tmp_path / "now.toml").write_text(text)
        decoded = seisline("decode", tmp_path / "now.toml", old.out, "--out", tmp_path / str(number), "--json")
        assert not faults(json.loads(decoded.stdout))
        (again,), (first,) = read(tmp_path / str(number)), read(old.out)
        assert np.array_equal(again.data, first.data) and abs(again.stats.starttime - first.stats.starttime) < 0.005


def test_a_station_that_is_added_is_not_blamed_for_the_time_before(tmp_path):
    first = run(tmp_path / "1", direct("A"), {"A": noise(60)})
    second = run(tmp_path / "2", direct("AB"), {"A": noise(60), "B": noise(60)}, start=START + 60, seed=1)
    seisline("decode", tmp_path / "2/net.toml", first.out, second.out, "--out", tmp_path / "all")
    report = json.loads(seisline("report", tmp_path / "all", "--json").stdout)
    assert [round(row["availability_percent"]) for row in report["stations"]] == [100, 100]
    assert read_roster(second.out) == {"A": 0, "B": 0}


def test_a_board_that_was_changed_late_is_not_blamed_for_channels_that_it_lacked(tmp_path):
    text = direct() + epoch("2024-03-05T12:00:20", profile="hires", channels=3)
    out = run(tmp_path, text, {"A": noise(40)}, start_ns=START.ns).out
    assert json.loads(seisline("report", out, "--json").stdout)["availability_percent"] == 100
    checked = seisline("check", tmp_path / "net.toml", "--archive", out)
    assert "No response: XX.A.00.SHZ from 2024-03-05T12:00:20Z to 2024-03-05T12:00:40Z" in checked.stdout


def test_measured_poles_keep_the_sign_of_a_sensor_file():
    filed = table("[sensor_files]", generator_constant=-100, **POLES) + 'name = "s"\n'
    own = station(filed + direct(sensor_file="s") + epoch(**POLES)).instrument
    assert (
        own.response("SHZ", 2**62, 1.0)
        == own.response("SHZ", 0, 1.0)
        == -station(direct(**POLES)).instrument.latest.response(1.0)
    )


def test_an_old_calibration_is_analysed_with_the_board_of_its_time(tmp_path):
    text = direct(calibration_time="12:00:30") + epoch("2024-06-01", profile="hires")
    out = run(tmp_path, text, {"A": noise(70, size=2)}, start_ns=START.ns).out
    result = seisline("calibrate", "archive", out, "A", "--json")
    (found,) = json.loads(result.stdout)["results"]
    assert (result.exit_code, found["channel"]) == (0, "XX.A.00.SHZ")
    assert (out / "health/calibrations/XX.A.00.SHZ.jsonl").exists()


def test_what_was_sent_is_joined_across_short_gaps_but_not_across_another_layout(tmp_path):
    ledger = Ledger(tmp_path, durable=False)
    for layout, first, last in ((1, 0, 9), (1, 20, 29), (5, 30, 39), (1, 40, 49), (1, 9000, 9009), (1, 10, 19)):
        ledger.add_sent(Sent("A", layout, first * SECOND, last * SECOND))
    ledger.save()
    found = [(each.layout, each.first_ns // SECOND, each.last_ns // SECOND) for each in read_sent(tmp_path)]
    assert found == [(1, 0, 29), (5, 30, 39), (1, 40, 49), (1, 9000, 9009)]
    ledger.close()
