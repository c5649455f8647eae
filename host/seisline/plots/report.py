"""A report's pictures, as PNG."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from seisline.data.calibration import FIGURES, Calibration
from seisline.interpolation import Values
from seisline.plots.style import AMBER, BLUE, FAINT, GREEN, INK, PURPLE, RED, date_ticks, rendered, tidy
from seisline.settings.tolerances import Tolerances
from seisline.utc import DAY

Span = tuple[int, int]
PIXELS = 1200
_WIDTH = 11.5
ARCHIVED, ALARM, RECEIVER, TRUNK, STATION = _STATES = (
    ("Archived", "#a9d9b8"),
    ("Alarm on the station", AMBER),
    ("Receiver down", FAINT),
    ("Trunk down", PURPLE),
    ("Station or its link down", RED),
)
Bars = list[tuple[tuple[str, str], list[Span]]]  # a state and its spans; later ones cover earlier ones


def _time_axis(axes: Axes, period: Span, most_ticks: int) -> None:
    date_ticks(axes, most_ticks)
    axes.set_xlim(period[0] / DAY, max(period[1] / DAY, period[0] / DAY + 1e-4))


def timeline(stations: dict[str, Bars], period: Span) -> bytes:
    """One bar a station, coloured by who is to blame."""
    figure = Figure(figsize=(_WIDTH, 0.75 + 0.22 * len(stations)), layout="constrained")
    axes = figure.subplots()
    pixel_ns = (period[1] - period[0]) // PIXELS
    for row, bars in enumerate(stations.values()):
        for (_, colour), spans in (bar for bar in bars if bar[1]):
            parts = [(start / DAY, max(end - start, pixel_ns) / DAY) for start, end in spans]
            axes.broken_barh(parts, (row - 0.38, 0.76), color=colour, linewidth=0)
    tidy(axes)
    axes.grid(visible=False, axis="y")
    axes.set_yticks(range(len(stations)), list(stations), color=INK)
    axes.set_ylim(len(stations) - 0.4, -0.6)
    _time_axis(axes, period, 12)
    keys = [Patch(color=colour, label=label) for label, colour in _STATES]
    figure.legend(handles=keys, loc="outside upper right", ncols=len(keys), fontsize=8, frameon=False)
    return rendered(figure)


def trends(history: list[Calibration], limits: Tolerances, period: Span) -> bytes:
    """Each pulse and sequence with its uncertainty, over the band that the tolerances allow."""
    figure = Figure(figsize=(_WIDTH, 1.75))
    figure.subplots_adjust(0.05, 0.15, 0.985, 0.85, wspace=0.2)
    entries = [each for each in history if each.signal != "sine"]
    titles = "Natural frequency, Hz", "Damping", "Sensitivity, % of the network file's (negative: reversed)"
    for axes, name, title in zip(figure.subplots(1, 3), FIGURES, titles, strict=True):
        rows = [
            (each.time_ns / DAY, found.value, found.uncertainty, found.nominal, "polarity" in each.faults)
            for each in entries
            if (found := each.figure(name)) and found.nominal
        ]
        if rows:
            days, values, uncertainties, nominal, reversed_ = np.array(rows).T
            if name == "sensitivity":
                values, uncertainties = 100 * values / nominal * (1 - 2 * reversed_), 100 * uncertainties / nominal
                nominal, allowed = np.full(len(days), 100.0), limits.sensitivity_percent
            else:
                allowed = limits.damping if name == "damping" else nominal * limits.frequency_percent / 100
            edges = np.r_[period[0] / DAY, days[1:], period[1] / DAY]
            axes.stairs(nominal + allowed, edges, baseline=nominal - allowed, fill=True, color=GREEN, alpha=0.13)
            outside = np.abs(values - nominal) - uncertainties > allowed
            for chosen, colour in ((~outside, BLUE), (outside, RED)):
                axes.errorbar(days[chosen], values[chosen], uncertainties[chosen], fmt="o", ms=3, lw=0.8, color=colour)
            axes.use_sticky_edges = False
            axes.margins(y=0.15)
        lost = [each.time_ns / DAY for each in entries if not each.usable]
        axes.plot(lost, [0.05] * len(lost), "x", color=FAINT, ms=4, transform=axes.get_xaxis_transform())
        axes.set_title(title, fontsize=8.5, color=FAINT, loc="left")
        axes.yaxis.set_major_locator(MaxNLocator(4))
        tidy(axes)
        _time_axis(axes, period, 6)
    return rendered(figure)


def batteries(times_ns: Values, volts: dict[str, Values], alarmed: set[str], period: Span) -> bytes:
    """Every node's battery, with those that raised an alarm picked out."""
    figure = Figure(figsize=(_WIDTH, 2.4), layout="constrained")
    axes = figure.subplots()
    for name, lowest in volts.items():
        if name in alarmed:
            axes.plot(times_ns / DAY, lowest, linewidth=1.5, label=f" {name}", zorder=3)
        else:
            axes.plot(times_ns / DAY, lowest, linewidth=0.7, color=FAINT, alpha=0.5)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, frameon=False, ncols=8)
    tidy(axes, y_label="Volts")
    _time_axis(axes, period, 12)
    return rendered(figure)
