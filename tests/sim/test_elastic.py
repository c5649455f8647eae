"""Links that are budgeted by their usual load, in earthquakes that they cannot carry at once."""

import json

import numpy as np
import obspy
import pytest

from networks import (
    SHARED,
    captured_bytes,
    direct,
    faults,
    needs_shared,
    noise,
    placed,
    run,
    seisline,
    share_right,
    table,
)
from seisline.frames import FrameLine
from seisline.settings.load import parse_network
from seisline.settings.ride_out import ride_out_s
from seisline.sim.scenario import Outage, Reboot
from seisline.stream import Listener
from sim.rough import NO_EVENTS

SOAK = [pytest.mark.soak, pytest.mark.timeout(3600)]
PEAK = {"profile": "hires", "channels": 3, "rate": 100, "baud": 4800, "elastic": True, "decimation": "fir"}
CODES = ("EHZ", "EHN", "EHE")


def shaken(quiet_s, loud_s, after_s, seed=0, rate=100):
    loud = np.random.default_rng(seed).integers(-(2**23) + 1, 2**23 - 1, round(loud_s * rate), np.int32)
    return np.r_[noise(quiet_s, 10, seed, rate), loud, noise(after_s, 10, seed, rate)]


def run_peak(folder, quiet_s, loud_s, after_s, keys=None, **scenario):
    truth = {code: shaken(quiet_s, loud_s, after_s, seed) for seed, code in enumerate(CODES)}
    signals = {f"A.{code}": samples for code, samples in truth.items()}
    result = run(folder, direct(**PEAK | (keys or {})) + NO_EVENTS, signals, rate=100, **scenario)
    result.shares = [share_right(result.out, truth[code], channel=code, rate=100) for code in CODES]
    result.station = result.summary["stations"]["A"]
    return result


class Order(Listener):
    def __init__(self):
        self.blocks = []

    def on_block(self, block):
        self.blocks.append(block)


def test_a_minute_of_full_scale_noise_arrives_exact_in_order_and_well_timed(tmp_path):
    order = Order()
    result = run_peak(tmp_path, 290, 60, 10, listeners={"order": order})
    print(result.station["longest_behind_s"], result.summary["simulation"]["stations"]["A"])
    assert result.shares == [1, 1, 1] and not faults(result.summary)
    assert 25 < result.station["longest_behind_s"] < 45 and not result.station["samples_backfilled"]
    assert result.summary["simulation"]["stations"]["A"]["timing_error_p99_ms"] < 1
    assert all(
        block.continues and not block.late
        for block in order.blocks
        if block.start_ns > order.blocks[0].start_ns + 10**8
    )


@pytest.mark.parametrize("loud_s", [100, pytest.param(600, marks=SOAK)])
def test_a_card_takes_what_memory_cannot(tmp_path, loud_s):
    result = run_peak(tmp_path, 20, loud_s, 20, {"card": True, "calibration_time": "off"})
    print(result.station["longest_behind_s"], result.summary["simulation"]["stations"]["A"])
    assert result.shares == [1, 1, 1] and not faults(result.summary)


def test_an_overflow_is_counted_exactly_raises_an_alarm_and_comes_when_check_says(tmp_path):
    network = parse_network(direct(**PEAK))
    lasts_s = ride_out_s(network, network.stations["A"])
    assert run_peak(tmp_path / "within", 10, int(lasts_s), 5).shares == [1, 1, 1]
    result = run_peak(tmp_path, 10, int(lasts_s * 1.25), 60)
    lost = round((1 - result.shares[0]) * (70 + int(lasts_s * 1.25)) * 300)
    assert result.station["samples_overflowed"] == result.station["samples_missing"] == lost > 0
    assert result.station["gaps"] <= 2
    assert any(
        alarm["kind"] == "overflow" and f"{lost:,} samples" in alarm["message"] for alarm in result.summary["alarms"]
    )


def test_backfill_waits_for_the_backlog_and_nothing_is_sent_twice(tmp_path):
    result = run_peak(tmp_path, 20, 25, 40, {"duplex": True, "jitter_ms": 10}, outages=[Outage("A", 35, 5)])
    assert result.shares == [1, 1, 1] and 0 < result.station["samples_backfilled"] < 5 * 300


def test_frames_that_are_lost_while_it_is_behind_are_repaired(tmp_path):
    result = run_peak(tmp_path, 20, 25, 60, outages=[Outage("A", 40, 0.2)])
    assert result.shares == [1, 1, 1] and result.station["samples_repaired"]


def test_a_restart_while_it_is_behind_is_told(tmp_path):
    text, truth = direct(profile="hires", baud=2400, elastic=True) + NO_EVENTS, shaken(10, 80, 30)
    result = run(tmp_path, text, {"A": truth}, rate=100, reboots=[Reboot("A", 80)])
    assert any("unsent" in fault["message"] for fault in result.summary["faults"])


def test_an_elastic_trunk_is_shared_fairly_and_keeps_the_promise_of_the_others(tmp_path):
    text = table("lines.l", port="x") + table("concentrators.C", uplink="l", baud=4800, elastic=True)
    text += table("stations.A", id=1, uplink="C", profile="hires") + table(
        "stations.B", id=2, uplink="C", profile="hires"
    )
    text += table("stations.D", id=3, uplink="C", profile="hires", rate=20, elastic=False) + NO_EVENTS
    truth = shaken(20, 60, 20)
    result = run(tmp_path, text, {"A": truth, "B": truth, "D": truth}, rate=100)
    stations = result.summary["stations"]
    assert share_right(result.out, truth, "A", rate=100) == share_right(result.out, truth, "B", rate=100) == 1
    assert stations["A"]["longest_behind_s"] == pytest.approx(stations["B"]["longest_behind_s"], abs=3)
    assert stations["A"]["longest_behind_s"] > 15 and stations["D"]["longest_behind_s"] == 0
    assert not np.isnan(placed(result.out, 2000, "D", rate=20)).any()
    assert not result.summary["concentrators"]["C"]["health"]["dropped_frames"]


@needs_shared
@pytest.mark.parametrize("records", [2, pytest.param(58, marks=SOAK)])
@pytest.mark.parametrize(("channels", "rate", "baud"), [(3, 100, 4800), (1, 100, 2400), (1, 50, 1200)])
def test_real_records_end_to_end(tmp_path, records, channels, rate, baud):
    stream = obspy.read(str(SHARED / "waveforms" / "three-component.mseed")).sort(["station"])
    codes = [("EH" if rate >= 80 else "SH") + axis for axis in "ZNE"[:channels]]
    truth = {
        code: np.concatenate([each.data for each in stream.select(component=code[-1])[:records]]) for code in codes
    }
    truth = {code: samples[:: 100 // rate].astype(np.int32) for code, samples in truth.items()}
    text = direct(**PEAK | {"channels": channels, "rate": rate, "baud": baud}, calibration_time="off") + NO_EVENTS
    result = run(tmp_path, text, {f"A.{code}": samples for code, samples in truth.items()}, rate=rate)
    print(result.summary["stations"]["A"]["longest_behind_s"], result.summary["simulation"]["stations"]["A"])
    assert all(share_right(result.out, truth[code], channel=code, rate=rate) == 1 for code in codes)


def test_check_says_what_a_link_rides_out_and_takes_the_usual_load_from_an_archive(tmp_path):
    result = run(tmp_path, direct(**PEAK) + NO_EVENTS, {"A": noise(60, 300, rate=100)}, rate=100)
    (link,) = json.loads(seisline("check", tmp_path / "net.toml", "--json").output)["links"]
    assert link["elastic"] and 60 < link["rides_out_s"] < 90 and link["load"] > 1.9 > 0.6 > link["usual_load"]
    checked = seisline("check", tmp_path / "net.toml", "--archive", result.out, "--json")
    frames = [frame for frame in FrameLine(4800).feed(captured_bytes(result.out), 0.0) if frame.layout]
    assert json.loads(checked.output)["measured_bytes_per_s"]["A"] == pytest.approx(
        sum(f.size for f in frames) / 60, rel=0.02
    )
    (tmp_path / "net.toml").write_text(direct(**PEAK | {"baud": 3600}))
    checked = seisline("check", tmp_path / "net.toml", "--archive", result.out)
    assert checked.exit_code == 1 and "overloaded" in checked.output
