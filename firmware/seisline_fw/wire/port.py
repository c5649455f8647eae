"""The two ends of a serial line, each of which knows when a frame's first byte was on the wire."""

from seisline_fw.hot import viper
from seisline_fw.wire.frame import CHANGING, WAIT_UNIT_US, WAIT_UNKNOWN, add_wait, copy, wait_of
from seisline_fw.wire.stuffing import MOST_LINE_BYTES, Deframer, begin, finish, stuff
from seisline_fw.wire.wrap import us_add, us_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seisline_fw.wire.frame import Bytes

HAND_OVER_US = 20_000  # a frame goes to the UART this early, so that a pause leaves no hole on a full line
NOISE_US = 100_000  # a line that was idle this long may have picked up noise, which a first zero cuts off
# After a longer pause within a frame, its earlier bytes may be another's that began alike. Late is the safe side.
PAUSE_US = 100_000
_DITHER_AFTER_US = 20_000  # of silence, so that a full line loses no time
_LONG_AGO_US = 60_000_000
_ANY_DEBT_US = 100_000_000


@viper
def wire_us(count: int, baud: int) -> int:
    """The time that `count` bytes take at 8N1."""
    whole = 10_000_000 // baud
    return count * whole + count * (10_000_000 - whole * baud) // baud


class Sender:
    """`load` does the slow work first, so that `send` can stamp the wait just before the bytes leave.

    Frames that come like clockwork beat with a packet radio's turns, and their least delay then rises and falls like a
    saw. So a frame that follows a silence is held for a random part of `dither_us`.
    """

    def __init__(self, baud: int, now_us: int, dither_us: int = 0) -> None:
        self.baud = baud
        self.held_until_us = now_us  # of the frame that is loaded
        self._dither_us = dither_us
        self.out = bytearray(MOST_LINE_BYTES)
        self.loaded = False
        self.is_clear = True  # to send. A board that obeys CTS sets it
        self.free_us = us_add(now_us, -NOISE_US)  # when the last byte will have left
        self._tail = bytearray(CHANGING)
        self._state = 0
        self._since_us = 0
        self._flags = 0

    def idle_us(self, now_us: int) -> int:
        """How long the line has been free; negative while it is busy."""
        idle = us_diff(now_us, self.free_us)
        if idle > _LONG_AGO_US:
            self.free_us = us_add(now_us, -_LONG_AGO_US)
        return idle

    def ready(self, now_us: int) -> bool:
        return not self.loaded and self.idle_us(now_us) >= -HAND_OVER_US and self.is_clear

    def load(self, frame: bytearray, length: int, since_us: int, flags: int, now_us: int) -> None:
        """The frame has been waiting from `since_us`; `flags` are added to its own."""
        idle_us = self.idle_us(now_us)
        lead = 1 if idle_us >= NOISE_US else 0
        self.out[0] = 0
        self._state = stuff(frame, length - CHANGING, self.out, begin(lead))
        copy(frame, length - CHANGING, self._tail, 0, CHANGING)
        self._since_us = us_add(since_us, -wire_us(lead, self.baud))
        self._flags = flags
        chance = frame[length - 1] if idle_us >= _DITHER_AFTER_US else 0  # of the CRC
        self.held_until_us = us_add(now_us, (self._dither_us >> 8) * chance)
        self.loaded = True

    def send(self, now_us: int) -> int:
        """How many bytes of `out` to write at once."""
        if not self.loaded or (self._dither_us and us_diff(self.held_until_us, now_us) > 0):
            return 0
        self.loaded = False
        start_us = now_us if self.idle_us(now_us) > 0 else self.free_us
        add_wait(self._tail, CHANGING, us_diff(start_us, self._since_us), self._flags)
        count = finish(self.out, stuff(self._tail, CHANGING, self.out, self._state))
        self.free_us = us_add(start_us, wire_us(count, self.baud))
        return count


class Inlet:
    """A deframer that times its frames."""

    def __init__(self, baud: int) -> None:
        self.baud = baud
        self.deframer = Deframer()
        self.began_us = 0  # when the frame's first byte began
        self._within = False

    def feed(self, data: "Bytes", start: int, end: int, now_us: int) -> int:
        """As Deframer.feed, where data[:end] had all come by `now_us`."""
        deframer = self.deframer
        stop = deframer.feed(data, start, end)
        # Bytes come no faster than the line, so every read bounds the frame's start. The least bound is the best.
        began_us = us_add(now_us, -wire_us(deframer.line_bytes + end - stop, self.baud))
        if not self._within or not 0 <= us_diff(began_us, self.began_us) <= PAUSE_US:
            self.began_us = began_us
        self._within = data[stop - 1] != 0
        return stop

    def origin_us(self) -> int:
        """When the frame's counter had that value, plus the link's delay; -1 if the frame does not say."""
        wait = wait_of(self.deframer.frame, self.deframer.length)
        return -1 if wait == WAIT_UNKNOWN else us_add(self.began_us, -wait * WAIT_UNIT_US)


class Allowance:
    """Line time that may still be spent. It is negative after a frame, until that frame has been paid for."""

    def __init__(self, us_per_byte: int, most_us: int, now_us: int) -> None:
        self.us_per_byte = us_per_byte
        self._most_us = most_us
        self._credit_us = 0
        self._then_us = now_us

    def covers(self, count: int, now_us: int) -> bool:
        """Full credit covers any frame. This runs at every poll, so it calls no built-in function."""
        elapsed_us = us_diff(now_us, self._then_us)
        self._then_us = now_us
        if elapsed_us > 0:
            self._credit_us += elapsed_us
        if self._credit_us >= self._most_us:
            self._credit_us = self._most_us
            return True
        return self._credit_us >= count * self.us_per_byte

    def bytes_left(self) -> int:
        """As of the last `covers`."""
        return self._credit_us // self.us_per_byte

    def spend(self, count: int, most_debt_us: int = _ANY_DEBT_US) -> None:
        self._credit_us = max(self._credit_us - count * self.us_per_byte, -most_debt_us)
