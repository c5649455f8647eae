"""Folders to harm: three stations across a midnight, with an earthquake that a person has reviewed."""

import os
import shutil
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from unittest.mock import patch

import numpy as np
from obspy import UTCDateTime

from app.stations import Run, wait_for
from events.quakes import ground
from networks import direct, placed, run, seisline
from seisline.app.pipeline import Pipeline
from seisline.data.catalogue import EventFolder, event_folders
from seisline.receive.receiver import Schedule
from seisline.recorder.capture import CaptureReader, CaptureWriter, Settings, capture_files
from seisline.recorder.clock import ClockReading
from seisline.settings.load import parse_network
from seisline.store.index import REPAIRED, TO_REPAIR, noted_periods
from seisline.store.state import reading
from seisline.utc import SECOND

BEGAN, SECONDS = UTCDateTime(2030, 3, 6) - 130, 240
TRUTH = {name: ground(SECONDS, (60 + n / 2, 1500), seed=n, offset=0, noise=8) for n, name in enumerate("ABC")}
RIGHT = "[detection]\nleast_free_mb = 0\n" + direct(TRUTH, jitter_ms=0)
EARLY = RIGHT.replace("delay_ms = 50", "delay_ms = 350", 1)  # which makes station A 0.3 s early


def heard(folder, **scenario):
    simulated = run(folder, RIGHT.replace("least_free_mb = 0", "enabled = false"), TRUTH, start=BEGAN, **scenario).out
    return list(CaptureReader(capture_files(simulated / "capture")[0]))


def receive(entries, out, text=RIGHT, meanwhile=None):
    """As `run` does, with a new capture each minute. `meanwhile` has something to do at some of the seconds."""
    pipeline, writer = Pipeline(parse_network(text), out, Schedule(20, 5)), CaptureWriter(out / "capture")
    meanwhile, waiting, began_ns = dict(meanwhile or {}), [], entries[0].steady_ns
    for entry in entries:
        entry = entry._replace(network=text) if isinstance(entry, Settings) else entry
        second = (entry.steady_ns - began_ns) // SECOND
        if isinstance(entry, ClockReading) and len(waiting) > 2:
            writer.write(waiting)
            waiting = []
            if second % 60 < 10:
                writer.close()
            if second >= min(meanwhile, default=np.inf):
                meanwhile.pop(min(meanwhile))(pipeline)
        waiting.append(entry)
        pipeline.receiver.take(entry)
    writer.write(waiting)
    writer.close()
    pipeline.receiver.close()
    (out.parent / "net.toml").write_text(text)
    return out


def review(out):
    """A person moves the first pick by 0.05 s."""
    (path,) = event_folders(out)
    folder = EventFolder(path)
    first, *others = folder.event.earthquake.picks
    picks = [replace(first, time_ns=first.time_ns + SECOND // 20), *others]
    folder.save(folder.review(replace(folder.event.earthquake, picks=picks), {"note": "a blast"}))


def samples(out, name, **named):
    return placed(out, SECONDS * 60, name, start=BEGAN, **named)


def assert_whole(out):
    for name, truth in TRUTH.items():
        assert np.array_equal(samples(out, name), truth)
        assert np.abs(samples(out, name, grid=True) - truth)[30:-30].max() < 30


def repaired(out, *options):
    result = seisline("repair", out, *options)
    assert result.exit_code == 0, result.output
    return result.output


def run_until_mended(folder):
    """`run` on folder/out, with no station on its ports. Returns its last status."""

    def is_mended():
        with reading(folder / "out") as db:
            return not (noted_periods(db, TO_REPAIR) or noted_periods(db, REPAIRED))

    (folder / "out" / "status.json").unlink(missing_ok=True)
    with Run(folder) as running:
        running.started().status()
        wait_for(is_mended)
        running.stop()
    return running.status()


def copy(source, target):
    return shutil.copytree(source, target, dirs_exist_ok=True)


class Killed(BaseException):
    pass


@contextmanager
def failing(after, error):
    """After so many steps, every further one that would put a file on the disk raises `error`."""
    steps = count()

    def step(real):
        def counted(*arguments, **options):
            if next(steps) >= after:
                raise error
            return real(*arguments, **options)

        return counted

    with patch("os.fsync", step(lambda _: None)), patch("os.replace", step(os.replace)):
        yield
