"""The report's outages, against what the simulator did to the links."""

import json
from random import Random

import pytest

from health import rig
from health.test_report import by, report
from networks import START, direct, noise, run, soak, table
from seisline.app.pipeline import Pipeline
from seisline.app.simulation import Simulation
from seisline.faults import Detail
from seisline.health.spans import common, merged, without
from seisline.sim.scenario import Outage, Reboot
from seisline.sim.station import BOOT_S
from seisline.utc import SECOND, parse_time
from seisline_fw.outstation.frames import FramesOutstation
from seisline_fw.shell import no_converter
from seisline_fw.wire.reports import Start

QUIET = "[detection]\nenabled = false\n"
ABOVE = {"EAST": [], "NB": ["EAST"], "GGN": ["NB", "EAST"], "KLN": ["NB", "EAST"], "LPQ": ["EAST"], "SBQ": []}


def network(duplex=False, names=("GGN", "KLN", "LPQ", "SBQ"), **keys):
    link = {"delay_ms": 60, "jitter_ms": 20, "duplex": duplex}
    text = table("lines.east", port="/dev/ttyE") + table("lines.sbq", port="/dev/ttyS")
    text += table("concentrators.EAST", uplink="east", baud=9600, **link)
    text += table("concentrators.NB", uplink="EAST", baud=4800, **link)
    for number, name in enumerate(names, 1):
        text += table(f"stations.{name}", id=number, uplink=[*ABOVE[name], "sbq"][0], **link, **keys)
    return text + QUIET


def outages_of(folder, text, seconds, size=8, **scenario):
    """Each also has `span`, in seconds of the run."""
    signals = {name: noise(seconds, size) for name in ("GGN", "KLN", "LPQ", "SBQ", "A") if f"stations.{name}]" in text}
    document = report(run(folder, text, signals, **scenario).out)
    for row in document["outages"]:
        start_s = (parse_time(row["start"]) - START.ns) / SECOND
        row["span"] = start_s, start_s + row["duration_s"]
    return document


def listed(document):
    return [(row["node"], row["cause"], row["duration_s"]) for row in document["outages"]]


def about(seconds):
    return pytest.approx(seconds, abs=3)


def test_each_node_is_charged_with_its_own_time_and_a_restart_hides_no_cut(tmp_path):
    cuts = [Outage("NB", 20, 240), Outage("GGN", 200, 200), Outage("SBQ", 100, 200)]
    text = network(names=("GGN", "KLN", "SBQ"))
    document = outages_of(tmp_path, text, 440, outages=cuts, reboots=[Reboot("SBQ", 290)])
    assert listed(document) == [
        ("NB", "trunk down", about(240)),
        ("SBQ", "link down", about(200)),
        ("GGN", "link down", about(140)),
    ]
    assert [row["at_least"] for row in document["outages"]] == [False, False, True]
    assert "also restarted" in document["outages"][1]["detail"]
    ggn, links = by("station", document["stations"])["GGN"], by("link", document["links"])
    assert (ggn["lost_trunk_s"], ggn["lost_own_s"]) == (about(240), about(140))
    assert (links["SBQ"]["down_s"], links["KLN"]["down_s"]) == (about(200), 0)


def test_a_dead_converter_raises_its_alarm_and_the_link_is_not_blamed(tmp_path, monkeypatch):
    poll, dead = FramesOutstation.poll, {}

    def poll_until_it_dies(station, now_us, *more):
        if not dead and station.sampler.counter > 60 * 60:
            dead[station] = no_converter.Retries(station, Start(0, 0, 0, 0), now_us)
        if station in dead:
            dead[station].poll(now_us)
        poll(station, now_us, *more)

    monkeypatch.setattr(FramesOutstation, "poll", poll_until_it_dies)
    monkeypatch.setattr(no_converter, "RETRY_S", 100)
    document = outages_of(tmp_path, direct(duplex=True) + QUIET, 360)
    assert [row["cause"] for row in document["outages"]] == ["converter failed", "restart"]
    assert document["outages"][0]["span"] == pytest.approx((60, 165), abs=8)
    assert [alarm["kind"] for alarm in document["alarms"]] == ["converter"]


def test_close_cuts_stay_apart_and_a_backfilled_one_is_listed(tmp_path):
    cuts = [Outage("A", 30, 40), Outage("A", 100, 40), Outage("A", 230, 25)]
    document = outages_of(tmp_path, direct(duplex=True) + QUIET, 330, outages=cuts)
    assert listed(document) == [("A", "link down", about(cut.length_s)) for cut in cuts]
    assert [row["lost_station_s"] for row in document["outages"]] == [0, 0, 0]


def test_a_cut_that_outlasts_the_run_is_ongoing_and_shows_in_the_status(tmp_path):
    document = outages_of(tmp_path, direct("AB") + QUIET, 200, outages=[Outage("A", 100, 900)])
    assert listed(document) == [("A", "station or link", about(100))] and document["outages"][0]["end"] is None
    silent, sound = json.loads(rig.run("status", tmp_path / "out", "--json").stdout)["stations"].values()
    assert (silent["complete_percent"], silent["absences"]) == (pytest.approx(50, abs=1.5), 1)
    assert silent["recent_load"] == 0 < silent["line_load"]
    assert (sound["complete_percent"], sound["absences"]) == (100, 0)
    assert sound["recent_load"] == pytest.approx(sound["line_load"], rel=0.1)
    assert parse_time(silent["health_time"]) < START.ns + 100 * SECOND < parse_time(sound["health_time"])
    assert "Alarm: A: is silent" in rig.run("status", tmp_path / "out").stdout


def test_the_time_between_two_boots_counts_as_missing(tmp_path):
    result = run(tmp_path, direct() + QUIET, duration_s=120, outages=[Outage("A", 30, 60)], reboots=[Reboot("A", 89)])
    station = result.summary["stations"]["A"]
    true_percent = 100 * station["samples_received"] / (120 * 60)
    assert (station["complete_percent"], station["absences"]) == (pytest.approx(true_percent, abs=0.5), 1)
    assert listed(report(result.out)) == [("A", "station or link", about(61))]


@pytest.mark.parametrize(
    ("port", "line", "problem", "blamed"),
    [
        ("socket://127.0.0.1:1", "cell", "Could not open port", ("cell", "port closed")),
        ("listen://127.0.0.1:4001", "cell/A", "A has not dialled in", ("A", "link down")),
    ],
)
def test_a_closed_port_is_over_when_data_flows_and_names_its_stations(
    tmp_path, monkeypatch, port, line, problem, blamed
):
    def status(pipeline):
        is_cut = 30 < pipeline.receiver.now - Simulation.STEADY_AT_START_S < 90
        return real_status(pipeline, closed_ports={line: (problem, Detail.NONE)} if is_cut else {})

    real_status = Pipeline.status
    monkeypatch.setattr(Pipeline, "status", status)
    text = table("lines.cell", port=port) + table("stations.A", id=1, uplink="cell") + QUIET
    document = outages_of(tmp_path, text, 140, outages=[Outage("A", 30, 60)])  # it ends before the alarm clears
    assert listed(document) == [(*blamed, about(60))] and document["outages"][0]["end"]
    assert f"Alarm: line {line}: {problem}, which cuts off A" in rig.run("status", tmp_path / "out").stdout


def draw(random, seconds):
    """Cuts and restarts anywhere, most of which overlap."""
    names = list(ABOVE)
    cuts = [Outage(random.choice(names), random.uniform(20, seconds - 100), random.uniform(8, 70)) for _ in range(6)]
    reboots = [Reboot(random.choice(names), random.uniform(30, seconds - 40)) for _ in range(2)]
    inside = random.choice(cuts)
    return cuts, [*reboots, Reboot(inside.link, inside.start_s + random.uniform(0, inside.length_s))]


def errors_against_truth(rows, cuts, reboots):
    """Checks the blame, and returns the error of each length that can be seen by itself."""
    cut = {name: merged((each[1], each[1] + each[2]) for each in cuts if each.link == name) for name in ABOVE}
    booting = {name: [(each.at_s, each.at_s + BOOT_S) for each in reboots if each.node == name] for name in ABOVE}
    down = {name: merged(cut[name] + booting[name]) for name in ABOVE}
    for row in rows:
        name, (start, end) = row["node"], row["span"]
        near = merged((first - 3, last + 3) for first, last in down[name])
        assert not without([(start, end)], near), f"{name} is blamed for another's time: {row}"
        if row["cause"] != "station or link":
            true = (booting if row["cause"] == "restart" else cut)[name]
            assert common([(start - 3, end + 3)], merged(true)), f"the cause is wrong: {row}"
    errors = []
    for name, above in ABOVE.items():
        hidden = merged(span for hop in above for span in down[hop])
        visible = without(down[name], hidden)
        # Outages a few seconds apart may have no frame between them, or only a blink of the trunk: they count together.
        for start, end in merged(visible, 6):
            own = [row for row in rows if row["node"] == name and common([row["span"]], [(start, end)])]
            parts = common([(start, end)], visible)
            lengths = [last - first for first, last in parts]
            assert own or max(lengths) < 8, f"{name} was down from {start} to {end}"
            if min(lengths) >= 8:
                listed_s = sum(row["duration_s"] for row in own)
                errors.append(min(listed_s - sum(lengths), listed_s - (end - start), key=abs) / len(parts))
            if len(parts) == 1 and lengths[0] >= 8:
                (row,) = own
                assert row["at_least"] or not common([(start - 0.1, end + 0.1)], hidden)
    return errors


@pytest.mark.parametrize("seed", [*range(2), *map(soak, range(2, 200))])
def test_overlapping_cuts_and_restarts_are_right_to_three_seconds(tmp_path, seed):
    cuts, reboots = draw(Random(seed), 220)
    # In turn: one way, with backfill, with the longest frames that loud ground makes, and with short ones.
    text = network(duplex=seed % 4 == 1, **({"prefer": "latency"} if seed % 4 == 3 else {}))
    size = 3000 if seed % 4 == 2 else 8
    rows = outages_of(tmp_path, text, 220, size, outages=cuts, reboots=reboots, seed=seed)["outages"]
    errors = errors_against_truth(rows, cuts, reboots)
    print("errors", *(f"{error:.1f}" for error in errors))
    assert errors and max(map(abs, errors)) <= 3
