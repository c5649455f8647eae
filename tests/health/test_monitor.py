import json
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import obspy
import pytest

from health import rig, week
from networks import two_levels
from seisline.analysis.calibration import analyse as analysis
from seisline.analysis.calibration.record import CoilRecord
from seisline.analysis.calibration.result import Figure, Result
from seisline.availability import Availability
from seisline.data.calibration_log import read_history
from seisline.data.folder import OutFolder
from seisline.data.series import Flag
from seisline.errors import InputError
from seisline.faults import Fault
from seisline.files import append_rows
from seisline.health.alarm_log import move_checkpoint, read_past
from seisline.health.calibration.stack import kept_pulses, stack_pulses
from seisline.health.calibration.watch import _basis
from seisline.health.monitor import HealthMonitor
from seisline.settings.calibrations import coil_signal
from seisline.settings.load import parse_network
from seisline.store.state import read_note, write_note
from seisline.stream import LiveSamples, Notice, Telemetry
from seisline.utc import DAY, SECOND, format_time

NOMINAL = rig.equipment_of()
REVERSED = replace(NOMINAL, polarity=-1)
EAST = ["EAST", "NB", "QC", *week.BELOW_EAST]


class Desk:
    """A monitor, with the clock and the chores of a receiver."""

    def __init__(self, out, text=rig.ONE, **options):
        self.out, self.network, self.now_ns = out, parse_network(text), rig.START
        self.rng = np.random.default_rng(1)
        self.availability = Availability()
        self.monitor = HealthMonitor(self.network, out, **options)

    def restart(self):
        self.monitor.close()
        self.availability = Availability()
        self.monitor = HealthMonitor(self.network, self.out)

    def alarms(self, seconds=2, silent=None, **state):
        for second in range(0, seconds, 2):
            self.now_ns += 2 * SECOND
            ages = {name: age if age is None else age + second for name, age in (silent or {}).items()}
            self.status = rig.status_of(self.network, self.now_ns, ages, availability=self.availability, **state)
            self.status.alarms = self.monitor.assess(self.status)
        return {(alarm.node, alarm.kind) for alarm in self.status.alarms}

    def kinds(self):
        return {kind for _, kind in self.alarms()}

    def report(self, times=1, node="OTT", **values):
        for _ in range(times):
            self.now_ns += 58 * SECOND
            self.monitor.on_telemetry(Telemetry(node, self.now_ns, values))
            kinds = self.kinds()
        return kinds

    def signal(self, samples, flags=Flag.NONE):
        for block in rig.blocks_of(samples, self.now_ns):
            self.monitor.on_block(replace(block, flags=flags))
        self.now_ns += len(samples) * SECOND // 60
        return self.kinds()

    def calibration(self, day, actual=NOMINAL, coil=rig.PULSE, ratio=300, hour=6, **more):
        samples = rig.recorded(self.rng, NOMINAL, actual, coil, ratio, after_s=10).samples
        start_ns = rig.START + day * DAY + (hour * 3600 - 60) * SECOND
        return list(rig.blocks_of(samples, start_ns, (3600, 3600 + coil.ticks), **more))

    def feed(self, blocks):
        for block in blocks:
            self.monitor.on_samples(LiveSamples(block.id, (), (block,), (block,)))
        self.now_ns = max(self.now_ns, blocks[-1].end_ns)
        return self.kinds()

    def history(self):
        return [entry.to_json() for entry in read_history(self.out, rig.OTT)]


def test_the_highest_silent_trunk_is_blamed_alone(tmp_path):
    desk = Desk(tmp_path, week.NETWORK)
    assert desk.alarms(20, dict.fromkeys(EAST, 0)) == set()
    assert desk.alarms(30, dict.fromkeys(EAST, 20)) == {("EAST", "silent")}
    assert "REV, DRIFT, DEAD, GOOD1, GOOD2" in desk.status.alarms[0].message
    below_nb = dict.fromkeys(("NB", "REV", "DRIFT", "DEAD"), 50)
    assert desk.alarms(30, below_nb) == {("EAST", "silent"), ("NB", "silent")}
    assert desk.alarms(90, {"REV": 80}) == {("REV", "silent")}
    assert desk.alarms(90, {"REV": 170} | dict.fromkeys(set(EAST) - {"REV"}, 0)) == {
        ("REV", "silent"),
        ("EAST", "silent"),
    }


def test_nothing_is_blamed_below_a_closed_port_or_for_a_concentrator_that_forwards(tmp_path):
    desk = Desk(tmp_path, week.NETWORK)
    closed = {"closed": ["east"], "faults": [Fault("east", "port-closed", "gone")]}
    assert desk.alarms(100, dict.fromkeys(EAST, 20) | {"QC": None}, **closed) == {("east", "port-closed")}
    assert desk.alarms(100, {"EAST": 100}) == set()


def test_a_flapping_link_is_one_alarm_and_a_restart_does_not_repeat_it(tmp_path):
    desk = Desk(tmp_path)
    for _ in range(3):
        assert desk.alarms(40, {"OTT": 11}) == desk.alarms(30) == {("OTT", "silent")}
    since = desk.status.alarms[0].since
    desk.restart()
    for _ in range(10):
        assert desk.alarms(20, {"OTT": None}) == {("OTT", "silent")}
    assert desk.status.alarms[0].since == since
    assert desk.alarms(70) == set()
    assert len(read_past(tmp_path).alarms) == 1


def test_a_station_never_heard_is_given_time_and_a_closed_one_is_left_alone(tmp_path):
    desk = Desk(tmp_path / "a")
    assert desk.alarms(60, {"OTT": None}) == set()
    assert desk.alarms(30, {"OTT": None}) == {("OTT", "silent")}
    for keys in ("end = 2020-01-01", 'health = {ignore = ["silent"]}'):
        assert Desk(tmp_path / keys[:3], rig.ONE + keys).alarms(200, {"OTT": None}) == set()


def test_battery_and_alarm_word_have_hysteresis_and_survive_a_restart(tmp_path):
    desk = Desk(tmp_path)
    assert desk.report(battery_v=11.0) == desk.report(battery_v=12.6) == set()
    assert desk.report(2, battery_v=11.4, alarm_word=6) == {"battery", "vault-open", "water"}
    desk.restart()
    assert desk.kinds() == {"battery", "vault-open", "water"}
    assert desk.report(5, battery_v=11.6, alarm_word=4) == {"battery", "water"}
    assert desk.report(3, battery_v=12.0, alarm_word=0, temperature_c=float("nan")) == set()


def test_counts_wrap_and_restart_and_an_inputs_errors_are_its_stations(tmp_path):
    desk = Desk(tmp_path, week.NETWORK)
    for boot, count in ((1, 32_760), (1, 5), (2, 0), (2, 3)):
        assert desk.report(node="NB", boot=boot, input2_errors=count, dropped_frames=count) == set()
    desk.report(node="NB", boot=2, input2_errors=900, dropped_frames=3)
    assert desk.alarms() == {("DRIFT", "line-errors")}
    assert desk.report(100, node="NB", boot=2, input2_errors=900) == set()
    for cause in ("command", "command", "command", "watchdog", "watchdog", "crash"):
        assert desk.kinds() == set()
        desk.monitor.on_notice(Notice(desk.now_ns, "REV", "reboot", "", {"cause": cause}))
    assert desk.alarms() == {("REV", "resets")}


@pytest.mark.parametrize(
    ("kind", "scale", "offset", "flags"),
    [("dead", 0.02, 0, 0), ("noisy", 200, 0, 0), ("offset", 1, -700, 0), ("clipping", 1, 0, 1)],
)
def test_a_bad_signal_must_last_ten_minutes(tmp_path, kind, scale, offset, flags):
    desk = Desk(tmp_path)
    minute = desk.rng.normal(0, 10, 3600)
    bad = minute * scale + offset
    assert desk.signal(np.tile(bad, 9), Flag(flags)) == desk.signal(minute) == set()
    assert desk.signal(np.tile(bad, 10), Flag(flags)) == desk.signal(np.tile(minute, 9)) == {kind}
    assert desk.signal(minute) == set()


@pytest.mark.parametrize(("kind", "value"), [("dead", 0), ("stuck", 900)])
def test_a_channel_that_stands_still_has_its_alarm_after_a_minute(tmp_path, kind, value):
    assert Desk(tmp_path).signal(np.full(3600, value)) == {kind}


def test_a_pressure_sensor_is_not_held_to_a_limit_in_nm_s(tmp_path):
    epoch = '[[stations.OTT.epochs]]\nstart = 2020-01-01\nchannel = "SDF"\nsensitivity = 5e4\n'
    desk = Desk(tmp_path, rig.ONE + 'codes = ["SDF"]\n' + epoch)
    for block in rig.blocks_of(desk.rng.normal(0, 100, 60 * 700).round().astype("int32"), desk.now_ns):
        desk.monitor.on_block(replace(block, id=block.id._replace(channel="SDF")))
    assert desk.kinds() == set()


def test_weak_pulses_raise_an_alarm_only_as_a_stack_which_survives_restarts(tmp_path):
    found = {}
    for name, keys, frequency in (
        ("stacked", "", 0.86),
        ("single", "health.stack_pulses = 1", 0.86),
        ("healthy", "", 0.95),
    ):
        desk, found[name] = Desk(tmp_path / name, rig.ONE + keys), set()
        for day in range(12):
            found[name] |= desk.feed(desk.calibration(day, rig.altered(NOMINAL, frequency), ratio=1.5))
            desk.restart()
    assert found == {"stacked": {"natural-frequency"}, "single": set(), "healthy": set()}


def test_a_reversal_is_not_stacked_with_the_days_before(tmp_path):
    desk = Desk(tmp_path)
    for day in range(4):
        assert desk.feed(desk.calibration(day, ratio=3)) == set()
    assert desk.feed(desk.calibration(4, REVERSED, ratio=3)) == {"polarity"}


def test_a_pulse_delivered_again_or_backfilled_is_kept_once_and_an_old_one_ends_no_alarm(tmp_path):
    desk = Desk(tmp_path)
    blocks = desk.calibration(1, REVERSED)
    desk.feed(blocks[:62])
    for _ in range(2):
        desk.restart()
        assert desk.feed(blocks) == {"polarity"}
    assert desk.feed(desk.calibration(0, late=True)) == {"polarity"}
    assert [entry["polarity"] for entry in desk.history()] == ["normal", "reversed"]
    assert len(next((tmp_path / "health" / "calibrations").iterdir()).read_text().splitlines()) == 2
    desk.monitor.set_network(parse_network(rig.ONE + "description = 'new'"))
    assert desk.kinds() == {"polarity"}
    desk.monitor.set_network(parse_network(rig.ONE + "polarity = 'reversed'"))
    assert desk.kinds() == set()


def test_a_gap_or_clipping_makes_it_not_usable_but_the_id_words_place_does_not(tmp_path):
    desk = Desk(tmp_path)
    blocks = desk.calibration(0)
    desk.feed([*blocks[:61], replace(blocks[62], continues=False), *blocks[63:]])
    blocks = desk.calibration(1)
    desk.feed([*blocks[:61], replace(blocks[61], flags=Flag.CALIBRATION | Flag.CLIPPED), *blocks[62:]])
    assert [entry["usable"] for entry in desk.history()] == [False, False]
    blocks = desk.calibration(2)
    after = replace(
        blocks[64], samples=blocks[64].samples[1:], start_ns=blocks[64].start_ns + SECOND // 60, continues=False
    )
    assert desk.feed([*blocks[:64], after, *blocks[65:]]) == set()
    assert desk.history()[-1]["sensitivity"]["value"] == pytest.approx(1e8, rel=0.01)


@pytest.mark.parametrize("change", ['decimation = "none"', "converter_gain = 2"])
def test_calibrations_notice_a_change_of_the_converter(tmp_path, change):
    keys = 'profile = "hires"\nsensitivity = 1e9\n'
    before, after = (parse_network(rig.ONE + keys + more).stations["OTT"] for more in ("", change))
    assert _basis(before, "EHZ") != _basis(after, "EHZ")  # which ends their alarms
    for day, station in enumerate((before, before, after)):
        equipment = station.instrument.latest
        record = CoilRecord(rig.OTT, day * DAY, 100, np.zeros(10), 2, np.ones(4), equipment, "pulse")
        stack_pulses(tmp_path, Result(record, gain=Figure(1 + day, 0.001)), station.tolerances, durable=False)
    pulses = kept_pulses(tmp_path, rig.OTT)
    assert pulses[0]["basis"] != pulses[1]["basis"] == pulses[2]["basis"]


def test_signals_are_known_by_notice_or_schedule_and_a_guessed_level_is_no_fault(tmp_path):
    daily = (
        'duplex = true\n[[stations.OTT.calibrations]]\nsignal = "sine"\ntime = "07:00"\nfrequency_hz = 2\nseconds = 20'
    )
    desk = Desk(tmp_path, rig.STATED + daily)
    assert desk.feed(desk.calibration(0, coil=coil_signal("sine", 60, frequency_hz=2, seconds=20), hour=7)) == set()
    half = coil_signal("pulse", 60, 0.5)
    details = {"signal": "pulse", "level": 5000, "shape": 0, "ticks": 240, "start_ns": rig.START + 32_401 * SECOND}
    desk.monitor.on_notice(Notice(details["start_ns"], "OTT", "calibration", "", details))
    for hour in (9, 10):
        assert desk.feed(desk.calibration(0, coil=half, hour=hour)) == set()
    sine, announced, _ = desk.history()
    assert (sine["sine_hz"], announced["sensitivity"]["value"]) == pytest.approx((2, 1e8), rel=0.01)
    assert desk.feed(desk.calibration(1, coil=half)) == {"sensitivity"}


def test_telemetry_is_archived_in_full_records_and_once(tmp_path):
    text = week.NETWORK.replace("QC", "Quebec-north")
    desk = Desk(tmp_path, text)
    times = rig.START + DAY + ((np.arange(-100, 200) * 60 + 30 + desk.rng.uniform(-3, 3, 300)) * SECOND).astype(int)
    for part in (range(150), range(150, 300), range(295, 300)):
        for n in part:
            for node in ("REV", "QUEBEC-NORTH"):
                desk.monitor.on_telemetry(
                    Telemetry(node, int(times[n]), {"battery_v": 12 + n / 1000, "alarm_word": 0, "x": 1})
                )
        desk.restart()
    stream = obspy.read(tmp_path / "archive/*/*/*/*/*")
    assert {trace.stats.channel for trace in stream} == {"UEP", "UYA"}
    assert len({trace.stats.station for trace in stream}) == 2
    (trace,) = stream.select(id="XX.REV.SH.UEP").merge()
    assert trace.stats.delta == pytest.approx(60)
    assert trace.data.tolist() == list(range(12_000, 12_300))
    assert abs(trace.stats.starttime.ns - times[0]) < 60 * SECOND
    assert {path.stat().st_size for path in tmp_path.glob("archive/*/*/*/*/*")} == {512}


def test_the_command_runs_for_each_change_with_no_shell_and_its_failure_is_an_alarm(tmp_path):
    script = (
        f"import os, sys; print(sys.argv[1:], os.environ['SEISLINE_KIND'], file=open({str(tmp_path / 'calls')!r}, 'a'))"
    )
    desk = Desk(tmp_path, rig.ONE + f"[health]\ncommand = {json.dumps([sys.executable, '-c', script])}")
    desk.alarms(60, faults=[Fault("", "disk", "$(full); *")])
    desk.alarms(70)
    calls = [f"['{state}', 'host', 'disk', '$(full); *'] disk" for state in ("raised", "cleared")]
    assert (tmp_path / "calls").read_text().splitlines() == calls
    desk.monitor.set_network(parse_network(rig.ONE + f"[health]\ncommand = ['{tmp_path / 'missing'}']"))
    assert desk.alarms(60, {"OTT": 20}) == {("OTT", "silent"), ("", "alarm-command")}


def test_a_folder_that_cannot_be_written_costs_no_alarm_and_the_log_catches_up(tmp_path):
    for name in ("health", "state", "archive"):
        (tmp_path / name).touch()
    desk = Desk(tmp_path)
    assert "polarity" in desk.feed(desk.calibration(0, REVERSED))
    assert {("", "health-log"), ("", "health-calibration")} < desk.alarms(60)
    for name in ("health", "state"):
        (tmp_path / name).unlink()
    desk.report(battery_v=12.0)
    desk.monitor.close()
    assert "polarity" in [alarm.key.kind for alarm in read_past(tmp_path).alarms]


def test_a_torn_log_loses_only_its_last_line(tmp_path):
    desk = Desk(tmp_path)
    desk.report(alarm_word=4)
    with (tmp_path / "health" / "alarms.jsonl").open("a") as file:
        file.write('{"version": 1, "event": "rai')
    desk.restart()
    desk.report(alarm_word=6)
    assert [alarm.key.kind for alarm in read_past(tmp_path).alarms] == ["water", "vault-open"]


def a_month_of_alarms(out):
    """One that stands throughout and changes daily, and each day a restart and a finding that ends the next day."""
    for day in range(1, 31):
        time = format_time(day * DAY)
        alarm = {"version": 1, "time": time, "channel": "", "message": f"day {day}", "since": time, "until": time}
        alarm |= {"lasting": True, "basis": 7}
        rows = [
            {"version": 1, "time": time, "event": "started", "last_ran": format_time(day * DAY - SECOND)},
            alarm | {"event": "updated" if day > 1 else "raised", "node": "A", "kind": "water"},
            alarm | {"event": "cleared", "node": f"B{min(day - 1, 3)}", "kind": "dead"},
            alarm | {"event": "raised", "node": f"B{min(day, 3)}", "kind": "dead"},
        ]
        append_rows(OutFolder(out).alarm_log, rows, durable=False)


@pytest.mark.parametrize("day", [5, 21, 22, 25, 30])
def test_a_checkpoint_leaves_out_only_alarms_that_were_over_before_the_period(tmp_path, day):
    a_month_of_alarms(tmp_path)
    whole = read_past(tmp_path, (day + 1) * DAY)
    for today in (15, 30):
        move_checkpoint(OutFolder(tmp_path), today * DAY)
    past = read_past(tmp_path, (day + 1) * DAY, day * DAY)
    assert past.runs == whole.runs
    left_out = [alarm.until_ns // DAY for alarm in whole.alarms if alarm not in past.alarms]
    assert left_out == (list(range(4, 22)) if day >= 22 else [])
    assert past.alarms == [alarm for alarm in whole.alarms if alarm in past.alarms]


@pytest.mark.parametrize("harm", ["checkpoint", "shorter log", "no log"])
def test_a_checkpoint_that_does_not_fit_the_log_is_passed_over(tmp_path, harm):
    a_month_of_alarms(tmp_path)
    folder = OutFolder(tmp_path)
    move_checkpoint(folder, 20 * DAY)
    if harm == "checkpoint":
        write_note(tmp_path, "alarm-checkpoint", read_note(tmp_path, "alarm-checkpoint") | {"runs": None})
    elif harm == "shorter log":
        folder.alarm_log.write_text("".join(folder.alarm_log.read_text().splitlines(keepends=True)[8:]))
    else:
        folder.alarm_log.unlink()
    assert read_past(tmp_path, from_ns=30 * DAY) == read_past(tmp_path)


def test_a_monitor_makes_a_checkpoint_and_restores_an_old_alarm_from_it(tmp_path):
    desk = Desk(tmp_path)
    desk.report(alarm_word=4)
    desk.now_ns += 9 * DAY
    desk.report(alarm_word=4)
    standing = desk.monitor.standing()
    log = OutFolder(tmp_path).alarm_log
    desk.restart()
    assert read_note(tmp_path, "alarm-checkpoint")["place"] > log.read_text().index("water")
    assert [alarm.kind for alarm in standing] == ["water"] and desk.monitor.standing() == standing


def test_defects_are_logged_with_no_status_to_assess(tmp_path):
    desk = Desk(tmp_path)
    for day, actual in enumerate((REVERSED, NOMINAL)):
        for block in desk.calibration(day, actual):
            desk.monitor.on_taken_block(block)
            desk.monitor.advance(block.end_ns)
    desk.monitor.close()
    assert [(alarm.key.kind, alarm.until_ns - alarm.since_ns) for alarm in read_past(tmp_path).alarms] == [
        ("polarity", DAY)
    ]


def test_in_the_background_a_slow_analysis_holds_nothing_up(tmp_path, monkeypatch):
    released, analyse = threading.Event(), analysis.analyse
    monkeypatch.setattr(analysis, "analyse", lambda record: released.wait(30) and analyse(record))
    desk = Desk(tmp_path, background=True)
    assert desk.feed(desk.calibration(0, REVERSED)) == set()
    released.set()
    desk.monitor.close()
    assert desk.kinds() == {"polarity"}


def test_the_live_path_imports_neither_obspy_nor_matplotlib():
    modules = "seisline.health.monitor, seisline.health.calibration.stack"
    subprocess.run(
        [sys.executable, "-c", f"import sys, {modules}; assert not {{'obspy', 'matplotlib'}} & set(sys.modules)"],
        check=True,
    )


def test_tolerances_are_inherited_and_checked():
    text = week.NETWORK + "[health]\ndamping = 0.2\nbattery_low_v = 11\n[concentrators.NB.health]\nbattery_low_v = 5\n"
    nodes = parse_network(text).nodes
    assert [(nodes[n].tolerances.battery_low_v, nodes[n].tolerances.damping) for n in ("NB", "REV")] == [
        (5, 0.2),
        (11, 0.2),
    ]
    for keys, cause in (("battery_low_v = 20", "must be less than"), ("dampin = 1", "did you mean 'damping'")):
        with pytest.raises(InputError, match=f"line 7: .*{cause}"):
            parse_network(rig.ONE + "[stations.OTT.health]\n" + keys)


def test_a_trunk_that_was_cut_before_a_restart_is_still_down_and_keeps_when_it_was_heard():
    network, availability = parse_network(two_levels("AB")), Availability()
    before = rig.status_of(network, rig.START, dict.fromkeys(network.nodes, 100))
    for node in (before.stations | before.concentrators).values():
        node.last_heard = format_time(rig.START - 100 * SECOND)
    availability.remember(before)
    after = rig.status_of(network, rig.START + 20 * SECOND, dict.fromkeys(network.nodes), availability=availability)
    assert (after.concentrators["TOP"].availability, after.stations["A"].availability) == ("silent", "cut off")
    assert (after.stations["A"].last_heard, after.stations["A"].silent_s) == (before.stations["A"].last_heard, 120)
