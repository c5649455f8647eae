"""The processor time of the clock fits alone, beside release 2's on the same arrivals.

It runs itself under each release, so it uses only what the two have in common.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from seisline.timing.error_budget import Term
from seisline.timing.host_clock import HostClock
from seisline.timing.node_clock import Hop, NodeClock

RELEASE_2 = "ed2d2bc8"
SECONDS, ROUNDS, SPAN_S, REPORT_S = 10_800, 3, 130, 8
LINKS = Path(__file__).resolve().parents[3] / "shared/data/links"
# How long samples wait for the archive, and how often they go there and to the consumers.
SCHEDULES = {"decode": (1800, 600, 600), "run": (120, 60, 1)}


def fit_seconds(delays: list[float], hops: int, settle_s: int, file_s: int, deliver_s: int) -> float:
    """For one station. Behind a concentrator, that one's clock is fitted too."""
    host, links = HostClock(), [Hop(Term(0.05, 0)) for _ in range(hops)]
    clocks = [NodeClock(links[first:], host) for first in range(hops)]
    started = time.process_time()
    for x, delay in enumerate(delays):
        for number, clock in enumerate(clocks):
            clock.add_arrival(x, x * 1.00002 + delay + delays[-x] * (hops - 1 - number))
        if hops > 1 and x % REPORT_S == 0:
            up = clocks[0].leg(clocks[1]).up
            getattr(up, "arrivals", up).add(x, x + min(delays[-x - 1 - each] for each in range(REPORT_S)))
        if x % deliver_s == 0:
            for at in range(max(x - deliver_s + 1, 0), x + 1, SPAN_S):
                clocks[0].mapping(at)
        if x % file_s == 0:
            for at in range(max(x - settle_s - file_s, 0), x - settle_s, SPAN_S):
                clocks[0].mapping(at)
            for clock in clocks:
                clock.mapping(x)
                clock.forget_old(settle_s + file_s)
    return time.process_time() - started


def fit_all() -> dict[str, float]:
    jitter = np.random.default_rng(0).uniform(0.05, 0.08, SECONDS).tolist()
    cases = {"direct": (jitter, 1), "behind a concentrator": (jitter, 2)}
    for path in sorted(LINKS.glob("*.csv")):
        cases[path.stem] = (np.loadtxt(path, delimiter=",", skiprows=1, usecols=-1)[:SECONDS] / 1000).tolist(), 1
    return {
        f"{command}, {name}": fit_seconds(*case, *schedule)
        for command, schedule in SCHEDULES.items()
        for name, case in cases.items()
    }


def measure(folder: Path) -> None:
    from tools import release1

    hosts = release1.environment(folder, RELEASE_2), None
    old, new = zip(  # in turn, so that a busy moment slows both alike
        *(
            [json.loads(subprocess.check_output([sys.executable, "-P", __file__], env=host)) for host in hosts]
            for _ in range(ROUNDS)
        ),
        strict=True,
    )
    print(f"{'CPU microseconds a station-second':40} release 2    today    share")
    for case in old[0]:
        before, now = (min(each[case] for each in rounds) / SECONDS * 1e6 for rounds in (old, new))
        print(f"{case:40} {before:9.1f} {now:8.1f} {now / before:8.0%}")


if __name__ == "__main__":
    print(json.dumps(fit_all()))
