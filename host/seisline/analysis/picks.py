"""One station's P and S picks: as it shows them by itself, and where an origin says that they should be."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seisline.analysis.clipping import is_clipped
from seisline.analysis.filters import Floats, fits
from seisline.analysis.flats import in_flats
from seisline.analysis.ground_motion import without_calibration
from seisline.analysis.onset import AHEAD_S, BANDS_HZ, SPREAD_FACTOR, Bands, Onset
from seisline.analysis.saturation import at_limits
from seisline.data.event import Pick
from seisline.data.series import UNKNOWN_ERROR_S, ChannelId, Series
from seisline.data.sites import Setup
from seisline.utc import SECOND

LEAST_RISE = 1.8  # of an onset that is offered for association
LEAST_RISE_ALONE = 2.2
LEAST_RISE_EXPECTED = 1.45
NEW_EARTHQUAKE_RISE = 2.8  # out of another's coda
LEAST_S_RISE = 1.3
LEAST_S_DELAY_S, MOST_S_DELAY_S = 0.25, 60.0
MOST_S_TO_P = 12.0  # in amplitude, on a vertical sensor
FAINT = 5.0  # times the noise
STRONG = 20.0  # times the noise
GROWTH_S = 3.0
DULL_RATIOS = (0.35, 0.7)  # in amplitude, above 4 Hz to below: wholly dull, and not at all
LEAST_RUN_S = 4.0
# A pick is made to count, though least, if its time's error is unknown: few links have a longer delay than this.
UNKNOWN_CLOCK_S = 0.9


class Candidate(NamedTuple):
    """An onset, as one phase that it could be."""

    pick: Pick
    likelihood: float = 1.0  # how much it looks like its phase, from 0 to 1
    size: float = 1.0  # of what follows it, over what comes before
    dullness: float = 0.0  # 1 if it has lost its high frequencies, as P does on a long way


class Reading(NamedTuple):
    """One earthquake, as one station shows it."""

    p: Pick
    s: Pick | None
    size: float  # its greatest level over the noise
    peak: int  # the sample at which it has that


class Shaking:
    """A stretch of one sensor's records, in which its leading channel has no gap."""

    def __init__(self, run: Series, horizontals: Sequence[Series], upwards: int) -> None:
        self.run, self.horizontals, self._upwards = run, horizontals, upwards
        self.vertical = Bands(run, [run])
        self.horizontal = Bands(run, horizontals) if horizontals else None
        self._count = self.vertical.count

    def index(self, time_ns: float) -> int:
        return int(self.run.times.searchsorted(round(time_ns)))

    def covers(self, time_ns: float) -> bool:
        return bool(self.run.times[0] <= time_ns <= self.run.times[-1])

    def _pick(self, onset: Onset, phase: str, bands: Bands) -> Pick:
        run, sample = self.run, min(onset.sample, len(self.run) - 1)
        # The ground began to move between the last quiet sample and the first that is not.
        time_ns = int(run.times[sample]) - round(run.period_ns / 2)
        channel = run
        if bands is self.horizontal:
            swings = [each.between(time_ns, time_ns + SECOND).samples for each in self.horizontals]
            channel = self.horizontals[int(np.argmax([swing.std() if len(swing) else 0 for swing in swings]))]
        polarity = onset.polarity * self._upwards if channel is run and phase == "P" else 0
        before = bands.means(sample - self._count(5 if phase == "P" else 1), sample)
        snr = float(np.sqrt((bands.means(sample, sample + self._count(1)) / before).max()))
        stated_s = float(run.uncertainty_s[sample])
        clock_s, shared_s = (stated_s, stated_s) if stated_s < UNKNOWN_ERROR_S else (UNKNOWN_CLOCK_S, 0.0)
        return Pick(channel.id, time_ns, onset.spread_s, clock_s, polarity, snr, None, phase, shared_clock_s=shared_s)

    @cached_property
    def _onsets(self) -> list[Onset]:
        return self.vertical.onsets(LEAST_RISE)

    def _tilt(self, sample: int) -> float:
        """How many times larger the motion that begins here is on the horizontals than on the vertical."""
        assert self.horizontal
        end = sample + self._count(AHEAD_S)
        return self.horizontal.level(sample, end) / self.vertical.level(sample, end)

    def _is_steep(self, onset: Onset) -> bool:
        """Whether the vertical rises about as much as the horizontals, as it does with P."""
        around = slice(max(0, onset.sample - self._count(0.2)), onset.sample + self._count(0.3))
        return not self.horizontal or self.vertical.rises[around].max() > 0.75 * self.horizontal.rises[around].max()

    def candidates(self) -> Iterator[Candidate]:
        """Every onset as each phase that it could be."""

        def clarity(rise: float) -> float:
            return float(np.interp(rise, (LEAST_RISE, 4), (0.6, 1)))

        sizes = {reading.p.time_ns: reading.size for reading in self.readings}
        for onset in self._onsets:
            pick = self._pick(onset, "P", self.vertical)
            is_first, size = pick.time_ns in sizes, max(onset.rise, sizes.get(pick.time_ns, 0))
            # The P of a large earthquake may begin gently, and grow for many seconds.
            likelihood = clarity(max(onset.rise, size / 10)) * (1 if is_first else self._as_second_p(onset))
            yield Candidate(pick, likelihood, size, self._dullness(onset.sample))
            if not self.horizontal:
                likelihood = clarity(onset.rise) * (0.3 if is_first else 0.6)
                yield Candidate(self._pick(onset, "S", self.vertical), likelihood, size)
        seconds = [Candidate(reading.s, 0.8, reading.s.snr) for reading in self.readings if reading.s]
        yield from seconds
        clear_ns = [at for at, size in sizes.items() if size > 4 * FAINT]
        for onset in self.horizontal.onsets(LEAST_RISE) if self.horizontal else ():
            assert self.horizontal
            pick = self._pick(onset, "S", self.horizontal)
            if all(abs(pick.time_ns - each.pick.time_ns) > 0.1 * SECOND for each in seconds):
                upright = self.vertical.rises[min(onset.sample, len(self.run) - 1)]
                is_p = upright > FAINT and any(abs(pick.time_ns - at) < LEAST_S_DELAY_S * SECOND for at in clear_ns)
                yield Candidate(pick, clarity(onset.rise) * (0.3 if is_p or upright > onset.rise else 0.8), onset.rise)

    def _as_second_p(self, onset: Onset) -> float:
        """How much an onset in the shaking of one earthquake looks like the P of another, and not like its growth."""
        for reading in self.readings:
            first = self.index(reading.p.time_ns)
            if (
                first < onset.sample < reading.peak
                and onset.rise < FAINT
                and self._noise(onset.sample) > STRONG * self._noise(first)
            ):
                return 0.1
            if first < onset.sample < first + self._count(GROWTH_S) and reading.size > 2 * FAINT:
                return 0.3
        return float(np.interp(onset.rise, (NEW_EARTHQUAKE_RISE, FAINT), (0.6, 0.9))) if self._is_steep(onset) else 0.6

    def _dullness(self, sample: int) -> float:
        """From the power that an onset adds above 4 Hz, beside what it adds below."""
        before = self.vertical.means(max(sample - self._count(5), 0), sample)[:-1]
        added = self.vertical.means(sample, sample + self._count(3))[:-1] - 1.5 * before
        if len(added) < 2 or added[0] <= 0:
            return 0.0
        return float(np.interp(np.sqrt(max(added[1:].max(), 0) / added[0]), DULL_RATIOS, (1, 0)))

    @cached_property
    def readings(self) -> list[Reading]:
        """The earthquakes that the station shows by itself, in order."""
        firsts: list[Onset] = []
        for onset in self._onsets:
            if onset.rise >= LEAST_RISE_ALONE and (not firsts or self._begins_another(firsts[-1], onset)):
                firsts.append(onset)
        if not firsts and (strongest := self.vertical.onset_between(0, len(self.run))):
            firsts = [strongest] if strongest.rise >= LEAST_RISE_EXPECTED else []
        for number, onset in enumerate(firsts):
            earliest = firsts[number - 1].sample + self._count(5) if number else 0
            if onset.rise < (3 if self._is_steep(onset) else FAINT):
                firsts[number] = self.vertical.faint_start(onset, earliest) or onset
        readings = []
        for onset, end in zip(firsts, [*(each.sample for each in firsts[1:]), len(self.run)], strict=False):
            levels, noise = self._levels(onset.sample, end), self._noise(onset.sample)
            lulls = np.flatnonzero(levels < 1.5 * noise)  # what comes long after the first is no part of it
            peak = int(levels[: lulls[0] + self._count(8) if len(lulls) else None].argmax())
            quiet = np.flatnonzero(levels[peak:] < 1.5 * noise)
            calm = onset.sample + peak + int(quiet[0]) if len(quiet) else end
            # A weak P may die away before S comes.
            last = min(end - self._count(AHEAD_S), max(calm, onset.sample + self._count(8)))
            s = self._s_between(onset.sample, 0, last) if self.horizontal else None
            p = self._pick(onset, "P", self.vertical)
            readings.append(Reading(p, s, float(levels[peak]) / noise, onset.sample + peak))
        return readings

    def _noise(self, sample: int) -> float:
        return self.vertical.level(max(sample - self._count(5), self._count(0.75)), sample)

    def _levels(self, first: int, end: int) -> Floats:
        """The vertical's RMS over the second that follows each sample."""
        at = np.arange(first, max(end, first + 1))
        return np.sqrt(self.vertical.means(at, np.minimum(at + self._count(1), end)))[-1, :]

    def _begins_another(self, first: Onset, onset: Onset) -> bool:
        """Whether an onset is the P of a new earthquake, and not a later phase of the one that began at `first`."""
        delay_s = (onset.sample - first.sample) / self.run.rate
        if delay_s < 1:
            return False
        levels, noise = self._levels(first.sample, onset.sample), self._noise(first.sample)
        so_far = float(levels.max())
        if delay_s > MOST_S_DELAY_S or (levels[: -self._count(8)] < 1.5 * noise).any():  # long over
            return True
        before = self.vertical.level(max(first.sample, onset.sample - self._count(1.5)), onset.sample)
        after = self.vertical.level(onset.sample, onset.sample + self._count(1))
        if after > MOST_S_TO_P * so_far:
            return True
        # A faint stir may come just before an earthquake. The step from it is then steep, and greater than S's.
        if so_far < FAINT * noise and after > (3 if self.horizontal else 4.5) * so_far and self._is_steep(onset):
            return True
        if not self.horizontal and delay_s < 10 and after > so_far / 2 > 1.5 * noise:  # as S would be, after a clear P
            return False
        is_calm = before < 1.5 * noise
        if self.horizontal and delay_s < (8 if is_calm else MOST_S_DELAY_S):
            tilt = self._tilt(onset.sample)
            if tilt > 1 and tilt > 1.5 * self._tilt(first.sample):
                return False
        return (is_calm and delay_s > 2) or (
            onset.rise >= NEW_EARTHQUAKE_RISE and before < 0.25 * so_far and delay_s > 3
        )

    def first_near(self, time_ns: float, within_s: float) -> Pick | None:
        """A clear P that the station shows by itself."""
        clear = (each.p for each in self.readings if each.size > 2 * FAINT)
        return next((pick for pick in clear if abs(pick.time_ns - time_ns) < within_s * SECOND), None)

    def p_near(self, time_ns: float, within_s: float) -> Pick | None:
        """The horizontals stand in for a vertical that shows nothing, which may be dead."""
        first, end = self.index(time_ns - within_s * SECOND), self.index(time_ns + within_s * SECOND)
        for bands, least in ((self.vertical, LEAST_RISE_EXPECTED), (self.horizontal, 3.0)):
            onset = bands.onset_between(first, end) if bands else None
            if bands and onset and onset.rise >= least and first <= onset.sample <= end:
                return self._pick(onset, "P", bands)
        return None

    def s_near(self, p_ns: float, time_ns: float, within_s: float) -> Pick | None:
        first, end = self.index(time_ns - within_s * SECOND), self.index(time_ns + within_s * SECOND)
        pick = self._s_between(self.index(p_ns), first, end + self._count(0.2))
        return pick if pick and abs(pick.time_ns - time_ns) <= within_s * SECOND else None

    def _s_between(self, p: int, first: int, end: int) -> Pick | None:
        """S is large, rises out of P's coda, and lies more on the horizontals."""
        bands = self.horizontal or self.vertical
        end = min(end, p + self._count(MOST_S_DELAY_S), len(bands) - self._count(0.3))
        at = np.arange(max(first, p + self._count(LEAST_S_DELAY_S)), end)
        if not len(at):
            return None
        # The farther the source, the slower everything is.
        ahead = np.clip((at - p) // 4, self._count(0.25), self._count(1.5))
        behind = np.minimum((at - p) * 2 // 3, self._count(3))
        after, before = (bands.means(*span)[:-1][:3].sum(axis=0) for span in ((at, at + ahead), (at - behind, at)))
        upright = self.vertical.means(at, at + ahead)[:-1][:3].sum(axis=0)
        best = int((np.log(after) - 0.55 * np.log(before) - 0.2 * np.log(upright)).argmax())
        rise = float(np.sqrt(after[best] / before[best]))
        if rise < (LEAST_S_RISE if self.horizontal else 2.0):
            return None
        start = int(at[best] - behind[best])
        rough = bands.change(start, int(at[best] + ahead[best]), start + int(behind[best]) // 3, 3)
        sample, spread_s = bands.refine(rough, max(start, rough - self._count(1)), self._count(0.15))
        # S begins inside P's coda, so a small rise may hide its first swings.
        spread_s = float(
            np.hypot(SPREAD_FACTOR * spread_s, (0.25 + 0.03 * (sample - p) / bands.rate) / np.log2(2 * rise))
        )
        return self._pick(Onset(sample, spread_s * (1 if self.horizontal else 2), rise), "S", bands)


def shakings_of(
    channels: Sequence[Series], triggered: Collection[ChannelId] = (), setup: Setup | None = None
) -> list[Shaking]:
    """Of each station, one sensor: with a vertical, not clipped, triggered and fast, in that order of need."""
    stations = defaultdict(list)
    for series in channels:
        if fits(BANDS_HZ[1][0], series.rate) and len(ground := without_calibration(series)):
            stations[series.id[:2]].append(ground)
    found = []
    for own in stations.values():
        alive = [series for series in own if np.ptp(series.samples)]
        if not alive:
            continue
        upwards = {each.id: (setup or Setup()).upwards(each.id, int(each.times[0])) for each in alive}
        has_choice = sum(map(abs, upwards.values())) > 1
        clipped = {str(series.id)[:-1] for series in alive if has_choice and is_clipped(series)}
        lead = max(
            alive,
            key=lambda each: (abs(upwards[each.id]), str(each.id)[:-1] not in clipped, each.id in triggered, each.rate),
        )
        horizontals = [
            series.select(~_in_padding(series))
            for series in alive
            if not upwards[series.id]
            and (series.id.location, series.id.channel[:-1], series.rate)
            == (lead.id.location, lead.id.channel[:-1], lead.rate)
            and upwards[lead.id]
        ]
        found += [
            Shaking(run, horizontals, upwards[lead.id])
            for run in _live_runs(lead)
            if len(run) >= LEAST_RUN_S * run.rate
        ]
    return found


def _in_padding(series: Series) -> np.ndarray:
    return np.asarray(in_flats(series.samples, series.rate) & ~at_limits(series.samples))


def _live_runs(series: Series) -> Iterator[Series]:
    """Padding is not noise. But a channel that only flickers by a count or two may really stand still."""
    for run in series.runs():
        flat = _in_padding(run)
        for part in run.split_by(flat) if flat.any() and not _stands_still(run, flat) else [run]:
            if np.ptp(part.samples):
                yield part


def _stands_still(run: Series, flat: np.ndarray) -> bool:
    """Whether any flat run is met by a signal that has dwindled to its last bit, as padding is not."""
    starts = np.flatnonzero(flat[1:] & ~flat[:-1])
    width = round(run.rate / 2)
    dwindled = (np.ptp(run.samples[max(0, start - width) : start + 2]) <= 3 for start in starts.tolist())
    return run.samples.dtype.kind == "i" and any(dwindled)
