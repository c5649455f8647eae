"""A report's pictures, as PNG."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from seisline.data.folder import OutFolder
from seisline.data.sds import read_archive
from seisline.data.series import ChannelId
from seisline.faults import Kind
from seisline.figures import AMBER, BLUE, FAINT, GREEN, INK, PURPLE, RED, date_ticks, rendered, tidy
from seisline.health.report.document import FIGURES
from seisline.health.report.outages import HOST_CAUSES
from seisline.health.report.survey import Survey
from seisline.health.spans import Span, Spans, merged, without
from seisline.settings.channels import HEALTH_LOCATION
from seisline.settings.health_channels import CHANNELS, station_codes
from seisline.utc import DAY, MINUTE

_WIDTH = 11.5
_PIXELS = 1200  # gaps closer than one of these are drawn as one
_SOUND = "#a9d9b8"
_PARTIES = {
    "Alarm on the station": AMBER,
    "Receiver down": FAINT,
    "Trunk down": PURPLE,
    "Station or its link down": RED,
}


def _time_axis(axes: Axes, period: Span, most_ticks: int) -> None:
    date_ticks(axes, most_ticks)
    axes.set_xlim(period[0] / DAY, max(period[1] / DAY, period[0] / DAY + 1e-4))


def timeline(survey: Survey, names: Sequence[str]) -> bytes:
    """One bar a station, coloured by who is to blame."""
    figure = Figure(figsize=(_WIDTH, 0.75 + 0.22 * len(names)), layout="constrained")
    axes = figure.subplots()
    pixel_ns = (survey.period[1] - survey.period[0]) // _PIXELS

    def bars(spans: Spans, row: int, colour: str) -> None:
        parts = [(start / DAY, max(end - start, pixel_ns) / DAY) for start, end in merged(spans, pixel_ns)]
        if parts:
            axes.broken_barh(parts, (row - 0.38, 0.76), color=colour, linewidth=0)

    for row, name in enumerate(names):
        bars(survey.due[name], row, _SOUND)
        lasting = (alarm for alarm in survey.alarms if alarm.key.node == name and alarm.lasting)
        bars([(alarm.since_ns, alarm.until_ns or survey.period[1]) for alarm in lasting], row, AMBER)
        others = [outage for outage in survey.outages if name in outage.lost and outage.node != name]
        own = without(survey.gaps[name], merged(span for outage in others for span in outage.lost[name]))
        bars([span for span in own if span[1] - span[0] > pixel_ns // 20], row, RED)
        for outage in others:
            bars(outage.lost[name], row, FAINT if outage.cause in HOST_CAUSES else PURPLE)
    tidy(axes)
    axes.grid(visible=False, axis="y")
    axes.set_yticks(range(len(names)), names, color=INK)
    axes.set_ylim(len(names) - 0.4, -0.6)
    _time_axis(axes, survey.period, 12)
    keys = [Patch(color=colour, label=label) for label, colour in {"Archived": _SOUND, **_PARTIES}.items()]
    figure.legend(handles=keys, loc="outside upper right", ncols=len(keys), fontsize=8, frameon=False)
    return rendered(figure)


def trends(survey: Survey, channel: ChannelId) -> bytes:
    """Each pulse and sequence with its uncertainty, over the band that the tolerances allow."""
    figure = Figure(figsize=(_WIDTH, 1.75))
    figure.subplots_adjust(0.05, 0.15, 0.985, 0.85, wspace=0.2)
    limits = survey.network.stations[channel.station].tolerances
    entries = [(time_ns, entry) for time_ns, entry in survey.calibrations[channel] if entry["signal"] != "sine"]
    titles = "Natural frequency, Hz", "Damping", "Sensitivity, % of the network file's (negative: reversed)"
    for axes, name, title in zip(figure.subplots(1, 3), FIGURES, titles, strict=True):
        rows = [
            (
                time_ns / DAY,
                *(entry[name][key] for key in ("value", "uncertainty", "nominal")),
                "polarity" in entry["faults"],
            )
            for time_ns, entry in entries
            if entry.get(name) and entry[name]["nominal"]
        ]
        if rows:
            days, values, uncertainties, nominal, reversed_ = np.array(rows).T
            if name == "sensitivity":
                values, uncertainties = 100 * values / nominal * (1 - 2 * reversed_), 100 * uncertainties / nominal
                nominal, allowed = np.full(len(days), 100.0), np.full(len(days), limits.sensitivity_percent)
            else:
                allowed = (
                    nominal * 0 + limits.damping if name == "damping" else nominal * limits.frequency_percent / 100
                )
            edges = np.r_[survey.period[0] / DAY, days[1:], survey.period[1] / DAY]
            axes.stairs(nominal + allowed, edges, baseline=nominal - allowed, fill=True, color=GREEN, alpha=0.13)
            outside = np.abs(values - nominal) - uncertainties > allowed
            for chosen, colour in ((~outside, BLUE), (outside, RED)):
                axes.errorbar(days[chosen], values[chosen], uncertainties[chosen], fmt="o", ms=3, lw=0.8, color=colour)
            axes.use_sticky_edges = False
            axes.margins(y=0.15)
        lost = [time_ns / DAY for time_ns, entry in entries if not entry["usable"]]
        axes.plot(lost, [0.05] * len(lost), "x", color=FAINT, ms=4, transform=axes.get_xaxis_transform())
        axes.set_title(title, fontsize=8.5, color=FAINT, loc="left")
        axes.yaxis.set_major_locator(MaxNLocator(4))
        tidy(axes)
        _time_axis(axes, survey.period, 6)
    return rendered(figure)


def batteries(out: Path, survey: Survey) -> bytes | None:
    """Every node's battery, with those that raised an alarm picked out. None if no node reported one."""
    figure = Figure(figsize=(_WIDTH, 2.4), layout="constrained")
    axes = figure.subplots()
    code, scale = CHANNELS["battery_v"][:2]
    alarmed = {alarm.key.node for alarm in survey.alarms if alarm.key.kind == Kind.BATTERY}
    first, last = (time_ns // MINUTE for time_ns in survey.period)
    step = max((last - first) // _PIXELS, 1)
    for name, station in station_codes(survey.network).items():
        lowest = np.full((last - first) // step + 1, np.nan)
        channel = ChannelId(survey.network.code, station, HEALTH_LOCATION, code)
        for run in read_archive(OutFolder(out).archive, channel, first * MINUTE, last * MINUTE + 1):
            np.fmin.at(lowest, (run.times // MINUTE - first) // step, run.samples / scale)
        if np.isfinite(lowest).any():
            days = (first + np.arange(len(lowest)) * step) * (MINUTE / DAY)
            if name in alarmed:
                axes.plot(days, lowest, linewidth=1.5, label=f" {name}", zorder=3)
            else:
                axes.plot(days, lowest, linewidth=0.7, color=FAINT, alpha=0.5)
    if not axes.lines:
        return None
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, frameon=False, ncols=8)
    tidy(axes, y_label="Volts")
    _time_axis(axes, survey.period, 12)
    return rendered(figure)
