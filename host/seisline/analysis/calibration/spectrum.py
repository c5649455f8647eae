"""Gain and phase against frequency, measured with no assumption about their shape."""

import numpy as np
from scipy import signal

from seisline.analysis.calibration.model import expected_counts
from seisline.analysis.calibration.noise import COVERAGE
from seisline.analysis.calibration.record import CoilRecord, Signal
from seisline.analysis.calibration.result import Response
from seisline.settings.calibrations import SEQUENCE_BITS

_LEAST_PERIODS = 2
_BELOW_NULL = 0.8  # the sequence has no power at its bit rate
_BELOW_ALIASES = 0.4
_LEAST_INPUT = 1e-3  # of the strongest frequency's power


def sequence_response(record: CoilRecord) -> Response | None:
    """The mean over whole periods, less the first, at each harmonic of the period. None if there are too few."""
    period = SEQUENCE_BITS * record.bit_ticks
    periods = min(len(record.drive), len(record.driven)) // period - 1
    if periods < _LEAST_PERIODS:
        return None
    frequencies = np.fft.rfftfreq(period, 1 / record.rate).astype(float)
    used = (frequencies > 0) & (frequencies <= record.rate * min(_BELOW_NULL / record.bit_ticks, _BELOW_ALIASES))

    def harmonics(counts: Signal) -> np.ndarray:
        return np.fft.rfft(counts[period : (periods + 1) * period].reshape(periods, period))[:, used]

    # Dividing by the model's counts, and multiplying by its response, takes out the drive's steps and aliases.
    ratios = harmonics(record.driven) / harmonics(expected_counts(record))
    mean = ratios.mean(axis=0)
    coherence = np.abs(mean) ** 2 / np.maximum(np.mean(np.abs(ratios) ** 2, axis=0), 1e-200)
    values = mean * record.equipment.response(frequencies[used])
    return Response(frequencies[used], values, coherence, _uncertainty(coherence, periods - 1))


def transfer(source: Signal, output: Signal, rate: float, window_s: float, *, driven_only: bool) -> Response:
    """Output over source by Welch's method. `driven_only` leaves out frequencies at which the source is weak."""
    length = min(round(window_s * rate), len(source) // 4)
    frequencies, cross = signal.csd(source, output, rate, nperseg=length)
    source_power, output_power = (signal.welch(each, rate, nperseg=length)[1] for each in (source, output))
    least = _LEAST_INPUT * source_power.max() if driven_only else 0.0
    # The first frequency above zero is bent by the removal of each window's mean.
    used = (frequencies > 1.5 * frequencies[1]) & (frequencies <= _BELOW_ALIASES * rate) & (source_power > least)
    coherence = np.abs(cross[used]) ** 2 / np.maximum(source_power[used] * output_power[used], 1e-200)
    values = cross[used] / source_power[used]
    return Response(frequencies[used], values, coherence, _uncertainty(coherence, len(source) // length))


def _uncertainty(coherence: Signal, averages: int) -> Signal:
    kept = np.clip(coherence, 1e-6, 1.0)
    return np.asarray(COVERAGE * np.sqrt((1 - kept) / (2 * averages * kept)))
