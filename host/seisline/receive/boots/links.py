"""Every link's delay and routes: kept across restarts, and reported when they change."""

import math
from collections import deque

from seisline.receive.reporter import Reporter
from seisline.settings.model import Network, Node
from seisline.timing.error_budget import Term
from seisline.timing.node_clock import Hop
from seisline.timing.parameters import LEAST_STEP_S
from seisline.timing.routes import LinkMemory

StoredLinks = dict[
    str, tuple[float, dict[str, tuple[float, ...]]]
]  # by node: its `delay_ms`, and by direction its memory and half round trip

_ROUTES_KEPT_S = 4 * 3600  # longer than a restart replays
_ROUTE_KNOWN_S = 60  # after it begins


class Links:
    def __init__(self, network: Network, stored: StoredLinks, reporter: Reporter) -> None:
        self._reporter = reporter
        self._hops: dict[str, Hop] = {}
        self._past: deque[tuple[float, dict[tuple[str, str], Term]]] = deque()  # the routes in use, at each review
        self.set_network(network)
        for name, (delay_s, memories) in stored.items():
            if name in self._hops and self._hops[name].configured.value == delay_s:
                # Release 2 stored two more values before the last, and a memory of the whole "path".
                hop = self._hops[name]
                hop.memories.update({way: LinkMemory(*row[:4]) for way, row in memories.items() if way != "path"})
                if "up" in memories and (half_trip := memories["up"][-1]):
                    hop.measured = Term(half_trip, LEAST_STEP_S)
        self._reported = {name: hop.memories["up"].shift for name, hop in self._hops.items()}

    def set_network(self, network: Network) -> None:
        self._network = network
        for name, node in network.nodes.items():
            delay = Term((node.link.delay_ms or 0) / 1000, 0.0)
            self._hops.setdefault(name, Hop(delay)).configure(delay)
            self._hops[name].stated_error = math.inf if node.link.delay_ms is None else node.link.delay_error_ms / 1000

    def path(self, node: Node) -> list[Hop]:
        return [self._hops[each.name] for each in self._network.path(node)]

    def review(self) -> None:
        now = self._reporter.now
        for name, hop in self._hops.items():
            hop.age(max(now - self._past[-1][0], 0.0) if self._past else 0.0)
            if (memory := hop.memories["up"]).error < max(abs(memory.shift) / 4, LEAST_STEP_S):
                self._report(name, memory.shift)
        in_use = {
            (name, way): Term(memory.shift, memory.error)
            for name, hop in self._hops.items()
            for way, memory in hop.memories.items()
            if memory.shift
        }
        self._past.append((now, in_use))
        while not now - _ROUTES_KEPT_S <= self._past[0][0] <= now:
            self._past.popleft()

    def _report(self, name: str, shift: float) -> None:
        if abs(shift - self._reported.get(name, 0.0)) > LEAST_STEP_S + abs(shift) / 10:
            self._reported[name] = shift
            change = f"{shift * 1000:+.1f} ms from `delay_ms`" if shift else "back to `delay_ms`"
            self._reporter.notice(name, "route", f"the least delay of {name}'s link is {change}", shift_s=shift)

    def stored(self, replay_from: float) -> StoredLinks:
        """With the routes that were in use where a replay will begin, since it will find the later ones again."""
        then = next((routes for at, routes in self._past if at >= replay_from + _ROUTE_KNOWN_S), None)

        def values(name: str, hop: Hop, way: str, memory: LinkMemory) -> tuple[float, ...]:
            shift, error = (memory.shift, memory.error) if then is None else then.get((name, way), (0.0, 0.0))
            return shift, error, memory.highest, memory.highest_age_s, hop.measured.value if hop.measured else 0.0

        return {
            name: (hop.configured.value, {way: values(name, hop, way, memory) for way, memory in hop.memories.items()})
            for name, hop in self._hops.items()
        }
