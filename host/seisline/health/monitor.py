"""The receiver's health listener: blocks, telemetry and status in; alarms, history and state-of-health channels out."""

from functools import partial
from pathlib import Path

from seisline.availability import CUT_OFF, SILENT, UNHEARD, silence_message
from seisline.data.series import LATEST_NS, Block
from seisline.data.status import Alarm, Status
from seisline.errors import InputError
from seisline.faults import Fault, Kind
from seisline.health.alarm_log import AlarmLog, AlarmPeriod, Past, read_past
from seisline.health.alarms import Alarms
from seisline.health.calibration.watch import CalibrationWatch
from seisline.health.findings import Finding, Findings, Key
from seisline.health.levels.watch import LevelWatch
from seisline.health.roster import enrol
from seisline.health.signal_checks import SignalChecks
from seisline.health.state_of_health import StateOfHealth
from seisline.health.telemetry_checks import TelemetryChecks
from seisline.program import run_program
from seisline.settings.model import Network, Station
from seisline.stream import Listener, Notice, Telemetry
from seisline.utc import SECOND, format_time, parse_time
from seisline.worker import Worker

HEARTBEAT_NS = 30 * SECOND
_ABSENT_NS = 600 * SECOND  # between assessments: the host slept, or its clock was set
_MOST_QUEUED = 16_384  # every channel of the largest network may be calibrated at once
_MOST_COMMANDS = 1000


class HealthMonitor(Listener):
    def __init__(self, network: Network, out: Path, *, background: bool = False) -> None:
        self._network = network
        self._enrolled: Network | None = None
        self._out = out
        self._now_ns: int | None = None
        self._written_ns = self._advanced_ns = 0
        self._closed = False
        self._unreadable: list[Fault] = []
        # Apart, so that neither a morning's pulses nor a slow command holds up the log.
        self._calibrating = Worker("calibrations", _MOST_QUEUED, background=background)
        self._archiving = Worker("telemetry", _MOST_QUEUED, background=background)
        self._logging = Worker("alarm-log", 64, background=background)
        self._commanding = Worker("alarm-command", _MOST_COMMANDS, background=background)
        past = Past()
        try:
            past = read_past(out, from_ns=LATEST_NS)
        except (InputError, OSError) as error:  # watching the data must never stop it from being received
            self._unreadable = [Fault("", Kind.HEALTH_CHECK, f"the alarm log cannot be read: {error}")]
        self._last_ran_ns = past.runs[-1][1] if past.runs else None
        raised = [alarm for alarm in past.alarms if alarm.until_ns is None]
        self._findings = Findings(
            {a.key: Finding(a.message, a.since_ns, a.basis, a.detail) for a in raised if a.lasting}
        )
        self._findings.ended_ns.update({a.key: a.until_ns for a in past.alarms if a.until_ns and a.lasting})
        self._alarms = Alarms(raised)
        self._log = AlarmLog(out, durable=background)
        self._signals = SignalChecks(network, self._findings)
        self._telemetry = TelemetryChecks(network, self._findings)
        self._calibrations = CalibrationWatch(network, out, self._findings, self._calibrating)
        self._levels = LevelWatch(network, out, self._findings, background=background)
        self._state_of_health = StateOfHealth(network, out, self._archiving)
        self._forget_the_removed()

    def set_network(self, network: Network) -> None:
        self._network = self._telemetry.network = network
        for part in (self._signals, self._calibrations, self._levels, self._state_of_health):
            part.set_network(network)
        self._forget_the_removed()

    def on_block(self, block: Block) -> None:
        if len(block.samples):
            self._signals.on_block(block)
            self._levels.on_block(block)

    def on_taken_block(self, block: Block) -> None:
        if len(block.samples):
            self._calibrations.on_block(block)

    def on_telemetry(self, telemetry: Telemetry) -> None:
        self._telemetry.on_telemetry(telemetry)
        self._state_of_health.on_telemetry(telemetry)

    def on_notice(self, notice: Notice) -> None:
        self._telemetry.on_notice(notice)
        self._calibrations.on_notice(notice)

    def advance(self, time_ns: int) -> None:
        # Rebuilding an archive brings no status to assess, but its defects still belong in the log.
        if self._now_ns is None:
            self._log_findings(time_ns)

    def assess(self, status: Status) -> list[Alarm]:
        """The alarms that stand. It may be called after `close` too, to take in the last calibrations."""
        if now_ns := parse_time(status.time):  # 0 until the receiver has read the host's clock
            self._assess(status, now_ns)
        return self.standing()

    def standing(self) -> list[Alarm]:
        return [alarm.shown() for alarm in self._alarms.raised.values()]

    def faults(self) -> list[Fault]:
        workers = self._calibrating, self._archiving, self._logging, self._commanding
        return [*self._unreadable, *self._levels.faults(), *(fault for worker in workers for fault in worker.faults())]

    def close(self) -> None:
        self._calibrations.finish()
        self._levels.close()
        self._state_of_health.flush()
        for worker in (self._calibrating, self._archiving, self._logging):
            worker.close()
        self._closed = True
        if time_ns := self._now_ns or self._advanced_ns:
            self._log_findings(time_ns)
        self._commanding.close(grace_s=self._network.health.command_timeout_s)

    def _log_findings(self, time_ns: int) -> None:
        self._advanced_ns = time_ns
        changes = self._follow_findings(time_ns)
        self._announce(changes, time_ns)
        if changes or self._closed:
            self._write_log(time_ns)
        self._state_of_health.flush(time_ns)

    def _assess(self, status: Status, now_ns: int) -> None:
        if self._now_ns is None or abs(now_ns - self._now_ns) > _ABSENT_NS:
            self._log.started(now_ns, self._now_ns or self._last_ran_ns)
        self._now_ns = now_ns
        if self._enrolled is not self._network:
            self._enrolled = self._network
            job = partial(enrol, self._out, list(self._network.every_station), now_ns)
            self._logging.submit(Kind.HEALTH_LOG, "the list of stations is not written", job)
        states, unknown = self._silences(status, now_ns)
        for fault in dict.fromkeys((*status.faults, *self.faults())):
            key = Key(fault.node, fault.kind)
            message = f"{states[key].message}; {fault.message}" if key in states else fault.message
            states[key] = Finding(message, now_ns, detail=fault.detail)
        states = {key: state for key, state in states.items() if self._is_wanted(key)}
        changes = self._alarms.follow_states(states, unknown, self._network.health, now_ns)
        changes += self._follow_findings(now_ns)
        self._announce(changes, now_ns)
        if changes or abs(now_ns - self._written_ns) >= HEARTBEAT_NS:
            self._write_log(now_ns)
            self._state_of_health.flush(now_ns)

    def _silences(self, status: Status, now_ns: int) -> tuple[dict[Key, Finding], set[Key]]:
        """The silent nodes, and those in service about which nothing can be said."""
        silent, unknown, network = {}, set(), self._network
        for name, entry in (status.concentrators | status.stations).items():
            if (node := network.nodes.get(name)) and entry.availability == SILENT:
                since_ns = parse_time(entry.silent_since or status.time)
                silent[Key(name, Kind.SILENT)] = Finding(silence_message(network, node, entry), since_ns)
            elif node and entry.availability in (CUT_OFF, UNHEARD):
                start_ns, end_ns = node.service if isinstance(node, Station) else (now_ns, now_ns)
                unknown |= {Key(name, Kind.SILENT)} if start_ns <= now_ns <= end_ns else set()
        return silent, unknown

    def _follow_findings(self, now_ns: int) -> list[AlarmPeriod]:
        self._calibrations.collect()
        return self._alarms.follow_findings(self._findings, self._is_wanted, now_ns)

    def _is_wanted(self, key: Key) -> bool:
        node = self._network.nodes.get(key.node)
        return key.kind not in (node.tolerances if node else self._network.health.tolerances).ignore

    def _announce(self, changes: list[AlarmPeriod], now_ns: int) -> None:
        health = self._network.health
        for alarm in changes:
            self._log.changed(alarm, now_ns)
            if health.command and alarm.key.kind != Kind.ALARM_COMMAND:
                state = "raised" if alarm.until_ns is None else "cleared"
                details = {**alarm.to_json(), "state": state, "time": format_time(now_ns), "out": self._out.absolute()}
                variables = {f"SEISLINE_{name.upper()}": str(value) for name, value in details.items()}
                words = [*health.command, state, alarm.key.node or "host", alarm.key.kind, alarm.message]
                job = partial(run_program, words, variables, health.command_timeout_s)
                self._commanding.submit(Kind.ALARM_COMMAND, f"{health.command[0]} failed", job)

    def _write_log(self, now_ns: int) -> None:
        self._written_ns = now_ns
        self._log.update(self._alarms.raised.values(), now_ns, final=self._closed)
        job = partial(self._log.write, now_ns, running=not self._closed)
        self._logging.submit(Kind.HEALTH_LOG, "the alarm log is not written", job)

    def _forget_the_removed(self) -> None:
        for key, _ in self._findings.items():
            station = self._network.stations.get(key.node)
            gone = key.channel and not (station and key.channel in [each.code for each in station.channels])
            if gone or (key.node and key.node not in self._network.nodes):
                self._findings.clear(key)
