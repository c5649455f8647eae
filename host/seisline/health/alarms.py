"""From conditions to alarms, with hysteresis in time."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from seisline.health.alarm_log import AlarmPeriod
from seisline.health.findings import Finding, Findings, Key
from seisline.settings.tolerances import Health
from seisline.utc import SECOND


class Alarms:
    def __init__(self, raised: Iterable[AlarmPeriod]) -> None:
        self.raised = {alarm.key: alarm for alarm in raised}
        self._present_ns: dict[Key, int] = {}  # conditions that are not alarms yet, and when each was first seen
        self._absent_ns: dict[Key, int] = {}

    def follow_findings(self, findings: Findings, wanted: Callable[[Key], bool], now_ns: int) -> list[AlarmPeriod]:
        """The changes. Findings have their own hysteresis, so they count at once."""
        changes = []
        for key, alarm in list(self.raised.items()):
            if alarm.lasting and not (key in findings and wanted(key)):
                changes.append(self._clear(key, now_ns if key in findings else findings.ended_ns.get(key, now_ns)))
        for key, finding in findings.items():
            if key in self.raised:
                self.raised[key].message = finding.message
            elif wanted(key):
                changes.append(
                    self._raise(
                        AlarmPeriod(key, finding.message, finding.since_ns, True, finding.basis, detail=finding.detail)
                    )
                )
        return changes

    def follow_states(
        self, states: dict[Key, Finding], unknown: set[Key], health: Health, now_ns: int
    ) -> list[AlarmPeriod]:
        """The changes. An alarm whose condition is `unknown` stays as it is."""
        changes = []
        self._present_ns = {key: self._present_ns.get(key, now_ns) for key in states if key not in self.raised}
        for key, state in states.items():
            if key in self.raised:
                self.raised[key].message = state.message
            elif abs(now_ns - self._present_ns[key]) >= health.raise_s * SECOND:
                changes.append(
                    self._raise(
                        AlarmPeriod(
                            key, state.message, min(state.since_ns, self._present_ns[key]), False, detail=state.detail
                        )
                    )
                )
        self._absent_ns = {
            key: self._absent_ns.get(key, now_ns)
            for key, alarm in self.raised.items()
            if not (alarm.lasting or key in states or key in unknown)
        }
        for key, absent_ns in self._absent_ns.items():
            if abs(now_ns - absent_ns) >= health.clear_s * SECOND:
                changes.append(self._clear(key, absent_ns))
        return changes

    def _raise(self, alarm: AlarmPeriod) -> AlarmPeriod:
        self.raised[alarm.key] = alarm
        return replace(alarm)

    def _clear(self, key: Key, time_ns: int) -> AlarmPeriod:
        alarm = self.raised.pop(key)
        return replace(alarm, until_ns=max(time_ns, alarm.since_ns))
