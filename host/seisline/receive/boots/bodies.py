"""Decodes many data frames at once: one step a sample, across all of them.

`seisline.unpacking` is the reference. It is quicker for a few frames, and this is tested against it.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisline.unpacking import ticks_bits, unpack
from seisline_fw.wire.layouts import Layout
from seisline_fw.wire.packing import ESCAPE, escape_bits, parameter_bits

Numbers = NDArray[np.int64]

_LEAST_BATCH = 32
_MOST_BATCH = 4096
_WINDOW_BITS = 56
_TICKS_BITS = np.array([ticks_bits(first_byte) for first_byte in range(256)])
_LEADING_ZEROS = np.array([ESCAPE - value.bit_length() for value in range(1 << ESCAPE)])


Codes = tuple[NDArray[np.int16 | np.int32], ...]  # by channel; empty if the body is malformed


class Parts(NamedTuple):
    """The frames of a body that is many in a row."""

    edges: list[int]  # each one's first counter, and the end of the last
    sizes: list[int]
    arrivals: list[float]


@dataclass(slots=True)
class Body:
    layout: Layout
    first: int  # counter
    ticks: int
    flags: int
    data: bytes
    unconfirmed: bool = False
    parts: Parts | None = None

    def split(self) -> list["Body"]:
        """One for each frame."""
        if not self.parts:
            return [self]
        places = zip(pairwise(self.parts.edges), pairwise(accumulate(self.parts.sizes, initial=0)), strict=True)
        return [Body(self.layout, first, end - first, self.flags, self.data[a:b]) for (first, end), (a, b) in places]

    def cut(self, codes: Codes, first: int, end: int) -> Codes:
        """Those of its codes that belong to these ticks."""
        if end - first == self.ticks:
            return codes
        count = self.layout.sample_count
        return tuple(
            row[count(channel, self.first, first - self.first) : count(channel, self.first, end - self.first)]
            for channel, row in enumerate(codes)
        )


def decode(bodies: Sequence[Body]) -> list[Codes]:
    decoded: list[Codes] = [()] * len(bodies)
    by_layout: dict[Layout, list[int]] = defaultdict(list)
    for index, body in enumerate(bodies):
        by_layout[body.layout].append(index)
    for layout, alike in by_layout.items():
        for batch in (alike[at : at + _MOST_BATCH] for at in range(0, len(alike), _MOST_BATCH)):
            chosen = [bodies[index] for index in batch]
            is_many = len(batch) >= _LEAST_BATCH or any(body.parts for body in chosen)
            results = decode_together(layout, chosen) if is_many else map(_decode_alone, chosen)
            for index, codes in zip(batch, results, strict=True):
                decoded[index] = codes
    return decoded


def _decode_alone(body: Body) -> Codes:
    with suppress(ValueError):
        channels = unpack(body.layout, body.first + body.ticks - 1, body.data)
        return tuple(np.array(codes, _type_of(body.layout)) for codes in channels)
    return ()


def _type_of(layout: Layout) -> type[np.int16 | np.int32]:
    """The smaller where it will do, since every station's codes wait for minutes."""
    return np.int16 if layout.code.width <= 16 else np.int32


class _Bits:
    def __init__(self, data: bytes) -> None:
        overlapping = np.ndarray((len(data) + 1,), ">u8", data + bytes(8), strides=(1,))
        self._words = overlapping.astype(np.uint64)

    def window(self, places: Numbers) -> Numbers:
        """The 56 bits from each place on."""
        words = self._words.take(places >> 3, mode="clip") << (places & 7).view(np.uint64)
        return (words >> np.uint64(64 - _WINDOW_BITS)).view(np.int64)

    def read(self, places: Numbers, count: int | Numbers) -> Numbers:
        return self.window(places) >> (_WINDOW_BITS - count)


def _unfold(folded: Numbers) -> Numbers:
    return (folded >> 1) ^ -(folded & 1)


def decode_together(layout: Layout, bodies: list[Body]) -> list[Codes]:
    """A body of many frames is malformed if one of them is."""
    firsts: list[int] = []
    ends: list[int] = []
    sizes: list[int] = []
    leading = []  # each body's first frame
    for body in bodies:
        leading.append(len(sizes))
        firsts += body.parts.edges[:-1] if body.parts else (body.first,)
        ends += body.parts.edges[1:] if body.parts else (body.first + body.ticks,)
        sizes += body.parts.sizes if body.parts else (len(body.data),)
    data, first = b"".join(body.data for body in bodies), np.array(firsts)
    ticks, edges = np.array(ends) - first, np.cumsum([0, *sizes])
    bits, good = _Bits(data), np.ones(len(sizes), bool)
    places = 8 * edges[:-1] + _TICKS_BITS[np.frombuffer(data, np.uint8)[edges[:-1]]]
    count_of: Callable[..., Any] = layout.sample_count  # its arithmetic serves for arrays too
    channels = []
    for channel in range(layout.channels):
        counts = count_of(channel, first, ticks)
        codes = _channel(bits, places, counts, layout, good)
        most = codes.shape[1]
        in_a_row = codes.ravel() if counts.min() == most else codes[np.arange(most) < counts[:, None]]
        cuts = np.append(0, counts.cumsum())[[*leading, -1]].tolist()
        channels.append([in_a_row[start:end] for start, end in pairwise(cuts)])
    spare = 8 * edges[1:] - places
    good &= (spare >= 0) & (bits.read(places, spare.clip(0, 8)) == 0)
    for frame in np.flatnonzero(good & (spare >= 8)):
        good[frame] = not any(data[edges[frame + 1] - spare[frame] // 8 : edges[frame + 1]])
    are_good = np.logical_and.reduceat(good, leading).tolist()
    return [codes if is_good else () for is_good, codes in zip(are_good, zip(*channels, strict=True), strict=True)]


def _channel(bits: _Bits, places: Numbers, counts: Numbers, layout: Layout, good: NDArray[np.bool_]) -> NDArray[Any]:
    """A row for each frame. Moves `places` past it, and clears `good` where a parameter or a code is out of range."""
    code, most = layout.code, max(int(counts.max()), 1)
    codes, width, size = np.zeros((len(counts), most), _type_of(layout)), code.width, parameter_bits(code.width)

    def put(frames: Numbers, columns: NDArray[Any]) -> None:
        good[frames] &= (columns.min(axis=0) >= code.clipped_low) & (columns.max(axis=0) <= code.clipped_high)
        codes[frames] = columns.T

    k = bits.read(places, size)
    is_plain = k == (1 << size) - 1
    places += size * (counts > 0)
    plain = np.flatnonzero(is_plain & (counts > 0))
    if len(plain):
        index, sign = np.arange(most)[:, None], 1 << (width - 1)
        put(plain, ((bits.read(places[plain] + index * width, width) ^ sign) - sign) * (index < counts[plain]))
        places[plain] += counts[plain] * width
    coded = np.flatnonzero(~is_plain & (counts > 0))
    if len(coded):
        coded = coded[np.argsort(-counts[coded], kind="stable")]
        head: Numbers = bits.read(places[coded], 5 + size)
        length = head & (1 << size) - 1
        good[coded] &= (k[coded] < width - 1) & (length <= width)
        extra = np.maximum(length - 1, 0)
        at = places[coded] + 5 + size
        steps = np.zeros((most, len(coded)), np.int32)
        steps[0] = _unfold(np.minimum(length, 1) << extra | bits.read(at, extra))
        at += extra
        _differences(bits, at, counts[coded], k[coded], head >> size, escape_bits(width), steps)
        for before, row in pairwise(steps):  # `cumsum` down the columns takes several times as long
            row += before
        put(coded, steps)
        places[coded] = at
    return codes


def _differences(
    bits: _Bits, at: Numbers, counts: Numbers, k: Numbers, predictor: Numbers, escape: int, out: NDArray[np.int32]
) -> None:
    """Frames are in falling order of `counts`, so those still at work are always the first few."""
    a = (predictor >> 2) - 4
    b = (predictor & 3) - 2
    last: Numbers = np.zeros(len(at), np.int64)
    before, least_used, one = last, k + 1, 1 << k
    working = np.searchsorted(-counts, -np.arange(1, int(counts[0])))
    for step, n in enumerate(working.tolist(), 1):
        window = bits.window(at[:n])
        zeros = _LEADING_ZEROS.take(window >> (_WINDOW_BITS - ESCAPE))
        used = zeros + least_used[:n]
        folded = (window >> (_WINDOW_BITS - used)) + (zeros - 1) * one[:n]
        if len(escaped := (zeros == ESCAPE).nonzero()[0]):
            used[escaped] = ESCAPE + escape
            folded[escaped] = window[escaped] >> (_WINDOW_BITS - ESCAPE - escape)
        at[:n] += used
        # A malformed body may run away and wrap, but only after it has given a code that is out of range.
        doubled = np.add(a[:n] * last[:n], b[:n] * before[:n])
        last, before = _unfold(folded) + ((doubled + 1) >> 1), last
        out[step, :n] = last
