"""The counts that a coil current should give, from the exact answer of the poles and zeros to a step."""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.signal import fftconvolve

from seisline.analysis.calibration.corner import Corner, with_corner
from seisline.analysis.calibration.record import CoilRecord, Signal
from seisline.instrument.parts import Equipment

_APART = 1e-5  # partial fractions need distinct poles
_DECAYED = 25  # time constants


def expected_counts(record: CoilRecord, corner: Corner | None = None, delay_s: float = 0.0) -> Signal:
    """From the first driven sample to the record's end."""
    if not record.stepped:
        return _smooth_answer(record, corner, delay_s)
    count = len(record.driven)
    changes = np.diff(record.drive, prepend=0.0, append=0.0)
    # A negative delay moves part of the answer to before its cause.
    early = max(0, int(np.ceil(record.advance - delay_s * record.rate)) + 1)
    times = (np.arange(-early, count) + record.advance) / record.rate - delay_s
    answer = _step_answer(record.equipment, corner, times, 1 / record.rate)
    return np.asarray(fftconvolve(answer, changes)[early : early + count])


def _smooth_answer(record: CoilRecord, corner: Corner | None, delay_s: float) -> Signal:
    equipment, count = record.equipment, len(record.driven)
    if corner:
        equipment = replace(equipment, sensor=with_corner(equipment.sensor, corner))
    ringing = _DECAYED * record.rate / min(-pole.real for pole in equipment.sensor.shape.poles)
    size = fft.next_fast_len(count + int(min(ringing, 4 * count) + record.rate), real=True)  # so that nothing wraps
    frequencies = fft.rfftfreq(size, 1 / record.rate)
    shift = np.exp(2j * np.pi * frequencies * (record.advance / record.rate - delay_s))
    return np.asarray(
        fft.irfft(fft.rfft(record.drive, size) * equipment.coil_response(frequencies) * shift, size)[:count]
    )


def _step_answer(equipment: Equipment, corner: Corner | None, times: Signal, interval_s: float) -> Signal:
    """Counts per ampere."""
    sensor = with_corner(equipment.sensor, corner) if corner else equipment.sensor
    shape, lowpass = sensor.shape, equipment.filter.shape
    zeros, listed = [*shape.zeros, *lowpass.zeros], [*shape.poles, *lowpass.poles]
    for integration in (1, 2):  # the force is an acceleration, and the current a step
        if 0 in zeros:
            zeros.remove(0)
        else:
            listed.append(-_APART * integration)
    poles = np.array(listed, dtype=complex) * (1 + _APART * np.linspace(-1, 1, len(listed)))
    spacings = poles[:, None] - poles + np.eye(len(poles))
    residues = np.prod(poles[:, None] - np.array(zeros), axis=1) / np.prod(spacings, axis=1)
    answer = np.zeros(len(times))
    for pole, residue in zip(poles, residues, strict=True):
        alive = times[: times.searchsorted(_DECAYED / -pole.real + interval_s)]
        if equipment.sinc:  # each sample is the mean over its own interval
            first, last = (np.maximum(alive + side * interval_s, 0) for side in (-0.5, 0.5))
            term = np.exp(pole * first) * np.expm1(pole * (last - first)) / (pole * interval_s)
        else:
            term = np.exp(pole * np.maximum(alive, 0)) * (alive > 0)
        answer[: len(alive)] += (residue * term).real
    scale = shape.factor * lowpass.factor * sensor.motor_constant / sensor.mass_kg
    return answer * scale * equipment.polarity * equipment.sensitivity
