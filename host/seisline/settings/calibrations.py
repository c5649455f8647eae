"""A station's daily calibrations."""

from typing import NamedTuple

from seisline.settings.table import Table
from seisline_fw.outstation.calibration import is_possible
from seisline_fw.wire import messages
from seisline_fw.wire.words import PULSE_SECONDS

SIGNALS = {"pulse": messages.PULSE, "sine": messages.SINE, "sequence": messages.SEQUENCE}
SEQUENCE_BITS = 127
MOST_A_DAY = 8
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


def read_calibrations(station: Table, rate: int) -> tuple[tuple[int, CoilSignal], ...]:
    """(second of the UTC day, signal), the daily pulse first."""
    pulse_time = station.time_of_day("calibration_time", 6 * 3600)
    daily = [] if pulse_time is None else [(pulse_time, coil_signal("pulse", rate))]
    for table in station.table_list("calibrations"):
        table.require("signal", "time")
        time = table.time_of_day("time", None)
        try:
            signal = coil_signal(
                table.choice("signal", "pulse", tuple(SIGNALS)),
                rate,
                table.number("level", 1.0, 0, 1),
                table.number("frequency_hz", 1.0, 0, 1000),
                table.number("bit_s", 0.1, 0, 1000),
                table.number("seconds", None, 1, 86_400),
            )
        except ValueError as error:
            table.refuse(None, str(error), given=("signal",))
            time = None
        table.finish()
        if time is None or not table.is_sound("signal", "seconds", "bit_s"):
            continue
        for other_time, other in daily:
            if (time - other_time) % 86_400 < other.ticks / rate + _REST_S or (
                other_time - time
            ) % 86_400 < signal.ticks / rate + _REST_S:
                table.refuse("time", f"it must keep {_REST_S} s clear of the station's other calibrations")
        daily.append((time, signal))
        if len(daily) > MOST_A_DAY:
            table.refuse(None, f"more than the limit of {MOST_A_DAY} calibrations a day")
            break
    return tuple(daily)
