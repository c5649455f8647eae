"""Sorting onsets into earthquakes by their travel times.

Each P onset is tried as one of the first of an earthquake, on a grid of hypocentres around its station. The best
trial is located, takes the onsets that fit it, and must then show that it is no accident. Then the next best is tried.
Waves from far away are looked for first, and every hypocentre must explain the onsets better than such a wave does.
"""

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisline.analysis.distant import ECHO, REWARD, Fronts, head_start, later_phase_score, merit, scatter_s, wave_of
from seisline.analysis.filters import Floats
from seisline.analysis.geodesy import Plane, distance_km
from seisline.analysis.locate import MODEL_ERROR, locate, onset_error_s, polar_grid
from seisline.analysis.paths import Paths
from seisline.analysis.picks import STRONG, Candidate
from seisline.analysis.travel_times import PHASES, Indices, P, S
from seisline.data.event import Earthquake, with_shared_clock
from seisline.data.origin import Origin
from seisline.data.sites import Setup, Site
from seisline.utc import DAY, SECOND

NEIGHBOURS = 16  # the stations that a trial looks at
FARTHEST_TRIAL_KM = 700.0
TRIAL_DEPTHS_KM = (1.0, 3.3, 7.0, 12.0, 21.0, 40.0, 85.0, 160.0)
SLACK_S = 0.12  # the standard error of a time that a model predicts, however near the station
SAME_ONSET_S = 0.2
LEAST_EVIDENCE = 3.3  # the sum of its onsets' likelihoods
LEAST_COVERAGE, LEAST_COVERAGE_OF_FEW = 0.5, 0.75
MOST_CHANCE = 0.004
LIKELY_CHANCE, LIKELY_ONSETS = 0.05, 7  # the onsets of such an earthquake do not count against another
SILENCE_ODDS = 5.0  # how much less likely an earthquake is for each station in its reach that has no P
MOST_FAILURES = 30  # among the trials of one minute, the best of which come first
AT_ONCE_S_KM = 0.02
SLOWEST_DISTANT_S_KM = 0.14  # P along the top of the mantle, and a little more
COMPARABLE = 0.1  # of an earthquake's onsets, in size. Smaller ones could not have passed for them.


class _Crossing(NamedTuple):
    """A wave from far away, and the P onsets that fit it."""

    expected_s: Floats  # at each site
    members: Indices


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


class _Associator:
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
                if chance < MOST_CHANCE and self._is_near(origin, members):
                    firsts = members[self._path[members] % 2 == P]
                    score = REWARD * self._merits(firsts, self._expected(origin)[0], self._scatter_s(firsts)).sum()
                    score += self._head_start(origin, members)
                    self._take(origin, members)
                    failures[minute] = 0
                    if not any(is_same_earthquake(origin, other) for other in found):
                        found.append(origin)
                        picks = [self._picks[index] for index in members]
                        yield Earthquake(picks, origin), score, self._scatter_s(firsts)

    def _free_between(self, start_s: float, end_s: float) -> Indices:
        first, end = self._time_s.searchsorted((start_s, end_s))
        return np.asarray(first + np.flatnonzero(self._free[first:end]))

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

    def _one_each(self, onsets: Indices, merits: Floats) -> list[int]:
        """The best onset on each path. One onset cannot be both P and S."""
        best: dict[int, int] = {}
        for index in onsets[np.argsort(-merits)[: np.count_nonzero(merits > 0)]].tolist():
            path = int(self._path[index])
            other = best.get(path ^ 1)
            if other is None or abs(self._time_s[other] - self._time_s[index]) > SAME_ONSET_S:
                best.setdefault(path, index)
        return sorted(best.values())

    def _is_enough(self, members: Indices) -> bool:
        paths = self._path[members]
        stations, firsts = len(np.unique(paths // 2)), np.count_nonzero(paths % 2 == P)
        return bool(firsts >= 3 and stations + len(paths) >= 8 and self._likelihood[members].sum() >= LEAST_EVIDENCE)

    def _expected(self, origin: Origin) -> tuple[Floats, Floats, Floats]:
        """On each path: the time, how far from it an onset may be, and the distance."""
        travel_s, distance = self._paths.from_origin(origin)
        return (origin.time_ns - self._zero_ns) / SECOND + travel_s, leeway_s(origin, travel_s), distance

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

    def _is_near(self, origin: Origin, members: Indices) -> bool:
        firsts = members[self._path[members] % 2 == P]
        crossings = (self._crossing(start) for start in firsts[[0, len(firsts) // 2]].tolist())
        return all(self._beats(origin, members, crossing) for crossing in crossings if crossing)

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


def leeway_s(origin: Origin, travel_s: Floats) -> Floats:
    """How far from its computed time a phase is looked for."""
    return np.asarray(2.5 * np.hypot(np.hypot(SLACK_S, min(origin.rms_s or 0, 0.2)), 2.2 * MODEL_ERROR * travel_s))


def is_same_earthquake(one: Origin, other: Origin) -> bool:
    if abs(one.time_ns - other.time_ns) > 1.5 * SECOND:
        return False
    apart_km = distance_km((one.latitude, one.longitude), (other.latitude, other.longitude))
    return apart_km < 5 + (one.major_km or 0) + (other.major_km or 0)
