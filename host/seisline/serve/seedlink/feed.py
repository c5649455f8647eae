"""One client's place in the ring, and which records it wants."""

from typing import NamedTuple

from seisline.data.series import ChannelId
from seisline.serve.ring import Slot
from seisline.serve.seedlink.catalogue import Catalogue, Stream
from seisline.serve.seedlink.commands import SEQUENCE_MODULUS, Subscription
from seisline.serve.seedlink.delays import Delays
from seisline.serve.seedlink.version4 import data_packet
from seisline.utc import SECOND

_BATCH = 128
_NEVER = 1 << 70


class _Span(NamedTuple):
    sequence: int
    begin_ns: int
    end_ns: int
    converts: bool = False


def _version3_packet(_: ChannelId, slot: Slot, __: bool) -> bytes:
    return b"SL%06X%b" % (slot.sequence % SEQUENCE_MODULUS, slot.data)


class Feed:
    def __init__(self, catalogue: Catalogue, subscriptions: list[Subscription]) -> None:
        self._catalogue = catalogue
        self._packet = _version3_packet if subscriptions[0].modulus else data_packet
        end = catalogue.ring.end
        self._spans = {subscription: self._span(subscription, end) for subscription in subscriptions}
        self._by_station: dict[str | None, list[Subscription]] = {}
        for subscription in subscriptions:
            self._by_station.setdefault(None if subscription.is_wildcard else subscription.station, []).append(
                subscription
            )
        # By stream number, with equal entries shared: a hundred clients of 500 stations stay within a few megabytes.
        self._wanted: list[tuple[_Span, ...] | None] = []
        self._shared: dict[tuple[_Span, ...], tuple[_Span, ...]] = {}
        self._expected: dict[ChannelId, tuple[_Span, ...]] | None = None
        self.sequence = min(span.sequence for span in self._spans.values())
        self._dial_up = any(subscription.dial_up for subscription in subscriptions)
        self._last_ns = max(span.end_ns for span in self._spans.values())

    @property
    def caught_up(self) -> bool:
        return self.sequence >= self._catalogue.ring.end

    def next_packets(self) -> list[bytes]:
        batch, self.sequence = self._catalogue.read(self.sequence, _BATCH)
        packets = []
        for stream, slot in batch:
            for span in self._spans_of(stream):
                if slot.sequence >= span.sequence and slot.end_ns >= span.begin_ns and slot.start_ns < span.end_ns:
                    packets.append(self._packet(stream.id, slot, span.converts))
                    break
        return packets

    async def is_complete(self, now_ns: int, delays: Delays) -> bool:
        """Whether to send END. A stream is awaited only as long as its data can take, so a dead one holds no window."""
        if self._dial_up or self._last_ns == _NEVER:
            return self._dial_up and self.caught_up
        await self._catalogue.refresh()
        if self._expected is None:
            self._expected = {each: spans for each in delays.expected if (spans := self._spans_for(each))}
        streams = [stream for stream in self._catalogue.streams() if self._spans_of(stream)]
        # A station that is behind sends its newest samples before those that wait in its buffer.
        reached = {stream.id: stream.end_ns for stream in streams if not delays.behind_s(stream.id)}
        awaited = self._expected | {stream.id: self._spans_of(stream) for stream in streams}
        if not awaited:
            return now_ns > self._last_ns + delays.usual_s * SECOND and self.caught_up
        return self.caught_up and all(
            reached.get(stream, -_NEVER) >= span.end_ns or now_ns > span.end_ns + delays.of(stream) * SECOND
            for stream, spans in awaited.items()
            for span in spans
        )

    def _span(self, subscription: Subscription, end: int) -> _Span:
        begin_ns, end_ns = subscription.begin_ns, subscription.end_ns
        if subscription.sequence is not None and not subscription.modulus:
            first = 0 if begin_ns is None else self._catalogue.place_before(begin_ns)
            return _Span(max(min(subscription.sequence, end), first), begin_ns or -_NEVER, end_ns or _NEVER)
        if subscription.sequence is not None:
            sequence = end - (end - subscription.sequence) % SEQUENCE_MODULUS
            if sequence >= self._catalogue.ring.first:
                return _Span(sequence, -_NEVER, _NEVER)  # its time is for a lost number; it must not hide backfill
        elif begin_ns is None:
            return _Span(end, -_NEVER, _NEVER)
        if begin_ns is None:
            return _Span(0, -_NEVER, _NEVER)
        return _Span(self._catalogue.place_before(begin_ns), begin_ns, _NEVER if end_ns is None else end_ns)

    def _spans_of(self, stream: Stream) -> tuple[_Span, ...]:
        if stream.number >= len(self._wanted):
            self._wanted += [None] * (stream.number + 1 - len(self._wanted))
        spans = self._wanted[stream.number]
        if spans is None:
            spans = self._wanted[stream.number] = self._spans_for(stream.id)
        return spans

    def _spans_for(self, stream: ChannelId) -> tuple[_Span, ...]:
        candidates = (*self._by_station.get(stream.station, ()), *self._by_station.get(None, ()))
        spans = tuple(
            {self._spans[each]._replace(converts=each.converts(stream)) for each in candidates if each.selects(stream)}
        )
        return self._shared.setdefault(spans, spans)
