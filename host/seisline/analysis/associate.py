"""Sorting onsets into earthquakes by their travel times.

Each P onset is tried as one of the first of an earthquake, on a grid of hypocentres around its station. The best
trial is located, takes the onsets that fit it, and must then show that it is no accident. Then the next best is tried.
Waves from far away are looked for first, and every hypocentre must explain the onsets better than such a wave does.
"""

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from seisline.analysis.crossings import Crossings
from seisline.analysis.distant import REWARD, later_phase_score, wave_of
from seisline.analysis.filters import Floats
from seisline.analysis.geodesy import Plane, distance_km
from seisline.analysis.locate import MODEL_ERROR, locate, polar_grid
from seisline.analysis.picks import Candidate
from seisline.analysis.pool import LEAST_EVIDENCE, MOST_CHANCE, SILENCE_ODDS, SLACK_S
from seisline.analysis.travel_times import PHASES, Indices, P, S
from seisline.data.event import Earthquake
from seisline.data.origin import Origin
from seisline.data.sites import Setup, Site
from seisline.utc import SECOND

NEIGHBOURS = 16  # the stations that a trial looks at
FARTHEST_TRIAL_KM = 700.0
TRIAL_DEPTHS_KM = (1.0, 3.3, 7.0, 12.0, 21.0, 40.0, 85.0, 160.0)
LEAST_COVERAGE, LEAST_COVERAGE_OF_FEW = 0.5, 0.75
LIKELY_CHANCE, LIKELY_ONSETS = 0.05, 7  # the onsets of such an earthquake do not count against another
SURE_CHANCE = 1e-4
MOST_FAILURES = 30  # among the trials of one minute, the best of which come first
AT_ONCE_S_KM = 0.02


class _Trials(NamedTuple):
    """The grid around one station. Its tables have a row for each phase at each neighbour, and a column a node."""

    row_of: Indices  # for each phase at each site of the network; -1 if it is no neighbour
    delays_s: Floats  # after P at the station
    sharpness: Floats  # 1 / (2 x variance), of the grid's coarseness and the model's error
    reward: Floats  # for a perfect fit: the narrower the target, the more
    penalty: Floats  # for each node, since most earthquakes that a network sees are near it


def associate(
    candidates: Sequence[Candidate], setup: Setup, listening: Sequence[Site] = (), known: Sequence[Earthquake] = ()
) -> list[Earthquake]:
    """In order of time. `listening` are the sites that have records, so that their silence counts.

    Without it, the candidates are taken to be finished picks, and a site listens on the days on which it has some.
    The later phases of a distant earthquake, `known` or found here, make no new one.
    """
    placed = [
        (each, site)
        for each in candidates
        if each.pick.phase in PHASES and (site := setup.site(each.pick.id, each.pick.time_ns))
    ]
    if len({site for _, site in placed}) < 3:
        return []
    placed.sort(key=lambda pair: (pair[0].pick.time_ns, pair[0].pick.id, pair[0].pick.phase))
    return _Associator(placed, setup, listening).earthquakes(known)


class _Associator(Crossings):
    def __init__(self, placed: list[tuple[Candidate, Site]], setup: Setup, listening: Sequence[Site]) -> None:
        super().__init__(placed, setup, listening)
        # Each takes about 2 MB. Records hold few earthquakes, so there a station's is seldom wanted twice.
        self._trials = lru_cache(maxsize=2 if listening else 200)(self._make_trials)

    def earthquakes(self, known: Sequence[Earthquake]) -> list[Earthquake]:
        found: list[Earthquake] = []
        distant = [each for each in known if each.wave]
        scored = sorted((*self._distant(), *self._local()), key=lambda each: each[0].first_ns)
        for earthquake, score, error_s in scored:
            if all(later_phase_score(earthquake.picks, each, error_s) <= max(score, 0) for each in distant):
                found.append(earthquake)
                distant += [earthquake] if earthquake.wave else []
        return found

    def _distant(self) -> Iterator[tuple[Earthquake, float, float]]:
        """Each with its score, and the scatter that was allowed for."""
        tried, failures = np.zeros(len(self._free), bool), Counter[float]()
        clear = np.flatnonzero((self._path % 2 == P) & (self._likelihood > 0.6))
        for start in clear[np.argsort(-self._size[clear], kind="stable")].tolist():
            minute = self._time_s[start] // 60
            if not self._free[start] or tried[start] or failures[minute] >= MOST_FAILURES:
                continue
            failures[minute] += 1
            crossing = self._crossing(start)
            if not crossing or not self._is_credible_wave(crossing):
                continue
            members = crossing.members
            tried[members] = True
            # A local source would begin at its nearest stations, which the wave may not fit.
            times_s = self._time_s[members]
            early = self._free_between(times_s[0] - 3 - np.ptp(times_s), np.median(times_s) + 1e-6)
            early = early[self._path[early] % 2 == P]
            starts = early[np.argsort(-self._likelihood[early], kind="stable")][: 2 * NEIGHBOURS]
            trials = sorted(map(self._try, starts[np.argsort(self._path[starts])].tolist()), reverse=True)[:3]
            rivals = (self._grow(np.array(chosen)) for score, chosen in trials if score)
            if not any(rival and self._beats(*rival, crossing) for rival in rivals):
                self._take_wave(crossing)
                picks, dullness = [self._picks[index] for index in members], self._dullness_of(members)
                earthquake = Earthquake(picks, type="distant", wave=wave_of(picks, self._setup, dullness))
                yield earthquake, REWARD * len(members) / 2, self._scatter_s(members)

    def _local(self) -> Iterator[tuple[Earthquake, float, float]]:
        by_station = sorted(np.flatnonzero(self._free & (self._path % 2 == P)).tolist(), key=self._path.__getitem__)
        scores = ((self._try(start)[0], start) for start in by_station)
        queue = sorted((-score, start) for score, start in scores if score)
        found: list[Origin] = []
        doubted: list[tuple[float, int]] = []
        is_last_round, failures = False, Counter[float]()
        while queue or (doubted and not is_last_round):
            if not queue:
                queue, is_last_round = sorted(doubted), True
            start = heapq.heappop(queue)[1]
            minute = self._time_s[start] // 60
            score, chosen = self._try(start) if self._free[start] and failures[minute] < MOST_FAILURES else (0, [])
            if score and queue and score < -queue[0][0] - 1e-6:  # others have taken some of its onsets
                heapq.heappush(queue, (-score, start))
                continue
            failures[minute] += bool(score)
            if score and (grown := self._grow(np.array(chosen))):
                origin, members = grown
                chance = self._chance_of(origin, members)
                if MOST_CHANCE <= chance < LIKELY_CHANCE and len(members) >= LIKELY_ONSETS:
                    self._is_stray[members] = False
                    doubted.append((-score, start))
                if chance < MOST_CHANCE and self._is_near(origin, members, chance):
                    firsts = members[self._path[members] % 2 == P]
                    score = REWARD * self._merits(firsts, self._expected(origin)[0], self._scatter_s(firsts)).sum()
                    score += self._head_start(origin, members)
                    self._take(origin, members)
                    failures[minute] = 0
                    if not any(is_same_earthquake(origin, other) for other in found):
                        found.append(origin)
                        picks = [self._picks[index] for index in members]
                        yield Earthquake(picks, origin), score, self._scatter_s(firsts)

    def _make_trials(self, site: int) -> _Trials:
        paths = self._paths
        offsets = Plane(*paths.places[:, 2 * site]).offsets(*paths.places[:, ::2])
        apart_km = np.hypot(*offsets.T)
        apart_km[site] = -1
        near = np.argsort(apart_km)[:NEIGHBOURS]
        rows = (2 * near[:, np.newaxis] + (P, S)).ravel()
        reach_km = max(float(apart_km[near].max()), 1.0)
        radii_km = np.geomspace(min(reach_km / 30, 8), FARTHEST_TRIAL_KM, 24)
        nodes = polar_grid(tuple(radii_km), 24)
        depths_km = [depth for depth in TRIAL_DEPTHS_KM if depth <= max(self._setup.settings.deepest_km, 4)]
        levels = paths.times.depths_km.searchsorted(depths_km)[:, None, None, None]
        distance = np.linalg.norm(nodes[:, :, np.newaxis] - offsets[rows // 2], axis=-1)
        times = paths.times.roughly(paths.phases[rows], distance, levels, paths.elevation_km[rows])[0]
        delays = times + paths.delay_s[rows]
        delays -= delays[..., :1].copy()
        coarseness = sum(step**2 for step in np.gradient(delays, axis=(0, 1, 2))) / 10
        variance = SLACK_S**2 + (2 * MODEL_ERROR * delays) ** 2 + coarseness
        reward = np.log(max(3.0, reach_km / 8) / np.sqrt(variance)).clip(0.2)
        penalty = np.log1p(radii_km[:, np.newaxis] / reach_km) + np.log1p(np.array(depths_km) / 30)[:, None, None]
        kept = (delays[..., ::2] < 0).sum(axis=-1) <= 3  # elsewhere another station is the better start
        row_of = np.full(len(paths.phases), -1)
        row_of[rows] = np.arange(len(rows))
        by_node: Iterator[Any] = (
            np.ascontiguousarray(each[kept].T, np.float32) for each in (delays, 0.5 / variance, reward)
        )
        return _Trials(row_of, next(by_node), next(by_node), next(by_node), np.broadcast_to(penalty, kept.shape)[kept])

    def _try(self, start: int) -> tuple[float, list[int]]:
        """The score of the best hypocentre for this first onset, and the onsets that fit it. 0 if they are too few."""
        trials, time_s = self._trials(int(self._path[start]) // 2), self._time_s[start]
        near = self._free_between(time_s - 60, time_s + 200)
        near = near[trials.row_of[self._path[near]] >= 0]
        rows, delays_s = trials.row_of[self._path[near]], (self._time_s[near] - time_s).astype(np.float32)
        if not len(trials.penalty) or len(np.unique(rows // 2)) < 3:
            return 0, []
        earliest, latest = trials.delays_s.min(axis=1)[rows], trials.delays_s.max(axis=1)[rows]
        possible = np.flatnonzero((delays_s > earliest - 1) & (delays_s < latest + 1))
        possible = possible[np.argsort(rows[possible], kind="stable")]
        near, rows, delays_s = near[possible], rows[possible], delays_s[possible]
        fits = trials.reward[rows] - trials.sharpness[rows] * (delays_s[:, None] - trials.delays_s[rows]) ** 2
        fits = fits.clip(0) * self._likelihood[near, np.newaxis].astype(np.float32)
        groups = np.split(np.arange(len(near)), np.flatnonzero(np.diff(rows)) + 1)
        scores = sum(fits[group[0] : group[-1] + 1].max(axis=0) for group in groups) - trials.penalty
        node = int(scores.argmax())
        chosen = self._one_each(near, fits[:, node])
        is_enough = self._is_enough(np.array(chosen, np.intp))
        return (max(float(scores[node]), 1e-3), chosen) if is_enough else (0, [])

    def _is_enough(self, members: Indices) -> bool:
        paths = self._path[members]
        stations, firsts = len(np.unique(paths // 2)), np.count_nonzero(paths % 2 == P)
        return bool(firsts >= 3 and stations + len(paths) >= 8 and self._likelihood[members].sum() >= LEAST_EVIDENCE)

    def _grow(self, members: Indices) -> tuple[Origin, Indices] | None:
        """Locate, take what fits at all stations, and again until that changes nothing."""
        for attempt in range(4):
            origin = locate([self._picks[index] for index in members], self._setup)
            if origin is None:
                return None
            expected_s, leeway, _ = self._expected(origin)
            near = self._free_between(expected_s.min() - 5, expected_s.max() + 10)
            paths = self._path[near]
            misfit = (self._time_s[near] - expected_s[paths]) / np.hypot(
                leeway[paths], 2 * self._error_s[near].clip(0, 1)
            )
            fitting = np.array(self._one_each(near, (1 - misfit**2) * self._likelihood[near] ** 3), np.intp)
            if not self._is_enough(fitting):
                return None
            if attempt == 3 or np.array_equal(fitting, members):
                break
            members = fitting
        assert origin is not None
        return origin, members

    def _chance_of(self, origin: Origin, members: Indices) -> float:
        """That it is an accident. 1 if no earthquake would give such onsets."""
        members = members[[arrival.weight > 0 for arrival in origin.arrivals]]
        if not self._is_enough(members):
            return 1
        firsts = members[self._path[members] % 2 == P]
        expected = self._expected(origin)
        distance, listening = expected[2][::2], self._listening(members)
        felt_km = distance[self._path[firsts] // 2]
        # Stations that are nearer than those that felt it must have felt it too. The fewer the onsets, the more so.
        reach_km, least = (
            (np.median(felt_km), LEAST_COVERAGE) if len(members) > 6 else (felt_km.max(), LEAST_COVERAGE_OF_FEW)
        )
        if np.isin(np.flatnonzero(listening & (distance <= reach_km)), self._path[firsts] // 2).mean() < least:
            return 1
        # What reaches stations far apart at one moment comes from far below, and all must feel it. Or it is a fault.
        places = self._paths.places[:, self._path[firsts]]
        across_km = np.hypot(*np.ptp(Plane(*places[:, 0]).offsets(*places), axis=0))
        spread_s, is_general = np.ptp(self._time_s[firsts]), len(firsts) >= min(0.9 * int(listening.sum()), NEIGHBOURS)
        if spread_s < AT_ONCE_S_KM * across_km and (spread_s < SLACK_S or not is_general):
            return 1
        silent = int(np.count_nonzero(listening & (distance <= felt_km.max()))) - len(firsts)
        return self._chance(members, *expected) * SILENCE_ODDS ** min(silent, 6)

    def _is_near(self, origin: Origin, members: Indices, chance: float) -> bool:
        firsts = members[self._path[members] % 2 == P]
        crossings = (self._crossing(start) for start in firsts[[0, len(firsts) // 2]].tolist())
        # A wave that is no earthquake itself must not cost this one its place, unless its P could be from far away.
        is_sure = chance < SURE_CHANCE and self._dullness_of(firsts) == 0
        rivals = (each for each in crossings if each and (not is_sure or self._is_credible_wave(each)))
        return all(self._beats(origin, members, crossing) for crossing in rivals)

    def _take(self, origin: Origin, members: Indices) -> None:
        """With its members go the near misses and its coda's onsets, which would otherwise make a second earthquake."""
        expected_s, leeway, _ = self._expected(origin)
        near = self._free_between(expected_s.min() - 5, expected_s.max() + 60)
        time_s, paths = self._time_s[near], self._path[near]
        is_taken = ~np.isin(paths, self._path[members]) & (np.abs(time_s - expected_s[paths]) < 2.5 * leeway[paths])
        if self._from_records:
            p_s, s_s = expected_s[paths // 2 * 2], expected_s[paths | 1]
            is_taken |= (np.abs(time_s - p_s) < leeway[paths // 2 * 2]) | (np.abs(time_s - s_s) < leeway[paths | 1])
            is_taken |= (time_s > p_s) & (time_s < s_s + 1 + 0.3 * (s_s - p_s)) & (self._likelihood[near] <= 0.6)
        self._free[near[is_taken]] = False
        self._free[members] = False


def is_same_earthquake(one: Origin, other: Origin) -> bool:
    if abs(one.time_ns - other.time_ns) > 1.5 * SECOND:
        return False
    apart_km = distance_km((one.latitude, one.longitude), (other.latitude, other.longitude))
    return apart_km < 5 + (one.major_km or 0) + (other.major_km or 0)
