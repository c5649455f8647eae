"""A band-limited signal between its samples."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Values = NDArray[np.float64]

# The kernel that puts samples on the UTC grid. It is flat to 0.05 % up to 0.4 of the sample rate.
GRID_HALF, GRID_KAISER_BETA = 12, 7.4
_PHASES = 4096


@cache
def _kernels(half: int, beta: float) -> Values:
    """Row p gives the signal p / _PHASES of a sample after the `half`-th of a window."""
    reach = half * _PHASES
    taps = np.sinc(np.arange(-reach, reach + 1) / _PHASES) * np.kaiser(2 * reach + 1, beta)
    rows = taps[np.arange(1, 2 * half + 1) * _PHASES - np.arange(_PHASES + 1)[:, None]]
    kernels: Values = rows / rows.sum(axis=1, keepdims=True)
    return kernels


def interpolate(samples: Values, places: Values, half: int, beta: float) -> Values:
    """`places` are fractional indices from `half - 1` to before `len(samples) - half`."""
    whole = places.astype(np.intp)
    phases = ((places - whole) * _PHASES + 0.5).astype(np.intp)
    starts = whole - half + 1
    in_a_row = len(starts) and bool((np.diff(starts) == 1).all())  # usually, and then the windows need no copying
    windows = sliding_window_view(samples, 2 * half)[slice(starts[0], starts[-1] + 1) if in_a_row else starts]
    values: Values = np.einsum("ij,ij->i", windows, _kernels(half, beta).take(phases, axis=0))
    return values
