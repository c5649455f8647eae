"""Holding a year of 20 stations against the index: by sizes, and by reading every record."""

import os
import time
from pathlib import Path

import numpy as np

from seisline.data.miniseed import pack
from seisline.data.series import Block, ChannelId
from seisline.repair.days import read_records
from seisline.store.archive import ARCHIVE, RAW, file_of
from seisline.store.check import check_sizes
from seisline.store.index import TO_REPAIR, Index, noted_periods
from seisline.store.state import changing
from seisline.utc import DAY, SECOND

STATIONS, DAYS, FIRST_DAY = 20, 365, 20_000


def measure(folder: Path) -> None:
    """Every file is a link to one day of real size, so that the year fits on any disk."""
    samples = np.random.default_rng(0).normal(0, 8, 86_400 * 60).astype(np.int32)
    day = Block(ChannelId("XX", "A", "00", "SHZ"), FIRST_DAY * DAY, 60, samples, SECOND / 60).series()
    (one := folder / "day").write_bytes(b"".join(record.data for record in pack(day)))
    channels = [ChannelId("XX", f"S{number}", "00", "SHZ") for number in range(STATIONS)]
    names = [file_of(each, FIRST_DAY + n, place) for each in channels for n in range(DAYS) for place in (RAW, ARCHIVE)]
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        os.link(one, folder / name)
    with changing(folder) as db:
        index, began = Index(db, folder), time.process_time()
        for name in list(index.unindexed()):
            index.check(name)
        print(
            f"{len(names):,} files of {one.stat().st_size / 1e6:.1f} MB: indexed in {time.process_time() - began:.1f} s"
        )
        (folder / names[1000]).unlink()
        began = time.process_time()
        list(check_sizes(index))
        print(
            f"by sizes: {time.process_time() - began:.1f} s, and {len(noted_periods(db, TO_REPAIR))} day is to repair"
        )
        for what, check in {
            "every byte, against the index": lambda name: index.check(name, content=True),
            "every record unpacked, as a repair does": lambda name: read_records(folder / name),
        }.items():
            began = time.process_time()
            for name in names[:20]:
                check(name)
            print(f"{what}: {20 * one.stat().st_size / 1e6 / (time.process_time() - began):,.0f} MB a processor second")
