"""A sensor's natural frequency and damping, whether the network file gives them or gives poles."""

import math
from dataclasses import replace
from typing import NamedTuple

from seisline.instrument.parts import Sensor

_LEAST_SETTLE_S, _MOST_SETTLE_S = 4.0, 60.0


class Corner(NamedTuple):
    frequency_hz: float
    damping: float


def corner_of(sensor: Sensor) -> Corner | None:
    """Of given poles, the two nearest the origin are the mass on its spring. None if they are not a pair."""
    if sensor.own is None:
        return Corner(sensor.natural_frequency_hz, sensor.damping)
    pair = sorted(sensor.own.poles, key=abs)[:2]
    if len(pair) < 2 or abs(sum(pair).imag) > 1e-9:
        return None
    omega = math.sqrt((pair[0] * pair[1]).real)
    return Corner(omega / (2 * math.pi), -sum(pair).real / (2 * omega))


def with_corner(sensor: Sensor, corner: Corner) -> Sensor:
    plain = replace(sensor, natural_frequency_hz=corner.frequency_hz, damping=corner.damping, own=None)
    if sensor.own is None:
        return plain
    poles = (*plain.shape.poles, *sorted(sensor.own.poles, key=abs)[2:])
    return replace(sensor, own=sensor.own._replace(poles=poles))


def settle_s(sensor: Sensor) -> float:
    """How long its answer to a step is worth recording."""
    slowest = min(-pole.real for pole in sensor.shape.poles)
    return min(max(7 / slowest, _LEAST_SETTLE_S), _MOST_SETTLE_S)
