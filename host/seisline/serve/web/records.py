"""An event's waveforms as the page draws them: in order of distance, filtered, and no finer than the screen."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from seisline.analysis.filters import band_pass, fits
from seisline.analysis.paths import Paths
from seisline.analysis.travel_times import P, S
from seisline.data.catalogue import archived_waveforms
from seisline.data.envelope import pen_path
from seisline.data.event import Event
from seisline.data.miniseed import unpack_file
from seisline.data.series import Series
from seisline.data.sites import Setup
from seisline.settings.detection import MOST_POST_S, MOST_WINDOW_S
from seisline.utc import SECOND

STATIONS_A_PAGE = 20
_FULL_SCALE = 1000
_LONGEST_S = MOST_WINDOW_S + MOST_POST_S  # people edit `event.json`


@dataclass(frozen=True)
class View:
    """Seconds count from the event's time. `aligned` moves each station's by the delay of its P."""

    start_s: float
    end_s: float
    band_hz: tuple[float, float] | None
    columns: int
    aligned: bool
    verticals: bool
    page: int


@lru_cache(maxsize=2)
def _channels(path: Path, changed_ns: int) -> list[Series]:
    return unpack_file(path.read_bytes())


def waveforms_of(out: Path, event: Event, path: Path) -> list[Series]:
    """From its copy at `path`, or from the archive if that has gone to make room."""
    if path.is_file():
        return _channels(path, path.stat().st_mtime_ns)
    return archived_waveforms(out, event.start_ns, min(event.end_ns, event.start_ns + _LONGEST_S * SECOND))


def record_section(event: Event, channels: list[Series], setup: Setup, view: View) -> dict[str, Any]:
    stations: dict[tuple[str, str], list[Series]] = {}
    for series in channels:
        stations.setdefault(series.id[:2], []).append(series)
    facts = {station: _facts(event, own[0], setup) for station, own in stations.items()}

    def place(station: tuple[str, str]) -> list[Any]:
        return [np.inf if facts[station][key] is None else facts[station][key] for key in ("distance_km", "p_s")]

    rows = []
    for station in sorted(stations, key=place)[view.page * STATIONS_A_PAGE :][:STATIONS_A_PAGE]:
        shift_s = (facts[station]["p_s"] or 0) if view.aligned else 0
        own = sorted(stations[station], key=lambda series: (not series.id.is_vertical, series.id))
        for series in own[:1] if view.verticals else own:
            drawn = _drawn(series, event.time_ns + round(shift_s * SECOND), view)
            rows.append({"channel": str(series.id), "rate": series.rate, "shift_s": shift_s} | facts[station] | drawn)
    return {"rows": rows, "pages": -(-len(stations) // STATIONS_A_PAGE)}


def _facts(event: Event, series: Series, setup: Setup) -> dict[str, Any]:
    origin, site = event.earthquake.origin, setup.site(series.id, event.time_ns)
    if origin and site:
        travel_s, distance_km = Paths([site, site], [P, S], setup).from_origin(origin)
        computed_s = (travel_s + (origin.time_ns - event.time_ns) / SECOND).round(3).tolist()
        return {"distance_km": round(distance_km[0], 1), "p_s": computed_s[P], "computed_s": computed_s}
    picked = (pick.time_ns for pick in event.earthquake.picks if pick.id.station == series.id.station)
    return {"distance_km": None, "p_s": (min(picked, default=event.time_ns) - event.time_ns) / SECOND, "computed_s": []}


def _drawn(series: Series, zero_ns: int, view: View) -> dict[str, Any]:
    """A line for each part with no gap: its places across and its heights, both in thousandths."""
    start_ns, end_ns = (zero_ns + round(seconds * SECOND) for seconds in (view.start_s, view.end_s))
    parts = []
    for run in series.runs():
        if view.band_hz and fits(view.band_hz[0], run.rate):  # causal, so that no onset is moved earlier
            run = replace(run, samples=band_pass(run.samples, *view.band_hz, run.rate))
        if len(part := run.between(start_ns - round(run.period_ns), end_ns + round(run.period_ns))):
            parts.append(part)
    shown = np.concatenate([part.samples for part in parts] or [np.zeros(1)]).astype(float)
    centre = float(np.median(shown))
    peak, lines = float(np.abs(shown - centre).max()), []
    for part in parts:
        across, heights = (part.times - start_ns) / (end_ns - start_ns), (part.samples - centre) / (peak or 1)
        across, heights = pen_path(across, heights, len(shown) // view.columns)
        lines.append([(across * _FULL_SCALE).round(1).tolist(), np.rint(heights * _FULL_SCALE).astype(int).tolist()])
    return {"peak": float(f"{peak:.3g}"), "lines": lines}
