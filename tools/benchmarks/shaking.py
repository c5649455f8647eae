"""Peaks, clipping and sizes of real large earthquakes, against what others computed."""

import csv
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from tools.benchmarks.common import SHARED

from seisline.analysis.clipping import clipped_channels
from seisline.analysis.earthquakes import find_earthquakes
from seisline.analysis.ground_motion import shaking_of
from seisline.analysis.live_peaks import LivePeaks
from seisline.data.recording import Recording
from seisline.data.series import EARLIEST_NS, LATEST_NS, Series, gather
from seisline.data.shaking import Extremes
from seisline.data.sites import Setup
from seisline.data.station_files import read_stations
from seisline.utc import SECOND

SHAKING = SHARED.parent / "shaking"
BOARDS_CLIP_M_S = 1.05e-3
COLUMNS = "pga_m_s2", "pgv_m_s", "sa03_m_s2", "sa10_m_s2", "sa30_m_s2"


@cache
def recorded(path: Path) -> tuple[list[Series], Setup]:
    recording = Recording([path.with_suffix(".mseed")])
    return gather(recording.blocks(set(recording.rates))), read_stations(path.with_suffix(".xml"))


def clipped(series: Series, factor: float, setup: Setup) -> Series:
    """Made so many times larger, and clipped as our boards clip."""
    gain = setup.responses(series.id, int(series.times[0]), np.array([10.0]))
    limit = BOARDS_CLIP_M_S * abs(gain[0]) if gain is not None else np.inf
    return replace(series, samples=((series.samples - np.median(series.samples)) * factor).clip(-limit, limit))


def rows_of(path: Path, event: str) -> dict[str, dict[str, str]]:
    rows = (row for row in csv.DictReader(path.read_text().splitlines()) if row["event"] == event)
    return {".".join(row[key] for key in ("network", "station", "location", "channel")): row for row in rows}


def peak_errors(event: str) -> np.ndarray:
    """A row for each accelerometer channel."""
    channels, setup = recorded(SHAKING / "strong" / event)
    theirs = rows_of(SHAKING / "strong/peaks.csv", event)
    ours = {
        each.channel: each.values
        for each in shaking_of(channels, setup.responses, EARLIEST_NS + 60 * SECOND, LATEST_NS)
    }
    return np.array([np.divide(ours[name], [float(row[key]) for key in COLUMNS]) - 1 for name, row in theirs.items()])


def early_ratios(event: str) -> np.ndarray:
    """Of the early values, and of the live ones, to the event's PGA and PGV. A row for each channel."""
    channels, setup = recorded(SHAKING / "strong" / event)
    ratios = []
    for series, exact in zip(
        channels, shaking_of(channels, setup.responses, EARLIEST_NS + 60 * SECOND, LATEST_NS), strict=True
    ):
        follower, rate, early, live = LivePeaks(setup.responses, 1e-3, 1e-4), round(series.rate), [], []
        for first in range(0, len(series) - rate, rate):
            second = series.cut(first, first + rate)
            counts, steps = second.samples, np.abs(np.diff(second.samples))
            sizes = counts.min(), counts.max(), steps.max(), steps.mean()
            early.append(follower.feed_extremes(Extremes(series.id, rate, int(second.times[0]), *sizes, False, False)))
            live += map(follower.feed, second.blocks(continues=True, late=False))
        found = [np.max([each.peaks.values[:2] for each in own if each], axis=0) for own in (early, live)]
        ratios += [np.concatenate(found) / np.tile(exact.values[:2], 2)] * (not exact.clipped)
    return np.array(ratios)


def misjudged(path: Path) -> list[str]:
    found = set(map(str, clipped_channels(recorded(path)[0])))
    labels = rows_of(path.with_name("labels.csv"), path.name)
    return [name for name, row in labels.items() if (name in found) != (row["clipped"] == "yes")]


def scaled_sizes(sizes: list[float]) -> list[tuple[float, bool] | None]:
    """Of the Corinth earthquake, made so large."""
    channels, setup = recorded(SHARED.parent / "quakes/corinth/20100118")

    def size_of(records: list[Series]) -> tuple[float, bool] | None:
        found = find_earthquakes(records, {each.id for each in records}, setup)
        size = max((each.magnitude for each in found if each.magnitude), key=lambda each: each.value, default=None)
        return size and (size.value, size.at_least)

    own = size_of(channels)
    assert own
    return [size_of([clipped(each, 10 ** (size - own[0]), setup) for each in channels]) for size in sizes]


def measure(_: Path) -> None:
    if not SHAKING.exists():
        print("skipped, since the recordings are not here")
        return
    for event in ("pleasant-hill-2019", "porangahau-2016"):
        worst = np.abs(peak_errors(event)).max(axis=0)
        print(event, "worst errors:", ", ".join(f"{key} {each:.1%}" for key, each in zip(COLUMNS, worst, strict=True)))
        spread = np.percentile(early_ratios(event), [0, 50, 100], axis=0).T.round(2).tolist()
        print("  least, median and most of the ratios: early PGA {}, PGV {}; live PGA {}, PGV {}".format(*spread))
    for path in (SHAKING / "clipped/samos-2020", SHAKING / "strong/pleasant-hill-2019"):
        print(path.name, "channels whose clipping is misjudged:", misjudged(path) or "none")
    sizes = np.arange(2, 7.1, 0.5).tolist()
    for size, found in zip(sizes, scaled_sizes(sizes), strict=True):
        print(f"Corinth as ML {size}:", found and f"{'at least ' * found[1]}{found[0]:.2f}")
