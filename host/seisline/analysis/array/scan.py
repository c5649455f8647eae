"""The waves in the windows that slide along an array's record."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seisline.analysis.array.slowness import PlaneWave
from seisline.analysis.array.traces import ArrayTraces
from seisline.analysis.filters import Floats


@dataclass(frozen=True, slots=True)
class Window:
    first: int
    end: int
    used: NDArray[np.bool_]  # by sensor
    wave: PlaneWave
    amplitude: float  # of the beam, rms


@dataclass(frozen=True, slots=True)
class Scan:
    traces: ArrayTraces
    windows: list[Window]  # without their maps, which only `best` needs
    best: Window  # the most coherent
    shown: tuple[int, int]  # the part of the traces that `beam` is of
    beam: Floats
