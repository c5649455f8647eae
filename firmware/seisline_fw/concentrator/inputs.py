"""One input of a concentrator: frames or words in, a queue of frames out, and the return path."""

from seisline_fw.concentrator.queue import FrameQueue
from seisline_fw.concentrator.repacker import Repacker
from seisline_fw.wire import frame as wire
from seisline_fw.wire.layouts import layout_numbered
from seisline_fw.wire.messages import STAMPED_CONCENTRATOR
from seisline_fw.wire.port import Allowance, Inlet, Sender
from seisline_fw.wire.reports import Start, Timer, Timestamp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seisline_fw.outstation.base import Config
    from seisline_fw.wire.frame import Bytes
    from seisline_fw.wire.head import Head

_QUEUE_S = 6  # of the input's line, and two of the longest frames
_MOST_QUEUE_BYTES = 12_000
_RETURN_QUEUE_BYTES = 600
_UNHEARD_S = 120  # with no good frame for so long, what comes is only noise


class Neighbour:
    """A node that is wired straight to an input."""

    def __init__(self) -> None:
        self.timestamp = Timestamp()
        self._rate = 0

    def see(self, place: int, frame: bytearray, length: int, origin_us: int) -> None:
        kind = wire.type_of(frame)
        if kind < 0 or wire.is_downward(kind) or wire.flags_of(frame, length) & (wire.FORWARDED | wire.LATE):
            return
        self._rate = wire.rate_of(frame) or self._rate
        if wire.is_of_concentrator(kind):
            self.timestamp.see(place | STAMPED_CONCENTRATOR, frame, length, 1, origin_us)
        elif self._rate:
            self.timestamp.see(place, frame, length, self._rate, origin_us)


class Input:
    def __init__(self, config: "Config", start: Start, routes: bytearray) -> None:
        baud: int = config["baud"]
        self.number: int = config["input"]
        self.weight: int = config["us_per_byte"]  # inputs share the trunk in proportion to their allowances
        self.served = 0  # bytes sent on, by weight, beyond the input that has had least
        self.queue = FrameQueue(min(_QUEUE_S * baud // 10, _MOST_QUEUE_BYTES) + 2 * wire.MOST_BYTES)
        self.neighbours = [Neighbour()]
        self.head: Head | None = None  # its sender, on a half-duplex channel
        self.sender = Sender(baud, start.now_us, config.get("dither_us", 0)) if config["duplex"] else None
        self.returning = FrameQueue(_RETURN_QUEUE_BYTES if config["duplex"] else 0)
        self.beacon_second = -1
        self.has_concentrator = False
        self._inlet = Inlet(baud)
        self._unheard = Timer(start.now_us, _UNHEARD_S)
        self._routes = routes
        self._repacker = None
        if config["format"] == "words":
            # Each silence takes a boot number, so successive start-ups begin far apart.
            self._repacker = Repacker(layout_numbered(config["layout"]), config["id"], start.boot * 257 & 0xFFF, baud)
            self._allowance = Allowance(self.weight, 100_000, start.now_us)

    def errors(self) -> int:
        return self._repacker.damaged if self._repacker else self._inlet.deframer.damaged

    def is_empty(self) -> bool:
        return not (self.queue.count or (self._repacker and self._repacker.framer.pending()))

    def receive(self, data: "Bytes", count: int, now_us: int) -> None:
        if self._repacker:
            self._repacker.feed(data, count, now_us)
            return
        inlet = self._inlet
        at = 0
        while at < count:
            at = inlet.feed(data, at, count, now_us)
            if inlet.deframer.length:
                self.accept(inlet.deframer.frame, inlet.deframer.length, inlet.began_us, inlet.origin_us(), now_us)
                self._unheard.set(now_us, _UNHEARD_S)
            elif not (data[at - 1] or self.sender or self._unheard.is_due(now_us)):
                self._pass_damaged(now_us)

    def _pass_damaged(self, now_us: int) -> None:
        """A one-way station cannot be asked again, but the host may correct these bytes. They must delay no frame."""
        deframer = self._inlet.deframer
        count = deframer.line_bytes - 1
        if 0 < count <= wire.MOST_BYTES - wire.LEAST_BYTES and self.queue.count < 2:
            wire.copy(deframer.line, 0, deframer.frame, wire.BODY, count)
            length = wire.seal(deframer.frame, wire.BODY + count, wire.DAMAGED, 0, 0, 0, wire.LATE)
            self.queue.put(deframer.frame, length, now_us)

    def poll(self, scratch: bytearray, now_us: int) -> None:
        repacker = self._repacker
        if repacker and self._allowance.covers(0, now_us):
            length = repacker.make(scratch, repacker.ring.layout.rate, now_us)
            if length:
                self._allowance.spend(length + 3, 10_000_000)
                self.accept(scratch, length, repacker.framer.time_us, repacker.framer.time_us, now_us)

    def accept(self, frame: bytearray, length: int, began_us: int, origin_us: int, now_us: int) -> None:
        self.forward(frame, length, began_us)
        self.neighbours[0].see(self.number, frame, length, origin_us)

    def forward(self, frame: bytearray, length: int, began_us: int) -> None:
        kind = wire.type_of(frame)
        if wire.is_downward(kind):  # an echo of the return path
            return
        self.queue.put(frame, length, began_us)
        if wire.is_of_concentrator(kind):
            self.has_concentrator = True
        else:
            self._routes[wire.node_of(frame)] |= 1 << self.number
