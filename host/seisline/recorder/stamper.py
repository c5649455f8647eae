"""Gives each frame one arrival time, from however many reads it took.

Bytes come no faster than the line, so every read bounds when the frame ended. The least bound is used, which
undoes a port that hands bytes over in batches and a reader that was slow to look. A batch also shows that the next
byte had not come, and where that leaves only a narrow window, the time is moved a little way into it.
"""

import math

from seisline.utc import SECOND
from seisline_fw.wire.port import PAUSE_US

_MOST_NUDGE_NS = 150_000  # the clock fit follows the earliest frames, so more would make it early
_LONGEST_WAIT_NS = SECOND * 4 // 10  # bytes that wait here have not reached the capture


class Stamper:
    def __init__(self, baud: int, *, framed: bool) -> None:
        self._byte_ns = 10 * SECOND / baud
        self._framed = framed
        self.from_uart = False  # which hands over a byte in the middle of its stop bit
        self._waiting = b""
        self._waiting_since_ns = 0
        self._count = 0  # bytes of this frame so far, released or not
        self._began_ns = 0.0  # at the latest
        self._earliest_ns = -math.inf

    @property
    def is_holding(self) -> bool:
        return bool(self._waiting)

    def feed(self, data: bytes, now_ns: int) -> list[tuple[int, bytes]]:
        """(When its last byte came, bytes) for all that is ready. Call it with no data now and then."""
        if self.from_uart:
            now_ns += round(self._byte_ns / 20)
        if not self._framed:
            return [(now_ns, data)] if data else []
        parts = []
        at = 0
        while at < len(data):
            began_ns = now_ns - (len(data) - at + self._count) * self._byte_ns
            if not self._count or not 0 <= began_ns - self._began_ns <= PAUSE_US * 1000:
                self._began_ns = began_ns
            if not self._count:
                self._earliest_ns = -math.inf
            if len(data) > 1 and data.find(b"\0", at) < 0:
                self._earliest_ns = max(self._earliest_ns, began_ns - self._byte_ns)
            if not self._waiting:
                self._waiting_since_ns = now_ns
            end = data.find(b"\0", at) + 1 or len(data)
            self._waiting += data[at:end]
            self._count += end - at
            at = end
            if not data[end - 1]:
                # A zero on its own goes with the frame that it leads.
                if self._count > 1:
                    parts.append(self._release())
                self._count = 0
        if self._waiting and (now_ns - self._waiting_since_ns >= _LONGEST_WAIT_NS or len(self._waiting) > 4096):
            parts.append(self._release() if 0 < self._count <= 4096 else self._release(now_ns))
        return parts

    def flush(self, now_ns: int) -> list[tuple[int, bytes]]:
        return [self._release(now_ns)] if self._waiting else []

    def _release(self, end_ns: int | None = None) -> tuple[int, bytes]:
        waiting, self._waiting = self._waiting, b""
        window_ns = self._began_ns - self._earliest_ns
        began_ns = self._began_ns - (min(window_ns / 2, _MOST_NUDGE_NS) if 0 < window_ns < 0.8 * self._byte_ns else 0)
        return end_ns or round(began_ns + self._count * self._byte_ns), waiting
