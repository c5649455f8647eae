"""The archive's times against the simulated truth. It listens to the receiver, and tells it nothing."""

from collections import defaultdict
from dataclasses import dataclass, field

from seisline.data.miniseed import Record, uncertainty_in
from seisline.sim.truth import Spread
from seisline.sim.world import World
from seisline.stream import Listener
from seisline.utc import SECOND

SETTLED_AFTER_S = 300


@dataclass
class TimingScore:
    """Of one station's records after the first five minutes."""

    errors: Spread = field(default_factory=Spread)
    stated: Spread = field(default_factory=Spread)
    covered: int = 0


class TimingCheck(Listener):
    def __init__(self, world: World) -> None:
        self.scores: dict[str, TimingScore] = defaultdict(TimingScore)
        self._world = world

    def on_records(self, records: list[Record]) -> None:
        start_ns = self._world.ground.start_ns
        for record in records:
            if record.start_ns >= start_ns + SETTLED_AFTER_S * SECOND:
                true_s = self._world.stations[record.id.station].true_time(record)
                if true_s is not None:
                    error = (record.start_ns - start_ns) / SECOND - true_s
                    stated = uncertainty_in(record.data)
                    score = self.scores[record.id.station]
                    score.errors.add(error)
                    score.stated.add(stated)
                    score.covered += abs(error) <= stated
