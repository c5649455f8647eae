"""A station's daily calibrations."""

import re
from datetime import time
from typing import Annotated, NamedTuple

from pydantic import PlainValidator

from seisline.declared import REQUIRED, between, one_of, shown
from seisline.settings.table import Table
from seisline_fw.outstation.calibration import is_possible
from seisline_fw.wire import messages
from seisline_fw.wire.words import PULSE_SECONDS

SIGNALS = {"pulse": messages.PULSE, "sine": messages.SINE, "sequence": messages.SEQUENCE}
SEQUENCE_BITS = 127
MOST_A_DAY = 8
_OFF = -1
_REST_S = 5  # between one calibration's end and the next one's start


class CoilSignal(NamedTuple):
    """As the firmware takes it."""

    signal: int
    level: int
    shape: int
    ticks: int


def coil_signal(
    name: str,
    rate: int,
    level: float = 1.0,
    frequency_hz: float = 1.0,
    bit_s: float = 0.1,
    seconds: float | None = None,
) -> CoilSignal:
    """Raises ValueError with the cause."""
    shape, usual_s = {
        "pulse": (0, PULSE_SECONDS),
        "sine": (round(frequency_hz * 1000), 60),
        # One period to settle, and twelve to average.
        "sequence": (round(bit_s * rate), 13 * SEQUENCE_BITS * round(bit_s * rate) / rate),
    }[name]
    signal = CoilSignal(SIGNALS[name], round(level * messages.FULL_LEVEL), shape, round((seconds or usual_s) * rate))
    if not is_possible(*signal, rate):
        raise ValueError(
            f"at {rate} samples a second a calibration has a level from 0.0001 to 1 and lasts up to "
            f"{messages.LONGEST_CALIBRATION_S} s, a sine runs from 0.001 to {rate / 4:g} Hz, "
            "and a bit of the sequence lasts from one sample to 10 s"
        )
    return signal


def _second_of_day(value: object) -> int:
    text = str(value).strip().lower() if isinstance(value, str | time) else ""
    if match := re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?z?", text):
        return int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)
    if text != "off":
        raise ValueError(f'{shown(value)} is neither a time of day, such as "06:00:00", nor "off"')
    return _OFF


_TimeOfDay = Annotated[int, PlainValidator(_second_of_day)]


class _Daily(NamedTuple):
    time: Annotated[_TimeOfDay, REQUIRED] = _OFF
    signal: Annotated[str, one_of(*SIGNALS), REQUIRED] = "pulse"
    level: Annotated[float, between(0, 1)] = 1.0
    frequency_hz: Annotated[float, between(0, 1000)] = 1.0
    bit_s: Annotated[float, between(0, 1000)] = 0.1
    seconds: Annotated[float | None, between(1, 86_400)] = None


def read_calibrations(station: Table, rate: int) -> tuple[tuple[int, CoilSignal], ...]:
    """(second of the UTC day, signal), the daily pulse first."""
    second = station.get("calibration_time", _TimeOfDay, 6 * 3600)
    daily = [(second, coil_signal("pulse", rate))] if second != _OFF and station.is_sound("calibration_time") else []
    for table in station.table_list("calibrations"):
        each = table.read_all(_Daily())
        second = each.time
        try:
            signal = coil_signal(each.signal, rate, *each[2:])
        except ValueError as error:
            table.refuse(None, str(error), given=("signal",))
            continue
        if second == _OFF or not table.is_sound("signal", "seconds", "bit_s"):
            continue
        for other_time, other in daily:
            if (second - other_time) % 86_400 < other.ticks / rate + _REST_S or (
                other_time - second
            ) % 86_400 < signal.ticks / rate + _REST_S:
                table.refuse("time", f"it must keep {_REST_S} s clear of the station's other calibrations")
        daily.append((second, signal))
        if len(daily) > MOST_A_DAY:
            table.refuse(None, f"more than the limit of {MOST_A_DAY} calibrations a day")
            break
    return tuple(daily)
