"""A station's real firmware, updater and loader, and the receiver's real downlink, on a radio in virtual time."""

import json
import os

from firmware.rig import KEY, Converter
from networks import table
from seisline.field.boards import bench_board
from seisline.field.build import build_release, write_build
from seisline.field.package import make_package
from seisline.frames import FrameLine
from seisline.receive.downlink.dispatcher import Dispatcher
from seisline.receive.downlink.speeds import Speeds
from seisline.receive.downlink.updates import Updates
from seisline.receive.receiver import Receiver, Schedule
from seisline.receive.recorder_link import wiring_of
from seisline.recorder.capture import Arrival, Settings
from seisline.recorder.clock import ClockReading
from seisline.recorder.downlinks import Downlinks
from seisline.settings.load import parse_network
from seisline.store.update_plan import Change, Plan, UpdateFiles
from seisline.utc import SECOND, parse_time
from seisline_fw.node import make_outstation
from seisline_fw.shell.no_converter import Retries
from seisline_fw.update import loader
from seisline_fw.update.releases import prepare_updates
from seisline_fw.wire import frame as wire
from seisline_fw.wire.messages import RESET_CAUSES
from seisline_fw.wire.reports import Start
from seisline_fw.wire.tick_count import ticks_in
from seisline_fw.wire.wrap import TICKS_MASK

RATE, RESTART_S, MOST_BAUD = 20, 3.0, 9600  # the radio carries no more
START_NS = parse_time("2027-01-15")


def network_of(**keys):
    station = table("stations.A", id=1, uplink="l", duplex=True, rate=RATE, **keys)
    return parse_network(table("lines.l", port="x") + station)


class Board:
    def __init__(self, folder, network):
        self.root, self.card = f"{folder}/flash/", folder / "card"
        self.card.mkdir()
        write_build(self.release_for(network), folder / "flash")
        self.boot, self.station, self.starts_at = 0, None, 0.0
        self.cause = RESET_CAUSES.index("command")
        self.dead_boot = None  # in which its converter gives nothing

    @staticmethod
    def release_for(network):
        return build_release(network, network.stations["A"], bench_board(network.stations["A"]), KEY)

    def tick(self, now, heard):
        """Returns what it sends."""
        now_us = round(now * 1e6) & TICKS_MASK
        if not self.station and now >= self.starts_at:
            release = self.root + loader.choose(self.root, False)
            self.config, self.boot = json.loads(loader.read(release + "/config.json")), self.boot + 1
            self.start = Start(self.boot, 99 + self.boot, self.cause, now_us)
            prepare_updates(release, self.config, self.start)
            card = os.fspath(self.card) if self.config["card"] else None
            self.station = make_outstation(self.config, Converter(2), self.start, card)
        if not (station := self.station):
            return b""
        if self.boot == self.dead_boot and station.has_converter:
            self.retries = Retries(station, self.start, now_us)
        if not station.has_converter:
            self.retries.poll(now_us)
        station.sampler.interrupt(now_us)
        station.receive(heard, len(heard), now_us)
        station.poll(now_us)
        if self.start.updater and self.start.updater.due:
            self.start.updater.work(now_us)
        sent = bytes(station.out[: station.transmit(now_us)])
        if station.wants_reset:
            self.stop(now)
        return sent

    def stop(self, now):
        if self.station and self.station.card:
            self.station.card.close()
        self.station, self.starts_at = None, now + RESTART_S


class Host:
    """As the service, whose `load` gives the network file as it is now."""

    def __init__(self, out, load, now):
        self.keys, self.load, self.speeds = {"A": KEY}, load, Speeds(UpdateFiles(out))
        self.filed = load()
        self.receiver = Receiver(self.speeds.applied(self.filed), out, Schedule(None, 10))
        self.downlinks = Downlinks("test", {})
        self.dispatcher = Dispatcher(self.receiver, self.keys, self.downlinks)
        self.updates = Updates(self.receiver, self.dispatcher, self, out)
        self.now = now
        self.speeds_changed()
        self.receiver.take(ClockReading(round(now * SECOND), START_NS + round(now * SECOND), True, 1e-5))

    def put_in_force(self, network):
        self.filed, network = network, self.speeds.applied(network)
        self.receiver.set_network(network)
        self.receiver.take(Settings(round(self.now * SECOND), "test", ["l"], network.text))
        self.downlinks.set_wires(wiring_of(network, self.keys).wires)
        self.dispatcher.reload(self.keys)
        self.baud = network.stations["A"].link.baud

    def reload(self):
        before = self.filed
        self.put_in_force(self.load())
        return lambda: self.put_in_force(before)

    def speeds_changed(self):
        self.put_in_force(self.filed)

    def tick(self, now, arrived):
        self.now, now_ns = now, round(now * SECOND)
        if round(now * RATE) % RATE == 0:
            self.receiver.take(ClockReading(now_ns, START_NS + now_ns, True, 1e-5))
        if arrived:
            self.receiver.take(Arrival(now_ns, "l", arrived))
        self.receiver.advance(now)
        self.updates.step()
        if round(now * RATE) % 5 == 0:
            self.dispatcher.plan(now)
        return self.downlinks.next_bytes("l", lambda: now)


class World:
    def __init__(self, folder, **keys):
        self.out, self.network = folder / "out", network_of(**keys)
        self.board, self.files = Board(folder, self.network), UpdateFiles(folder / "out")
        self.ticks, self.is_cut, self.host = 0, False, None
        self.is_lost = lambda: False  # asked of each burst of bytes, either way
        self.delivered, self.last_heard = set(), 0.0  # boot and counter of each tick that has reached the host
        self._line, self._up, self._down = FrameLine(MOST_BAUD), [], b""
        self.start_host()

    @property
    def now(self):
        return 1000 + self.ticks / RATE

    def start_host(self):
        self.host = Host(self.out, lambda: self.network, self.now)

    def stop_host(self):
        self.host.receiver.close()
        self.host = None

    def update(self, trial_s, **keys):
        self.network = network_of(**keys)
        package = make_package(Board.release_for(self.network), None, nonce=None, may_be_older=False)
        self.plan = Plan(groups=[[Change("A")]], reloads=True, trial_s=trial_s)
        self.files.submit(self.plan, {"A": package.content})

    def run(self, seconds):
        for _ in range(round(seconds * RATE)):
            now, host = self.now, self.host
            sent = self.board.tick(now, self._down)
            baud = self.board.config["baud"]
            is_through = host and not self.is_cut and host.baud == baud <= MOST_BAUD
            if sent and is_through and not self.is_lost():
                self._up.append((now + len(sent) * 10 / baud, sent))
            arrived = self._up.pop(0)[1] if self._up and self._up[0][0] <= now else b""
            for frame in self._line.feed(arrived, now) if host and arrived else ():
                self.last_heard = now
                if frame.kind == wire.DESCRIBED_DATA:
                    count = ticks_in(self.network.stations["A"].layout, frame.body, 0)
                    self.delivered.update((frame.boot, frame.counter - back) for back in range(count))
            down = host.tick(now, arrived) if host else b""
            self._down = down if down and is_through and not self.is_lost() else b""
            self.ticks += 1
