"""From a sample taken to that sample decoded, at 1200 baud, less the link's own delay."""

from pathlib import Path

import numpy as np
from pymseed import MS3Record
from tools.benchmarks.common import arrivals, background, direct, heard_frames, simulated, steim2_records

from seisline.receive.lines.words import WordLine
from seisline.utc import SECOND
from seisline_fw.wire import frame as wire
from seisline_fw.wire.layouts import LAYOUTS
from seisline_fw.wire.tick_count import ticks_in

SECONDS = 120


def of_frames(folder: Path, prefer: str, *, quiet: bool) -> float:
    signals = background(quiet=quiet)
    text = direct(len(signals), prefer=prefer, delay_ms=0, jitter_ms=0)
    simulation, _ = simulated(folder, text, signals, drift_ppm=0, duration_s=SECONDS)
    ages = [
        now - (frame.counter - np.arange(ticks_in(LAYOUTS[1], frame.body, 0))) / 60
        for now, frame in heard_frames(simulation, folder / "out")
        if frame.kind >= wire.DATA
    ]
    return float(np.percentile(np.concatenate(ages), 95))


def of_words(folder: Path) -> float:
    text = direct(1, format="words", delay_ms=0, jitter_ms=0)
    simulation, _ = simulated(folder, text, background(quiet=True), drift_ppm=0, duration_s=SECONDS)
    line, ages = WordLine(simulation.network.stations["S0"]), []
    ring = line.repacker.ring
    for arrival in arrivals(folder / "out"):
        now = arrival.steady_ns / SECOND
        line.feed(arrival.data, now)
        if ring.written:
            ages.append(now - simulation.STEADY_AT_START_S - ring.counters[ring.latest()] / 60)
    return float(np.percentile(ages, 95))


def of_steim2() -> float:
    records = [data for noise in background(quiet=True) for data in steim2_records(np.resize(noise, 60 * SECONDS))[:-1]]
    ages = [np.arange(MS3Record.parse(data).samplecnt) / 60 + 512 / 120 for data in records]
    return float(np.percentile(np.concatenate(ages), 95))


def measure(folder: Path) -> None:
    print(f"95th percentile, on the noise of the {len(background(quiet=True))} quiet recordings")
    print(f"frames, prefer = latency   {of_frames(folder / 'a', 'latency', quiet=True):.3f} s")
    print(f"frames, prefer = repair    {of_frames(folder / 'b', 'repair', quiet=True):.3f} s")
    print(f"words                      {of_words(folder / 'c'):.3f} s")
    print(f"Steim-2 records            {of_steim2():.3f} s")
    print(f"the noisier recordings, prefer = latency: {of_frames(folder / 'd', 'latency', quiet=False):.3f} s")
