"""A long record, wrapped into lines."""

import math

import numpy as np
from matplotlib.figure import Figure

from seisline.data.envelope import Envelope
from seisline.data.series import ChannelId
from seisline.plots.style import BLUE, GREEN, INK, RED
from seisline.utc import SECOND, to_datetime

COLUMNS = 1500
_COLOURS = INK, RED, BLUE, GREEN
_CLIP_LINES = 3


def draw_helicorder(envelope: Envelope, channel: ChannelId, scale: float) -> Figure:
    low, high = (np.clip(side / scale, -_CLIP_LINES, _CLIP_LINES).reshape(-1, COLUMNS) for side in envelope.centred())
    lines, line_ns = len(low), envelope.step_ns * COLUMNS
    figure = Figure(figsize=(13, min(3 + lines / 6, 20)), layout="constrained")
    axes = figure.subplots()
    minutes = np.arange(COLUMNS) * envelope.step_ns / (60 * SECOND)
    longest_join = math.ceil(1.5 * SECOND / envelope.rate / envelope.step_ns)
    for line in range(lines):
        filled = np.flatnonzero(~np.isnan(low[line]))
        for run in np.split(filled, np.flatnonzero(np.diff(filled) > longest_join) + 1):
            pen = line - np.column_stack((low[line, run], high[line, run])).ravel()
            axes.plot(minutes[run].repeat(2), pen, color=_COLOURS[line % len(_COLOURS)], linewidth=0.5)
    labelled = range(0, lines, math.ceil(lines / 24))
    axes.set_yticks(labelled, [f"{to_datetime(envelope.start_ns + line * line_ns):%H:%M}" for line in labelled])
    axes.set(xlim=(0, line_ns / (60 * SECOND)), ylim=(lines + 1, -2), xlabel="minutes", ylabel="UTC")
    axes.set_title(f"{channel}   {to_datetime(envelope.start_ns):%Y-%m-%d}", loc="left", fontweight="bold")
    axes.set_title(f"{scale:,g} counts between lines", loc="right")
    axes.grid(axis="x", color="0.9")
    return figure
