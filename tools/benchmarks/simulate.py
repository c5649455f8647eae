"""The whole command on the eastern example, start-up and events included."""

from pathlib import Path

from tools.benchmarks.common import cost_of_command, recordings, save_input, tiled

from seisline.settings.examples import example_text


def measure(folder: Path) -> None:
    (folder / "network.toml").write_text(example_text("eastern"))
    source = save_input(folder, tiled(recordings(), 20))
    for seconds in (3000, 9000):
        flags = ("--input", source, "--duration", seconds, "--out", folder / str(seconds))
        cpu_s, peak_mb = cost_of_command("simulate", folder / "network.toml", *flags)
        print(f"{seconds} s of 20 stations: {20 * seconds / cpu_s:,.0f} station-seconds a CPU second, {peak_mb:.0f} MB")
