"""Runs on rough links, with every record of an archive held against the simulated truth."""

from functools import cache
from random import Random
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from networks import SHARED, SLOW_STATION, records, run, table
from seisline.data.series import Flag
from seisline.sim.delays import read_delays
from seisline.sim.recordings import shipped_earthquakes
from seisline.sim.scenario import Outage, Reboot, Reroute, Stall, Swing
from seisline.stream import Listener
from seisline.utc import SECOND

BLIND_S = 15
UART_DRAIN = 0.2
MEASURED = ("cellular", "wifi-relay", "loaded-cellular")
NO_EVENTS = "[detection]\nenabled = false\n"


class Scores(NamedTuple):
    """One value for each record, in seconds."""

    at: np.ndarray
    error: np.ndarray
    stated: np.ndarray
    flagged: np.ndarray

    def after(self, seconds):
        return Scores(*(column[self.at >= seconds] for column in self))

    @property
    def covered(self):
        return np.mean(np.abs(self.error) <= self.stated)

    @property
    def p99(self):
        return np.percentile(np.abs(self.error), 99)

    @property
    def silently_wrong(self):
        return (np.abs(self.error) > 3 * self.stated + 0.002) & ~self.flagged

    def __str__(self):
        sizes = f"p99 {self.p99 * 1e3:.2f} ms, median stated {np.median(self.stated) * 1e3:.2f} ms"
        return f"{sizes}, covering {self.covered:.1%}; {self.flagged.sum()} of {len(self.at)} records flagged"


def pooled(scores):
    return Scores(*map(np.concatenate, zip(*scores, strict=True)))


class Origins(Listener):
    def __init__(self):
        self.records, self.live = [], []

    def on_taken_block(self, block):
        if block.id.station == "A":
            self.live.append(block)

    def on_records(self, records):
        self.records += [record for record in records if record.id[1:3] == ("A", "00")]


def rough_run(folder, text, signal=None, **scenario):
    """Station A records real earthquakes. The result's `scores(out)` serves any archive of the same samples."""
    signal = shipped_earthquakes(1)[0].data // 4 if signal is None else signal
    origins = Origins()
    result = run(
        folder, text + NO_EVENTS, {"A": signal}, listeners={"origins": origins}, **{"drift_ppm": 20} | scenario
    )
    station = result.world.stations["A"]
    aside = b"".join(path.read_bytes() for path in result.out.glob("aside/overlap/*"))  # an alarm has told of these
    filed = [record for record in origins.records if record.data not in aside]
    spans = sorted((station.true_time(record), record.origin[2] - record.origin[1]) for record in filed)
    firsts = np.cumsum([0, *(count for _, count in spans)])

    def scores(out=result.out):
        parts = records(out)
        assert sum(map(len, parts)) == firsts[-1], "it holds other samples"
        indices = np.cumsum([0, *map(len, parts)])[:-1]
        within = np.searchsorted(firsts, indices, side="right") - 1
        period = 1 / station.station.layout.rate / (1 + station.crystal.drift)
        true = np.array(
            [spans[span][0] + (index - firsts[span]) * period for span, index in zip(within, indices, strict=True)]
        )
        times = np.array([(part.times[0] - result.world.ground.start_ns) / SECOND for part in parts])
        stated = np.array([part.uncertainty_s[0] for part in parts])
        return Scores(
            true, times - true, stated, np.array([bool(part.flags[0] & Flag.DOUBTFUL_TIME) for part in parts], bool)
        )

    def live():
        """Only for a station that loses nothing and never restarts."""
        ((_, truth),) = station.truth
        counts = np.cumsum([0, *(len(block.samples) for block in origins.live)])[:-1]
        true = np.array([truth.at(filed[0].origin[1] + count) for count in counts])
        times = np.array([(block.start_ns - result.world.ground.start_ns) / SECOND for block in origins.live])
        flagged = np.array([Flag.DOUBTFUL_TIME in block.flags for block in origins.live])
        return Scores(true, times - true, np.array([block.uncertainty_s for block in origins.live]), flagged)

    result.scores, result.live = scores, live
    return result


def chain(hops, duplex, jitters, **keys):
    """Station A behind `hops` - 1 concentrators. Returns the text, and the links from the station up."""
    links = ["A", "NEAR", "FAR"][:hops]
    text = table("lines.l", port="/dev/tty0")
    for name, above, jitter in zip(links, [*links[1:], "l"], jitters, strict=False):
        link = {"uplink": above, "delay_ms": 50, "jitter_ms": jitter, "duplex": duplex}
        text += (
            table("stations.A", id=1, **link | keys)
            if name == "A"
            else table(f"concentrators.{name}", baud=4800, **link)
        )
    return text, links


def _drains_s(stall, links):
    """A queue before a concentrator drains no faster than its port has room to spare."""
    return stall.length_s / min(stall.drain, 1 if stall.link == links[-1] else UART_DRAIN)


def _seeable(troubles, links):
    """The changes of route, without those while a clock is starting or ending, and with no delay under `delay_ms`."""
    hidden = [(each.start_s, each.start_s + _drains_s(each, links)) for each in troubles["stalls"]]
    hidden += [(each.start_s, each.start_s + each.length_s) for each in troubles["outages"]]
    blind = []
    for at in (0, *(reboot.at_s for reboot in troubles["reboots"])):
        start, end = at - BLIND_S, at + BLIND_S
        for first, last in hidden * len(hidden):
            if first < end and last > start:
                start, end = min(start, first - BLIND_S), max(end, last + BLIND_S)
        blind.append((start, end))
    kept, levels = [], {link: np.zeros(2) for link in links}
    for reroute in troubles["reroutes"]:
        after = levels[reroute.link] + np.array([1, reroute.both_ways]) * reroute.change_ms
        if after.min() > -1e-6 and not any(start < reroute.at_s < end for start, end in blind):
            kept.append(reroute)
            levels[reroute.link] = after
    return kept


def _is_glimpsed(stall, troubles):
    """Whether a boot is heard only for moments within this queue, which then drains by less than the jitter."""
    end = stall.start_s + stall.length_s / stall.drain
    starts = [0, *(reboot.at_s for reboot in troubles["reboots"])]
    ends = [*starts, *(outage.start_s for outage in troubles["outages"])]
    return stall.drain < 0.05 and any(
        stall.start_s <= start < end and 0 < over - start < 2 * BLIND_S for start in starts for over in ends
    )


@cache
def measured_delays(name):
    return np.array(read_delays(SHARED / "links" / f"{name}.csv"))


def hull_errors(delays, at, ahead_s):
    """Of the lower convex hull of each 30 s's fastest arrival, from 30 minutes before each of these seconds."""
    seconds = np.arange(len(delays))
    delays = np.maximum.accumulate(seconds + delays) - seconds
    fastest = delays[: len(delays) // 30 * 30].reshape(-1, 30).argmin(axis=1)
    fastest += 30 * np.arange(len(fastest))
    errors = []
    for second in at:
        x = fastest[(fastest > second - 1800) & (fastest + delays[fastest] < second + ahead_s)]
        points = np.c_[[*x, x[0], x[-1]], [*delays[x], 1e4, 1e4]]
        corners = np.sort([corner for corner in ConvexHull(points).vertices if corner < len(x)])
        errors.append(np.interp(second, *points[corners].T))
    return np.array(errors)


def _stretch(random, seconds, hours):
    """Of a measured link, with a least delay of 50 ms. It has no long stall, since the draw adds its own."""
    whole = measured_delays(random.choice(MEASURED))
    while True:
        first = random.randrange(hours[0] * 3600, hours[1] * 3600 - seconds)
        if (part := whole[first : first + seconds]).max() < 5:
            return (part - np.percentile(whole, 0.1) + 0.05).tolist()


def draw(seed, hours=(0, 12)):
    """A network, its troubles, and when they are over. It leaves out only what docs/explanation/timing.md lists."""
    random = Random(seed)
    hops, duplex = random.randint(1, 3), random.random() < 0.5
    text, links = chain(hops, duplex, [random.choice([0, 5, 15, 30]) for _ in range(3)], **SLOW_STATION)
    troubles = {"stalls": [], "reroutes": [], "outages": [], "reboots": []}
    level, over = dict.fromkeys(links, 0), []
    for at in sorted(random.uniform(0, 700) for _ in range(random.randint(1, 5))):
        link, kind = (
            random.choice(links),
            random.choice(["stalls", "stalls", "reroutes", "reroutes", "outages", "reboots"]),
        )
        if kind == "stalls":
            drain = random.choice([1, 1, 0.3, 0.05, 0.01, 0.002])
            length = min(random.choice([0.3, 2, 10, 60, 200]), 400 * drain)
            troubles[kind].append(Stall(link, random.choice([at, at, at, 0]), length, drain))
            over.append(at + _drains_s(troubles[kind][-1], links))
        elif kind == "reroutes":
            change = random.choice([-level[link], random.uniform(0, 300) - level[link], random.uniform(5, 40)])
            troubles[kind].append(Reroute(link, at, change, both_ways=random.random() < 0.7))
            level[link] += change
            over.append(at)
        elif kind == "outages":
            troubles[kind].append(Outage(link, at, length := random.choice([3, 30, 100, 400])))
            over.append(at + length)
        else:
            troubles[kind].append(Reboot(link, at, keeps_number=link == "A" and random.random() < 0.2))
            over.append(at)
    troubles["stalls"] = [stall for stall in troubles["stalls"] if not _is_glimpsed(stall, troubles)]
    troubles["reroutes"] = _seeable(troubles, links)
    swings = [Swing(random.uniform(0, 20)), Swing(random.uniform(0, 8), random.uniform(1200, 7200))]
    weather = {"seed": seed, "drift_ppm": random.uniform(-100, 100), "swings": swings}
    spikes = {"spike_share": random.choice([0, 0.01]), "jitter_shape": random.choice(["uniform", "exponential"])}
    scenario = troubles | weather | spikes | {"duration_s": max(over) + 660}
    if SHARED.exists() and random.random() < 0.3:
        scenario["delays"] = {random.choice(links): _stretch(random, round(max(over)) + 700, hours)}
    return text, scenario, max(over)
