"""Record times against simulated truth, after the first five minutes."""

import shutil
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from tools.benchmarks.common import background, heard_frames, simulated, table

from seisline.app.simulation import Simulation
from seisline.sim.scenario import Swing
from seisline.sim.timing_check import SETTLED_AFTER_S, TimingScore
from seisline.sim.truth import Spread
from seisline_fw.wire import frame as wire

SEEDS = 8
SECONDS = 660
GROUPS = {"OTT": "direct", "GGN": "two concentrators", "LMN": "two concentrators"}
CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "one way, uniform jitter": ({}, {}),
    "one way, exponential jitter": ({}, {"jitter_shape": "exponential"}),
    "one way, normal jitter": ({}, {"jitter_shape": "normal"}),
    "one way, 16 ms port batches": ({}, {"port_batch_ms": 16}),
    "two way, no delay configured": ({"duplex": True}, {}),
    "GNSS": ({"clock": "gnss"}, {}),
}


def network(duplex: bool = False, **keys: Any) -> str:
    """The shortest and the longest path of 1983."""
    text = table("lines.ott", port="a") + table("lines.east", port="b")
    text += table("concentrators.TOP", uplink="east", baud=9600, delay_ms=133, jitter_ms=10, duplex=duplex)
    text += table("concentrators.NB", uplink="TOP", delay_ms=104, jitter_ms=15, duplex=duplex)
    for number, (name, uplink, jitter) in enumerate((("OTT", "ott", 30), ("GGN", "NB", 10), ("LMN", "NB", 10)), 1):
        text += table(
            f"stations.{name}", id=number, uplink=uplink, delay_ms=50, jitter_ms=jitter, duplex=duplex, **keys
        )
    return text


def add_peers(simulation: Simulation, out: Path, stamps: dict[str, Spread], squares: dict[str, Spread]) -> None:
    """Both are given every known wait and the configured delay. Least squares sees the whole run."""
    frames = [frame for _, frame in heard_frames(simulation, out) if frame.kind >= wire.DATA and frame.origin]
    for name, station in simulation.network.stations.items():
        delay = sum(hop.link.delay_ms or 0 for hop in simulation.network.path(station)) / 1000
        own = [frame for frame in frames if frame.node == station.id]
        ((_, times),) = simulation.world.stations[name].truth
        counters, seen = np.array([(frame.counter, (frame.origin or 0) - delay) for frame in own]).T
        true = np.array([times.at(counter) for counter in counters])
        for spread, estimates in ((stamps, seen), (squares, np.polyval(np.polyfit(counters, seen, 1), counters))):
            for error in (estimates - true)[true > SETTLED_AFTER_S]:
                spread[GROUPS[name]].add(error)


def milliseconds(spread: Spread, share: float) -> float:
    return 1000 * (spread.percentile(share) or 0)


def measure(folder: Path) -> None:
    signals = background(quiet=True)
    print(f"{SEEDS} seeds; crystals 100 ppm off with 5 ppm of wander; 1 % of frames up to 0.5 s late")
    print(f"{'':50} 99th percentile, ms: Seisline, least squares, stamps | covered | median stated")
    for label, (keys, trouble) in CASES.items():
        scores: dict[str, TimingScore] = defaultdict(TimingScore)
        stamps: dict[str, Spread] = defaultdict(Spread)
        squares: dict[str, Spread] = defaultdict(Spread)
        for seed in range(SEEDS):
            drift = {"drift_ppm": 100 * (-1) ** seed, "swings": [Swing(20)], "hide_delays": "duplex" in keys}
            chosen = [signals[(3 * seed + n) % len(signals)] for n in range(3)]
            simulation, _ = simulated(
                folder, network(**keys), chosen, seed=seed, duration_s=SECONDS, spike_share=0.01, **drift | trouble
            )
            add_peers(simulation, folder / "out", stamps, squares)
            for name, score in simulation.timing.scores.items():
                total = scores[GROUPS[name]]
                total.errors.update(score.errors)
                total.stated.update(score.stated)
                total.covered += score.covered
            shutil.rmtree(folder / "out")
        for group, score in scores.items():
            worst = (milliseconds(each, 99) for each in (score.errors, squares[group], stamps[group]))
            stated = milliseconds(score.stated, 50)
            print(
                f"{label + ', ' + group:50} {'{:8.3f} {:6.1f} {:6.0f}'.format(*worst)} | "
                f"{score.covered / len(score.errors):6.1%} | {stated:.2f}",
                flush=True,
            )
