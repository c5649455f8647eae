"""Records drawn one above another, each to its own scale."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisline.data.envelope import pen_path
from seisline.data.event import Earthquake, Pick
from seisline.data.series import Series
from seisline.utc import SECOND, format_time

MOST_ROWS = 40
_COLUMNS = 2000


def draw_event(channels: Sequence[Series], earthquake: Earthquake, time_ns: int) -> bytes:
    """The station with the earliest pick comes first. If there are too many channels, those with picks are shown."""
    first_ns = {pick.id[:2]: pick.time_ns for pick in sorted(earthquake.picks, key=lambda pick: -pick.time_ns)}
    picked = {pick.id for pick in earthquake.picks}

    def place(row: Series) -> tuple[object, ...]:
        return first_ns.get(row.id[:2], 2**63), row.id[:2], not row.id.is_vertical, row.id

    rows = sorted(sorted(channels, key=lambda row: (row.id not in picked, place(row)))[:MOST_ROWS], key=place)
    shown = f" ({len(rows)} of {len(channels)} channels)" if len(channels) > len(rows) else ""
    return draw_rows(rows, time_ns, f"P picks in red and S picks in blue{shown}", earthquake.picks)


def draw_rows(rows: Sequence[Series], time_ns: int, title: str, picks: Sequence[Pick], power: float = 1) -> bytes:
    """As PNG. A `power` under 1 shows the noise and an earthquake together."""
    from matplotlib.figure import Figure  # slow, and not needed until the first event

    from seisline.plots.style import BLUE, INK, RED, rendered

    height = 1.2 + max(1.4, 0.4 * len(rows))
    figure = Figure(figsize=(11, height))
    axes = figure.add_axes((0.13, 0.6 / height, 0.79, 1 - 1.1 / height))
    for row, series in enumerate(rows):
        centred = series.samples - np.median(series.samples)
        peak = float(np.abs(centred).max())
        for run in replace(series, samples=np.sign(centred) * np.abs(centred / (peak or 1)) ** power).runs():
            seconds, pen = pen_path((run.times - time_ns) / SECOND, run.samples, len(series) // _COLUMNS)
            axes.plot(seconds, 0.48 * pen - row, color=INK, lw=0.5)
        axes.text(1.005, -row, f"±{peak:.6g}", transform=axes.get_yaxis_transform(), va="center", fontsize=7)
        for pick in (pick for pick in picks if pick.id == series.id):
            at_s = (pick.time_ns - time_ns) / SECOND
            axes.plot((at_s, at_s), (-row - 0.45, -row + 0.45), color=RED if pick.phase == "P" else BLUE, lw=1.2)
    axes.set_yticks(-np.arange(len(rows)), [str(series.id) for series in rows], fontsize=8)
    axes.set_ylim(0.4 - max(1, len(rows)), 0.6)
    axes.margins(x=0)
    axes.set_xlabel(f"Seconds after {format_time(time_ns)}. Peak counts are on the right.")
    axes.set_title(title, loc="left")
    return rendered(figure, dpi=100)
