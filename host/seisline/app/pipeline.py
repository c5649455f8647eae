"""The receiver with its consumers. `run`, `bench`, `simulate` and `decode` all build this."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from operator import methodcaller
from pathlib import Path
from typing import Any

from seisline.app.boards import hear_boards, stale_boards, take_over
from seisline.app.outlets import Outlets, feeds, serving
from seisline.data.folder import OutFolder
from seisline.data.status import Alarm, NeighbourStatus, Status
from seisline.events.detector import EventDetector
from seisline.faults import Fault, Kind
from seisline.files import write_json, write_whole
from seisline.health.monitor import HealthMonitor
from seisline.live import LiveFolder
from seisline.receive.receiver import Receiver, Schedule
from seisline.recorder.wiring import ClosedPorts
from seisline.settings.model import Network
from seisline.settings.neighbours import copy_name
from seisline.shaking_watch import ShakingWatch
from seisline.store.journal import Journal
from seisline.store.locks import lock_folder
from seisline.store.state import write_note
from seisline.stream import LOST_FROM_DISK, SILENCE, Listener, Notice
from seisline.timing.host_clock import HostClock
from seisline.utc import format_time

log = logging.getLogger("seisline")


class _Log(Listener):
    def on_notice(self, notice: Notice) -> None:
        if notice.kind not in (SILENCE, LOST_FROM_DISK):  # they are many, and those that matter are alarms
            log.info("%s", notice.message)


class Pipeline:
    def __init__(
        self,
        network: Network,
        out: Path,
        schedule: Schedule,
        more: Mapping[str, Listener] | None = None,
        host_clock: Callable[[str], HostClock] = lambda _: HostClock(),
    ) -> None:
        self._folder, self._durable = OutFolder(out), schedule.unattended
        for folder in (self._folder.archive, self._folder.capture, self._folder.events):
            folder.mkdir(parents=True, exist_ok=True)
        self.boards = take_over(out)
        self.boards.learn(network)
        network = self.boards.applied(network)
        self._monitor = HealthMonitor(network, out, background=schedule.unattended)
        events = self._events = EventDetector(network, out, background=schedule.unattended)
        self._shaking = ShakingWatch(network)
        listeners = {"log": _Log(), "journal": Journal(out), "health": self._monitor, "events": events, **(more or {})}
        listeners |= {"shaking": self._shaking} if schedule.unattended else {}
        self.receiver = Receiver(network, out, schedule, listeners, host_clock)
        self._alarms = self._monitor.standing()  # or a slow first assessment would seem to clear them
        self._failing_since: dict[str, str] = {}
        keep_copy(network, self._folder)

    def set_network(self, network: Network) -> None:
        self.boards.learn(network)
        self.receiver.set_network(self.boards.applied(network))
        keep_copy(network, self._folder)

    def follow_boards(self) -> None:
        if hear_boards(self.boards, self.receiver):
            self.set_network(self.receiver.network)

    def status(
        self,
        faults: list[Fault] | None = None,
        closed_ports: ClosedPorts | None = None,
        neighbours: dict[str, NeighbourStatus] | None = None,
    ) -> Status:
        """The consumers are given it too."""
        self.follow_boards()
        status = self.receiver.status(closed_ports)
        status.faults += stale_boards(self.boards, self.receiver.network)
        status = replace(status, faults=status.faults + (faults or []), neighbours=neighbours or {})
        began_ns, shaken = self._shaking.latest
        felt = [each.to_json() | {"station": each.station} for each in shaken if each.may_be_felt]
        shaking = {"time": format_time(began_ns), "stations": felt} if felt else None
        status = self.with_alarms(replace(status, triggered=self._events.triggered, shaking=shaking))
        self.receiver.consumers.tell(methodcaller("publish", status))
        self.receiver.consumers.send()
        return status

    def with_alarms(self, status: Status) -> Status:
        """After `close`, this takes in what the last samples showed."""

        def assess(_: Listener) -> None:
            self._alarms = self._monitor.assess(status)

        self.receiver.consumers.ask("health", assess)
        alarms = [alarm for alarm in self._alarms if not Kind.CONSUMER.covers(alarm.kind)]
        # A consumer's failure is an alarm at once, and without the health monitor, which may be that consumer.
        failures = [fault for fault in status.faults if Kind.CONSUMER.covers(fault.kind)]
        self._failing_since = {fault.kind: self._failing_since.get(fault.kind, status.time) for fault in failures}
        alarms += [Alarm("", each.kind, "", each.message, self._failing_since[each.kind]) for each in failures]
        return replace(status, faults=list(dict.fromkeys(status.faults)), alarms=alarms)

    def write_clocks(self) -> None:
        stations = self.receiver.network.stations
        history = {name: points for name, points in self.receiver.clocks.history.items() if name in stations}
        write_note(self._folder.root, "clocks", {"stations": history}, durable=self._durable)

    def write_summary(self, status: Status, command: str, **more: Any) -> dict[str, Any]:
        status = replace(
            status, faults=list(dict.fromkeys([*status.faults, *self.receiver.reporter.all_faults.values()]))
        )
        summary = status.to_json() | {"command": command, **more}
        write_json(self._folder.summary, summary, durable=False)
        self.write_clocks()
        return summary


def keep_copy(network: Network, folder: OutFolder) -> None:
    try:
        for each in (each for each in network.neighbours if each.stationxml):
            write_whole(folder.neighbours / copy_name(each.name), each.stationxml, durable=False)
        write_whole(folder.network, network.text.encode(), durable=False)
    except OSError as error:
        log.warning("the copy of the network file cannot be written: %s", error.strerror)


@contextmanager
def in_one_process(network: Network, out: Path, outlets: Outlets) -> Iterator[dict[str, Listener]]:
    """With the folder to itself and its servers running. Gives the consumers that feed them."""
    with lock_folder(out), ExitStack() as stack:
        live = LiveFolder(out)
        live.prepare()
        stack.callback(live.remove)
        if any(outlets):
            take_over(out)
            keep_copy(network, OutFolder(out))
            stack.enter_context(serving(outlets, network, out))
        yield feeds(network, out, ring=bool(outlets.seedlink or outlets.datalink), page=bool(outlets.web))


@contextmanager
def open_pipeline(
    network: Network, out: Path, schedule: Schedule, outlets: Outlets, more: Mapping[str, Listener] | None = None
) -> Iterator[Pipeline]:
    with in_one_process(network, out, outlets) as listeners:
        yield Pipeline(network, out, schedule, {**listeners, **(more or {})})
