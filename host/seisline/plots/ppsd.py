"""A channel's noise spectra against Peterson's models."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from obspy.signal.spectral_estimation import get_nhnm, get_nlnm

from seisline.analysis.filters import Floats
from seisline.data.series import ChannelId
from seisline.plots.style import FAINT, INK, tidy
from seisline.utc import format_time

DECIBELS = (-200, -50, 1.0)
_PERCENTILES = {"p10_db": 10, "median_db": 50, "p90_db": 90}


@dataclass(frozen=True)
class Noise:
    channel: ChannelId
    start_ns: int
    end_ns: int
    segment_s: float
    periods_s: Floats
    spectra_db: Floats  # a row for each segment, relative to 1 (m/s²)²/Hz

    def curves(self) -> dict[str, Floats]:
        """Peterson's models are NaN at periods that they do not reach."""
        curves = {name: np.percentile(self.spectra_db, share, axis=0) for name, share in _PERCENTILES.items()}
        for name, (periods, model) in (("low_model_db", get_nlnm()), ("high_model_db", get_nhnm())):
            order = np.argsort(periods)
            curves[name] = np.interp(np.log(self.periods_s), np.log(periods[order]), model[order], np.nan, np.nan)
        return curves


def draw_noise(noise: Noise) -> Figure:
    """On a bare Figure, since ObsPy's own plot goes through pyplot."""
    curves, periods = noise.curves(), noise.periods_s
    levels = np.arange(DECIBELS[0], DECIBELS[1] + 1, DECIBELS[2])
    counts = np.array([np.histogram(each, levels)[0] for each in np.clip(noise.spectra_db.T, levels[0], levels[-1])])
    half_step = np.sqrt(periods[1] / periods[0])
    edges = np.append(periods / half_step, periods[-1] * half_step)
    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.subplots()
    percent = np.where(counts, 100 * counts / len(noise.spectra_db), np.nan).T
    mesh = axes.pcolormesh(edges, levels, percent, cmap="viridis_r", vmin=0, vmax=30)
    figure.colorbar(mesh, label="% of segments", extend="max")
    axes.plot(periods, curves["median_db"], color=INK, linewidth=1.2, label="median")
    axes.plot(*get_nhnm(), color=FAINT, linewidth=2, label="Peterson's high and low models")
    axes.plot(*get_nlnm(), color=FAINT, linewidth=2)
    axes.set(xscale="log", xlim=(edges[0], edges[-1]), ylim=(levels[0], levels[-1]))
    tidy(axes, "period, s", "acceleration, dB relative to 1 (m/s²)²/Hz")
    span = f"{format_time(noise.start_ns)[:16]} to {format_time(noise.end_ns)[:16]} UTC".replace("T", " ", 2)
    axes.set_title(f"{noise.channel}, {span}: {len(noise.spectra_db)} segments of {noise.segment_s:g} s", fontsize=10)
    axes.legend(loc="upper left", frameon=False, fontsize=8)
    return figure
