"""Whether a recording holds only more of an earthquake that began before it."""

from collections.abc import Sequence

import numpy as np

from seisline.analysis.distant import REWARD, later_phase_score
from seisline.analysis.filters import band_pass, fits
from seisline.data.event import Earthquake
from seisline.data.series import ChannelId, Series
from seisline.utc import SECOND

STILL_SHAKING = 2.0  # times the noise before the earthquake
CLEAR_SNR = 4.0
_BAND_HZ, _LEVEL_S = (1.0, 8.0), 15
_LATE_PICK_S = 0.5


def levels_before(channels: Sequence[Series], time_ns: int) -> dict[ChannelId, float]:
    levels = {}
    for series in channels:
        part = series.between(time_ns - _LEVEL_S * SECOND, time_ns - SECOND)
        if fits(_BAND_HZ[0], series.rate) and len(part) > 3 * series.rate and np.ptp(part.samples):
            levels[series.id] = float(np.median(np.abs(band_pass(part.samples, *_BAND_HZ, series.rate))))
    return levels


def is_still_shaking(quiet: dict[ChannelId, float], now: dict[ChannelId, float]) -> bool:
    raised = [level > STILL_SHAKING * quiet[channel] for channel, level in now.items() if channel in quiet]
    return 2 * sum(raised) > len(raised)


def stands_out(earthquake: Earthquake, stations: int) -> bool:
    """In a coda, which has bursts of its own, an earthquake with no origin must be clear at half of the stations."""
    clear = sum(pick.phase == "P" and pick.snr >= CLEAR_SNR for pick in earthquake.picks)
    return bool(earthquake.origin or earthquake.wave) or clear >= max(min(stations, 3), stations / 2)


def is_later_phase(earthquake: Earthquake, distant: Earthquake) -> bool:
    """For one that is only picked."""
    firsts = sum(pick.phase == "P" for pick in earthquake.picks)
    score = later_phase_score(earthquake.picks, distant, _LATE_PICK_S) if distant.wave else 0
    return not (earthquake.origin or earthquake.wave) and score > REWARD * max(2, firsts / 2)
