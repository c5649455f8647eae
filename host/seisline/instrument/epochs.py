"""A station's equipment through time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from seisline.instrument.parts import Equipment, Spectrum


class Epoch(NamedTuple):
    start_ns: int
    end_ns: int | None
    equipment: Equipment


@dataclass(frozen=True)
class Instrument:
    epochs: dict[str, tuple[Epoch, ...]]  # for every channel code that the station has had, oldest first
    latest: Equipment  # the first channel's in the last epoch, which says how the board is to be built

    def at(self, channel: str, time_ns: int) -> Equipment:
        """A time outside every epoch takes the one before it, or else the first."""
        epochs = self.epochs[channel]
        return next((epoch for epoch in reversed(epochs) if epoch.start_ns <= time_ns), epochs[0]).equipment

    def response(self, channel: str, time_ns: int, frequencies_hz: ArrayLike) -> Spectrum:
        """Counts per m/s, also for an accelerometer; other sensors keep their unit. See `has_sensitivity`."""
        equipment = self.at(channel, time_ns)
        response = equipment.response(frequencies_hz)
        if equipment.sensor.unit == "m/s**2":
            return np.asarray(response * 2j * np.pi * np.asarray(frequencies_hz))
        return response
