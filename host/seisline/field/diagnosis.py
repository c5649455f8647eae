"""What a line carries, judged from its bytes alone."""

import re
from itertools import groupby, pairwise
from typing import NamedTuple

from seisline.frames import FrameLine
from seisline_fw.wire.frame import LEAST_BYTES
from seisline_fw.wire.words import id_in

_LEAST_BYTES = 24
_BOARD_MESSAGE = re.compile(rb"seisline: ([ -~]+)\r\n")
_PRINTABLE = frozenset([*range(0x20, 0x7F), 9, 10, 13])


class Diagnosis(NamedTuple):
    kind: str
    good: bool
    message: str


def diagnose(data: bytes, baud: int) -> Diagnosis:
    line = FrameLine(baud)
    frames = line.feed(data, 0.0)
    if complaints := _BOARD_MESSAGE.findall(data):
        return Diagnosis("board error", False, f"the board says: {complaints[-1].decode()}")
    if frames:
        if all(frame.kind < 0 for frame in frames):
            return Diagnosis("other version", False, "frames of another wire version: update Seisline")
        if line.damaged:
            share = line.damaged / (line.damaged + len(frames))
            return Diagnosis("noise", False, f"{share:.0%} of the frames are damaged: noise, or a weak signal")
        return Diagnosis("frames", True, "good frames")
    if not data:
        return Diagnosis("silence", False, "no bytes: check the power, the ground, and that transmit goes to receive")
    if len(data) < _LEAST_BYTES:
        return Diagnosis("too few", False, "too few bytes to tell: listen for longer, or try a higher --baud")
    return _without_frames(data, baud)


def _without_frames(data: bytes, baud: int) -> Diagnosis:
    if len(set(data)) == 1:
        return Diagnosis("stuck", False, "one byte over and over: a line held at one level, or a far higher --baud")
    if sum((one ^ other) >> 7 for one, other in pairwise(data)) > 0.95 * len(data) - 1 and not _has_doubled_bits(data):
        words = ((high & 0x7F) << 7 | low for high, low in pairwise(data) if high & 0x80 and low < 0x80)
        ids = sorted({id_in(word) for word in words} - {0})
        return Diagnosis("words", True, 'format = "words"' + (f", with ID {ids[0]}" if len(ids) == 1 else ""))
    if sum(byte in _PRINTABLE for byte in data) > 0.95 * len(data):
        if re.search(rb"\$[A-Z]{5},", data):
            return Diagnosis("nmea", False, "NMEA sentences: this is a GNSS receiver")
        return Diagnosis("text", False, f"text, not Seisline's format: {data[:60].decode('ascii', 'replace')!r}")
    if _has_doubled_bits(data):
        return Diagnosis("baud too high", False, f"wrong baud: the sender is slower than {baud}; try a lower --baud")
    if max(data) < 0x80:
        return Diagnosis("seven bits", False, "no byte has its top bit: the line carries seven bits, and needs eight")
    packets = [packet for packet in data.split(b"\0")[1:-1] if len(packet) > LEAST_BYTES]
    if len(packets) >= 2 and sum(map(_is_stuffed, packets)) > 0.4 * len(packets):
        return Diagnosis("noise", False, "frames, but every one is damaged: heavy noise")
    return Diagnosis(
        "baud too low",
        False,
        f"wrong baud: the sender is probably faster than {baud}; or the line is inverted, or has another format",
    )


def _has_doubled_bits(data: bytes) -> bool:
    """Read at twice its rate or more, every bit counts at least twice, so none stands alone within a byte."""
    sample = data[:4096]
    lone = sum(1 in [len(list(run)) for _, run in groupby(f"{byte:08b}")][1:-1] for byte in sample)
    return lone < 0.08 * len(sample)


def _is_stuffed(packet: bytes) -> bool:
    at = 0
    while at < len(packet):
        at += packet[at]
    return at == len(packet)
