"""What each kind of frame means to the host."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

from seisline.data.series import ChannelId
from seisline.data.shaking import Extremes
from seisline.faults import Kind
from seisline.frames import Frame, rows
from seisline.receive.boots.bodies import Body
from seisline.receive.boots.boot import Boot, StationBoot
from seisline.receive.boots.cards import Cards
from seisline.receive.boots.counter import BEHIND_S
from seisline.receive.boots.recent import MOST_PARITY_FRAMES
from seisline.receive.boots.register import Register
from seisline.receive.boots.silences import SilenceWatch
from seisline.receive.boots.states import State
from seisline.receive.boots.telemetry import health_values
from seisline.receive.boots.timestamps import note_misplaced, take_timestamp
from seisline.receive.boots.undecoded import Undecoded
from seisline.receive.boots.values import Identity
from seisline.receive.reporter import Reporter
from seisline.settings.calibrations import SIGNALS
from seisline.settings.masses import MOVES
from seisline.settings.model import DIAL_IN_MARK, Node
from seisline.utc import SECOND
from seisline_fw.wire import frame as wire
from seisline_fw.wire import messages
from seisline_fw.wire.layouts import Layout
from seisline_fw.wire.tick_count import ticks_in
from seisline_fw.wire.wrap import COUNTER_MODULUS

_SECOND_REPORTS = (wire.PROGRESS, wire.LISTING, wire.PROOF, wire.OVER)  # of wire version 2
_LEAST_WORDS = 10  # in a row: noise on a line makes fewer by chance
_SIGNAL_NAMES = {number: name for name, number in SIGNALS.items()}
_MOVE_NAMES = {number: name for name, number in MOVES.items()}
_HEARD, _IMPOSTOR = State.HEARD, State.IMPOSTOR  # for every frame, and an enum is slow to look in


@dataclass(slots=True)
class NodeCounts:
    """Of one node, over all of its boots. Most are shown in its status under the same names."""

    frames: int = 0
    bytes: int = 0
    samples_received: int = 0
    samples_repaired: int = 0
    samples_backfilled: int = 0
    samples_overflowed: int = 0
    behind_s: float = 0.0
    longest_behind_s: float = 0.0
    reboots: int = 0
    latency_s: float | None = None
    reset_cause: str | None = None
    firmware: str | None = None
    settings: str | None = None
    source: int = 0  # the digest of its firmware's; 0 if that is not known, and -1 for release 1's
    health: dict[str, float] = field(default_factory=dict)
    health_heard: float | None = None  # host seconds


class FrameHandler:
    def __init__(self, register: Register, silences: SilenceWatch, reporter: Reporter) -> None:
        self.counts: dict[str, NodeCounts] = defaultdict(NodeCounts)
        self.undecoded = Undecoded()
        self._register = register
        self._cards = Cards(register)
        self._silences = silences
        self._reporter = reporter

    def take(self, line: str, frame: Frame, now: float) -> None:
        kind = frame.kind
        if layout := frame.layout:
            self._take_data(line, frame, layout, now)
        elif kind == wire.GONE:
            self._take_gone(line, frame, now)
        elif kind == wire.REPAIR and frame.flags & wire.LATE:
            if (boot := self._stored_boot(line, frame, frame.boot, None, now)) and boot.clock.heard:
                self._mend(boot, boot.counter.unwrap(frame.counter), frame, now)
        elif 0 < kind < wire.OF_CONCENTRATOR or kind in _SECOND_REPORTS:
            if found := self._hear_station(line, frame, None, now):
                self._take_station_report(*found, frame, now)
        elif wire.OF_CONCENTRATOR <= kind < wire.BEACON or kind - wire.OF_CONCENTRATOR in _SECOND_REPORTS:
            self._take_concentrator(line, frame, now)
        elif kind and not wire.is_downward(kind):
            what = "a layout of samples" if 0 < kind < wire.SECOND else "a wire version or a type of frame"
            cause = f"ID {frame.node} on line {line} sends {what} that this Seisline does not know"
            self._reporter.fault(line, Kind.UNKNOWN_VERSION, f"{cause}; upgrade it and decode")

    def take_card(self, frame: Frame, ticks_to_end: int) -> None:
        if found := self._cards.place(frame, ticks_to_end):
            self._take_stored(found[0], frame, found[1], -math.inf)

    def _take_data(self, line: str, frame: Frame, layout: Layout, now: float) -> None:
        if frame.flags & wire.LATE:
            if boot := self._stored_boot(line, frame, frame.boot, layout, now):
                last = boot.ticks.unwrap_stored(frame.counter, boot.counter.highest)
                if self._is_next_of_backlog(boot, last, now):
                    self._take_in_order(boot, frame, last, now)
                else:
                    self._take_stored(boot, frame, last, now)
            return
        found = self._hear_station(line, frame, layout, now)
        if not (found and (body := self._take_in_order(found[0], frame, found[1], now))):
            return
        boot = found[0]
        boot.is_behind = False
        if station := boot.node:
            counts = self.counts[station.name]
            counts.behind_s = 0.0
            if frame.origin is not None:
                counts.latency_s = latency_s(boot, body, now - frame.origin)
            if layout is not station.layout:
                sent = f"{layout.profile}, {layout.fast} x {layout.rate} sps"
                self._reporter.fault(
                    station.name, Kind.PROFILE, f"{station.name} sends {sent}, unlike the network file"
                )

    def _is_next_of_backlog(self, boot: StationBoot, last: int, now: float) -> bool:
        """Such a frame is flagged late like backfill, but no newer samples have overtaken it."""
        is_elastic = boot.is_behind or (boot.node is not None and self._register.network.buffers(boot.node))
        received = boot.ticks.received
        return is_elastic and now - boot.counter.last_heard < BEHIND_S and (not received or last >= received.end)

    def _take_in_order(self, boot: StationBoot, frame: Frame, last: int, now: float) -> Body | None:
        if body := _body_of(boot, frame, last):
            boot.recent.add(body)
            boot.ticks.note_live(body.first, now)
            if (new := self.accept(boot, body, now, live=True)) and frame.is_corrected and boot.node:
                self.counts[boot.node.name].samples_repaired += new
        return body

    def _mend(self, boot: StationBoot, last: int, frame: Frame, now: float) -> None:
        group_ticks = MOST_PARITY_FRAMES * boot.layout.full_ticks
        if frame.kind == wire.PARITY and boot.ticks.received.holds(max(last - group_ticks, 0), last + 1):
            return
        for body in boot.recent.mend(frame, last):
            if new := self.accept(boot, body, now, live=True):
                assert boot.node
                self.counts[boot.node.name].samples_repaired += new

    def _take_backlog(self, boot: StationBoot, name: str, counter: int, frame: Frame, now: float) -> None:
        counts, rate = self.counts[name], boot.layout.rate
        self._take_extremes(boot, frame.body[messages.size_of(messages.BACKLOG_FIELDS) :], now)
        for unsent, overflowed in rows(frame.body, messages.BACKLOG_FIELDS)[:1]:
            ticks = (counter + 1 - unsent) % COUNTER_MODULUS
            boot.is_behind = True
            boot.ticks.note_live(counter + 1 - ticks, now)
            counts.behind_s = round(ticks / rate, 1)
            counts.longest_behind_s = max(counts.longest_behind_s, counts.behind_s)
            counts.latency_s = counts.behind_s + _delay_s(boot)
            if overflowed > boot.overflowed:
                counts.samples_overflowed += boot.ticks.samples_in(boot.overflowed, overflowed)
                boot.overflowed = overflowed
                lost = f"{boot.ticks.samples_in(0, overflowed):,} samples ({overflowed / rate:,.1f} s)"
                cause = f"the buffer of {name} has overflowed, and {lost} are lost; it needs a card or a faster link"
                self._reporter.fault(name, Kind.OVERFLOW, cause)

    def _take_extremes(self, boot: StationBoot, body: bytes, now: float) -> None:
        host, station = self._reporter.host_clock, boot.node
        if not (station and host.known):
            return
        time_ns = host.at(now - _delay_s(boot)) - SECOND
        channels = station.channels_for(boot.layout, time_ns) or ()
        for channel, (flags, *sizes) in zip(channels, rows(body, messages.EXTREMES_FIELDS), strict=False):
            name = ChannelId(self._register.network.code, station.name, channel.location, channel.code)
            lowest, highest, largest, mean = (each << (flags & messages.EXTREMES_SHIFT) for each in sizes)
            marks = bool(flags & messages.EXTREMES_CLIPPED), bool(flags & messages.EXTREMES_COIL)
            self._reporter.extremes(Extremes(name, channel.rate, time_ns, lowest, highest, largest, mean, *marks))

    def _take_stored(self, boot: StationBoot, frame: Frame, last: int, now: float) -> None:
        if body := _body_of(boot, frame, last):
            boot.counter.note_stored(last, now)
            if new := self.accept(boot, body, now, live=False):
                assert boot.node
                self.counts[boot.node.name].samples_backfilled += new

    def accept(self, boot: StationBoot, body: Body, now: float, *, live: bool) -> int:
        """Returns how many of its samples count as new to the station."""
        new = boot.ticks.received.add(body.first, body.first + body.ticks)
        if new:
            self.undecoded.add(boot.row, new, body, now, live)
        if boot.node is None or boot.state is _IMPOSTOR:
            return 0
        samples = 0
        for first, end in new:
            samples += boot.ticks.samples_in(first, end)
        self.counts[boot.node.name].samples_received += samples
        return samples

    def _stored_boot(
        self, line: str, frame: Frame, number: int, layout: Layout | None, now: float
    ) -> StationBoot | None:
        station = self._register.stations.get(frame.node)
        if station is None or station.link.line != line:
            return None
        self.counts[station.name].bytes += frame.size
        self._silences.hear(station.name, frame.size)
        if boot := self._register.stored_station(station, number, layout, frame.counter):
            boot.ticks.stored_heard = now
        return boot

    def _take_gone(self, line: str, frame: Frame, now: float) -> None:
        for number, first, ticks in rows(frame.body, messages.RANGE_FIELDS)[:1]:
            if boot := self._stored_boot(line, replace(frame, counter=first), number % wire.BOOT_MODULUS, None, now):
                first = boot.ticks.unwrap_stored(first, boot.counter.highest)
                boot.ticks.gone.add(first, first + ticks)

    def _hear_station(
        self, line: str, frame: Frame, layout: Layout | None, now: float
    ) -> tuple[StationBoot, int] | None:
        fault = self._reporter.fault
        if DIAL_IN_MARK in line and (other := self._register.stations.get(frame.node)) and other.link.line != line:
            cause = f"line {line} carries ID {frame.node} ({other.name}), for which it has not proved itself"
            fault(line, Kind.WRONG_LINE, f"{cause}; those frames are only in the capture")
            return None
        found = self._register.live_station(line, frame, layout, now)
        if found is None:
            if layout:
                fault(
                    line,
                    Kind.BABBLE,
                    f"line {line} carries more boots than stations make; some are only in the capture",
                )
            return None
        boot, counter = found
        boot.hear(counter, frame, now)
        station = boot.node
        if station is None:
            fault(line, Kind.UNKNOWN_ID, f"line {line} carries ID {boot.id}, which is not in the network file")
            return found
        if station.link.line != line:
            cause = f"ID {boot.id} ({station.name}) is on line {line}, not on its own line, {station.link.line}"
            fault(station.name, Kind.WRONG_LINE, cause)
        elif (not frame.flags & wire.FORWARDED) != (not station.link.parent):
            note_misplaced(
                boot, counter, "directly" if station.link.parent else "through a concentrator", self._reporter
            )
        self._count(boot, station, frame)
        return found

    def _count(self, boot: Boot, node: Node, frame: Frame) -> None:
        counts = self.counts[node.name]
        counts.frames += 1
        counts.bytes += frame.size
        if boot.line == node.link.line and boot.state is not _IMPOSTOR:
            is_new = boot.state is _HEARD and boot.counter.first_heard == boot.counter.last_heard
            restarted = is_new and node.name in self._register.current and not boot.clock.counts_words
            self._silences.hear(node.name, frame.size, restarted=restarted)
        if boot.state is _HEARD:
            self._register.consider(boot, node)

    def _take_station_report(self, boot: StationBoot, counter: int, frame: Frame, now: float) -> None:
        if frame.kind in (wire.REPAIR, wire.PARITY):
            self._mend(boot, counter, frame, now)
        elif frame.kind == wire.FIX:
            for tick, *rest in rows(frame.body, messages.FIX_FIELDS)[:1]:
                boot.gnss.add(boot.counter.unwrap(tick) / boot.layout.rate, *rest)
        elif boot.node and not boot.is_impostor:
            if frame.kind == wire.CALIBRATION:
                self._take_calibration(boot, boot.node.name, counter, frame, now)
            elif frame.kind == wire.BACKLOG:
                self._take_backlog(boot, boot.node.name, counter, frame, now)
            else:
                self._take_report(frame.kind, boot, boot.node, counter, frame, now)

    def _take_calibration(self, boot: StationBoot, name: str, counter: int, frame: Frame, now: float) -> None:
        host, rate = self._reporter.host_clock, boot.layout.rate
        for signal, level, shape, ticks, first in rows(frame.body, messages.CALIBRATION_FIELDS)[:1]:
            if (signal in _SIGNAL_NAMES or signal in _MOVE_NAMES) and host.known:
                first = boot.counter.unwrap(first)
                mapping = boot.clock.mapping(counter / rate)  # the frame itself may have stood in a queue
                start_ns = host.at(mapping.y if mapping else now - _delay_s(boot)) + (first - counter) * SECOND // rate
                moment = "ended" if first + ticks <= counter else "began"
                if move := _MOVE_NAMES.get(signal):
                    message = f"{name} {moment} the {ticks / rate:g} s that are flagged for a mass {move}"
                    self._reporter.notice(name, "masses", message, move=move, ticks=ticks, start_ns=start_ns)
                    return
                details = {"signal": _SIGNAL_NAMES[signal], "level": level, "shape": shape, "ticks": ticks}
                message = f"{name} {moment} a {_SIGNAL_NAMES[signal]} calibration of {ticks / rate:g} s"
                self._reporter.notice(name, "calibration", message, **details, start_ns=start_ns)

    def _take_concentrator(self, line: str, frame: Frame, now: float) -> None:
        found = self._register.live_concentrator(line, frame, now)
        if found is None:
            cause = (
                f"line {line} carries a concentrator with id {frame.node}, which the network file does not put there"
            )
            self._reporter.fault(line, Kind.UNKNOWN_CONCENTRATOR, cause)
            return
        boot, counter = found
        boot.hear(counter, frame, now)
        self._count(boot, boot.node, frame)
        self._take_report(frame.kind - wire.OF_CONCENTRATOR, boot, boot.node, counter, frame, now)

    def _take_report(self, kind: int, boot: Boot, node: Node, counter: int, frame: Frame, now: float) -> None:
        counts = self.counts[node.name]
        if kind == wire.TIMING:
            for timestamp in rows(frame.body, messages.TIMESTAMP_FIELDS) if frame.body else ():
                take_timestamp(boot, node, counter, timestamp, self._register, self._reporter)
        elif kind == wire.HEALTH:
            counts.health, counts.health_heard = health_values(frame.body), now
            self._reporter.telemetry(node.name, counts.health | {"boot": boot.number})
            if "temperature_c" in counts.health:
                boot.clock.add_temperature(counter / boot.counter.rate, counts.health["temperature_c"])
        elif kind == wire.ACKNOWLEDGE:
            for sequence, result in rows(frame.body, messages.ACKNOWLEDGE_FIELDS)[:1]:
                boot.acknowledged = (sequence, result)
        elif kind in (wire.PROGRESS, wire.LISTING):
            boot.reports[kind] = (frame, now)
        elif kind == wire.IDENTITY:
            for *version, cause, settings, nonce, last_command in rows(frame.body, messages.IDENTITY_FIELDS)[:1]:
                counts.firmware, counts.settings = ".".join(map(str, version)), f"{settings:06x}"
                causes = messages.RESET_CAUSES
                boot.reset_cause = counts.reset_cause = causes[cause if cause < len(causes) else 0]
                boot.identity = Identity(nonce, last_command, now)
                more = rows(frame.body[messages.size_of(messages.IDENTITY_FIELDS) :], messages.SOURCE_FIELDS)
                counts.source = more[0][0] if more else -1


def latency_s(boot: Boot, body: Body, waited_s: float) -> float:
    """Of a frame's first sample. `waited_s` is from the frame's origin to its arrival."""
    return waited_s + _delay_s(boot) + body.ticks / body.layout.rate


def _delay_s(boot: Boot) -> float:
    total = 0.0
    for hop in boot.clock.hops:  # for every frame, and a plain loop takes half as long as `sum`
        total += hop.delay().value
    return total


def _body_of(boot: StationBoot, frame: Frame, last: int) -> Body | None:
    """Of a data frame whose last tick is `last`; None if it cannot be one."""
    ticks = ticks_in(boot.layout, frame.body, 0) if len(frame.body) > 1 else 0
    if not 0 < ticks <= boot.layout.full_ticks:
        return None
    first, received = last - ticks + 1, boot.ticks.received
    if ticks < _LEAST_WORDS and boot.clock.counts_words and not (received and received.end == first):
        return None
    return Body(boot.layout, first, ticks, frame.flags, frame.body, wire.UNCONFIRMED_DATA <= frame.kind < wire.SECOND)
