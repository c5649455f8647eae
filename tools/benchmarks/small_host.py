"""A small network with everything on: its cost in real time, and its memory over days."""

import os
import sys
from pathlib import Path

from tools.benchmarks import run
from tools.benchmarks.common import recordings, save_input, tiled, trunks

from seisline.app.simulation import Simulation
from seisline.settings.load import parse_network
from seisline.sim.scenario import Scenario

DAYS, STATIONS = 3, 4
SETTINGS = "[tremor]\nbands = [[0.5, 2], [2, 8]]\n"
_LOOK_EVERY_S = 6 * 3600


def over_days(folder: Path) -> None:
    """The simulator is in the same process, so it is the growth that counts, and not the size. No server runs."""
    source = save_input(folder, tiled(recordings(), STATIONS))
    scenario = Scenario([source], duration_s=DAYS * 86_400)
    print(f"{STATIONS} stations, with an earthquake every half hour")

    def look(done_s: float, _: float) -> None:
        if done_s % _LOOK_EVERY_S == 0:
            megabytes, objects = run.usage(os.getpid())[1], sys.getallocatedblocks()
            print(f"  after {done_s / 3600:2.0f} hours: {megabytes:.0f} MB, {objects:,} objects", flush=True)

    Simulation(parse_network(trunks(STATIONS) + SETTINGS), folder / "days", scenario).run(look)


def measure(folder: Path) -> None:
    quake_at_200_s = [samples[700 * 60 :] for samples in tiled(recordings(), 8)]
    frames = run.trunk_frames(folder, run.SECONDS, quake_at_200_s)
    run.cost(folder / "run", frames, 3, run.SECONDS, "--web", "0", settings=SETTINGS)
    over_days(folder)
