"""Whether each node is being heard, and whose fault it is if not. The alarms, the status and the page all follow this.

UP       Something has lately come through its uplink.
SILENT   Nothing has, although the way from there to the host works. It is the one to blame.
CUT_OFF  A trunk above it is silent, or its port is closed, so nothing can be said of it.
UNHEARD  The receiver has only just started, or the station is not in service.
"""

import math

from seisline.data.status import NodeStatus, Status
from seisline.errors import few
from seisline.settings.model import Network, Node, Station
from seisline.utc import SECOND, format_time, parse_time

UP, SILENT, CUT_OFF, UNHEARD = "up", "silent", "cut off", "unheard"
SILENT_S = 15.0
UNHEARD_NS = 60 * SECOND  # after a start, for every node to be heard once
# A node is at fault only if its trunk has carried something since, by more than frames take to get through.
_OUTLIVED_S = 5.0


def state_after(quiet_s: float | None, limit_s: float = SILENT_S) -> str:
    """Of a node, a line or a neighbour's station by itself. `quiet_s` is None if it has never been heard."""
    return UNHEARD if quiet_s is None else UP if quiet_s < limit_s else SILENT


def stations_below(network: Network) -> dict[str, list[str]]:
    """For each node, the stations whose data passes through its uplink."""
    below: dict[str, list[str]] = {name: [] for name in network.nodes}
    for station in network.stations.values():
        for hop in network.path(station):
            below[hop.name].append(station.name)
    return below


def silence_message(network: Network, node: Node, entry: NodeStatus) -> str:
    state = "is silent" if entry.state == SILENT else "has not been heard"
    above = node.link.parent or f"line {node.link.line}"
    if isinstance(node, Station):
        return f"{state}: the station or its link to {above} is down"
    below = [name for name, each in network.stations.items() if any(hop is node for hop in network.path(each))]
    return f"{state}: its trunk to {above} is down" + (f", which cuts off {few(below)}" if below else "")


class Availability:
    def __init__(self) -> None:
        self._watched_ns: dict[str, int] = {}
        self._before: dict[str, NodeStatus] = {}

    def remember(self, status: Status) -> None:
        """The last before a restart. A node that was down then is down until it is heard."""
        self._before = status.concentrators | status.stations

    def judge(self, network: Network, status: Status, now_ns: int) -> None:
        """Gives each node of the status its `availability`, and a silent one its `silent_since`."""
        nodes = {**status.concentrators, **status.stations}
        downwards = sorted(network.nodes.values(), key=lambda node: len(network.path(node)))
        self._before = {
            name: each for name, each in self._before.items() if name in nodes and nodes[name].state == UNHEARD
        }
        for name, before in ((name, each) for name, each in self._before.items() if each.last_heard):
            nodes[name].last_heard = before.last_heard
            if before.state != UP:
                nodes[name].silent_s = round((now_ns - parse_time(before.last_heard or "")) / SECOND, 1)
        quiet_s, carrying = _through_uplinks(downwards, nodes)
        self._watched_ns = {name: self._watched_ns.get(name) or now_ns for name in nodes}
        for node in downwards:
            name, parent, entry = node.name, node.link.parent, nodes[node.name]
            start_ns, end_ns = node.service if isinstance(node, Station) else (now_ns, now_ns)
            line = status.lines.get(node.link.line)
            is_new = entry.state == UNHEARD and abs(now_ns - self._watched_ns[name]) < UNHEARD_NS
            is_new = is_new and not (name in self._before and self._before[name].availability in (SILENT, CUT_OFF))
            if name in carrying:
                entry.availability = UP
            elif not start_ns <= now_ns <= end_ns:
                entry.availability = UNHEARD
            elif (line and line.state == "closed") or (parent and nodes[parent].availability in (SILENT, CUT_OFF)):
                entry.availability = CUT_OFF
            elif is_new or (parent and parent not in carrying):
                entry.availability = UNHEARD
            elif parent and quiet_s[parent] > quiet_s[name] - _OUTLIVED_S:
                entry.availability = CUT_OFF
            else:
                was_heard = quiet_s[name] < math.inf
                since_ns = now_ns - round(quiet_s[name] * SECOND) if was_heard else self._watched_ns[name]
                entry.availability, entry.silent_since = SILENT, format_time(since_ns)


def _through_uplinks(downwards: list[Node], nodes: dict[str, NodeStatus]) -> tuple[dict[str, float], set[str]]:
    """Seconds since anything came through each node's uplink, and the nodes whose uplinks carry something now."""
    quiet_s = dict.fromkeys(nodes, math.inf)
    carrying = {name for name, entry in nodes.items() if entry.state == UP}
    for node in reversed(downwards):
        name, parent, entry = node.name, node.link.parent, nodes[node.name]
        if entry.silent_s is not None or entry.state == UP:
            quiet_s[name] = min(quiet_s[name], entry.silent_s or 0.0)
        if parent:
            quiet_s[parent] = min(quiet_s[name], quiet_s[parent])
            carrying |= {parent} if name in carrying else set()
    return quiet_s, carrying
