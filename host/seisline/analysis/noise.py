"""A channel's noise in octaves, and whether it has changed for good. The PPSD is ObsPy's, in `app/noise.py`."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisline.analysis.filters import Floats
from seisline.analysis.minutes import SETTLE_S, Minute
from seisline.settings.tremor import Band

# From 1 Hz, since storms at sea raise everything below that for days.
_OCTAVES = tuple((2.0**number, 2.0 ** (number + 1)) for number in range(5))
_WINDOW_S = 4
_LEAST_SIGNAL_S = 20
_LEAST_DAYS = 3
_LEAST_PRESENT = 2 / 3
_LASTING_SHARE = 0.9
_MARGIN = 0.7  # of the limit, which a changed level must get back inside
_taper = lru_cache(np.hanning)


def octaves_at(rate: float) -> list[Band]:
    return [band for band in _OCTAVES if band[1] <= 0.4 * rate]


def _frequencies(rate: float) -> Floats:
    return np.arange(1, round(_WINDOW_S * rate) // 2 + 1, dtype=float) / _WINDOW_S


@lru_cache
def _octave_places(rate: float) -> list[NDArray[np.intp]]:
    hz = _frequencies(rate)
    return [np.flatnonzero((low <= hz) & (hz <= high)) for low, high in octaves_at(rate)]


def _by_octave(power: Floats, rate: float) -> Floats:
    """The mean of the decibels in each, as the PPSD takes it."""
    decibels = 10 * np.log10(np.maximum(power, 1e-30))
    return np.array([np.add.reduce(decibels[octave]) / len(octave) for octave in _octave_places(rate)])


def minute_levels(minute: Minute) -> Floats | None:
    """By octave, in dB relative to 1 count²/Hz. None if it has too little signal, or a constant one."""
    settling = round(SETTLE_S * minute.rate)
    samples = max((samples[max(lead, settling) :] for samples, lead in minute.stretches), key=len)
    if len(samples) < _LEAST_SIGNAL_S * minute.rate or not np.ptp(samples):
        return None
    # Welch's method. SciPy's takes several times as long, and this runs for every channel in every minute.
    width = round(_WINDOW_S * minute.rate)
    windows, taper = samples[: len(samples) // width * width].reshape(-1, width), _taper(width)
    spectra = np.fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * taper)
    power = np.mean(np.abs(spectra) ** 2, axis=0) * 2 / (minute.rate * taper.dot(taper))
    return _by_octave(power[1:], minute.rate)


def hour_levels(minutes: list[Floats], rate: float, response: Callable[[Floats], NDArray[Any]]) -> Floats:
    """In dB relative to 1 (m/s²)²/Hz, by the `response` to velocity. The median lets earthquakes pass."""
    hz = _frequencies(rate)
    return np.asarray(np.median(minutes, axis=0) - _by_octave(np.abs(response(hz) / (2 * np.pi * hz)) ** 2, rate))


def differences(recent: NDArray[Any], past: NDArray[Any]) -> Floats:
    """Of each recent row from the usual at its hour of the day, where that is known: most sites are louder by day."""
    usual, past_hours = np.full(24, np.nan), past["time_s"] // 3600 % 24
    for hour in np.flatnonzero(np.bincount(past_hours, minlength=24) >= _LEAST_DAYS):
        usual[hour] = np.median(past["level"][past_hours == hour])
    found = recent["level"] - usual[recent["time_s"] // 3600 % 24]
    return np.asarray(found[~np.isnan(found)])


def lasting_change(differences_db: Floats, hours: int, limit_db: float, *, had_changed: bool) -> float | None:
    """In dB: 0 if there is none, and None if too few of the hours are known."""
    if len(differences_db) < _LEAST_PRESENT * hours:
        return None
    change_db = float(np.median(differences_db))
    if had_changed:
        return change_db if abs(change_db) > _MARGIN * limit_db else 0.0
    return change_db if np.mean(differences_db * np.sign(change_db) > limit_db) >= _LASTING_SHARE else 0.0
