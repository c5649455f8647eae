"""How large a station's calibrations will be, so that `check` can warn of one that would clip."""

import math
from functools import lru_cache

import numpy as np

from seisline.instrument.parts import Sensor
from seisline.settings.calibrations import SEQUENCE_BITS, CoilSignal
from seisline.settings.model import Station
from seisline_fw.outstation.calibration import coil_level
from seisline_fw.wire.messages import FULL_LEVEL, SEQUENCE

_MOST_S = 120  # of a signal: its peak has come by then
_LINEAR_SHARE = 0.93  # of full scale, where a gain-ranging board's amplifier stops


def clips_its_calibration(station: Station) -> bool:
    code = station.layout.code
    full_scale = _LINEAR_SHARE * code.counts(code.clipped_high)
    for channel in (channel for channel in station.channels if channel.is_seismometer):
        now = station.instrument.epochs[channel.code][-1].equipment
        for _, signal in station.calibrations:
            peak = _peak_velocity(now.sensor, signal, station.layout.rate) * now.coil_current_ma / 1000
            if now.has_sensitivity and peak * now.sensitivity > full_scale:
                return True
    return False


@lru_cache(maxsize=256)
def _peak_velocity(sensor: Sensor, signal: CoilSignal, rate: int) -> float:
    """For each ampere, as the sensor reports it. The filters after it only lower the peak, or nearly so."""
    ticks = min(signal.ticks, SEQUENCE_BITS * signal.shape if signal.signal == SEQUENCE else _MOST_S * rate)
    drive = [coil_level(signal.signal, signal.level, signal.shape, rate, tick) / FULL_LEVEL for tick in range(ticks)]
    size = ticks + _MOST_S * rate
    frequencies = np.fft.rfftfreq(size, 1 / rate)
    frequencies[0] = frequencies[1] / 1000
    spectrum = np.fft.rfft(drive, size) * sensor.shape.response(frequencies) / (2j * math.pi * frequencies)
    return float(np.abs(np.fft.irfft(spectrum, size)).max() * sensor.motor_constant / sensor.mass_kg)
