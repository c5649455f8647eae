"""Samples that a repair puts between others, which were timed by another fit of the clock."""

import numpy as np
import pytest

from networks import START, append
from seisline.data.folder import OutFolder
from seisline.data.miniseed import pack
from seisline.data.sds import read_archive
from seisline.repair.changes import Changes
from seisline.repair.merging import merge_days
from seisline.store.archive import RAW, add_to_batch
from seisline.store.regrid import Regridder, Touches
from seisline.utc import DAY
from store.test_grid import CHANNEL, HZ, SIZE, ground, taken


def folder_of(path, *parts):
    folder, batch = OutFolder(path), {}
    for part in parts:
        add_to_batch(batch, pack(part), RAW)
        for on_grid in Regridder(folder).regrid([part], Touches(), steered=False):
            add_to_batch(batch, pack(on_grid))
    append(path, batch)
    return folder


def mended(ours, theirs):
    merge_days(theirs, ours, None, Changes(ours.root))
    return read_archive(ours.archive, CHANNEL, START.ns - DAY, START.ns + DAY)


@pytest.mark.parametrize("error_ms", [-180, -12, 9, 45, 180])
@pytest.mark.parametrize("lost", [20, 120, 2400])
def test_they_leave_no_hole_and_no_tear_in_the_grid(tmp_path, error_ms, lost):
    ours = folder_of(tmp_path / "ours", taken(0, 1200, error_ms / 1000), taken(1200 + lost, 6000, error_ms / 1000))
    theirs = folder_of(tmp_path / "theirs", taken(0, 6000))
    (whole,) = mended(ours, theirs)
    a_sample = 2 * np.pi * HZ / 60  # of the sine's phase
    assert len(whole) >= 6000 - 25
    assert np.abs(whole.samples - ground(whole.times)).max() < SIZE * a_sample * (abs(error_ms) + 1) * 60 / 1000
    assert np.abs(np.diff(whole.samples, 2)).max() < SIZE * a_sample * (a_sample + 0.03)
    (again,) = mended(ours, theirs)
    assert np.array_equal(again.samples, whole.samples)


def test_a_sample_that_both_lack_stays_a_gap(tmp_path):
    ours = folder_of(tmp_path / "ours", taken(0, 1200, -0.009), taken(2400, 6000, -0.009))
    theirs = folder_of(tmp_path / "theirs", taken(0, 1200), taken(1201, 6000))
    before, after = mended(ours, theirs)
    assert (len(before), len(after)) == pytest.approx((1200 - 24, 4799 - 24), abs=1)
