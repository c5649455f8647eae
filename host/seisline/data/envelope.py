"""The least and greatest count in each step of time: all that a drawn trace needs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seisline.data.miniseed import Segment
from seisline.data.series import Block, Samples
from seisline.interpolation import Values


def extremes(values: Samples, starts: NDArray[np.intp]) -> tuple[Samples, Samples]:
    """The least and greatest from each start to the next."""
    return np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)


def pen_path(across: Values, values: Samples, step: int) -> tuple[Values, Samples]:
    """A line that looks the same as one through every value, if `step` of them share a column."""
    if step <= 2:
        return across, values
    starts = np.arange(0, len(values), step)
    return across[starts].repeat(2), np.column_stack(extremes(values, starts)).ravel()


@dataclass(slots=True)
class Envelope:
    start_ns: int
    step_ns: int
    low: Values  # NaN where there is no sample
    high: Values
    rate: float = 0.0  # of the samples; steps shorter than their interval are empty without being a gap

    @classmethod
    def empty(cls, start_ns: int, step_ns: int, steps: int) -> "Envelope":
        return cls(start_ns, step_ns, np.full(steps, np.nan), np.full(steps, np.nan))

    @property
    def end_ns(self) -> int:
        return self.start_ns + len(self.low) * self.step_ns

    @property
    def filled(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.low)

    def add(self, start_ns: int, period_ns: float, low: Samples, high: Samples) -> None:
        """Evenly spaced ranges; a sample is its own least and greatest."""
        offset_ns = start_ns - self.start_ns + 1000  # a record's time is rounded to a microsecond
        steps = ((offset_ns + np.arange(len(low)) * period_ns) // self.step_ns).astype(np.intp)
        inside = slice(*np.searchsorted(steps, (0, len(self.low))))
        np.fmin.at(self.low, steps[inside], low[inside].astype(float))
        np.fmax.at(self.high, steps[inside], high[inside].astype(float))

    def add_blocks(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            self.rate = block.rate
            self.add(block.start_ns, block.period_ns, block.samples, block.samples)

    def add_segment(self, segment: Segment) -> None:
        """As `add_blocks` of its records, in a fraction of the time."""
        self.rate = segment.rate
        offsets_ns = segment.starts_ns - self.start_ns + 1000
        first_step = max(int(offsets_ns[0]) // self.step_ns, 0)
        end_step = min((int(segment.ends_ns[-1]) - self.start_ns) // self.step_ns + 2, len(self.low))
        edges_ns = np.arange(first_step, end_step + 1) * self.step_ns
        record = np.maximum(np.searchsorted(offsets_ns, edges_ns, "right") - 1, 0)
        within = np.ceil((edges_ns - offsets_ns[record]) / segment.periods_ns[record]).astype(np.int64)
        firsts = segment.firsts[record] + np.clip(within, 0, segment.counts[record])  # the first sample of each step
        if len(used := np.flatnonzero(np.diff(firsts) > 0)):
            (low, high), steps = extremes(segment.samples[: firsts[used[-1] + 1]], firsts[used]), first_step + used
            self.low[steps], self.high[steps] = np.fmin(self.low[steps], low), np.fmax(self.high[steps], high)

    def centred(self) -> tuple[Values, Values]:
        centre = np.nanmedian(self.low + self.high) / 2
        return self.low - centre, self.high - centre
