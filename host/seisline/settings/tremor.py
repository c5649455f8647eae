"""The `[tremor]` table: the bands in which RSAM is kept, and when it raises an alarm."""

from dataclasses import dataclass

from seisline.settings.table import Table, shown

Band = tuple[float, float]  # its corners, in Hz
MOST_BANDS = 8
LOWEST_HZ, HIGHEST_HZ = 0.1, 100.0  # a band that is lower, or narrower than the lowest, would ring for too long


@dataclass(frozen=True)
class Tremor:
    bands: tuple[Band, ...]
    stations: int
    factor: float
    minutes: int
    usual_days: float


def read_tremor(root: Table, stations: int) -> Tremor:
    table = root.table("tremor")
    if table.names():
        table.require("bands")
    tremor = Tremor(
        bands=_read_bands(table),
        stations=table.integer("stations", min(2, stations), 1, 4095),
        factor=table.number("factor", 3.0, 1.3, 1000),
        minutes=table.integer("minutes", 10, 2, 1440),
        usual_days=table.number("usual_days", 7.0, 0.1, 30),
    )
    table.finish()
    if 0 < stations < tremor.stations and not root.source.lost_a_table:
        table.refuse("stations", f"the alarm could never be raised: the network has only {stations}")
    return tremor


def _read_bands(table: Table) -> tuple[Band, ...]:
    given = table.value("bands")
    if given is None or given == []:
        return ()
    pairs = given if isinstance(given, list) and isinstance(given[0], list) else [given]
    if len(pairs) > MOST_BANDS:
        table.refuse("bands", f"{len(pairs)} bands are more than the limit of {MOST_BANDS}")
    for pair in pairs[:MOST_BANDS]:
        if not (isinstance(pair, list) and len(pair) == 2 and all(type(hz) in (int, float) for hz in pair)):
            table.refuse("bands", f"must be pairs of frequencies in Hz, such as [[0.5, 2], [2, 8]], not {shown(pair)}")
        elif not (LOWEST_HZ <= pair[0] < pair[1] <= HIGHEST_HZ and round(pair[1] - pair[0], 3) >= LOWEST_HZ):
            rule = f"a band goes upwards by {LOWEST_HZ:g} Hz or more, within {LOWEST_HZ:g} to {HIGHEST_HZ:g} Hz"
            table.refuse("bands", f"{shown(pair)}: {rule}")
    if not table.is_sound("bands"):
        return ()
    return tuple(dict.fromkeys((round(float(low), 3), round(float(high), 3)) for low, high in pairs))
