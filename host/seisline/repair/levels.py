"""Levels of tremor and noise follow the samples that a repair or a merge has changed."""

from pathlib import Path

import numpy as np

from seisline.data.folder import OutFolder
from seisline.data.levels import bands_of, read_levels, write_levels
from seisline.data.series import ChannelId
from seisline.ranges import Ranges
from seisline.utc import SECOND


def mend_levels(out: Path, other: Path, channel: ChannelId, added: Ranges, gone: Ranges) -> None:
    """Where samples were added, the other's rows count unless they are from less signal."""
    for kind, step_s in (("rsam", 60), ("noise", 3600)):
        ours, theirs = (getattr(OutFolder(each), kind) for each in (out, other))
        for band in {*bands_of(ours, channel), *bands_of(theirs, channel)}:
            have, offered = read_levels(ours, channel, band), read_levels(theirs, channel, band)
            is_stale = np.array([_is_within(gone, added, time_s, step_s) for time_s in have["time_s"].tolist()], bool)
            seconds = dict(zip(have["time_s"][~is_stale].tolist(), have["seconds"][~is_stale].tolist(), strict=True))
            is_better = [
                _touches(added, time_s, step_s) and held_s >= seconds.get(time_s, 0) - 1
                for time_s, held_s in zip(offered["time_s"].tolist(), offered["seconds"].tolist(), strict=True)
            ]
            new = offered[np.array(is_better, bool)]
            is_stale |= np.isin(have["time_s"], new["time_s"])
            if len(new) or is_stale.any():
                changed_s = np.concatenate([new["time_s"], have["time_s"][is_stale]])
                write_levels(ours, channel, band, np.concatenate([have[~is_stale], new]), changed_s)


def _touches(spans: Ranges, time_s: int, step_s: int) -> bool:
    return spans.touches(time_s * SECOND, (time_s + step_s) * SECOND)


def _is_within(gone: Ranges, added: Ranges, time_s: int, step_s: int) -> bool:
    return _touches(gone, time_s, step_s) and not _touches(added, time_s, step_s)
