"""A helicorder picture from the archive."""

import math
import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from seisline.data.miniseed import read_spans
from seisline.data.recording import Recording
from seisline.data.sds import DayFile, day_files, days_between
from seisline.data.series import ChannelId
from seisline.errors import InputError, few
from seisline.serve.envelope import Envelope
from seisline.utc import SECOND, format_time, to_datetime

COLUMNS = 1500
MOST_LINES = 200
_COLOURS = ("#1f2937", "#b91c1c", "#1d4ed8", "#047857")
_CLIP_LINES = 3


def find_channel(archive: Path, wanted: str) -> list[DayFile]:
    """The files of STA, STA.CHA or NET.STA.LOC.CHA, oldest first. The default is the seismometer's vertical."""
    parts = wanted.strip().upper().split(".")
    if len(parts) not in (1, 2, 4) or not re.fullmatch(r"[\w.-]{1,40}", wanted.strip()):
        raise InputError(f"{wanted[:40]!r} is not STA, STA.CHA or NET.STA.LOC.CHA")
    station = parts[1] if len(parts) == 4 else parts[0]
    days = day_files(archive, station)
    if not days:
        stations = sorted({day.channel.station for day in day_files(archive)})
        contents = f"it holds {few(stations, 30)}" if stations else "no SDS archive is there"
        raise InputError(f"{archive}: no station {station}; {contents}")
    channels = sorted({day.channel for day in days})
    found = [channel for channel in channels if channel.is_named(wanted)]
    if not found:
        raise InputError(f"{archive}: no channel {wanted}; it holds {', '.join(map(str, channels))}")
    best = min(found, key=lambda c: (c.channel[1:] != "HZ", c.channel[0] == "L", c))
    return [day for day in days if day.channel == best]


def read_lines(days: list[DayFile], start_ns: int | None, hours: float | None, line_minutes: int | None) -> Envelope:
    """With no start, it ends with the newest sample, and with no `hours` either it is the newest day."""
    span_ns = round((hours or 24) * 3600 * SECOND)
    if start_ns is None:
        spans = read_spans(days[-1].path.read_bytes())
        if not spans:
            raise InputError(f"{days[-1].path}: holds no miniSEED record")
        end_ns = max(last_ns for _, last_ns in spans) + 1
        start_ns = end_ns - 1 - span_ns if hours else min(spans)[0]
    else:
        end_ns = start_ns + span_ns
    minutes = (end_ns - start_ns) / (60 * SECOND)
    line_minutes = line_minutes or next((line for line in (1, 2, 5, 10, 15, 30, 60) if minutes <= 49 * line), 120)
    line_ns = line_minutes * 60 * SECOND
    start_ns -= start_ns % line_ns
    lines = -((start_ns - end_ns) // line_ns)
    if lines > MOST_LINES:
        raise InputError(f"{lines} lines are more than the limit of {MOST_LINES}: raise --line-minutes")
    envelope = Envelope.empty(start_ns, line_ns // COLUMNS, lines * COLUMNS)
    if paths := [day.path for day in days if day.day_ns in days_between(start_ns, envelope.end_ns)]:
        recording = Recording(paths)
        envelope.add_blocks(recording.blocks(recording.rates, start_ns, envelope.end_ns))
    if not envelope.filled.any():
        period = f"from {format_time(start_ns)} to {format_time(end_ns)}"
        raise InputError(f"{days[0].path.parent}: no samples of {days[0].channel} {period}")
    return envelope


def quiet_scale(envelope: Envelope) -> float:
    """Counts between lines, at which the usual background takes about a quarter of the space."""
    low, high = _centred(envelope)
    swings = np.maximum(-low, high)
    least = 1.0 if np.nansum(envelope.low % 1) == 0 else float(np.nanmax(swings)) / 1000 or 1.0  # floats may be in m/s
    wanted = max(8 * float(np.nanmedian(swings)), least)
    decade = 10.0 ** math.floor(math.log10(wanted))
    return next(decade * step for step in (1, 2, 5, 10) if decade * step >= wanted)


def _centred(envelope: Envelope) -> tuple[np.ndarray, np.ndarray]:
    centre = np.nanmedian(envelope.low + envelope.high) / 2
    return envelope.low - centre, envelope.high - centre


def draw(envelope: Envelope, channel: ChannelId, scale: float) -> Figure:
    low, high = (np.clip(side / scale, -_CLIP_LINES, _CLIP_LINES).reshape(-1, COLUMNS) for side in _centred(envelope))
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
