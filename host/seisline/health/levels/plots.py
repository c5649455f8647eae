"""Pictures of levels."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from seisline.data.levels import Levels, band_name, medians
from seisline.data.series import ChannelId
from seisline.figures import date_ticks, tidy
from seisline.settings.tremor import Band
from seisline.utc import DAY, SECOND

_STEPS_MINUTES = (1, 2, 5, 10, 30, 60, 180, 360, 720, 1440)
_MOST_POINTS = 1500
_MOST_NAMED = 30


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
