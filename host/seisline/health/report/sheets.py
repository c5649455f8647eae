"""A report's tables as CSV."""

from collections.abc import Sequence
from typing import Any

from seisline.data.calibration import FIGURES
from seisline.data.table import csv_bytes
from seisline.health.report.document import REPORT_VERSION, Row

_ALARM = ("node", "channel", "kind", "since", "until", "message")
_MEASURED = [column for name in FIGURES for column in (name, f"{name}_uncertainty")]
COLUMNS: dict[str, Sequence[str]] = {
    "stations": (
        *("station", "availability_percent", "own_percent", "sound_percent"),
        *("gaps", "lost_own_s", "lost_trunk_s", "lost_host_s"),
    ),
    "links": ("link", "to", "kind", "stations", "availability_percent", "outages", "down_s", "longest_s", "seed_code"),
    "outages": ("start", "end", "duration_s", "node", "cause", "detail", "stations", "lost_station_s", "at_least"),
    "defects": _ALARM,
    "alarms": _ALARM,
    "trends": (
        *("station", "channel", "calibrations", "not_usable", "polarity", *_MEASURED),
        *(f"{name}_percent_a_day" for name in FIGURES),
    ),
    "calibrations": (
        *("station", "channel", "time", "signal", "usable", "cause", "polarity", *_MEASURED, "peak_to_noise"),
        *("sine_hz", "distortion_percent", "distortion_percent_uncertainty", "pulses_stacked", "faults"),
    ),
}


def sheet(name: str, rows: list[Row]) -> bytes:
    cells = [[*(_cell(row[column]) for column in COLUMNS[name]), REPORT_VERSION] for row in rows]
    return csv_bytes([*COLUMNS[name], "version"], cells)


def _cell(value: Any) -> Any:
    return " ".join(value) if isinstance(value, list) else value
