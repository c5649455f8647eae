"""What a loopback exchange says of the line."""

from bisect import bisect_left
from dataclasses import dataclass

from seisline.field.loopback import BLOCK, Exchange
from seisline.settings.budget import STATION_SHARE, capacity

_SEARCH_BYTES = 4096  # past the last good block, for the next


@dataclass(frozen=True)
class LineQuality:
    passed: bool
    faults: list[str]
    bytes_sent: int
    bytes_received: int
    bytes_lost: int
    bit_errors: int
    bit_error_rate: float
    throughput_bytes_s: float | None
    round_trip_ms: float | None  # the least, without the time that the bytes take
    jitter_ms: float | None  # one way
    delay_ms: float | None  # one way, for the network file


def judge(exchange: Exchange, most_error_rate: float) -> LineQuality:
    ends, bit_errors, lost = _align(exchange.sent, exchange.received)
    counts = [count for count, _ in exchange.reads]
    arrivals = {block: exchange.reads[bisect_left(counts, end)][1] for block, end in ends.items()}
    block_s = BLOCK / capacity(exchange.baud)
    trips = [at - exchange.written_at[block] - block_s for block, at in arrivals.items() if block < exchange.probes]
    throughput = _throughput(exchange, {block: at for block, at in arrivals.items() if block >= exchange.probes})
    error_rate = min((bit_errors + 8 * lost) / (8 * len(exchange.sent)), 1.0)
    faults = []
    if not exchange.received:
        faults.append("nothing came back: join transmit to receive at the far end")
    elif not ends:
        seven_bits = max(exchange.received) < 0x80
        faults.append("the line carries seven bits" if seven_bits else "only garbage came back: check the baud rate")
    elif error_rate > most_error_rate:
        faults.append(f"the bit error rate of {error_rate:.1e} is above {most_error_rate:.1e}")
        if not {0x11, 0x13} & set(exchange.received):
            faults.append("XON and XOFF never came back: turn software flow control off")
    if throughput is not None and throughput < STATION_SHARE * capacity(exchange.baud):
        faults.append(
            f"it carries {throughput / capacity(exchange.baud):.0%} of {exchange.baud} baud, and 97% is needed"
        )
    return LineQuality(
        passed=not faults,
        faults=faults,
        bytes_sent=len(exchange.sent),
        bytes_received=len(exchange.received),
        bytes_lost=lost,
        bit_errors=bit_errors,
        bit_error_rate=error_rate,
        throughput_bytes_s=None if throughput is None else round(throughput, 1),
        round_trip_ms=round(1000 * max(min(trips), 0), 1) if trips else None,
        jitter_ms=round(500 * (max(trips) - min(trips)), 1) if trips else None,
        delay_ms=round(500 * max(min(trips), 0), 1) if trips else None,
    )


def _align(sent: bytes, received: bytes) -> tuple[dict[int, int], int, int]:
    """(Where each whole block ends in `received`, wrong bits, lost bytes)."""
    ends = {}
    sent_at = received_at = bit_errors = lost = 0
    for start in range(0, len(sent) + 1, BLOCK):
        if start == len(sent):
            found = len(received)
        else:
            found = received.find(
                sent[start : start + BLOCK], received_at, received_at + start - sent_at + _SEARCH_BYTES
            )
            if found < 0:
                continue
            ends[start // BLOCK] = found + BLOCK
        expected, came = sent[sent_at:start], received[received_at:found]
        if len(expected) == len(came):
            bit_errors += (int.from_bytes(expected) ^ int.from_bytes(came)).bit_count()
        else:
            lost += max(len(expected) - len(came), 0)
            bit_errors += 8 * max(len(came) - len(expected), 0)
        sent_at, received_at = start + BLOCK, found + BLOCK
    return ends, bit_errors, lost


def _throughput(exchange: Exchange, arrivals: dict[int, float]) -> float | None:
    """From the promptest block of the first third to that of the last, so that jitter does not count."""
    blocks = sorted(arrivals)
    third = len(blocks) // 3
    if third < 2:
        return None
    rate = capacity(exchange.baud)
    first, last = (
        min(part, key=lambda block: arrivals[block] - block * BLOCK / rate)
        for part in (blocks[:third], blocks[-third:])
    )
    return min((last - first) * BLOCK / max(arrivals[last] - arrivals[first], 1e-9), rate)
