"""The onsets that are being sorted into earthquakes, and how likely it is that some of them fit by accident."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from seisline.analysis.distant import Fronts
from seisline.analysis.filters import Floats
from seisline.analysis.locate import MODEL_ERROR, onset_error_s
from seisline.analysis.paths import Paths
from seisline.analysis.picks import Candidate
from seisline.analysis.travel_times import PHASES, Indices, P, S
from seisline.data.event import with_shared_clock
from seisline.data.origin import Origin
from seisline.data.sites import Setup, Site
from seisline.utc import DAY, SECOND

SLACK_S = 0.12  # the standard error of a time that a model predicts, however near the station
SAME_ONSET_S = 0.2
LEAST_EVIDENCE = 3.3  # the sum of its onsets' likelihoods
MOST_CHANCE = 0.004
SILENCE_ODDS = 5.0  # how much less likely an earthquake is for each station in its reach that has no P
COMPARABLE = 0.1  # of an earthquake's onsets, in size. Smaller ones could not have passed for them.


class Pool:
    def __init__(self, placed: list[tuple[Candidate, Site]], setup: Setup, listening: Sequence[Site]) -> None:
        self._setup, self._from_records = setup, bool(listening)
        self._picks = [each.pick for each, _ in placed]
        sites = list(dict.fromkeys([*listening, *(site for _, site in placed)]))
        numbers = {site: number for number, site in enumerate(sites)}
        # A path is one phase to one site, and its number is 2 x the site's + the phase's.
        self._paths = Paths([site for site in sites for _ in PHASES], [P, S] * len(sites), setup)
        self._path = np.array([2 * numbers[site] + PHASES.index(each.pick.phase) for each, site in placed])
        self._zero_ns = self._picks[0].time_ns
        self._time_s = np.array([(pick.time_ns - self._zero_ns) / SECOND for pick in self._picks])
        picks = with_shared_clock(self._picks)
        self._error_s = np.array([np.hypot(onset_error_s(pick), pick.own_clock_s / 2) for pick in picks])
        self._likelihood = np.array([each.likelihood for each, _ in placed])
        self._size, self._dullness = np.array([(each.size, each.dullness) for each, _ in placed]).T
        self._fronts = Fronts(self._paths, np.arange(len(sites)) * 2)
        self._free, self._is_stray = np.ones((2, len(placed)), bool)

    def _free_between(self, start_s: float, end_s: float) -> Indices:
        first, end = self._time_s.searchsorted((start_s, end_s))
        return np.asarray(first + np.flatnonzero(self._free[first:end]))

    def _one_each(self, onsets: Indices, merits: Floats) -> list[int]:
        """The best onset on each path. One onset cannot be both P and S."""
        best: dict[int, int] = {}
        for index in onsets[np.argsort(-merits)[: np.count_nonzero(merits > 0)]].tolist():
            path = int(self._path[index])
            other = best.get(path ^ 1)
            if other is None or abs(self._time_s[other] - self._time_s[index]) > SAME_ONSET_S:
                best.setdefault(path, index)
        return sorted(best.values())

    def _expected(self, origin: Origin) -> tuple[Floats, Floats, Floats]:
        """On each path: the time, how far from it an onset may be, and the distance."""
        travel_s, distance = self._paths.from_origin(origin)
        return (origin.time_ns - self._zero_ns) / SECOND + travel_s, leeway_s(origin, travel_s), distance

    def _listening(self, members: Indices) -> NDArray[np.bool_]:
        listening = np.full(len(self._fronts.offsets), self._from_records)
        first, end = self._time_s.searchsorted(self._time_s[members[0]] + np.array([-DAY, DAY]) / SECOND)
        listening[self._path[first:end] // 2] = True
        return listening

    def _chance(self, members: Indices, expected_s: Floats, leeway: Floats, distance: Floats) -> float:
        """Any three onsets fit some source. How likely is it that the others were met among the onsets around?"""
        paths, time_s = self._path[members], self._time_s[members]
        others = self._free_between(time_s[0] - 300, time_s[-1] + 300)
        is_other = self._is_stray[others] & (distance[self._path[others]] <= 1.2 * distance[paths].max())
        is_other &= self._size[others] >= COMPARABLE * np.percentile(self._size[members[paths % 2 == P]], 25)
        for index in members:
            is_same = self._path[others] // 2 == self._path[index] // 2
            is_other &= ~is_same | (np.abs(self._time_s[others] - self._time_s[index]) > 2 * SAME_ONSET_S)
        others = others[is_other]
        away_s = np.abs(self._time_s[others] - expected_s[self._path[others]])
        targets_s = self._likelihood[others] * leeway[self._path[others]]
        # Records end, so the onsets of a minute or two must not be spread over ten.
        widest_s = np.clip(self._time_s[-1] / 2, 30, 300) if self._from_records else 300
        spans_s = 8 + 4 * leeway[paths].mean(), widest_s
        within = [np.bincount(self._path[others], targets_s * (away_s < span_s) / span_s) for span_s in spans_s]
        usual = max(within, key=np.sum)
        # A path gives one onset at most, however noisy its station is.
        chances = reduce(np.convolve, ((miss, 1 - miss) for miss in np.exp(-usual[usual > 0])), np.ones(1))
        return float(chances[max(1, round(self._likelihood[members].sum()) - 3) :].sum())


def leeway_s(origin: Origin, travel_s: Floats) -> Floats:
    """How far from its computed time a phase is looked for."""
    return np.asarray(2.5 * np.hypot(np.hypot(SLACK_S, min(origin.rms_s or 0, 0.2)), 2.2 * MODEL_ERROR * travel_s))
