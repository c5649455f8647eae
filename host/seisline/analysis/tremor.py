"""RSAM, the real-time seismic amplitude measurement: the mean size of the signal in a band, minute by minute."""

import numpy as np

from seisline.analysis.filters import Floats, band_pass
from seisline.analysis.minutes import SETTLE_S, Minute
from seisline.settings.tremor import Band

_LEAST_PRESENT = 0.8  # of the minutes that a verdict is about
_MARGIN = 0.8  # of the limit, which a station must get back under


def rsam(minute: Minute, band: Band) -> tuple[float, float]:
    """In counts, and the seconds that it is the mean of. After a gap, the filter's first seconds are left out."""
    low_hz, high_hz = band
    settling = round(max(SETTLE_S, 3 / min(low_hz, high_hz - low_hz)) * minute.rate)
    total, count = 0.0, 0
    for samples, lead in minute.stretches:
        if len(samples) > (first := max(lead, settling)):
            total += float(np.abs(band_pass(samples, low_hz, high_hz, minute.rate)[first:]).sum())
            count += len(samples) - first
    return total / max(count, 1), count / minute.rate


def stays_above(levels: Floats, minutes: int, limit: float, *, was_above: bool) -> bool:
    """Every minute must be above, so that an earthquake passes. It takes most of them to end that."""
    if was_above:
        return bool(np.median(levels) > _MARGIN * limit)
    return len(levels) >= _LEAST_PRESENT * minutes and bool(levels.min() > limit)
