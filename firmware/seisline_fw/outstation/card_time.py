"""What a station knows of the time, for its card."""

from seisline_fw.wire import frame as wire
from seisline_fw.wire.messages import CARD_TIME_FIELDS, Row

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

# It comes before a time mark's frame. So a search of the card, by any release, passes over the mark as damage.
MARK = b"T"
_STALE_S = 86_400  # by then, well before its counter could be taken for another


class CardTime:
    def __init__(self) -> None:
        self._row = Row()
        self._counter = self._age_s = 0

    def count_second(self, counter: int) -> None:
        values = self._row.values
        if counter < self._counter:
            values[6] += 1
        self._counter = counter
        if self._age_s < _STALE_S:
            self._age_s += 1
        else:
            values[1] = 0

    def note_fix(self, fix: "Sequence[int]") -> None:
        for index in range(5):
            self._row.values[index] = fix[index]
        self._row.values[5] = self._age_s = 0

    def note_hosts(self, counter: int, day: int, second: int, error_ms: int) -> None:
        values = self._row.values
        values[0] = counter
        values[1] = day
        values[2] = second
        values[3] = values[4] = self._age_s = 0
        values[5] = error_ms

    def write(self, frame: bytearray, node: int, boot: int) -> int:
        end = self._row.write(CARD_TIME_FIELDS, frame, wire.BODY)
        return wire.seal(frame, end, wire.FIX, node, boot, self._counter, wire.LATE)
