"""Sequences of harms, kills and full disks. Afterwards a repair has every sample that anything still held."""

import errno
import json
import os
import shutil
from contextlib import suppress
from random import Random

import numpy as np
import pytest

from networks import seisline, soak
from repair.folders import BEGAN, RIGHT, SECONDS, TRUTH, Killed, copy, failing, repaired, samples
from repair.test_repair import picks
from seisline.app.repair import repair
from seisline.app.replay import CaptureFollower
from seisline.data.miniseed import samples_in, split_records
from seisline.frames import FrameLine
from seisline.receive.receiver import Receiver, Schedule
from seisline.recorder.capture import Arrival, CaptureReader, capture_files
from seisline.settings.load import parse_network
from seisline.utc import SECOND, parse_time


def spoil(path, random):
    size = path.stat().st_size
    how = random.choice(["delete", "cut", "zeros", "zeros first", "noise"])
    if how == "delete":
        path.unlink()
    elif how == "cut":
        os.truncate(path, random.randint(0, size))
    else:
        with path.open("r+b") as file:
            file.seek(0 if how == "zeros first" else random.randint(0, size) // 512 * 512)
            length = 512 * random.randint(1, 8)
            file.write(random.randbytes(length) if how == "noise" else bytes(length))


def interrupted(job, random):
    error = random.choice([Killed(), OSError(errno.ENOSPC, "No space left on device")])
    with suppress(Killed, OSError), failing(random.randrange(30), error):
        job()


def restart(out):
    receiver = Receiver(parse_network(RIGHT), out, Schedule(20, 5))
    try:
        for entry in CaptureFollower([out / "capture"], receiver.replay_from()).entries():
            receiver.take(entry)
        receiver.close()
    finally:
        receiver.ledger.close()


def harm(out, random):
    what = random.choice(
        ["raw/**/*.00.*"] * 3 + ["archive/**/*.00.*", "capture/*", "state/*.sqlite", "stale", "job", "job"]
    )
    if what == "stale":
        part = random.choice(["state", "raw", "archive"])
        shutil.rmtree(out / part)
        copy(out.parent / random.choice(["100", "180"]) / part, out / part)
    elif what == "job":
        interrupted(random.choice([lambda: repair(out), lambda: restart(out)]), random)
    elif paths := sorted(out.glob(what)):
        spoil(random.choice(paths), random)
    return what


def still_held(out):
    """By station, found with neither the receiver nor the repair."""
    held = {name: np.zeros(SECONDS * 60, bool) for name in TRUTH}
    for path in out.glob("raw/**/[!.]*.00.*"):
        for record in split_records(path.read_bytes())[0]:
            if (values := samples_in(record.data)) is not None:
                first = round((record.start_ns - BEGAN.ns) * 60 / SECOND)
                held[record.id.station][first : first + len(values)] = True
    for path in capture_files(out / "capture"):
        lines = {name.lower(): FrameLine(1200) for name in TRUTH}
        for entry in (each for each in CaptureReader(path) if isinstance(each, Arrival)):
            for frame in (each for each in lines[entry.line].feed(entry.data, 0.0) if each.layout):
                held[entry.line.upper()][frame.counter - 59 : frame.counter + 1] = True  # a frame is a second
    return held


@pytest.mark.timeout(1200)
@pytest.mark.parametrize(
    "seeds", [range(5), *(soak(range(first, first + 100)) for first in range(5, 1005, 100))], ids=str
)
def test_after_any_harms_a_repair_has_all_that_anything_held(tmp_path, sound, seeds):
    for seed in seeds:
        random, out = Random(seed), copy(sound, tmp_path / str(seed)) / "out"
        harms = f"{seed}: {[harm(out, random) for _ in range(random.randint(1, 8))]}"
        held = still_held(out)
        repaired(out)
        report = json.loads(seisline("report", out, "--start", BEGAN, "--end", BEGAN + SECONDS, "--json").stdout)
        reported = round((parse_time(report["end"]) - BEGAN.ns) * 60 / SECOND)  # it ends with the newest sample
        for row in report["stations"]:
            name = row["station"]
            present = ~np.isnan(found := samples(out, name))
            assert np.array_equal(found[present], TRUTH[name][present]) and present[held[name]].all(), harms
            served = ~np.isnan(samples(out, name, grid=True))
            assert np.count_nonzero(present & ~served) <= 13 * np.count_nonzero(
                np.diff(present, prepend=0, append=0)
            ), harms
            assert row["availability_percent"] == pytest.approx(100 * present[:reported].mean(), abs=0.05), harms
        assert picks(out) == picks(sound / "out"), harms
        assert "Nothing differs" in repaired(out, "--dry-run"), harms
        shutil.rmtree(out.parent)
