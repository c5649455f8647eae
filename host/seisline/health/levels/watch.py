"""Blocks in, minutes out to the watches of levels."""

from pathlib import Path

from seisline.analysis.minutes import Minute, MinuteCutter
from seisline.data.folder import OutFolder
from seisline.data.series import Block, ChannelId
from seisline.faults import Fault
from seisline.health.findings import Findings
from seisline.health.levels.history import History
from seisline.health.levels.noise import NoiseWatch
from seisline.health.levels.tremor import TremorWatch
from seisline.settings.model import Network
from seisline.worker import Worker

_MOST_QUEUED = 100_000  # rows: every band of the largest network is due in the same second


class LevelWatch:
    def __init__(self, network: Network, out: Path, findings: Findings, *, background: bool) -> None:
        self._network = network
        self._storing = Worker("levels", _MOST_QUEUED, background=background)
        self._tremor = TremorWatch(network, findings, History(OutFolder(out).rsam, self._storing))
        self._noise = NoiseWatch(findings, History(OutFolder(out).noise, self._storing))
        self._cutters: dict[tuple[ChannelId, float, bool], MinuteCutter] = {}  # backfill is a stream of its own

    def set_network(self, network: Network) -> None:
        self._network = network
        self._tremor.set_network(network)

    def on_block(self, block: Block) -> None:
        key = block.id, block.rate, block.late
        if key not in self._cutters:
            self._cutters[key] = MinuteCutter(block.id, block.rate)
        for minute in self._cutters[key].add(block):
            self._take(minute, late=block.late)

    def faults(self) -> list[Fault]:
        return [*self._storing.faults(), *self._tremor.history.faults(), *self._noise.history.faults()]

    def close(self) -> None:
        for cutter in self._cutters.values():
            for minute in cutter.finish():
                self._take(minute, late=True)  # a part of a minute is stored, and not judged
        self._noise.close()
        self._storing.close()

    def _take(self, minute: Minute, *, late: bool) -> None:
        station = self._network.stations.get(minute.id.station)
        station = station and station.at(minute.start_ns)
        if station and any(each.code == minute.id.channel and each.is_seismometer for each in station.channels):
            self._tremor.on_minute(station, minute, late=late)
            if not late:
                self._noise.on_minute(station, minute)
