"""Which of a boot's ticks have come, and which are worth asking the station for."""

import math
from collections.abc import Iterable

from seisline.ranges import Range, Ranges
from seisline.receive.boots.counter import nearest
from seisline_fw.outstation.backfill import MOST_RANGES
from seisline_fw.outstation.card import DAYS_KEPT
from seisline_fw.wire.layouts import Layout
from seisline_fw.wire.wrap import COUNTER_MODULUS

_STOPPED_S = 6.0  # with no data for this long, what the counter says was taken is not on its way


class Ticks:
    def __init__(self, layout: Layout, received: Ranges, wanted_from: int) -> None:
        self.layout = layout
        self.received = received  # archived, or waiting to be
        self.gone = Ranges()  # what the station no longer has
        self.wanted_from = wanted_from  # nothing before it is asked for
        self.wanted_until: int | None = None  # for a boot that is over, while its end is being asked for
        self.stored_heard = -math.inf  # when a stored frame last came
        self._newest_live = 0  # the first tick of the newest live frame
        self._live_heard: float | None = None

    def note_live(self, first: int, now: float) -> None:
        if self._live_heard is None or first > self._newest_live:
            self._newest_live = first
        self._live_heard = now

    def unwrap_stored(self, counter: int, highest: int) -> int:
        """A stored frame may be almost a whole wrap old, but not far ahead of what was asked for."""
        ahead = self.wanted_until + self.layout.full_ticks if self.wanted_until else highest + COUNTER_MODULUS // 20
        return nearest(counter, ahead - COUNTER_MODULUS // 2 + 1)

    def samples_in(self, first: int, end: int) -> int:
        layout = self.layout
        slow = layout.slow * layout.sample_count(layout.fast, first, end - first) if layout.slow else 0
        return layout.fast * (end - first) + slow

    def gaps(self, elsewhere: Iterable[Ranges] = ()) -> tuple[int, int]:
        """The samples that are missing between the first and the last, and in how many gaps."""
        if len(self.received) < 2:
            return 0, 0
        received = self.received
        for other in elsewhere:
            received = Ranges([*received, *((max(a, received.first), min(b, received.end)) for a, b in other)])
        return self.samples_in(0, received.end - received.first - received.size), len(received) - 1

    def want_the_end(self, highest: int) -> None:
        """The boot is over, and may have gone on for as long as a card keeps."""
        self.wanted_until = highest + self._kept_ticks

    def wanted_of_live_boot(self, highest: int, first_heard: float, now: float) -> list[Range]:
        heard = first_heard if self._live_heard is None else self._live_heard
        return self.wanted(highest, highest + 1 if now - heard > _STOPPED_S else self._newest_live)

    def wanted(self, highest: int, end: int) -> list[Range]:
        """The oldest holes before `end` that the station may still be able to fill."""
        found: list[Range] = []
        start = max(self.wanted_from, highest - self._kept_ticks, end - COUNTER_MODULUS * 99 // 100)
        while len(found) < MOST_RANGES and (holes := self.received.missing(start, end, MOST_RANGES)):
            found += [part for hole in holes for part in self.gone.missing(*hole)]
            start = holes[-1][1]
            if not found:  # so that the same holes are not walked again
                self.wanted_from = start
        return found

    @property
    def _kept_ticks(self) -> int:
        return DAYS_KEPT * 86_400 * self.layout.rate
