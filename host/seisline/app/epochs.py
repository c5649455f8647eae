"""While captures are decoded, the receiver is given the network as it was at their time."""

from bisect import bisect_right
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from seisline.app.pipeline import Pipeline
from seisline.errors import InputError
from seisline.health.roster import enrol
from seisline.settings.load import parse_copy
from seisline.settings.model import Network


def for_rebuild(network: Network) -> Network:
    """A rebuild looks for no events, and runs none of the user's commands."""
    return replace(
        network, detection=replace(network.detection, enabled=False), health=replace(network.health, command=())
    )


class EpochFollower:
    def __init__(self, pipeline: Pipeline, network: Network, out: Path) -> None:
        self._pipeline, self._out = pipeline, out
        self._captured_text = ""
        self._to_enrol: list[str] = []
        self._as_recorded = False  # then the file is taken as the receiver took it: in its last epoch
        self._passed = -1  # how many of the network's changes lie in the past
        self._take(network)

    def use(self, network: Network) -> None:
        if network.text != self.network.text:
            self._pipeline.receiver.file_everything()
            self._take(network)
            self._pipeline.set_network(for_rebuild(network))

    def on_settings(self, text: str, source: str, *, adopt: bool) -> None:
        """A capture says which network file the receiver had. One that is not adopted need not load."""
        if adopt and text != self.network.text:
            self._take(parse_copy(text, source))
            self._pipeline.set_network(for_rebuild(self.network))
        if text != self._captured_text:
            self._captured_text = text
            with suppress(InputError):
                captured = self.network if text == self.network.text else parse_copy(text)
                self._to_enrol = list(captured.stations)
                self._pipeline.boards.learn(captured)
        self._as_recorded = adopt

    def on_time(self, time_ns: int) -> None:
        self._pipeline.follow_boards()
        if self._to_enrol:
            enrol(self._out, self._to_enrol, time_ns)
            self._to_enrol = []
        passed = bisect_right(self._changes, time_ns)
        if passed == self._passed or self._as_recorded:
            return
        self._passed, then, receiver = passed, self.network.at(time_ns), self._pipeline.receiver
        if _as_heard(then) != _as_heard(receiver.network):
            receiver.file_everything()
            self._pipeline.set_network(for_rebuild(then))

    def _take(self, network: Network) -> None:
        self.network = network
        epochs = (epoch for station in network.every_station.values() for epoch in station.epochs)
        self._changes = sorted({time_ns for epoch in epochs for time_ns in (epoch.start_ns, epoch.end_ns)})
        self._passed = -1


def _as_heard(network: Network) -> dict[str, object]:
    """What of its stations decides how their bytes are read, timed and filed."""
    return {
        name: (each.layout, each.channels, each.link, each.format, each.is_steered)
        for name, each in network.stations.items()
    }
