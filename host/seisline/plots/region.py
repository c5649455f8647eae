"""A fitted model, and the residuals before and after."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from seisline.data.event import Earthquake
from seisline.plots.style import BLUE, FAINT, RED, rendered, tidy
from seisline.settings.location import Model


def draw_fit(start: Model, fitted: Model, before: Sequence[Earthquake], after: Sequence[Earthquake]) -> bytes:
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    axes = figure.subplot_mosaic("mb;ma", width_ratios=(2, 3))
    origins = [each.origin for each in after if each.origin]
    far_km = max(arrival.distance_km for origin in origins for arrival in origin.arrivals)
    bottom_km = 1.3 * max(*(origin.depth_km for origin in origins), min(far_km / 4, fitted[-1].top_km), 2)
    top_km = min(start[0].top_km, fitted[0].top_km)
    for model, style, name in ((start, ":", "at the start"), (fitted, "-", "fitted")):
        tops, *speeds = np.array(model).T
        edges = np.r_[top_km, tops[1:], max(tops[-1], bottom_km)]
        for values, colour, phase in zip(speeds, (BLUE, RED), "PS", strict=True):
            axes["m"].plot(values.repeat(2), edges.repeat(2)[1:-1], style, color=colour, label=f"{phase}, {name}")
    axes["m"].set_ylim(bottom_km, top_km)
    axes["m"].legend(fontsize=8, loc="lower left")
    tidy(axes["m"], "Speed, km/s", "Depth, km")
    axes["a"].sharey(axes["b"])
    for own, earthquakes, name in ((axes["b"], before, "before"), (axes["a"], after, "after")):
        arrivals = [arrival for each in earthquakes if each.origin for arrival in each.origin.arrivals]
        for phase, colour in (("P", BLUE), ("S", RED)):
            points = np.reshape(
                [(each.distance_km, each.residual_s) for each in arrivals if each.phase == phase], (-1, 2)
            )
            own.plot(*points.T, ".", color=colour, markersize=3)
        own.set_title(f"Earthquakes that were left out, {name}", color=FAINT, fontsize=9)
        tidy(own, "Distance, km", "Residual, s")
    reach_s = 1.5 * np.percentile([abs(a.residual_s) for e in before if e.origin for a in e.origin.arrivals], 98) + 0.01
    axes["b"].set_ylim(-reach_s, reach_s)
    return rendered(figure)
