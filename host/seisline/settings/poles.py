"""A sensor's own poles and zeros, as the network file gives them."""

import math
from collections import Counter
from collections.abc import Iterable

from seisline.instrument.parts import PolesZeros
from seisline.settings.table import Table, shown

MOST_ROOTS = 20
_MOST_RADIANS = 1e6


def pairs_of(roots: Iterable[complex]) -> list[list[float]]:
    return [[float(root.real), float(root.imag)] for root in roots]


def read_shape(table: Table) -> PolesZeros | None:
    """Scaled to 1 at `sensitivity_hz`. None if the table has no poles, or wrong ones."""
    poles, zeros = _roots(table, "poles"), _roots(table, "zeros")
    frequency = table.number("sensitivity_hz", 5.0, 0.001, 1000)
    if not poles:
        for key in ("zeros", "sensitivity_hz", "poles"):
            if table.value(key) is not None:
                table.refuse(key, "needs at least one pole in 'poles'", given=("poles",))
        return None
    if any(pole.real > -1e-6 for pole in poles):
        table.refuse("poles", "every pole must have a negative real part, or the sensor would never settle")
    if len(zeros) > len(poles):
        table.refuse("zeros", "a response to velocity has no more zeros than poles")
    if not table.is_sound("poles", "zeros"):
        return None
    gain = PolesZeros(zeros, poles).gain(frequency)
    if not 1e-200 < gain < math.inf:
        table.refuse("zeros", f"the response is nil at sensitivity_hz, {frequency:g} Hz")
        return None
    return PolesZeros(zeros, poles, 1 / gain)


def _roots(table: Table, key: str) -> tuple[complex, ...]:
    value = table.value(key)
    if value is None:
        return ()
    form = f"must be a list of [real, imaginary] pairs in rad/s, each part within {_MOST_RADIANS:g} of 0"
    if not isinstance(value, list):
        table.refuse(key, form)
        return ()
    if len(value) > MOST_ROOTS:
        table.refuse(key, f"{len(value)} are more than the limit of {MOST_ROOTS}")
        return ()
    roots = []
    for item in value:
        pair = item if isinstance(item, list) else [item, 0]
        if len(pair) != 2 or not all(type(part) in (int, float) and abs(part) <= _MOST_RADIANS for part in pair):
            table.refuse(key, f"{form}, not {shown(item)}")
            return ()
        roots.append(complex(*pair))
    if Counter(roots) != Counter(root.conjugate() for root in roots):
        table.refuse(key, "each complex value needs its conjugate: [a, b] and [a, -b]")
    return tuple(roots)
