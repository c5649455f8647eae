"""What one recipient has been told, and what waits for it."""

import math
from functools import partial
from typing import Any

from seisline.data.event import Event
from seisline.data.status import Alarm, headline
from seisline.faults import Kind
from seisline.health.alerts import news
from seisline.health.alerts.news import EARTHQUAKE, News
from seisline.health.alerts.sender import Sender
from seisline.settings.alerts import Recipient
from seisline.utc import DAY, format_time, parse_time
from seisline.worker import Worker

NEWS_NS = DAY  # an older earthquake is not news
FIRST_RETRY_S, LONGEST_RETRY_S = 5.0, 300.0
_MOST_WAITING = 1000


class Outbox:
    def __init__(self, recipient: Recipient, sender: Sender, stored: dict[str, Any]) -> None:
        self.recipient, self.sender = recipient, sender
        self.fault_kind = Kind.ALERT.of(recipient.name)
        self.worker = Worker(self.fault_kind, 1, background=True)
        self._since_ns = parse_time(stored["since"]) if stored.get("since") else None
        self._alarms = {(node, kind, channel): text for node, kind, channel, text in stored.get("alarms", ())}
        self._events = {name: parse_time(time) for name, time in stored.get("events", {}).items()}
        self._waiting = [News(*item) for item in stored.get("waiting", ())]
        self._sending: list[News] = []
        self._gathered_s = self._retry_s = -math.inf  # by the steady clock
        self._pause_s = FIRST_RETRY_S

    def to_json(self) -> dict[str, Any]:
        return {
            "since": None if self._since_ns is None else format_time(self._since_ns),
            "alarms": [[*key, text] for key, text in self._alarms.items()],
            "events": {name: format_time(time_ns) for name, time_ns in self._events.items()},
            "waiting": [list(item) for item in (*self._sending, *self._waiting)],
        }

    def take_alarms(self, alarms: list[Alarm], now_ns: int, steady_s: float) -> None:
        # That it could not be reached is no news to a recipient by the time that it can be.
        standing = {(each.node, each.kind, each.channel): each for each in alarms if each.kind != self.fault_kind}
        for key in [key for key in self._alarms if key not in standing]:
            text = self._alarms.pop(key)
            if self.recipient.cleared:
                self._add(news.cleared(key[1], text, now_ns), steady_s)
        for key, alarm in standing.items():
            if key not in self._alarms and self.recipient.wants(alarm.kind):
                self._alarms[key] = headline(alarm.node, alarm.message)
                self._add(news.raised(alarm, self._alarms[key]), steady_s)

    def take_events(self, events: list[Event], now_ns: int, steady_s: float) -> None:
        """Each is told once, when a revision first makes it large enough."""
        least = self.recipient.magnitude
        if least is None:
            self._since_ns = None
            return
        self._since_ns = min(self._since_ns or now_ns, now_ns)
        self._events = {name: time_ns for name, time_ns in self._events.items() if time_ns > now_ns - 2 * NEWS_NS}
        for event in events:
            size = event.earthquake.magnitude
            is_large = size and round(size.value, 1) >= least and event.earthquake.type in (None, "earthquake")
            is_told = event.id in self._events or event.time_ns in self._events.values()  # its folder may be renamed
            if is_large and not is_told and event.end_ns >= max(self._since_ns, now_ns - NEWS_NS):
                self._events[event.id] = event.time_ns
                self._add(news.earthquake(event), steady_s)

    def _add(self, item: News, steady_s: float) -> None:
        if item.about != EARTHQUAKE and all(each.about == EARTHQUAKE for each in self._waiting):
            self._gathered_s = steady_s + self.recipient.gather_s
        self._waiting = [*self._waiting, item][-_MOST_WAITING:]

    def collect(self, steady_s: float) -> None:
        """Take the outcome of the message under way, if it has one."""
        if not self._sending or not self.worker.wait(0):
            return
        if self.worker.faults():
            self._waiting = self._sending + self._waiting
            self._retry_s, self._pause_s = steady_s + self._pause_s, min(2 * self._pause_s, LONGEST_RETRY_S)
        else:
            self._pause_s = FIRST_RETRY_S
        self._sending = []

    def send(self, code: str, steady_s: float) -> None:
        """Begin the next message that is due: one earthquake, or else every change of the alarms."""
        if self._sending or not self._waiting or steady_s < self._retry_s:
            return
        if quake := next((item for item in self._waiting if item.about == EARTHQUAKE), None):
            self._waiting.remove(quake)
            self._sending = [quake]
        elif steady_s >= self._gathered_s:
            self._sending, self._waiting = self._waiting, []
        else:
            return
        job = partial(self._deliver, *news.message(code, self._sending))
        self.worker.submit(self.fault_kind, f"alerts to '{self.recipient.name}' are not delivered", job)

    def _deliver(self, title: str, body: str, tone: str) -> None:
        if not self.sender.send(title, body, tone):
            raise OSError("they are kept and tried again; `seisline alert` shows the cause")
