"""A node's counter, which wraps on the wire, as a number that does not."""

import math

from seisline_fw.wire.wrap import COUNTER_MODULUS, counter_diff

BEHIND_S = 60  # a live frame may be this far behind another
BREAK_S = 5  # frames of an old boot may still be on their way for this long when a new one is heard
_AHEAD_S = 30
_MOST_DRIFT = 0.01
_YOUNG_S = 600
_MOST_BACKLOG_S = 6 * 3600
_NEVER = -math.inf


def nearest(counter: int, expected: int) -> int:
    """The one rule: of all the values that a counter on the wire can stand for, the nearest to what is expected."""
    return expected + counter_diff(counter % COUNTER_MODULUS, expected % COUNTER_MODULUS)


class Counter:
    """Times are seconds of the host's steady clock."""

    def __init__(self, rate: int, highest: int, highest_at: float = _NEVER) -> None:
        self.rate = rate
        self.highest = highest
        self.highest_at = highest_at  # when it had that value, as far as is known
        self.first_heard = math.inf
        self.last_heard = _NEVER
        self.heard_since = math.inf  # without a break

    def unwrap(self, counter: int) -> int:
        return nearest(counter, self.highest)

    def time_of(self, counter: int) -> float:
        """Roughly: it leaves out the link's delay and the crystal's drift."""
        return self.highest_at - (self.highest - counter) / self.rate

    def place(self, counter: int, now: float, unsure_s: float | None = None) -> tuple[float, int] | None:
        """For a live counter: its seconds from what was expected, and its value. None if it is another boot's.

        `unsure_s` is how much more time may have passed than `now` says. It is negative for a boot that is over.
        """
        if self.highest_at == _NEVER:
            return _AHEAD_S, self.unwrap(counter)
        elapsed_s = now - self.highest_at
        expected = self.highest + int(elapsed_s * self.rate)
        placed = nearest(counter, expected)
        off_s = abs(placed - expected) / self.rate
        if off_s <= _AHEAD_S + abs(elapsed_s) * _MOST_DRIFT:  # on time, though a replay may be behind the highest
            return off_s, placed
        # Frames can be held up, but never come early. The first ones heard may have been stale, from a full buffer.
        if unsure_s is None:
            unsure_s = _MOST_BACKLOG_S if now - self.first_heard < _YOUNG_S else 0.0
        behind = BEHIND_S * self.rate if self.last_heard > _NEVER else -1
        placed = nearest(counter, self.highest - behind + COUNTER_MODULUS // 2)
        is_possible = (placed - self.highest) / self.rate <= (elapsed_s + unsure_s) * (1 + _MOST_DRIFT) + _AHEAD_S
        return (off_s, placed) if is_possible else None

    def hear(self, counter: int, now: float) -> None:
        if self.highest_at == _NEVER:
            self.highest, self.highest_at = max(counter, self.highest), now
        elif counter > self.highest:
            # After a hold-up on the way, the frames behind this one will catch up with the clock.
            latest = self.highest_at + (counter - self.highest) / self.rate * (1 + _MOST_DRIFT)
            self.highest, self.highest_at = counter, latest if latest < now else now
        if now < self.first_heard:
            self.first_heard = now
        if not 0 <= now - self.last_heard <= BREAK_S:
            self.heard_since = now
        self.last_heard = now

    def note_stored(self, counter: int, now: float) -> None:
        """A stored frame says how far a silent boot got, but not when."""
        if counter > self.highest and self.last_heard < now - BEHIND_S:
            self.highest_at += (counter - self.highest) / self.rate
            self.highest = counter
