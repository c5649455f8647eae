"""From the host's steady clock, which stamps arrivals and never steps, to UTC, which may be unset or step."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisline.recorder.clock import (
    FREE_RUNNING,
    KERNEL_BOUND_RATE,
    STEP_NS,
    UNSTATED_ERROR_S,
    ClockReading,
    unsteered_error,
)
from seisline.timing.gnss_date import EARLIEST_PLAUSIBLE, GnssDates
from seisline.utc import DAY, SECOND

Times = NDArray[np.int64]
Seconds = NDArray[np.float64]

_NEAR_STEP_S = 120.0
_NEAR_SLEW_S = 180.0
_UNKNOWN_S = 1.0
_MOST_PERIODS = 5000


class Utc(NamedTuple):
    times: Times
    error_s: float
    doubtful: bool


@dataclass(slots=True)
class _Period:
    """A time during which the offset and its error stayed the same."""

    start: float
    end: float
    offset_ns: int
    synchronised: bool
    error_s: float
    stepped: bool = False  # it began with a step between two clocks that both claimed to be right


class HostClock:
    """One boot of the host."""

    def __init__(self, *, keep_all: bool = False) -> None:
        self.gnss_dates = GnssDates()
        self._keep_all = keep_all
        self._periods: list[_Period] = []
        self._trusted: list[_Period] = []
        self._last: ClockReading | None = None

    @property
    def known(self) -> bool:
        return bool(self._periods)

    @property
    def synchronised(self) -> bool:
        return self.known and self._periods[-1].synchronised

    def add(self, reading: ClockReading) -> float:
        """Returns the size of any step in seconds, a leap second apart. Old readings are ignored."""
        now = reading.steady_ns / SECOND
        new = _Period(now, now, reading.utc_ns - reading.steady_ns, reading.synchronised, self._error_of(reading))
        step = 0
        if self._periods:
            last = self._periods[-1]
            if now <= last.end:
                return 0.0
            step = new.offset_ns - last.offset_ns
            alike = last.synchronised == new.synchronised and last.error_s / 2 <= new.error_s <= last.error_s * 2
            if alike and abs(step) < 50_000:
                last.end = now
                last.error_s = max(last.error_s, new.error_s) if now - last.start < 60 else last.error_s
                return 0.0
            leap = _leap_moment(last, now, step)
            if leap is not None:
                last.end = new.start = leap
                new.end = max(now, leap)
                step = 0
            new.stepped = abs(step) > STEP_NS and last.synchronised and new.synchronised
        for periods in (self._periods, self._trusted) if new.synchronised else (self._periods,):
            periods.append(new)
            if not self._keep_all:
                del periods[:-_MOST_PERIODS]
        return step / SECOND if abs(step) > STEP_NS else 0.0

    def _error_of(self, reading: ClockReading) -> float:
        """Under systemd-timesyncd, release 1 captured the kernel's bound. Its even growth gives it away."""
        last, self._last = self._last, reading
        growth_s = KERNEL_BOUND_RATE * (reading.steady_ns - last.steady_ns) / SECOND if last else 0.0
        if (
            last
            and growth_s > 0
            and abs(reading.error_s - last.error_s - growth_s) < 1.1 * KERNEL_BOUND_RATE < growth_s
        ):
            return UNSTATED_ERROR_S + unsteered_error(reading.error_s / KERNEL_BOUND_RATE)
        return reading.error_s

    def to_utc(self, steady: Seconds) -> Utc:
        """`steady` is in order. While the clock was not synchronised, the nearest time when it was is used."""
        whole = (steady * SECOND).astype(np.int64)
        if not self._trusted:
            return Utc(whole + self._periods[-1].offset_ns, _UNKNOWN_S, True)
        start, end = float(steady[0]), float(steady[-1])
        first, last = self._nearest(start), self._nearest(end)
        used = self._trusted[first : last + 1]
        whole += used[0].offset_ns
        for before, period in pairwise(used):
            whole[np.searchsorted(steady, (before.end + period.start) / 2) :] += period.offset_ns - before.offset_ns
        # Readings come every few seconds, so only a longer distance is time spent unsynchronised.
        adrift = max(used[0].start - start, end - used[-1].end, 30.0) - 30.0
        error = math.hypot(max(period.error_s for period in used), FREE_RUNNING * adrift)
        near = self._trusted[max(first - 2, 0) : last + 3]
        doubtful = any(each.stepped and start - _NEAR_STEP_S < each.start < end + _NEAR_STEP_S for each in near)
        return Utc(whole, error, doubtful)

    def at(self, steady: float) -> int:
        period = self._trusted[self._nearest(steady)] if self._trusted else self._periods[-1]
        return int(steady * SECOND) + period.offset_ns

    def most_slew(self, steady: float) -> float:
        """By how much it may have been put right about then, which on a link would look like a new route."""
        place = bisect_right(self._periods, steady, key=lambda period: period.start)
        periods = self._periods[max(place - 50, 0) : place + 50]
        near = [each for each in periods if each.start - _NEAR_SLEW_S < steady < each.end + _NEAR_SLEW_S]
        if any(after.synchronised and not before.synchronised for before, after in pairwise(near)):
            return math.inf
        return 2 * max((each.error_s for each in near if each.synchronised), default=0.0)

    def is_plausible(self) -> bool:
        return bool(self._trusted) or self.at(self._periods[-1].end) >= EARLIEST_PLAUSIBLE

    def _nearest(self, steady: float) -> int:
        trusted = self._trusted
        after = bisect_right(trusted, steady, key=lambda period: period.start)
        if after == len(trusted) or (after and steady - trusted[after - 1].end < trusted[after].start - steady):
            return after - 1
        return after


def _leap_moment(last: _Period, now: float, step_ns: int) -> float | None:
    """When the new offset begins to hold, if the step is a leap second: at the true start of the new day."""
    if abs(abs(step_ns) - SECOND) > 20 * STEP_NS:
        return None
    midnight = (round(now * SECOND) + last.offset_ns + DAY // 2) // DAY * DAY
    moment = (midnight - last.offset_ns - step_ns) / SECOND
    return moment if last.end - 2 <= moment <= now + 2 else None
