"""Telemetry as SEED state-of-health channels: one sample a minute, in the archive."""

import math
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from seisline.data.folder import OutFolder
from seisline.data.miniseed import pack_file
from seisline.data.sds import read_day_file, sds_path
from seisline.data.series import ChannelId, Series, gather, merge
from seisline.faults import Kind
from seisline.files import write_whole
from seisline.settings.channels import HEALTH_LOCATION
from seisline.settings.health_channels import CHANNELS, station_codes
from seisline.settings.model import Network
from seisline.stream import Telemetry
from seisline.utc import DAY, MINUTE, SECOND
from seisline.worker import Worker

_NONE_LOST_NS = 100 * SECOND  # between two reports
_MOST_COUNTS = 2**27  # so that every difference fits Steim-2
Minutes = dict[int, int]  # counts, by the minute since 1970


class StateOfHealth:
    """A day of one channel is a few records, so each flush writes the day's file anew, with its records full."""

    def __init__(self, network: Network, out: Path, worker: Worker) -> None:
        self._archive = OutFolder(out).archive
        self._worker = worker
        self._every = 10 if worker.background else 240  # minutes
        self._waiting: dict[str, dict[int, dict[str, float]]] = defaultdict(dict)
        self._last: dict[str, tuple[int, int]] = {}  # the latest minute filled, and the time of its first report
        self._latest: dict[str, tuple[int, Telemetry]] = {}  # the latest report, and its minute
        self.set_network(network)

    def set_network(self, network: Network) -> None:
        self.flush()
        self._network_code = network.code
        self._codes = station_codes(network)

    def on_telemetry(self, telemetry: Telemetry) -> None:
        if telemetry.node not in self._codes:
            return
        waiting, minute = self._waiting[telemetry.node], self._minute(telemetry)
        last_minute, last = self._latest.get(telemetry.node, (minute, telemetry))
        # Release 1's boards take a little over a minute for each report, so now and then a minute has none of its own.
        if 0 < telemetry.time_ns - last.time_ns < _NONE_LOST_NS:
            waiting.update({skipped: dict(last.values) for skipped in range(last_minute + 1, minute)})
        waiting.setdefault(minute, {}).update(telemetry.values)
        self._latest[telemetry.node] = minute, telemetry

    def flush(self, now_ns: int | None = None) -> None:
        """Write what has waited long enough; with no time, everything."""
        for node, waiting in list(self._waiting.items()):
            if now_ns is None or abs(now_ns // MINUTE - next(iter(waiting))) >= self._every:
                job = partial(self._write, self._network_code, self._codes[node], self._waiting.pop(node))
                self._worker.submit(Kind.HEALTH_ARCHIVE, f"the telemetry of {node} is not archived", job)

    def _minute(self, telemetry: Telemetry) -> int:
        """Reports about a minute apart take consecutive minutes, even if they waver about a half minute."""
        time_ns = telemetry.time_ns
        last, last_ns = self._last.get(telemetry.node, (0, 0))
        minute = last + round((time_ns - last_ns) / MINUTE)
        if abs(minute * MINUTE - time_ns) >= MINUTE:
            minute = round(time_ns / MINUTE)
        if minute != last:
            self._last[telemetry.node] = minute, time_ns
        return minute

    def _write(self, network: str, station: str, reports: dict[int, dict[str, float]]) -> None:
        days: dict[tuple[str, int], Minutes] = defaultdict(dict)
        for minute, values in reports.items():
            for name in values.keys() & CHANNELS.keys():
                code, scale = CHANNELS[name][:2]
                if math.isfinite(values[name]) and abs(counts := round(values[name] * scale)) < _MOST_COUNTS:
                    days[code, minute * MINUTE // DAY][minute] = counts
        for (code, day), minutes in days.items():
            channel = ChannelId(network, station, HEALTH_LOCATION, code)
            path = self._archive / sds_path(channel, day * DAY)
            numbers, counts = np.array(sorted(minutes.items())).T
            new = Series(
                channel, 1 / 60, counts, numbers * MINUTE, np.zeros(len(counts), np.uint8), np.zeros(len(counts))
            )
            stored = gather(segment.series() for segment in read_day_file(path))
            write_whole(path, pack_file(merge([new], stored)), durable=self._worker.background)
