"""RSAM and its alarm: synthetic tremor in real noise."""

import csv
import json
from dataclasses import replace

import numpy as np
import obspy
import pytest

from health import rig
from health.rig import START, run
from seisline.data.levels import append_level, read_levels
from seisline.data.series import ChannelId, Flag
from seisline.errors import InputError
from seisline.health.monitor import HealthMonitor
from seisline.settings.load import parse_network
from seisline.utc import DAY, MINUTE, SECOND

BAND = (1.0, 4.0)
TREMOR = "[tremor]\nbands = [[1, 4], [8, 16], [40, 50]]\n"
THREE = "".join(
    f'[lines.l{name}]\nport = "loop://"\n[stations.{name}]\nid = {number}\nuplink = "l{name}"\n'
    for number, name in enumerate("ABC", 1)
)


def sine(minutes, amplitude, hz=1.3):
    return amplitude * np.sin(2 * np.pi * hz * np.arange(minutes * 3600) / 60)


class Volcano:
    def __init__(self, out, text=THREE + TREMOR):
        self.out, self.network, self.now_ns, self.rng = out, parse_network(text), START, np.random.default_rng(3)
        self.monitor = HealthMonitor(self.network, out)

    def restart(self):
        self.monitor.close()
        self.monitor = HealthMonitor(self.network, self.out)

    def shake(self, minutes, heard="ABC", **signals):
        """The tremor alarm's message after each minute, or None."""
        ground = {name: rig.background(self.rng, minutes * 3600, 30) + signals.get(name, 0) for name in heard}
        messages = []
        for first in range(0, minutes * 3600, 3600):
            for name, samples in ground.items():
                channel = ChannelId("XX", name, "00", "SHZ")
                (block,) = rig.blocks_of(samples[first : first + 3600], self.now_ns, length=3600, channel=channel)
                self.monitor.on_block(replace(block, continues=True))
            self.now_ns += MINUTE
            alarms = self.monitor.assess(rig.status_of(self.network, self.now_ns))
            messages.append(next((alarm.message for alarm in alarms if alarm.kind == "tremor"), None))
        return messages


def stored(out, blocks):
    monitor = HealthMonitor(parse_network(rig.ONE + TREMOR), out)
    for block in blocks:
        monitor.on_block(block)
    monitor.close()
    return read_levels(out / "health/rsam", rig.OTT, BAND)


def test_rsam_is_what_obspy_makes_of_the_whole_record_however_it_is_cut(tmp_path):
    samples = np.rint(rig.background(np.random.default_rng(1), 5 * 3600, 300) + 5000)
    trace = obspy.Trace(samples - samples[0], {"sampling_rate": 60})
    counts = np.abs(trace.filter("bandpass", freqmin=1, freqmax=4, corners=2).data).reshape(5, -1).mean(axis=1)
    for length in (47, 10_000):
        rows = stored(tmp_path / str(length), rig.blocks_of(samples, START, length=length))
        assert rows["seconds"].tolist() == pytest.approx([50, 60, 60, 60, 60], abs=0.02)
        assert rows["level"][1:] == pytest.approx(counts[1:] / abs(rig.equipment_of().response(2.0)) * 1e9, rel=1e-3)


def test_a_calibration_is_left_out_and_backfill_takes_its_place_in_time(tmp_path):
    samples = sine(6, 1000 * abs(rig.equipment_of().response(2.0)) / 1e9 * 50, 2.0)  # 50,000 nm/s
    samples[4000:4300] = 100_000
    blocks = list(rig.blocks_of(samples, START, driven=(4000, 4240)))
    assert sum(Flag.CALIBRATION in block.flags for block in blocks) == 5
    late = [replace(block, late=True, continues=bool(number)) for number, block in enumerate(blocks[152:272])]
    rows = stored(tmp_path, [*blocks[:152], replace(blocks[272], continues=False), *blocks[273:], *late])
    assert rows["time_s"].tolist() == [START // SECOND + 60 * minute for minute in range(6)]
    assert rows["level"] == pytest.approx(50_000 * 2 / np.pi, rel=0.01)


def test_growing_tremor_is_one_alarm_which_outlasts_restarts_silence_and_its_own_length(tmp_path):
    volcano = Volcano(tmp_path, THREE + TREMOR + "usual_days = 0.1\n")
    assert not any(volcano.shake(45))
    growing = sine(30, np.linspace(0, 600, 30 * 3600))
    messages = volcano.shake(30, A=growing, B=growing / 2)
    assert not any(messages[:10]) and messages[-1].startswith("tremor at 1-4 Hz, as a multiple of the usual level: A ")
    assert ", B " in messages[-1] and ", C " not in messages[-1] and "8-16" not in messages[-1]
    for _ in range(2):
        volcano.restart()
        assert all(volcano.shake(70, A=sine(70, 600), B=sine(70, 300)))
    assert all(volcano.shake(40, heard="C"))
    assert not volcano.shake(15)[-1]
    log = (tmp_path / "health/alarms.jsonl").read_text().splitlines()
    changes = [row["event"] for row in map(json.loads, log) if row.get("kind") == "tremor"]
    assert [change for change in changes if change != "updated"] == ["raised", "cleared"]


def test_an_earthquake_one_station_and_an_ignored_station_raise_none(tmp_path):
    volcano = Volcano(tmp_path, THREE + '[stations.C.health]\nignore = ["tremor"]\n' + TREMOR)
    volcano.shake(45)
    quake = sine(20, 100_000 * np.exp(-np.arange(20 * 3600) / 3000), 2.5)
    assert not any(volcano.shake(20, A=quake, B=quake, C=quake))
    assert not any(volcano.shake(20, A=sine(20, 600), C=sine(20, 600)))
    assert volcano.shake(15, A=sine(15, 600), B=sine(15, 600))[-1]


def test_the_format_outlives_a_torn_row_and_refuses_a_later_version(tmp_path):
    path = tmp_path / "health/rsam/XX.OTT.00.SHZ/1-4Hz.2024-03.levels"
    path.parent.mkdir(parents=True)
    version_1 = bytes.fromhex("534c4c4556454c53 0100000000000000 000fe56500000000 0000c842 0000f041")
    path.write_bytes(version_1 + bytes(16) + b"torn")
    append_level(tmp_path / "health/rsam", rig.OTT, BAND, START, 200.0, 10.0)
    assert read_levels(tmp_path / "health/rsam", rig.OTT, BAND).tolist() == [(START // SECOND, 125.0, 40.0)]
    path.write_bytes(later := version_1.replace(b"S\1", b"S\2"))
    assert "version 2 needs a newer Seisline" in run("tremor", tmp_path).output
    monitor = HealthMonitor(parse_network(rig.ONE + TREMOR), tmp_path)
    for block in rig.blocks_of(sine(2, 100), START):
        monitor.on_block(block)
    assert "newer Seisline" in monitor.faults()[0].message and path.read_bytes() == later


@pytest.mark.usefixtures("painted")
def test_the_command_plots_a_year(tmp_path):
    folder = tmp_path / "health/rsam"
    for day in range(0, 360, 20):
        append_level(folder, rig.OTT, BAND, START + day * DAY, 10 + day, 60)
    append_level(folder, rig.OTT._replace(station="GGN"), (2.0, 8.0), START, 5, 60)
    picture, sheet = tmp_path / "a.png", tmp_path / "a.csv"
    result = run("tremor", tmp_path, "ott", "--days", 365, "--out", picture, "--csv", sheet, "--json")
    (series,) = json.loads(result.output)["series"]
    assert (series["minutes"], series["median_nm_s"], series["last_nm_s"]) == (18, 180, 350)
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert [float(row["rsam_nm_s"]) for row in csv.DictReader(sheet.read_text().split())] == [*range(10, 370, 20)]
    for arguments, cause in (
        (["NONE"], "no RSAM of NONE; it holds GGN, OTT"),
        (["--band", 1, 5], "holds 1-4 Hz, 2-8 Hz"),
        (["--start", "2030-01-01"], "is not before the newest data"),
        (["--end", "2020-01-01"], "no RSAM from 2019-12-25"),
    ):
        result = run("tremor", tmp_path, *arguments)
        assert result.exit_code == 2 and cause in result.output


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("bands = [[4, 1]]", r"line 7: tremor.bands: \[4, 1\]: a band goes upwards"),
        ("bands = [[1, nan]]", "a band goes upwards"),
        ('bands = "1-4"', "pairs of frequencies"),
        ("bands = [1, 4, 8]", "pairs of frequencies"),
        ("bands = [1, 4]\nstations = 2", "could never be raised"),
    ],
)
def test_mistakes_are_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        parse_network(f"{rig.ONE}[tremor]\n{keys}")
