"""A channel's PPSD (probabilistic power spectral density), by ObsPy, from the archive and our own StationXML."""

import warnings
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from obspy import Trace, UTCDateTime
from obspy.signal import PPSD

from seisline.analysis.minutes import SETTLE_S
from seisline.data.sds import DayFile, day_files, read_archive, read_day_file
from seisline.data.series import ChannelId, Flag, Series
from seisline.errors import InputError
from seisline.plots.ppsd import DECIBELS, Noise
from seisline.settings.model import Station
from seisline.utc import DAY, SECOND, format_time

_LENGTHS_S = (3600, 900, 300, 60)
_ENOUGH_SEGMENTS = 3
_LEAST_SAMPLES = 256  # in a segment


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
        ppsd = PPSD(_trace(channel, rate).stats, inventory, ppsd_length=length_s, db_bins=DECIBELS)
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
