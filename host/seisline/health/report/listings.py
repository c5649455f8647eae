"""A report's tables in words, for the page and the terminal alike."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from seisline.analysis.calibration.describe import format_figure
from seisline.analysis.calibration.result import Figure
from seisline.data.calibration import FIGURES
from seisline.errors import few
from seisline.health.report.document import Row

Cells = dict[str, str]  # one row, by heading
_DRIFTS = "frequency", "damping", "sensitivity"


class Listing(NamedTuple):
    title: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]
    left: int  # how many columns are text, not numbers
    empty: str  # what to say if it has no rows


def moment(text: str | None) -> str:
    return text[:19].replace("T", " ") if text else "ongoing"


def percent(value: float | None) -> str:
    """Never rounded up to 100, or a loss would hide."""
    return "-" if value is None else f"{min(value, 99.99) if value < 100 else 100:.2f} %"


def duration(seconds: float, rounded: Callable[[float], int] = round) -> str:
    if seconds < 600:
        return f"{rounded(seconds)} s" if seconds >= 0.5 else "-"
    minutes = rounded(seconds / 60)
    if minutes < 120:
        return f"{minutes} min"
    return f"{minutes // 60} h {minutes % 60:02d} min" if minutes < 48 * 60 else f"{rounded(minutes / 144) / 10} days"


def listings(document: dict[str, Any]) -> dict[str, Listing]:
    def listing(key: str, title: str, words: Callable[[Row], Cells], left: int, empty: str = "None.") -> Listing:
        rows = [words(row) for row in document[key]]
        return Listing(title, tuple(rows[0]) if rows else (), [tuple(row.values()) for row in rows], left, empty)

    return {
        "attention": listing("attention", "Needs attention at the end of the period", _standing_alarm, 4, "Nothing."),
        "stations": listing("stations", "Availability by station", _station, 1),
        "links": listing("links", "Availability by link", _link, 2),
        "outages": listing("outages", "Outages", _outage, 5),
        "defects": listing("defects", "Defective channels", _alarm, 5),
        "alarms": listing("alarms", "Other alarms", _alarm, 5),
        "trends": listing("trends", "Calibrations", _trend, 3, "None in this period."),
    }


def _standing_alarm(row: Row) -> Cells:
    return {"Where": row["node"] or "Host", "Kind": row["kind"], "What": row["message"], "Since": moment(row["since"])}


def _alarm(row: Row) -> Cells:
    return _standing_alarm(row) | {"Until": moment(row["until"])}


def _station(row: Row) -> Cells:
    return {
        "Station": row["station"],
        "Archived": percent(row["availability_percent"]),
        "Its own part": percent(row["own_percent"]),
        "Archived and sound": percent(row["sound_percent"]),
        "Gaps": str(row["gaps"]),
        **{f"Lost: {party}": duration(row[f"lost_{party}_s"]) for party in ("own", "trunk", "host")},
    }


def _link(row: Row) -> Cells:
    ends = {"From": row["link"], "To": row["to"], "Stations": str(row["stations"])}
    counts = {"Up": percent(row["availability_percent"]), "Outages": str(row["outages"])}
    return ends | counts | {"Down": duration(row["down_s"]), "Longest": duration(row["longest_s"])}


def _outage(row: Row) -> Cells:
    return {
        "Start": moment(row["start"]),
        "End": moment(row["end"]) if row["end"] else "ongoing",
        "Where": row["node"] or "Host",
        "Cause": row["cause"] + (f": {row['detail']}" if row["detail"] else ""),
        "Stations": few(row["stations"]),
        "Length": f"at least {duration(row['duration_s'], math.floor)}"
        if row["at_least"]
        else duration(row["duration_s"]),
        "Station time lost": duration(row["lost_station_s"]) if row["lost_station_s"] >= 0.5 else "none",
    }


def _trend(row: Row) -> Cells:
    drifts = {word: row[f"{name}_percent_a_day"] for word, name in zip(_DRIFTS, FIGURES, strict=True)}
    cells = {
        "Channel": f"{row['station']} {row['channel']}",
        "Polarity": row["polarity"] or "-",
        "Drift a day": ", ".join(f"{word} {drift:+g} %" for word, drift in drifts.items() if drift) or "-",
        "Usable": f"{row['calibrations'] - row['not_usable']} of {row['calibrations']}",
    }
    for heading, name in zip(("Frequency, Hz", "Damping", "Counts per m/s"), FIGURES, strict=True):
        cells[heading] = "-" if row[name] is None else format_figure(Figure(row[name], row[f"{name}_uncertainty"]))
    return cells
