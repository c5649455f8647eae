"""A layered model and station corrections from many earthquakes' picks, as in Kissling's minimum 1-D model.

Origins, speeds and delays are solved together by damped least squares. Each origin is eliminated from the normal
equations as they are summed, so their size does not grow with the number of earthquakes.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from seisline.analysis.filters import Floats
from seisline.analysis.geodesy import Plane
from seisline.analysis.locate import FARTHEST_KM, design_of, placed_readings
from seisline.analysis.magnitude import magnitudes
from seisline.analysis.travel_times import Rays, TravelTimes
from seisline.data.event import UNUSED_WEIGHT, Earthquake
from seisline.data.sites import Setup, Site
from seisline.settings.location import IASP91_CRUST, Layer, Model
from seisline.utc import SECOND

# What is expected before the picks are seen, as standard errors. Speeds are logarithms, so these are shares.
SPEED, SPEED_STEP, RATIO, RATIO_STEP = 1.0, 0.1, 0.1, 0.03
GIVEN_SPEED = 0.1  # of a model that somebody has chosen
DELAY_S = 0.2  # of P, and twice that of S
COMMON_DELAY_S = 0.002
SLOWER_BELOW = 0.005  # first arrivals say little of a slow layer under a fast one
LAYERS, MOST_STEPS = 14, 40
SLIDE_KM, SLIDES = 0.35, 6
ALIKE = 0.02  # a share of the misfit
LEAST_SIZES = 3  # for a station's correction to a magnitude
_STEP = 1e-4


class Solution(NamedTuple):
    setup: Setup
    unknowns: int


def layers_for(earthquakes: Sequence[Earthquake], setup: Setup) -> Model:
    """The default model, cut into layers that are thin where the rays are. One that is given keeps its layers."""
    if setup.settings.model != IASP91_CRUST:
        return setup.settings.model
    origins = [each.origin for each in earthquakes if each.origin]
    far_km = np.percentile([arrival.distance_km for origin in origins for arrival in origin.arrivals], 90)
    bottom_km = min(max(np.percentile([origin.depth_km for origin in origins], 90), far_km / 4, 3), 28)
    highest_km = max(site.elevation_m for site in setup.sites) / 1000 * setup.settings.elevations
    tops = np.linspace(0, 1, LAYERS) ** 1.2 * bottom_km
    tops = np.r_[-highest_km, tops] if highest_km > 0.2 else tops
    tops = np.unique(np.r_[tops, [each.top_km for each in IASP91_CRUST if each.top_km > 1.2 * bottom_km]].round(2))
    within = np.searchsorted([each.top_km for each in IASP91_CRUST[1:]], tops, side="right")
    return tuple(IASP91_CRUST[at]._replace(top_km=top) for at, top in zip(within.tolist(), tops.tolist(), strict=True))


def fitted(earthquakes: Sequence[Earthquake], setup: Setup) -> Solution:
    """The earthquakes have been located with `setup`."""
    problem = _Problem(earthquakes, setup, layers_for(earthquakes, setup))
    return Solution(problem.solve(), len(problem.start))


class _Problem:
    """The shared unknowns are the logarithms of the layers' P speeds, then of their S speeds, and then the delays."""

    def __init__(self, earthquakes: Sequence[Earthquake], setup: Setup, model: Model) -> None:
        self._setup, self._tops = setup, [layer.top_km for layer in model]
        self._is_default = setup.settings.model == IASP91_CRUST
        columns, delays, origins = [], dict[tuple[Site, int], int](), []
        for number, earthquake in enumerate(earthquakes):
            origin = earthquake.origin
            readings = placed_readings([pick for pick in earthquake.picks if pick.weight_code != UNUSED_WEIGHT], setup)
            assert origin and readings
            paths = readings.paths
            offsets = Plane(origin.latitude, origin.longitude).offsets(*paths.places)
            time_s = readings.time_s + (readings.zero_ns - origin.time_ns) / SECOND
            share = np.interp(np.hypot(*offsets.T), (setup.settings.near_km, setup.settings.far_km), (1, 1e-6))
            error_s = readings.errors(time_s, site_s=0) / np.sqrt(share)
            own = [
                delays.setdefault(key, len(delays)) for key in zip(readings.sites, paths.phases.tolist(), strict=True)
            ]
            kinds = paths.phases, paths.branches, own, np.full(len(own), number)
            columns.append(np.column_stack((offsets, time_s, error_s, paths.elevation_km, *kinds)))
            origins.append((0, 0, 0, origin.depth_km))
        table = np.concatenate(columns)
        self._offsets, (self._time_s, self._error_s, self._elevation_km) = table[:, :2], table[:, 2:5].T
        self._phases, self._branches, self._delay, self._event = table[:, 5:].T.astype(np.intp)
        self._delays, self._origins = list(delays), np.array(origins, float)
        self._speeds = 2 * len(model)
        self.start = np.r_[np.log(np.array(model)[:, 1:].T).ravel(), [site.corrections[at] for site, at in delays]]
        self._highest_km = min(0.0, -self._elevation_km.max())

    def _model(self, shared: Floats) -> Model:
        vp, vs = np.exp(shared[: self._speeds]).reshape(2, -1)
        vp = vp.clip(0.3, 14)
        return tuple(Layer(*row) for row in np.column_stack((self._tops, vp, vs.clip(0.1, vp / 1.2))).tolist())

    def _rays(self, shared: Floats, origins: Floats) -> tuple[Floats, Rays]:
        offsets = self._offsets - origins[self._event, :2]
        where = np.hypot(*offsets.T), origins[self._event, 3], self._elevation_km
        return offsets, TravelTimes(self._model(shared)).rays(self._phases, *where, self._branches)

    def _misfit(self, shared: Floats, origins: Floats) -> Floats:
        computed_s = (
            self._rays(shared, origins)[1].time_s + origins[self._event, 2] + shared[self._speeds + self._delay]
        )
        return np.asarray((self._time_s - computed_s) / self._error_s)

    def _prior(self, shared: Floats) -> tuple[Floats, Floats]:
        """Further equations, and by how much they are not met."""
        each = np.eye(len(shared))
        p, s = np.split(each[: self._speeds], 2)
        delay_s = DELAY_S * (1 + np.array([phase for _, phase in self._delays]))
        # A delay that all stations share belongs to the top layers. As a delay, it would trade with every depth.
        common = np.array(
            [self._shares(self._phases == phase) @ each[self._speeds :] for phase in np.unique(self._phases)]
        )
        steps = np.diff(p, axis=0), np.diff(s, axis=0)
        is_smooth = (np.abs(steps[0] @ self.start) < 0.05)[:, np.newaxis] | (not self._is_default)  # not so the Moho
        speeds = p / (SPEED if self._is_default else GIVEN_SPEED), steps[0] * is_smooth / SPEED_STEP
        ratios = (p - s) / RATIO, (steps[0] - steps[1]) * is_smooth / RATIO_STEP
        delays = common / COMMON_DELAY_S, each[self._speeds :] / delay_s[:, np.newaxis]
        rows = np.concatenate((*speeds, *ratios, *delays))
        rises = np.concatenate(steps) / SLOWER_BELOW
        least = np.minimum(rises @ self.start, 0)
        short = np.maximum(least - rises @ shared, 0)
        return np.concatenate((rows, rises * (short > 0)[:, np.newaxis])), np.r_[rows @ (self.start - shared), short]

    def _shares(self, picks: np.ndarray) -> Floats:
        """Of the weight of these picks, by delay."""
        weights = np.bincount(self._delay, picks * self._error_s**-2.0)
        return np.asarray(weights / weights.sum())

    def _cost(self, shared: Floats, origins: Floats, scale: float) -> float:
        """Cauchy's, so that wrong picks have little say."""
        left = self._prior(shared)[1]
        return float(9 * np.log1p((self._misfit(shared, origins) / (3 * scale)) ** 2).sum() + left @ left)

    def solve(self) -> Setup:
        """Depths trade with the thickness of a slow cover, which small steps cannot follow. So it is tried thicker."""
        found = [self._settled(self.start, self._origins)]
        middles_km = np.array(self._tops) + np.diff(self._tops, append=self._tops[-1] + 1) / 2
        for _ in range(SLIDES * self._is_default):
            shared, origins = found[-1]
            speeds = [
                np.interp(middles_km - SLIDE_KM, middles_km, each) for each in np.split(shared[: self._speeds], 2)
            ]
            found.append(self._settled(np.r_[*speeds, shared[self._speeds :]], origins + np.array([0, 0, 0, SLIDE_KM])))
        scale = self._scale(self._misfit(*found[0]))
        costs = np.array([self._cost(*each, scale) for each in found])
        # Those that fit about as well are averaged, since which of them fits best is an accident of the layering.
        weights = np.exp((costs.min() - costs) / (ALIKE * costs.min()))
        return self._setup_of(np.average([shared for shared, _ in found], axis=0, weights=weights))

    @staticmethod
    def _scale(misfit: Floats) -> float:
        return max(0.3, 1.5 * float(np.median(np.abs(misfit))))

    def _settled(self, shared: Floats, origins: Floats) -> tuple[Floats, Floats]:
        damping = 1.0
        for _ in range(MOST_STEPS):
            misfit = self._misfit(shared, origins)
            scale = self._scale(misfit)
            cost, equations = self._cost(shared, origins, scale), self._equations(shared, origins, misfit, scale)
            for _ in range(8):  # Levenberg and Marquardt's damping
                trial = self._stepped(shared, origins, equations, damping)
                if (gain := cost - self._cost(*trial, scale)) > 0:
                    (shared, origins), damping = trial, damping / 3
                    break
                damping *= 5
            if gain < 0.05:
                break
        return shared, origins

    def _equations(self, shared: Floats, origins: Floats, misfit: Floats, scale: float) -> list[Floats]:
        """The normal equations of each origin, between it and the shared unknowns, and of those. Then their sides."""
        offsets, rays = self._rays(shared, origins)
        weights = 1 / (scale * np.sqrt(1 + (misfit / (3 * scale)) ** 2))
        count, layers, rows = len(misfit), len(self._tops), np.arange(len(misfit))
        by_speed = np.zeros((count, self._speeds))
        for layer in range(layers):
            faster = shared + _STEP * np.isin(np.arange(len(shared)), (layer, layers + layer))
            by_speed[rows, layer + layers * self._phases] = (
                self._rays(faster, origins)[1].time_s - rays.time_s
            ) / _STEP
        factor = weights / self._error_s
        common = hstack((csr_array(by_speed * factor[:, np.newaxis]), csr_array((factor, (rows, self._delay)))))
        own = design_of(offsets, rays) * factor[:, np.newaxis]
        places = rows.repeat(4), (4 * self._event[:, np.newaxis] + np.arange(4)).ravel()
        spread = csr_array((own.ravel(), places))
        each = np.zeros((len(origins), 4, 4))
        np.add.at(each, self._event, own[:, :, np.newaxis] * own[:, np.newaxis])
        prior, left = self._prior(shared)
        return [
            each,
            (spread.T @ common).toarray().reshape(len(origins), 4, -1),
            (common.T @ common).toarray() + prior.T @ prior,
            (spread.T @ (misfit * weights)).reshape(-1, 4, 1),
            common.T @ (misfit * weights) + prior.T @ left,
        ]

    def _stepped(
        self, shared: Floats, origins: Floats, equations: list[Floats], damping: float
    ) -> tuple[Floats, Floats]:
        each, between, common, own_side, side = equations
        inverse = np.linalg.inv(each + np.diag([1, 1, 1, 4]) * (damping + 1e-3))
        carried = (inverse @ between).reshape(-1, len(shared))
        reduced = common - between.reshape(carried.shape).T @ carried + 400 * damping * np.eye(len(shared))
        step = np.linalg.solve(reduced, side - carried.T @ own_side.ravel())
        moved = origins + (inverse @ own_side)[..., 0] - (carried @ step).reshape(-1, 4)
        low = (-FARTHEST_KM, -FARTHEST_KM, -np.inf, self._highest_km)
        return shared + step, moved.clip(low, (FARTHEST_KM, FARTHEST_KM, np.inf, self._setup.settings.deepest_km))

    def _setup_of(self, shared: Floats) -> Setup:
        delays = dict(zip(self._delays, shared[self._speeds :].round(3).clip(-10, 10).tolist(), strict=True))
        sites = []
        for site in self._setup.sites:
            p_s, s_s = (delays.get((site, phase), site.corrections[phase]) for phase in (0, 1))
            sites.append(replace(site, corrections=site.corrections._replace(p_delay_s=p_s, s_delay_s=s_s)))
        model = tuple(Layer(top, round(vp, 3), round(vs, 3)) for top, vp, vs in self._model(shared))
        return replace(self._setup, sites=tuple(sites), settings=replace(self._setup.settings, model=model))


def size_residuals(earthquakes: Sequence[Earthquake], setup: Setup) -> dict[tuple[Site, str], list[float]]:
    """Each station's magnitudes less their events' means, by scale. A clipped station's say nothing."""
    residuals = defaultdict(list)
    for earthquake in (each for each in earthquakes if each.origin):
        assert earthquake.origin
        picks = [replace(pick, amplitude_nm=None) if pick.clipped else pick for pick in earthquake.picks]
        sites = {str(pick.id): setup.site(pick.id, pick.time_ns) for pick in picks}
        for size in (each for each in magnitudes(picks, earthquake.origin, setup) if len(each.stations) > 2):
            mean = math.fsum(value for _, value in size.stations) / len(size.stations)
            for channel, value in size.stations:
                if site := sites.get(channel):
                    residuals[site, size.type].append(value - mean)
    return residuals


def with_size_corrections(earthquakes: Sequence[Earthquake], setup: Setup) -> Setup:
    """They make the stations agree. The level of the scale stays as it is, since picks cannot tell that."""
    for _ in range(4):
        changes: dict[Site, dict[str, float]] = defaultdict(dict)
        for (site, kind), values in size_residuals(earthquakes, setup).items():
            if len(values) >= LEAST_SIZES:
                key = f"{kind.lower()}_correction"
                changes[site][key] = round(float(np.clip(getattr(site.corrections, key) - np.median(values), -3, 3)), 2)
        sites = (replace(site, corrections=site.corrections._replace(**changes[site])) for site in setup.sites)
        setup = replace(setup, sites=tuple(sites))
    return setup
