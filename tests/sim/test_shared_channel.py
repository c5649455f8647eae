"""Several nodes on one half-duplex channel."""

import json
import shutil
from random import Random

import numpy as np
import pytest
from modem import capture_as_heard, channel_through_modem

from networks import full_scale_noise, noise, run, seisline, share_right, soak, table
from seisline.frames import FrameLine
from seisline.recorder.capture import Arrival, CaptureReader, capture_files
from seisline.sim import channel, timing_check
from seisline.sim.scenario import Command, Outage, Reboot, Reroute, Stall
from seisline.stream import Listener
from seisline_fw.wire import messages
from seisline_fw.wire.tick_count import ticks_in
from sim.rough import NO_EVENTS

CHANNEL = {"baud": 19_200, "half_duplex": True, "turnaround_ms": 25}


def shared(names="ABCDE", hub=None, **keys):
    """On the host's line, or on an input of a concentrator whose own keys are `hub`."""
    text = table("lines.valley", port="/dev/ttyV")
    if hub is not None:
        text += table("concentrators.HUB", **{"uplink": "valley", "baud": 19_200, "duplex": True} | hub)
    place = {"uplink": "valley"} if hub is None else {"uplink": "HUB", "input": 2}
    return text + "".join(table(f"stations.{n}", id=i, **place | CHANNEL | keys) for i, n in enumerate(names, 1))


def ground(seconds, names="ABCDE"):
    """The first is at full scale."""
    return {name: noise(seconds, seed=i) if i else full_scale_noise(seconds) for i, name in enumerate(names)}


def assert_whole(result):
    sent = result.summary["simulation"]["stations"]
    received = {name: each["samples_received"] for name, each in result.summary["stations"].items()}
    assert received == {name: each["samples_sent"] for name, each in sent.items()}


def data_frames(result, baud=19_200):
    """Each with the time at which it had come."""
    line, entries = FrameLine(baud), (e for path in capture_files(result.out / "capture") for e in CaptureReader(path))
    arrivals = ((entry.data, entry.steady_ns / 1e9) for entry in entries if isinstance(entry, Arrival))
    return [(frame, now) for data, now in arrivals for frame in line.feed(data, now) if frame.layout]


@pytest.mark.parametrize(
    ("hub", "seconds"), [(None, 60), soak(None, 1800), soak({}, 1800), soak(CHANNEL, 1800)], ids=str
)
def test_five_stations_arrive_whole_and_timed(tmp_path, monkeypatch, hub, seconds):
    monkeypatch.setattr(timing_check, "SETTLED_AFTER_S", seconds // 6)
    truth = ground(seconds)
    result = run(tmp_path, shared(hub=hub) + NO_EVENTS, truth, drift_ppm=None)
    assert_whole(result)
    errors = [each["timing_error_p99_ms"] for each in result.summary["simulation"]["stations"].values()]
    frames = [(frame, now) for frame, now in data_frames(result) if frame.origin]
    oldest = [now - frame.origin + ticks_in(frame.layout, frame.body, 0) / 60 for frame, now in frames]
    data = sum(frame.size for frame, _ in frames) / seconds / 1920
    print(f"timing {max(errors)} ms; data {data:.1%}; latency {np.percentile(oldest, [50, 95]).round(2)} s")
    assert max(errors) < 2 and np.percentile(oldest, 95) < (1.5 if hub is None else 2.6)
    assert all(score.covered == len(score.errors) for score in result.timing.scores.values())
    assert (result.summary["simulation"]["collisions"], result.summary["faults"]) == (0, [])


@pytest.mark.parametrize(
    "hub", [{}, soak(CHANNEL), {"duplex": False, "delay_ms": 0}], ids=["duplex", "shared", "one way"]
)
def test_behind_a_concentrator_a_station_that_hears_nothing_keeps_its_samples(tmp_path, hub):
    truth = ground(70, "ABC")
    result = run(tmp_path, shared("ABC", hub) + NO_EVENTS, truth, outages=[Outage("A", 15, 30)])
    assert [share_right(result.out, truth[name], name) for name in truth] == [1, 1, 1]
    assert all(not each["health"].get("lost_samples") for each in result.summary["stations"].values())


@pytest.mark.parametrize("seed", [0, *map(soak, range(1, 200))])
def test_nobody_sends_out_of_turn(tmp_path, seed):
    """With restarts, lost grants and OVERs, cuts, and a station that never answers."""
    random = Random(seed)
    hub = random.choice([None, None, {}, CHANNEL])
    link = {"turnaround_ms": random.choice([0, 5, 25, 80]), "delay_ms": random.choice([None, 0, 30])}
    text = shared("ABCDE", hub, **link, jitter_ms=random.choice([0, 10]), card=True) + NO_EVENTS
    restarted = random.choice("BCD")
    reboots = [Reboot(name, random.uniform(10, 50)) for name in [restarted] + ["HUB"] * 2 * (hub is not None)]
    cuts = [Outage(random.choice("ABCD"), random.uniform(0, 40), random.expovariate(1 / 6)) for _ in range(5)]
    result = run(
        tmp_path,
        text,
        ground(90),
        seed=seed,
        drift_ppm=None,
        ber=random.choice([0, 1e-4, 3e-4]),
        reboots=reboots,
        outages=[*cuts, Outage("E", 0, 1e6)],
    )
    assert result.summary["simulation"]["collisions"] == 0
    heard = {(frame.node, frame.boot) for frame, _ in data_frames(result)}
    for number, name in enumerate("ABCD", 1):
        if (number, result.world.stations[name].truth[0][0]) not in heard:
            assert name == restarted  # a host cannot ask for a boot from before it first heard the station
            continue
        lost = result.world.stations[name].samples_taken - result.summary["stations"][name]["samples_received"]
        assert 0 <= lost <= 120 * (name == restarted)  # the last frame before a restart has not reached the card


def test_a_link_that_breaks_its_promise_causes_collisions_but_no_loss(tmp_path):
    truth, stalls = ground(60, "ABC"), [Stall("A", start, 0.7 + start / 50) for start in range(5, 45, 3)]
    result = run(tmp_path, shared("ABC", baud=4800) + NO_EVENTS, truth, stalls=stalls)
    assert result.summary["simulation"]["collisions"] > 0
    assert [share_right(result.out, truth[name], name) for name in truth] == [1, 1, 1]


@pytest.mark.soak
@pytest.mark.skipif(not shutil.which("minimodem"), reason="needs minimodem on PATH")
@pytest.mark.parametrize("late_s", [0, 0.1], ids=["in turn", "one out of turn"])
def test_the_stations_audio_added_together_passes_through_a_modem(tmp_path, monkeypatch, late_s):
    monkeypatch.setattr(channel, "_KEPT_S", 1e6)
    text, cuts = (
        shared("ABCD", baud=9600) + NO_EVENTS,
        [Outage("A", 9, 2.3), Outage("C", 30, 0.8), Outage("D", 20, 1e6)],
    )
    result = run(tmp_path, text, ground(45, "ABCD"), reboots=[Reboot("B", 17)], outages=cuts)
    on_air = result.world.channels["A"].recent
    senders = [[(e.end + late_s * (name == "A"), e.data) for e in on_air if e.sender == name] for name in ("", *"ABCD")]
    capture_as_heard(result.out / "capture", tmp_path / "heard", lambda _: channel_through_modem(senders, 9600))
    decoded = seisline("decode", tmp_path / "net.toml", tmp_path / "heard", "--out", tmp_path / "decoded", "--json")
    received = [
        [summary["stations"][name]["samples_received"] for name in "ABC"]
        for summary in (json.loads(decoded.stdout), result.summary)
    ]
    print(received)
    assert (received[0] == received[1]) == (not late_s) and received[1][0] == 45 * 60


def test_the_head_learns_a_delay_that_nobody_stated(tmp_path):
    truth = ground(40, "ABC")
    result = run(tmp_path, shared("ABC") + NO_EVENTS, truth, reroutes=[Reroute(name, 0, 300) for name in truth])
    assert_whole(result)
    assert max(each["latency_s"] for each in result.summary["stations"].values()) < 4


def test_a_dead_station_costs_the_others_little(tmp_path):
    result = run(tmp_path, shared("ABC") + NO_EVENTS, ground(60, "ABC"), outages=[Outage("C", 10, 1e6)])
    waits = [frame.wait_s + ticks_in(frame.layout, frame.body, 0) / 60 for frame, now in data_frames(result)]
    assert np.percentile(waits, 90) < 1.4


def test_the_station_that_shakes_has_the_time_of_the_quiet_ones_and_its_peaks_go_first(tmp_path):
    class Peaks(Listener):
        highest = 0

        def on_extremes(self, extremes):
            self.highest = max(self.highest, extremes.highest)

    text = shared("A", profile="hires", channels=3, elastic=True, baud=9600)
    text += "".join(table(f"stations.{n}", id=i, uplink="valley", half_duplex=True) for i, n in enumerate("BC", 2))
    shaking = {f"A.EH{each}": noise(40, 1e6, i, 100) for i, each in enumerate("ZNE")}
    peaks, quiet = Peaks(), {name: noise(40, rate=100) for name in "BC"}
    result = run(tmp_path, text + NO_EVENTS, shaking | quiet, rate=100, listeners={"peaks": peaks})
    assert_whole(result)
    frames = [(frame, now) for frame, now in data_frames(result, 9600) if 1010 < now < 1040]
    share = sum(frame.size for frame, _ in frames if frame.node == 1) / 30 / 960
    print(f"the shaking station has {share:.1%}, and all data {sum(frame.size for frame, _ in frames) / 28_800:.1%}")
    assert share > 0.55 and peaks.highest > 2e6 and result.summary["stations"]["A"]["longest_behind_s"] > 4
    assert max(frame.wait_s + ticks_in(frame.layout, frame.body, 0) / 60 for frame, _ in frames if frame.node > 1) < 2.5


def test_commands_reach_every_kind_of_member(tmp_path):
    orders = [
        Command(15, "B", messages.REBOOT),
        Command(8, "A", messages.IDENTIFY),
        Command(25, "HUB", messages.REBOOT),
    ]
    result = run(tmp_path, shared("AB", CHANNEL) + NO_EVENTS, ground(45, "AB"), orders=orders)
    assert [outcome for _, outcome in result.results] == ["done"] * 3
    assert result.summary["stations"]["B"]["reboots"] == 1
    assert_whole(result)


def checked(folder, text, *flags):
    (folder / "net.toml").write_text(text)
    return seisline("check", folder / "net.toml", *flags)


def test_check_budgets_the_turns(tmp_path):
    quick, slow = (json.loads(checked(tmp_path, shared(turnaround_ms=ms), "--json").stdout) for ms in (25, 100))
    assert quick["half_duplex"][0]["nodes"] == list("ABCDE")
    assert quick["half_duplex"][0]["data_load"] == pytest.approx(5 * 114.5 / 1920, abs=1e-3)
    assert slow["half_duplex"][0]["load"] - quick["half_duplex"][0]["load"] == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize("keys", [{"baud": 9600, "turnaround_ms": 50}, soak({"turnaround_ms": 160})], ids=str)
def test_the_fullest_channel_that_check_allows_keeps_up_when_all_shake(tmp_path, keys):
    assert json.loads(checked(tmp_path, shared(**keys), "--json").stdout)["half_duplex"][0]["load"] > 0.9
    truth = {name: full_scale_noise(50, seed) for seed, name in enumerate("ABCDE")}
    result = run(tmp_path, shared(**keys) + NO_EVENTS, truth)
    assert_whole(result)
    assert max(each["latency_s"] for each in result.summary["stations"].values()) < 4
    assert max(now for _, now in data_frames(result, keys.get("baud", 19_200))) < 1000 + 50 + 4


def test_a_station_that_no_share_could_carry_is_elastic_unless_it_says_not(tmp_path):
    six = {"profile": "hires", "channels": 6, "codes": ["EHZ", "EHN", "EHE", "HNZ", "HNN", "HNE"]}
    text = shared("A") + other(**CHANNEL, **six)
    links = json.loads(checked(tmp_path, text, "--json").stdout)["links"]
    assert [link["elastic"] for link in links] == [False, True] and links[1]["rides_out_s"] > 0
    assert "overloaded" in checked(tmp_path, text + "elastic = false\n").stderr


def other(**keys):
    return table("stations.Z", **{"id": 99, "uplink": "valley"} | keys)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (shared(baud=4800), "it needs 9600 baud"),
        (shared(turnaround_ms=400), "a shorter turnaround_ms"),
        (shared() + other(baud=19_200), "give both half_duplex = true"),
        (shared() + other(half_duplex=True), "whose baud is 19200"),
        (shared(hub={}) + other(uplink="HUB", input=2), "is on the same input"),
        (shared(hub={}, input=None), "must name the same `input`"),
        (shared("A", duplex=False), "must hear its turns"),
        (shared("A", format="words"), "words have no room"),
        (shared("A", half_duplex=None), "only for a link with half_duplex"),
        (shared("A", key_lead_ms=30), "must cover key_lead_ms"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_channel_that_cannot_work_is_refused(tmp_path, text, cause):
    result = checked(tmp_path, text)
    assert result.exit_code == 2 and result.stderr.count(cause) == 1, result.stderr
