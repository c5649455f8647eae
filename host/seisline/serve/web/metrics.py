"""The status in Prometheus's text format."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import cast

from prometheus_client import Metric, generate_latest
from prometheus_client.registry import Collector

from seisline.data.status import STATUS_VERSION, LineStatus, NodeStatus, Status
from seisline.utc import SECOND, parse_time

Sample = tuple[dict[str, str], float | None]

_NODE_METRICS: dict[str, tuple[str, Callable[[NodeStatus], float | None]]] = {
    "up": ("1 while the node is heard", lambda node: node.state == "up"),
    "silent_seconds": ("Time since its last frame", lambda node: node.silent_s),
    "latency_seconds": ("Age of the oldest sample of its latest frame, on arrival", lambda node: node.latency_s),
    "link_load_ratio": ("Share of its uplink that good frames fill", lambda node: node.line_load),
    "frames_total": ("Good frames", lambda node: node.frames),
    "samples_received_total": ("Samples received", lambda node: node.samples_received),
    "samples_missing": ("Samples missing; backfill lowers it", lambda node: node.samples_missing),
    "samples_repaired_total": ("Samples rebuilt from repair frames", lambda node: node.samples_repaired),
    "samples_backfilled_total": ("Samples sent again on request", lambda node: node.samples_backfilled),
    "samples_clipped_total": ("Samples beyond full scale", lambda node: node.samples_clipped),
    "gaps": ("Gaps in its data", lambda node: node.gaps),
    "samples_absent": ("Samples due outside its boots, or since its last", lambda node: node.samples_absent),
    "link_recent_load_ratio": ("Load of its uplink in the last minute", lambda node: node.recent_load),
    "reboots_total": ("Reboots", lambda node: node.reboots),
    "clock_drift_ppm": ("How fast its crystal runs", lambda node: node.clock.drift_ppm),
    "clock_uncertainty_seconds": ("Uncertainty of its times", lambda node: node.clock.uncertainty_s),
    "clock_doubtful": ("1 while its times are flagged", lambda node: node.clock.doubtful),
}
_LINE_METRICS: dict[str, tuple[str, Callable[[LineStatus], float]]] = {
    "up": ("1 while the line is heard", lambda line: line.state == "up"),
    "bytes_total": ("Bytes read", lambda line: line.bytes),
    "frames_total": ("Good frames", lambda line: line.frames),
    "damaged_frames_total": ("Frames that failed their check", lambda line: line.damaged_frames),
}


def format_metrics(status: Status) -> bytes:
    nodes = [
        ({"node": name, "kind": node.kind}, node)
        for name, node in (*status.stations.items(), *status.concentrators.items())
    ]
    alarms = Counter((alarm.node, alarm.kind) for alarm in status.alarms)
    health = [({**labels, "name": name}, value) for labels, node in nodes for name, value in node.health.items()]
    families = [
        _family(
            "info", "The network, and this format", [({"network": status.network, "version": str(STATUS_VERSION)}, 1)]
        ),
        _family("status_time_seconds", "When the receiver last reported", [({}, parse_time(status.time) / SECOND)]),
        _family("host_synchronised", "1 while the host's clock is disciplined", [({}, status.host_synchronised)]),
        _family("alarms", "Alarms now raised", [({}, len(status.alarms))]),
        _family("alarm", "Alarms by node and kind", [({"node": n, "kind": k}, v) for (n, k), v in alarms.items()]),
        _family("node_health", "Its latest health report", health),
    ]
    for name, (meaning, of_node) in _NODE_METRICS.items():
        families.append(_family(f"node_{name}", meaning, [(labels, of_node(node)) for labels, node in nodes]))
    for name, (meaning, of_line) in _LINE_METRICS.items():
        samples = [({"line": line}, of_line(state)) for line, state in status.lines.items()]
        families.append(_family(f"line_{name}", meaning, samples))
    return generate_latest(cast(Collector, SimpleNamespace(collect=lambda: families)))


def _family(name: str, meaning: str, samples: Iterable[Sample]) -> Metric:
    family = Metric(
        f"seisline_{name.removesuffix('_total')}", f"{meaning}.", "counter" if name.endswith("_total") else "gauge"
    )
    for labels, value in samples:
        if value is not None and math.isfinite(value):
            family.add_sample(f"seisline_{name}", labels, float(value))
    return family
