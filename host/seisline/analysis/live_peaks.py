"""Following each channel's peaks as its samples come."""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from seisline.analysis.clipping import is_clipped
from seisline.analysis.ground_motion import RECOVERY_NS, UNSURE_S, is_shaking, peaks_of, to_velocity
from seisline.data.series import Block, ChannelId, Flag, Series
from seisline.data.shaking import Extremes, Peaks
from seisline.data.sites import Responses
from seisline.utc import SECOND

_KEPT_NS = 12 * SECOND
_WAITED_S = 3  # for a large motion to show that it is shaking
_NEAR_FULL_SCALE = 2**21  # a sensor can saturate before its digitiser does


class Shaken(NamedTuple):
    time_ns: int
    peaks: Peaks


@dataclass(slots=True)
class _Channel:
    least_counts: float  # from peak to peak, below which it cannot have reached the levels
    blocks: deque[Block] = field(default_factory=deque)
    deaf_until_ns: int = -(2**62)
    unjudged: int = 0  # the newest samples, which were large but not yet like shaking


class LivePeaks:
    """It passes over whatever stays under both levels, which is nearly everything."""

    def __init__(self, responses: Responses, least_pga_m_s2: float, least_pgv_m_s: float) -> None:
        self._responses, self._least = responses, (least_pga_m_s2, least_pgv_m_s)
        self._channels: dict[tuple[ChannelId, float, bool], _Channel] = {}

    def _channel(self, name: ChannelId, rate: float, time_ns: int, is_late: bool) -> _Channel:
        if (key := (name, rate, is_late)) not in self._channels:
            hz = np.geomspace(0.3, max(0.35 * rate, 0.4), 20)
            factors = to_velocity(name, time_ns, rate, hz, self._responses) if rate >= 10 else None
            least_m_s = np.minimum(self._least[0] / (2 * np.pi * hz), self._least[1])
            self._channels[key] = _Channel(math.inf if factors is None else float((least_m_s / np.abs(factors)).min()))
        return self._channels[key]

    def feed(self, block: Block) -> Shaken | None:
        channel = self._channel(block.id, block.rate, block.start_ns, block.late)
        blocks = channel.blocks
        if channel.least_counts == math.inf or not len(block.samples):
            return None
        if Flag.CALIBRATION in block.flags:
            channel.deaf_until_ns = block.end_ns + RECOVERY_NS
        is_deaf = channel.deaf_until_ns - 10 * RECOVERY_NS < block.start_ns < channel.deaf_until_ns
        if is_deaf or not block.continues:
            blocks.clear()
            channel.unjudged = 0
        if is_deaf:
            return None
        while blocks and blocks[0].end_ns < block.start_ns - _KEPT_NS:
            blocks.popleft()
        blocks.append(block)
        is_large = int(block.samples.max()) - int(block.samples.min()) >= channel.least_counts
        if not (is_large or channel.unjudged or Flag.CLIPPED in block.flags):
            return None
        run = _joined(blocks)
        first = max(len(run) - len(block.samples) - channel.unjudged - round(UNSURE_S * run.rate), 0)
        if not is_shaking(run.samples.astype(float), run.rate):  # of all of them, since a spike rings on
            channel.unjudged = min(len(run) - first, round(_WAITED_S * run.rate)) * is_large
            return None
        newest = run.cut(max(min(first, len(run) - round(_WAITED_S * run.rate)), 0), len(run))
        channel.unjudged, peak = 0, np.abs(newest.samples.astype(float)).max()
        clipped = bool((newest.flags & int(Flag.CLIPPED)).any() or (peak > _NEAR_FULL_SCALE and is_clipped(newest)))
        peaks = peaks_of(run, self._responses, is_clipped=clipped, first=first, spectra=False)
        return Shaken(int(run.times[first]), peaks) if peaks else None

    def feed_extremes(self, extremes: Extremes) -> Shaken | None:
        """As if the second's motion were one sine, with that swing and that steepest step."""
        channel = self._channel(extremes.id, extremes.rate, extremes.time_ns, False)
        if extremes.is_calibration:
            channel.deaf_until_ns = extremes.time_ns + RECOVERY_NS
        swing = (extremes.highest - extremes.lowest) / 2
        is_sustained = swing and extremes.mean_step * extremes.rate > max(7.5 * extremes.largest_step, 5.5 * swing)
        if channel.least_counts == math.inf or extremes.time_ns < channel.deaf_until_ns or not is_sustained:
            return None
        hz = extremes.rate / math.pi * math.asin(min(extremes.largest_step / swing / 2, 1))
        hz = min(max(hz, 0.5), 0.35 * extremes.rate)
        factors = to_velocity(extremes.id, extremes.time_ns, extremes.rate, np.array([hz]), self._responses)
        if factors is None:
            return None
        pgv = swing * float(abs(factors[0]))
        return Shaken(extremes.time_ns, Peaks(str(extremes.id), extremes.is_clipped, 2 * math.pi * hz * pgv, pgv))


def _joined(blocks: deque[Block]) -> Series:
    run = replace(blocks[0], samples=np.concatenate([each.samples for each in blocks])).series()
    return replace(
        run,
        flags=np.repeat(np.array([each.flags for each in blocks], np.uint8), [len(each.samples) for each in blocks]),
    )
