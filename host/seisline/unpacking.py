"""The reference decoder of a data frame's body."""

from seisline_fw.wire.layouts import Layout
from seisline_fw.wire.packing import ESCAPE, escape_bits, parameter_bits
from seisline_fw.wire.tick_count import ticks_in


def ticks_bits(first_byte: int) -> int:
    return 1 if first_byte & 0x80 else 2 if first_byte & 0x40 else 10


class _Bits:
    def __init__(self, body: bytes | bytearray) -> None:
        self._bits = int.from_bytes(body)
        self._left = 8 * len(body)

    def take(self, count: int) -> int:
        self._left -= count
        if self._left < 0:
            raise ValueError("the body ends early")
        value = self._bits >> self._left
        self._bits ^= value << self._left
        return value

    def rice(self, k: int, escape: int) -> int:
        zeros = self._left - self._bits.bit_length()
        if zeros >= ESCAPE:
            return self.take(ESCAPE + escape)
        return (zeros - 1 << k) + self.take(zeros + 1 + k)  # the bit that ends the zeros is worth 1 << k

    def rest(self) -> int:
        return self._bits


def _unfold(value: int) -> int:
    return ~(value >> 1) if value & 1 else value >> 1


def _channel(bits: _Bits, count: int, width: int) -> list[int]:
    size = parameter_bits(width)
    k = bits.take(size)
    if k == (1 << size) - 1:
        sign = 1 << (width - 1)
        return [(bits.take(width) ^ sign) - sign for _ in range(count)]
    a = bits.take(3) - 4
    b = bits.take(2) - 2
    length = bits.take(size)
    if k >= width - 1 or length > width:
        raise ValueError("a parameter is out of range")
    value = _unfold(1 << (length - 1) | bits.take(length - 1)) if length else 0
    values, escape = [value], escape_bits(width)
    last = before = 0
    for _ in range(count - 1):
        last, before = _unfold(bits.rice(k, escape)) + ((a * last + b * before + 1) >> 1), last
        value += last
        values.append(value)
    return values


def unpack(layout: Layout, counter: int, body: bytes | bytearray) -> list[list[int]]:
    """Each channel's codes, from a frame whose last tick is `counter`. Raises ValueError on a malformed body."""
    ticks = ticks_in(layout, body, 0) if len(body) > 1 else 0
    if not 0 < ticks <= layout.full_ticks:
        raise ValueError("the count of ticks is out of range")
    bits = _Bits(body)
    bits.take(ticks_bits(body[0]))
    channels = []
    for channel in range(layout.channels):
        count = layout.sample_count(channel, counter - ticks + 1, ticks)
        codes = _channel(bits, count, layout.code.width) if count else []
        if codes and not layout.code.clipped_low <= min(codes) <= max(codes) <= layout.code.clipped_high:
            raise ValueError("a code is out of range")
        channels.append(codes)
    if bits.rest():
        raise ValueError("the padding is not zero")
    return channels
