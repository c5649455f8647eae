"""A station's counter against UTC, from the fixes that it reports."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from seisline.timing.host_clock import Seconds, Times
from seisline.utc import DAY, SECOND
from seisline_fw.outstation.gnss import LOCKED_US

_KEPT_S = 4 * 3600.0  # longer than samples wait for a queue to drain
_LOCKED_ERROR_S = 20e-6
_HOLDOVER_RATE = 0.1e-6  # how well the station knew its crystal
_HOLDOVER_WANDER = 1e-9  # a second squared
_UNSTEERED_ERROR_S = 0.002


class Fix(NamedTuple):
    x: float  # the counter, in nominal seconds
    utc_ns: int  # of that tick
    late_us: int
    drift: float


class GnssClock:
    def __init__(self, kept_s: float = _KEPT_S) -> None:
        self._kept_s = kept_s
        self._fixes: list[Fix] = []

    def __bool__(self) -> bool:
        return bool(self._fixes)

    @property
    def drift_ppm(self) -> float:
        return self._fixes[-1].drift * 1e6

    def add(self, x: float, day: int, second: int, late_us: int, drift_ppb: int) -> None:
        if self._fixes and x <= self._fixes[-1].x:
            return
        late_us = 0 if abs(late_us) <= LOCKED_US else late_us
        utc_ns = day * DAY + second * SECOND + late_us * 1000
        self._fixes.append(Fix(x, utc_ns, late_us, drift_ppb * 1e-9))
        del self._fixes[: bisect_left(self._fixes, x - self._kept_s, key=lambda fix: fix.x)]

    def place(self, x: Seconds) -> tuple[Times, Seconds]:
        """The times of these counter readings, which are in order, and their errors."""
        low = max(bisect_left(self._fixes, x[0], key=lambda fix: fix.x) - 1, 0)
        fixes = self._fixes[low : bisect_left(self._fixes, x[-1], key=lambda fix: fix.x) + 1]
        first = fixes[0]
        at = np.array([fix.x for fix in fixes])
        gained = np.array([(fix.utc_ns - first.utc_ns) / SECOND - (fix.x - first.x) for fix in fixes])
        # A whole second between two fixes is a leap second or a renamed pulse, not a change of rate.
        jumps = np.round(np.diff(gained))
        gained[1:] -= np.cumsum(jumps)
        lead = np.interp(x, at, gained)
        unsteered = (x < first.x) & bool(first.late_us)
        lead[unsteered] -= (x[unsteered] - first.x) * first.drift
        times = first.utc_ns + np.round((x - first.x + lead) * SECOND).astype(np.int64)
        for index in np.flatnonzero(jumps):
            before, after = fixes[index], fixes[index + 1]
            step = int(jumps[index]) * SECOND
            midnight = after.utc_ns // DAY * DAY
            is_leap = abs(step) == SECOND and before.utc_ns <= midnight + SECOND
            times[(x > before.x) & (times + step >= midnight) if is_leap else x >= after.x] += step
        return times, self._errors(x, at, gained, fixes, unsteered)

    @staticmethod
    def _errors(x: Seconds, at: Seconds, gained: Seconds, fixes: list[Fix], unsteered: np.ndarray) -> Seconds:
        after = np.minimum(np.searchsorted(at, x), len(at) - 1)
        before = np.maximum(after - 1, 0)
        distance = np.minimum(np.abs(x - at[before]), np.abs(at[after] - x))
        # While the station pulls onto the grid, it does not move in a straight line between fixes.
        pulling = np.where(x > at[-1], abs(fixes[-1].late_us) * 1e-6, np.abs(gained[after] - gained[before]))
        pulling = np.minimum(pulling, 500e-6 * distance)
        holdover = _HOLDOVER_RATE * distance + _HOLDOVER_WANDER * distance**2 / 2
        errors: Seconds = np.sqrt(_LOCKED_ERROR_S**2 + pulling**2 + holdover**2 + unsteered * _UNSTEERED_ERROR_S**2)
        return errors
