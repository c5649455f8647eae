"""When the receiver heard nothing through each node's uplink, from its journal and its alarms."""

from collections import defaultdict
from collections.abc import Iterable

from seisline.faults import Kind
from seisline.health.alarm_log import AlarmPeriod
from seisline.health.spans import Spans, common, merged
from seisline.settings.model import Network
from seisline.stream import SILENCE, SILENCE_RETOLD_S, Notice
from seisline.utc import SECOND

REACH_NS = (SILENCE_RETOLD_S + 60) * SECOND  # of a notice that a silence still lasts


def silences(
    network: Network, notices: Iterable[Notice], alarms: Iterable[AlarmPeriod], absences: Spans, end_ns: int
) -> dict[str, Spans]:
    """A node's own may include the time in which a trunk above it was silent, or the receiver did not run."""
    found: dict[str, Spans] = defaultdict(list)
    told = sorted((each for each in notices if each.kind == SILENCE), key=lambda notice: -notice.time_ns)
    next_end_ns: dict[str, int] = {}
    for notice in told:
        start_ns, until_ns = notice.details.get("start_ns"), notice.details.get("end_ns")
        if isinstance(until_ns, int):
            next_end_ns[notice.node] = until_ns
        else:
            stopped_ns = next((first for first, last in absences if last > notice.time_ns), end_ns)
            until_ns = min(next_end_ns.get(notice.node, end_ns), stopped_ns, notice.time_ns + REACH_NS)
        if isinstance(start_ns, int):
            found[notice.node].append((start_ns, until_ns))
    exact = {name: merged(spans) for name, spans in found.items()}
    # Release 1 kept only its alarms, whose hysteresis makes them too long.
    for alarm in alarms:
        node, kind, _ = alarm.key
        if kind == "port-closed" and node in network.node_on_line:
            node, kind = network.node_on_line[node].name, Kind.SILENT
        span = alarm.since_ns, alarm.until_ns or end_ns
        if kind == Kind.SILENT and not common([span], exact.get(node, [])):
            found[node].append(span)
    return {name: merged(found[name]) for name in network.nodes}
