"""The wave that crossed an array."""

import numpy as np
from matplotlib.figure import Figure

from seisline.analysis.array.scan import Scan
from seisline.plots.style import BLUE, FAINT, INK, RED, tidy
from seisline.utc import format_time

_MOST_TRACES = 40


def draw_scan(result: Scan, stations: list[str]) -> dict[str, Figure]:
    """By file name."""
    pictures = {"slowness.png": _slowness_map(result), "traces.png": _aligned_traces(result, stations)}
    return pictures | ({"windows.png": _windows(result)} if len(result.windows) > 1 else {})


def _title(result: Scan) -> str:
    wave = result.best.wave
    return (
        f"From {wave.backazimuth_deg:.1f} ± {wave.backazimuth_error_deg:.1f}°, "
        f"at {wave.slowness_s_km:.4f} ± {wave.slowness_error_s_km:.4f} s/km"
    )


def _since(result: Scan, index: int) -> str:
    return f"Seconds after {format_time(result.traces.time_ns(index))[:21].replace('T', ' ')} UTC"


def _slowness_map(result: Scan) -> Figure:
    """Turned so that a wave lies in the direction that it comes from."""
    wave = result.best.wave
    figure = Figure((6.4, 5.4), layout="constrained")
    axes = figure.subplots()
    mesh = axes.pcolormesh(-wave.grid, -wave.grid, wave.power.T, cmap="Blues", vmin=0, rasterized=True)
    axes.plot([0, -wave.slowness[0]], [0, -wave.slowness[1]], color=RED, marker="+", markevery=[1], linewidth=0.8)
    tidy(axes, "Slowness from the east, s/km", "Slowness from the north, s/km")
    axes.set_aspect("equal")
    axes.set_title(_title(result), color=INK, fontsize=11)
    figure.colorbar(mesh, label="Coherence")
    return figure


def _aligned_traces(result: Scan, stations: list[str]) -> Figure:
    best, traces = result.best, result.traces.only(result.best.used)
    beside = (best.end - best.first) // 2
    first, end = max(best.first - beside, result.shown[0]), min(best.end + beside, result.shown[1])
    names = [name for name, is_used in zip(stations, best.used, strict=True) if is_used]
    rows = list(zip(names, (values for values, _ in traces.aligned(best.wave.slowness, first, end)), strict=True))
    rows = rows[:: -(-len(rows) // _MOST_TRACES)]
    rows.append(("Beam", np.nan_to_num(result.beam[first - result.shown[0] : end - result.shown[0]])))
    figure = Figure((9, 1.4 + 0.3 * len(rows)), layout="constrained")
    axes = figure.subplots()
    seconds = (np.arange(first, end) - best.first) / traces.rate
    for number, (_, values) in enumerate(rows):
        colour = RED if number == len(rows) - 1 else INK
        axes.plot(seconds, 0.7 * values / (np.abs(values).max() or 1) - number, color=colour, linewidth=0.6)
    axes.axvspan(0, (best.end - best.first) / traces.rate, color=BLUE, alpha=0.07)
    tidy(axes, _since(result, best.first))
    axes.set_yticks(-np.arange(len(rows)), [name for name, _ in rows], parse_math=False)
    axes.margins(0, 0.01)
    axes.set_title(_title(result), color=INK, fontsize=11)
    return figure


def _windows(result: Scan) -> Figure:
    windows, rate = result.windows, result.traces.rate
    figure = Figure((9, 7.5), layout="constrained")
    top, *others = figure.subplots(4, sharex=True)
    top.plot((np.arange(*result.shown) - windows[0].first) / rate, result.beam, color=INK, linewidth=0.5)
    top.set_title("Each window's wave. Grey ones are no more alike than noise can be.", color=INK, fontsize=11)
    tidy(top, "", "The best beam")
    middles = [((each.first + each.end) / 2 - windows[0].first) / rate for each in windows]
    colours = [BLUE if each.wave.is_coherent else FAINT + "66" for each in windows]
    shown = {"coherence": "Coherence", "backazimuth_deg": "Back-azimuth, °", "slowness_s_km": "Slowness, s/km"}
    for axes, (name, label) in zip(others, shown.items(), strict=True):
        axes.scatter(middles, [getattr(each.wave, name) for each in windows], 14, colours, linewidths=0)
        tidy(axes, _since(result, windows[0].first) if axes is others[-1] else "", label)
        axes.set_ylim(0, {"coherence": 1, "backazimuth_deg": 360}.get(name))
    return figure
