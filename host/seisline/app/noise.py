"""A channel's PPSD (probabilistic power spectral density), by ObsPy, from the archive and our own StationXML."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from obspy import Trace, UTCDateTime
from obspy.signal import PPSD
from obspy.signal.spectral_estimation import get_nhnm, get_nlnm

from seisline.analysis.filters import Floats
from seisline.analysis.minutes import SETTLE_S
from seisline.data.sds import DayFile, day_files, read_archive, read_day_file
from seisline.data.series import ChannelId, Flag, Series
from seisline.errors import InputError
from seisline.figures import FAINT, INK, tidy
from seisline.settings.model import Station
from seisline.utc import DAY, SECOND, format_time

_LENGTHS_S = (3600, 900, 300, 60)
_ENOUGH_SEGMENTS = 3
_LEAST_SAMPLES = 256  # in a segment
_DECIBELS = (-200, -50, 1.0)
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


def motion_channels(archive: Path, station: Station) -> dict[ChannelId, list[DayFile]]:
    """Those that record ground motion. Peterson's models say nothing of pressure."""
    epochs = station.instrument.epochs
    own = {(channel.location, channel.code) for epoch in station.epochs for channel in epoch.channels}
    found: dict[ChannelId, list[DayFile]] = {}
    for day in day_files(archive, station.name):
        _, _, location, code = day.channel
        is_motion = code in epochs and epochs[code][-1].equipment.sensor.unit.startswith("m/s")
        if is_motion and (location, code) in own:
            found.setdefault(day.channel, []).append(day)
    return found


def newest_ns(days: list[DayFile]) -> int:
    ends = (int(each.series().times[-1]) + SECOND for each in read_day_file(days[-1].path))
    return max(ends, default=days[-1].day_ns)


def measure_noise(
    archive: Path,
    days: list[DayFile],
    station: Station,
    inventory: Any,
    period: tuple[int, int],
    segment_s: float | None,
    progress: Callable[[float, float], None],
) -> Noise:
    """With no `segment_s`, segments are of an hour, or as much shorter as the gaps demand."""
    channel, (start_ns, end_ns) = days[0].channel, period
    days = [day for day in days if start_ns - DAY < day.day_ns < end_ns]
    equipment = station.instrument.at(channel.channel, end_ns - 1)
    if not equipment.has_sensitivity:
        raise InputError(f"{channel}: the network file states no `sensitivity`, so its ground motion is not known")
    rate = equipment.rate
    lengths = [each for each in ([segment_s] if segment_s else _LENGTHS_S) if each * rate >= _LEAST_SAMPLES]
    best = None
    for length_s in lengths:
        ppsd = PPSD(_trace(channel, rate).stats, inventory, ppsd_length=length_s, db_bins=_DECIBELS)
        for number, day in enumerate(days):
            # Segments overlap by half, so this reach lets the day's last one meet the next day's first.
            span = max(start_ns, day.day_ns), min(end_ns, day.day_ns + DAY + round(length_s / 2 * SECOND))
            for run in _sound_runs(archive, channel, station, *span):
                if run.rate == rate and len(run) >= length_s * rate:
                    with warnings.catch_warnings(action="ignore"):  # of each segment that it passes over
                        ppsd.add(_trace(channel, rate, run))
            progress(number + 1, len(days))
        if len(ppsd.psd_values) > (len(best.psd_values) if best else 0):
            best = ppsd
        if len(ppsd.psd_values) >= _ENOUGH_SEGMENTS:
            break
    if best is None:
        least_s = min(lengths, default=_LEAST_SAMPLES / rate)
        raise InputError(
            f"{channel}: from {format_time(start_ns)} to {format_time(end_ns)} there is no segment of {least_s:g} s or "
            f"more that has no gap and no calibration, and that the network file describes at {rate:g} samples a second"
        )
    first_ns, last_ns = best.times_processed[0].ns, (best.times_processed[-1] + best.ppsd_length).ns
    return Noise(channel, first_ns, last_ns, best.ppsd_length, best.period_bin_centers, np.array(best.psd_values))


def _sound_runs(archive: Path, channel: ChannelId, station: Station, start_ns: int, end_ns: int) -> Iterator[Series]:
    """ObsPy would fill a gap with zeros, so it is given no gap, calibration or change of equipment."""
    changes = [each.start_ns for each in station.instrument.epochs[channel.channel]]
    edges = [start_ns, *(each for each in changes if start_ns < each < end_ns), end_ns]
    # ObsPy gives the instant of a change to the epoch that ends.
    spans = [(first_ns + SECOND * (first_ns in changes), last_ns) for first_ns, last_ns in pairwise(edges)]
    for run in (run for span in spans for run in read_archive(archive, channel, *span)):
        ringing = 0
        for part in run.split_by(run.flags & int(Flag.CALIBRATION)):
            if part.flags[0] & Flag.CALIBRATION:
                ringing = round(SETTLE_S * run.rate)
            else:
                yield part.cut(ringing, len(part))


def _trace(channel: ChannelId, rate: float, run: Series | None = None) -> Any:
    header = {**channel._asdict(), "sampling_rate": rate}
    if run is None:
        return Trace(header=header)
    return Trace(run.samples, header | {"starttime": UTCDateTime(ns=int(run.times[0]))})


def draw_noise(noise: Noise) -> Figure:
    """On a bare Figure, since ObsPy's own plot goes through pyplot."""
    curves, periods = noise.curves(), noise.periods_s
    levels = np.arange(_DECIBELS[0], _DECIBELS[1] + 1, _DECIBELS[2])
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
