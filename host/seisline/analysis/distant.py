"""The P wave of a distant earthquake, and how much the onsets favour a local source over it.

Both are scored on the same onsets with the same errors. Scores are natural logarithms of likelihood ratios.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy

from seisline.analysis.filters import Floats
from seisline.analysis.geodesy import Plane
from seisline.analysis.locate import LEAST_STATIONS, Readings, placed_readings
from seisline.analysis.paths import Paths
from seisline.analysis.travel_times import Indices
from seisline.data.event import UNUSED_WEIGHT, Earthquake, Pick
from seisline.data.origin import KM_A_DEGREE, Origin, Wave
from seisline.data.sites import Setup
from seisline.utc import SECOND

NEAREST_KM = 200.0  # a distant source is at least this far from every station
ANOMALY_S_KM = 0.008  # how much the ground under a network bends a wave, and the steps between trial sources
REWARD = 4.0  # for an onset that is just on time
LOCAL_FREEDOM = 2.0  # what a local source gains from its further unknown alone
DULL_ODDS = 6.0  # against a source nearby whose P has no high frequencies
ECHO = 0.8  # the share of S's evidence that is lost if a second pulse from far away would explain it
LATER_PHASES_S = 600.0
# The first P in ak135 from 10, 200 and 550 km deep, as ObsPy's TauP gives it. Beyond 100 degrees, PKIKP's slope.
_DEGREES = (2, 6, 10, 14, 16, 18, 20, 22, 24, 27, 30, 40, 50, 60, 70, 80, 90, 100)
_FIRST_P_S = (
    (33.8, 88.8, 143.7, 198.4, 225.1, 250.3, 272.7, 294.3, 314.8, 342.0, 368.7, 454.9, 534.4, 606.7, 671.7, 729.5,
     779.7, 825.3),
    (38.5, 87.2, 139.2, 189.8, 213.8, 235.7, 257.3, 278.1, 296.3, 323.3, 349.8, 435.2, 513.9, 585.4, 649.8, 707.0,
     756.7, 802.2),
    (69.6, 98.5, 137.8, 179.1, 199.4, 217.8, 236.0, 254.0, 271.8, 298.2, 324.3, 407.5, 484.0, 553.7, 616.6, 672.4,
     721.1, 766.3),
)  # fmt: skip
_CORE_S = {110: 35.0, 120: 54.2, 150: 109.1, 180: 133.5}  # after the time at 100 degrees
_TRIAL_DEGREES = (2.2, 3, 4, 5.5, 7, 9, 12, 15, 18, 21, 25, 35, 50, 65, 80, 95, 125, 170)
_TRIALS = [(0, each) for each in _TRIAL_DEGREES] + [(depth, each) for depth in (1, 2) for each in (4, 6, 9, 13, 18)]
_AZIMUTHS = np.radians(np.arange(0, 360, 7.5))


@cache
def _travel_times(depth: int) -> tuple[Floats, Floats]:
    """Closely spaced degrees, and the seconds there."""
    times_s = _FIRST_P_S[depth]
    degrees = np.linspace(0, 180, 1801)
    curve = scipy.interpolate.PchipInterpolator(
        (*_DEGREES, *_CORE_S), (*times_s, *(times_s[-1] + each for each in _CORE_S.values()))
    )
    return degrees, curve(degrees)


class Fronts:
    """The times at which P from each of many distant sources reaches some sites, after it passes under their centre."""

    def __init__(self, paths: Paths, rows: Indices) -> None:
        first = Plane(*paths.places[:, rows[0]])
        self.offsets = Plane(*first.place(*first.offsets(*paths.places[:, rows]).mean(axis=0))).offsets(
            *paths.places[:, rows]
        )
        away_km = np.hypot(*self.offsets.T)
        arc, turn = np.radians(away_km / KM_A_DEGREE), _AZIMUTHS[:, np.newaxis] - np.arctan2(*self.offsets.T)
        towards = np.column_stack((np.sin(_AZIMUTHS), np.cos(_AZIMUTHS)))
        delays, slownesses = [], []
        for depth, degrees in _TRIALS:
            curve, far = _travel_times(depth), math.radians(degrees)
            cosine = math.cos(far) * np.cos(arc) + math.sin(far) * np.sin(arc) * np.cos(turn)
            apart = np.degrees(np.arccos(cosine.clip(-1, 1)))
            is_distant = apart.min(axis=1) * KM_A_DEGREE >= max(NEAREST_KM, away_km.max() / 2)
            before, at_centre, after = np.interp(degrees + np.array([-0.1, 0, 0.1]), *curve)
            slowness = (after - before) / 0.2 / KM_A_DEGREE
            climb_s = paths.times.climb_s(slowness, paths.elevation_km[rows])
            delays.append((np.interp(apart, *curve) - at_centre + climb_s + paths.delay_s[rows])[is_distant])
            slownesses.append(slowness * towards[is_distant])
        self.delays_s, self._slowness = np.concatenate(delays), np.concatenate(slownesses)

    def fit(self, sites: Indices, time_s: Floats, error_s: Floats) -> tuple[Floats, Wave]:
        """The times at all sites of the wave that best fits one onset at each of these."""
        left = time_s - self.delays_s[:, sites]
        design = np.column_stack((-self.offsets, np.ones(len(self.offsets))))
        own, prior = design[sites], np.diag([ANOMALY_S_KM**-2, ANOMALY_S_KM**-2, 1e-9])
        solutions = np.column_stack((np.zeros((len(left), 2)), np.median(left, axis=1)))
        rough = _loss((left - solutions[:, 2:]) / np.hypot(error_s, ANOMALY_S_KM * radius_km(own[:, :2])))
        trials = np.argsort(rough.sum(axis=1))[:40]
        left, solutions = left[trials], solutions[trials]
        for widening in (4, 2, 1, 1, 1):
            weights = 1 / (error_s**2 + ((left - solutions @ own.T) / widening) ** 2 / 3)
            weighted = own.T * weights[:, np.newaxis]
            solutions = np.linalg.solve(weighted @ own + prior, weighted @ left[..., np.newaxis])[..., 0]
        cost = _loss((left - solutions @ own.T) / error_s).sum(axis=1) + solutions**2 @ np.diag(prior) / 2
        best = int(cost.argmin())
        east, north = self._slowness[trials[best]] + solutions[best, :2]
        times_s = self.delays_s[trials[best]] + design @ solutions[best]
        rms_s = math.sqrt(np.average((time_s - times_s[sites]) ** 2, weights=error_s**-2))
        return times_s, Wave(math.degrees(math.atan2(east, north)) % 360, math.hypot(east, north), rms_s)


def radius_km(offsets: Floats) -> float:
    return float(np.sqrt(offsets.var(axis=0).sum()))


def scatter_s(offsets: Floats, dullness: float = 0.0) -> float:
    """Of first arrivals about any simple model. An onset with no high frequencies may be picked a swing late."""
    across_km = radius_km(offsets)
    return math.hypot(0.06 + 0.1 * dullness, min((0.003 + 0.011 * dullness) * across_km, 0.6 + 0.4 * dullness))


def _loss(misfit: Floats) -> Floats:
    """Student's, with three degrees of freedom."""
    return np.asarray(2 * np.log1p(misfit**2 / 3))


def merit(residual_s: Floats, error_s: Floats | float) -> Floats:
    """From 1 for an onset that is on time, to 0 for one that is more likely another's."""
    return np.asarray((1 - _loss(residual_s / error_s) / REWARD).clip(0))


def head_start(origin: Origin, s_evidence: float, dullness: float) -> float:
    """What a local origin adds to the score of its P.

    Its P may well be dull if it is far from the stations, or shallow and among them, as under a volcano.
    """
    usual_km = np.median([arrival.distance_km for arrival in origin.arrivals])
    is_shallow = (origin.gap_deg or 0) < 200 and origin.depth_km < usual_km / 2 and not origin.depth_fixed
    doubt = dullness * (0.2 if is_shallow else float(np.interp(origin.nearest_km or 0, (100, 250), (1, 0.2))))
    return s_evidence * (1 - 0.7 * dullness) - LOCAL_FREEDOM - DULL_ODDS * doubt


def _firsts(picks: Sequence[Pick], setup: Setup) -> Readings | None:
    return placed_readings([pick for pick in picks if pick.phase == "P" and pick.weight_code != UNUSED_WEIGHT], setup)


def _fitted(firsts: Readings, dullness: float) -> tuple[Floats, Floats, Wave]:
    """Residuals and their standard errors."""
    rows = np.arange(len(firsts.picks))
    fronts = Fronts(firsts.paths, rows)
    error_s = np.hypot(np.hypot(firsts.onset_error_s, firsts.clock_error_s), scatter_s(fronts.offsets, dullness))
    times_s, wave = fronts.fit(rows, firsts.time_s, error_s)
    return firsts.time_s - times_s, error_s, wave


def wave_of(picks: Sequence[Pick], setup: Setup, dullness: float = 0.0) -> Wave | None:
    """At the centre of the stations that have P. None if they are fewer than three."""
    firsts = _firsts(picks, setup)
    return _fitted(firsts, dullness)[2] if firsts else None


def is_distant(picks: Sequence[Pick], origin: Origin, setup: Setup) -> bool:
    """For picks that somebody has made, so that an S is to be believed."""
    firsts = _firsts(picks, setup)
    if not firsts or len(set(firsts.sites)) <= LEAST_STATIONS:
        return False
    residual_s, error_s, _ = _fitted(firsts, 0)
    local_s = firsts.time_s - (origin.time_ns - firsts.zero_ns) / SECOND - firsts.paths.from_origin(origin)[0]
    far, near = (merit(each, error_s).sum() for each in (residual_s, local_s))
    s_count = sum(arrival.phase == "S" and arrival.weight > 0 for arrival in origin.arrivals)
    return bool(far > 0.6 * len(error_s) and REWARD * (far - near) > head_start(origin, REWARD * s_count, 0))


def later_phase_score(picks: Sequence[Pick], distant: Earthquake, error_s: float) -> float:
    """How well P picks fit a later wave of a distant earthquake. That crosses the stations in the same order."""
    firsts = {pick.id[:2]: pick.time_ns for pick in distant.picks if pick.phase == "P"}
    own = [pick for pick in picks if pick.phase == "P" and pick.id[:2] in firsts]
    if not own or not 0 < own[0].time_ns - firsts[own[0].id[:2]] < LATER_PHASES_S * SECOND:
        return 0.0
    first_s, later_s = np.array(
        [(firsts[pick.id[:2]] - own[0].time_ns, pick.time_ns - own[0].time_ns) for pick in own]
    ).T
    # From a reflection off the core to Lg, as a multiple of the first wave's slowness.
    left = (later_s - np.linspace(0.3, 2.5, 45)[:, np.newaxis] * first_s) / SECOND
    errors_s = np.hypot([pick.uncertainty_s / 2 for pick in own], 1.5 * error_s)
    return REWARD * float(merit(left - np.median(left, axis=1, keepdims=True), errors_s).sum(axis=1).max())
