"""A sensor, filter and converter stepped through time.

Nothing here evaluates a frequency response, so it is an independent check on StationXML and on calibrations.
Both functions start from rest, and give unrounded counts whose first is at the time of the first input value.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from seisline.instrument.converters import Decimation
from seisline.instrument.parts import Equipment, PolesZeros

Signal = NDArray[np.float64]


def _steps(equipment: Equipment) -> int:
    """Of the integration, in each sample: four for each conversion, or each result of the converter's sinc."""
    digital = equipment.decimation
    return 4 * digital.factor if digital and digital.factor > 1 else 64


def ground_to_counts(equipment: Equipment, velocity: ArrayLike, input_rate: float) -> Signal:
    """`velocity` is a band-limited signal in m/s."""
    finer = _steps_per_input(equipment, input_rate)
    fine = signal.resample_poly(np.asarray(velocity, dtype=float), finer, 1, window=("kaiser", 8.0))
    return _record(equipment, equipment.sensor.shape, fine)


def coil_to_counts(equipment: Equipment, current: ArrayLike, input_rate: float) -> Signal:
    """`current` is in amperes, and each value holds until the next, as a driver holds it."""
    held = np.repeat(np.asarray(current, dtype=float), _steps_per_input(equipment, input_rate))
    # The trapezoidal rule puts an edge half a step early unless it sees the mean of both sides there.
    held = signal.lfilter([0.5, 0.5], [1.0], held)
    sensor = equipment.sensor
    zeros, poles, factor = sensor.shape
    # The force acts as ground acceleration, which is one integration away from velocity.
    if 0 in zeros:
        origin = zeros.index(0)
        zeros = zeros[:origin] + zeros[origin + 1 :]
    else:
        poles = (*poles, 0j)
    return _record(equipment, PolesZeros(zeros, poles, factor), held * sensor.motor_constant / sensor.mass_kg)


def _steps_per_input(equipment: Equipment, input_rate: float) -> int:
    steps = equipment.rate * _steps(equipment) / input_rate
    if steps < 1 or abs(steps - round(steps)) > 1e-9:
        raise ValueError(f"the input's rate, {input_rate:g}, must divide {equipment.rate * _steps(equipment)}")
    return round(steps)


def _record(equipment: Equipment, sensor: PolesZeros, fine: Signal) -> Signal:
    for stage in (sensor, equipment.filter.shape):
        if stage.poles:
            stepped = signal.bilinear_zpk(
                np.array(stage.zeros), np.array(stage.poles), stage.factor, equipment.rate * _steps(equipment)
            )
            fine = signal.sosfilt(signal.zpk2sos(*stepped), fine)
    if equipment.decimation:
        fine = _decimation_filter(equipment.decimation, fine, _steps(equipment))
    return fine[:: _steps(equipment)] * equipment.polarity * equipment.sensitivity


def _decimation_filter(digital: Decimation, fine: Signal, steps: int) -> Signal:
    """The converter's running means and the firmware's filter, centred as the sample times centre them."""
    conversion = steps // digital.factor
    weights = np.zeros((len(digital.taps) - 1) * conversion + 1)
    weights[::conversion] = digital.taps
    # The mean of a sinc's results is one long running mean, and the sinc's other orders are short ones.
    for width in (conversion, *[conversion // digital.mean] * (digital.sinc_order - 1)):
        if width:
            weights = np.convolve(weights, np.r_[0.5, np.ones(width - 1), 0.5] / width)
    return np.asarray(signal.oaconvolve(fine, weights, mode="same"))
