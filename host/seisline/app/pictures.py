"""The pictures that a run leaves: its records, and its clocks."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from seisline.data.folder import OutFolder
from seisline.data.sds import read_archive
from seisline.data.series import ChannelId, gather
from seisline.events.picture import draw_rows
from seisline.figures import date_ticks, save
from seisline.files import write_whole
from seisline.settings.model import Network
from seisline.store.state import read_note
from seisline.utc import DAY, SECOND

_MOST_NAMED = 24


def draw_records(network: Network, out: Path, start_ns: int, end_ns: int, path: Path) -> None:
    """Each station's first channel, as the archive holds it."""
    channels = [
        ChannelId(network.code, name, each.channels[0].location, each.channels[0].code)
        for name, each in network.stations.items()
    ]
    rows = [row for each in channels for row in gather(read_archive(OutFolder(out).archive, each, start_ns, end_ns))]
    write_whole(path, draw_rows(rows, start_ns, "The archive, on a square-root scale", (), 0.5), durable=False)


def draw_clocks(out: Path, path: Path) -> None:
    history = read_note(out, "clocks", {}).get("stations", {})
    figure = Figure(figsize=(11, 8), layout="constrained")
    offset, drift, uncertainty = figure.subplots(3, sharex=True)
    for number, (name, points) in enumerate(history.items()):
        seconds, offsets, errors, drifts = np.array(points, dtype=float).T
        style = {"marker": ".ox"[number // 10 % 3], "markersize": 3, "linewidth": 1, "label": name}
        for axes, values in ((offset, offsets * 1000), (drift, drifts), (uncertainty, errors * 1000)):
            axes.plot(seconds * (SECOND / DAY), values, **style)
    offset.set(ylabel="ahead of UTC, ms", title="Station clocks, since each was first heard")
    drift.set(ylabel="drift, ppm")
    uncertainty.set(ylabel="uncertainty at 95 %, ms", xlabel="UTC")
    if any(point[2] for points in history.values() for point in points):
        uncertainty.set_yscale("log")
    if history:
        date_ticks(uncertainty, 12, show_offset=True)
    if 0 < len(history) <= _MOST_NAMED:
        figure.legend(handles=offset.lines, loc="outside right center", frameon=False)
    save(figure, path, "png", 100)
