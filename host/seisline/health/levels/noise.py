"""Keeping each channel's noise by the hour, and the alarm for a lasting change in it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from seisline.analysis.filters import Floats
from seisline.analysis.minutes import Minute
from seisline.analysis.noise import differences, hour_levels, lasting_change, minute_levels, octaves_at
from seisline.data.levels import ROW, band_name
from seisline.data.series import ChannelId
from seisline.faults import Kind
from seisline.health import signal_checks
from seisline.health.findings import Findings, Key
from seisline.health.levels.history import History, usual_until_ns
from seisline.settings.model import Station
from seisline.settings.tremor import Band
from seisline.utc import DAY, HOUR, SECOND

NOISE_CHANGE = Kind.NOISE_CHANGE
_USUAL_NS = 30 * DAY
_LEAST_SECONDS = 600  # of an hour that is judged


class _Hour(NamedTuple):
    station: Station
    rate: float
    start_ns: int
    first_ns: int  # of its minutes
    minutes: list[Floats]


class NoiseWatch:
    def __init__(self, findings: Findings, history: History) -> None:
        self._findings, self.history = findings, history
        self._hours: dict[ChannelId, _Hour] = {}

    def on_minute(self, station: Station, minute: Minute) -> None:
        if not octaves_at(minute.rate) or (levels := minute_levels(minute)) is None:
            return
        fresh = _Hour(station, minute.rate, minute.start_ns // HOUR * HOUR, minute.start_ns, [])
        hour = self._hours.setdefault(minute.id, fresh)
        if (hour.rate, hour.start_ns) != (fresh.rate, fresh.start_ns):
            self._hours[minute.id] = fresh
            ended = _levels_of(minute.id, hour)
            self._judge(station, minute.id, hour, ended)
            self._store(minute.id, hour, ended)
        self._hours[minute.id].minutes.append(levels)

    def close(self) -> None:
        for channel, hour in self._hours.items():
            self._store(channel, hour, _levels_of(channel, hour))
        self._hours.clear()

    def _store(self, channel: ChannelId, hour: _Hour, levels: dict[Band, float]) -> None:
        for band, level in levels.items():
            self.history.add(channel, band, hour.start_ns, level, 60 * len(hour.minutes))

    def _judge(self, station: Station, channel: ChannelId, hour: _Hour, levels: dict[Band, float]) -> None:
        limits, code = station.tolerances, channel.channel
        key, start_ns = Key(station.name, NOISE_CHANGE, code), hour.start_ns - (limits.noise_change_hours - 1) * HOUR
        standing = self._findings.standing.get(key)
        # Other equipment or another place has other noise, so an epoch begins the comparison afresh.
        epochs = station.instrument.epochs[code]
        epoch_ns = max((each.start_ns for each in epochs if each.start_ns < hour.start_ns + HOUR), default=0)
        if standing and standing.since_ns < epoch_ns:
            self._findings.clear(key, hour.start_ns)
            return
        if any(key._replace(kind=kind) in self._findings for kind in signal_checks.KINDS):
            return  # that alarm has told of it
        until_ns = usual_until_ns(standing, start_ns)
        changes = {}
        for band, level in levels.items():
            rows = self.history.read(channel, band, max(until_ns - _USUAL_NS, epoch_ns), hour.start_ns)
            rows = np.append(rows, np.array((hour.start_ns // SECOND, level, 60 * len(hour.minutes)), ROW))
            rows = rows[rows["seconds"] >= _LEAST_SECONDS]
            found = differences(rows[rows["time_s"] >= start_ns // SECOND], rows[rows["time_s"] < until_ns // SECOND])
            changes[band] = lasting_change(
                found, limits.noise_change_hours, limits.noise_change_db, had_changed=bool(standing)
            )
        if changed := [f"{change:+.0f} dB at {band_name(band)}" for band, change in changes.items() if change]:
            self._findings.set(key, f"{code} differs from its usual noise by {', '.join(changed)}", start_ns)
        elif 0.0 in changes.values():
            self._findings.clear(key, hour.start_ns)


def _levels_of(channel: ChannelId, hour: _Hour) -> dict[Band, float]:
    response = partial(hour.station.instrument.response, channel.channel, hour.first_ns)
    return dict(zip(octaves_at(hour.rate), hour_levels(hour.minutes, hour.rate, response).tolist(), strict=True))
