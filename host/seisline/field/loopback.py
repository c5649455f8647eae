"""Sends a known stream round a looped line, at the line's full rate."""

import random
import time
from dataclasses import dataclass

import serial

from seisline.field.ports import read_waiting
from seisline.settings.budget import capacity

BLOCK = 16  # bytes
_PROBE_SHARE = 0.3  # of the test
_LEAD_S = 0.03  # written ahead, to keep the line full without filling a radio's buffer
_REST_S = 0.0005
_LONGEST_WAIT_S = 12.0  # twice the longest delay that a network file may state, and a margin
_QUIET_S = 1.5


@dataclass(frozen=True)
class Exchange:
    """The first `probes` blocks go one at a time, and the rest without a pause."""

    baud: int
    probes: int
    sent: bytes
    written_at: list[float]  # each block
    received: bytes
    reads: list[tuple[int, float]]  # bytes so far, and when


def pattern(blocks: int) -> bytes:
    """Every byte value comes early, since flow control and seven-bit lines each spoil only some."""
    chance = random.Random(0)
    every_value = bytes(chance.sample(range(256), 256))
    return (every_value + chance.randbytes(blocks * BLOCK))[: blocks * BLOCK]


def exchange(port: serial.Serial, baud: int, duration_s: float) -> Exchange:
    block_s = BLOCK / capacity(baud)
    # Not a multiple of 16 ms, so that probes meet a USB adapter's batches at every phase.
    probe_s = max(2 * block_s, 0.0537)
    probes = max(round(duration_s * _PROBE_SHARE / probe_s), 3)
    streamed = max(round(duration_s * (1 - _PROBE_SHARE) / block_s), 8)
    due = [n * probe_s for n in range(probes)]
    due += [probes * probe_s + max(n * block_s - _LEAD_S, 0) for n in range(streamed)]
    sent = pattern(len(due))
    written_at: list[float] = []
    received = bytearray()
    reads: list[tuple[int, float]] = []
    port.reset_input_buffer()
    began = time.monotonic()
    while True:
        now = time.monotonic() - began
        for _ in range(64):  # then read, or `loop://` would fill
            index = len(written_at)
            if index == len(due) or due[index] > now:
                break
            written_at.append(time.monotonic() - began)
            port.write(sent[index * BLOCK : (index + 1) * BLOCK])
        while len(received) < 2 * len(sent) and (data := read_waiting(port)):
            received += data
            reads.append((len(received), time.monotonic() - began))
        if len(written_at) == len(due):
            quiet = reads and now > max(reads[-1][1], written_at[-1] + reads[0][1]) + _QUIET_S
            if len(received) >= len(sent) or quiet or now > (written_at[-1] if reads else 0) + _LONGEST_WAIT_S:
                return Exchange(baud, probes, sent, written_at, bytes(received), reads)
        time.sleep(_REST_S)
