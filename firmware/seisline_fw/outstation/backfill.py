"""Keeping frames, and sending again those that the host asks for."""

from array import array

from seisline_fw.outstation.history import History
from seisline_fw.outstation.memory import history_bytes
from seisline_fw.wire import frame as wire
from seisline_fw.wire.messages import RANGE_FIELDS, Row, size_of
from seisline_fw.wire.packing import Packer
from seisline_fw.wire.ring import Framer, SampleRing
from seisline_fw.wire.tick_count import ticks_of_frame
from seisline_fw.wire.wrap import COUNTER_MODULUS, counter_add, counter_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seisline_fw.outstation.base import Config
    from seisline_fw.outstation.card import Card

MOST_RANGES = 8


class Backfill:
    def __init__(self, ring: SampleRing, packer: Packer, config: "Config", boot: int, folder: "str | None") -> None:
        """`folder` is the card's, if there is one."""
        self.ranges_left = 0  # to send
        self.framer = Framer(ring, packer)
        self._layout = ring.layout
        self._node = config["id"]
        self._boot = boot
        self.history = History(history_bytes(ring.layout, config), ring.layout.full_ticks * ring.layout.fast)
        self.card: Card | None = None
        if folder:
            from seisline_fw.outstation import card  # only here, to spare a board's memory

            self.card = card.Card(folder, ring.layout, self.history, boot)
        self._ranges = array("i", [0] * (3 * MOST_RANGES))  # boot, first, ticks; the oldest range comes last
        self._row = Row()

    def keep(self, frame: bytearray, least_ticks: int) -> None:
        """Store frames while that many ticks are waiting. `frame` is scratch space."""
        layout = self._layout
        while self.framer.pending() >= least_ticks:
            kind = wire.data_type(layout)
            self.history.add(frame, self.framer.make(frame, layout.full_ticks, kind, self._node, self._boot, wire.LATE))
            if self.card:
                self.card.note_frame()

    def request(self, frame: bytearray, length: int) -> None:
        """A request replaces the one before."""
        size = size_of(RANGE_FIELDS)
        self.ranges_left = min((length - wire.LEAST_BYTES) // size, MOST_RANGES)
        for index in range(self.ranges_left):
            self._row.read(RANGE_FIELDS, frame, wire.BODY + index * size, length)
            at = 3 * (self.ranges_left - 1 - index)
            self._ranges[at] = self._row.values[0]
            self._ranges[at + 1] = self._row.values[1] % COUNTER_MODULUS
            self._ranges[at + 2] = self._row.values[2]

    def make(self, frame: bytearray, counter: int, is_sampling: bool) -> int:
        """The next frame asked for, or a report that it is gone. Returns its length; 0 if it is not stored yet."""
        at = 3 * (self.ranges_left - 1)
        boot = self._ranges[at]
        first = self._ranges[at + 1]
        ticks = self._ranges[at + 2]
        length = self.find(boot, first, frame)
        if length < 0:  # the card is still looking
            return 0
        if length:
            stored = ticks_of_frame(frame)
            beyond = (wire.counter_of(frame, length) - first) % COUNTER_MODULUS + 1
            if beyond <= stored:
                self._advance(at, beyond)
                return length
            ticks = min(ticks, beyond - stored)
        elif boot == self._boot and is_sampling:
            if counter_diff(first, counter) > 0:
                self.ranges_left -= 1
            return 0
        self._advance(at, ticks)
        self._row.values[0] = boot
        self._row.values[1] = first
        self._row.values[2] = ticks
        end = self._row.write(RANGE_FIELDS, frame, wire.BODY)
        return wire.seal(frame, end, wire.GONE, self._node, self._boot, counter, wire.LATE)

    def find(self, boot: int, first: int, frame: bytearray) -> int:
        """As Card.find, from memory where it can."""
        history = self.history if boot == self._boot else None
        length = 0
        if self.card and not (history and history.reaches(first)):
            length = self.card.find(boot, first, frame)
        if history and not length:
            length = history.find(first, frame)
        return length

    def _advance(self, at: int, ticks: int) -> None:
        self._ranges[at + 1] = counter_add(self._ranges[at + 1], ticks)
        self._ranges[at + 2] -= ticks
        if self._ranges[at + 2] <= 0:
            self.ranges_left -= 1
