"""The receiver on real ports."""

import gc
import json
import logging
import math
import resource
import shutil
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from operator import methodcaller
from pathlib import Path
from typing import Any

from seisline.app import systemd
from seisline.app.memory import give_back_memory
from seisline.app.out_folder import no_longer_a_simulation
from seisline.app.outlets import Outlets
from seisline.app.pipeline import open_pipeline
from seisline.app.replay import take_inbox, unfiled_captures, unfiled_entries
from seisline.data.folder import OutFolder
from seisline.data.status import Fault, Status, headline
from seisline.errors import InputError
from seisline.files import write_whole
from seisline.health.alerts.alerter import Alerter
from seisline.network.model import Network
from seisline.receive.downlink.dispatcher import Dispatcher
from seisline.receive.downlink.orders import ORDER_NAMES
from seisline.receive.downlink.updates import Updates
from seisline.receive.lines.ports import Ports
from seisline.receive.neighbours.stage import Neighbours
from seisline.receive.receiver import Schedule
from seisline.store import spool
from seisline.store.capture import Entry
from seisline.store.capture_thread import CaptureThread
from seisline.store.retention import apply_retention
from seisline.store.update_plan import UpdateFiles
from seisline.timing.kernel_clock import steady_ns
from seisline.utc import SECOND

log = logging.getLogger("seisline")

Keys = dict[str, bytes]
_SCHEDULE = Schedule(None, deliver_every_s=0.5, unattended=True)
_LOOP_S = 0.05
_FIRST_MIGRATION_S = 30.0  # a larger folder is migrated between the live samples
_LOW_DISK_BYTES = 100_000_000


def _steady() -> float:
    return steady_ns() / SECOND


class Service:
    def __init__(
        self, network: Network, out: Path, outlets: Outlets, load: Callable[[], tuple[Network, Keys]], keys: Keys
    ) -> None:
        """`load` reads the network file and the keys again."""
        self.network = network
        self._out = out
        self._outlets = outlets
        self._load = load
        self.keys = UpdateFiles(out).present_keys(keys)
        self._arrived: deque[tuple[list[Entry], int]] = deque()
        self._neighbours = Neighbours(out)
        self._wants_reload = False
        self._refused: list[Fault] = []
        self._migration_waits: list[Fault] = []
        self._inbox: Iterator[None] = iter(())
        self._due: dict[Callable[[], None], float] = {}
        self._logged_alarms: set[tuple[str, str]] = set()

    def request_reload(self) -> None:
        """Safe in a signal handler."""
        self._wants_reload = True

    def run(self, stop: threading.Event) -> Status:
        # The thread that stamps arrivals must not wait long for its turn.
        sys.setswitchinterval(0.0005)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
        alerts = {"alerts": Alerter(self.network, self._out)}
        with open_pipeline(self.network, self._out, _SCHEDULE, self._outlets, alerts) as self._pipeline:
            no_longer_a_simulation(self._out)
            receiver = self._receiver = self._pipeline.receiver
            with suppress(OSError):  # room for what the replay will archive
                apply_retention(self._out, self.network.receiver, None)
            mark = receiver.replay_from()
            old_captures = unfiled_captures(self._out, mark)
            gc.freeze()  # the libraries stay, and a collection that looked through them would hold up the ports
            self._capture = CaptureThread(OutFolder(self._out).capture)
            self._ports = Ports(self.network, self.keys, self._deliver)
            self._capture.thread.start()
            self._ports.thread.start()
            try:
                systemd.notify("READY=1")
                self._migrate(_FIRST_MIGRATION_S)
                for count, entry in enumerate(unfiled_entries(old_captures, mark)):
                    self._survive(receiver.take, entry)
                    if count % 500 == 0:
                        receiver.consumers.catch_up()
                        systemd.notify("WATCHDOG=1")
                self._serve(stop)
            finally:
                systemd.notify("STOPPING=1")
                self._ports.close()
                self._capture.close()
                self._neighbours.close()
            self._take_arrivals()
            receiver.reporter.notice("", "receiver-stopped", "the receiver stopped")
            receiver.close()
            status = self._status()
            self._write_status(status)
            self._pipeline.write_summary(status, "run")
            return status

    def _deliver(self, entries: list[Entry], complete_ns: int) -> None:
        self._capture.add(entries)
        self._arrived.append((entries, complete_ns))

    def _take_arrivals(self) -> None:
        for _ in range(len(self._arrived)):
            entries, complete_ns = self._arrived.popleft()
            for entry in entries:
                self._survive(self._receiver.take, entry)
            self._survive(self._receiver.advance, complete_ns / SECOND)
        for block in self._neighbours.blocks():
            self._receiver.consumers.tell(methodcaller("on_neighbour_block", block))

    def _survive(self, step: Callable[[Any], None], argument: object) -> None:
        """A restart would replay the entry that broke it, for ever. Going on keeps the capture, and the other lines."""
        try:
            step(argument)
        except Exception as error:
            cause = f"a fault in Seisline itself: {error!r}; the capture is whole"
            if self._receiver.reporter.fault("", "internal", cause):
                log.exception("%s", cause)

    def _serve(self, stop: threading.Event) -> None:
        while not self._arrived and self._ports.thread.is_alive():
            stop.wait(_LOOP_S)
        self._take_arrivals()
        self._receiver.reporter.notice("", "receiver-started", "the receiver started")
        self._neighbours.set_network(self.network)
        dispatcher = self._dispatcher = Dispatcher(self._receiver, self.keys)
        updates = Updates(self._receiver, dispatcher, self, self._out)
        while not stop.wait(_LOOP_S):
            if not (self._ports.thread.is_alive() and self._capture.thread.is_alive()):
                raise RuntimeError("a thread of the receiver has died")
            self._take_arrivals()
            if self._wants_reload:
                self._wants_reload = False
                self.reload()
            self._survive(Updates.step, updates)
            self._every(0.25 if dispatcher.updating else 1.0, self._talk)
            for line in dispatcher.lines:
                if data := dispatcher.next_bytes(line, _steady):
                    self._ports.write(line, data)
            self._every(max(2.0, len(self.network.stations) / 100), self._report)
            self._every(10.0, give_back_memory)
            self._every(600.0, self._keep_house)
            self._every(5.0 if self._migration_waits else 0.0, self._migrate)
            with suppress(OSError):
                if next(self._inbox, True):
                    self._every(2.0, self._open_inbox)

    def _every(self, seconds: float, job: Callable[[], None]) -> None:
        if (now := _steady()) >= self._due.get(job, -math.inf):
            self._due[job] = now + seconds
            job()

    def _migrate(self, seconds: float = _LOOP_S) -> None:
        try:
            self._receiver.migrate(seconds)
            self._migration_waits = []
        except OSError as error:
            left = f"{self._receiver.files_to_migrate:,} day files of an earlier release"
            self._migration_waits = [Fault("", "migration", f"{left} wait to be migrated: {error.strerror}")]

    def _open_inbox(self) -> None:
        self._inbox = take_inbox(self._receiver, self._out)

    def _talk(self) -> None:
        systemd.notify("WATCHDOG=1")
        for reply_path, request in spool.claim_commands(self._out):
            if _is_well_formed(request):
                reply = partial(spool.reply, reply_path)
                self._dispatcher.command(
                    request["station"], request["order"], request["arguments"], request["timeout_s"], reply
                )
            else:
                spool.reply(reply_path, "not sent: the request is malformed")
        self._dispatcher.plan(self._receiver.now)

    def reload(self) -> Callable[[], None]:
        """Returns what takes it back."""
        before = self.network
        try:
            network, self.keys = self._load()
        except InputError as error:
            log.error("the old settings stay in force: %s", error)
            self._refused = [Fault("", "reload", f"the network file was refused: {error}")]
        else:
            self._refused = []
            self._put_in_force(network)
            self._receiver.reporter.notice("", "reload", f"{network.source} was read again")
        return partial(self._put_in_force, before)

    def _put_in_force(self, network: Network) -> None:
        self.network = network
        self._pipeline.set_network(network)
        self._neighbours.set_network(network)
        self.keys_changed()

    def keys_changed(self) -> None:
        self.keys = UpdateFiles(self._out).present_keys(self.keys)
        self._ports.set_network(self.network, self.keys)
        self._dispatcher.reload(self.keys)

    def _status(self) -> Status:
        faults = self._refused + self._migration_waits + self._neighbours.faults()
        if self._capture.problem:
            faults.append(Fault("", "disk", f"the capture cannot be written: {self._capture.problem}"))
        with suppress(OSError):
            if (free := shutil.disk_usage(self._out).free) < _LOW_DISK_BYTES:
                faults.append(Fault("", "disk-low", f"only {free // 1_000_000} MB of the disk is free"))
        return self._pipeline.status(faults, self._ports.problems(), self._neighbours.statuses())

    def _report(self) -> None:
        status = self._status()
        self._write_status(status)
        raised = {(alarm.node, alarm.kind): headline(alarm.node, alarm.message) for alarm in status.alarms}
        for key in raised.keys() - self._logged_alarms:
            log.warning("alarm: %s", raised[key])
        for node, kind in self._logged_alarms - raised.keys():
            log.info("alarm over: %s %s", node, kind)
        self._logged_alarms = set(raised)

    def _write_status(self, status: Status) -> None:
        with suppress(OSError):
            write_whole(
                OutFolder(self._out).status,
                json.dumps(status.to_json() | {"network_file": str(Path(self.network.source).absolute())}).encode(),
                durable=False,
            )

    def _keep_house(self) -> None:
        host = self._receiver.reporter.host_clock
        try:
            now_ns = host.at(self._receiver.now) if host.synchronised else None
            for path in apply_retention(self._out, self.network.receiver, now_ns):
                log.info("deleted %s, as the retention settings ask", path)
            self._pipeline.write_clocks()
        except OSError as error:
            log.warning("%s: %s", error.filename or self._out, error.strerror)


def _is_well_formed(request: dict[str, Any]) -> bool:
    arguments = request.get("arguments")
    return (
        isinstance(request.get("station"), str)
        and isinstance(request.get("order"), int)
        and request["order"] in ORDER_NAMES
        and isinstance(request.get("timeout_s"), int | float)
        and isinstance(arguments, list)
        and len(arguments) <= 4
        and all(isinstance(value, int) and 0 <= value < 1 << 28 for value in arguments)
    )
