"""What the ring holds: its streams, and where to look for a time."""

import asyncio
from collections import deque
from dataclasses import dataclass

from seisline.data.series import ChannelId
from seisline.serve.ring import RingReader, Slot

_SCAN_SLOTS = 512
_MARK_EVERY = 4096
_KEPT_READS = 16

Batch = tuple[list[tuple["Stream", Slot]], int]


@dataclass(slots=True, eq=False)
class Stream:
    number: int
    id: ChannelId
    first: int = 0  # sequence numbers
    last: int = 0
    begin_ns: int = 0
    end_ns: int = 0


class Catalogue:
    """For the server's thread only."""

    def __init__(self, ring: RingReader) -> None:
        self.ring = ring
        self.scanned = 0
        self._streams: dict[bytes, Stream] = {}
        self._stations: dict[str, set[str]] = {}
        self._marks: deque[tuple[int, int]] = deque()  # a sequence number, and the latest time of all before it
        self._latest_ns = -(1 << 63)
        self._reads: dict[tuple[int, int], Batch] = {}
        self._scanning = asyncio.Lock()

    def streams(self) -> list[Stream]:
        first = self.ring.first
        return [stream for stream in self._streams.values() if stream.last >= first]

    def networks_of(self, station: str) -> set[str]:
        return self._stations.get(station, set())

    def read(self, sequence: int, most: int) -> Batch:
        """Clients that keep up all want the same few records, so they share one read."""
        key = (sequence, min(sequence + most, self.ring.end))
        if key not in self._reads:
            if len(self._reads) >= _KEPT_READS:
                del self._reads[next(iter(self._reads))]
            slots, after = self.ring.read(sequence, most)
            self._reads[key] = [(self._stream(slot), slot) for slot in slots], after
        return self._reads[key]

    def place_before(self, time_ns: int) -> int:
        """A sequence number before which every record ends earlier than the time."""
        return max((sequence for sequence, latest_ns in self._marks if latest_ns < time_ns), default=0)

    async def refresh(self) -> None:
        async with self._scanning:
            while self.scanned < self.ring.end:
                if not self._marks or self.scanned >= self._marks[-1][0] + _MARK_EVERY:
                    self._marks.append((self.scanned, self._latest_ns))
                batch, self.scanned = self.read(self.scanned, _SCAN_SLOTS)
                for stream, slot in batch:
                    if not stream.last:
                        stream.first, stream.begin_ns, stream.end_ns = slot.sequence, slot.start_ns, slot.end_ns
                    stream.last = slot.sequence
                    stream.begin_ns = min(stream.begin_ns, slot.start_ns)
                    stream.end_ns = max(stream.end_ns, slot.end_ns)
                    self._latest_ns = max(self._latest_ns, slot.end_ns)
                await asyncio.sleep(0)
            while self._marks and self._marks[0][0] + _MARK_EVERY < self.ring.first:
                self._marks.popleft()

    async def find_beginnings(self) -> None:
        """Bring each stream's first record up to date, now that older ones may have left the ring."""
        await self.refresh()
        async with self._scanning:
            sequence = self.ring.first
            stale = {stream for stream in self.streams() if stream.first < sequence}
            while stale and sequence < self.scanned:
                batch, sequence = self.read(sequence, _SCAN_SLOTS)
                for stream, slot in batch:
                    if stream in stale:
                        stale.remove(stream)
                        stream.first, stream.begin_ns = slot.sequence, slot.start_ns
                await asyncio.sleep(0)

    def _stream(self, slot: Slot) -> Stream:
        stream = self._streams.get(slot.stream)
        if stream is None:
            stream = self._streams[slot.stream] = Stream(len(self._streams), slot.id)
            self._stations.setdefault(stream.id.station, set()).add(stream.id.network)
        return stream
