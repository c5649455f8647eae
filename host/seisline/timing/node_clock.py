"""From a node's counter to the host's steady clock, one hop at a time."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass, field

import numpy as np

from seisline.timing.envelope import Envelope, MostSlew
from seisline.timing.error_budget import Term, add_terms
from seisline.timing.floor import LONGEST_REACH_S, WANDER, Mapping
from seisline.timing.floor_step import LEAST_STEP_S
from seisline.timing.host_clock import HostClock
from seisline.timing.lower_line import Seconds
from seisline.timing.routes import LinkMemory

_NEAR_S = 300.0
_REUSE_S = 30.0
_VAGUE_S = 0.02
_RATES_AGREE = 20e-6
_RATE_A_KELVIN = 0.5e-6  # twice that of a usual crystal near room temperature
_TEMPERATURES_KEPT = 30
_TEMPERATURE_NOISE_K = 0.5


@dataclass(slots=True)
class Hop:
    """What is known of one link, across the boots of the nodes at its ends."""

    configured: Term  # its least delay
    measured: Term | None = None  # half of its least round trip
    stated_error: float = 0.0  # of `configured`; infinite if nobody gave a delay. It has no part in any fit.
    # "up" and "down" are its two directions, and "path" is the whole way from it to the host.
    memories: dict[str, LinkMemory] = field(default_factory=lambda: defaultdict(LinkMemory))
    _envelopes: dict[str, Envelope] = field(default_factory=dict)

    def delay(self) -> Term:
        return self.measured or self.configured

    def unexplained(self) -> float:
        """How far its delay has risen with no change of route to show for it. One direction alone may have it all."""
        least = self.memories["up"].least_half_trip
        return max(self.measured.value - self.measured.error - least, 0.0) if self.measured and least else 0.0

    def new_envelope(self, way: str, delay_s: float, most_slew: MostSlew | None) -> Envelope:
        if way in self._envelopes:
            self._envelopes[way].hand_over()
        self._envelopes[way] = Envelope(self.memories[way], delay_s, most_slew, host_sends=way == "down")
        return self._envelopes[way]

    def configure(self, delay: Term) -> None:
        """A new `delay_ms` is that of the route now in use."""
        if delay.value != self.configured.value:
            self.measured = None
            for way in ("up", "down"):
                if way in self._envelopes:
                    self._envelopes[way].settle_route()
                memory = self.memories[way]
                memory.shift = memory.error = memory.highest = memory.least_half_trip = 0.0
        self.configured = delay


@dataclass(frozen=True, slots=True)
class Leg:
    """A node's clock against one boot of its parent, in each direction. `parent` is None for the host."""

    parent: "NodeClock | None"
    up: Envelope
    down: Envelope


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
        self._fitted: Envelope | None = None
        self._temperatures: deque[tuple[float, float]] = deque(maxlen=_TEMPERATURES_KEPT)
        self._first_x = self._newest_x = math.nan
        self._last: tuple[Mapping | None, float, int] = (None, 0.0, 0)  # with the newest arrival, and their number

    @property
    def heard(self) -> bool:
        return self._to_host is not None and bool(self._to_host.up.arrivals)

    @property
    def delay_error(self) -> float:
        """What the delays that were not measured add to its latest mapping's error."""
        stated = (hop.stated_error for hop in self.hops if not hop.measured)
        return 0.0 if self.source == "two-way" else math.hypot(*stated)

    def add_arrival(self, x: float, steady: float) -> None:
        """At the host, through every hop."""
        (self._to_host or self.leg(None)).up.arrivals.add(x, steady)
        if not x <= self._newest_x:
            self._first_x, self._newest_x = x if math.isnan(self._first_x) else self._first_x, x

    def add_temperature(self, x: float, celsius: float) -> None:
        """A crystal follows its temperature, so where that changes fast, fits are shorter and coasting less sure."""
        self._temperatures.append((x, celsius))
        times, degrees = np.array(self._temperatures).T
        if len(times) > 3:
            changes = np.abs(degrees[3:] - degrees[:-3]) - _TEMPERATURE_NOISE_K
            wander = max(WANDER, _RATE_A_KELVIN * float((changes / np.maximum(times[3:] - times[:-3], 60)).max()))
            for envelope in self._envelopes():
                envelope.wander = wander

    def leg(self, parent: "NodeClock | None") -> Leg:
        if parent is None:
            self._to_host = self._to_host or self._new_leg(None)
            return self._to_host
        if not self._legs or self._legs[-1].parent is not parent:
            self._legs.append(self._new_leg(parent))
        return self._legs[-1]

    def _new_leg(self, parent: "NodeClock | None") -> Leg:
        hop = Hop(self.hops[0].configured) if self.counts_words else self.hops[0]
        delay_s = math.inf if self.counts_words else hop.delay().value
        if parent:
            return Leg(parent, hop.new_envelope("up", delay_s, None), hop.new_envelope("down", delay_s, None))
        slew = None if self.counts_words else self._host.most_slew
        if len(self.hops) == 1:
            return Leg(None, hop.new_envelope("up", delay_s, slew), hop.new_envelope("down", delay_s, slew))
        delay_s += sum(each.delay().value for each in self.hops[1:])
        return Leg(None, hop.new_envelope("path", delay_s, slew), Envelope(LinkMemory()))

    def _envelopes(self) -> list[Envelope]:
        return [each for leg in (self._to_host, *self._legs) if leg for each in (leg.up, leg.down)]

    def own_envelope(self) -> Envelope | None:
        """Arrivals across the node's own link alone."""
        leg = self._to_host if len(self.hops) == 1 else self._legs[-1] if self._legs else None
        return leg.up if leg else None

    def distance(self, x: float) -> float:
        """To the nearest arrival."""
        return self._to_host.up.arrivals.distance(x) if self._to_host else math.inf

    def arrivals_around(self, x: float) -> list[float]:
        return self._to_host.up.arrivals.around(x) if self._to_host else []

    def forget_old(self, needed_s: float) -> None:
        """Times will be asked for from `needed_s` before the newest arrival."""
        for envelope in self._envelopes():
            if envelope.arrivals:
                envelope.forget_before(envelope.arrivals.x[-1] - needed_s - 2 * LONGEST_REACH_S)

    def set_hops(self, hops: list[Hop]) -> None:
        self.hops = hops
        self._last = (None, 0.0, 0)

    def lost_words_s(self, x: Seconds) -> Seconds:
        """What must be added to the last mapping, for the words that were lost before each reading."""
        routes = self._fitted.routes if self._fitted else []
        shifts = np.array([route.shift for route in routes])
        return np.asarray(shifts[np.searchsorted([route.start for route in routes[1:]], x, side="right")])

    def mapping(self, x: float) -> Mapping | None:
        """The last fit serves again nearby, until enough has arrived to change it."""
        last, newest_x, legs = self._last
        lasts_s = 0.0 if not last or last.provisional else min((newest_x - self._first_x) / 4, _REUSE_S)
        if not (
            last and abs(last.x - x) < _REUSE_S and self._newest_x - newest_x <= lasts_s and legs == len(self._legs)
        ):
            last = self._fit(x)
            self._last = (last, self._newest_x, len(self._legs))
        return last and Mapping(x, last.y + last.rate * (x - last.x), *last[2:])

    def _fit(self, x: float) -> Mapping | None:
        if self._to_host is None:
            return None
        if len(self.hops) == 1:
            return self._across(self._to_host, x)
        by_hops = self._by_hops(x)
        if by_hops and by_hops.uncertainty < LEAST_STEP_S and (self.source == "two-way" or self.counts_words):
            return by_hops
        whole = _less_delay(self._to_host.up.mapping(x), add_terms(*(hop.delay() for hop in self.hops)))
        if whole is None:
            return by_hops
        blind_s = 2 * self._to_host.up.least_step  # a change of route that the jitter of all hops can hide
        # If a hop has seen a rise that the whole path has not, the path's fit has taken it for the crystal's rate.
        missed_s = max(self._rise_by_hops() - self._to_host.up.rise, 0.0)
        if math.isfinite(whole.error):
            # Over several hops the fastest frames are rarer than they look, so this fit is late and claims too much.
            error = math.hypot(whole.error * math.sqrt(len(self.hops)), blind_s / 12, missed_s)
            whole = whole._replace(y=whole.y - min(whole.error, blind_s) / 3, error=error)
        if by_hops and math.hypot(by_hops.error, max(by_hops.route_doubt - blind_s, 0)) < 2 * whole.uncertainty:
            chosen = by_hops
        else:
            chosen, self._fitted = whole, self._to_host.up
            self.source = "two-way" if all(hop.measured for hop in self.hops) else "one-way"
        if by_hops and by_hops.error == math.inf and whole.error > _VAGUE_S:
            return chosen._replace(provisional=True)  # one hop sees a queue, so the path's floor may be a pause in it
        # Each is blind to a change of route during a restart of its own ends. If they disagree, one has missed one.
        if by_hops and (apart := abs(by_hops.y - whole.y)) > 2 * (by_hops.error + whole.error) + blind_s:
            return chosen._replace(route_doubt=max(chosen.route_doubt, apart))
        if (
            by_hops
            and not by_hops.route_doubt
            and min(by_hops.error, whole.error) > LEAST_STEP_S
            and math.isfinite(apart)
        ):
            # With few arrivals each fit is late by its own luck, and the earlier of the two is the better.
            return chosen._replace(y=max(min(by_hops.y, whole.y), chosen.y - chosen.error))
        return chosen

    def _rise_by_hops(self) -> float:
        own, parent = self.own_envelope(), self._legs[-1].parent if self._legs else None
        return (own.rise if own else 0.0) + (parent._rise_by_hops() if parent else 0.0)

    def _by_hops(self, x: float) -> Mapping | None:
        leg = min(self._legs, key=lambda leg: leg.up.arrivals.distance(x), default=None)
        if leg is None or leg.parent is None or leg.up.arrivals.distance(x) > _NEAR_S:
            return None
        own = self._across(leg, x)
        above = leg.parent.mapping(own.y) if own else None
        if own is None or above is None:
            return None
        if leg.parent.source != "two-way":
            self.source = "one-way"
        error, doubt = math.hypot(own.error, above.error), own.route_doubt + above.route_doubt
        return Mapping(x, above.y, own.rate * above.rate, error, doubt, own.provisional or above.provisional)

    def _across(self, leg: Leg, x: float) -> Mapping | None:
        hop, up, self._fitted = self.hops[0], leg.up.mapping(x), leg.up
        mapping: Mapping | None
        down = leg.down.mapping(up.y) if up and leg.down.arrivals.distance(up.y) < _NEAR_S else None
        if up and down and not (up.provisional or down.provisional) and (both := self._both_ways(leg, up, down)):
            self.source, mapping = "two-way", both
        else:
            self.source, mapping = "two-way" if hop.measured else "one-way", _less_delay(up, hop.delay())
        return mapping and mapping._replace(route_doubt=max(mapping.route_doubt, hop.unexplained()))

    def _both_ways(self, leg: Leg, up: Mapping, down: Mapping) -> Mapping | None:
        """There and back is twice the delay, if the two directions are alike. None if one way is the surer."""
        hop = self.hops[0]
        half = Term((down.y - up.x) / 2, math.hypot(up.error, down.error) / 2)
        known = hop.delay()
        slack = 2 * (half.error + known.error) + LEAST_STEP_S
        agrees = abs(half.value - known.value) < slack
        is_established = leg.up.is_established and leg.down.is_established
        if is_established and len(leg.up.routes) == len(leg.down.routes) == 1 and not up.route_doubt + down.route_doubt:
            hop.memories["up"].note_half_trip(half.value + half.error)
        if known.value and (not is_established or (agrees and half.error > max(up.error, LEAST_STEP_S))):
            return None
        routes = leg.up.route_at(up.x), leg.down.route_at(up.y)
        are_present = routes[0] is leg.up.routes[-1] and routes[1] is leg.down.routes[-1]
        # As it is at this moment, whatever is believed of the routes. It cannot be less than on the fastest.
        excess = half.value + (routes[0].shift + routes[1].shift) / 2 - known.value
        uneven = abs(routes[0].shift - routes[1].shift) / 2
        if not hop.measured and not agrees and (uneven > slack or not is_established):
            # One direction may have missed a change of route that the other saw, so this teaches nothing.
            return Mapping(up.x, up.y - half.value, up.rate, half.error, uneven)
        if hop.measured and not agrees and excess > slack:
            # The truth is bracketed, but nothing says which direction has the longer route.
            return Mapping(up.x, up.y - half.value, up.rate, half.error, min(abs(half.value - known.value), excess))
        if hop.measured and not agrees:
            up, half = up._replace(y=up.y + routes[0].shift), Term(known.value + excess, half.error)
        if are_present:
            for envelope, route in zip((leg.up, leg.down), routes, strict=True):
                envelope.settle_route(route.shift if agrees or not hop.measured else 0.0)
        if not (agrees and hop.measured and hop.measured.error < half.error / 2):
            hop.measured = half
        # If the two directions disagree on the rate, one has taken a step for it.
        tilt_s = max(abs(up.rate * down.rate - 1) - _RATES_AGREE, 0.0) * _REUSE_S
        return Mapping(up.x, up.y - half.value, up.rate, math.hypot(half.error, tilt_s))


def _less_delay(mapping: Mapping | None, delay: Term) -> Mapping | None:
    return mapping and mapping._replace(y=mapping.y - delay.value, error=math.hypot(mapping.error, delay.error))
