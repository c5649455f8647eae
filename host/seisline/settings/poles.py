"""A sensor's own poles and zeros, as the network file gives them."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, BeforeValidator

from seisline.declared import Key, at_most, between
from seisline.instrument.parts import PolesZeros
from seisline.settings.table import Table


def _paired(pairs: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if Counter(pairs) != Counter((real, -imaginary) for real, imaginary in pairs):
        raise ValueError("each complex value needs its conjugate: [a, b] and [a, -b]")
    return pairs


_Part = Annotated[float, between(-1e6, 1e6)]
_Root = Annotated[tuple[_Part, _Part], BeforeValidator(lambda root: root if isinstance(root, tuple) else (root, 0))]
_FORM = "a list of up to 20 pairs [real, imaginary] in rad/s, each part within 1e+06 of 0"
_Roots = Annotated[tuple[_Root, ...], at_most(20), AfterValidator(_paired), Key(form=_FORM)]


class _Shape(NamedTuple):
    poles: _Roots = ()
    zeros: _Roots = ()
    sensitivity_hz: Annotated[float, between(0.001, 1000)] = 5.0


def pairs_of(roots: Iterable[complex]) -> list[list[float]]:
    return [[float(root.real), float(root.imag)] for root in roots]


def read_shape(table: Table) -> PolesZeros | None:
    """Scaled to 1 at `sensitivity_hz`. None if the table has no poles, or wrong ones."""
    keys = table.read(_Shape())
    poles, zeros = (tuple(complex(*pair) for pair in pairs) for pairs in (keys.poles, keys.zeros))
    frequency = keys.sensitivity_hz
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
