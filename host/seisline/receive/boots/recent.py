"""A boot's latest live frames, which tell it from another boot with its number, and mend lost frames."""

from collections import deque

from seisline.frames import Frame, rows
from seisline.ranges import Ranges
from seisline.receive.boots.bodies import Body
from seisline.receive.boots.counter import BEHIND_S
from seisline.receive.boots.repair import RepairStream
from seisline_fw.wire import frame as wire
from seisline_fw.wire.layouts import Layout
from seisline_fw.wire.messages import PARITY_FIELDS, size_of
from seisline_fw.wire.unpacking import ticks_in

MOST_PARITY_FRAMES = 8


class RecentFrames:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._bodies: deque[Body] = deque()
        self._stream: RepairStream | None = None  # once the station has sent repair

    def add(self, body: Body) -> None:
        if self._stream:
            self._stream.add(body)
        self._bodies.append(body)
        # Early in a boot all are kept, since a restart under the same number would come back to these counters.
        most = 1000 if body.first < 2 * BEHIND_S * self._layout.rate else 2 * MOST_PARITY_FRAMES
        while len(self._bodies) > most:
            self._bodies.popleft()

    def contradicts(self, last: int, data: bytes) -> bool:
        """Whether a live frame has ticks that another had, and is no copy of it. Then it is of another boot."""
        if not self._bodies or last >= self._bodies[-1].first + self._bodies[-1].ticks:
            return False
        return any(body.first <= last < body.first + body.ticks and body.data != data for body in self._bodies)

    def mend(self, frame: Frame, last: int) -> list[Body]:
        """What a repair frame brings back, or a parity frame of release 1. `last` is its counter."""
        if frame.kind == wire.PARITY:
            return [body] if (body := self._rebuild(frame.body, last)) else []
        if self._stream is None:
            self._stream = RepairStream(self._layout, frame.node, frame.boot)
            for body in self._bodies:
                self._stream.add(body)
        return self._stream.mend(frame.body, last)

    def _rebuild(self, parity: bytes, last: int) -> Body | None:
        """The one frame of the parity's group that did not come."""
        for frames, ticks, flags in rows(parity[: size_of(PARITY_FIELDS)], PARITY_FIELDS):
            first = last - ticks + 1
            members = {body.first: body for body in self._bodies if first <= body.first <= last}
            if len(members) != frames - 1:
                return None
            holes = Ranges((at, at + body.ticks) for at, body in members.items()).missing(first, last + 1)
            xor = parity[size_of(PARITY_FIELDS) :]
            bits = int.from_bytes(xor, "little")
            for body in members.values():
                bits ^= int.from_bytes(body.data, "little")
                flags ^= body.flags
            if len(holes) != 1 or len(xor) < 2 or bits.bit_length() > 8 * len(xor):
                return None
            data = bits.to_bytes(len(xor), "little")
            start, end = holes[0]
            if ticks_in(self._layout, data, 0) == end - start <= self._layout.full_ticks:
                return Body(self._layout, start, end - start, flags & (wire.COIL_ON | wire.ID_WORD), data)
        return None
