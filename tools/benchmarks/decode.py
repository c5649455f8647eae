"""The whole command, from capture to archive, beside release 2 on the same capture."""

from pathlib import Path

from tools import release1
from tools.benchmarks.common import cost_of_command, recordings, simulated, tiled

from seisline.settings.examples import example_text
from seisline.settings.load import parse_network

SECONDS, ROUNDS = 10_800, 3


def measure(folder: Path) -> None:
    text = example_text("eastern")
    (folder / "network.toml").write_text(text)
    with release1.flashed_with_release_1(parse_network(text).nodes):  # so that both understand every frame
        simulated(folder, text, tiled(recordings(), 20), duration_s=SECONDS)
    hosts = {"release 2": release1.environment(folder / "release2", release1.RELEASE_2), "today": None}
    costs: dict[str, list[tuple[float, float]]] = {name: [] for name in hosts}
    for turn in range(ROUNDS):  # in turn, so that a busy moment slows both alike
        for name, environment in hosts.items():
            arguments = folder / "network.toml", folder / "out", "--out", folder / f"{name} {turn}"
            costs[name].append(cost_of_command("decode", *arguments, environment=environment))
    for name, (cpu_s, peak_mb) in ((name, min(each)) for name, each in costs.items()):
        speed = f"{20 * SECONDS / cpu_s:,.0f} station-seconds a CPU second"
        print(f"{name:10} {speed}, {min(costs['release 2'])[0] / cpu_s:.2f} times as fast, {peak_mb:.0f} MB")
