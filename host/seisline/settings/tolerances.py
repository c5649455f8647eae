"""Alarm settings: `[health]`, and the limits that `[stations.X.health]` and `[concentrators.X.health]` override."""

from dataclasses import dataclass, field, replace
from typing import Annotated

from seisline.declared import Command, Names, between, keys_of
from seisline.settings.table import Table

_Limit = Annotated[float, between(0, 1e9)]
_Reading = Annotated[float, between(-1000, 1000)]


@dataclass(frozen=True)
class Tolerances:
    """The limits of a node's alarms. The first three are those of the Large Aperture Seismic Array."""

    frequency_percent: _Limit = 10.0
    damping: _Limit = 0.1
    sensitivity_percent: _Limit = 15.0
    distortion_percent: _Limit = 5.0
    stack_pulses: Annotated[int, between(1, 64)] = 16
    signal_minutes: Annotated[int, between(1, 1440)] = 10
    dead_counts: _Limit = 0.25
    noisy_nm_s: _Limit = 10_000.0
    noise_change_db: _Limit = 10.0
    noise_change_hours: Annotated[int, between(1, 336)] = 48
    offset_percent: _Limit = 25.0  # of the converter's range at its highest gain
    battery_low_v: _Reading = 11.5
    battery_high_v: _Reading = 15.5
    temperature_low_c: _Reading = -30.0
    temperature_high_c: _Reading = 60.0
    analogue1_low_v: _Reading = -100.0
    analogue1_high_v: _Reading = 100.0
    analogue2_low_v: _Reading = -100.0
    analogue2_high_v: _Reading = 100.0
    analogue3_low_v: _Reading = -100.0
    analogue3_high_v: _Reading = 100.0
    analogue4_low_v: _Reading = -100.0
    analogue4_high_v: _Reading = 100.0
    queue_percent: _Limit = 90.0
    line_errors_per_hour: _Limit = 300.0
    losses_per_hour: _Limit = 60.0
    refusals_per_hour: _Limit = 10.0
    resets_per_hour: _Limit = 2.5
    ignore: Names = ()  # kinds of alarm


@dataclass(frozen=True)
class Health:
    tolerances: Tolerances = field(default_factory=Tolerances)
    raise_s: Annotated[float, between(0, 86_400)] = 20.0
    clear_s: Annotated[float, between(0, 86_400)] = 60.0
    command: Command = ()
    command_timeout_s: Annotated[float, between(0.1, 3600)] = 60.0


def read_health(table: Table) -> Health:
    health = table.read(Health())
    return replace(health, tolerances=read_tolerances(table, health.tolerances))


def read_tolerances(table: Table, usual: Tolerances) -> Tolerances:
    tolerances = table.read_all(usual)
    for lower in (name for name in keys_of(Tolerances) if "_low_" in name):
        table.check_order(tolerances, lower, lower.replace("_low_", "_high_"))
    return tolerances
