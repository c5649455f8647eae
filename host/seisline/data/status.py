"""The state of the network at one moment: the content of `status.json` and `summary.json`."""

import re
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

from seisline.faults import Fault

if TYPE_CHECKING:
    from pydantic import TypeAdapter

STATUS_VERSION = 1


@dataclass(slots=True)
class ClockStatus:
    source: str = "none"  # "none", "one-way", "two-way" or "gnss"
    offset_s: float | None = None  # how far the node's clock has run ahead of UTC since it was first heard
    drift_ppm: float | None = None  # positive: the crystal is fast
    uncertainty_s: float | None = None
    measured_delay_ms: float | None = None  # of its uplink, by two-way exchange
    doubtful: bool = False


@dataclass(slots=True)
class NodeStatus:
    """A station or concentrator, and with it the link above it."""

    kind: str  # "station" or "concentrator"
    uplink: str  # the concentrator above it; empty if it is on a line of the host
    line: str
    baud: int
    description: str = ""
    channels: list[str] = field(default_factory=list)
    state: str = "unheard"  # "unheard", "up" or "silent"
    last_heard: str | None = None
    silent_s: float | None = None
    latency_s: float | None = None  # age of the oldest sample of the latest live frame, on arrival
    frames: int = 0
    line_load: float = 0.0  # the share of its uplink that good frames have filled
    samples_received: int = 0
    samples_missing: int = 0
    samples_repaired: int = 0
    samples_backfilled: int = 0
    samples_clipped: int = 0
    gaps: int = 0
    gains_used: list[int] = field(default_factory=list)
    reboots: int = 0
    reset_cause: str | None = None
    firmware: str | None = None
    settings: str | None = None
    settings_match: bool | None = None  # whether the board was built from this network file's settings
    clock: ClockStatus = field(default_factory=ClockStatus)
    health: dict[str, float] = field(default_factory=dict)
    input: int | None = None  # of the concentrator above it
    samples_overflowed: int = 0  # an elastic station's buffer had no room for them
    behind_s: float = 0.0  # of samples that wait in that buffer
    longest_behind_s: float = 0.0
    firmware_match: bool | None = None  # whether it has the firmware that is installed on the host
    recent_load: float = 0.0  # `line_load`, of the last minute or so
    samples_absent: int = 0  # due before its first boot, between boots and since its last sample
    absences: int = 0
    complete_percent: float | None = None
    health_time: str | None = None
    availability: str = ""  # see availability.py
    silent_since: str | None = None


@dataclass(slots=True)
class LineStatus:
    port: str
    baud: int
    state: str = "unheard"  # "unheard", "up", "silent", or "closed" while the port cannot be opened
    bytes: int = 0
    frames: int = 0
    damaged_frames: int = 0


@dataclass(slots=True)
class NeighbourStatus:
    """A station that comes from another SeedLink server."""

    neighbour: str
    server: str
    network: str
    description: str = ""
    channels: list[str] = field(default_factory=list)
    state: str = "unheard"  # "unheard", "up" or "silent"
    last_heard: str | None = None
    silent_s: float | None = None
    latency_s: float | None = None  # age of the last sample of its latest record, on arrival
    samples_received: int = 0
    damaged_records: int = 0


@dataclass(frozen=True, slots=True)
class Alarm:
    node: str
    kind: str
    channel: str  # empty unless it concerns one channel of a station
    message: str
    since: str


@dataclass(frozen=True, slots=True)
class Triggered:
    """An event that is still being recorded, and so has no folder yet."""

    time: str  # of its first trigger
    stations: int


@dataclass(slots=True)
class Status:
    network: str
    time: str
    host_synchronised: bool = True
    stations: dict[str, NodeStatus] = field(default_factory=dict)
    concentrators: dict[str, NodeStatus] = field(default_factory=dict)
    lines: dict[str, LineStatus] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)
    triggered: Triggered | None = None
    shaking: dict[str, Any] | None = None  # of the last ten minutes: its `time`, and the peaks of its `stations`
    neighbours: dict[str, NeighbourStatus] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        """Not by `asdict`, whose deep copies take a tenth of a large receiver's time."""
        document = {"version": STATUS_VERSION, **_fields(self)}
        document |= {"faults": list(map(_fields, self.faults)), "alarms": list(map(_fields, self.alarms))}
        document["triggered"] = self.triggered and _fields(self.triggered)
        document["lines"] = {name: _fields(line) for name, line in self.lines.items()}
        document["neighbours"] = {name: _fields(each) for name, each in self.neighbours.items()}
        for key, nodes in (("stations", self.stations), ("concentrators", self.concentrators)):
            document[key] = {name: _fields(node) | {"clock": _fields(node.clock)} for name, node in nodes.items()}
        return document


def status_from_json(document: bytes | dict[str, Any]) -> Status:
    """Of any release. Raises ValueError."""
    return _adapter().validate_json(document) if isinstance(document, bytes) else _adapter().validate_python(document)


@cache
def _adapter() -> "TypeAdapter[Status]":
    from pydantic import TypeAdapter

    return TypeAdapter(Status)


def headline(node: str, message: str) -> str:
    """A fault or an alarm in one line, which says where it is."""
    return message if not node or node in re.split(r"[\s:;,()']+", message) else f"{node}: {message}"


def _fields(record: Any) -> dict[str, Any]:
    return {name: getattr(record, name) for name in record.__slots__}
