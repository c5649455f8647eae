"""Tremor and clocks, station by station, through time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from seisline.data.levels import Levels, band_name, medians
from seisline.data.series import ChannelId
from seisline.plots.style import date_ticks, tidy
from seisline.settings.tremor import Band
from seisline.utc import DAY, SECOND

_STEPS_MINUTES = (1, 2, 5, 10, 30, 60, 180, 360, 720, 1440)
_MOST_POINTS = 1500
_MOST_NAMED = 30
_MOST_CLOCKS = 24  # that are named


def draw_rsam(series: Mapping[tuple[ChannelId, Band], Levels], start_ns: int, end_ns: int) -> Figure:
    """A long period shows medians, so that earthquakes do not hide the tremor."""
    start_s, end_s = start_ns // SECOND, end_ns // SECOND
    step_s = 60 * next((step for step in _STEPS_MINUTES if end_s - start_s <= _MOST_POINTS * step * 60), 1440)
    edges = np.arange(start_s // step_s * step_s, end_s + step_s, step_s)
    days = (edges[:-1] + step_s / 2) * (SECOND / DAY)
    bands, channels = sorted({band for _, band in series}), sorted({channel for channel, _ in series})
    figure = Figure(figsize=(11, 2.5 + 2 * len(bands)), layout="constrained")
    panels = dict(zip(bands, figure.subplots(len(bands), sharex=True, squeeze=False)[:, 0], strict=True))
    lines = {}
    for (channel, band), rows in series.items():
        middles = medians(rows, edges)
        number = channels.index(channel)
        style = {"color": f"C{number % 10}", "linestyle": ("-", "--", ":")[number // 10 % 3], "linewidth": 1}
        shown = np.where(middles > 0, middles, np.nan)  # a gap is a gap
        (lines[channel],) = panels[band].plot(days, shown, marker=".", markersize=2, label=str(channel), **style)
    for band, axes in panels.items():
        if any(rows["level"].any() for (_, its_band), rows in series.items() if its_band == band):
            axes.set_yscale("log")
        tidy(axes, "UTC" if band == bands[-1] else "", f"{band_name(band)}, nm/s")
        axes.set_xlim(start_ns / DAY, end_ns / DAY)
        date_ticks(axes, 12, show_offset=True)
    figure.suptitle("RSAM, by the minute" if step_s == 60 else f"RSAM: medians of {step_s // 60} minutes", fontsize=11)
    if len(lines) <= _MOST_NAMED:
        figure.legend(handles=list(lines.values()), loc="outside right center", frameon=False, fontsize=8)
    return figure


def clock_history(history: Mapping[str, list[list[float | None]]]) -> Figure:
    figure = Figure(figsize=(11, 8), layout="constrained")
    offset, drift, uncertainty = figure.subplots(3, sharex=True)
    for number, (name, points) in enumerate(history.items()):
        seconds, offsets, errors, drifts = np.array(points, dtype=float).T
        style = {"marker": ".ox"[number // 10 % 3], "markersize": 3, "linewidth": 1, "label": name}
        for axes, values in ((offset, offsets * 1000), (drift, drifts), (uncertainty, errors * 1000)):
            axes.plot(seconds * (SECOND / DAY), values, **style)
    offset.set(ylabel="ahead of UTC, ms", title="Station clocks, since each was first heard")
    drift.set(ylabel="drift, ppm")
    uncertainty.set(ylabel="uncertainty at 95 %, ms", xlabel="UTC")
    if any(point[2] for points in history.values() for point in points):
        uncertainty.set_yscale("log")
    if history:
        date_ticks(uncertainty, 12, show_offset=True)
    if 0 < len(history) <= _MOST_CLOCKS:
        figure.legend(handles=offset.lines, loc="outside right center", frameon=False)
    return figure
