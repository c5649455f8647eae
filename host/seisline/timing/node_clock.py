"""From a node's counter to the host's steady clock, one hop at a time."""

import math
from collections import defaultdict, deque
from dataclasses import astuple, dataclass, field

import numpy as np

from seisline.timing import parameters as p
from seisline.timing.direction import Direction, Mapping, MostSlew
from seisline.timing.error_budget import Term, add_terms
from seisline.timing.host_clock import HostClock, Seconds
from seisline.timing.routes import LinkMemory

NEAR_S = 300.0  # further than this from any arrival, a fit is not used
DOUBTFUL_S = 0.1  # a larger error is flagged
_REUSE_S = 15.0


@dataclass(slots=True)
class Hop:
    """What is known of one link, across the boots of the nodes at its ends."""

    configured: Term  # its least delay
    measured: Term | None = None  # half of its least round trip
    stated_error: float = 0.0  # of `configured`; infinite if nobody gave a delay. It has no part in any fit.
    memories: dict[str, LinkMemory] = field(default_factory=lambda: defaultdict(LinkMemory))  # "up" and "down"
    whole_path: Direction | None = None  # from its sender's latest boot to the host
    _directions: dict[str, Direction] = field(default_factory=dict)

    def delay(self) -> Term:
        return self.measured or self.configured

    def new_direction(self, way: str, most_slew: MostSlew | None) -> Direction:
        self._directions[way] = Direction(self.memories[way], self.delay().value, most_slew, self._directions.get(way))
        return self._directions[way]

    def configure(self, delay: Term) -> None:
        """A new `delay_ms` is that of the route now in use."""
        if delay.value != self.configured.value:
            self.measured = None
            for direction in self._directions.values():
                direction.take_as_fastest_route()
            for memory in self.memories.values():
                memory.shift = memory.error = memory.highest = 0.0
        self.configured = delay

    def measure(self, half_trip: Term) -> Term:
        """The least delay is the lowest that has been surely shown."""
        known, most = self.measured, sum(half_trip)
        if known is None or most < known.value + (known.error if half_trip.error < 2 * known.error else 0.0):
            known = self.measured = half_trip
        return known

    def age(self, seconds: float) -> None:
        for memory in self.memories.values():
            memory.age(seconds)
        if self.measured:
            self.measured = self.measured._replace(error=self.measured.error + p.FORGETTING * seconds)


@dataclass(frozen=True, slots=True)
class Leg:
    """A node's clock against one boot of its parent, in each direction. `parent` is None for the host."""

    parent: "NodeClock | None"
    up: Direction
    down: Direction


class NodeClock:
    """One boot of one node. Its readings are its counter in nominal seconds."""

    def __init__(self, hops: list[Hop], host: HostClock, *, counts_words: bool = False) -> None:
        """`hops` has its own link first. Words have no counter, so there a step is lost words, and not a new route."""
        self.hops = hops
        self.counts_words = counts_words
        self.source = "none"
        self._host = host
        self._to_host: Leg | None = None
        self._legs: deque[Leg] = deque(maxlen=4)
        self._fitted: Direction | None = None
        self._last: Mapping | None = None
        self._temperatures: deque[tuple[float, float]] = deque(maxlen=4)
        self._wanders: deque[float] = deque([p.WANDER], maxlen=30)

    @property
    def heard(self) -> bool:
        return self._to_host is not None and bool(self._to_host.up.x)

    @property
    def delay_error(self) -> float:
        """What the delays that were not measured add to its latest mapping's error."""
        return math.hypot(*(hop.stated_error for hop in self.hops if not hop.measured))

    def add_arrival(self, x: float, steady: float) -> None:
        """At the host, through every hop."""
        (self._to_host or self.leg(None)).up.add(x, steady)

    def add_temperature(self, x: float, celsius: float) -> None:
        """A crystal follows its temperature, so where that changes fast, fits are shorter and coasting less sure."""
        self._temperatures.append((x, celsius))
        then, earlier = self._temperatures[0]
        change = (abs(celsius - earlier) - p.THERMOMETER_K) / max(x - then, 2 * p.CELL_S)
        self._wanders.append(max(p.WANDER, p.RATE_A_KELVIN * change))
        for direction in self._directions():
            direction.wander = max(self._wanders)

    def leg(self, parent: "NodeClock | None") -> Leg:
        if parent is None:
            self._to_host = self._to_host or self._new_leg(None)
            return self._to_host
        if not self._legs or self._legs[-1].parent is not parent:
            self._legs.append(self._new_leg(parent))
        return self._legs[-1]

    def _new_leg(self, parent: "NodeClock | None") -> Leg:
        hop, most_slew = self.hops[0], self._host.most_slew
        if self.counts_words:
            leg = Leg(parent, Direction(LinkMemory()), Direction(LinkMemory()))
            leg.up.longest_refit_s = p.CELL_S / 2  # no crystal carries the time across lost words
            return leg
        if parent:
            return Leg(parent, hop.new_direction("up", None), hop.new_direction("down", None))
        if len(self.hops) == 1:
            up = hop.new_direction("up", lambda _, y: most_slew(y))
            return Leg(None, up, hop.new_direction("down", lambda x, _: most_slew(x)))
        memory = LinkMemory(*map(sum, zip(*(astuple(each.memories["up"])[:3] for each in self.hops), strict=True)))
        hop.whole_path = Direction(memory, self._path_delay().value, lambda _, y: most_slew(y), hop.whole_path)
        return Leg(None, hop.whole_path, Direction(LinkMemory()))

    def _path_delay(self) -> Term:
        return add_terms(*(hop.delay() for hop in self.hops))

    def _directions(self) -> list[Direction]:
        return [each for leg in (self._to_host, *self._legs) if leg for each in (leg.up, leg.down)]

    def distance(self, x: float) -> float:
        """To the nearest arrival."""
        return self._to_host.up.distance(x) if self._to_host else math.inf

    def arrivals_around(self, x: float) -> list[float]:
        return self._to_host.up.around(x) if self._to_host else []

    def forget_old(self, needed_s: float) -> None:
        """Times will be asked for from `needed_s` before the newest arrival."""
        for direction in self._directions():
            if direction.x:
                direction.forget_before(direction.x[-1] - needed_s - p.LONGEST_REACH_S)

    def set_hops(self, hops: list[Hop]) -> None:
        self.hops, self._last = hops, None

    def lost_words_s(self, x: Seconds) -> Seconds:
        """What must be added to the last mapping, for the words that were lost before each reading."""
        assert self._fitted
        starts, offsets = np.array([route[:2] for route in self._fitted.routes.each]).T
        return np.asarray(offsets[starts[1:].searchsorted(x, side="right")])

    def mapping(self, x: float) -> Mapping | None:
        """Live samples ask every second, so a sure answer serves again nearby."""
        last = self._last
        if last and 0 <= x - last.x < _REUSE_S and last.uncertainty < DOUBTFUL_S / 2 and not last.provisional:
            return Mapping(x, last.y + last.rate * (x - last.x), *last[2:])
        last = self._last = self._mapping(x)
        return last

    def _mapping(self, x: float) -> Mapping | None:
        """Hop by hop, since a frame is seldom fast on every link. Where a hop has no reports, the whole path serves."""
        if self._to_host is None:
            return None
        if len(self.hops) == 1:
            return self._across(self._to_host, x)
        by_hops = self._by_hops(x)
        if by_hops and by_hops.error < DOUBTFUL_S:
            return by_hops
        self.source = "two-way" if all(hop.measured for hop in self.hops) else "one-way"
        whole = self._one_way(self._to_host.up, x, self._path_delay())
        if whole is None or whole.error > DOUBTFUL_S:
            return whole
        # The fastest frames still waited on some hop, so their floor lies above the least delay.
        return whole._replace(route_doubt=math.hypot(whole.route_doubt, whole.error * math.sqrt(len(self.hops) - 1)))

    def _by_hops(self, x: float) -> Mapping | None:
        leg = min(self._legs, key=lambda leg: leg.up.distance(x), default=None)
        if leg is None or leg.parent is None or leg.up.distance(x) > NEAR_S:
            return None
        own = self._across(leg, x)
        above = leg.parent.mapping(own.y) if own else None
        if own is None or above is None:
            return None
        if leg.parent.source != "two-way":
            self.source = "one-way"
        error, doubt = math.hypot(own.error, above.error), math.hypot(own.route_doubt, above.route_doubt)
        return Mapping(x, above.y, own.rate * above.rate, error, doubt, own.provisional or above.provisional)

    def _one_way(self, direction: Direction, x: float, delay: Term) -> Mapping | None:
        self._fitted, mapping = direction, direction.mapping(x)
        if mapping and self.counts_words:
            mapping = mapping._replace(y=mapping.y + mapping.shift - direction.routes.at(x).offset, route_doubt=0.0)
        return mapping and mapping._replace(y=mapping.y - delay.value, error=math.hypot(mapping.error, delay.error))

    def _across(self, leg: Leg, x: float) -> Mapping | None:
        hop = self.hops[0]
        up = leg.up.mapping(x) if leg.down.x else None
        down = leg.down.mapping(up.y) if up and leg.down.distance(up.y) < NEAR_S else None
        both = _both_ways(hop, leg, up, down) if up and down and _is_sure(up) and _is_sure(down) else None
        self.source = "two-way" if hop.measured else "one-way"
        return both or self._one_way(leg.up, x, hop.delay())


def _is_sure(mapping: Mapping) -> bool:
    return not mapping.provisional and mapping.error < DOUBTFUL_S / 2 and mapping.route_doubt < p.STANDING_QUEUE_S


def _both_ways(hop: Hop, leg: Leg, up: Mapping, down: Mapping) -> Mapping | None:
    """There and back is twice the delay, if the two directions are alike. None if they contradict each other."""
    error, doubt = math.hypot(up.error, down.error) / 2, (up.route_doubt + down.route_doubt) / 2
    least_trip = (down.y - up.x) / 2
    trip = least_trip + (up.shift + down.shift) / 2  # as it is now, whatever is believed of the routes
    if not -error < trip < hop.configured.value + p.STANDING_QUEUE_S:
        return None
    # A packet radio's turns beat with the frames. That sawtooth can pass for a crystal's rate and a stair of routes,
    # but the two directions then disagree on the rate, and only the round trip as it is now can be believed.
    if (up.shift or down.shift) and abs(up.rate * down.rate - 1) > p.RATES_AGREE:
        surely = max(hop.measured.value - hop.measured.error, 0.0) if hop.measured else 0.0
        return Mapping(up.x, up.y + up.shift - trip, (up.rate + 1 / down.rate) / 2, error, max(trip - surely, 0.0))
    known = hop.measure(Term(max(least_trip, 0.0), error + doubt))
    # Neither direction is faster than the least delay, so the truth is this near to the middle of the two.
    leeway = max(trip - known.value, 0.0) + max(known.error - error, 0.0)
    for direction, x in ((leg.up, up.x), (leg.down, down.x)) if leeway < p.LEAST_STEP_S else ():
        if not direction.has_unsettled_steps():  # those may yet be taken back
            direction.take_as_fastest_route(x)
    uneven = min(max((up.shift - down.shift) / 2, -leeway), leeway)
    unexplained = max(abs(least_trip - known.value) - error, 0.0)  # one direction alone may have it all
    doubt = min(doubt + unexplained, leeway + abs(uneven))
    return Mapping(up.x, up.y + up.shift - trip - uneven, up.rate, error, doubt)
