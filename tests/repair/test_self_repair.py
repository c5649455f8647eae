"""What `run` mends by itself."""

import json
import os
import shutil
from itertools import permutations

import numpy as np
import pytest

from networks import day_files, direct, read, seisline, soak
from receive.listening import START_NS, Host
from repair.folders import BEGAN, TRUTH, assert_whole, copy, run_until_mended, samples
from seisline.health import disk
from seisline.recorder.capture import capture_files
from seisline.utc import DAY


def zero_pages(path):
    with path.open("r+b") as file:
        file.seek(4096)
        file.write(bytes(path.stat().st_size - 4096))


@pytest.mark.parametrize("harm", [soak(lambda path: path.write_bytes(b"")), zero_pages, soak(os.unlink)])
def test_a_ledger_that_is_empty_or_damaged_and_a_short_day_file(tmp_path, out, harm):
    harm(out / "state" / "ledger.sqlite")
    os.truncate(day_files(out)[0], 1024)
    run_until_mended(tmp_path)
    assert_whole(out)
    assert not list(out.glob("aside/*/XX.*"))


ORDERS = list(permutations(["100", "180", "out"]))


@pytest.mark.parametrize("ages", [each if each[1:] == ("100", "out") else soak(each) for each in ORDERS])
def test_a_copy_of_a_running_folder_is_a_good_backup_in_any_order(tmp_path, sound, ages):
    """Its captures, its day files and its state are each of another moment."""
    out = copy(sound / ages[0], tmp_path / "out")
    shutil.copy(sound / "net.toml", tmp_path)
    for name, age in (("raw", ages[1]), ("archive", ages[1]), ("state", ages[2])):
        shutil.rmtree(out / name)
        copy(sound / age / name, out / name)
    held = ~np.isnan(samples(out, "A"))
    held[: {"100": 98, "180": 178, "out": 240}[ages[0]] * 60] = True
    run_until_mended(tmp_path)
    found = samples(out, "A")
    assert np.array_equal(found[held], TRUTH["A"][held]) and not (out / "aside").exists()
    if ages[2] == "out" and not held.all():  # the state knows of samples that the copy lacks
        assert "have gone from the archive" in (tmp_path / "run.log").read_text()


def test_what_a_copy_lacks_shows_as_a_gap_and_is_asked_for(tmp_path):
    text = direct(duplex=True)
    host = Host(tmp_path, text, settle_s=10)
    host.listen(0, 300)
    host.receiver.close()
    (path,) = day_files(tmp_path)
    path.write_bytes(path.read_bytes()[:2048] + path.read_bytes()[6144:])
    host = Host(tmp_path, text, settle_s=10)
    host.listen(300, 330)
    assert not host.wanted()
    host.receiver.reopen_holes((START_NS, START_NS + DAY))
    host.listen(330, 340)
    ((_, first, ticks),) = host.wanted()
    before, after = read(tmp_path)[:2]
    assert first <= len(before) < (after.stats.starttime.ns - START_NS) * 60 / 1e9 <= first + ticks < 250 * 60
    assert host.receiver.status().stations["A"].gaps == 1


def test_a_hole_that_no_capture_fills_is_in_the_report(tmp_path, out):
    for path in capture_files(out / "capture")[:2]:
        path.unlink()
    os.truncate(day_files(out)[0], 1024)
    os.truncate(day_files(out, grid=True)[0], 1024)
    run_until_mended(tmp_path)
    missing = np.isnan(samples(out, "A")).mean()
    report = json.loads(seisline("report", out, "--start", BEGAN, "--end", BEGAN + 240, "--json").stdout)
    assert 0.3 < missing < 0.5
    (outage,) = report["outages"]
    assert (outage["cause"], outage["stations"]) == ("lost from the disk", ["A"])
    assert outage["lost_station_s"] == pytest.approx(240 * missing, abs=1)


def test_the_disk_alarm_comes_days_ahead_from_the_rate_of_growth(tmp_path, monkeypatch):
    forecast, first_alarm = disk.DiskForecast(tmp_path), None
    for hour in range(60 * 24):
        free = 60e9 - hour / 24 * 1e9 - (5e9 if hour > 100 else 0)  # with one large copy by another program
        monkeypatch.setattr(shutil, "disk_usage", lambda _, free=free: shutil._ntuple_diskusage(0, 0, int(free)))
        if faults := forecast.faults(hour * 3600.0, int(hour / 24 * 1e9)):
            first_alarm = hour / 24
            break
    assert first_alarm == pytest.approx(55 - disk.WARNING_DAYS, abs=0.2)
    assert "1,000 MB a day it is full in 14.0 days" in faults[0].message
