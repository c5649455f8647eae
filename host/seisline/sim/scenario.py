"""Everything about a simulation that the network file does not say, and that the receiver is never told."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from seisline.instrument.parts import Equipment
from seisline.settings.model import Station


class Outage(NamedTuple):
    link: str  # the node whose uplink is cut
    start_s: float
    length_s: float


class Reboot(NamedTuple):
    node: str
    at_s: float
    keeps_number: bool = False  # as a board does that cannot store its count of boots


class Stall(NamedTuple):
    """The link takes bytes and delivers none. Then its buffer empties."""

    link: str
    start_s: float
    length_s: float
    drain: float = 1.0  # the delay that it sheds each second; at 1, all that waited comes when the stall ends


class Swing(NamedTuple):
    """Of every board's temperature, each in a phase of its own."""

    kelvin: float  # either way
    period_s: float = 86_400.0


class Reroute(NamedTuple):
    link: str
    at_s: float
    change_ms: float
    both_ways: bool = True  # or else only towards the host


class Command(NamedTuple):
    at_s: float
    station: str
    order: int
    arguments: Sequence[int] = ()


class Condition(NamedTuple):
    """A station's real state."""

    equipment: Equipment | None = None  # None: as in the network file
    battery_v: float = 12.6
    alarm_word: int = 0
    thermometer: bool = True  # it reads the crystal's temperature, or else a constant one
    dead: bool = False  # the converter reads zero
    sky: bool = True  # GNSS has a fix
    sentence_delay_s: float = 0.15  # after the pulse that it names
    weeks_behind: int = 0  # the GNSS receiver's date


def _healthy(station: Station, seconds: float) -> Condition:
    return Condition()


def _true_clock(seconds: float, utc_ns: int) -> tuple[int, bool]:
    return utc_ns, True


@dataclass(frozen=True)
class Scenario:
    inputs: Sequence[Path] = ()
    duration_s: float | None = None
    start_ns: int | None = None
    seed: int = 0
    drift_ppm: float | None = None  # None: each station draws its own
    swings: Sequence[Swing] = ()  # by default 8 K a day, which moves no crystal whose drift is given
    ber: float = 0.0
    burst_bits: float = 1.0  # the mean length of a burst of errors, in which each bit is a toss of a coin
    outages: Sequence[Outage] = ()
    reboots: Sequence[Reboot] = ()
    reroutes: Sequence[Reroute] = ()
    stalls: Sequence[Stall] = ()
    delays: Mapping[str, Sequence[float]] = field(default_factory=dict)  # by link: one a second, in seconds
    orders: Sequence[Command] = ()
    jitter_shape: str = "uniform"  # or "exponential" or "normal", each with the uniform's mean
    spike_share: float = 0.0  # of frames, held up by as much as half a second more
    port_batch_ms: float = 0.0  # the host's ports hand over bytes this often
    hide_delays: bool = False  # the receiver is not given `delay_ms`
    first_counter: int = 0
    condition: Callable[[Station, float], Condition] = _healthy
    host_clock: Callable[[float, int], tuple[int, bool]] = (
        _true_clock  # what it reads, and whether it claims to be right
    )
    rebuilt: dict[str, dict[str, Any]] = field(default_factory=dict)  # by node: what its board has, unlike the file
