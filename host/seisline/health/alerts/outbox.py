"""What one recipient has been told, and what waits for it."""

import math
from functools import partial
from typing import Any

from seisline.data.event import Earthquake, Event
from seisline.data.shaking import Peaks, by_station
from seisline.data.status import Alarm, headline
from seisline.faults import Kind
from seisline.health.alerts import news
from seisline.health.alerts.news import EARTHQUAKE, News
from seisline.health.alerts.sender import Sender
from seisline.settings.alerts import Recipient
from seisline.utc import DAY, SECOND, format_time, parse_time
from seisline.worker import Worker

NEWS_NS = DAY  # an older earthquake is not news
FIRST_RETRY_S, LONGEST_RETRY_S = 5.0, 300.0
_MOST_WAITING = 1000
_SAME_SHAKING_NS, _OWN_WAVES_NS = 120 * SECOND, 30 * SECOND


class Outbox:
    def __init__(self, recipient: Recipient, sender: Sender, stored: dict[str, Any]) -> None:
        self.recipient, self.sender = recipient, sender
        self.fault_kind = Kind.ALERT.of(recipient.name)
        self.worker = Worker(self.fault_kind, 1, background=True)
        self._since_ns = parse_time(stored["since"]) if stored.get("since") else None
        self._alarms = {(node, kind, channel): text for node, kind, channel, text in stored.get("alarms", ())}
        self._events = {name: parse_time(time) for name, time in stored.get("events", {}).items()}
        self._shakings: list[list[Any]] = [
            [parse_time(time), pga] for time, pga in stored.get("shakings", ())
        ]  # those told
        self._waiting = [News(*item) for item in stored.get("waiting", ())]
        self._sending: list[News] = []
        self._gathered_s = self._retry_s = -math.inf  # by the steady clock
        self._pause_s = FIRST_RETRY_S

    def to_json(self) -> dict[str, Any]:
        return {
            "since": None if self._since_ns is None else format_time(self._since_ns),
            "alarms": [[*key, text] for key, text in self._alarms.items()],
            "events": {name: format_time(time_ns) for name, time_ns in self._events.items()},
            "shakings": [[format_time(time_ns), pga] for time_ns, pga in self._shakings],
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

    def _reached(self, stations: list[Peaks]) -> list[Peaks]:
        """None unless they are enough. One that has clipped may have."""
        wish = self.recipient
        reached = [
            each
            for each in stations
            if wish.wants_shaking and (each.station.lower() in wish.stations or not wish.stations)
            if each.clipped or wish.is_reached_by(each.pga_m_s2, each.pgv_m_s)
        ]
        return reached if len(reached) >= wish.least_stations else []

    def take_shaking(self, time_ns: int, stations: list[Peaks], steady_s: float) -> None:
        """It is told once, and again only after a lull, or if a later shock is much stronger."""
        if not (reached := self._reached(stations)) or time_ns < (self._since_ns or 0):
            return
        pga = max(each.pga_m_s2 for each in reached)
        for told in (each for each in reversed(self._shakings) if abs(time_ns - each[0]) < 3 * _SAME_SHAKING_NS):
            if abs(time_ns - told[0]) < _OWN_WAVES_NS:
                told[1] = max(told[1], pga)
            if pga < 3 * told[1] and (abs(time_ns - told[0]) < _SAME_SHAKING_NS or pga <= told[1]):
                return
        self._shakings = [*self._shakings[-99:], [time_ns, pga]]
        self._add(news.shaking(time_ns, reached), steady_s)

    def take_events(self, events: list[Event], now_ns: int, steady_s: float) -> None:
        """Each is told once: when a revision first makes it large enough, or when it explains a shaking."""
        if self.recipient.magnitude is None and not self.recipient.wants_shaking:
            self._since_ns = None
            return
        self._since_ns = min(self._since_ns or now_ns - _OWN_WAVES_NS, now_ns)
        self._events = {name: time_ns for name, time_ns in self._events.items() if time_ns > now_ns - 2 * NEWS_NS}
        for event in events:
            first_ns = event.earthquake.first_ns or event.time_ns
            told = any(first_ns - _SAME_SHAKING_NS < each[0] < event.end_ns for each in self._shakings)
            explains = told and self._reached(by_station(event.earthquake.shaking))
            is_told = event.id in self._events or event.time_ns in self._events.values()  # its folder may be renamed
            is_news = not is_told and event.end_ns >= max(self._since_ns, now_ns - NEWS_NS)
            if is_news and (explains or self._may_be_large(event.earthquake)):
                self._events[event.id] = event.time_ns
                self._add(news.earthquake(event), steady_s)

    def _may_be_large(self, earthquake: Earthquake) -> bool:
        least, size = self.recipient.magnitude, earthquake.magnitude
        if least is None or earthquake.type not in (None, "earthquake"):
            return False
        if size is None:
            return sum(each.clipped for each in by_station(earthquake.shaking)) >= 2
        return size.at_least or round(size.value, 1) >= least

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
