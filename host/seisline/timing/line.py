"""The line that a set of cells' fastest arrivals lie on, and how far it can be trusted."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seisline.timing import parameters as p
from seisline.timing.arrivals import Points
from seisline.timing.host_clock import Seconds

_GRID = np.linspace(-1, 1, 17)


class Line(NamedTuple):
    centre: float
    level: float  # at the centre
    slope: float
    slope_error: float
    half_span: float
    heard_s: float  # without the gaps
    scatter: float
    width: float  # how far above it the fastest arrival of a usual cell lies
    wander: float

    @property
    def spread(self) -> float:
        return max(self.scatter, self.width / 2)

    def at(self, x: float) -> float:
        return self.level + self.slope * (x - self.centre)

    def error_at(self, x: float) -> float:
        """At 95 %."""
        away = abs(x - self.centre)
        tilt = min(self.slope_error, p.CRYSTAL) * away
        bend = self.wander * max(away**2 - self.half_span**2, 0.0) / 2
        strays = min(p.LEAST_STEP_S, p.STEP_COST * self.scatter)
        return strays + math.hypot(p.ROUNDING_S, 1.1 * self.spread, tilt, bend)


def likeliest_slope(score: Callable[[Seconds], Seconds], slope: float, error: float) -> float:
    """The mean of the slopes near the best, by their likelihood. `score` gives its logarithm for a column of them."""
    span = error
    for _ in range(20):
        slopes = slope + span * _GRID
        scores = score(slopes[:, None])
        best = int(scores.argmax())
        slope = float(slopes[best])
        if span == error and 2 < best < len(_GRID) - 3:
            break
        span = span * 4 if best in (0, len(_GRID) - 1) else max(span / 4, error)
    likelihoods = np.exp(scores - scores[best])
    slope = float(likelihoods @ slopes / likelihoods.sum())
    # Over a short span a slope is mostly scatter, so it is drawn towards a true crystal's.
    return slope / (1 + (error / p.CRYSTAL / 2) ** 2) if abs(slope) < p.CRYSTAL + error else slope


def _edge(heights: Seconds) -> Seconds:
    """These are in order. Those well above the lowest few have met a queue, and how long it was says nothing."""
    return np.minimum(heights, heights[..., :4][..., -1:] + p.SHARP_S)


def fit_line(cells: Points, slope: float, scatter: float, cell_s: float, wander: float) -> Line:
    """Quantile regression: the line that only the freaks lie under. The search starts from `slope`."""
    count = len(cells.x)
    centre = float(cells.x.sum()) / count
    x, y = cells.x - centre, cells.y
    freaks = int(count * cell_s / p.FREAK_EVERY_S)
    lowest, error = min(2 * freaks + 2, max(count // 4, 1)), math.inf
    if count > 1:
        error, weight = 2 * scatter / math.sqrt(x @ x), math.sqrt(count) / scatter / p.STEP_COST
        slope = likeliest_slope(lambda each: _edge(np.sort(y - each * x)[:, :lowest]).sum(1) * weight, slope, error)
    heights = np.sort(y - slope * x)
    # The least delay lies under the fastest arrivals by about half of their spacing.
    edge = heights[freaks : lowest + 4]
    level = float(_edge(heights)[freaks] - (edge[-1] - edge[0]) / len(edge) / 2)
    # With hardly any jitter, the fastest arrivals are those whose waits were rounded down.
    level += p.ROUNDING_S / 2 / (1 + scatter / p.ROUNDING_S)
    width, half_span = max(float(heights[count // 2]) - level, 0.0), float(max(-x[0], x[-1]))
    return Line(centre, level, slope, error, half_span, count * cell_s, scatter, width, wander)
