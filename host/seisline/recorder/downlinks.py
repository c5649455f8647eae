"""The host's end of each return path: frames in turn, and a beacon in each second that has room for one."""

import zlib
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from seisline.frames import ticks_us
from seisline.recorder.wiring import Wire
from seisline_fw.concentrator.concentrator import GUARD_US
from seisline_fw.wire import frame as wire
from seisline_fw.wire.port import Sender
from seisline_fw.wire.wrap import COUNTER_MODULUS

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
    sender: Sender | None = None
    queue: deque[Downward] = field(default_factory=lambda: deque(maxlen=_MOST_QUEUED))
    beacon_second: int = -1


class Downlinks:
    def __init__(self, host_boot: str, wires: Mapping[str, Wire]) -> None:
        self.lines: dict[str, _Line] = {}
        self._name = beacon_name(host_boot)
        self._frame = bytearray(wire.MOST_BYTES)
        self.set_wires(wires)

    def set_wires(self, wires: Mapping[str, Wire]) -> None:
        kept = {(name, line.baud): line for name, line in self.lines.items()}
        self.lines = {
            name: kept.get((name, each.baud)) or _Line(each.baud) for name, each in wires.items() if each.duplex
        }

    def send(self, line: str, frame: Downward) -> None:
        if line in self.lines:
            self.lines[line].queue.append(frame)

    def has_room(self, line: str) -> bool:
        return line in self.lines and not self.lines[line].queue

    def next_bytes(self, name: str, clock: Callable[[], float]) -> bytes:
        """What to write to the line at once; usually nothing."""
        line, now = self.lines[name], clock()
        if not line.queue and line.beacon_second == int(now):
            return b""
        now_us = ticks_us(now)
        sender = line.sender = line.sender or Sender(line.baud, now_us)
        if not sender.ready(now_us):
            return b""
        if line.queue:
            frame, since = line.queue.popleft(), now
        elif sender.idle_us(now_us) >= GUARD_US:
            since = line.beacon_second = int(now)
            frame = Downward(wire.BEACON, self._name >> 12, self._name & 0xFFF, int(now) % COUNTER_MODULUS, b"")
        else:
            return b""
        end = wire.BODY + len(frame.body)
        self._frame[wire.BODY : end] = frame.body
        sender.load(self._frame, wire.seal(self._frame, end, *frame[:4], 0), ticks_us(since), 0, now_us)
        return bytes(sender.out[: sender.send(ticks_us(clock()))])
