"""What the page shows before the archive has it. The receiver keeps it in the live folder, and the server reads it."""

import json
import os
from collections import defaultdict, deque
from contextlib import suppress

import numpy as np

from seisline.data.envelope import Envelope, extremes
from seisline.data.series import Block, ChannelId
from seisline.data.status import Status
from seisline.live import LiveFolder
from seisline.settings.model import Network
from seisline.stream import Listener, Telemetry
from seisline.utc import SECOND

_ROW = np.dtype([("time_ns", "<i8"), ("low", "<f4"), ("high", "<f4")])  # a channel's file is a ring of these
_UNARCHIVED_REPORTS = 15
_BEYOND_SETTLING_S = 270


def step_ns_of(network: Network) -> int:
    return SECOND // (20 if sum(len(station.channels) for station in network.stations.values()) <= 100 else 5)


def add_live(envelope: Envelope, live: LiveFolder, channel: ChannelId) -> None:
    content = live.read(live.traces / str(channel))
    rows = np.frombuffer(content, _ROW, len(content) // _ROW.itemsize)
    rows = rows[(rows["time_ns"] >= max(envelope.start_ns, 1)) & (rows["time_ns"] < envelope.end_ns)]
    steps = (rows["time_ns"] - envelope.start_ns) // envelope.step_ns
    np.fmin.at(envelope.low, steps, rows["low"])
    np.fmax.at(envelope.high, steps, rows["high"])


def recent_reports(live: LiveFolder, node: str) -> list[Telemetry]:
    return list(live.get(live.reports / node.encode().hex(), ()))


class PageFeed(Listener):
    def __init__(self, network: Network, live: LiveFolder) -> None:
        self._live = live
        self._reports: dict[str, deque[Telemetry]] = defaultdict(lambda: deque(maxlen=_UNARCHIVED_REPORTS))
        self._newest: dict[ChannelId, tuple[int, float, float]] = {}  # the next block may go on with this row
        live.traces.mkdir(exist_ok=True)
        self.set_network(network)

    def set_network(self, network: Network) -> None:
        self._step_ns = step_ns_of(network)
        self._rows = round((network.receiver.settle_s + _BEYOND_SETTLING_S) * SECOND) // self._step_ns

    def publish(self, status: Status) -> None:
        with suppress(OSError):
            self._live.write(self._live.status, json.dumps(status.to_json()).encode())
        self._live.beat("page")

    def advance(self, time_ns: int) -> None:
        self._live.beat("page")

    def on_telemetry(self, telemetry: Telemetry) -> None:
        self._reports[telemetry.node].append(telemetry)
        self._live.put(self._live.reports / telemetry.node.encode().hex(), self._reports[telemetry.node])

    def on_block(self, block: Block) -> None:
        newest = self._newest.get(block.id, (0, 0.0, 0.0))
        # A record's time is rounded to a microsecond.
        steps = (
            block.start_ns + 1000 + (np.arange(len(block.samples)) * block.period_ns).astype(np.int64)
        ) // self._step_ns
        if not len(steps) or (block.late and steps[0] <= newest[0] // self._step_ns - self._rows):
            return
        first = max(int(steps[0]), int(steps[-1]) + 1 - self._rows)
        starts = np.flatnonzero(np.diff(steps, prepend=first - 1).astype(bool) & (steps >= first))
        rows, at = np.zeros(steps[-1] + 1 - first, _ROW), steps[starts] - first
        rows["time_ns"][at] = steps[starts] * self._step_ns
        rows["low"][at], rows["high"][at] = extremes(block.samples, starts)
        if first * self._step_ns == newest[0]:
            rows[0] = newest[0], min(newest[1], rows["low"][0]), max(newest[2], rows["high"][0])
        if not block.late:
            self._newest[block.id] = rows[-1].item()
        place = first % self._rows
        descriptor = os.open(f"{self._live.traces}/{block.id}", os.O_WRONLY | os.O_CREAT, 0o600)
        try:
            os.pwrite(descriptor, rows[: self._rows - place].tobytes(), place * _ROW.itemsize)
            if len(rows) > self._rows - place:
                os.pwrite(descriptor, rows[self._rows - place :].tobytes(), 0)
        finally:
            os.close(descriptor)

    on_neighbour_block = on_block
