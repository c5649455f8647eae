"""The stream as records in the ring, for SeedLink and DataLink. No record waits longer than a limit to fill."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seisline.data.miniseed import MOST_SAMPLES, Record, pack
from seisline.data.series import ChannelId, Series, join
from seisline.faults import Fault, Kind
from seisline.ranges import Ranges
from seisline.serve.ring import Ring
from seisline.serve.ring_health import HealthRecords
from seisline.settings.model import Network
from seisline.stream import Listener, LiveSamples
from seisline.utc import SECOND

_RECORDS_A_CHANNEL = 150  # in the ring's last minutes, which a restart delivers again
_REPLAY_S = 1200
_MOST_UNWRITTEN = 50_000


@dataclass(slots=True)
class _Waiting:
    parts: list[Series]
    since: list[float]  # when each part came
    samples: int


class RingFeed(Listener):
    keeps_samples = True

    def __init__(self, ring: Ring, network: Network, archive: Path) -> None:
        self._ring = ring
        self._wait_s = network.receiver.record_wait_s
        self._now = self._began = 0.0
        self._waiting: dict[ChannelId, _Waiting] = {}
        self._ready: list[Record] = []
        self._problem: str | None = None
        self._sent: dict[ChannelId, Ranges] = defaultdict(Ranges)  # times, from before a restart
        recent = list(ring.recent(_RECORDS_A_CHANNEL * sum(len(each.channels) for each in network.stations.values())))
        self._health = HealthRecords(archive, network, recent)
        for record in recent:
            self._sent[record.id].add(record.start_ns, record.end_ns + 1)

    def set_network(self, network: Network) -> None:
        self._wait_s = network.receiver.record_wait_s
        self._health.set_network(network)

    def faults(self) -> list[Fault]:
        return [Fault("", Kind.DISK, f"the SeedLink ring cannot be written: {self._problem}")] if self._problem else []

    def advance(self, time_ns: int) -> None:
        self._now = time_ns / SECOND
        self._began = self._began or self._now
        if (
            self._sent
            and self._now > max(self._began, *(each.end / SECOND for each in self._sent.values())) + _REPLAY_S
        ):
            self._sent.clear()
        self._ready += self._health.new_records(time_ns)
        self.keep_samples(False)

    def close(self) -> None:
        self.keep_samples(True)
        self._ring.close()

    def on_samples(self, samples: LiveSamples) -> None:
        for part in (part for series in samples.series for part in self._unsent(series)):
            waiting = self._waiting.get(part.id)
            goes_on = waiting is not None and waiting.parts[-1].joins(part)
            if not goes_on and (samples.was_stored or (waiting and part.times[0] < waiting.parts[0].times[0])):
                self._ready += pack(part)  # backfill passes by
                continue
            if waiting is None or not goes_on:
                self._ready += pack(join(waiting.parts)) if waiting else ()
                waiting = self._waiting[part.id] = _Waiting([], [], 0)
            waiting.parts.append(part)
            waiting.since.append(self._now)
            waiting.samples += len(part)

    def _unsent(self, series: Series) -> list[Series]:
        if series.id not in self._sent:
            return [series]
        half_ns = round(series.period_ns / 2)
        holes = self._sent[series.id].missing(int(series.times[0]) - half_ns, int(series.times[-1]) + half_ns + 2)
        return [part for start_ns, end_ns in holes if (part := series.between(start_ns + half_ns, end_ns - half_ns))]

    def keep_samples(self, all_samples: bool) -> None:
        for channel, waiting in list(self._waiting.items()):
            if all_samples or waiting.samples >= MOST_SAMPLES or abs(self._now - waiting.since[0]) >= self._wait_s:
                whole = join(waiting.parts)
                records = list(pack(whole))
                del self._waiting[channel]
                # The last record is part filled. It may wait on, if its own first sample has time left.
                start = int(whole.times.searchsorted(records[-1].start_ns))
                since = waiting.since[int(np.searchsorted(np.cumsum([len(p) for p in waiting.parts]), start, "right"))]
                if not all_samples and abs(self._now - since) < self._wait_s:
                    records.pop()
                    rest = whole.cut(start, len(whole)).copy()
                    self._waiting[channel] = _Waiting([rest], [since], len(rest))
                self._ready += records
        del self._ready[:-_MOST_UNWRITTEN]
        try:
            if self._ready:
                self._ring.append(self._ready)
            self._ready, self._problem = [], None
        except OSError as error:
            self._problem = error.strerror
