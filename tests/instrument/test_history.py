"""A year of one station, from the ground to ObsPy."""

import json
import shutil
from pathlib import Path

import numpy as np
import obspy
import pytest
from iris_validator import stationxml_validator

from networks import faults, read, save_input, seisline
from seisline.data.folder import network_in
from seisline.instrument.parts import Equipment, Filter, PolesZeros, Sensor
from seisline.sim.sensor import ground_to_counts

NRL = Path(obspy.__file__).parent / "clients/nrl/tests/data"
YEAR = """
[lines.a]
port = "loop://"
[concentrators.HUB]
uplink = "a"
baud = 9600
delay_ms = 0
latitude = 45.1
longitude = -75.2
elevation = 60
[stations.A]
id = 1
uplink = "HUB"
delay_ms = 0
start = 2024-01-01
latitude = 45.4
longitude = -75.7
elevation = 80
sensitivity = 2e8
calibration_time = "off"
[[stations.A.epochs]]
start = 2024-04-01
sensor = "l-4c"
sensor_serial = 4411
[[stations.A.epochs]]
start = 2024-07-01
profile = "hires"
codes = ["HHZ"]
sensor_file = "sensor.xml"
counts_per_volt = 4e5
board_serial = "B-7"
[[stations.A.epochs]]
start = 2024-10-01
latitude = 45.6
elevation = 120
depth = 30
"""
SECONDS = 300
FREQUENCIES = np.geomspace(0.7, 9, 9)


def moving_coil(volts):
    return Equipment(Sensor("", 1, 0.7, 1, 1, 1), Filter("butterworth", 16, 4), 60, False, 2e8 / 629 * volts)


def broadband():
    poles = (-0.037008 + 0.037008j, -0.037008 - 0.037008j, -502.65, -1005, -1131)
    sensor = Sensor("", 1, 1, 1, 1, 1, PolesZeros((0, 0), poles, 5.71508e8))
    return Equipment(sensor, Filter("butterworth", 40, 2), 100, True, 1500 * 4e5)


# What really stood there, which owes nothing to the reading of the network file.
REAL = {
    "2024-02-01T12": ("SHZ", moving_coil(629)),
    "2024-05-01T12": ("SHZ", moving_coil(166.54)),
    "2024-08-01T12": ("HHZ", broadband()),
    "2024-11-01T12": ("HHZ", broadband()),
}


def ground(seconds):
    return 4e-6 * np.sin(2 * np.pi * np.outer(seconds, FREQUENCIES) + np.arange(9)).sum(axis=1)


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    folder = tmp_path_factory.mktemp("year")
    (folder / "net.toml").write_text(YEAR)
    shutil.copy(next(NRL.glob("IRIS_v2_stationxml/sensor/Guralp/*.xml")), folder / "sensor.xml")
    for day, (code, real) in REAL.items():
        counts = ground_to_counts(real, ground(np.arange(SECONDS * real.rate) / real.rate), real.rate)
        path = save_input(
            folder / "in.mseed", {f"A.{code}": np.int32(counts.round())}, obspy.UTCDateTime(f"{day}:00"), real.rate
        )
        flags = "--input", path, "--start", day, "--drift-ppm", 0, "--out", folder / day
        assert seisline("simulate", folder / "net.toml", *flags).exit_code == 0
    captures = [folder / day for day in REAL]
    decoded = seisline("decode", folder / "net.toml", *captures, "--out", folder / "all", "--json")
    assert not faults(json.loads(decoded.stdout))
    written = seisline("inventory", folder / "net.toml", "--out", folder / "net.xml", "--archive", folder / "all")
    assert (written.exit_code, written.stderr) == (0, ""), written.output
    return folder


def test_the_same_ground_motion_comes_back_in_every_epoch(year):
    inventory, traces = obspy.read_inventory(year / "net.xml"), read(year / "all").sort(["starttime"])
    assert [(trace.stats.channel, len(trace)) for trace in traces] == [(c, SECONDS * e.rate) for c, e in REAL.values()]
    for trace in traces:
        trace.remove_response(inventory, output="VEL", water_level=None, pre_filt=(0.2, 0.4, 15, 20))
        middle = slice(len(trace) // 10, -len(trace) // 10)
        true = ground(trace.times())[middle]
        error = np.std(trace.data[middle] - true) / np.std(true)
        print(f"{trace.id} {trace.stats.starttime.date}: {error:.3%} rms")
        assert error < 0.01


def test_the_validator_finds_nothing_and_every_archived_channel_has_its_response(year):
    validator = stationxml_validator(str(year / "net.xml"))
    validator.validate_inventory()
    assert validator.inv and (validator.errors, validator.warnings) == ([], [])
    inventory = obspy.read_inventory(year / "net.xml")
    traces = obspy.read(str(year / "all/archive/*/*/*/*/*"))
    assert {"XX.A.SH.UEP", "XX.HUB.SH.UY1", "XX.A.00.HHZ"} <= {trace.id for trace in traces}
    assert all(inventory.get_response(trace.id, trace.stats.starttime) for trace in traces)
    assert traces.select(id="XX.A.SH.UEP")[0].remove_sensitivity(inventory).data[0] == pytest.approx(12.6)
    assert [(each.code, each.latitude) for each in inventory[0]] == [("A", 45.4), ("A", 45.6), ("HUB", 45.1)]
    moved, swapped = inventory[0][1][0], inventory[0][0][1]
    assert (moved.elevation, moved.depth, moved.data_logger.serial_number) == (90, 30, "B-7")
    assert (swapped.sensor.serial_number, moved.sensor.serial_number) == ("4411", None)


def test_a_folders_copy_needs_no_sensor_file(year):
    assert network_in(year / "all").stations["A"].instrument.latest.sensitivity == pytest.approx(6e8)


@pytest.mark.parametrize("day", ["2024-02-01T12", "2024-11-01T12"])
def test_a_report_counts_only_the_channels_of_its_time(year, day):
    period = "--start", f"{day}:00:01", "--end", f"{day}:04:59"
    assert json.loads(seisline("report", year / "all", *period, "--json").stdout)["availability_percent"] == 100


@pytest.mark.parametrize(
    ("edit", "missing", "unlike"),
    [
        (("2024-07-01", "2024-08-01T12:02:30"), {"00.HHZ"}, ("hires", "mark2", "2024-08-01T12:02:30")),
        (("[stations.A]", '[stations.A]\nprofile = "mark1"'), set(), ("mark2", "mark1", "2024-02-01T12:04:59")),
        (
            ('codes = ["HHZ"]', 'codes = ["HHZ"]\nrate = 80'),
            {"00.HHZ"},
            ("hires", "hires", "2024-08-01T12:04"),
        ),
    ],
)
def test_a_file_that_is_unlike_the_archive_is_found_out(year, edit, missing, unlike):
    (year / "wrong.toml").write_text(YEAR.replace(*edit))
    result = seisline("check", year / "wrong.toml", "--archive", year / "all", "--json")
    found = json.loads(result.stdout)
    assert result.exit_code == 1
    assert {each["channel"].removeprefix("XX.A.") for each in found["without_response"]} == missing
    first = found["unlike_the_file"][0]
    assert (first["sent"]["profile"], first["file"]["profile"], first["end"][: len(unlike[2])]) == unlike
    assert [each["profile"] for each in found["sent"]] == ["mark2", "mark2", "hires", "hires"]
