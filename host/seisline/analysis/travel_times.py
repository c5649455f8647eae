"""First arrivals in flat layers: the direct ray, or a head wave along the top of a faster layer."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisline.analysis.filters import Floats
from seisline.settings.location import Model

Indices = NDArray[np.intp]
P, S = 0, 1
PHASES = ("P", "S")
BRANCHES = ("", "g", "n")  # the first to arrive, the first that stays in the crust, and the one along the mantle's top
MANTLE_KM_S = 7.6
_DEPTHS_KM = np.array([
    0.05, 0.5, 1, 1.5, 2, 2.6, 3.3, 4.1, 5, 6, 7, 8.5, 10, 12, 14.5, 17, 21, 25, 29, 34, 40, 47, 56, 68, 85, 105, 130,
    160, 200, 250, 310, 380, 470, 580, 700,
])  # fmt: skip
# The table's distances are even in log(1 + km), so that a place in it is found without a search.
_LOG_STEP = 0.04
_DISTANCES_KM = np.expm1(np.arange(215) * _LOG_STEP)


class Rays(NamedTuple):
    time_s: Floats
    by_distance: Floats  # the time's derivatives, in s/km
    by_depth: Floats


class TravelTimes:
    def __init__(self, model: Model) -> None:
        tops, *speeds = np.array(model, float).T
        self._tops = np.concatenate(([-np.inf], tops[1:]))
        self._bottoms = np.concatenate((tops[1:], [1e4]))
        self._slowness = 1 / np.array(speeds)  # by phase and layer
        # By phase, layer crossed and layer that carries the head wave.
        crossed, carrying = self._slowness[:, :, np.newaxis], self._slowness[:, np.newaxis, :]
        above = np.triu(np.ones((len(tops), len(tops)), bool), 1)
        possible = above & (crossed > carrying)
        self._vertical = np.sqrt(np.where(possible, crossed**2 - carrying**2, 0))
        # A head wave begins at its critical distance, and never if the way to it leads through a faster layer.
        self._reach = np.where(possible, carrying / np.where(possible, self._vertical, 1), 1e12 * above)
        self._in_mantle = np.maximum.accumulate(speeds[P] >= MANTLE_KM_S)
        self._table = np.zeros((0, len(_DEPTHS_KM), len(_DISTANCES_KM)))
        self.depths_km = _DEPTHS_KM
        self._surface_slowness = self._slowness[:, max(0, int(np.searchsorted(self._tops, 0)) - 1)]

    def _tabled(self, kinds: int) -> Floats:
        """By phase + 2 x branch, depth and distance. Each is made when it is first needed."""
        if len(self._table) < kinds:
            grid = np.meshgrid(np.arange(kinds + kinds % 2), _DEPTHS_KM, _DISTANCES_KM, indexing="ij")
            kind, depths, distances = (each.ravel() for each in grid)
            rays = self.rays(kind % 2, distances, depths, np.zeros(len(kind)), kind // 2)
            self._table = rays.time_s.reshape(grid[0].shape)
        return self._table

    def rays(
        self,
        phases: Indices,
        distance_km: Floats,
        depth_km: Floats | float,
        elevation_km: Floats,
        branches: Indices | None = None,
    ) -> Rays:
        """One ray for each item. Where a branch does not exist, the first arrival stands for it."""
        source, receiver = np.broadcast_to(depth_km, distance_km.shape), -elevation_km
        below_source, below_receiver = (
            np.maximum(self._bottoms - np.maximum(self._tops, end[:, np.newaxis]), 0) for end in (source, receiver)
        )
        rows = np.arange(len(phases))
        layer = np.searchsorted(self._tops, source, side="right") - 1
        slowness = self._slowness[phases]
        thickness = np.abs(below_source - below_receiver)
        thickness[rows, layer] += 1e-6  # so that a level ray has a layer too
        time_s, along = _direct(thickness, slowness, distance_km)

        down = below_source + below_receiver
        heads = distance_km[:, np.newaxis] * slowness + (down @ self._vertical)[phases, rows]
        exists = (self._tops >= np.maximum(source, receiver)[:, np.newaxis]) & (
            distance_km[:, np.newaxis] >= (down @ self._reach)[phases, rows]
        )
        is_refracted = np.zeros(len(rows), bool)
        if branches is not None and branches.any():
            is_refracted = (branches == 2) & (exists & self._in_mantle).any(axis=1)
            exists &= ~np.where(self._in_mantle, (branches == 1)[:, np.newaxis], is_refracted[:, np.newaxis])
        heads[~exists] = np.inf
        carrier = heads.argmin(axis=1)
        is_head = (heads[rows, carrier] < time_s) | is_refracted
        along = np.where(is_head, slowness[rows, carrier], along)
        vertical = np.sqrt(np.maximum(slowness[rows, layer] ** 2 - along**2, 0))
        upwards = ~is_head & (source > receiver)
        return Rays(np.where(is_head, heads[rows, carrier], time_s), along, np.where(upwards, vertical, -vertical))

    def climb_s(self, slowness: float, elevation_km: Floats) -> Floats:
        """How much later than at sea level a P wave from below reaches each height."""
        depth_km = -elevation_km[:, np.newaxis]
        thickness = np.clip(0, self._tops, self._bottoms) - np.clip(depth_km, self._tops, self._bottoms)
        return np.asarray(thickness @ np.sqrt(np.maximum(self._slowness[P] ** 2 - slowness**2, 0)))

    def roughly(
        self, phases: Indices, distance_km: Floats, level: Indices, elevation_km: Floats
    ) -> tuple[Floats, Floats]:
        """Times and their derivatives by distance from a table, for searches. `level` is an index of `depths_km`.

        Twice its branch may be added to a phase.
        """
        table = self._tabled(int(phases.max()) + 1)
        at = np.minimum((np.log1p(distance_km) / _LOG_STEP).astype(np.intp), len(_DISTANCES_KM) - 2)
        near = table[phases, level, at]
        slope = (table[phases, level, at + 1] - near) / np.diff(_DISTANCES_KM)[at]
        climb = elevation_km * np.sqrt(np.maximum(self._surface_slowness[phases % 2] ** 2 - slope**2, 0))
        return near + slope * (distance_km - _DISTANCES_KM[at]) + climb, slope


@lru_cache(maxsize=8)
def travel_times(model: Model) -> TravelTimes:
    return TravelTimes(model)


def _direct(thickness: Floats, slowness: Floats, distance_km: Floats) -> tuple[Floats, Floats]:
    """Times and ray parameters.

    The distance is a concave function of the ray's tangent in its fastest layer, so Newton's method cannot overshoot.
    """
    least = np.where(thickness > 0, slowness, np.inf).min(axis=1, keepdims=True)
    ratio = np.minimum(least / slowness, 1)
    weighted, bend = thickness * ratio, 1 - ratio**2
    tangent = distance_km / weighted.sum(axis=1)
    for _ in range(30):
        root = 1 / np.sqrt(1 + bend * tangent[:, np.newaxis] ** 2)
        short = distance_km - tangent * (weighted * root).sum(axis=1)
        if short.max(initial=0) < 1e-3:  # the time is stationary, so its error is of the second order
            break
        tangent = tangent + short / (weighted * root**3).sum(axis=1)
    along = least[:, 0] * tangent / np.hypot(1, tangent)
    vertical = np.sqrt(np.maximum(slowness**2 - along[:, np.newaxis] ** 2, 0))
    return along * distance_km + (thickness * vertical).sum(axis=1), along
