"""Whether a channel has clipped, in any of the ways that real instruments do."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from seisline.analysis.filters import Floats
from seisline.data.series import ChannelId, Flag, Series

_FULL_SCALE = 2**23  # of most digitisers. Their filters round a clip, and overshoot it.
_LEAST_COUNTS = 500  # below this, the steps of the counts make plateaus
# Two shares of the peak: a band at the top, and the width below it. Then how many samples may lie in the band for each
# one in that width. A sine has 0.17 and 0.76, and shaking has less.
_PLATEAUS = ((0.005, 0.2, 0.45), (0.04, 0.25, 1.3))
_SAME_LIMIT = 0.05


def is_clipped(run: Series) -> bool:
    if (run.flags & int(Flag.CLIPPED)).any():
        return True
    if len(run) < 5 or (run.samples.dtype.kind != "f" and np.ptp(run.samples.astype(float)) < 2 * _LEAST_COUNTS):
        return False
    samples = run.samples.astype(float)
    return bool(0.97 < np.abs(samples).max() / _FULL_SCALE < 1.08 or first_flip(samples) or _limit(samples))


def clipped_channels(channels: Sequence[Series]) -> set[ChannelId]:
    """One that only touches its limit shows no plateau, but another component of its sensor may."""
    clipped = {each.id for each in channels if is_clipped(each)}
    limits = defaultdict(list)
    for each in (each for each in channels if each.id in clipped):
        limits[each.id[:3], each.id.channel[:-1]].append(np.abs(each.samples.astype(float)).max())
    for each in channels:
        peak = np.abs(each.samples.astype(float)).max(initial=0)
        if any(abs(peak / limit - 1) < _SAME_LIMIT for limit in limits[each.id[:3], each.id.channel[:-1]] if limit):
            clipped.add(each.id)
    return clipped


def first_flip(samples: Floats) -> int | None:
    """Where the counts first overflow, and jump from one end of their range to the other."""
    steps, peak = np.abs(np.diff(samples)), np.abs(samples).max()
    if not peak or abs(peak / 2 ** round(np.log2(peak)) - 1) > 0.02:
        return None
    at = np.flatnonzero(steps[2:] > 1.7 * peak) + 2
    before = np.array([steps[at - 1], steps[at - 2]])
    calm = at[((before > 0) & (before < 0.2 * peak)).all(axis=0)]  # and not from one plateau to the other
    return int(calm[0]) + 1 if len(calm) else None


def _limit(samples: Floats) -> bool:
    centred = samples - np.median(samples)
    sides = (side / side.max() for side in (centred, -centred) if side.max() > 0.2 * np.abs(centred).max())
    is_fine = bool(np.ptp(samples) > 40 * _LEAST_COUNTS)
    return any(_has_plateau(side, is_fine) or _swings_end_alike(side) for side in sides)


def _has_plateau(side: Floats, is_fine: bool) -> bool:
    """Samples pile up at an extreme, as those of a free swing do not. A filter may ripple the plateau."""
    at_peak = np.flatnonzero(side == 1)
    if is_fine and len(at_peak) >= 3 and (np.diff(at_peak) == 1).any():
        return True
    top = np.sort(side[side > 0.5])
    levels = top[top > 0.85]
    for band, width, most in _PLATEAUS:
        within = top.searchsorted(levels, "right") - top.searchsorted(levels - band)
        below = top.searchsorted(levels - 0.15) - top.searchsorted(levels - 0.15 - width)
        above = len(top) - top.searchsorted(levels + band, "right")
        piled = within * ((within >= 3 + 200 * band) & (within > most * below) & (above < within))
        level = levels[piled.argmax()]
        is_on = (side >= level - band) & (side <= level)
        if piled.any() and 3 * np.count_nonzero(is_on[1:] & is_on[:-1]) >= piled.max():
            return True
    return False


def _swings_end_alike(side: Floats) -> bool:
    """Quick swings clip for too few samples to show a plateau. But in free shaking, the larger are the rarer."""
    peaks = np.maximum.reduceat(side, np.flatnonzero(np.diff(side > 0, prepend=side[0] <= 0)))
    highest, next_highest = np.count_nonzero(peaks > 0.85), np.count_nonzero((peaks > 0.5) & (peaks <= 0.85))
    return bool(highest >= max(8, 1.5 * next_highest) and np.median(np.abs(side)) < 0.2)
