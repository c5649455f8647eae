"""The short way for frames that bring no surprise, when many have been read ahead.

A *streak* is a node's consecutive frames, each of which goes on from the one before: on time, from a boot that is
running and has no rival, with nothing to mend. They are checked together as arrays. Each still gives its arrival to
the clocks in its turn, but its samples and counts are added in bulk. Any other frame goes to the handler, which is
the reference that this is tested against.
"""

from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray

from seisline.frames import Frame
from seisline.receive.boots.bodies import Body, Parts
from seisline.receive.boots.boot import ConcentratorBoot, StationBoot
from seisline.receive.boots.handler import FrameHandler, latency_s
from seisline.receive.boots.recent import MOST_PARITY_FRAMES
from seisline.receive.boots.register import Register
from seisline.receive.boots.repair import HEAD_BYTES, Repairs
from seisline.receive.boots.silences import SilenceWatch
from seisline.receive.boots.states import State
from seisline.receive.lines.packets import Frames, Numbers, Packets, numbers_at
from seisline_fw.wire import frame as wire
from seisline_fw.wire.layouts import layout_numbered
from seisline_fw.wire.repair_code import WIDTH
from seisline_fw.wire.tick_count import ticks_in

_LEAST_FRAMES = 32  # fewer are taken sooner one by one
_STRAY_S = 10.0  # of a frame, and of its boot's counter. Twice this is still on time to `Counter.place`.
_HEARTBEAT = wire.OF_CONCENTRATOR + wire.TIMING  # with no body
_REPORTS = {wire.IDENTITY, wire.HEALTH, wire.TIMING, wire.FIX, wire.OVER}  # a station's that say nothing of its samples

_Node = tuple[str, int]  # a concentrator's line and ID, or a station's ID alone


class Streak:
    """Of a concentrator, whose frames only tell the time."""

    def __init__(
        self,
        boot: ConcentratorBoot | StationBoot,
        frames: Frames,
        counters: Numbers,
        handler: FrameHandler,
        silences: SilenceWatch,
    ) -> None:
        assert boot.node
        self.boot, self.length, self.taken = boot, len(counters), 0
        self._name, self._sizes, self._counters = boot.node.name, frames.size, counters
        self._counts, self._silences = handler.counts[self._name], silences
        self._lag_s = boot.counter.time_of(0)
        own_s = np.where(frames.flags & wire.FORWARDED, 0.0, frames.wait_s)  # as in `Boot.hear`
        columns = counters / boot.counter.rate + own_s, frames.origin + own_s, counters, frames.size, frames.layout >= 0
        self._rows = zip(*(column.data for column in columns), strict=True)

    def take(self, now: float) -> bool:
        """The next frame. Returns whether there are more."""
        x, steady, counter, size, is_data = next(self._rows)
        self.boot.clock.add_arrival(x, steady)
        self.boot.counter.hear(counter, now)
        self._silences.hear(self._name, size)
        if is_data:
            self._take_data()
        self.taken += 1
        return self.taken < self.length

    def _take_data(self) -> None:
        """It has none."""

    def is_on_time(self) -> bool:
        """A report may have moved the counter. To run back is a restart for a concentrator."""
        counter = self.boot.counter
        is_in_order = isinstance(self.boot, StationBoot) or self._counters[self.taken] >= counter.highest - 1
        return is_in_order and abs(counter.time_of(0) - self._lag_s) < _STRAY_S

    def hand_over(self) -> None:
        """The samples so far."""

    def end(self) -> None:
        self._counts.frames += self.taken
        self._counts.bytes += int(self._sizes[: self.taken].sum())


class StationStreak(Streak):
    boot: StationBoot

    def __init__(
        self,
        boot: StationBoot,
        frames: Frames,
        counters: Numbers,
        handler: FrameHandler,
        silences: SilenceWatch,
        unstuffed: bytes,
    ) -> None:
        super().__init__(boot, frames, counters, handler, silences)
        self._handler, self._undecoded = handler, handler.undecoded
        is_data = frames.layout >= 0
        self._repairs = _repairs(frames, unstuffed)
        self._flags, self._arrivals = int(frames.flags[is_data][0]), frames.arrived[is_data].tolist()
        self._edges = [boot.ticks.received.end, *(counters[is_data] + 1).tolist()]
        starts, self._body_sizes = frames.body_start[is_data].data, frames.body_size[is_data].tolist()
        self._bodies = [unstuffed[at : at + size] for at, size in zip(starts, self._body_sizes, strict=True)]
        self._waits_s = (frames.arrived - frames.origin)[is_data]
        self._heard = self._accepted = 0  # data frames

    def _take_data(self) -> None:
        self._heard += 1
        if self.boot.row in self._undecoded.rows:
            self._undecoded.frames += 1
        else:  # boots are handed on in the order of their first frames
            self._handler.accept(self.boot, self._body(self._accepted), self._arrivals[self._accepted], live=True)
            self._accepted += 1

    def _body(self, at: int) -> Body:
        first, end = self._edges[at : at + 2]
        return Body(self.boot.layout, first, end - first, self._flags, self._bodies[at])

    def hand_over(self) -> None:
        part, edges = slice(self._accepted, self._heard), self._edges[self._accepted : self._heard + 1]
        if self._accepted < self._heard:
            parts = Parts(edges, self._body_sizes[part], self._arrivals[part])
            data = b"".join(self._bodies[part])
            body = Body(self.boot.layout, edges[0], edges[-1] - edges[0], self._flags, data, parts=parts)
            self._undecoded.frames -= self._heard - self._accepted  # they are counted again
            self._handler.accept(self.boot, body, parts.arrivals[0], live=True)
            self._accepted = self._heard

    def end(self) -> None:
        super().end()
        self.hand_over()
        if heard := self._heard:
            self.boot.ticks.note_live(self._edges[heard - 1], self._arrivals[heard - 1])
            self._counts.latency_s = latency_s(self.boot, self._body(heard - 1), self._waits_s.item(heard - 1))
        self.boot.recent.add_many(heard, self._body, self._repairs.before(self.taken))


class Streaks:
    """Those of one batch of packets."""

    def __init__(self, packets: Packets, register: Register, handler: FrameHandler, silences: SilenceWatch) -> None:
        self._packets, self._register, self._handler, self._silences = packets, register, handler, silences
        frames = packets.frames
        is_data = (frames.layout >= 0) & ((frames.kind < wire.UNCONFIRMED_DATA) | (frames.kind >= wire.SECOND))
        is_beat = (frames.kind == _HEARTBEAT) & (frames.body_size == 0)
        usual = np.flatnonzero(is_data | is_beat | (frames.kind == wire.PARITY) | (frames.kind == wire.REPAIR))
        senders = (frames.line << 13 | is_beat << 12 | frames.node)[usual]
        self._numbers = usual[np.argsort(senders, kind="stable")]  # of the packets, sender by sender
        is_new = np.diff(np.sort(senders), prepend=-1) > 0
        # By packet: its sender, or 0 if it is of no usual kind; and its place among the usual ones.
        self.senders, self._places = np.zeros((2, len(frames.kind)), np.int64)
        self.senders[self._numbers], self._places[self._numbers] = is_new.cumsum(), np.arange(len(usual))
        self._frames = frames.part(self._numbers)
        breaks = np.flatnonzero(is_new | ~_goes_on(self._frames, packets.unstuffed))
        self._breaks = [*breaks.tolist(), len(usual)]
        self.open: list[Streak | None] = [None] * (np.count_nonzero(is_new) + 1)  # by sender
        self._not_before = [0] * len(self.open)  # the place at which to try again
        self._by_node: dict[_Node, tuple[int, int]] = {}  # of each open one: its sender, and a packet of its own

    def take_alone(self, number: int, now: float) -> None:
        """A packet that is in no streak. One may begin after it."""
        line, frames = self._packets.take(number)
        for frame in frames:
            node = _node_of(line, frame)
            if not (node[0] or frame.kind in _REPORTS):
                self._end(node)
            self._handler.take(line, frame, now)
            streak = self.open[self._by_node[node][0]] if node in self._by_node else None
            if streak and not (self._steady_boot(line, frame) is streak.boot and streak.is_on_time()):
                self._end(node)
        if self._packets.frames.kind.item(number) in (-1, wire.DAMAGED):
            for node in [node for node, (_, own) in self._by_node.items() if self._packets.awaits_check(own)]:
                self._end(node)
        elif sender := self.senders.item(number):
            self._try(sender, number, line, frames[-1])

    def _try(self, sender: int, number: int, line: str, frame: Frame) -> None:
        start = self._places.item(number) + 1
        end = self._breaks[bisect_left(self._breaks, start)]
        if end - start < _LEAST_FRAMES or start < self._not_before[sender]:
            return
        self._not_before[sender] = start + _LEAST_FRAMES
        boot = self._steady_boot(line, frame)
        if boot and not self._packets.awaits_check(number) and (streak := self._streak(boot, frame, start, end)):
            self.open[sender], self._by_node[_node_of(line, frame)] = streak, (sender, number)

    def _steady_boot(self, line: str, frame: Frame) -> ConcentratorBoot | StationBoot | None:
        """The frame's, if the node has no other that a frame could be taken for."""
        register, key = self._register, (line, frame.node, frame.boot)
        boot: ConcentratorBoot | StationBoot | None = register.concentrator_boots.get(key)
        if not wire.is_of_concentrator(frame.kind):
            boots = register.by_id.get(frame.node, ())
            boot = next((each for each in boots if len(boots) == 1 and not each.on_wrong_line), None)
        return boot if boot and boot.state is State.RUNNING and (boot.line, boot.id, boot.number) == key else None

    def _streak(self, boot: ConcentratorBoot | StationBoot, before: Frame, start: int, end: int) -> Streak | None:
        frames, last = self._frames.part(slice(start, end)), boot.counter.unwrap(before.counter)
        counters = frames.counter + (last - before.counter)
        is_usual = np.abs(frames.arrived - counters / boot.counter.rate - boot.counter.time_of(0)) < _STRAY_S
        if isinstance(boot, ConcentratorBoot):
            length = _leading(is_usual & (counters >= boot.counter.highest - 1))
        else:
            length = self._station_length(boot, last, frames, is_usual)
        if length < _LEAST_FRAMES // 2:
            return None
        frames, counters = frames.part(slice(length)), counters[:length]
        if isinstance(boot, ConcentratorBoot):
            return Streak(boot, frames, counters, self._handler, self._silences)
        return StationStreak(boot, frames, counters, self._handler, self._silences, self._packets.unstuffed)

    def _station_length(self, boot: StationBoot, last: int, frames: Frames, is_usual: NDArray[np.bool_]) -> int:
        station, layout, received = boot.node, boot.layout, boot.ticks.received
        if not station or layout is not station.layout or layout.slow or boot.is_behind or boot.clock.counts_words:
            return 0
        if not (received.holds(last - MOST_PARITY_FRAMES * layout.full_ticks, last + 1) and received.end == last + 1):
            return 0
        is_data = frames.layout >= 0
        is_usual &= (frames.flags & wire.FORWARDED > 0) == bool(station.link.parent)
        is_usual &= ~is_data | ((frames.layout == layout.number) & (frames.flags == frames.flags[is_data.argmax()]))
        length = boot.recent.nothing_to_mend(last, _repairs(frames, self._packets.unstuffed))
        data = np.flatnonzero(is_data[: min(length, _leading(is_usual))])
        return int(data[-1]) + 1 if len(data) else 0  # so that the latency is worked out as that frame comes

    def end(self, sender: int) -> None:
        if streak := self.open[sender]:
            boot, self.open[sender] = streak.boot, None
            del self._by_node[boot.line if isinstance(boot, ConcentratorBoot) else "", boot.id]
            streak.end()

    def _end(self, node: _Node) -> None:
        if node in self._by_node:
            self.end(self._by_node[node][0])

    def end_all(self) -> None:
        for node in list(self._by_node):
            self._end(node)

    def hand_over(self) -> None:
        for streak in filter(None, self.open):
            streak.hand_over()


def _node_of(line: str, frame: Frame) -> _Node:
    return line if wire.is_of_concentrator(frame.kind) else "", frame.node


def _leading(truths: NDArray[np.bool_]) -> int:
    return int(np.append(truths, False).argmin())


def _goes_on(frames: Frames, unstuffed: bytes) -> NDArray[np.bool_]:
    """Whether each is live, and has the counter that the one before it leads to."""
    ticks = np.zeros(len(frames.kind), np.int64)
    beginnings = (frames.layout << 16 | numbers_at(unstuffed, frames.body_start, 2))[frames.layout >= 0] >> 6
    distinct, which = np.unique(beginnings, return_inverse=True)
    ticks[frames.layout >= 0] = np.array([_ticks(each << 6) for each in distinct.tolist()], np.int64)[which]
    steps = np.diff(frames.counter, prepend=0)
    is_next = np.where(frames.kind == _HEARTBEAT, steps >= 0, (steps == ticks) & (ticks >= 0))
    is_live = (frames.flags & wire.LATE == 0) & ~np.isnan(frames.origin)
    is_sound = (frames.layout < 0) | (frames.body_size > 1)
    goes_on: NDArray[np.bool_] = is_next & is_live & is_sound & (np.diff(frames.boot, prepend=-1) == 0)
    return goes_on


def _ticks(beginning: int) -> int:
    """By a layout's number and a body's first two bytes; -1 if no frame can have so many."""
    layout = layout_numbered(beginning >> 16)
    ticks = ticks_in(layout, (beginning & 0xFFFF).to_bytes(2), 0)
    return ticks if 0 < ticks <= layout.full_ticks else -1


def _repairs(frames: Frames, unstuffed: bytes) -> Repairs:
    places = np.flatnonzero(frames.kind == wire.REPAIR)
    starts = frames.body_start[places]
    rows, multiplier, column = (numbers_at(unstuffed, starts + at, 1) for at in range(2, HEAD_BYTES))
    rows *= (frames.body_size[places] > HEAD_BYTES) & (multiplier > 0) & (column < WIDTH)
    return Repairs(np.where(frames.layout >= 0, frames.body_size, 0), places, numbers_at(unstuffed, starts, 2), rows)
