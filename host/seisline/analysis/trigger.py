"""One channel's trigger: a short-term average over a long-term one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seisline.analysis.averages import Average, Rectifier
from seisline.analysis.filters import Floats
from seisline.analysis.flats import FLAT, LIVE, FlatWatch
from seisline.data.series import Block, ChannelId, Flag
from seisline.settings.detection import TriggerSettings
from seisline.utc import SECOND

READY_S = 8.0
FORGET_S = 60.0  # after a longer gap the noise may have changed, so the averages start again
PULSE_S = 3.5  # a gap this long may hide a calibration pulse, and the sensor may still be ringing
RINGING_S = 4.0
LEAST_NOISE_COUNTS = 0.1  # on still ground, a flicker of the last bit is not an earthquake


@dataclass(slots=True)
class Trigger:
    id: ChannelId
    on_ns: int
    off_ns: int | None = None  # filled in when the channel falls quiet


class ChannelTrigger:
    """The long-term average follows the short-term one a time constant behind, and is frozen while triggered.

    So an earthquake neither raises its own threshold nor that of the next.
    """

    def __init__(self, settings: TriggerSettings, rate: float) -> None:
        self.rate = rate
        self._settings = settings
        kept_rate = rate / settings.decimate
        self._short_length, self._long_length = settings.sta_s * kept_rate, settings.lta_s * kept_rate
        self._lag = max(1, round(self._short_length))
        self._ready = max(2 * self._lag, round(min(READY_S, settings.lta_s) * kept_rate))
        self._rectifier: Rectifier | None = None
        self._flats = FlatWatch(rate)
        self._next_ns = 0
        self._deaf_until_ns = -(2**63)
        self._active: Trigger | None = None
        self._confirm_length, self._unconfirmed = round(settings.confirm_s * kept_rate), 0
        self._start_averages()

    def _start_averages(self) -> None:
        self._short, self._long = Average(self._short_length), Average(self._long_length)
        self._recent: Floats = np.zeros(self._lag)
        self._seen = self._frozen_at = self._fired_at = 0
        self.short_term = self.long_term = self._frozen = 0.0

    def feed(self, block: Block) -> list[Trigger]:
        """The triggers that begin in this block, or are confirmed in it."""
        if block.flags and block.flags & Flag.CALIBRATION:
            self._deaf_until_ns = block.end_ns + round(self._settings.calibration_recovery_s * SECOND)
            self._rectifier = None
            return []
        skipped, deaf_ns = 0, self._deaf_until_ns - block.start_ns
        if 0 < deaf_ns <= (self._settings.calibration_recovery_s + 1) * SECOND:
            skipped = int(deaf_ns / block.period_ns + 0.5)
        if skipped >= len(block.samples):
            return []
        if not (abs(block.start_ns - self._next_ns) < block.period_ns / 2 if block.late else block.continues):
            self._rectifier = None
        triggers = []
        for first, end, kind in self._flats.split(block.samples[skipped:]):
            if kind != LIVE and self._is_padding(kind, _least_noise(block)):
                self._rectifier = None
            else:
                triggers += self._take(block, skipped + first, skipped + end)
        return triggers

    def _is_padding(self, kind: int, least_noise: float) -> bool:
        """A flat run is a gap, unless the channel is so quiet that it may really stand still."""
        return kind == FLAT if self._seen < self._ready else self.long_term > 10 * least_noise

    def _take(self, block: Block, first: int, end: int) -> list[Trigger]:
        if self._rectifier is None:
            self._rectifier = self._resume(block.start_ns + round(first * block.period_ns), float(block.samples[first]))
        self._next_ns = block.start_ns + round(end * block.period_ns)
        offset, values = self._rectifier.feed(block.samples[first:end])
        return self._compare(values, block, first + offset) if len(values) else []

    def _resume(self, start_ns: int, first_sample: float) -> Rectifier:
        gap_s = abs(start_ns - self._next_ns) / SECOND
        settle_s = 1.5 / self._settings.low_hz
        if gap_s > FORGET_S:
            self._release(self._next_ns)
            self._start_averages()
        elif gap_s > PULSE_S and abs(start_ns - self._deaf_until_ns) > SECOND:
            settle_s = max(settle_s, RINGING_S)
        return Rectifier(self._settings, self.rate, first_sample, settle_s)

    def _release(self, time_ns: int) -> None:
        if self._active:
            self._active.off_ns = time_ns
        self._active = None

    def _compare(self, values: Floats, block: Block, first: int) -> list[Trigger]:
        count = len(values)
        short = self._short.preview(values)
        self.short_term = float(short[-1])
        self._short.accept(count, self.short_term)
        lagged = np.concatenate((self._recent, short))
        self._recent = lagged[count:].copy()  # or it would keep the whole block
        least_noise = _least_noise(block)
        triggers = []
        at = max(0, self._lag - self._seen)
        while at < count:
            watch = self._watch_event if self._active else self._watch_noise
            change = watch(short[at:], lagged[at:count], self._seen + at, least_noise)
            if self._active and self._unconfirmed > 0:
                lasting = short[at : at + change[0]] if change else short[at:]
                self._unconfirmed -= int(np.count_nonzero(lasting > self._settings.confirm_ratio * self._frozen))
                triggers += [self._active] if self._unconfirmed <= 0 else []
            if change is None:
                break
            at += change[0]
            time_ns = block.start_ns + round((first + at * self._settings.decimate) * block.period_ns)
            self._release(time_ns)
            if change[1]:
                self._active, self._fired_at = Trigger(block.id, time_ns), self._seen + at
                self._unconfirmed = self._confirm_length
                triggers += [] if self._unconfirmed else [self._active]
            at += 1
        self._seen += count
        return triggers

    def _watch_noise(self, short: Floats, lagged: Floats, position: int, least_noise: float) -> tuple[int, bool] | None:
        """Where the state next changes, and whether a trigger begins there."""
        long = self._long.preview(lagged)
        index = _first(short > self._settings.threshold * np.maximum(long, least_noise), self._ready - position)
        last = len(long) - 1 if index is None else index
        self.long_term = float(long[last])
        self._long.accept(last + 1, self.long_term)
        if index is None:
            return None
        self._frozen, self._frozen_at = max(self.long_term, least_noise), position + index
        return index, True

    def _watch_event(self, short: Floats, lagged: Floats, position: int, least_noise: float) -> tuple[int, bool] | None:
        # Frozen for one time constant, then let rise: what lasts longer is the new noise.
        age = (position - self._frozen_at + np.arange(len(short))) / self._long_length
        long = self._frozen * np.exp(np.clip(age - 1, 0, 200))
        quiet = _first(short < self._settings.release * long, 0)
        # A new earthquake in the coda of the last stands out from that coda.
        again = _first(short > self._settings.threshold * lagged, self._fired_at + 3 * self._lag - position)
        if again is not None and (quiet is None or again < quiet):
            return again, True
        if quiet is None:
            return None
        self.long_term = float(long[quiet])
        self._long.accept(0, self.long_term)
        return quiet, False


def _least_noise(block: Block) -> float:
    return LEAST_NOISE_COUNTS if block.samples.dtype.kind == "i" else 1e-30


def _first(holds: NDArray[np.bool_], earliest: int) -> int | None:
    if earliest > 0:
        holds[:earliest] = False
    index = int(holds.argmax())
    return index if holds[index] else None
