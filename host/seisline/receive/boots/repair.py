"""Mending lost data frames from repair frames. `seisline_fw.wire.repair_code` says what those hold.

Each column of the station's stream is a system of linear equations by itself, whose unknowns are the bytes that did
not come. A repair frame also says where the stream ends, which places the frames that did.
"""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from seisline.receive.boots.bodies import Body, Numbers
from seisline_fw.wire import frame as wire
from seisline_fw.wire.layouts import Layout
from seisline_fw.wire.messages import REPAIR_FIELDS, size_of
from seisline_fw.wire.repair_code import MOST_ROWS, POSITION_MASK, TRAILER_BYTES, WIDTH, fill_products
from seisline_fw.wire.tick_count import ticks_in
from seisline_fw.wire.wrap import COUNTER_MODULUS

HEAD_BYTES = size_of(REPAIR_FIELDS)
_MOST_UNKNOWNS = 128  # in one equation; the work grows as their square
_MOST_UNPLACED = 300
_SLACK = 8 * WIDTH  # what has left the window is dropped this much at a time
_Position = TypeVar("_Position", int, Numbers)


def _products_by(multiplier: int) -> bytes:
    products = bytearray(256)
    fill_products(products, multiplier)
    return bytes(products)


_TIMES = [_products_by(multiplier) for multiplier in range(256)]
_PRODUCTS = np.frombuffer(b"".join(_TIMES), np.uint8).reshape(256, 256)
_INVERSES = [max(products.find(1), 0) for products in _TIMES]
_POWERS = np.ones((256, MOST_ROWS), np.uint8)  # falling, so that the last of each row is 1
for _place in reversed(range(MOST_ROWS - 1)):
    _POWERS[:, _place] = _PRODUCTS[np.arange(256), _POWERS[:, _place + 1]]

Equation = tuple[bytes, int]  # the coefficients of successive rows, of which the first is 1; and what they add up to


def _window(end: _Position, rows: _Position) -> _Position:
    """Where it starts."""
    return ((end - 1) // WIDTH + 1 - rows) * WIDTH


@dataclass(slots=True)
class _Hole:
    """Part of the stream whose frames are not all known. It shrinks from its end, where the counter is known."""

    start: int
    end: int
    last: int


class Repairs(NamedTuple):
    """Of consecutive frames of one boot, among which are repair frames."""

    sizes: Numbers  # by frame: of its body, or 0 if it has no samples
    places: Numbers  # of the repair frames
    positions: Numbers  # where each says that the stream ends
    rows: Numbers  # of each one's window; 0 if it is malformed

    def before(self, place: int) -> "Repairs":
        count = self.places.searchsorted(place)
        return Repairs(self.sizes[:place], self.places[:count], self.positions[:count], self.rows[:count])


class RepairStream:
    """One boot's stream. Positions count bytes, and are right only relative to each other."""

    def __init__(self, layout: Layout, node: int, boot: int) -> None:
        self._layout = layout
        header = bytearray(wire.BODY + layout.prefix)
        wire.put_head(header, wire.data_type(layout), node, boot)
        wire.put(header, wire.BODY, layout.prefix, layout.number)
        self._header_crc = zlib.crc32(header)
        self._unplaced: dict[int, tuple[int, bytes]] = {}  # by last tick: the first, and the frame's part of the stream
        self._begin(0)

    def _begin(self, start: int) -> None:
        self._start = start  # of the first row kept
        self._last: int | None = None  # the last tick of the stream so far
        self._bytes = bytearray()
        self._missing = bytearray()  # 255 for each byte that is not known
        self._holes: list[_Hole] = []
        self._equations: dict[int, dict[int, Equation]] = {}  # by column, and by the row of their first unknown

    def _check(self, data: bytes | bytearray, last: int, flags: int) -> bytes:
        tail = ((last % COUNTER_MODULUS << 4 | flags) << 16).to_bytes(6)
        return (zlib.crc32(data + tail, self._header_crc) & 0xFFFF).to_bytes(2, "little")

    def _entry(self, body: Body) -> bytes:
        last, flags = body.first + body.ticks - 1, body.flags & ~wire.FORWARDED
        return body.data + (flags << 12 | len(body.data)).to_bytes(2) + self._check(body.data, last, flags)

    def add(self, body: Body) -> None:
        last, entry = body.first + body.ticks - 1, self._entry(body)
        if body.first - 1 == self._last and len(self._bytes) <= POSITION_MASK:
            self._last = last
            self._bytes += entry
            self._missing += bytes(len(entry))
        else:
            self._unplaced[last] = (body.first, entry)
            if len(self._unplaced) > _MOST_UNPLACED:
                del self._unplaced[next(iter(self._unplaced))]

    def _ends_and_windows(self, coming: Repairs) -> tuple[Numbers, Numbers]:
        """Where the stream would end before each frame and after the last, and where each repair's window starts."""
        ends = np.append(self._start + len(self._bytes), coming.sizes + TRAILER_BYTES * (coming.sizes > 0)).cumsum()
        return ends, _window(ends[coming.places], coming.rows)

    def nothing_to_mend(self, last: int, coming: Repairs) -> int:
        """How many of the frames that go on from the tick `last` would only move the stream and its window on."""
        if self._last != last or self._holes or self._unplaced or 255 in self._missing:
            return 0
        (ends, windows), places = self._ends_and_windows(coming), coming.places
        starts = np.full(len(ends), self._start)
        starts[places + 1] = windows - _SLACK
        is_odd = ends - np.maximum.accumulate(starts) > POSITION_MASK
        is_odd[places] |= (coming.positions != ends[places] & POSITION_MASK) | (coming.rows == 0)
        is_odd[places] |= np.diff(windows, prepend=self._start) < 0
        is_odd[-1] = True
        return int(is_odd.argmax())

    def add_many(self, newest_first: Iterable[Body], repairs: Repairs) -> None:
        """Frames with nothing to mend. Only those that are still in the window are read."""
        ends, windows = self._ends_and_windows(repairs)
        self._bytes += bytes(int(ends[-1] - ends[0]))
        self._missing += bytes(int(ends[-1] - ends[0]))
        for window in windows.tolist():
            self._forget_before(window)
        at = len(self._bytes)
        for body in newest_first:
            if at == len(self._bytes):
                self._last = body.first + body.ticks - 1
            entry = self._entry(body)[-at:]
            self._bytes[at - len(entry) : at] = entry
            if not (at := at - len(entry)):
                return

    def mend(self, repair: bytes, last: int) -> list[Body]:
        """The frames that this one brings back. `last` is its counter."""
        if len(repair) <= HEAD_BYTES or (self._last is not None and last < self._last):
            return []
        rows, multiplier, column = repair[2:HEAD_BYTES]
        if not (rows and multiplier and column < WIDTH):
            return []
        window = self._extend(int.from_bytes(repair[:2]), last, rows)
        mended = self._close_holes() if self._unplaced else []
        if self._missing.find(255, window - self._start) >= 0:
            values = repair[HEAD_BYTES:]
            while values:
                self._take_values(window, rows, multiplier, column, values[: WIDTH - column])
                values, multiplier, column = values[WIDTH - column :], multiplier % 255 + 1, 0
            mended += self._close_holes()
        # What has left the window can still be solved through the equations that it is in.
        self._forget_before(window - rows * WIDTH * bool(self._holes))
        return mended

    def _extend(self, position: int, last: int, rows: int) -> int:
        """Let the stream end where the station says. Returns where the window starts."""
        known_end = self._start + len(self._bytes)
        end = known_end + (position - known_end & POSITION_MASK)
        window = _window(end, rows)
        ticks = POSITION_MASK if self._last is None else last - self._last
        may_have_wrapped = ticks * (3 * self._layout.channels + 2) > POSITION_MASK
        if may_have_wrapped or (ticks == 0) != (end == known_end) or not self._start <= window <= known_end:
            self._begin(known_end := window)
        if end > known_end:
            self._holes.append(_Hole(known_end, end, last))
            self._bytes += bytes(end - known_end)
            self._missing += b"\xff" * (end - known_end)
        self._last = last
        return window

    def _take_values(self, window: int, rows: int, multiplier: int, first_column: int, values: bytes) -> None:
        at, powers = window - self._start, _POWERS[multiplier, -rows:]
        known = np.frombuffer(self._bytes[at:].ljust(rows * WIDTH, b"\0"), np.uint8).reshape(rows, WIDTH)
        sums = np.bitwise_xor.reduce(_PRODUCTS[powers[:, None], known[:, first_column : first_column + len(values)]])
        all_powers = int.from_bytes(powers.tobytes(), "little")
        for column, (value, known_sum) in enumerate(zip(values, sums.tolist(), strict=True), first_column):
            missing = self._missing[at + column :: WIDTH]
            if 0 < missing.count(255) <= _MOST_UNKNOWNS:
                coefficients = all_powers & int.from_bytes(missing, "little")
                self._eliminate(column, window // WIDTH, coefficients, value ^ known_sum)
                self._substitute(column)

    def _eliminate(self, column: int, row: int, coefficients: int, value: int) -> None:
        """`coefficients` has a byte for each row, with that of `row` lowest."""
        equations = self._equations.setdefault(column, {})
        while coefficients:
            skipped = ((coefficients & -coefficients).bit_length() - 1) >> 3
            row, coefficients = row + skipped, coefficients >> 8 * skipped
            if row not in equations:
                scale = _TIMES[_INVERSES[coefficients & 255]]
                unscaled = coefficients.to_bytes((coefficients.bit_length() + 7) >> 3, "little")
                equations[row] = (unscaled.translate(scale), scale[value])
                return
            scale, (other, other_value) = _TIMES[coefficients & 255], equations[row]
            coefficients ^= int.from_bytes(other.translate(scale), "little")
            value ^= scale[other_value]

    def _substitute(self, column: int) -> None:
        equations = self._equations[column]
        for row in sorted(equations, reverse=True):
            (coefficients, value), at = equations[row], row * WIDTH + column - self._start
            later = slice(at + WIDTH, at + len(coefficients) * WIDTH, WIDTH)
            if int.from_bytes(self._missing[later]) & int.from_bytes(coefficients[1:]):
                return
            for coefficient, byte in zip(coefficients[1:], self._bytes[later], strict=True):
                value ^= _TIMES[coefficient][byte]
            self._bytes[at], self._missing[at] = value, 0
            del equations[row]

    def _close_holes(self) -> list[Body]:
        mended = []
        for hole in self._holes:
            while hole.end > hole.start:
                end = hole.end - self._start
                if hole.last in self._unplaced:
                    first, entry = self._unplaced.pop(hole.last)
                    entry = entry[hole.start - hole.end :]
                    self._bytes[end - len(entry) : end] = entry
                    self._missing[end - len(entry) : end] = bytes(len(entry))
                    hole.end, hole.last = hole.end - len(entry), first - 1
                elif body := self._frame_before(end, hole):
                    mended.append(body)
                    hole.end, hole.last = hole.end - len(body.data) - TRAILER_BYTES, body.first - 1
                else:
                    break
        self._holes = [hole for hole in self._holes if hole.end > hole.start]
        return sorted(mended, key=lambda body: body.first)

    def _frame_before(self, end: int, hole: _Hole) -> Body | None:
        """If all its bytes are known. Its check covers the sender and the counter, so a wrong solution is not used."""
        body_end = max(end - TRAILER_BYTES, 0)
        flags, size = divmod(int.from_bytes(self._bytes[body_end : body_end + 2]), 1 << 12)
        start = body_end - size
        if size < 2 or start < hole.start - self._start or self._missing.find(255, start, end) >= 0:
            return None
        data = bytes(self._bytes[start:body_end])
        ticks = ticks_in(self._layout, data, 0)
        is_sound = 0 < ticks <= self._layout.full_ticks and self._bytes[end - 2 : end] == self._check(
            data, hole.last, flags
        )
        return Body(self._layout, hole.last - ticks + 1, ticks, flags, data) if is_sound else None

    def _forget_before(self, start: int) -> None:
        if start < self._start + _SLACK:
            return
        del self._bytes[: start - self._start], self._missing[: start - self._start]
        self._start = start
        self._holes = [_Hole(max(hole.start, start), hole.end, hole.last) for hole in self._holes if hole.end > start]
        for equations in self._equations.values():
            for row in [row for row in equations if row * WIDTH < start]:
                del equations[row]
        if not self._holes:
            self._unplaced.clear()
