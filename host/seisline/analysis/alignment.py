"""Timing one wave at several stations by its shape."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisline.analysis.filters import band_pass
from seisline.data.series import Series
from seisline.utc import SECOND

BAND_HZ = (0.5, 2.5)
LEAST_LIKENESS = 0.7
_STEP_S = 0.01
_BEFORE, _AFTER, _MOST_LAG = 200, 500, 300  # in steps


def aligned_times(runs: Sequence[Series], times_ns: Sequence[int]) -> list[int]:
    """Each is moved to where its record best matches the most typical one. One that is unlike that stays."""
    steps_s = np.arange(-_BEFORE - _MOST_LAG, _AFTER + _MOST_LAG) * _STEP_S
    traces = np.array(
        [
            np.interp(steps_s, (run.times - time_ns) / SECOND, band_pass(run.samples, *BAND_HZ, run.rate))
            for run, time_ns in zip(runs, times_ns, strict=True)
        ]
    )
    windows = sliding_window_view(traces, _BEFORE + _AFTER, axis=1)
    sizes = np.sqrt(np.einsum("slt,slt->sl", windows, windows)) + 1e-30
    models = (windows[:, _MOST_LAG] / sizes[:, _MOST_LAG, np.newaxis])[:: len(runs) // 10 + 1]
    likeness = np.einsum("mt,slt->msl", models, windows) / sizes
    best = likeness[likeness.max(axis=2).sum(axis=1).argmax()]
    is_alike, lags = best.max(axis=1) >= LEAST_LIKENESS, best.argmax(axis=1)
    if 2 * is_alike.sum() <= len(runs):
        return list(times_ns)
    moves_s = is_alike * (lags - np.median(lags[is_alike])) * _STEP_S
    return [time_ns + round(move_s * 1e6) * 1000 for time_ns, move_s in zip(times_ns, moves_s.tolist(), strict=True)]
