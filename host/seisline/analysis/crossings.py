"""Finding waves from far away among the onsets, and weighing them against hypocentres."""

from typing import NamedTuple

import numpy as np

from seisline.analysis.distant import ECHO, REWARD, head_start, merit, scatter_s
from seisline.analysis.filters import Floats
from seisline.analysis.picks import STRONG
from seisline.analysis.pool import LEAST_EVIDENCE, MOST_CHANCE, SILENCE_ODDS, SLACK_S, Pool
from seisline.analysis.travel_times import Indices, P, S
from seisline.data.origin import Origin

SLOWEST_DISTANT_S_KM = 0.14  # P along the top of the mantle, and a little more


class _Crossing(NamedTuple):
    """A wave from far away, and the P onsets that fit it."""

    expected_s: Floats  # at each site
    members: Indices


class Crossings(Pool):
    def _dullness_of(self, firsts: Indices) -> float:
        return float(np.median(self._dullness[firsts]))

    def _scatter_s(self, firsts: Indices) -> float:
        return scatter_s(self._fronts.offsets[self._path[firsts] // 2], self._dullness_of(firsts))

    def _merits(self, onsets: Indices, expected_s: Floats, scatter: float) -> Floats:
        residual_s = self._time_s[onsets] - expected_s[self._path[onsets]]
        return merit(residual_s, np.hypot(self._error_s[onsets], scatter))

    def _crossing(self, start: int) -> _Crossing | None:
        """The wave from far away that best fits this P onset and others."""
        fronts, site = self._fronts, self._path[start] // 2
        apart_km = np.hypot(*(fronts.offsets - fronts.offsets[site]).T)
        reach_s, dullness = SLOWEST_DISTANT_S_KM * apart_km + 2, self._dullness[start]
        near = self._free_between(self._time_s[start] - reach_s.max(), self._time_s[start] + reach_s.max())
        after_s, sites = self._time_s[near] - self._time_s[start], self._path[near] // 2
        near = near[(self._path[near] % 2 == P) & (np.abs(after_s) < reach_s[sites])]
        near = near[np.argsort(self._path[near], kind="stable")]
        sites, starts = self._path[near] // 2, np.flatnonzero(np.diff(self._path[near], prepend=-1))
        if len(starts) < 3:
            return None
        # The trial sources are some way apart.
        rough_s = np.hypot(np.hypot(self._error_s[near], 0.15 + 0.3 * dullness), 0.01 * apart_km[sites])
        misfit = self._time_s[near] - self._time_s[start] - fronts.delays_s[:, sites] + fronts.delays_s[:, [site]]
        fits = (1 - (misfit / (3 * rough_s)) ** 2).clip(0) * self._likelihood[near]
        best = fits[np.maximum.reduceat(fits, starts, axis=1).sum(axis=1).argmax()]
        members = np.array(self._one_each(near, best), np.intp)
        for _ in range(2):
            if len(members) < 3:
                return None
            scatter = self._scatter_s(members)
            error_s = np.hypot(self._error_s[members], scatter)
            expected_s = fronts.fit(self._path[members] // 2, self._time_s[members], error_s)[0]
            merits = (self._merits(near, expected_s.repeat(2), scatter) - 0.2) * self._likelihood[near]
            members, before = np.array(self._one_each(near, merits), np.intp), members
            if np.array_equal(members, before):
                break
        # Any three onsets that are close in time fit one.
        is_enough = len(members) > 3 or (len(members) == 3 and self._dullness_of(members) > 0.5)
        return _Crossing(expected_s, members) if is_enough else None

    def _is_credible_wave(self, crossing: _Crossing) -> bool:
        """It shakes the whole network. A fault may do that too, but at one moment."""
        members = crossing.members
        silent = int(self._listening(members).sum()) - len(members)
        if silent > len(members) or np.ptp(self._time_s[members]) < SLACK_S:
            return False
        if len(members) == 3:
            return not silent and bool(self._likelihood[members].min() > 0.6)
        expected_s = crossing.expected_s.repeat(2)
        leeway = np.resize(
            [3 * np.hypot(self._scatter_s(members), np.median(self._error_s[members])), 0], len(expected_s)
        )
        chance = self._chance(members, expected_s, leeway, np.zeros(len(leeway))) * SILENCE_ODDS ** min(silent, 6)
        return chance < MOST_CHANCE and bool(self._likelihood[members].sum() >= LEAST_EVIDENCE)

    def _beats(self, origin: Origin, members: Indices, crossing: _Crossing) -> bool:
        """Whether a hypocentre explains more than a wave from far away. Each has the choice of the other's onsets."""
        firsts = members[self._path[members] % 2 == P]
        onsets, scatter = np.union1d(firsts, crossing.members), self._scatter_s(crossing.members)
        scores = []
        for expected_s in (self._expected(origin)[0], crossing.expected_s.repeat(2)):
            best = np.zeros(len(expected_s))
            np.maximum.at(
                best, self._path[onsets], self._merits(onsets, expected_s, scatter) * self._likelihood[onsets]
            )
            scores.append(REWARD * (best.sum() - self._contradictions(onsets, expected_s, scatter)))
        return bool(scores[0] + self._head_start(origin, members) > scores[1])

    def _contradictions(self, onsets: Indices, expected_s: Floats, scatter: float) -> int:
        """The stations whose strong P comes far from its time. That is worse than if they had none."""
        strong = onsets[self._size[onsets] > STRONG]
        away_s = np.abs(self._time_s[strong] - expected_s[self._path[strong]])
        return int(np.count_nonzero(away_s > max(4, 6 * scatter)))

    def _head_start(self, origin: Origin, members: Indices) -> float:
        """S counts by how much it looks like S. On a vertical, one that is always as long after P may be an echo."""
        firsts, seconds = (members[self._path[members] % 2 == phase] for phase in (P, S))
        expected_s, scatter = self._expected(origin)[0], 2 * self._scatter_s(firsts)
        merits, is_vertical = self._merits(seconds, expected_s, scatter), self._likelihood[seconds] <= 0.6
        if is_vertical.any():
            echo_s = np.roll(expected_s, 1)
            echo_s += np.median((self._time_s[seconds] - echo_s[self._path[seconds]])[is_vertical])
            merits -= ECHO * is_vertical * np.minimum(self._merits(seconds, echo_s, scatter), merits)
        evidence = merits @ np.interp(self._likelihood[seconds], (0.3, 0.6, 0.8, 1), (0, 1.5, 2.5, REWARD))
        return head_start(origin, float(evidence), self._dullness_of(firsts))

    def _take_wave(self, crossing: _Crossing) -> None:
        """With the onsets of its growth and its coda."""
        near = self._free_between(crossing.expected_s.min() - 5, crossing.expected_s.max() + 30)
        after_s = self._time_s[near] - crossing.expected_s[self._path[near] // 2]
        is_taken = np.abs(after_s) < 1 + 3 * self._scatter_s(crossing.members)
        is_taken |= (after_s > 0) & (after_s < 30) & (self._likelihood[near] <= 0.6)
        self._free[near[is_taken]] = False
        self._free[crossing.members] = False
