"""An outstation that sends frames, and decides what its line carries next."""

from seisline_fw.hot import hot
from seisline_fw.outstation.backfill import Backfill
from seisline_fw.outstation.base import Outstation
from seisline_fw.outstation.gain import FrontEnd
from seisline_fw.outstation.gnss import Gnss
from seisline_fw.outstation.housekeeping import Housekeeping
from seisline_fw.outstation.memory import falls_behind, repair_rows
from seisline_fw.wire import frame as wire
from seisline_fw.wire.layouts import layout_numbered
from seisline_fw.wire.packing import Packer
from seisline_fw.wire.port import HAND_OVER_US, Allowance, Inlet, Sender
from seisline_fw.wire.repair_code import WIDTH
from seisline_fw.wire.reports import Start
from seisline_fw.wire.ring import Framer
from seisline_fw.wire.wrap import span_us, us_add, us_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seisline_fw.outstation.backlog import Backlog
    from seisline_fw.outstation.base import Config
    from seisline_fw.outstation.repair import Repair
    from seisline_fw.wire.frame import Bytes
    from seisline_fw.wire.turns import Member

# A frame that follows another too closely inherits its delay, and tells the host little about time.
_GUARD_US = 40_000
_SLACK_US = 60_000  # more than a tick, so that polling once a tick wastes none of the allowance
_SPARE_US = 5_000_000
_SPARE_PERCENT = 93  # of the allowance, which repair and frequent reports may fill
_DATA_OVERHEAD_BYTES = wire.LEAST_BYTES + 2
_LONGEST_REPORT_BYTES = 200  # on the line
# The most repair that data earns, in eighths of its size: as a rule, and while the station is behind.
_USUAL_EIGHTHS = 12
_BEHIND_EIGHTHS = 1


def _longest_frame(config: "Config") -> int:
    layout = layout_numbered(config["layout"])
    samples = layout.full_ticks * layout.fast + layout.slow * (layout.full_ticks // layout.rate + 1)
    return max(samples * layout.code.width // 8 + layout.channels + _DATA_OVERHEAD_BYTES + 6, _LONGEST_REPORT_BYTES)


class FramesOutstation(Outstation):
    def __init__(self, config: "Config", front_end: FrontEnd, start: Start, card_folder: "str | None") -> None:
        if config.get("half_duplex"):
            from seisline_fw.wire import turns

            self.member = turns.Member(config, config["id"], _longest_frame(config), start.now_us)
        self.sender = self.member or Sender(config["baud"], start.now_us, config.get("dither_us", 0))
        super().__init__(config, front_end, start, self.sender.out)
        ring = self.sampler.ring
        layout = self.layout
        duplex = config["duplex"]
        prompt = config["prefer"] == "latency"
        packer = Packer(layout)
        self.live = Framer(ring, packer)
        self.inlet = Inlet(config["baud"]) if duplex or self.member else None
        stores = duplex or card_folder or falls_behind(config)
        self.backfill = Backfill(ring, packer, config, start.boot, card_folder) if stores else None
        self.card = self.backfill.card if self.backfill else None
        self.gnss = Gnss(ring, not config.get("own_crystal")) if config["clock"] == "gnss" else None
        self._boot = start.boot
        self._frame = bytearray(wire.MOST_BYTES)
        self.housekeeping = Housekeeping(self, config, start, self.live, self.inlet, self.backfill)
        self._repair: Repair | None = None
        self._backlog: Backlog | None = None
        # Each is imported only where it is used, to spare a board's memory.
        if rows := repair_rows(layout, config):
            from seisline_fw.outstation import repair

            self._repair = repair.Repair(layout, rows)
        if self.backfill and falls_behind(config):
            from seisline_fw.outstation import backlog

            self._backlog = backlog.Backlog(self.live, self.backfill, self.id, start.boot, start.now_us)
        self._is_reachable = duplex
        self._allowance = Allowance(config["us_per_byte"], _SPARE_US if self.member else _SLACK_US, start.now_us)
        self._spare = Allowance(config["us_per_byte"] * 100 // _SPARE_PERCENT, _SPARE_US, start.now_us)
        self._guard_us = 0 if prompt else _GUARD_US
        self._usual_ticks = min(layout.rate // 4 if prompt else layout.rate, layout.full_ticks)
        if self.member:  # a turn takes what there is, with no pause
            self._guard_us = -HAND_OVER_US
            self._usual_ticks = min(layout.rate // 8 + 1, layout.full_ticks)
        self._due_ticks = self._usual_ticks  # of the next live frame
        self._second = -1

    def receive(self, data: "Bytes", count: int, now_us: int) -> None:
        inlet = self.inlet
        at = 0
        while inlet and at < count:
            at = inlet.feed(data, at, count, now_us)
            if inlet.deframer.length:
                self.housekeeping.hear(inlet, now_us)
                if self.member and wire.type_of(inlet.deframer.frame) == wire.BEACON:
                    self.member.hear(inlet, now_us)

    @hot
    def poll(self, now_us: int, with_card: bool = True) -> None:
        sampler = self.sampler
        if not sampler.started or self.wants_reset:
            return
        if self.gnss:
            self.gnss.poll(now_us)
        second = sampler.counter // self.layout.rate
        if second != self._second:
            self._second = second
            self.schedule.poll(self.latest_counter(), sampler.calibrator)
            if self.gnss:
                self.gnss.count_second()
            if self.card:
                self.card.time.count_second(sampler.counter)
                if self.gnss and self.gnss.age_s <= 1:
                    self.card.time.note_fix(self.gnss.fix.values)
        if self.backfill:
            self.backfill.keep(self._frame, self.layout.full_ticks if sampler.running else 1)
        backlog = self._backlog
        member = self.member
        if member:
            self._await_turn(member, now_us)
        if backlog:
            backlog.poll(now_us)
            self.housekeeping.is_behind = backlog.behind
        if self.sender.ready(now_us) and self._allowance.covers(0, now_us):
            if backlog and (backlog.behind or backlog.extremes.is_news):
                self._catch_up(backlog, now_us)
            else:
                self._choose(now_us)
        if member and member.is_open(now_us):
            self._end_turn(member, now_us)
        if with_card and self.card and self.card.due:  # last, since `now_us` is stale after it
            self.card.work()

    def transmit(self, now_us: int) -> int:
        if not self.sender.loaded:
            return 0
        count = self.sender.send(now_us)
        if not self.member or self.member.phase:  # an OVER goes no further than the head
            self._allowance.spend(count)
            self._spare.spend(count, _SPARE_US)
        return count

    def busy_us(self, now_us: int) -> int:
        return us_diff(self.sender.free_us, now_us) - HAND_OVER_US

    def is_drained(self) -> bool:
        card = self.card
        if card and (card.working or (card.waiting and not card.faulty)):
            return False
        if (self.backfill and self.backfill.framer.pending()) or (self._backlog and self._backlog.behind):
            return False
        repair = self._repair
        return not (self.live.pending() or self.sender.loaded or (repair and (repair.bytes_due or not repair.finished)))

    def _await_turn(self, member: "Member", now_us: int) -> None:
        if member.begins(now_us):
            self._due_ticks = self._usual_ticks
        elif self._backlog and self._is_reachable and member.deaf.is_due(now_us):
            self._backlog.leave_to_backfill()

    def _end_turn(self, member: "Member", now_us: int) -> None:
        """Unless the card is about to give the next frame."""
        card = self.card
        wants_stored = (self.backfill and self.backfill.ranges_left) or (self._backlog and self._backlog.behind)
        if not (wants_stored and card and (card.due or card.working) and member.ready(now_us)):
            ring = self.sampler.ring
            slot = ring.latest()
            end = member.write_over(self._frame, now_us)
            self._load(end, wire.OVER, ring.counters[slot], ring.times_us[slot], now_us)

    @hot
    def _choose(self, now_us: int) -> None:
        pending = self.live.pending()
        full = self.layout.full_ticks
        running = self.sampler.running
        repair = self._repair
        if self.sender.idle_us(now_us) < self._guard_us and pending < full + (self.layout.rate >> 1):
            if repair and running:
                self._send_repair(repair, pending, True, now_us)
            return
        backfill = self.backfill
        is_asked = backfill is not None and backfill.ranges_left > 0
        has_spare = self._spare.covers(0, now_us)
        if pending < full and self._send_report(has_spare, now_us):
            return
        if pending >= (1 if not running else full if is_asked else self._due_ticks):
            self._send_data(now_us)
        elif backfill and is_asked:
            length = backfill.make(self._frame, self.latest_counter(), running)
            if length:
                self.sender.load(self._frame, length, now_us, 0, now_us)
        elif repair and not (running or repair.finished):
            repair.finish()
        elif repair and repair.bytes_due:
            self._send_repair(repair, pending, False, now_us)
        elif self.housekeeping.restarting and self.is_drained():
            self.wants_reset = True

    @hot
    def _send_data(self, now_us: int) -> None:
        live = self.live
        layout = self.layout
        self.housekeeping.note_backlog(live.pending())
        length = live.make(self._frame, layout.full_ticks, wire.data_type(layout), self.id, self._boot, 0)
        repair = self._repair
        if repair:
            repair.add(self._frame, length, live.time_us, _USUAL_EIGHTHS)
        if self.member:
            if live.ticks < layout.full_ticks:  # what is sampled meanwhile can wait for the next turn
                self._due_ticks = layout.full_ticks
        elif repair:
            # Longer frames have less overhead, which matters where it would leave little room for repair.
            body = length - wire.LEAST_BYTES
            usual = self._usual_ticks
            is_tight = 3 * self._room_beside(repair, body, usual) * live.ticks < body * usual
            self._due_ticks = (
                layout.full_ticks if is_tight and self._room_beside(repair, body, layout.full_ticks) else usual
            )
        self.sender.load(self._frame, length, live.time_us, 0, now_us)

    def _room_beside(self, repair: "Repair", body: int, ticks: int) -> int:
        """If the last frame, with that many bytes of samples, had been this long."""
        return repair.room(self._bytes_in(ticks, 2) - body * ticks // self.live.ticks - _DATA_OVERHEAD_BYTES)

    def _bytes_in(self, ticks: int, guards: int) -> int:
        return (span_us(ticks, self.layout.rate) - guards * self._guard_us) // self._allowance.us_per_byte

    def _send_repair(self, repair: "Repair", pending: int, unguarded: bool, now_us: int) -> None:
        """As much as will have left the line before the next live frame is due."""
        count = repair.bytes_due
        if self.member:
            count = min(count, repair.room(self.member.longest)) if self._spare.covers(0, now_us) else 0
        elif self.sampler.running:
            if not (count and self._spare.covers(0, now_us)):
                return
            room = repair.room(self._bytes_in(self._due_ticks - pending, 1))
            # Repair frames carry time too, so they keep the guard unless that takes much of their room.
            if unguarded and (count <= room or 5 * self._guard_us < room * self._allowance.us_per_byte):
                return
            if unguarded and self.sender.idle_us(now_us) < 0:
                return
            count = min(count, room, repair.room(self._spare.bytes_left()))
        else:
            count = min(count, WIDTH)
        if count > 0:
            self._load_repair(repair, count, now_us)

    def _load_repair(self, repair: "Repair", count: int, now_us: int) -> None:
        late = wire.LATE if repair.time_us < 0 else 0
        end = repair.write(self._frame, count)
        length = wire.seal(self._frame, end, wire.CHECKED_REPAIR, self.id, self._boot, repair.counter, late)
        self.sender.load(self._frame, length, now_us if late else repair.time_us, 0, now_us)

    def _catch_up(self, backlog: "Backlog", now_us: int) -> None:
        repair = self._repair
        if backlog.extremes.is_news or backlog.report.is_due(now_us):
            if self.sender.idle_us(now_us) >= self._guard_us:
                ring = self.sampler.ring
                slot = ring.latest()
                end = backlog.write(self._frame, now_us)
                self._load(end, wire.BACKLOG, ring.counters[slot], ring.times_us[slot], now_us)
        elif self._send_report(False, now_us):
            return
        elif repair and repair.bytes_due >= 2 * WIDTH:
            self._load_repair(repair, 2 * WIDTH, now_us)
        elif backlog.length:
            eighths = _BEHIND_EIGHTHS if backlog.has_room() else 0
            length = backlog.take()
            if repair:
                repair.add(backlog.frame, length, -1, eighths)
            self.sender.load(backlog.frame, length, now_us, 0, now_us)

    @hot
    def _send_report(self, has_spare: bool, now_us: int) -> bool:
        kind = self.housekeeping.due(has_spare, now_us)
        if kind:
            ring = self.sampler.ring
            slot = ring.latest()
            end = self.housekeeping.write(kind, self._frame, ring.times_us[slot], now_us)
            self._load(end, kind, ring.counters[slot], ring.times_us[slot], now_us)
        return kind != 0

    def _load(self, body_end: int, kind: int, counter: int, counter_us: int, now_us: int) -> None:
        length = wire.seal(self._frame, body_end, kind, self.id, self._boot, counter, 0)
        if not self.has_converter:  # its counter says nothing of time, so the wait is to read as unknown
            counter_us = us_add(now_us, -wire.WAIT_UNKNOWN * wire.WAIT_UNIT_US)
        self.sender.load(self._frame, length, counter_us, 0, now_us)
