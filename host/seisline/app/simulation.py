"""A simulated network feeding the real receiver, through the same capture entries as a real port."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from seisline.app.outlets import Outlets
from seisline.app.pipeline import open_pipeline
from seisline.data.folder import OutFolder
from seisline.data.status import Status
from seisline.receive.downlink.dispatcher import Dispatcher
from seisline.receive.receiver import Schedule
from seisline.receive.recorder_link import wiring_of
from seisline.recorder.capture import Arrival, CaptureWriter, Entry, Settings
from seisline.recorder.clock import ClockReading
from seisline.recorder.downlinks import HEAD_EVERY_S, Downlinks
from seisline.recorder.stamper import Stamper
from seisline.settings.budget import capacity
from seisline.settings.keys import new_keys
from seisline.settings.model import Network
from seisline.sim.scenario import Command, Scenario
from seisline.sim.timing_check import TimingCheck
from seisline.sim.truth import Spread
from seisline.sim.world import World
from seisline.stream import Listener
from seisline.utc import SECOND, format_time

_NO_OUTLETS = Outlets()
_STEP_S = 10.0
_HOST_ERROR_S = 10e-6
_HOST_STEP_S = 0.25
_QUIET_S = 3.0  # after the last station has stopped, for its frames to pass every link
_ASKING_S = 30.0  # for a duplex station to be asked what it still owes, and to answer
_GIVE_UP_S = 120.0
_LONGEST_STALL_S = 86_400.0
_WHILE_RUNNING = "state", "availability", "silent_since", "silent_s", "line_load", "recent_load"

Progress = Callable[[float, float], None]  # seconds done, and in all


class Simulation:
    STEADY_AT_START_S = 1000.0  # the host's steady clock, which has no relation to UTC

    def __init__(self, network: Network, out: Path, scenario: Scenario) -> None:
        """Reads the input, and writes nothing until `run`."""
        self.network = network = network if scenario.start_ns is None else network.at(scenario.start_ns)
        self.results: list[tuple[Command, str]] = []
        self._out = out
        self._scenario = scenario
        self._keys = new_keys(network)
        self.world = World(network, scenario, self._keys, OutFolder(out).cards, self._read)
        self.timing = TimingCheck(self.world)
        nodes = network.node_on_line.items()
        self._stampers = {line: Stamper(node.link.baud, framed=not node.sends_words) for line, node in nodes}
        self._entries: list[Entry] = []
        self._reading: ClockReading | None = None

    def run(
        self,
        progress: Progress | None = None,
        outlets: Outlets = _NO_OUTLETS,
        listeners: Mapping[str, Listener] | None = None,
    ) -> dict[str, Any]:
        """Returns the summary. With outlets it is meant to be watched, so the receiver keeps the schedule of `run`."""
        world = self.world
        known = _without_delays(self.network) if self._scenario.hide_delays else self.network
        schedule = Schedule(None, 0.5, unattended=True) if any(outlets) else Schedule(None, _STEP_S)
        with open_pipeline(
            known, self._out, schedule, outlets, {"truth": self.timing, **(listeners or {})}
        ) as self.pipeline:
            self._receiver = self.pipeline.receiver
            self._receiver.migrate()
            self._capture = CaptureWriter(OutFolder(self._out).capture)
            host_boot = f"simulation {world.ground.start_ns} {self._scenario.seed}"
            self._downlinks = Downlinks(host_boot, wiring_of(self.network, self._keys).wires)
            self._dispatcher = Dispatcher(self._receiver, self._keys, self._downlinks)
            self._take(Settings(self._steady_ns(0.0), host_boot, list(self.network.lines), self.network.text))
            self._host_step(0.0)
            if self._downlinks.channels:
                self._give_turns(0.0)
            for order in self._scenario.orders:
                world.agenda.add(order.at_s, self._command, order)
            try:
                status = self._run(progress, 1.0 if any(outlets) else _STEP_S)
                self._drain()
            finally:
                self._capture.write(self._entries)
                self._capture.close()
                world.close()
                self._receiver.close()
            return self.pipeline.write_summary(self._final(status), "simulate", simulation=self._truth())

    def _run(self, progress: Progress | None, step_s: float) -> Status:
        now, duration_s = 0.0, self.world.duration_s
        while True:
            now = min(now + step_s, duration_s)
            self.world.agenda.run_until(now)
            status = self.pipeline.status()
            self._capture.write(self._entries)
            self._entries = []
            if progress:
                progress(now, duration_s)
            if now == duration_s:
                self._loads = {
                    name: link.bytes_sent / capacity(self.network.nodes[name].link.baud) / max(now, link.sent_until)
                    for name, link in self.world.uplinks.items()
                }
                return status

    def _drain(self) -> None:
        """The stations have stopped sampling. The lines run on until nothing more can come."""
        world = self.world
        now = drained_at = progress_at = world.duration_s
        received = -1
        wait_s = _ASKING_S if any(map(self.network.reachable, self.network.stations.values())) else 0.0
        wait_s += _QUIET_S + max(
            sum((hop.link.delay_ms or 0) + hop.link.jitter_ms for hop in self.network.path(station)) / 1000
            for station in self.network.stations.values()
        )
        while now - drained_at < wait_s and now - progress_at < _GIVE_UP_S:
            now += 1
            world.agenda.run_until(now)
            total = sum(node.samples_received for node in self._receiver.boots.counts.values())
            if total != received or self._dispatcher.busy or not world.is_drained():
                drained_at = max(now, drained_at)
            if world.quiet_at > now + _QUIET_S + wait_s and now < world.duration_s + _LONGEST_STALL_S:
                drained_at = progress_at = world.quiet_at
            if total != received:
                received, progress_at = total, max(now, progress_at)
            if len(self._entries) > 1000:
                self._capture.write(self._entries)
                self._entries = []

    def _final(self, at_end: Status) -> Status:
        """The final counts, with the states as they were while the stations ran."""
        status = self._receiver.status(sampled_until=self.world.duration_s + self.STEADY_AT_START_S)
        status.time = at_end.time
        status.faults = list(dict.fromkeys(at_end.faults + status.faults))
        before = at_end.stations | at_end.concentrators
        for name, node in (status.stations | status.concentrators).items():
            if before[name].state != "unheard":
                for key in _WHILE_RUNNING:
                    setattr(node, key, getattr(before[name], key))
        for name, line in status.lines.items():
            line.state = at_end.lines[name].state
        return self.pipeline.with_alarms(status)

    def _steady_ns(self, now: float) -> int:
        return round((now + self.STEADY_AT_START_S) * SECOND)

    def _take(self, entry: Entry) -> None:
        self._entries.append(entry)
        self._receiver.take(entry)

    def _read(self, now: float, line: str, data: bytes) -> None:
        for end_ns, part in self._stampers[line].feed(data, self._steady_ns(now)):
            self._take(Arrival(end_ns, line, part))
            self._downlinks.hear(line, part, now + self.STEADY_AT_START_S)

    def _host_step(self, now: float) -> None:
        steady_ns = self._steady_ns(now)
        utc_ns, synchronised = self._scenario.host_clock(now, self.world.ground.start_ns + round(now * SECOND))
        reading = ClockReading(steady_ns, utc_ns, synchronised, _HOST_ERROR_S)
        if reading.is_worth_recording(self._reading):
            self._reading = reading
            self._take(reading)
        self._receiver.advance(steady_ns / SECOND)
        if now % 1 == 0:
            self._dispatcher.plan(steady_ns / SECOND)
            for line in self._stampers:
                self._read(now, line, b"")
        self._write(now, self._downlinks.lines)
        self.world.agenda.add(now + _HOST_STEP_S, self._host_step)

    def _give_turns(self, now: float) -> None:
        self._write(now, self._downlinks.channels)
        self.world.agenda.add(now + HEAD_EVERY_S, self._give_turns)

    def _write(self, now: float, lines: Iterable[str]) -> None:
        for line in lines:
            if data := self._downlinks.next_bytes(line, lambda: now + self.STEADY_AT_START_S):
                self.world.host_lines[line](now, data)
            elif self._downlinks.is_holding(line):
                self.world.agenda.add(now + HEAD_EVERY_S, self._write, [line])

    def _command(self, now: float, order: Command) -> None:
        self._dispatcher.command(*order[1:], 60.0, lambda result: self.results.append((order, result)))

    def _truth(self) -> dict[str, Any]:
        def milliseconds(spread: Spread, share: float) -> float | None:
            seconds = spread.percentile(share)
            return None if seconds is None else round(seconds * 1000, 3)

        stations = {
            name: {
                "samples_sent": station.samples_taken,
                "drift_ppm": round(station.crystal.drift * 1e6, 2),
                "timing_error_median_ms": milliseconds(self.timing.scores[name].errors, 50),
                "timing_error_p99_ms": milliseconds(self.timing.scores[name].errors, 99),
            }
            for name, station in self.world.stations.items()
        }
        return {
            "start": format_time(self.world.ground.start_ns),
            "duration_s": self.world.duration_s,
            "seed": self._scenario.seed,
            "stations": stations,
            "link_loads": {name: round(load, 4) for name, load in self._loads.items()},
            "collisions": sum(channel.collisions for channel in self.world.channels.values()),
        }


def _without_delays(network: Network) -> Network:
    return replace(
        network,
        stations={
            name: replace(each, link=replace(each.link, delay_ms=None)) for name, each in network.stations.items()
        },
        concentrators={
            name: replace(each, link=replace(each.link, delay_ms=None)) for name, each in network.concentrators.items()
        },
    )
