"""Samples as taken, put on the grid as they come: in any order, with no tear between them and never across a gap.

Each series was timed by its own fit of the clock, so its times may not quite meet its neighbour's. They are slewed
until they do, and the slew is added to their uncertainty.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisline.data.folder import OutFolder
from seisline.data.grid import EDGE, grid_index, grid_time, resample, snapped
from seisline.data.sds import read_archive
from seisline.data.series import ChannelId, Flag, Series, join
from seisline.interpolation import GRID_HALF
from seisline.utc import SECOND

MOST_STEP_NS = 3 * SECOND // 4  # more is a step of time itself, such as a leap second
_SLEW = 0.02  # the most by which a slew changes the rate
_MOST_STRETCH = 0.1  # the same for samples that must fit between two others
_SLEW_S = 10  # the longest that a small step is spread over
_DOUBTFUL_NS = SECOND // 10
_MOST_STRETCHES = 64  # of a channel. The ends of older ones are read from the folder.


class Touches(NamedTuple):
    """Whether the folder holds the ticks directly before a series, and directly after it."""

    before: bool = False
    after: bool = False


@dataclass(slots=True)
class _Stretch:
    """The two ends of samples that have no gap, and the range of the grid that has been made from them."""

    head: Series | None
    tail: Series | None
    first: int | None
    end: int | None


class Regridder:
    def __init__(self, folder: OutFolder, *, live: bool = False) -> None:
        """The live stream may have stopped before or after the archive, so at its start it repeats a little."""
        self._folder, self._live = folder, live
        self._stretches: dict[ChannelId, list[_Stretch]] = {}

    def forget(self) -> None:
        self._stretches.clear()

    def regrid(
        self, parts: list[Series], touches: Touches, *, steered: bool, most_step_ns: float = MOST_STEP_NS
    ) -> list[Series]:
        """`parts` are consecutive ticks of one channel, split where their time steps."""
        made = []
        for series in parts:
            series, is_first, is_last = snapped(series) if steered else series, series is parts[0], series is parts[-1]
            left = self._left(series, touches.before, steered, most_step_ns) if is_first else None
            right = self._right(series, touches.after, steered, most_step_ns) if is_last else None
            if on_grid := self._between(left, series, right):
                made.append(on_grid)
        return made

    def _between(self, left: _Stretch | None, series: Series, right: _Stretch | None) -> Series | None:
        stretches = self._stretches.setdefault(series.id, [])
        before, after = left.tail if left else None, right.head if right else None
        if before and after:
            stretch = step_between(before, series) + step_between(series, after)
            if right and abs(stretch) > max(len(series) * _MOST_STRETCH, 0.5) * series.period_ns:
                stretches.append(right)
                after = None
        whole = join([part for part in (before, slewed(before, series, after), after) if part])
        made = resample(whole, left.end if left else None, right.first if right else None)
        first, end = (grid_index(int(made.times[at]), made.rate) - at for at in (0, -1)) if made else (None, None)
        left, right = left if before else None, right if after else None
        # A stretch that is shorter than its edge is all in `whole`.
        head = left.head if left and before and len(before) >= EDGE else whole.cut(0, EDGE).copy()
        last = max(len(whole) - EDGE, 0)
        tail = right.tail if right and after and len(after) >= EDGE else whole.cut(last, len(whole)).copy()
        first = (left.first if left else None) or first or (right.first if right else None)
        end = (right.end if right else None) or end or (left.end if left else None)
        stretches.append(_Stretch(head, tail, first, end))
        del stretches[:-_MOST_STRETCHES]
        return made

    def _left(self, series: Series, is_stored: bool, steered: bool, most_step_ns: float) -> _Stretch | None:
        stretches = self._stretches.get(series.id, [])
        for index in reversed(range(len(stretches))):
            if (tail := stretches[index].tail) and _follows(tail, series, most_step_ns):
                return stretches.pop(index)
        if not is_stored:
            return None
        at_ns, reach_ns = int(series.times[0]), round(MOST_STEP_NS + EDGE * series.period_ns)
        taken, made = (
            [
                part
                for part in read_archive(root, series.id, at_ns - 2 * reach_ns, at_ns + reach_ns)
                if part.times[0] < at_ns
            ]
            for root in (self._folder.raw, self._folder.archive)
        )
        if not taken or abs(step_between(taken[-1], series)) > most_step_ns:
            return None
        boot, counter, stride = series.origin
        tail = replace(
            snapped(taken[-1]) if steered else taken[-1], origin=(boot, counter - len(taken[-1]) * stride, stride)
        )
        if not made or (self._live and series.id not in self._stretches):
            return _Stretch(None, tail, None, None)
        end = grid_index(int(made[-1].times[-1]), series.rate) + 1
        if len(tail) > EDGE:  # a slew that was under way is not in `raw/`, but the grid shows it
            behind_ns = int(tail.times[-GRID_HALF - 1]) - grid_time(end + 1, series.rate)
            tail = replace(tail, times=tail.times - behind_ns) if 0 < behind_ns < most_step_ns else tail
        return _Stretch(None, tail, None, end)

    def _right(self, series: Series, is_stored: bool, steered: bool, most_step_ns: float) -> _Stretch | None:
        stretches = self._stretches.get(series.id, [])
        for index in reversed(range(len(stretches))):
            if (head := stretches[index].head) and _follows(series, head, most_step_ns):
                return stretches.pop(index)
        if not is_stored:
            return None
        at_ns, reach_ns = int(series.times[-1]), round(MOST_STEP_NS + EDGE * series.period_ns)
        taken, made = (
            [
                part
                for part in read_archive(root, series.id, at_ns - reach_ns, at_ns + 2 * reach_ns)
                if part.times[-1] > at_ns
            ]
            for root in (self._folder.raw, self._folder.archive)
        )
        if not taken or abs(step_between(series, taken[0])) > most_step_ns:
            return None
        first = grid_index(int(made[0].times[0]), series.rate) if made else None
        return _Stretch(snapped(taken[0]) if steered else taken[0], None, first, None)


def step_between(earlier: Series, later: Series) -> float:
    return int(later.times[0] - earlier.times[-1]) - earlier.period_ns


def _follows(earlier: Series, later: Series, most_step_ns: float) -> bool:
    boot, first, stride = earlier.origin
    is_next = later.origin == (boot, first + len(earlier) * stride, stride) and earlier.rate == later.rate
    return is_next and abs(step_between(earlier, later)) <= most_step_ns


def slewed(before: Series | None, series: Series, after: Series | None) -> Series:
    left_ns, right_ns = -step_between(before, series) if before else 0, step_between(series, after) if after else 0
    if max(abs(left_ns), abs(right_ns)) < 2:  # only rounding
        return series
    if before and after:
        slew_ns, part = np.linspace(left_ns, right_ns, len(series) + 2)[1:-1], slice(None)
    else:
        slew_ns = _dying(left_ns if before else right_ns, series)
        part = slice(len(slew_ns)) if before else slice(-1, -len(slew_ns) - 1, -1)
    times, flags, uncertainty_s = series.times.copy(), series.flags.copy(), series.uncertainty_s.copy()
    size_ns = np.abs(slew_ns)
    if max(abs(left_ns), abs(right_ns)) > _DOUBTFUL_NS:
        flags[part] |= (size_ns > _DOUBTFUL_NS) * np.uint8(Flag.DOUBTFUL_TIME)
    times[part] += slew_ns.astype(np.int64)
    uncertainty_s[part] += size_ns / SECOND
    return Series(series.id, series.rate, series.samples, times, flags, uncertainty_s, series.origin)


def slew_ends_ns(at_ns: int, step_ns: float) -> int:
    """The latest time that is moved for a step at `at_ns`."""
    return at_ns + round(max(_SLEW_S * SECOND, abs(step_ns) / _SLEW))


def _dying(step_ns: float, series: Series) -> NDArray[np.float64]:
    """From nearly the whole step towards nothing. What is left at the end is the next series' step."""
    length = max(min(len(series), _SLEW_S * series.rate), abs(step_ns) / series.period_ns / _SLEW)
    return (1 - np.arange(1, min(len(series), int(length)) + 1) / length) * step_ns
