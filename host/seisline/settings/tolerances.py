"""Alarm settings: `[health]`, and the limits that `[stations.X.health]` and `[concentrators.X.health]` override."""

from dataclasses import dataclass, field, fields

from seisline.settings.table import Table

MOST_STACKED = 64


@dataclass(frozen=True)
class Tolerances:
    """The limits of a node's alarms. The first three are those of the Large Aperture Seismic Array."""

    frequency_percent: float = 10.0
    damping: float = 0.1
    sensitivity_percent: float = 15.0
    distortion_percent: float = 5.0
    stack_pulses: int = 16
    signal_minutes: int = 10
    dead_counts: float = 0.25
    noisy_nm_s: float = 10_000.0
    noise_change_db: float = 10.0
    noise_change_hours: int = 48
    offset_percent: float = 25.0  # of the converter's range at its highest gain
    battery_low_v: float = 11.5
    battery_high_v: float = 15.5
    temperature_low_c: float = -30.0
    temperature_high_c: float = 60.0
    analogue1_low_v: float = -100.0
    analogue1_high_v: float = 100.0
    analogue2_low_v: float = -100.0
    analogue2_high_v: float = 100.0
    analogue3_low_v: float = -100.0
    analogue3_high_v: float = 100.0
    analogue4_low_v: float = -100.0
    analogue4_high_v: float = 100.0
    queue_percent: float = 90.0
    line_errors_per_hour: float = 300.0
    losses_per_hour: float = 60.0
    refusals_per_hour: float = 10.0
    resets_per_hour: float = 2.5
    ignore: tuple[str, ...] = ()  # kinds of alarm


@dataclass(frozen=True)
class Health:
    tolerances: Tolerances = field(default_factory=Tolerances)
    raise_s: float = 20.0
    clear_s: float = 60.0
    command: tuple[str, ...] = ()
    command_timeout_s: float = 60.0


_WHOLE = {"stack_pulses": MOST_STACKED, "signal_minutes": 1440, "noise_change_hours": 336}
_NAMES = [each.name for each in fields(Tolerances)]


def read_health(root: Table) -> Health:
    table, usual = root.table("health"), Health()
    health = Health(
        tolerances=_read_limits(table, usual.tolerances),
        raise_s=table.number("raise_s", usual.raise_s, 0, 86_400),
        clear_s=table.number("clear_s", usual.clear_s, 0, 86_400),
        command=table.words("command"),
        command_timeout_s=table.number("command_timeout_s", usual.command_timeout_s, 0.1, 3600),
    )
    table.finish()
    return health


def read_node_tolerances(node: Table, health: Health) -> Tolerances:
    if node.value("health") is None:
        return health.tolerances
    table = node.table("health")
    tolerances = _read_limits(table, health.tolerances)
    table.finish()
    return tolerances


def _read_limits(table: Table, usual: Tolerances) -> Tolerances:
    values = {name: getattr(usual, name) for name in _NAMES}
    for name, default in values.items():
        if name == "ignore":
            given = tuple(kind.strip().lower() for kind in table.words(name))
            values[name] = default if table.value(name) is None else given
        elif name in _WHOLE:
            values[name] = table.integer(name, default, 1, _WHOLE[name])
        else:
            signed = name.endswith(("_v", "_c"))
            values[name] = table.number(name, default, -1000 if signed else 0, 1000 if signed else 1e9)
    for lower in (name for name in _NAMES if "_low_" in name):
        upper = lower.replace("_low_", "_high_")
        if values[lower] >= values[upper]:
            typed = upper if table.value(lower) is None else lower
            cause = f"{lower} ({values[lower]:g}) must be less than {upper} ({values[upper]:g})"
            table.refuse(typed, cause, given=(lower, upper))
    return Tolerances(**values)
