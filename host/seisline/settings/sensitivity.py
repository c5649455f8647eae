"""A channel's sensitivity in an epoch: stated, carried on from the epoch before, or unknown."""

from dataclasses import replace
from typing import Annotated, NamedTuple

from seisline.declared import between
from seisline.instrument.parts import Equipment
from seisline.settings.table import Table


class _Gain(NamedTuple):
    sensitivity: Annotated[float | None, between(1, 1e15)] = None
    counts_per_volt: Annotated[float | None, between(1, 1e12)] = None


STATING_KEYS = _Gain._fields
_ASK = "state `sensitivity` or `counts_per_volt` beside it"


def with_sensitivity(
    before: Equipment, after: Equipment, table: Table, *, new_board: bool, is_meant: bool
) -> Equipment:
    """`after` still has the sensitivity of `before`. The table's sensor keys may not be meant for this channel."""
    sensitivity, per_volt = table.read(_Gain())
    if sensitivity and per_volt:
        table.refuse("counts_per_volt", "it sets `sensitivity`, so give only one of the two")
    unknown = replace(after, has_sensitivity=False)
    if not is_meant:
        is_alike = (before.converter, before.converter_gain) == (after.converter, after.converter_gain)
        return after if is_alike and not new_board else unknown
    if per_volt and not after.sensor.has_constant:
        if after.sensor.unit == "m/s":
            table.refuse("counts_per_volt", "this sensor's output is not known: give `generator_constant` too")
        return unknown
    if stated := per_volt * after.sensor.generator_constant if per_volt else sensitivity:
        return replace(after, sensitivity=stated, has_sensitivity=True)
    if table.given(*STATING_KEYS) or not before.has_sensitivity:  # if they are wrong, that is mistake enough
        return after
    new_sensor = next(iter(table.given("sensor_file", "sensor")), None)
    if new_board:
        table.refuse("profile", f"a new board changes the size of a count, so {_ASK}")
    elif new_sensor and before.mounting.board_serial not in ("", after.mounting.board_serial):
        table.refuse(new_sensor, f"the board is new too, so the sensitivity cannot be derived: {_ASK}")
    if (
        before.sensor.has_constant and after.sensor.has_constant
    ):  # the circuit gives as many counts for a volt as it did
        ratio = after.sensor.generator_constant / before.sensor.generator_constant
        return replace(after, sensitivity=before.sensitivity * ratio)
    return unknown if new_sensor else after
