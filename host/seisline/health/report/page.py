"""A report as one page that needs no other file and runs no script. `page.html` lays it out."""

import base64
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from seisline.data.folder import OutFolder
from seisline.data.sds import read_archive
from seisline.data.series import ChannelId
from seisline.faults import Kind
from seisline.health.report import listings
from seisline.health.report.outages import HOST_CAUSES
from seisline.health.report.survey import Survey
from seisline.health.spans import merged, without
from seisline.interpolation import Values
from seisline.plots import report as plots
from seisline.settings.channels import HEALTH_LOCATION
from seisline.settings.health_channels import CHANNELS, station_codes
from seisline.utc import MINUTE, SECOND

MOST_ROWS = 2000
MOST_TRENDS = 60
_STATIONS_A_PICTURE = 100


def render_page(out: Path, survey: Survey, document: dict[str, Any]) -> str:
    templates = Environment(
        loader=PackageLoader("seisline.health", "report"), autoescape=True, undefined=StrictUndefined
    )
    templates.filters |= {
        "moment": listings.moment,
        "percent": listings.percent,
        "base64": lambda png: base64.b64encode(png).decode(),
    }
    stations = survey.network.stations
    names = list(stations)
    groups = [names[first : first + _STATIONS_A_PICTURE] for first in range(0, len(names), _STATIONS_A_PICTURE)]
    troubled = {(alarm.key.node, alarm.key.channel) for alarm in survey.alarms}
    channels = sorted(survey.calibrations, key=lambda channel: (channel.station, channel.channel) not in troubled)
    return templates.get_template("page.html").render(
        report=document,
        length=listings.duration((survey.period[1] - survey.period[0]) / SECOND),
        listings=listings.listings(document),
        defective=len({(row["node"], row["channel"]) for row in document["defects"]}),
        timelines=[plots.timeline({name: _bars(survey, name) for name in group}, survey.period) for group in groups],
        batteries=_batteries(out, survey),
        trends={
            channel: plots.trends(survey.calibrations[channel], stations[channel.station].tolerances, survey.period)
            for channel in channels[:MOST_TRENDS]
        },
        most_rows=MOST_ROWS,
    )


def _bars(survey: Survey, name: str) -> plots.Bars:
    """By who is to blame. Gaps closer than a pixel are drawn as one."""
    pixel_ns = (survey.period[1] - survey.period[0]) // plots.PIXELS
    lasting = (alarm for alarm in survey.alarms if alarm.key.node == name and alarm.lasting)
    others = [outage for outage in survey.outages if name in outage.lost and outage.node != name]
    own = without(survey.gaps[name], merged(span for outage in others for span in outage.lost[name]))
    bars = [
        (plots.ARCHIVED, survey.due[name]),
        (plots.ALARM, [(alarm.since_ns, alarm.until_ns or survey.period[1]) for alarm in lasting]),
        (plots.STATION, [span for span in own if span[1] - span[0] > pixel_ns // 20]),
        *((plots.RECEIVER if outage.cause in HOST_CAUSES else plots.TRUNK, outage.lost[name]) for outage in others),
    ]
    return [(state, merged(spans, pixel_ns)) for state, spans in bars]


def _batteries(out: Path, survey: Survey) -> bytes | None:
    """None if no node reported one."""
    code, scale = CHANNELS["battery_v"][:2]
    first, last = (time_ns // MINUTE for time_ns in survey.period)
    step = max((last - first) // plots.PIXELS, 1)
    minutes = np.arange(first, last + 1, step, dtype=float)
    volts: dict[str, Values] = {}
    for name, station in station_codes(survey.network).items():
        channel = ChannelId(survey.network.code, station, HEALTH_LOCATION, code)
        for run in read_archive(OutFolder(out).archive, channel, first * MINUTE, last * MINUTE + 1):
            lowest = volts.setdefault(name, np.full(len(minutes), np.nan))
            np.fmin.at(lowest, (run.times // MINUTE - first) // step, run.samples / scale)
    alarmed = {alarm.key.node for alarm in survey.alarms if alarm.key.kind == Kind.BATTERY}
    return plots.batteries(minutes * MINUTE, volts, alarmed, survey.period) if volts else None
