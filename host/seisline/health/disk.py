"""When the disk will be full, from how fast it fills."""

import shutil
from itertools import pairwise
from pathlib import Path
from statistics import median

from seisline.faults import Fault, Kind

WARNING_DAYS = 14
_LEAST_BYTES = 100_000_000
_OWN_S = 60.0  # of the receiver's own writing, before its rate means anything
_TREND_S = 6 * 3600.0  # then the free space itself shows it, with what is deleted and what other programs write
_KEPT_S = 3 * 86_400.0
_PARTS = 5


class DiskForecast:
    def __init__(self, out: Path) -> None:
        self._out = out
        self._points: list[tuple[float, int, int]] = []  # the time, the free bytes, and the bytes written

    def faults(self, now: float, written: int) -> list[Fault]:
        free, points = shutil.disk_usage(self._out).free, self._points
        if not points or now - points[-1][0] >= (now - points[0][0]) / 100:
            points[:] = [*(each for each in points[-500:] if each[0] > now - _KEPT_S), (now, free, written)]
        rate = self._rate()
        days = free / rate / 86_400 if rate > 0 else WARNING_DAYS
        if days >= WARNING_DAYS and free >= _LEAST_BYTES:
            return []
        when = f", and at {rate * 86_400e-6:,.0f} MB a day it is full in {days:.1f} days" if rate > 0 else ""
        return [Fault("", Kind.DISK_LOW, f"only {free // 1_000_000:,} MB of the disk is free{when}")]

    def _rate(self) -> float:
        """The median of its parts, so that one large copy is not taken for a trend."""
        (first, _, written), last = self._points[0], self._points[-1]
        if last[0] - first < _TREND_S:
            return (last[2] - written) / (last[0] - first) if last[0] - first >= _OWN_S else 0.0
        times = (first + (last[0] - first) * part / _PARTS for part in range(_PARTS + 1))
        ends = [min(self._points, key=lambda point, time=time: abs(point[0] - time)) for time in times]  # type: ignore[misc]
        return float(median((one[1] - other[1]) / (other[0] - one[0]) for one, other in pairwise(ends) if other > one))
