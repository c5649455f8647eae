"""A boot's latest live frames, which tell it from another boot with its number, and mend lost frames."""

from collections import deque
from collections.abc import Callable

from seisline.frames import Frame, rows
from seisline.ranges import Ranges
from seisline.receive.boots.bodies import Body
from seisline.receive.boots.counter import BEHIND_S
from seisline.receive.boots.repair import Repairs, RepairStream
from seisline_fw.wire import frame as wire
from seisline_fw.wire.layouts import Layout
from seisline_fw.wire.messages import PARITY_FIELDS, size_of
from seisline_fw.wire.tick_count import ticks_in

MOST_PARITY_FRAMES = 8
_KEPT = 2 * MOST_PARITY_FRAMES


class RecentFrames:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._bodies: deque[Body] = deque()
        self._stream: RepairStream | None = None  # once the station has sent repair

    def add(self, body: Body) -> None:
        if self._stream:
            self._stream.add(body)
        self._keep(body)

    def _keep(self, body: Body) -> None:
        self._bodies.append(body)
        while len(self._bodies) > (1000 if self._is_early(body.first) else _KEPT):
            self._bodies.popleft()

    def _is_early(self, tick: int) -> bool:
        """Early in a boot all are kept, since a restart under the same number would come back to these counters."""
        return tick < 2 * BEHIND_S * self._layout.rate

    def nothing_to_mend(self, last: int, coming: Repairs) -> int:
        """How many of the frames that go on from the tick `last` may be given to `add_many`."""
        if self._is_early(last) or not self._bodies or self._bodies[-1].first + self._bodies[-1].ticks != last + 1:
            return 0
        if self._stream:
            return self._stream.nothing_to_mend(last, coming)
        return int(coming.places[0]) if len(coming.places) else len(coming.sizes)

    def add_many(self, count: int, body: Callable[[int], Body], repairs: Repairs) -> None:
        """As `add` and `mend` would, but it asks only for the bodies that are kept."""
        if self._stream:
            self._stream.add_many(map(body, reversed(range(count))), repairs)
        for number in range(count)[-_KEPT:]:
            self._keep(body(number))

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
