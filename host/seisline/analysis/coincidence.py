"""Grouping the channels' triggers into events. The result does not depend on the order in which they come."""

from bisect import bisect_left, bisect_right, insort
from dataclasses import dataclass, field

from seisline.analysis.trigger import Trigger
from seisline.data.event import event_id
from seisline.settings.detection import Detection
from seisline.utc import DAY, SECOND

LONE_TRIGGER_KEPT_NS = 3 * DAY  # how long backfill may take to bring the stations that confirm it
MOST_LONE_TRIGGERS = 20_000


@dataclass(eq=False, slots=True)
class Declared:
    """An event as the triggers make it. It is open for as long as its end may still move."""

    id: str
    time_ns: int  # of its first trigger
    start_ns: int
    end_ns: int  # while it is open, the latest that it can end
    triggers: list[Trigger] = field(default_factory=list)  # those not yet handed to the writer
    open_since_ns: int | None = None


def _onset(trigger: Trigger) -> int:
    return trigger.on_ns


def _start(event: Declared) -> int:
    return event.start_ns


class Coincidence:
    def __init__(self, detection: Detection, linger_s: float = 0.0) -> None:
        """An event stays open for `linger_s` after each trigger, for the waves to reach the next station."""
        self._linger = round(linger_s * SECOND)
        self._detection = detection
        self._window = round(detection.window_s * SECOND)
        self._least = round(detection.min_post_s * SECOND)
        self._most = round(detection.max_post_s * SECOND)
        self._events: list[Declared] = []
        self._longest, self._latest_end = 0, -(2**63)
        self._open: list[Declared] = []
        self._waiting: list[Trigger] = []
        self._lone: list[Trigger] = []

    def add(self, trigger: Trigger) -> None:
        self._waiting.append(trigger)

    def remember(self, event: Declared) -> None:
        """Later triggers and samples within it will join it."""
        insort(self._events, event, key=_start)
        self._longest = max(self._longest, event.end_ns - event.start_ns)
        self._latest_end = max(self._latest_end, event.end_ns)

    def overlapping(self, start_ns: int, end_ns: int) -> list[Declared]:
        if start_ns >= self._latest_end:
            return []
        first = bisect_left(self._events, start_ns - self._longest, key=_start)
        last = bisect_left(self._events, end_ns, key=_start)
        return [event for event in self._events[first:last] if event.end_ns > start_ns]

    def advance(self, now_ns: int, *, final: bool = False) -> list[tuple[Declared, bool]]:
        """Decide on the triggers up to now. Returns the events that gained one, and whether they began with it."""
        due = [trigger for trigger in self._waiting if final or trigger.on_ns <= now_ns]
        self._waiting = [trigger for trigger in self._waiting if not final and trigger.on_ns > now_ns]
        changed = []
        for trigger in sorted(due, key=lambda trigger: (trigger.on_ns, trigger.id)):
            if event := self._join(trigger):
                changed.append((event, False))
            elif event := self._declare(trigger, now_ns):
                changed.append((event, True))
        expired = bisect_left(self._lone, now_ns - LONE_TRIGGER_KEPT_NS, key=_onset)
        del self._lone[: max(expired, len(self._lone) - MOST_LONE_TRIGGERS)]
        closed_ns = -(2**63)  # the start of a later event that has just closed, and may be this one's coda
        for event in sorted(self._open, key=_start, reverse=True):
            assert event.open_since_ns is not None
            # Backfill may still be bringing the end of an event that is long past.
            busy = {each.id for each in event.triggers if not each.off_ns}
            settled = len(busy) <= self._detection.busy_channels or now_ns >= event.open_since_ns + self._most
            if final or ((settled or closed_ns > event.start_ns) and now_ns >= self._end(event)):
                closed_ns = max(closed_ns, event.start_ns)
                event.end_ns, event.open_since_ns = self._end(event), None
                self._open.remove(event)
        return changed

    def _end(self, event: Declared) -> int:
        if event.open_since_ns is None:
            return event.end_ns
        ends = sorted((trigger.off_ns or event.end_ns, trigger.id) for trigger in event.triggers)
        quiet_ns = sorted({channel: end_ns for end_ns, channel in ends}.values())[::-1][self._detection.busy_channels :]
        lingering_ns = max(map(_onset, event.triggers)) + self._linger
        return min(max(*quiet_ns[:1], lingering_ns, event.time_ns + self._least), event.end_ns)

    def _join(self, trigger: Trigger) -> Declared | None:
        for event in self.overlapping(trigger.on_ns, trigger.on_ns + 2 * SECOND):
            if trigger.on_ns < min(self._end(event), event.time_ns + round(self._detection.last_trigger_s * SECOND)):
                event.triggers.append(trigger)
                return event
        return None

    def _declare(self, trigger: Trigger, now_ns: int) -> Declared | None:
        lone = self._lone
        insort(lone, trigger, key=_onset)
        earliest = bisect_left(lone, trigger.on_ns - self._window, key=_onset)
        for first in range(earliest, bisect_right(lone, trigger.on_ns, key=_onset)):
            time_ns = lone[first].on_ns
            last = bisect_right(lone, time_ns + self._window, key=_onset)
            voters = {each.id if self._detection.count_channels else each.id[:2] for each in lone[first:last]}
            if len(voters) >= self._detection.stations:
                break
        else:
            return None
        last = max(last, bisect_left(lone, time_ns + self._least, key=_onset))
        start_ns = time_ns - round(self._detection.pre_s * SECOND)
        event = Declared(event_id(time_ns), time_ns, start_ns, time_ns + self._most, lone[first:last], now_ns)
        del lone[first:last]
        self.remember(event)
        self._open.append(event)
        return event
