"""What the stations took, against what the archive holds."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seisline.data.sds import day_files, read_day_file
from seisline.data.series import ChannelId, Counts
from seisline.settings.channels import Channel, channels_of
from seisline.settings.model import Network, Station
from seisline_fw.wire.frame import COIL_ON, ID_WORD
from seisline_fw.wire.layouts import Layout, layout_numbered
from seisline_fw.wire.words import has_sample, pulse_word


@dataclass(frozen=True)
class Comparison:
    station: str
    channel: str
    taken: int
    archived: int
    lost: int
    changed: int  # or added


def read_taken(station: Station, layout: Layout, path: Path) -> dict[Channel, Counts]:
    """Each channel's counts, less the samples whose place the words format gives to something else."""
    width = 1 + layout.channels
    numbers = np.fromfile(path, np.int32)
    rows = numbers[: len(numbers) // width * width].reshape(-1, width)
    if station.format == "words":
        sent = rows[:, 0] & ID_WORD == 0
        for index in np.flatnonzero(np.diff(rows[:, 0] & COIL_ON, prepend=0) > 0):
            sent[index] &= has_sample(pulse_word(int(rows[index, 1])))
        rows = rows[sent]
    counts = np.vectorize(layout.code.counts, otypes=[np.int32])
    channels = station.channels if layout is station.layout else channels_of(layout)
    return {channel: counts(rows[:: channel.stride, 1 + number]) for number, channel in enumerate(channels)}


def read_archived(archive: Path, network: Network, station: Station, channel: str) -> list[Counts]:
    """The samples of each record as taken, in the order of their times."""
    wanted = ChannelId(network.code, station.name, network.channel_location(station.name, channel), channel)
    days = [day.path for day in day_files(archive, station.name) if day.channel == wanted]
    return [block.samples for path in days for segment in read_day_file(path) for block in segment.blocks()]


def count_differences(taken: Counts, records: Iterable[Counts]) -> tuple[int, int]:
    """(Lost, changed). A record that is nowhere further on in `taken` is compared where it should have been."""
    whole = taken.astype(np.int32).tobytes()
    at = lost = changed = 0
    for samples in records:
        wanted = samples.astype(np.int32).tobytes()
        found = whole.find(wanted, 4 * at)
        while found > 0 and found % 4:
            found = whole.find(wanted, found + 1)
        if found >= 0:
            lost += found // 4 - at
            at = found // 4
        else:
            expected = taken[at : at + len(samples)]
            changed += len(samples) - int((expected == samples[: len(expected)]).sum())
        at = min(at + len(samples), len(taken))
    return lost + len(taken) - at, changed


def compare(network: Network, scratch: Path, archive: Path) -> list[Comparison]:
    comparisons = []
    for name, station in network.stations.items():
        boots: dict[str, list[Counts]] = {channel.code: [np.zeros(0, np.int32)] for channel in station.channels}
        # Each start-up leaves a file, named by its number and by its layout, which an update may have changed.
        for path in sorted((scratch / name).glob("taken-*"), key=lambda path: int(path.name.split("-")[1])):
            for channel, taken in read_taken(station, layout_numbered(int(path.name.split("-")[2])), path).items():
                boots.setdefault(channel.code, []).append(taken)
        for code, parts in boots.items():
            records, taken = read_archived(archive, network, station, code), np.concatenate(parts)
            archived = sum(map(len, records))
            comparisons.append(Comparison(name, code, len(taken), archived, *count_differences(taken, records)))
    return comparisons
