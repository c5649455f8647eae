"""The `[tremor]` table: the bands in which RSAM is kept, and when it raises an alarm."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from seisline.declared import Flag, Key, between
from seisline.settings.table import Table

Band = tuple[float, float]  # its corners, in Hz
MOST_BANDS = 8
LOWEST_HZ, HIGHEST_HZ = 0.1, 100.0  # a band that is lower, or narrower than the lowest, would ring for too long


def _sound_bands(bands: tuple[Band, ...]) -> tuple[Band, ...]:
    if len(bands) > MOST_BANDS:
        raise ValueError(f"{len(bands)} bands are more than the limit of {MOST_BANDS}")
    for low, high in bands:
        if not (LOWEST_HZ <= low < high <= HIGHEST_HZ and round(high - low, 3) >= LOWEST_HZ):
            rule = f"a band goes upwards by {LOWEST_HZ:g} Hz or more, within {LOWEST_HZ:g} to {HIGHEST_HZ:g} Hz"
            raise ValueError(f"[{low:g}, {high:g}]: {rule}")
    return tuple(dict.fromkeys((round(low, 3), round(high, 3)) for low, high in bands))


@dataclass(frozen=True)
class Tremor:
    bands: Annotated[
        tuple[Band, ...],
        BeforeValidator(
            lambda one: (one,) if isinstance(one, tuple) and one and not isinstance(one[0], tuple) else one
        ),
        AfterValidator(_sound_bands),
        Key(form="pairs of frequencies in Hz, such as [[0.5, 2], [2, 8]]"),
    ] = ((1.0, 8.0),)
    alarm: Flag = False
    stations: Annotated[int, between(1, 4095)] = 2
    factor: Annotated[float, between(1.3, 1000)] = 3.0
    minutes: Annotated[int, between(2, 1440)] = 10
    usual_days: Annotated[float, between(0.1, 30)] = 7.0


def read_tremor(table: Table, stations: int) -> Tremor:
    # Wind and traffic raise the level too, so only a network that asks has the alarm.
    tremor = table.read_all(Tremor(stations=min(2, stations), alarm=bool(table.typed)))
    if 0 < stations < tremor.stations:
        table.refuse("stations", f"the alarm could never be raised: the network has only {stations}")
    return tremor
