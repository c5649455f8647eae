"""The lines of a helicorder, from the archive."""

import math
import re
from pathlib import Path

import numpy as np

from seisline.data.envelope import Envelope
from seisline.data.miniseed import read_spans
from seisline.data.recording import Recording
from seisline.data.sds import DayFile, day_files, days_between
from seisline.errors import InputError, few
from seisline.plots.helicorder import COLUMNS
from seisline.utc import SECOND, format_time

MOST_LINES = 200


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
    low, high = envelope.centred()
    swings = np.maximum(-low, high)
    least = 1.0 if np.nansum(envelope.low % 1) == 0 else float(np.nanmax(swings)) / 1000 or 1.0  # floats may be in m/s
    wanted = max(8 * float(np.nanmedian(swings)), least)
    decade = 10.0 ** math.floor(math.log10(wanted))
    return next(decade * step for step in (1, 2, 5, 10) if decade * step >= wanted)
