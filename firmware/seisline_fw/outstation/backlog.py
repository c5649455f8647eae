"""A station that has fallen behind its line. It sends its stored frames, in order, until it has caught up."""

from seisline_fw.outstation.backfill import Backfill
from seisline_fw.outstation.extremes import Extremes
from seisline_fw.wire import frame as wire
from seisline_fw.wire.messages import BACKLOG_FIELDS, Row
from seisline_fw.wire.reports import Timer
from seisline_fw.wire.ring import Framer
from seisline_fw.wire.tick_count import ticks_of_frame
from seisline_fw.wire.wrap import counter_add, counter_diff

REPORT_S = 4  # stored frames say nothing of time, so a small fresh one goes between them
_BEHIND_S = 4


class Backlog:
    def __init__(self, live: Framer, store: Backfill, node: int, boot: int, now_us: int) -> None:
        self.behind = False
        self.frame = bytearray(wire.MOST_BYTES)  # the next to send, fetched while the line is busy
        self.length = 0
        self.report = Timer(now_us, 0)
        self._live = live
        self._store = store
        self._node = node
        self._boot = boot
        layout = self._layout = live.ring.layout
        self._most_ticks = min(_BEHIND_S * layout.rate, live.ring.mask // 3) + layout.full_ticks
        self._next = 0  # the counter of the first tick not yet sent
        self._row = Row()
        self.extremes = Extremes(live.ring)

    def poll(self, now_us: int) -> None:
        """Call it after the store has taken what is waiting."""
        live = self._live
        if self.behind or live.pending() > self._layout.rate + self._layout.full_ticks:
            self.extremes.poll()
        elif live.pending() <= self._layout.rate:
            self.extremes.rest()
        if not self.behind:
            if live.pending() <= self._most_ticks:
                return
            self._fall_behind(now_us)
        live.position = self._store.framer.position
        if not self.length:
            self._fetch()

    def leave_to_backfill(self) -> None:
        """After a long cut the newest samples matter most, and the host will ask for the rest."""
        self.behind = False
        self.length = 0
        self._live.position = self._store.framer.position

    def _fall_behind(self, now_us: int) -> None:
        """One more frame ends where a stored one does, so that no tick goes twice."""
        live = self._live
        self.behind = True
        self.report.set(now_us, 0)
        self._next = live.ring.counters[live.position & live.ring.mask]
        last = wire.counter_of(self.frame, self._store.history.find(self._next, self.frame))
        ticks = counter_diff(last, self._next) + 1
        self.length = live.make(self.frame, ticks, wire.data_type(self._layout), self._node, self._boot, wire.LATE)

    def _fetch(self) -> None:
        history = self._store.history
        length = self._store.find(self._boot, self._next, self.frame)
        if length <= 0:
            self.behind = length < 0  # the card is still looking
            return
        if self._skipped(length) > 0 and not history.reaches(self._next):
            # The buffer has overflowed. Making room at once leaves one gap, and not one after every frame.
            if history.reaches(counter_add(wire.counter_of(self.frame, length), 1)):
                length = history.recent(history.count - history.count // 4, self.frame)
            self._row.values[1] = counter_add(self._row.values[1], self._skipped(length))
        self._next = counter_add(self._next, self._skipped(length))
        self.length = length

    def _skipped(self, length: int) -> int:
        return counter_diff(wire.counter_of(self.frame, length), self._next) + 1 - ticks_of_frame(self.frame)

    def take(self) -> int:
        """The length of `frame`, which is now sent."""
        length = self.length
        self.length = 0
        self._next = counter_add(wire.counter_of(self.frame, length), 1)
        return length

    def has_room(self) -> bool:
        """Whether the line can spare some of itself for repair."""
        card = self._store.card
        return bool(card and not card.faulty) or self._store.history.is_in_newer_half(self._next)

    def write(self, frame: bytearray, now_us: int) -> int:
        self.report.set(now_us, REPORT_S)
        ring = self._live.ring
        self._row.values[0] = self._next if self.behind else ring.counters[self._live.position & ring.mask]
        return self.extremes.write(frame, self._row.write(BACKLOG_FIELDS, frame, wire.BODY))
