"""Samples in memory: the evenly spaced block that streams carry, and the series in which each has its own time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import IntFlag
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisline.utc import SECOND

Counts = NDArray[np.int32]
Samples = NDArray[Any]  # counts, or floats from another program's file
EARLIEST_NS, LATEST_NS = -8 * 10**18, 8 * 10**18  # the ends of a period that has no limit


class ChannelId(NamedTuple):
    network: str
    station: str
    location: str
    channel: str

    def __str__(self) -> str:
        return ".".join(self)

    @property
    def is_vertical(self) -> bool:
        return self.channel.endswith("Z")

    def is_named(self, name: str) -> bool:
        """Whether a user's NET.STA.LOC.CHA, or any of those codes in their order, fits it."""
        typed, codes = [code.strip().strip("-") for code in name.upper().split(".")], iter(self)
        return all(code in codes for code in typed)


class Flag(IntFlag):
    NONE = 0
    CLIPPED = 1  # at least one sample is at full scale and the signal was beyond it
    CALIBRATION = 2  # the coil was driven during every sample
    DOUBTFUL_TIME = 4
    UNCONFIRMED = 8  # words from a line whose ID word has not been heard
    CLOCK_LOCKED = 16  # timed by the station's GNSS receiver


LEAP_SECOND = 0x80  # in a series' flags, above every Flag: the sample lies in a leap second
# These hold for all of a block or record, or for none of it. A plain integer, since NumPy is slow with an enum.
# The uncertainty of a time whose error nobody knows. It is so large that no sum with known errors can hide it.
UNKNOWN_ERROR_S = 1e6
UNIFORM_FLAGS = int(Flag.CALIBRATION | Flag.DOUBTFUL_TIME | Flag.UNCONFIRMED | Flag.CLOCK_LOCKED)


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive samples of one channel. A receiver's are counts at the highest gain."""

    id: ChannelId
    start_ns: int
    rate: float  # nominal samples a second
    samples: Samples
    period_ns: float  # the measured interval: sample i was taken at start_ns + i * period_ns
    uncertainty_s: float = 0.0  # of its times, at 95 %; 0 if it is not stated
    flags: Flag = Flag.NONE
    continues: bool = False  # no sample lies between the channel's previous block and this one
    late: bool = False  # backfill: older than blocks already delivered, which `continues` ignores

    @property
    def end_ns(self) -> int:
        """When the sample after the last is due."""
        return self.start_ns + round(len(self.samples) * self.period_ns)

    def cut(self, first: int, end: int) -> "Block":
        return replace(self, start_ns=self.start_ns + round(first * self.period_ns), samples=self.samples[first:end])

    def series(self) -> "Series":
        count = len(self.samples)
        times = self.start_ns + np.rint(np.arange(count) * self.period_ns).astype(np.int64)
        flags, uncertainty_s = np.full(count, self.flags, np.uint8), np.full(count, self.uncertainty_s)
        return Series(self.id, self.rate, self.samples, times, flags, uncertainty_s)


@dataclass(frozen=True, slots=True)
class Series:
    """Samples of one channel in order of time, each with its own time, flags and uncertainty."""

    id: ChannelId
    rate: float  # nominal samples a second
    samples: Samples
    times: NDArray[np.int64]
    flags: NDArray[np.uint8]
    uncertainty_s: NDArray[np.float64]
    origin: tuple[int, int, int] = (0, 0, 1)  # from a station: boot, the first sample's counter, ticks between samples

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def period_ns(self) -> float:
        return SECOND / self.rate

    @property
    def columns(self) -> tuple[Samples, NDArray[np.int64], NDArray[np.uint8], NDArray[np.float64]]:
        return self.samples, self.times, self.flags, self.uncertainty_s

    def cut(self, start: int, end: int) -> "Series":
        boot, first, stride = self.origin
        return self.select(slice(start, end), (boot, first + start * stride, stride))

    def select(self, which: slice | NDArray[Any], origin: tuple[int, int, int] = (0, 0, 1)) -> "Series":
        samples, times, flags, uncertainty_s = self.columns
        return Series(self.id, self.rate, samples[which], times[which], flags[which], uncertainty_s[which], origin)

    def copy(self) -> "Series":
        """A cut that is kept for long should be copied, or it keeps all that it was cut from."""
        return self.select(np.arange(len(self)), self.origin)

    def between(self, start_ns: int, end_ns: int) -> "Series":
        return self.cut(*self.times.searchsorted([start_ns, end_ns]).tolist())

    def split(self, places: NDArray[np.intp] | list[int]) -> list["Series"]:
        """Parts that begin at these indices."""
        if not len(places):
            return [self] if len(self) else []
        return [self.cut(start, end) for start, end in pairwise([0, *map(int, places), len(self)]) if start < end]

    def split_by(self, kinds: NDArray[Any]) -> list["Series"]:
        """Parts in which `kinds`, which has a value for each sample, stays the same."""
        return self.split(np.flatnonzero(kinds[1:] != kinds[:-1]) + 1)

    def runs(self) -> list["Series"]:
        """The parts that have no gap."""
        return self.split(np.flatnonzero(np.diff(self.times) > 1.5 * self.period_ns) + 1)

    def joins(self, later: "Series") -> bool:
        """Whether `later` goes straight on, as readers of miniSEED judge it."""
        return abs(int(later.times[0] - self.times[-1]) - self.period_ns) < self.period_ns / 2

    def blocks(self, *, continues: bool = False, late: bool = False) -> Iterator[Block]:
        """A series with no gap, cut wherever a flag that holds for a whole block changes."""
        is_flagged = np.count_nonzero(self.flags)  # seldom, and this runs for every channel in every second
        for part in self.split_by(self.flags & UNIFORM_FLAGS) if is_flagged else self.split([]):
            start_ns, uncertainty_s = int(part.times[0]), float(part.uncertainty_s[0])
            period_ns = (int(part.times[-1]) - start_ns) / (len(part) - 1) if len(part) > 1 else part.period_ns
            flags = Flag(int(np.bitwise_or.reduce(part.flags)) & ~LEAP_SECOND) if is_flagged else Flag.NONE
            yield Block(part.id, start_ns, part.rate, part.samples, period_ns, uncertainty_s, flags, continues, late)
            continues = True

    def filled_from(self, other: "Series") -> "Series":
        """With those samples of `other` that fall in its gaps."""
        after = self.times.searchsorted(other.times)
        distance = np.minimum(
            np.abs(self.times[np.minimum(after, len(self) - 1)] - other.times),
            np.abs(self.times[np.maximum(after - 1, 0)] - other.times),
        )
        joined = join([self, other.select(distance > self.period_ns / 2)])
        return joined.select(np.argsort(joined.times, kind="stable"))


def join(parts: list[Series]) -> Series:
    first = parts[0]
    if len(parts) == 1:
        return first
    samples, times, flags, uncertainty_s = map(np.concatenate, zip(*(part.columns for part in parts), strict=True))
    return Series(first.id, first.rate, samples, times, flags, uncertainty_s, first.origin)


def join_touching(parts: Iterable[Series]) -> list[Series]:
    groups: list[list[Series]] = []
    for part in parts:
        if groups and groups[-1][-1].joins(part):
            groups[-1].append(part)
        else:
            groups.append([part])
    return [join(group) for group in groups]


def gather(parts: Iterable[Block | Series], start_ns: int = EARLIEST_NS, end_ns: int = LATEST_NS) -> list[Series]:
    """One series for each channel that has samples in the period, in order of name. Of an overlap the earlier stays."""
    channels = defaultdict(list)
    for part in parts:
        if len(part.samples):
            channels[part.id, part.rate].append(part.series() if isinstance(part, Block) else part)
    gathered = []
    for key in sorted(channels):
        whole = join(sorted(channels[key], key=lambda series: int(series.times[0])))
        is_new = whole.times[1:] > np.maximum.accumulate(whole.times)[:-1] + round(whole.period_ns / 2)
        gathered.append(whole.select(np.concatenate(([True], is_new))).between(start_ns, end_ns))
    return [series for series in gathered if len(series)]


def merge(kept: list[Series], added: list[Series]) -> list[Series]:
    """Two results of `gather` as one. The second only fills the gaps of the first."""
    channels = {(series.id, series.rate): series for series in kept}
    for series in added:
        key = series.id, series.rate
        channels[key] = channels[key].filled_from(series) if key in channels else series
    return [channels[key] for key in sorted(channels)]
