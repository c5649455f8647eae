"""How hard the ground shook: peak acceleration and velocity, and the response of damped oscillators."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import NDArray

from seisline.analysis.clipping import clipped_channels, first_flip
from seisline.analysis.filters import Floats
from seisline.data.series import ChannelId, Flag, Series
from seisline.data.shaking import Peaks
from seisline.data.sites import Responses
from seisline.instrument.parts import Spectrum
from seisline.settings.detection import TriggerSettings
from seisline.utc import SECOND

HIGH_PASS_HZ = 0.1
PERIODS_S, DAMPING = (0.3, 1.0, 3.0), 0.05
WOOD_ANDERSON_S, WOOD_ANDERSON_DAMPING = 0.8, 0.7  # as IASPEI's standard has them
_USABLE_SHARE = 0.35  # of the sample rate. Above it the channel's filter leaves too little to restore.
_WATER_LEVEL, _WATER_LEVEL_CLIPPED = 1e-3, 0.5  # of the gain. To restore more would magnify noise, or the clip itself.
_LEAST_SWINGS = 5
RECOVERY_NS = round(TriggerSettings().calibration_recovery_s * SECOND)  # of a sensor, after a calibration
UNSURE_S = 0.1  # the last of a run, whose motion depends on samples that are still to come


def to_velocity(
    channel: ChannelId, time_ns: int, rate: float, hz: Floats, responses: Responses, *, is_clipped: bool = False
) -> Spectrum | None:
    """The factors from counts to m/s. None if the response is not known, or the channel records pressure."""
    top_hz = _USABLE_SHARE * rate
    known_hz = np.union1d(np.geomspace(min(0.02, top_hz / 2), top_hz, 80), np.linspace(top_hz / 80, top_hz, 80))
    known = None if channel.channel[1:2] == "D" else responses(channel, time_ns, known_hz)
    if known is None or not np.isfinite(known).all() or not known.all():
        return None
    # In the sensor's own quantity, which is the one in which it is flattest.
    upper = known_hz > top_hz / 4
    order = int(np.clip(round(np.polyfit(np.log(known_hz[upper]), np.log(np.abs(known[upper])), 1)[0]), 0, 1))
    own = known / (2j * np.pi * known_hz) ** order
    gain, phase = (np.interp(hz, known_hz, part) for part in (np.abs(own), np.unwrap(np.angle(own))))
    floor = np.median(np.abs(own[upper])) * (_WATER_LEVEL_CLIPPED if is_clipped else _WATER_LEVEL)
    factors = np.exp(-1j * phase) / np.maximum(gain, floor) / (2j * np.pi * np.maximum(hz, 1e-9)) ** order
    return np.where(hz > 0, factors, 0)


def spectrum_of(samples: Floats, rate: float, after_s: float) -> tuple[Spectrum, Floats, int]:
    """And its frequencies and length. The samples are carried on smoothly, since their end may be in the shaking."""
    edge = min(round(rate / 2), len(samples) - 1)
    centred = np.pad(samples - np.median(samples), edge, "reflect", reflect_type="odd")
    ramp = np.sin(np.linspace(0, np.pi / 2, edge, endpoint=False)) ** 2
    centred[:edge] *= ramp
    centred[len(centred) - edge :] *= ramp[::-1]
    size = scipy.fft.next_fast_len(len(centred) + round(after_s * rate), real=True)
    return (
        scipy.fft.rfft(np.roll(np.pad(centred, (0, size - len(centred))), -edge)),
        scipy.fft.rfftfreq(size, 1 / rate),
        size,
    )


@lru_cache(maxsize=16)
def _high_pass(size: int, rate: float) -> Spectrum:
    """Causal, with four poles."""
    zeros, poles, gain = scipy.signal.butter(4, 2 * np.pi * HIGH_PASS_HZ, "highpass", analog=True, output="zpk")
    return np.asarray(scipy.signal.freqs_zpk(zeros, poles, gain, 2 * np.pi * scipy.fft.rfftfreq(size, 1 / rate))[1])


def peaks_of(
    run: Series, responses: Responses, *, is_clipped: bool, first: int = 0, spectra: bool = True
) -> Peaks | None:
    """From the sample `first` on. Those of a clipped channel are lower bounds."""
    samples = run.samples.astype(float)
    samples = samples[: first_flip(samples)] if is_clipped else samples
    end = len(samples) - round(UNSURE_S * run.rate)
    if end <= max(first, 4):
        return None
    counts, hz, size = spectrum_of(samples, run.rate, 60 if spectra else 20)
    factors = to_velocity(run.id, int(run.times[0]), run.rate, hz, responses, is_clipped=is_clipped)
    if factors is None:
        return None
    velocity, s = counts * factors * _high_pass(size, run.rate), 2j * np.pi * hz

    def peak(spectrum: NDArray[np.inexact]) -> float:
        return float(np.abs(scipy.fft.irfft(spectrum, size)[first:end]).max())

    # The corner of a clip is no acceleration of the ground.
    acceleration = velocity * s * (hz < run.rate / 8 if is_clipped else 1)
    naturals = [2 * np.pi / period_s for period_s in PERIODS_S if spectra]
    oscillators = (peak(acceleration * each**2 / (s**2 + 2 * DAMPING * each * s + each**2)) for each in naturals)
    drawn = [1e9 * peak(velocity * wood_anderson(hz))] if spectra else []
    return Peaks(str(run.id), is_clipped, peak(acceleration), peak(velocity), *oscillators, *drawn)


def wood_anderson(hz: Floats) -> Spectrum:
    """Metres for each m/s, at a gain of 1."""
    s, natural = 2j * np.pi * hz, 2 * np.pi / WOOD_ANDERSON_S
    return np.asarray(s / (s**2 + 2 * WOOD_ANDERSON_DAMPING * natural * s + natural**2))


def is_shaking(samples: Floats, rate: float) -> bool:
    """Whether the largest motion swings to and fro, as a spike or a step does not."""

    def swings(values: Floats) -> bool:
        large = values[np.abs(values) > 0.1 * np.abs(values).max()]
        return len(large) >= max(20, 0.25 * rate) and int(np.count_nonzero(np.diff(large > 0))) + 1 >= _LEAST_SWINGS

    return len(samples) > 1 and (swings(np.diff(samples)) or swings(samples - np.median(samples)))


def without_calibration(series: Series) -> Series:
    driven = (series.flags & int(Flag.CALIBRATION)) != 0
    deaf_until = np.maximum.accumulate(np.where(driven, series.times + RECOVERY_NS, series.times[0] - 1))
    return series.select(series.times > deaf_until)


def shaking_of(channels: Sequence[Series], responses: Responses, start_ns: int, end_ns: int) -> list[Peaks]:
    """Of each channel that has a response, between those times."""
    parts = [without_calibration(each).between(start_ns - 30 * SECOND, end_ns) for each in channels if len(each)]
    parts = [each for each in parts if each.rate >= 10 and len(each) and each.times[-1] > start_ns]
    clipped, found = clipped_channels([each.between(start_ns, end_ns) for each in parts]), []
    for part in parts:
        runs = ((run, int(run.times.searchsorted(start_ns))) for run in part.runs() if len(run) > part.rate)
        own = (peaks_of(run, responses, is_clipped=part.id in clipped, first=first) for run, first in runs)
        if rows := [[*each.values, each.amplitude_nm or 0] for each in own if each]:
            found.append(Peaks(str(part.id), part.id in clipped, *np.max(rows, axis=0).tolist()))
    return found
