"""The PPSD against ground noise of a known level, and the alarm for a lasting change."""

import json
from dataclasses import replace

import numpy as np
import pytest

from health import rig
from health.rig import START, run
from seisline.data.levels import append_level, read_levels
from seisline.health.monitor import HealthMonitor
from seisline.settings.load import parse_network
from seisline.utc import DAY, HOUR, SECOND, format_time

LEVEL_DB = -110
EPOCH = '[[stations.OTT.epochs]]\nstart = "{}"\nsensitivity = 1e9\n'


def ground(minutes, level_db=LEVEL_DB, seed=1):
    """Counts from white acceleration, by the network file's response. The command takes ObsPy's evalresp for it."""
    count = minutes * 3600
    acceleration = np.random.default_rng(seed).normal(0, np.sqrt(10 ** (level_db / 10) * 30), count)
    hz = np.fft.rfftfreq(count, 1 / 60)[1:]
    spectrum = np.fft.rfft(acceleration)[1:] / (2j * np.pi * hz) * rig.equipment_of().response(hz)
    return np.fft.irfft(np.r_[0, spectrum], count)


def folder_with(out, blocks, keys=""):
    rig.archive(out, blocks)
    (out / "state").mkdir(exist_ok=True)
    (out / "state/network.toml").write_text(rig.STATED + keys)


def assert_level(found):
    periods = np.array(found["periods_s"])
    for curve in ("p10_db", "median_db", "p90_db"):
        assert np.array(found[curve])[(periods > 0.1) & (periods < 1)] == pytest.approx(LEVEL_DB, abs=1.5)


@pytest.mark.usefixtures("painted")
def test_known_noise_is_found_across_midnight(tmp_path):
    folder_with(tmp_path, rig.blocks_of(ground(150), START - HOUR, length=36_000))
    (found,) = json.loads(run("noise", tmp_path, " ott", "--json").stdout)["channels"]
    assert (found["channel"], found["segments"], found["segment_s"]) == ("XX.OTT.00.SHZ", 4, 3600)
    assert_level(found)
    at = np.abs(np.array(found["periods_s"]) - 1).argmin()
    assert (found["low_model_db"][at], found["high_model_db"][at]) == pytest.approx((-166.4, -116.9), abs=1)
    assert found["low_model_db"][0] is None
    assert (tmp_path / "health/plots/XX.OTT.00.SHZ.noise.png").read_bytes().startswith(b"\x89PNG")


def test_a_gap_a_calibration_and_a_new_gain_do_not_show_as_noise(tmp_path):
    samples = ground(28)
    samples[21 * 3600 :] *= 10
    samples[14 * 3600 : 14 * 3600 + 500] = 100_000
    blocks = rig.blocks_of(samples + 50_000, START, driven=(14 * 3600, 14 * 3600 + 240), length=600)
    kept = [block for block in blocks if block.start_ns != START + 420 * SECOND]
    folder_with(tmp_path, kept, EPOCH.format(format_time(START + 21 * 60 * SECOND)))
    (found,) = json.loads(run("noise", tmp_path, "OTT.shz", "--json").stdout)["channels"]
    assert (found["segments"], found["segment_s"]) == (4, 300)
    assert_level(found)
    for arguments, cause in (
        (["GGN"], "no station is named 'GGN'; it has OTT"),
        (["OTT.SHN"], "it holds XX.OTT.00.SHZ"),
        (["OTT", "--segment", 3600], "no segment of 3600 s"),
        (["OTT", "--end", "2020-01-01"], "no segment of 60 s"),
    ):
        result = run("noise", tmp_path, *arguments)
        assert result.exit_code == 2 and cause in result.output


class Site:
    """Its past is written straight to the store. It is 14 dB louder by day."""

    def __init__(self, out, days):
        self.out, self.now_ns, self.rng = out, START, np.random.default_rng(2)
        self.passes(24 * days, 0)

    def level(self, change_db):
        return LEVEL_DB + change_db + 14 * (8 <= self.now_ns % DAY // HOUR < 20)

    def passes(self, hours, change_db):
        for _ in range(hours):
            level = self.level(change_db) + self.rng.normal(0, 1.5)
            append_level(self.out / "health/noise", rig.OTT, (2.0, 4.0), self.now_ns, level, 3600)
            self.now_ns += HOUR

    def alarm_after(self, hours, change_db, keys=""):
        """A receiver starts anew for the last of them."""
        self.passes(hours - 1, change_db)
        network = parse_network(rig.ONE + keys)
        monitor = HealthMonitor(network, self.out)
        for block in rig.blocks_of(ground(15, self.level(change_db)), self.now_ns + HOUR * 4 // 5, length=3600):
            monitor.on_block(block)
        self.now_ns += HOUR
        alarms = monitor.assess(rig.status_of(network, self.now_ns))
        monitor.close()
        return next((alarm.message for alarm in alarms if alarm.kind == "noise-change"), None)


def test_the_receiver_stores_the_true_level_through_an_earthquake(tmp_path):
    samples = ground(20)
    samples[20_000:30_000] *= 300
    monitor = HealthMonitor(parse_network(rig.ONE), tmp_path)
    for block in rig.blocks_of(samples, START):
        monitor.on_block(block)
        monitor.on_block(replace(block, samples=block.samples * 50, late=True))
    monitor.close()
    for band in ((1.0, 2.0), (2.0, 4.0), (4.0, 8.0), (8.0, 16.0)):
        assert read_levels(tmp_path / "health/noise", rig.OTT, band)["level"] == pytest.approx([LEVEL_DB], abs=0.6)


@pytest.mark.parametrize("change_db", [15, -15])
def test_a_lasting_change_is_an_alarm_until_it_ends_and_a_storm_is_none(tmp_path, change_db):
    site = Site(tmp_path, 8)
    assert not site.alarm_after(30, 25) and not site.alarm_after(48, 0) and not site.alarm_after(36, change_db)
    assert site.alarm_after(12, change_db) == f"SHZ differs from its usual noise by {change_db:+} dB at 2-4 Hz"
    assert site.alarm_after(24 * 20, change_db)
    assert not site.alarm_after(30, 0)


@pytest.mark.parametrize("accepted_by", ["an epoch", "a month"])
def test_a_new_level_can_become_the_usual(tmp_path, accepted_by):
    site = Site(tmp_path, 5)
    assert site.alarm_after(48, 15)
    keys = EPOCH.format(format_time(site.now_ns)) if accepted_by == "an epoch" else ""
    assert not site.alarm_after(2 if keys else 24 * 30, 15, keys)
    assert not site.alarm_after(2, 15, keys)


def test_two_days_are_too_few_to_know_the_usual(tmp_path):
    assert not Site(tmp_path, 2).alarm_after(48, 15)
