"""The host's end of each return path: frames in turn, and a beacon in each second that has room for one.

On a half-duplex channel the host is the head, and its beacons give the turns.
"""

import zlib
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from seisline.frames import ticks_us
from seisline.recorder.wiring import Wire
from seisline_fw.concentrator.concentrator import GUARD_US
from seisline_fw.wire import frame as wire
from seisline_fw.wire.head import Head
from seisline_fw.wire.port import Sender
from seisline_fw.wire.stuffing import Deframer
from seisline_fw.wire.wrap import COUNTER_MODULUS

HEAD_EVERY_S = 0.005  # how often a channel must be served
_MOST_QUEUED = 64


class Downward(NamedTuple):
    """A frame for a node, before it is sealed."""

    kind: int
    node: int
    boot: int
    counter: int
    body: bytes


def beacon_name(host_boot: str) -> int:
    """The node and boot fields of this host's beacons, so that another host's are not taken for them."""
    return zlib.crc32(host_boot.encode()) & 0xFFFFFF


@dataclass
class _Line:
    baud: int
    turns: dict[str, Any] | None
    dither_us: int
    sender: Sender | None = None
    deframer: Deframer = field(default_factory=Deframer)
    queue: deque[Downward] = field(default_factory=lambda: deque(maxlen=_MOST_QUEUED))
    beacon_second: int = -1


class Downlinks:
    def __init__(self, host_boot: str, wires: Mapping[str, Wire]) -> None:
        self.lines: dict[str, _Line] = {}
        self.channels: list[str] = []
        self._name = beacon_name(host_boot)
        self._frame = bytearray(wire.MOST_BYTES)
        self.set_wires(wires)

    def set_wires(self, wires: Mapping[str, Wire]) -> None:
        old, self.lines = self.lines, {}
        for name, each in wires.items():
            if each.duplex:
                settings, line = (each.baud, each.turns, each.dither_us), old.get(name)
                is_same = line is not None and (line.baud, line.turns, line.dither_us) == settings
                self.lines[name] = old[name] if is_same else _Line(*settings)
        self.channels = [name for name, line in self.lines.items() if line.turns]

    def hear(self, name: str, data: bytes, now: float) -> None:
        """A channel's head listens for the end of each turn."""
        line, at = self.lines.get(name), 0
        while line and isinstance(line.sender, Head) and at < len(data):
            at = line.deframer.feed(data, at, len(data))
            if line.deframer.length:
                line.sender.hear(line.deframer.frame, line.deframer.length, ticks_us(now))

    def send(self, line: str, frame: Downward) -> None:
        if line in self.lines:
            self.lines[line].queue.append(frame)

    def has_room(self, line: str) -> bool:
        return line in self.lines and not self.lines[line].queue

    def is_holding(self, name: str) -> bool:
        sender = self.lines[name].sender
        return sender is not None and sender.loaded

    def next_bytes(self, name: str, clock: Callable[[], float]) -> bytes:
        """What to write to the line at once; usually nothing."""
        line, now = self.lines[name], clock()
        now_us = ticks_us(now)
        if not line.sender:
            baud = line.baud
            line.sender = Head(baud, line.turns, now_us) if line.turns else Sender(baud, now_us, line.dither_us)
        sender = line.sender
        if isinstance(sender, Head):
            if not sender.is_ready(bool(line.queue), now_us):
                return b""
            if line.queue and sender.has_room(now_us):
                self._load(sender, line.queue.popleft(), now, now_us)
            else:
                end = sender.write_grant(self._frame, now_us)
                self._load(sender, self._beacon(now, bytes(self._frame[wire.BODY : end])), int(now), now_us)
        elif line.queue and sender.ready(now_us):
            self._load(sender, line.queue.popleft(), now, now_us)
        elif line.beacon_second != int(now) and sender.ready(now_us) and sender.idle_us(now_us) >= GUARD_US:
            line.beacon_second = int(now)
            self._load(sender, self._beacon(now, b""), int(now), now_us)
        return bytes(sender.out[: sender.send(ticks_us(clock()))])

    def _beacon(self, now: float, body: bytes) -> Downward:
        return Downward(wire.BEACON, self._name >> 12, self._name & 0xFFF, int(now) % COUNTER_MODULUS, body)

    def _load(self, sender: Sender, frame: Downward, since: float, now_us: int) -> None:
        end = wire.BODY + len(frame.body)
        self._frame[wire.BODY : end] = frame.body
        sender.load(self._frame, wire.seal(self._frame, end, *frame[:4], 0), ticks_us(since), 0, now_us)
