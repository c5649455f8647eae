"""Which boot an imported card belongs to, and the time that it brings.

For each boot, `import` writes a *date mark*, which says roughly when the card ends. Then come the station's own time
marks, and the data.
"""

import math
from typing import NamedTuple

from seisline.frames import Frame, rows
from seisline.receive.boots.boot import StationBoot
from seisline.receive.boots.counter import nearest
from seisline.receive.boots.register import Register
from seisline.receive.boots.values import CardClock
from seisline.settings.model import Station
from seisline.store.ledger import BootRow, TimeMark
from seisline.timing.gnss_clock import GnssClock
from seisline.timing.gnss_date import ROLLOVER_NS
from seisline.utc import DAY, SECOND
from seisline_fw.wire import frame as wire
from seisline_fw.wire.layouts import Layout
from seisline_fw.wire.messages import CARD_TIME_FIELDS, Row
from seisline_fw.wire.wrap import COUNTER_MODULUS

_ROUGH = 0xFFFF  # the error of a date mark


class CardMark(NamedTuple):
    counter: int
    utc_ns: int
    late_us: int
    drift_ppb: int
    error_ms: int


def time_in(frame: Frame, counter: int) -> CardMark | None:
    """`counter` is the frame's, unwrapped."""
    for tick, day, second, late_us, drift_ppb, error_ms, _ in rows(frame.body, CARD_TIME_FIELDS)[:1]:
        if day:
            return CardMark(nearest(tick, counter), day * DAY + second * SECOND, late_us, drift_ppb, error_ms)
    return None


def date_mark(last: Frame, end: int, end_ns: int | None) -> bytes:
    row, frame = Row(), bytearray(wire.MOST_BYTES)
    day, second = divmod((end_ns or 0) // SECOND, 86_400)
    for index, value in enumerate((last.counter, day, second, 0, 0, _ROUGH, end // COUNTER_MODULUS)):
        row.values[index] = value
    body_end = row.write(CARD_TIME_FIELDS, frame, wire.BODY)
    return bytes(frame[: wire.seal(frame, body_end, wire.FIX, last.node, last.boot, last.counter, wire.LATE)])


def possible_ends(end: int, length: int, latest: int) -> range:
    """Of a card, in a boot whose counter cannot have passed `latest`."""
    return range(length + (end - length) % COUNTER_MODULUS, latest + 1, COUNTER_MODULUS)


class Cards:
    def __init__(self, register: Register) -> None:
        self._register = register
        self._key = (-1, -1, -1)  # of the frames that are coming: the station, the boot, and the last counter
        self._date: Frame | None = None
        self._marks: list[tuple[Frame, int]] = []
        self._found: tuple[StationBoot, int] | None = None

    def place(self, frame: Frame, ticks_to_end: int) -> tuple[StationBoot, int] | None:
        """For a data frame: its boot, and its counter unwrapped."""
        key = frame.node, frame.boot, (frame.counter + ticks_to_end) % COUNTER_MODULUS
        is_date = frame.kind == wire.FIX and any(row[5] == _ROUGH for row in rows(frame.body, CARD_TIME_FIELDS))
        if is_date or key != self._key:
            self._key, self._date, self._marks, self._found = key, frame if is_date else None, [], None
        if frame.kind == wire.FIX and not is_date:
            self._marks.append((frame, ticks_to_end))
        if not (frame.layout and (station := self._register.stations.get(frame.node))):
            return None
        if not self._found or self._register.by_row.get(self._found[0].row) is not self._found[0]:
            self._found = self._find(station, frame, frame.layout, ticks_to_end)
        return self._found and (self._found[0], self._found[1] - ticks_to_end)

    def _find(self, station: Station, first: Frame, layout: Layout, length: int) -> tuple[StationBoot, int] | None:
        register, own_end = self._register, first.counter + length
        if self._date:
            own_end = rows(self._date.body, CARD_TIME_FIELDS)[0][6] * COUNTER_MODULUS + self._date.counter
        date = time_in(self._date, own_end) if self._date else None
        known = register.rows_of(station, first.boot, layout)
        fits = [(row, end) for row in known for end in self._ends(row, own_end, length, date, layout.rate)]
        if fits and len({end for _, end in fits}) == 1:
            end, boot = fits[0][1], register.recall(station, fits[0][0])
        else:  # it was never heard, or it must not be taken for the boot that was
            end, boot = own_end, register.boot_of_card(station, first.boot, layout, is_apart=bool(known or not date))
        if boot and date:
            boot.card = self._clock(end, date.utc_ns, layout.rate)
        if boot and boot.counter.highest_at == -math.inf and not (fits and fits[0][0].heard_utc_ns):
            boot.counter.highest = max(boot.counter.highest, end)
        return (boot, end) if boot else None

    def _ends(self, row: BootRow, end: int, length: int, date: CardMark | None, rate: int) -> list[int]:
        if row.heard_utc_ns is None:  # so it is counted as a card has it
            return [end] if (date or not self._date) and abs(end - row.highest) < COUNTER_MODULUS // 2 else []
        if not self._date:  # imported by release 1 or 2, for whose time only its samples could speak
            return list(possible_ends(end, length, max(end, row.highest + COUNTER_MODULUS // 2)))
        if not date:
            return []
        ticks = (date.utc_ns - row.heard_utc_ns) * rate // SECOND
        end = nearest(end, row.highest + ticks)
        return [end] if end >= length and abs(end - row.highest - ticks) < abs(ticks) / 100 + 600 * rate else []

    def _clock(self, end: int, end_ns: int, rate: int) -> CardClock:
        clock = CardClock(GnssClock(math.inf), [])
        for mark in filter(None, (time_in(frame, end - ticks_to_end) for frame, ticks_to_end in self._marks)):
            behind_ns = end_ns - (end - mark.counter) * SECOND // rate - mark.utc_ns
            utc_ns = mark.utc_ns + round(behind_ns / ROLLOVER_NS) * ROLLOVER_NS
            if abs(behind_ns - utc_ns + mark.utc_ns) > DAY // 2:  # a date that the receiver later took back
                continue
            if mark.error_ms:
                clock.hosts.append(TimeMark(mark.counter, utc_ns, mark.error_ms / 1000, SECOND / rate, False))
            else:
                clock.gnss.add(mark.counter / rate, *divmod(utc_ns // SECOND, 86_400), mark.late_us, mark.drift_ppb)
        return clock
