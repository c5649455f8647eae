"""Up to four lines onto one trunk. Port 0 is the trunk, and ports 1 to 4 are the inputs.

in the main loop:   concentrator.receive(port, data, count, ticks_us())     for each port
                    concentrator.poll(ticks_us())
                    uart.write(sender.out, sender.send(ticks_us()))         for each of `senders`
"""

from seisline_fw.concentrator.housekeeping import Housekeeping
from seisline_fw.concentrator.inputs import Input
from seisline_fw.wire import frame as wire
from seisline_fw.wire import messages
from seisline_fw.wire.port import Allowance, Inlet, Sender
from seisline_fw.wire.reports import Health, Start, Timer, Timestamp
from seisline_fw.wire.stuffing import MOST_LINE_BYTES
from seisline_fw.wire.wrap import counter_add, us_add, us_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seisline_fw.outstation.base import Config
    from seisline_fw.wire.frame import Bytes
    from seisline_fw.wire.turns import Member

TRUNK = 0
GUARD_US = 20_000  # a bare timing frame waits for this much silence, so that it inherits no other frame's delay
_REPORT_S = 4
_REPORT_OVERDUE_S = 11
_SPARE_US = 1_000_000
_BURST_BYTES = 300  # that a paced trunk may save up
_MOST_SERVED = 100_000_000
_FOR_CONCENTRATORS = (wire.CONCENTRATOR_QUERY, wire.CONCENTRATOR_COMMAND, wire.CONCENTRATOR_PIECE)


def _make_input(config: "Config", start: Start, routes: bytearray) -> Input:
    if not config.get("half_duplex"):
        return Input(config, start, routes)
    from seisline_fw.concentrator.channel_input import ChannelInput  # only here, to spare a board's memory

    return ChannelInput(config, start, routes)


class Concentrator:
    def __init__(self, config: "Config", start: Start) -> None:
        self.id: int = config["id"]
        self.health = Health(start.now_us)
        self._routes = bytearray(4096)  # for each station, a bit for every input that it has been heard on
        self.inputs = [_make_input(entry, start, self._routes) for entry in config["inputs"]]
        self._by_number = {each.number: each for each in self.inputs}
        self._member: Member | None = None
        if config.get("half_duplex"):
            from seisline_fw.wire import turns

            self._member = turns.Member(config, turns.CONCENTRATOR + self.id, MOST_LINE_BYTES, start.now_us)
        self._trunk = self._member or Sender(config["baud"], start.now_us, config.get("dither_us", 0))
        self.senders = [(TRUNK, self._trunk)] + [(each.number, each.sender) for each in self.inputs if each.sender]
        self._boot = start.boot
        self._second = start.counter  # a concentrator's counter counts seconds
        self._second_us = start.now_us
        self._timed_second = -1
        self._frame = bytearray(wire.MOST_BYTES)
        self._inlet = Inlet(config["baud"])
        self._timestamp = Timestamp()
        self.housekeeping = Housekeeping(config, start, self.health)
        self._spare = Allowance(config["us_per_byte"], _SPARE_US, start.now_us)
        # Each station keeps to its share, but their frames come together, and a radio's buffer holds only two.
        paced_us = config.get("paced_us_per_byte")
        self._pace = Allowance(paced_us, _BURST_BYTES * paced_us, start.now_us) if paced_us else None
        self._report = Timer(start.now_us, _REPORT_S)
        self._report_overdue = Timer(start.now_us, _REPORT_OVERDUE_S)

    def receive(self, port: int, data: "Bytes", count: int, now_us: int) -> None:
        """What comes down the trunk may allocate."""
        if not count:
            return
        if port != TRUNK:
            if port in self._by_number:
                self._by_number[port].receive(data, count, now_us)
            return
        at = 0
        while at < count:
            at = self._inlet.feed(data, at, count, now_us)
            if self._inlet.deframer.length:
                self._pass_down(self._inlet.deframer.frame, self._inlet.deframer.length, now_us)

    def poll(self, now_us: int) -> None:
        while us_diff(now_us, self._second_us) >= 1_000_000:
            self._second_us = us_add(self._second_us, 1_000_000)
            self._second = counter_add(self._second, 1)
        for each in self.inputs:
            each.poll(self._frame, now_us)
            if each.sender and (
                each.head.is_ready(each.returning.count > 0, now_us) if each.head else each.sender.ready(now_us)
            ):
                self._fill_return_path(each, each.sender, now_us)
        member = self._member
        if member:
            member.begins(now_us)
        if self._trunk.ready(now_us) and (self._pace is None or self._pace.covers(0, now_us)):
            self._fill_trunk(now_us)
        if member and member.is_open(now_us):
            self._load_report(member.write_over(self._frame, now_us), wire.OVER, now_us)

    @property
    def wants_reset(self) -> bool:
        return self.housekeeping.wants_restart() and not self._trunk.loaded

    def is_drained(self) -> bool:
        for each in self.inputs:
            if not each.is_empty():
                return False
        return not self._trunk.loaded

    def _pass_down(self, frame: bytearray, length: int, now_us: int) -> None:
        kind = wire.type_of(frame)
        if kind == wire.BEACON:
            self._timestamp.see(messages.STAMPED_UPLINK, frame, length, 1, self._inlet.origin_us())
            if self._member:
                self._member.hear(self._inlet, now_us)
        elif kind == wire.CHALLENGE or (kind in _FOR_CONCENTRATORS and wire.node_of(frame) == self.id):
            self.housekeeping.hear(frame, length, self._second, now_us)
        elif kind < 0 or wire.is_downward(kind):
            routes = self._routes[wire.node_of(frame)] or 0xFF
            for each in self.inputs:
                if each.sender and (each.has_concentrator if kind in _FOR_CONCENTRATORS else routes >> each.number & 1):
                    each.returning.put(frame, length, self._inlet.began_us)

    def _fill_return_path(self, each: Input, sender: Sender, now_us: int) -> None:
        head = each.head
        if each.returning.count and (head is None or head.has_room(now_us)):
            length = each.returning.take(self._frame)
            sender.load(self._frame, length, each.returning.since_us, wire.FORWARDED, now_us)
        elif head:
            self._load_own(head, head.write_grant(self._frame, now_us), wire.BEACON, now_us)
        elif each.beacon_second != self._second and sender.idle_us(now_us) >= GUARD_US:
            each.beacon_second = self._second
            self._load_own(sender, wire.BODY, wire.BEACON, now_us)

    def _fill_trunk(self, now_us: int) -> None:
        frame = self._frame
        has_spare = self._spare.covers(0, now_us)
        chosen = self._least_served()
        quiet = has_spare and not chosen and self._trunk.idle_us(now_us) >= GUARD_US
        housekeeping = self.housekeeping
        may_be_due = housekeeping.was_addressed or housekeeping.identity_timer.is_due(now_us)
        if may_be_due and (kind := housekeeping.due(now_us)):
            length = self._load_report(housekeeping.write(kind, frame, now_us), kind, now_us)
        elif self.health.is_due(now_us):
            self._gather_health()
            length = self._load_report(self.health.write(frame, now_us), wire.HEALTH, now_us)
        elif (self._report if quiet or (has_spare and self._member) else self._report_overdue).is_due(now_us):
            length = self._load_report(self._write_timestamps(now_us), wire.TIMING, now_us)
        elif chosen:
            length = self._forward(chosen, now_us)
        elif quiet and self._timed_second != self._second:
            length = self._load_report(wire.BODY, wire.TIMING, now_us)
        else:
            return
        self._spare.spend(length + 2, _SPARE_US)
        if self._pace:
            self._pace.spend(length + 2)

    def _least_served(self) -> "Input | None":
        chosen = None
        for each in self.inputs:
            if each.queue.count and (chosen is None or each.served < chosen.served):
                chosen = each
        return chosen

    def _forward(self, chosen: Input, now_us: int) -> int:
        # An input that was idle saves up no claim on the trunk.
        least = chosen.served
        for each in self.inputs:
            each.served = max(each.served - least, 0)
        length = chosen.queue.take(self._frame)
        chosen.served = min((length + 2) * chosen.weight, _MOST_SERVED)
        self._trunk.load(self._frame, length, chosen.queue.since_us, wire.FORWARDED, now_us)
        return length

    def _write_timestamps(self, now_us: int) -> int:
        self._report.set(now_us, _REPORT_S)
        self._report_overdue.set(now_us, _REPORT_OVERDUE_S)
        at = self._timestamp.write(self._frame, wire.BODY, self._second_us)
        for each in self.inputs:
            for neighbour in each.neighbours:
                at = neighbour.timestamp.write(self._frame, at, self._second_us)
        return at

    def _gather_health(self) -> None:
        peak = dropped = 0
        for each in self.inputs:
            peak = max(peak, each.queue.peak_percent)
            each.queue.peak_percent = 0
            dropped += each.queue.dropped
            self.health.set(messages.INPUT_ERRORS + each.number - 1, each.errors())
        self.health.set(messages.QUEUE_PEAK_PERCENT, peak)
        self.health.set(messages.DROPPED_FRAMES, dropped & 0x7FFF)
        self.health.set(messages.LINE_ERRORS, self._member.missed if self._member else self._inlet.deframer.damaged)

    def _load_report(self, body_end: int, kind: int, now_us: int) -> int:
        self._timed_second = self._second
        return self._load_own(self._trunk, body_end, wire.OF_CONCENTRATOR | kind, now_us)

    def _load_own(self, sender: Sender, body_end: int, kind: int, now_us: int) -> int:
        length = wire.seal(self._frame, body_end, kind, self.id, self._boot, self._second, 0)
        sender.load(self._frame, length, self._second_us, 0, now_us)
        return length
