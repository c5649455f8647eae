"""Samples as taken, in any order and timed by fits that disagree, become one stream on the grid."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from networks import START, append
from seisline.data.folder import OutFolder
from seisline.data.miniseed import pack
from seisline.data.series import ChannelId, Flag, Series, join
from seisline.store.archive import RAW, add_to_batch
from seisline.store.regrid import Regridder, Touches
from seisline.utc import SECOND

CHANNEL = ChannelId("XX", "A", "00", "SHZ")
HZ, SIZE = 0.5, 1e6


def ground(times_ns):
    return SIZE * np.sin(2 * np.pi * HZ * (times_ns - START.ns) / SECOND)


def taken(first, end, error_s=0.0, ppm=73, phase=0.3):
    true_ns = START.ns + np.rint((np.arange(first, end) + phase) * (1 + ppm * 1e-6) * SECOND / 60).astype(np.int64)
    flags, stated = np.zeros(end - first, np.uint8), np.full(end - first, abs(error_s) + 1e-5)
    samples = np.rint(ground(true_ns)).astype(np.int32)
    return Series(CHANNEL, 60, samples, true_ns + round(error_s * SECOND), flags, stated, (1, first, 1))


def assert_one_true_stream(made, count):
    whole = join(sorted(made, key=lambda series: series.times[0]))
    assert set(np.rint(np.diff(whole.times) * 60 / SECOND)) == {1}
    assert np.abs((whole.times % SECOND * 60 + SECOND // 2) % SECOND - SECOND // 2).max() <= 30
    assert len(whole) >= count
    allowed = 2 * np.pi * HZ * SIZE * (whole.uncertainty_s + 1e-3) + 1e-3 * SIZE
    assert (np.abs(whole.samples - ground(whole.times)) <= allowed).all()
    return whole


@settings(max_examples=60)
@given(st.lists(st.integers(1, 200), min_size=8, max_size=30), st.randoms(use_true_random=False), st.booleans())
def test_parts_in_any_order_make_one_stream_whether_or_not_their_ends_are_remembered(
    tmp_path_factory, sizes, random, forgets
):
    folder = OutFolder(tmp_path_factory.mktemp("grid"))
    parts = list(pairwise(np.cumsum([0, 40, *sizes]).tolist()))
    regridder, made, stored = Regridder(folder), [], set()
    for first, end in random.sample(parts, len(parts)):
        series = taken(first, end, random.uniform(-0.001, 0.001))
        made += (new := regridder.regrid([series], Touches(first - 1 in stored, end in stored), steered=False))
        if forgets:
            regridder.forget()
            batch = {}
            add_to_batch(batch, pack(series), RAW)
            add_to_batch(batch, (record for each in new for record in pack(each)))
            append(folder.root, batch)
            stored.update(range(first, end))
    assert_one_true_stream(made, parts[-1][1] - 25)


@pytest.mark.parametrize("step_ms", [-600, -180, -30, 12, 45, 180, 600])
@pytest.mark.parametrize("size", [15, 60, 7800])
def test_a_move_of_the_fit_is_slewed_in_and_stated(tmp_path, step_ms, size):
    regridder = Regridder(OutFolder(tmp_path))
    parts = [taken(first, first + size, step_ms / 1000 * (first < 100)) for first in range(0, 15_600, size)]
    whole = assert_one_true_stream(
        [each for part in parts for each in regridder.regrid([part], Touches(), steered=False)], 15_600 - 25 - 36
    )
    assert whole.uncertainty_s[-1] < 2e-5 and not whole.flags[-1]
    assert (whole.flags & Flag.DOUBTFUL_TIME).any() == (abs(step_ms) > 100)


@pytest.mark.parametrize(("first", "error_s"), [(601, 0), (600, 1), (600, 3600)])
def test_nothing_is_made_across_a_lost_sample_or_a_step_of_time(tmp_path, first, error_s):
    regridder = Regridder(OutFolder(tmp_path))
    (before,), (after,) = (
        regridder.regrid([each], Touches(), steered=False) for each in (taken(0, 600), taken(first, 1200, error_s))
    )
    assert (len(before), len(after)) == (576, 1200 - first - 24)


def test_samples_that_gnss_has_steered_pass_unchanged_and_at_once(tmp_path):
    regridder = Regridder(OutFolder(tmp_path))
    for first, end in ((0, 5), (5, 65), (100, 160)):
        series = taken(first, end, 40e-6, ppm=0, phase=0)
        series.flags[2] = Flag.CLIPPED
        (made,) = regridder.regrid([series], Touches(), steered=True)
        assert np.array_equal(made.samples, series.samples) and np.array_equal(made.flags, series.flags)
        assert np.abs(series.times - made.times - 40_000).max() <= 1
