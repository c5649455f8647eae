"""The consumer that turns alarms and earthquakes into messages. Only `run` has it."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from seisline.data.catalogue import event_folders, read_event
from seisline.data.event import Event
from seisline.data.folder import OutFolder
from seisline.data.shaking import Peaks
from seisline.data.status import Alarm, Status
from seisline.errors import InputError
from seisline.faults import Fault, Kind
from seisline.files import read_json, write_json
from seisline.health.alerts.heartbeat import Heartbeat, heartbeat_url
from seisline.health.alerts.outbox import NEWS_NS, Outbox
from seisline.health.alerts.sender import load_senders
from seisline.settings.model import Network
from seisline.shaking_watch import ShakingWatch
from seisline.stream import LiveSamples
from seisline.utc import parse_time
from seisline.worker import Worker

ALERTS_VERSION = 1
_LAST_TRY_S = 5.0


class Alerter(ShakingWatch):
    def __init__(self, network: Network, out: Path, steady: Callable[[], float] = time.monotonic) -> None:
        self._out, self._path, self._steady = out, OutFolder(out).alerts, steady
        with suppress(OSError):  # release 2 kept it with the state, which may now be deleted
            self._path.parent.mkdir(exist_ok=True)
            (OutFolder(out).state / self._path.name).rename(self._path)
        self._outboxes: dict[str, Outbox] = {}
        self._saving = Worker("alerts-state", 8, background=True)  # a full or hung disk is itself news
        self._saved: dict[str, Any] = {}
        self._faults: list[Fault] = []
        self._events: dict[Path, tuple[int, Event]] = {}  # each with its folder's time of change
        self._failures: dict[str, tuple[Alarm, float]] = {}
        self._now_ns = 0
        self._heartbeat = Heartbeat()
        super().__init__(network)

    def set_network(self, network: Network) -> None:
        super().set_network(network)
        self._wants_shaking = any(each.wants_shaking for each in network.alerts)
        self._network, self._faults = network, []
        try:
            senders, self._heartbeat.url = load_senders(network), heartbeat_url(network)
        except InputError as error:
            self._faults = [Fault("", Kind.ALERTS, f"the recipients are not changed: {error}")]
            return
        for name in self._outboxes.keys() - senders.keys():
            self._outboxes.pop(name).close(0, self._steady())
        for recipient in network.alerts:
            sender = senders[recipient.name]
            if outbox := self._outboxes.get(recipient.name):
                outbox.recipient = recipient
                outbox.set_sender(sender)
                continue
            try:
                stored = read_json(self._path, ALERTS_VERSION)["recipients"] if self._path.exists() else {}
                outbox = Outbox(recipient, sender, stored.get(recipient.name, {}))
            except (InputError, AttributeError, KeyError, TypeError, ValueError) as error:
                self._faults = [
                    Fault("", Kind.ALERTS, f"{self._path.name} cannot be read, so some may repeat: {error}")
                ]
                outbox = Outbox(recipient, sender, {})
            self._outboxes[recipient.name] = outbox

    def on_samples(self, samples: LiveSamples) -> None:
        if self._wants_shaking:
            super().on_samples(samples)

    def on_shaking(self, time_ns: int, stations: list[Peaks]) -> None:
        for outbox in self._outboxes.values() if time_ns > self._now_ns - NEWS_NS else ():
            outbox.take_shaking(time_ns, stations, self._steady())
        self._send()

    def advance(self, time_ns: int) -> None:
        """More often than the status, so that shaking waits only for the message that is under way."""
        self._now_ns = time_ns
        if self._wants_shaking:
            self._send()

    def _send(self) -> None:
        for outbox in self._outboxes.values():
            outbox.send(self._network.code, self._steady())

    def publish(self, status: Status) -> None:
        now_ns, steady_s = parse_time(status.time), self._steady()
        self._heartbeat.beat(steady_s)
        if not (self._outboxes and now_ns):
            return
        alarms, events = self._steadied(status.alarms, steady_s), self._recent_events(now_ns)
        for outbox in self._outboxes.values():
            outbox.take_alarms(alarms, now_ns, steady_s)
            outbox.take_events(events, now_ns, steady_s)
            outbox.send(self._network.code, steady_s)
        self._save()

    def faults(self) -> list[Fault]:
        undelivered = (fault for outbox in self._outboxes.values() for fault in outbox.faults(self._steady()))
        return [*self._faults, *self._saving.faults(), *self._heartbeat.worker.faults(), *undelivered]

    def close(self) -> None:
        """What waits gets one more try, and is otherwise sent after the next start."""
        for outbox in self._outboxes.values():
            outbox.send(self._network.code, self._steady(), is_last=True)
        for outbox in self._outboxes.values():
            outbox.close(_LAST_TRY_S, self._steady())
        self._heartbeat.worker.close(hung_s=0)
        self._saving.close(hung_s=_LAST_TRY_S)
        if self._outboxes:
            self._save()
        self._outboxes = {}

    def _steadied(self, alarms: list[Alarm], steady_s: float) -> list[Alarm]:
        """A consumer's failure is an alarm with no hysteresis, and one that comes and goes is still one cause."""
        self._failures |= {each.kind: (each, steady_s) for each in alarms if Kind.CONSUMER.covers(each.kind)}
        oldest_s = steady_s - self._network.health.clear_s
        return [*(alarm for alarm, seen_s in self._failures.values() if seen_s >= oldest_s), *alarms]

    def _recent_events(self, now_ns: int) -> list[Event]:
        if not self._wants_shaking and all(outbox.recipient.magnitude is None for outbox in self._outboxes.values()):
            return []
        known, self._events = self._events, {}
        with suppress(OSError):
            for folder in event_folders(self._out, now_ns - NEWS_NS):
                with suppress(InputError, OSError):  # a person may be half way through an edit
                    changed_ns = folder.stat().st_mtime_ns
                    is_same = folder in known and known[folder][0] == changed_ns
                    self._events[folder] = known[folder] if is_same else (changed_ns, read_event(folder))
        return [event for _, event in self._events.values()]

    def _save(self) -> None:
        recipients = {name: outbox.to_json() for name, outbox in self._outboxes.items()}
        if recipients != self._saved or self._saving.faults():
            self._saved = recipients
            job = partial(write_json, self._path, {"version": ALERTS_VERSION, "recipients": recipients})
            self._saving.submit(Kind.ALERTS_STATE, "a restart may lose or repeat alerts", job)
