"""Epicentres and stations, seen from above and from the side."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from seisline.analysis.filters import Floats
from seisline.analysis.geodesy import Plane
from seisline.data.event import Earthquake
from seisline.data.geojson import Backdrop
from seisline.data.origin import KM_A_DEGREE, Origin
from seisline.data.shaking import by_station
from seisline.data.sites import Site
from seisline.plots.style import BLUE, FAINT, INK, RED, rendered, tidy

_MOST_NAMED = 40
_MOST_ELLIPSES = 10


def _areas(earthquakes: Sequence[Earthquake]) -> Floats:
    return _area([each.magnitude.value if each.magnitude else 1.0 for each in earthquakes])


def _area(magnitudes: ArrayLike) -> Floats:
    return np.asarray((3 + 2.2 * np.clip(magnitudes, 0, 9)) ** 2)


def _epicentres(axes: Axes, x: ArrayLike, y: ArrayLike, earthquakes: Sequence[Earthquake]) -> None:
    """Poor locations are hollow, and blasts are squares."""
    for is_blast in (False, True):
        chosen = [at for at, each in enumerate(earthquakes) if (each.type == "blast") == is_blast]
        own = [earthquakes[at] for at in chosen]
        fills = ["none" if each.origin and each.origin.doubts else RED + "55" for each in own]
        style = {"facecolors": fills or "none", "edgecolors": RED, "linewidths": 0.7, "zorder": 4}
        axes.scatter(np.take(x, chosen), np.take(y, chosen), _areas(own), marker="os"[is_blast], **style)  # type: ignore[arg-type]


def draw_map(earthquakes: Sequence[Earthquake], sites: Sequence[Site], backdrop: Backdrop, title: str = "") -> bytes:
    """Every earthquake must have an origin. Stations far from all of them may be left off."""
    origins = [each.origin for each in earthquakes if each.origin]
    middle = origins[0].longitude

    def unwrapped(longitudes: ArrayLike) -> Floats:  # so that a network on the 180th meridian stays in one piece
        return np.asarray((np.asarray(longitudes) - middle + 180) % 360 - 180 + middle)

    figure = Figure(figsize=(9, 7), layout="constrained")
    axes = figure.subplots()
    x, y = unwrapped([origin.longitude for origin in origins]), np.array([origin.latitude for origin in origins])
    _epicentres(axes, x, y, earthquakes)
    plane = Plane(float(np.median(y)), float(np.median(x)))
    sites = sorted(sites, key=lambda site: float(np.hypot(*plane.offsets(site.latitude, site.longitude))))
    site_x, site_y = unwrapped([site.longitude for site in sites]), [site.latitude for site in sites]
    axes.scatter(site_x, site_y, 40, BLUE, marker="^", linewidths=0, zorder=3)
    all_x, all_y = np.append(x, site_x[:_MOST_NAMED]), np.append(y, site_y[:_MOST_NAMED])
    squeeze = max(float(np.cos(np.radians((all_y.min() + all_y.max()) / 2))), 0.05)
    half = 0.56 * max(np.ptp(all_y), np.ptp(all_x) * squeeze / 1.3, 0.02)
    for limit, values, reach in ((axes.set_xlim, all_x, 1.3 * half / squeeze), (axes.set_ylim, all_y, half)):
        limit((values.min() + values.max()) / 2 - reach, (values.min() + values.max()) / 2 + reach)
    axes.set_aspect(1 / squeeze)

    shaken = by_station(earthquakes[0].shaking) if len(earthquakes) == 1 else []
    notes = {each.station: f" {'≥' * each.clipped}{each.intensity}" for each in shaken if each.may_be_felt}
    names = [
        (site_x[at], site_y[at], site.station + notes.get(site.station, ""))
        for at, site in enumerate(sites[:_MOST_NAMED])
    ]
    for (longitude, latitude), name in backdrop.places[:200]:
        axes.plot(unwrapped(longitude), latitude, ".", color=FAINT, markersize=4)
        names.append((float(unwrapped(longitude)), latitude, name))
    for east, north, name in names:
        axes.annotate(name, (east, north), (5, 3), textcoords="offset points", fontsize=7, color=INK, parse_math=False)
    lines = [np.column_stack((unwrapped(line[:, 0]), line[:, 1])) for line in map(np.array, backdrop.lines)]
    parts = [part for line in lines for part in np.split(line, np.flatnonzero(np.abs(np.diff(line[:, 0])) > 180) + 1)]
    axes.add_collection(LineCollection(parts, colors=FAINT, linewidths=0.6), autolim=False)
    for origin in origins if len(origins) <= _MOST_ELLIPSES else ():
        latitudes, longitudes = _ellipse(origin)
        axes.plot(unwrapped(longitudes), latitudes, color=INK, linewidth=0.6, zorder=5)

    bar_km = float(MaxNLocator(4, steps=[1, 2, 5]).tick_values(0, half * KM_A_DEGREE)[1])
    share = bar_km / (2.6 * half * KM_A_DEGREE)
    axes.plot((0.03, 0.03 + share), (0.04, 0.04), color=INK, linewidth=2, transform=axes.transAxes)
    axes.text(0.03, 0.052, f"{bar_km:g} km", fontsize=8, color=INK, transform=axes.transAxes)
    sizes = sorted({round(each.magnitude.value) for each in earthquakes if each.magnitude})
    for size in sizes:
        axes.scatter([], [], _area(size), RED + "55", edgecolors=RED, linewidths=0.7, label=f"M {size}")
    if sizes:
        axes.legend(loc="lower right", fontsize=8, labelspacing=1, borderpad=0.8)
    tidy(axes, "Longitude", "Latitude")
    axes.xaxis.set_major_formatter(lambda value, _: f"{(value + 180) % 360 - 180:.6g}")
    axes.yaxis.set_major_formatter("{x:.6g}")
    axes.set_title(title, loc="left", fontsize=10)
    return rendered(figure)


def _ellipse(origin: Origin) -> Floats:
    turn = np.linspace(0, 2 * np.pi, 37)
    points = (origin.major_km or 0) * np.cos(turn) + 1j * (origin.minor_km or 0) * np.sin(turn)
    plane = Plane(origin.latitude, origin.longitude)
    points = points * np.exp(1j * np.radians(origin.major_azimuth_deg or 0))  # north is the real axis
    return np.array([plane.place(point.imag, point.real) for point in points]).T


def draw_section(earthquakes: Sequence[Earthquake]) -> bytes:
    """Along the line on which the epicentres are most spread. Every earthquake must have an origin."""
    origins = [each.origin for each in earthquakes if each.origin]
    plane = Plane(origins[0].latitude, origins[0].longitude)
    offsets = plane.offsets([origin.latitude for origin in origins], [origin.longitude for origin in origins])
    offsets -= np.median(offsets, axis=0)
    east, north = np.linalg.eigh(offsets.T @ offsets)[1][:, 1]
    azimuth = np.arctan2(east, north) % np.pi
    along_km, depths_km = offsets @ (np.sin(azimuth), np.cos(azimuth)), np.array([each.depth_km for each in origins])
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    axes = figure.subplots()
    _epicentres(axes, along_km, depths_km, earthquakes)
    fixed = np.array([origin.depth_fixed for origin in origins])
    if fixed.any():
        axes.plot(along_km[fixed], depths_km[fixed], "x", color=INK, markersize=4, zorder=5, label="depth fixed")
        axes.legend(fontsize=8)
    axes.set_ylim(1.1 * max(depths_km.max(), 1), min(0, depths_km.min() - 0.2))
    tidy(axes, f"km towards N{np.degrees(azimuth):.0f}°E from the middle of the epicentres", "Depth, km")
    return rendered(figure)
