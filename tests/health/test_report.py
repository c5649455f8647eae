import csv
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from health import rig, week
from seisline.app.simulation import Simulation
from seisline.data.series import ChannelId
from seisline.faults import Fault
from seisline.health import spans
from seisline.health.monitor import HealthMonitor
from seisline.settings.calibrations import coil_signal
from seisline.settings.load import parse_network
from seisline.sim.scenario import Command, Condition, Outage, Scenario
from seisline.store.journal import Journal
from seisline.stream import Notice
from seisline.utc import SECOND, format_time, parse_time
from seisline_fw.wire.messages import CALIBRATE

NETWORK = parse_network(week.NETWORK)


def report(out, *arguments):
    result = rig.run("report", out, "--json", *arguments)
    document = json.loads(result.stdout)
    assert result.exit_code == bool(document["attention"])
    return document


def by(key, rows):
    return {row[key]: row for row in rows}


def at(second):
    return rig.START + second * SECOND


@pytest.mark.parametrize("day_s", [1800, pytest.param(86_400, marks=[pytest.mark.soak, pytest.mark.timeout(1800)])])
@pytest.mark.usefixtures("painted")
def test_a_week_names_each_fault_and_blames_no_healthy_station(tmp_path, day_s):
    cut_s, flat_s = week.run_week(tmp_path, day_s)
    document = report(tmp_path)
    assert {(row["node"], row["kind"]) for row in document["defects"] + document["alarms"]} == {
        ("REV", "polarity"),
        ("DRIFT", "natural-frequency"),
        ("DEAD", "dead"),
        ("DEAD", "no-response"),
        ("FLAT", "battery"),
    }
    trunk, battery = document["outages"]
    assert (trunk["node"], trunk["cause"], trunk["stations"]) == ("EAST", "trunk down", week.BELOW_EAST)
    assert (parse_time(trunk["start"]), parse_time(trunk["end"])) == (at(cut_s[0]), at(cut_s[1]))
    assert (battery["node"], battery["cause"], battery["end"]) == ("FLAT", "power failure", None)
    assert {row["node"] for row in document["attention"]} == {"REV", "DRIFT", "DEAD", "FLAT"}
    stations, links, trends = (
        by("station", document["stations"]),
        by("link", document["links"]),
        by("station", document["trends"]),
    )
    up = pytest.approx(100 * (1 - (cut_s[1] - cut_s[0]) / (7 * day_s)), abs=0.002)
    assert (stations["GOOD1"]["availability_percent"], stations["GOOD1"]["own_percent"]) == (up, 100)
    assert stations["FLAT"]["own_percent"] == pytest.approx(100 * flat_s / (7 * day_s), abs=0.002)
    assert re.search(r"is 0\.8[01]", by("node", document["defects"])["DRIFT"]["message"])  # the latest figure
    assert [stations[name]["gaps"] for name in ("GOOD1", "GOOD2", "GOOD3")] == [1, 1, 0]
    assert stations["DEAD"]["sound_percent"] < 50
    assert {name: row["availability_percent"] for name, row in links.items() if row["outages"]} == {"EAST": up}
    assert (trends["GOOD3"]["calibrations"], trends["GOOD3"]["not_usable"]) == (7, 1)
    if day_s == 86_400:
        drifts = {name: row["natural_frequency_hz_percent_a_day"] for name, row in trends.items()}
        assert {name: drift for name, drift in drifts.items() if drift} == {"DRIFT": pytest.approx(-20 / 7, rel=0.05)}
    page = (tmp_path / "report" / "index.html").read_text()
    assert "&lt;b&gt;Test" in page and page.count("data:image/png") == 9
    with (tmp_path / "report" / "outages.csv").open() as file:
        assert [row["node"] for row in csv.DictReader(file)] == ["EAST", "FLAT"]
    early = report(tmp_path, "--end", format_time(at(cut_s[0])), "--out", tmp_path / "early")
    assert (early["availability_percent"], early["outages"], early["defects"]) == (100, [], [])


def test_through_the_simulator(tmp_path):
    text = week.NETWORK.replace("uplink =", "duplex = true\ndelay_ms = 0\nuplink =").replace(
        "[stations.GOOD2]", "[stations.WORDS]"
    )
    text = text.replace("id = 5\nduplex = true", 'id = 5\nformat = "words"') + "[health]\nsignal_minutes = 2"

    def condition(station, seconds):
        actual = {"REV": replace(week.NOMINAL, polarity=-1), "DRIFT": rig.altered(week.NOMINAL, 0.75)}.get(station.name)
        return Condition(actual, battery_v=10.9 if station.name == "FLAT" else 12.6, dead=station.name == "DEAD")

    orders = [Command(150, "GOOD3", CALIBRATE, coil_signal("sequence", 60, seconds=60))]
    start_ns = at(6 * 3600 - 100)
    scenario = Scenario((), 480, start_ns, outages=[Outage("EAST", 200, 70)], condition=condition, orders=orders)
    Simulation(parse_network(text), tmp_path, scenario).run()
    document = report(tmp_path)
    assert {(row["node"], row["kind"]) for row in document["attention"]} - {("DEAD", "no-response")} == {
        ("REV", "polarity"),
        ("DRIFT", "natural-frequency"),
        ("DEAD", "dead"),
        ("FLAT", "battery"),
    }
    (outage,) = document["outages"]
    assert (outage["node"], outage["cause"]) == ("EAST", "trunk down")
    assert outage["duration_s"] == pytest.approx(70, abs=3)
    stations = by("station", document["stations"])
    assert stations["GOOD1"]["availability_percent"] > 99.5 > 90 > stations["WORDS"]["availability_percent"]  # backfill
    result = json.loads(rig.run("calibrate", "archive", tmp_path, "GOOD3", "--json").stdout)["results"][0]
    assert (result["signal"], result["faults"]) == ("sequence", {})
    assert result["sensitivity"]["value"] == pytest.approx(1e8, rel=0.02)


def folder(out, gaps, seconds=1200):
    (out / "state").mkdir(exist_ok=True)
    (out / "state" / "network.toml").write_text(week.NETWORK)
    for name in NETWORK.stations:
        fill(out, name, spans.without([(0, seconds)], gaps(name)))


def fill(out, name, parts):
    for first, end in parts:
        channel = ChannelId("XX", name, "00", "SHZ")
        rig.archive(out, rig.blocks_of(np.zeros((end - first) * 60), at(first), length=10**6, channel=channel))


def causes(document):
    return [(row["node"], row["cause"], round(row["duration_s"])) for row in document["outages"]]


def test_causes_come_from_the_archive_alone_and_backfill_counts(tmp_path):
    def gaps(name):
        own = {"FLAT": [(300, 302)], "REV": [(500, 600)], "GOOD3": [(700, 701)]}
        return [(100, 112)] * (name in ("REV", "DRIFT", "DEAD")) + own.get(name, [])

    folder(tmp_path, gaps)
    Journal(tmp_path).on_notice(Notice(at(303), "FLAT", "reboot", "", {"cause": "watchdog"}))
    document = report(tmp_path)
    assert causes(document) == [("NB", "trunk down", 12), ("FLAT", "restart", 2), ("REV", "link down", 100)]
    assert by("station", document["stations"])["GOOD3"]["lost_own_s"] == 1
    fill(tmp_path, "REV", [(500, 600)])
    assert by("station", report(tmp_path)["stations"])["REV"]["availability_percent"] == 99


def test_a_crashed_receiver_and_a_closed_port_are_the_hosts_outages(tmp_path):
    folder(tmp_path, lambda name: [(300, 600)] + [(800, 900)] * (name == "GOOD3"))
    hostile = Fault("", "other", '=HYPERLINK("x")<script>')
    for first, end in ((0, 301), (600, 1201)):
        monitor = HealthMonitor(NETWORK, tmp_path)  # never closed
        for second in range(first, end, 10):
            closed = 800 <= second < 900
            faults = [hostile] + [Fault("b", "port-closed", "gone")] * closed
            ages = {"GOOD3": second - 800} if closed else {}
            monitor.assess(rig.status_of(NETWORK, at(second), ages, "b" * closed, faults))
    document = report(tmp_path)
    assert [each[:2] for each in causes(document)] == [("", "receiver not running"), ("b", "port closed")]
    assert {row["own_percent"] for row in document["stations"]} == {100}
    assert by("station", document["stations"])["REV"]["availability_percent"] == 75
    assert {row["availability_percent"] for row in document["links"]} == {100}
    assert "<script>" not in (tmp_path / "report" / "index.html").read_text()
    assert "\"'=HYPERLINK" in (tmp_path / "report" / "alarms.csv").read_text()
    assert "receiver not running" in rig.run("report", tmp_path).output


def test_a_damaged_day_file_counts_for_what_is_sound_in_it(tmp_path):
    folder(tmp_path, lambda name: [])
    (path,) = tmp_path.glob("archive/*/XX/REV/*/*")
    content = path.read_bytes()
    path.write_bytes(content[:5120] + bytes(512) + content[5632:])
    assert 98 < by("station", report(tmp_path)["stations"])["REV"]["availability_percent"] < 99.5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--start", "soon"], "ISO 8601"),
        (["--start", "2024-02-02", "--end", "2024-02-01"], "not after"),
        (["--start", "2199-01-01"], "nothing"),
    ],
)
def test_bad_periods(tmp_path, arguments, cause):
    folder(tmp_path, lambda name: [], 20)
    result = rig.run("report", tmp_path, *arguments)
    assert (result.exit_code, cause in result.stderr) == (2, True)


SPANS = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), max_size=6)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(SPANS, SPANS)
def test_spans_behave_as_sets(first, second):
    def members(each):
        return {time for start, end in each for time in range(start, end)}

    a, b = spans.merged(first), spans.merged(second)
    assert members(spans.common(a, b)) == members(first) & members(second)
    assert members(spans.without(a, b)) == members(first) - members(second)
    assert spans.total(spans.without(a, b)) == len(members(first) - members(second))
