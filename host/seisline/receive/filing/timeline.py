"""The UTC of a station's ticks: from GNSS, from arrivals nearby, or between the time marks on either side."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from seisline.data.series import UNKNOWN_ERROR_S, Flag
from seisline.receive.boots.values import BootFacts, CardClock
from seisline.store.ledger import TimeMark
from seisline.timing.gnss_clock import ROLLOVER_NS
from seisline.timing.host_clock import EARLIEST_PLAUSIBLE, HostClock, Times
from seisline.timing.lower_line import Seconds
from seisline.utc import SECOND

NEAR_S = 300.0  # further than this from any arrival, the fit says less than the time marks do
DOUBTFUL_S = 0.1
_LOCKED_S = 100e-6
_SURE_SECOND_S = 0.3  # arrivals that are less sure cannot say which second it is
_WANDER_FAR = 10e-6  # the whole daily swing of a crystal


class Placement(NamedTuple):
    times: Times
    errors: Seconds  # infinite if the times are only the latest that they can be
    flags: Flag
    live: bool  # timed by the clocks, and not from time marks
    provisional: bool = False  # it will be much better once a queue has drained
    gnss_disagrees: bool = False


def place(
    boot: BootFacts, host: HostClock, first: int, end: int, stored: Callable[[], list[TimeMark]] = list
) -> Placement | None:
    """Times for up to a few minutes of ticks; None if the boot was never timed. `stored` reads the ledger."""
    rate = boot.layout.rate
    middle = (first + end) / 2 / rate
    if boot.clock.distance(middle) <= NEAR_S:
        return _by_clocks(boot, host, first, end)
    archived = stored()
    marks = list(archived)
    for x in boot.clock.arrivals_around(middle):
        edge = _by_clocks(boot, host, round(x * rate), round(x * rate) + rate)
        marks += time_marks(edge, round(x * rate), rate) if edge else []
    sure = [mark for mark in marks if not mark.doubtful] or marks
    # The archive's own mark wins over a fit that lies within seconds of it, so that the samples meet exactly.
    sure = [a for a in sure if a in archived or all(abs(a.counter - b.counter) > 10 * rate for b in archived)] or sure
    before = max((mark for mark in sure if mark.counter <= first), default=None)
    after = min((mark for mark in sure if mark.counter > first), default=None)
    placement = _between(before, after, np.arange(first, end), rate)
    offers = [placement, *_by_card(boot.card, first, end, rate)] if boot.card else [placement]
    return min(
        filter(None, offers), key=lambda each: (bool(each.flags & Flag.DOUBTFUL_TIME), each.errors.max()), default=None
    )


def _by_card(card: CardClock, first: int, end: int, rate: int) -> Iterator[Placement | None]:
    at = bisect_right(card.hosts, first, key=lambda mark: mark.counter)
    before, after = card.hosts[at - 1] if at else None, card.hosts[at] if at < len(card.hosts) else None
    yield _between(before, after, np.arange(first, end), rate)
    if card.gnss:
        times, errors = card.gnss.place(np.arange(first, end) / rate)
        error = errors[len(errors) // 2]
        yield Placement(
            times, errors, Flag.CLOCK_LOCKED if error < _LOCKED_S else _doubtful_if(error > DOUBTFUL_S), True
        )


def time_marks(placement: Placement, first: int, rate: int) -> list[TimeMark]:
    times = placement.times
    if not placement.live or placement.errors[0] == math.inf:
        return []
    period = float(times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else SECOND / rate
    if abs(period * rate / SECOND - 1) > 0.002:  # a step lies between the ends
        period = SECOND / rate
    doubtful = Flag.DOUBTFUL_TIME in placement.flags
    return [
        TimeMark(first + index, int(times[index]), float(placement.errors[index]), period, doubtful)
        for index in (0, len(times) - 1)
    ]


def _doubtful_if(condition: object) -> Flag:
    return Flag.DOUBTFUL_TIME if condition else Flag.NONE


def _by_clocks(boot: BootFacts, host: HostClock, first: int, end: int) -> Placement | None:
    x = np.arange(first, end) / boot.layout.rate
    mapping = boot.clock.mapping((first + end) / 2 / boot.layout.rate)
    if mapping is None or not host.known:
        return None
    steady = mapping.y + mapping.rate * (x - mapping.x)
    if boot.clock.counts_words:
        steady += boot.clock.lost_words_s(x)
        mapping = mapping._replace(route_doubt=0.0)
    utc = host.to_utc(steady)
    fit_error, delay_error = math.hypot(mapping.uncertainty, utc.error_s), min(boot.clock.delay_error, UNKNOWN_ERROR_S)
    errors = np.full(len(x), math.hypot(fit_error, delay_error))
    # Which of its routes a link took is in the uncertainty. It raises no flag, since no later arrival may ever tell.
    is_vague = math.hypot(mapping.error, utc.error_s, delay_error) > DOUBTFUL_S
    flags = _doubtful_if(utc.doubtful or is_vague or mapping.route_doubt > 1)
    placement = Placement(utc.times, errors, flags, True, mapping.provisional)
    if boot.gnss:
        return _by_gnss(boot, x, placement, fit_error, not utc.doubtful)
    return placement if host.is_plausible() else None


def _by_gnss(boot: BootFacts, x: Seconds, by_arrivals: Placement, fit_error: float, host_is_right: bool) -> Placement:
    times, errors = boot.gnss.place(x)
    error, arrivals_error = errors[len(x) // 2], by_arrivals.errors[0]
    flags = Flag.CLOCK_LOCKED if error < _LOCKED_S else _doubtful_if(error > DOUBTFUL_S)
    if not host_is_right:
        times += max(-((int(times[0]) - EARLIEST_PLAUSIBLE) // ROLLOVER_NS), 0) * ROLLOVER_NS
        return Placement(times, errors, flags, True)
    # A leap second falls on one tick or the next, so the median is compared.
    behind = int(np.median(by_arrivals.times - times))
    rollovers = round(behind / ROLLOVER_NS)
    seconds = round((behind - rollovers * ROLLOVER_NS) / SECOND) if fit_error < _SURE_SECOND_S else 0
    disagrees = bool(seconds and error < DOUBTFUL_S)
    if error > max(arrivals_error, 0.003):
        return by_arrivals._replace(gnss_disagrees=disagrees)
    times += rollovers * ROLLOVER_NS + seconds * SECOND
    return Placement(times, errors, Flag.DOUBTFUL_TIME if disagrees else flags, True, gnss_disagrees=disagrees)


def _between(before: TimeMark | None, after: TimeMark | None, counters: Times, rate: int) -> Placement | None:
    near = before or after
    if near is None:
        return None
    ticks = counters - near.counter
    period, distance, error, doubtful = near.period_ns, np.abs(ticks) / rate, near.error_s, near.doubtful
    if before and after:
        across = (after.utc_ns - before.utc_ns) / (after.counter - before.counter)
        if abs(across / period - 1) < 0.001:
            period = across
            distance = distance * np.abs(after.counter - counters) / (after.counter - before.counter)
            error = max(error, after.error_s)
        else:
            doubtful = True
    wander = _WANDER_FAR * distance
    times = near.utc_ns + np.round(ticks * period).astype(np.int64)
    return Placement(
        times, np.hypot(error, wander), _doubtful_if(doubtful or wander[len(wander) // 2] > DOUBTFUL_S), False
    )
