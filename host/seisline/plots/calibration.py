"""A calibration's picture: the samples and the fit, what is left over, and gain, phase and coherence."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter

from seisline.analysis.calibration.corner import Corner, with_corner
from seisline.analysis.calibration.describe import figure_rows, heading
from seisline.analysis.calibration.model import expected_counts
from seisline.analysis.calibration.result import Response, Result
from seisline.instrument.parts import Spectrum
from seisline.plots.style import AMBER, BLUE, FAINT, INK, RED, save, tidy

_SHOWN_CYCLES = 8


def plot_results(path: Path, results: Sequence[Result], *, described: bool = True) -> None:
    """`described`: the equipment is the network file's, so what it should give is worth drawing."""
    heights = [7.4 if result.response else 4.6 for result in results]
    figure = Figure(figsize=(11, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(results), height_ratios=heights, squeeze=False)[:, 0]
    for part, result in zip(parts, results, strict=True):
        rows = figure_rows(result, described=described)
        summary = result.unusable and f"Not usable: {result.unusable}"
        summary = summary or "   ·   ".join(f"{name} {value}" for name, value, _ in rows[:4])
        _title(part, f"{heading(result)}\n{summary}")
        if result.response:
            above, below = part.subfigures(2, height_ratios=[4, 3])
            _draw_samples(above, result, described)
            label = "Gain, counts per m/s" if result.record.absolute else "Gain to velocity, in no unit"
            _draw_response(below, result.response, label, _curves(result, described))
        else:
            _draw_samples(part, result, described)
    save(figure, path)


def plot_relative(path: Path, title: str, response: Response) -> None:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    _title(figure, title)
    _draw_response(figure, response, "Gain over the reference's", {})
    save(figure, path)


def _title(part: Figure | SubFigure, text: str) -> None:
    part.suptitle(text, x=0.01, ha="left", fontsize=10.5, color=INK, parse_math=False, linespacing=1.6)


def _draw_samples(part: SubFigure, result: Result, described: bool) -> None:
    record = result.record
    top, bottom = part.subplots(2, height_ratios=[3, 1], sharex=True)
    times = (np.arange(len(record.samples)) - record.lead) / record.rate
    driven_s = len(record.drive) / record.rate
    first, last = -min(max(driven_s / 2, 2), record.lead / record.rate), times[-1]
    if record.kind == "sine":
        first = max(driven_s - _SHOWN_CYCLES / record.sine_hz, first)
        last = min(driven_s + 1 / record.sine_hz, last)
    elif record.kind == "sequence":
        first, last = max(first, -20 * record.bit_ticks / record.rate), min(150 * record.bit_ticks / record.rate, last)
    shown = (times >= first) & (times <= last)
    after, driven = shown[record.lead :], times[record.lead :]
    top.axvspan(max(first, 0), min(driven_s, last), color=AMBER, alpha=0.08, linewidth=0, label="Coil driven")
    top.plot(times[shown], record.samples[shown], color=FAINT, linewidth=2.2, alpha=0.55, label="Recorded")
    if described and record.drive.any():
        level = record.samples[: max(record.lead, 1)].mean()
        top.plot(driven[after], expected_counts(record)[after] + level, "--", color=RED, lw=0.9, label="Network file")
    if result.fitted is not None and not result.unusable:
        top.plot(driven[after], result.fitted[after], color=BLUE, linewidth=1, label="Fitted")
    if result.fitted is not None:
        bottom.plot(driven[after], (record.driven - result.fitted)[after], color=FAINT, linewidth=0.7)
    top.legend(fontsize=8, frameon=False, ncols=4, loc="lower right", bbox_to_anchor=(1, 0.98))
    top.margins(x=0)
    tidy(top, y_label="Counts")
    tidy(bottom, "Seconds from the start of the signal", "Left over")


def _curves(result: Result, described: bool) -> dict[str, Spectrum]:
    assert result.response
    equipment, frequencies = result.record.equipment, result.response.frequencies_hz
    curves = {"Network file": equipment.response(frequencies)} if described else {}
    if result.gain and result.frequency_hz and result.damping:
        sensor = with_corner(equipment.sensor, Corner(result.frequency_hz.value, result.damping.value))
        curves["Fitted"] = result.gain.value * replace(equipment, sensor=sensor).response(frequencies)
    return curves


def _draw_response(part: Figure | SubFigure, response: Response, gain_label: str, curves: dict[str, Spectrum]) -> None:
    gain, phase, coherence = part.subplots(1, 3, sharex=True)
    frequencies = response.frequencies_hz
    for name, values in {"Measured": response.values, **curves}.items():
        form, colour = {"Measured": (".", FAINT), "Network file": ("--", RED), "Fitted": ("-", BLUE)}[name]
        gain.plot(frequencies, np.abs(values), form, color=colour, linewidth=1, markersize=4, label=name)
        degrees = np.angle(values, deg=True)
        if name != "Measured":
            degrees[1:][np.abs(np.diff(degrees)) > 180] = np.nan  # no line across the wrap
        phase.plot(frequencies, degrees, form, color=colour, linewidth=1, markersize=4)
    coherence.plot(frequencies, response.coherence, ".", color=FAINT, markersize=4)
    gain.set(xscale="log", yscale="log" if np.abs(response.values).any() else "linear")
    gain.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    gain.legend(fontsize=8, frameon=False)
    phase.set(ylim=(-190, 190), yticks=range(-180, 181, 90))
    coherence.set_ylim(0, 1.05)
    for axes, label in ((gain, gain_label), (phase, "Phase, degrees"), (coherence, "Coherence")):
        tidy(axes, "Hz", label)
