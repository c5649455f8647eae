"""Where every stage says what has happened and what is wrong."""

import math
from typing import Any

from seisline.data.series import EARLIEST_NS
from seisline.data.shaking import Extremes
from seisline.faults import Fault, Kind
from seisline.receive.guard import Consumers
from seisline.stream import Notice, Telemetry
from seisline.timing.host_clock import HostClock

_FAULT_HOLDS_S = 120.0
_MOST_FAULTS = 1000


class Reporter:
    """It also keeps the receiver's time: `now` is in seconds of the host's steady clock, in the boot `host_boot`."""

    def __init__(self, consumers: Consumers) -> None:
        self.host_boot = ""
        self.host_clock = HostClock()
        self.now = -math.inf
        self.all_faults: dict[tuple[str, str], Fault] = {}  # for a summary: those that are over too
        self._consumers = consumers
        self._reported_until = -math.inf
        self.journal_until_ns = EARLIEST_NS  # while a lost state is made again: nothing before it is reported twice
        self._faults: dict[tuple[str, str], tuple[float, Fault]] = {}

    def begin_host_boot(self, host_boot: str, clock: HostClock, reported_until: float) -> None:
        """A replay does not report again what happened before `reported_until`."""
        self.host_boot, self.host_clock, self._reported_until = host_boot, clock, reported_until
        self.now = -math.inf

    @property
    def is_replaying(self) -> bool:
        return self.now < self._reported_until

    @property
    def _is_news(self) -> bool:
        is_due = self.host_clock.known and self.now > self._reported_until
        return is_due and self.host_clock.at(self.now) > self.journal_until_ns

    def notice(self, node: str, kind: str, message: str, **details: Any) -> None:
        if self._is_news:
            notice = Notice(self.host_clock.at(self.now), node, kind, message, details)
            self._consumers.tell(lambda listener: listener.on_notice(notice))

    def telemetry(self, node: str, values: dict[str, float]) -> None:
        if self._is_news:
            telemetry = Telemetry(node, self.host_clock.at(self.now), values)
            self._consumers.tell(lambda listener: listener.on_telemetry(telemetry))

    def extremes(self, extremes: Extremes) -> None:
        if self._is_news:
            self._consumers.tell(lambda listener: listener.on_extremes(extremes))

    def fault(self, node: str, kind: Kind | str, message: str) -> bool:
        """It holds for two minutes from its last mention. One that is new is also a notice, and returns True."""
        key, fault = (node, kind), Fault(node, kind, message)
        if key in self.all_faults or len(self.all_faults) < _MOST_FAULTS:
            self.all_faults[key] = fault
        is_new = not (key in self._faults and self._holds(key))
        if is_new and len(self._faults) >= _MOST_FAULTS and len(self.faults()) >= _MOST_FAULTS:
            return False
        self._faults[key] = (self.now, fault)
        if is_new:
            self.notice(node, kind, message)
        return is_new

    def faults(self) -> list[Fault]:
        self._faults = {key: each for key, each in self._faults.items() if self._holds(key)}
        return [fault for _, fault in self._faults.values()]

    def _holds(self, key: tuple[str, str]) -> bool:
        return self._faults[key][0] <= self.now <= self._faults[key][0] + _FAULT_HOLDS_S
