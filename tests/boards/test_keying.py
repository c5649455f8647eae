"""A station's main loop with a keyed radio, against the host's own head."""

import sys
from types import SimpleNamespace

import pytest

from seisline.frames import FrameLine
from seisline.receive.recorder_link import wiring_of
from seisline.recorder.downlinks import Downlinks
from seisline.settings.board_config import board_config
from seisline.settings.load import parse_network
from seisline_fw.shell.parts import Digitiser, Port
from seisline_fw.shell.station_loop import StationLoop
from seisline_fw.wire.reports import Start
from seisline_fw.wire.tick_count import ticks_in
from sim.test_shared_channel import shared

PINS = SimpleNamespace(UPLINK_CTS=2, UPLINK_KEY=3)
BYTE_MS = 10_000 / 19_200


class Board(Port, Digitiser):
    """Its pins, its timer, its UART and its converter, a millisecond at a time."""

    def __init__(self, driver, text):
        self.ms, self.free_ms, self.alarm, self.levels = 0, 0.0, None, {2: 0, 3: 0}
        self.writes, self.keyed, self.frames, self._inbox, self._outbox = [], [], [], [], []
        sys.modules["utime"].ticks_us = lambda: 1000 * self.ms
        machine = sys.modules["machine"]
        machine.Pin = type("Pin", (), {"OUT": 1, "IN": 0, "PULL_DOWN": 2, "__new__": self._pin})
        machine.Timer = type("Timer", (), {"ONE_SHOT": 0, "__new__": lambda *_: SimpleNamespace(init=self._arm)})
        network = parse_network(text)
        config = board_config(network, network.stations["A"])
        self.loop = StationLoop(config, Start(1, 1, 1, 0), self, self, lambda: 1000 * self.ms, None)
        driver("keying").add_uplink_lines(self.loop, self.loop.station.sender, self, config, PINS)
        self.loop.start()
        self._host, self._line = Downlinks("host", wiring_of(network, {}).wires), FrameLine(19_200)

    def _pin(self, _, number, *how, value=None):
        return SimpleNamespace(value=lambda *new: self.levels.update({number: new[0]}) if new else self.levels[number])

    def _arm(self, mode, period, tick_hz, callback):
        self.alarm = self.ms + 1000 * period / tick_hz, callback

    def start(self, tick):
        self._tick = tick

    def convert(self, channel, step):
        return 0

    def drive(self, level):
        pass

    def obey_cts(self, pin):
        pass

    def is_idle(self):
        return self.ms >= self.free_ms

    def read(self, buffer):
        data = self._inbox.pop(0)[1] if self._inbox and self._inbox[0][0] <= self.ms else b""
        buffer[: len(data)] = data
        return len(data)

    def write(self, data, count):
        start_ms = max(self.ms, self.free_ms)
        self.free_ms = start_ms + count * BYTE_MS
        self.writes.append((start_ms, self.free_ms))
        self._outbox.append((self.free_ms, bytes(data[:count])))

    def run(self, seconds, hung=False):
        for _ in range(round(1000 * seconds)):
            self.ms += 1
            if self.ms % 20 == 0:
                self._tick(1000 * self.ms)
            if self.alarm and self.alarm[0] <= self.ms:
                (_, callback), self.alarm = self.alarm, None
                callback(None)
            for work in [*self.loop.each_pass, self.loop.step] if self.ms % 14 == 0 and not hung else ():
                work()
            while self._outbox and self._outbox[0][0] <= self.ms:
                self.frames += self._line.feed(data := self._outbox.pop(0)[1], 0.0)
                self._host.hear("valley", data, self.ms / 1000)
            if data := self._host.next_bytes("valley", lambda: self.ms / 1000):
                self._inbox.append((self.ms + len(data) * BYTE_MS, data))
            self.keyed += [self.ms] * self.levels[3]


def test_the_key_leads_and_follows_every_turn_and_a_hung_loop_lets_go_of_it(driver):
    board = Board(driver, shared("A", rate=50, turnaround_ms=60, key_lead_ms=40, key_tail_ms=10))
    board.run(6.5)
    keyed = set(board.keyed)
    assert len(board.writes) > 8 and len(keyed) < 0.15 * board.ms
    assert all(keyed >= set(range(round(start) - 40, round(end) + 11)) for start, end in board.writes)
    assert all(any(ms - 14 < end < ms for _, end in board.writes) for ms in keyed if ms + 1 not in keyed)
    while not board.levels[3]:
        board.run(0.001)
    board.run(1, hung=True)
    assert not board.levels[3]


@pytest.mark.parametrize(
    "keys", [{}, {"half_duplex": None, "turnaround_ms": None, "duplex": True}], ids=["half", "full"]
)
def test_a_station_waits_for_cts_and_keeps_its_samples(driver, keys):
    board = Board(driver, shared("A", rate=50, cts=True, **keys))
    board.run(3.5)
    board.levels[2] = 1
    board.run(12)
    board.levels[2] = 0
    board.run(4)
    assert not [start for start, _ in board.writes if 3520 < start < 15_500]
    data = [frame for frame in board.frames if frame.layout]
    assert sum(ticks_in(frame.layout, frame.body, 0) for frame in data) == data[-1].counter + 1 > 900
