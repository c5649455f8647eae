"""Releases 1 and 2 kept each channel twice: as taken, and as a copy on the grid at a location that ends in 1."""

import math

import numpy as np

from seisline.data.series import ChannelId, Series
from seisline.interpolation import GRID_HALF, GRID_KAISER_BETA, interpolate
from seisline.utc import SECOND

COMPARED_NS = 300 * SECOND


def copy_of(channel: ChannelId) -> ChannelId:
    """01 for 00, 11 for 10, and so on."""
    return channel._replace(location=(channel.location or "0")[0] + "1")


def is_copy(gridded: Series, original: Series) -> bool:
    """Only the samples can tell, since other networks give location 01 to a second sensor."""
    source = max(original.runs(), key=len)
    start_ns = source.times[0]
    places = np.interp(gridded.times - start_ns, source.times - start_ns, np.arange(len(source)))
    inside = (places > GRID_HALF) & (places < len(source) - GRID_HALF - 2)
    if gridded.rate != original.rate or inside.sum() < 8:
        return False
    expected, later = (
        interpolate(source.samples.astype(float), places[inside] + shift, GRID_HALF, GRID_KAISER_BETA)
        for shift in (0, 0.01)
    )
    pairs = np.array([gridded.samples[inside] - expected, (later - expected) / 0.01])
    misfit = 0.0
    # The two were timed by slightly different fits, so each few seconds may slide by a fraction of a sample.
    for error, slope in np.array_split(pairs, len(expected) // 200 + 1, axis=1):
        misfit += np.sum((error - slope * np.clip(error @ slope / (slope @ slope or 1), -0.5, 0.5)) ** 2)
    rounding = 0.5 if gridded.samples.dtype.kind == "i" else 0.0
    return bool(math.sqrt(misfit / len(expected)) <= 0.05 * np.diff(expected).std() + rounding)
