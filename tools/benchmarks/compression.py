"""Bytes for each sample."""

import io
from pathlib import Path

import numpy as np
import soundfile
from tools.benchmarks.common import direct, heard_frames, recordings, simulated, steim2_records

from seisline.data.miniseed import split_records, unpack
from seisline_fw.wire import frame as wire


def flac_bytes(samples: np.ndarray) -> int:
    file = io.BytesIO()
    soundfile.write(file, samples << 8, 60, "PCM_24", format="FLAC", compression_level=1.0)
    return len(file.getvalue())


def measure(folder: Path) -> None:
    signals = recordings()
    simulation, _ = simulated(folder, direct(len(signals)), signals, drift_ppm=0)
    kept = [
        np.concatenate([unpack(entry.data).samples for entry in split_records(path.read_bytes())[0]])
        for path in (folder / "out" / "raw").rglob("*.00.SHZ.*")
    ]
    count = sum(map(len, kept))
    sizes = {"data": 0, "repair": 0, "reports": 0}
    for _, frame in heard_frames(simulation, folder / "out"):
        sizes["data" if frame.layout else "repair" if frame.kind == wire.REPAIR else "reports"] += frame.size
    # A zero that leads a frame after a pause belongs to no frame, so all of them are charged to the data.
    sizes["data"] += sum(link.bytes_sent for link in simulation.world.uplinks.values()) - sum(sizes.values())
    steim2 = 512 * len(steim2_records(np.concatenate(kept)))
    print(
        f"data frames, with all their overhead  {sizes['data'] / count:.3f}  ({sizes['data'] / steim2:.2f} of Steim-2)"
    )
    print(f"Steim-2 in 512-byte records           {steim2 / count:.3f}")
    print(f"FLAC, whole recordings                {sum(map(flac_bytes, kept)) / count:.3f}")
    print(f"apart: repair {sizes['repair'] / count:.3f}, health and identity {sizes['reports'] / count:.3f}")
