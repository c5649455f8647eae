"""Folders that releases 1 and 2 wrote become today's, whatever happens meanwhile."""

import json
import os
import shutil
import signal
from pathlib import Path
from random import Random
from types import SimpleNamespace

import numpy as np
import obspy
import pytest

from app.stations import Run, wait_for
from networks import START, day_files, noise, read, seisline, share_right, soak, table
from seisline.app.replay import CaptureFollower
from seisline.receive.receiver import Receiver, Schedule
from seisline.settings.load import load_network
from seisline.store.journal import read_journal

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASES = pytest.mark.parametrize("release", ["v1", "v2"])


def copy_of(release, tmp_path, name="old"):
    return shutil.copytree(FIXTURES / release, tmp_path / name)


def contents(folder, pattern="**/*"):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.glob(pattern) if path.is_file()}


def migrated(old, seconds=float("inf")):
    receiver = Receiver(load_network(old / "network.toml"), old / "out", Schedule(20, 25))
    receiver.migrate(seconds)
    return receiver


def assert_migrated(out, release):
    before = FIXTURES / release / "out"
    taken = contents(before / "archive", "**/*.00.*")
    assert contents(out / "raw") == taken
    assert contents(out / "archive").keys() == contents(before / "archive", "**/*.[0S][0H].*").keys()
    assert contents(out / "archive", "**/*.SH.*") == contents(before / "archive", "**/*.SH.*")
    assert contents(out / "events") == contents(before / "events")
    for station in ("CARD", "WORD"):
        ours, theirs = read(out, station, grid=True), read(before, station, "01")
        assert [(each.stats.starttime, each.data.tolist()) for each in ours] == [
            (each.stats.starttime, each.data.tolist()) for each in theirs
        ]
        assert {each.stats.location for each in ours} == {"00"}
    (steered,), (own,) = read(out, "BOTH", grid=True), read(before, "BOTH")
    assert (steered.stats.starttime - START) * 60 == pytest.approx(
        round((steered.stats.starttime - START) * 60), abs=1e-3
    )
    assert np.array_equal(steered.data[-2000:], own.data[-2000:]) and len(steered) >= len(own) - 12


@RELEASES
def test_the_old_samples_move_to_raw_and_their_copy_takes_their_place(tmp_path, release):
    old = copy_of(release, tmp_path)
    migrated(old).close()
    assert_migrated(old / "out", release)


@pytest.mark.parametrize("release", ["v1", soak("v2")])
def test_run_migrates_before_its_first_status(tmp_path, release):
    old = copy_of(release, tmp_path)
    (old / "out/status.json").unlink()
    (old / "net.toml").write_text((old / "network.toml").read_text().replace("/dev/", f"{tmp_path}/"))
    with Run(old) as receiver:
        wait_for((old / "out/status.json").exists)
        assert contents(old / "out/raw").keys() == contents(old / "out/archive", "**/*.0?.*").keys()
        receiver.stop()
    assert len(day_files(old / "out", "*", grid=True)) == 3


@RELEASES
@pytest.mark.parametrize("most", [20, soak(100)])
def test_kills_at_any_step_lose_nothing(tmp_path, release, most):
    """Each is a real SIGKILL, before one of the calls that change the disk."""
    random, kills, number = Random(release), 0, 0
    while kills < most:
        old = copy_of(release, tmp_path, str(number := number + 1))
        while True:
            steps = random.randrange(25)
            if not (child := os.fork()):
                die_after(steps)
                try:
                    migrated(old)
                finally:
                    os._exit(0)
            if not os.WIFSIGNALED(os.waitpid(child, 0)[1]):
                break
            kills += 1
        for partial in old.glob("out/archive/**/.*.partial"):
            partial.unlink()
        assert_migrated(old / "out", release)


def die_after(steps):
    left = [steps]

    def counted(real):
        def call(*arguments, **named):
            if not left[0]:
                os.kill(os.getpid(), signal.SIGKILL)
            left[0] -= 1
            return real(*arguments, **named)

        return call

    for name in ("rename", "replace", "unlink", "utime"):
        setattr(os, name, counted(getattr(os, name)))
    os.fsync = counted(lambda _: None)


def test_recording_goes_on_while_the_migration_waits_for_room(tmp_path, monkeypatch):
    old = copy_of("v1", tmp_path)
    receiver = Receiver(load_network(old / "network.toml"), old / "crashed", Schedule(20, 25))
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10**9, free=100))
        with pytest.raises(OSError, match="MB of free disk"):
            receiver.migrate()
        mark = receiver.replay_from()
        for entry in CaptureFollower([old / "out" / "capture"], mark).entries():
            receiver.take(entry)
        receiver.flush_all()
    assert day_files(old / "crashed", "WORD", "01", grid=True)
    receiver.migrate()
    receiver.close()
    assert not day_files(old / "crashed", "*", "01", grid=True)
    truth = np.load(old / "input.npz")["WORD"]
    assert share_right(old / "crashed", truth, "WORD") == 1 - 1 / len(truth)
    for station in ("WORD", "BOTH"):
        (trace,) = read(old / "crashed", station, grid=True)
        assert len(trace) >= len(truth) - 26


def test_a_copy_that_was_deleted_is_made_again_and_one_whose_original_is_gone_is_kept(tmp_path):
    old = copy_of("v2", tmp_path)
    day_files(old / "out", "WORD", "01")[0].unlink()
    day_files(old / "out", "CARD")[0].unlink()
    migrated(old).close()
    (ours,), (theirs,) = read(old / "out", "WORD", grid=True), read(FIXTURES / "v2/out", "WORD", "01")
    assert ours.stats.starttime == theirs.stats.starttime and len(ours) == len(theirs)
    assert (ours.data - theirs.data).std() < 0.05 * theirs.data.std()
    assert sum(map(len, read(old / "out", "CARD", grid=True))) == sum(map(len, read(FIXTURES / "v2/out", "CARD", "01")))


def test_what_others_recorded_stays_and_is_named(tmp_path):
    old = copy_of("v2", tmp_path)
    foreign = {}
    for seed, name in enumerate(["GR.FUR.00.SHZ", "GR.FUR.01.SHZ", "XX.WORD.10.SHZ", "XX.CARD.01.SHZ"]):
        network, station, location, channel = name.split(".")
        header = {"network": network, "station": station, "location": location, "channel": channel}
        path = old / f"out/archive/2024/{network}/{station}/SHZ.D/{name}.D.2024.065"
        path.parent.mkdir(parents=True, exist_ok=True)
        obspy.Trace(noise(100, 500, seed), header | {"sampling_rate": 60, "starttime": START}).write(path, "MSEED")
        foreign[path] = path.read_bytes()
    assert seisline("decode", old / "network.toml", old / "out", "--out", old / "out").exit_code == 0
    assert {path: path.read_bytes() for path in foreign} == foreign
    named = {notice.details["channel"] for notice in read_journal(old / "out", 0, 2**62) if notice.kind == "migration"}
    assert named == {path.name[:-11] for path in foreign}
    assert len(read(old / "out", "CARD", grid=True)) == len(read(old / "out", "CARD")) == 2


def test_a_station_that_has_left_the_network_file_is_known_by_its_health_channels(tmp_path):
    old = copy_of("v2", tmp_path)
    (old / "network.toml").write_text(table("lines.l", port="/dev/null") + table("stations.NEW", id=9, uplink="l"))
    migrated(old).close()
    assert [path.name.split(".")[1] for path in day_files(old / "out", "*")] == ["CARD"]


@pytest.mark.parametrize("source", ["out", "out/archive"])
def test_merge_reads_an_old_folder_and_leaves_it_as_it_is(tmp_path, source):
    old = copy_of("v2", tmp_path)
    shutil.rmtree(old / "out/capture")
    before = contents(old)
    assert json.loads(seisline("merge", old / source, old / source, "--out", tmp_path / "new", "--json").stdout)
    assert contents(old) == before and not day_files(tmp_path / "new", "*", "01", grid=True)
    for station in ("CARD", "WORD"):
        assert read(tmp_path / "new", station) == read(old / "out", station)
        assert [len(each) for each in read(tmp_path / "new", station, grid=True)] == [
            len(each) for each in read(old / "out", station, "01")
        ]
