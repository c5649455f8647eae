"""Real firmware on pseudo-terminals, in real time, for tests of the `run` process."""

import json
import os
import pty
import signal
import subprocess
import sys
import threading
import time
import tty
from pathlib import Path

import numpy as np

from firmware.rig import Converter
from networks import noise, records, table
from seisline.settings.board_config import board_config
from seisline.settings.load import parse_network
from seisline.sim.front_end import SimulatedFrontEnd
from seisline_fw.node import make_outstation
from seisline_fw.wire.reports import Start
from seisline_fw.wire.wrap import TICKS_MASK

SPAN = 4001  # a station sends a ramp that wraps at this, so every sample says where it belongs


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.05)
    return result


def network_text(folder, names="A", receiver=None, **keys):
    text = table("receiver", **{"settle_s": 2, "record_wait_s": 1} | (receiver or {}))
    for number, name in enumerate(names, 1):
        text += table(f"lines.{name.lower()}", port=str(folder / f"tty{name}"))
        text += table(f"stations.{name}", id=number, uplink=name.lower(), baud=9600, **{"delay_ms": 0} | keys)
    return text


def now_us():
    return time.monotonic_ns() // 1000 & TICKS_MASK


class LiveStation(threading.Thread):
    def __init__(self, text, name, key=None, with_sensor=False):
        super().__init__(daemon=True)
        network = parse_network(text)
        node = network.stations[name]
        self.port = network.lines[node.link.line].port
        self.converter = Converter(2)
        if with_sensor:
            self.converter = SimulatedFrontEnd(node, lambda channel: node.instrument.at(channel.code, time.time_ns()))
            self.converter.ground = [noise(600, 2).tolist()]
        self.firmware = make_outstation(
            board_config(network, node, key), self.converter, Start(5, 77, 1, now_us()), None
        )
        self.rate, self.bytes_a_second = node.layout.rate, node.link.baud / 10
        self.ground = lambda tick: tick % SPAN - SPAN // 2
        self.taken = 0
        self.stopped = threading.Event()
        self._on_the_wire = []
        self._ends = None
        self._lock = threading.Lock()
        self.plug_in()

    def plug_in(self):
        near, far = pty.openpty()
        tty.setraw(far)
        os.set_blocking(near, False)
        os.symlink(os.ttyname(far), self.port)
        self._ends = near, far

    def unplug(self):
        with self._lock:
            os.unlink(self.port)
            for end in self._ends:
                os.close(end)
            self._ends = None

    def run(self):
        start_ns = time.monotonic_ns()
        while not self.stopped.wait(0.004):
            while (due_ns := start_ns + self.taken * 10**9 // self.rate) <= time.monotonic_ns():
                self.converter.value = self.ground(self.taken)
                self.firmware.sampler.interrupt(due_ns // 1000 & TICKS_MASK)
                self.taken += 1
                if isinstance(self.converter, SimulatedFrontEnd):
                    self.converter.end_tick()
                    self.converter.index = self.taken
            self._exchange()
        self.unplug()

    def _exchange(self):
        self.firmware.poll(now_us())
        if count := self.firmware.transmit(now_us()):
            start = max([time.monotonic(), *(end for end, _ in self._on_the_wire)])
            self._on_the_wire.append((start + count / self.bytes_a_second, self.firmware.out[:count]))
        data = self._on_the_wire.pop(0)[1] if self._on_the_wire and self._on_the_wire[0][0] <= time.monotonic() else b""
        with self._lock:
            try:
                if self._ends:
                    os.write(self._ends[0], data)
                    heard = os.read(self._ends[0], 1000)
                    self.firmware.receive(heard, len(heard), now_us())
            except BlockingIOError:
                pass

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stopped.set()
        self.join()


class Run:
    def __init__(self, folder, *options, **popen):
        self.out = folder / "out"
        self.log = folder / "run.log"
        command = [sys.executable, "-m", "seisline", "run", folder / "net.toml", "--out", self.out, *map(str, options)]
        with self.log.open("a") as log:
            self.starts = self.log.read_text().count("receiver started")
            self.process = subprocess.Popen(command, stderr=log, **popen)

    def started(self):
        wait_for(
            lambda: self.log.read_text().count("receiver started") > self.starts or self.process.poll() is not None
        )
        assert self.process.poll() is None, self.log.read_text()
        return self

    def parts(self):
        """The IDs of its processes, by name."""
        children = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children").read_text().split()
        return {Path(f"/proc/{each}/cmdline").read_text().split("\0")[4]: int(each) for each in children}

    def status(self):
        path = self.out / "status.json"
        return json.loads(wait_for(lambda: path.exists() and path.read_text()))

    def received(self, name="A"):
        return self.status()["stations"].get(name, {}).get("samples_received", 0)

    def faults(self):
        return {fault["kind"] for fault in self.status()["faults"]}

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(60) == 0, self.log.read_text()
        assert "Traceback" not in self.log.read_text()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


def archived_ticks(out, name="A", running=False):
    """Each archived sample's tick, from its time and its value. Fails on a wrong, misplaced or doubled sample."""
    parts = records(out, name)
    if running:  # late records are appended, and sorted in a moment later
        parts.sort(key=lambda part: part.times[0])
    if not parts:
        return np.zeros(0, int)
    values = np.concatenate([part.samples for part in parts]) + SPAN // 2
    times = np.concatenate([part.times for part in parts])
    by_time = (times - times[0]) * 60 / 1e9 + values[0]
    ticks = values + np.rint((by_time - values) / SPAN).astype(int) * SPAN
    assert np.abs(ticks - by_time).max() < 30
    assert (np.diff(ticks) > 0).all()
    return ticks
