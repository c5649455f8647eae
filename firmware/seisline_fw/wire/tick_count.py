"""How many ticks a data frame covers, which its first bits say."""

from seisline_fw.wire.frame import BODY, description_of, layout_of, type_of
from seisline_fw.wire.layouts import DESCRIPTION_BYTES, RATE_MASK, Layout, full_ticks_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seisline_fw.wire.frame import Bytes


def ticks_in(layout: Layout, data: "Bytes", at: int) -> int:
    """How many ticks the body at data[at:] covers."""
    return _ticks(data, at, layout.rate, layout.full_ticks)


def ticks_of_frame(frame: "Bytes") -> int:
    """Of a data frame of any layout, without allocating; 0 for any other frame."""
    layout = layout_of(type_of(frame))
    if layout:
        return ticks_in(layout, frame, BODY)
    number = description_of(frame)
    return _ticks(frame, BODY + DESCRIPTION_BYTES, number & RATE_MASK, full_ticks_of(number)) if number else 0


def _ticks(data: "Bytes", at: int, rate: int, full_ticks: int) -> int:
    if data[at] & 0xC0:
        return rate if data[at] & 0x80 else full_ticks
    return (data[at] << 2 | data[at + 1] >> 6) & 0xFF
