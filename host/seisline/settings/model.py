"""A network, as its file describes it."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

from seisline.declared import REQUIRED, Flag, Key, Text, at_most, between, one_of
from seisline.instrument.converters import CONVERTERS
from seisline.instrument.epochs import Instrument
from seisline.settings import sik
from seisline.settings.alerts import Recipient
from seisline.settings.calibrations import CoilSignal
from seisline.settings.channels import USUAL_LOCATION
from seisline.settings.channels import Channel as Channel
from seisline.settings.detection import Detection, StationTriggers
from seisline.settings.location import Corrections, LocationSettings
from seisline.settings.masses import Masses
from seisline.settings.neighbours import Neighbour, NeighbourChannel
from seisline.settings.port_names import is_listening
from seisline.settings.receiver_settings import ReceiverSettings
from seisline.settings.tolerances import Health, Tolerances
from seisline.settings.tremor import Tremor
from seisline_fw.wire.layouts import Layout

MOST_INPUTS = 4
MOST_ID = 4095
NEVER_NS = 2**63 - 1
DIAL_IN_MARK = "/"  # each node that dials in has a line of its own, named LINE/NODE


@dataclass(frozen=True)
class Line:
    name: str
    port: Annotated[str, REQUIRED] = ""

    @property
    def listens(self) -> bool:
        return is_listening(self.port)


@dataclass(frozen=True)
class Link:
    """The way from a node to whatever is above it."""

    parent: str | None  # a concentrator; None for a line of the host
    line: str  # the host's line that its data ends on
    baud: Annotated[int, between(300, 230_400)] = 0
    delay_ms: Annotated[float | None, between(0, 5000)] = None
    delay_error_ms: Annotated[float, between(0, 5000)] = 0.0
    jitter_ms: Annotated[float, between(0, 2000)] = 0.0
    duplex: Flag = False
    input: Annotated[int | None, between(1, MOST_INPUTS)] = None  # the parent's, if the file says which
    elastic: Annotated[bool | None, Key()] = None  # None if the file does not say
    half_duplex: Flag = False
    turnaround_ms: Annotated[float, between(0, 1000)] = 25.0
    key_lead_ms: Annotated[float, between(0, 1000)] = 0.0
    key_tail_ms: Annotated[float, between(0, 1000)] = 0.0
    cts: Flag = False
    throughput: Annotated[float | None, between(20, 23_040)] = None  # bytes a second, if the link limits them
    radio: Annotated[str | None, one_of("sik")] = None
    air_kbps: Annotated[int, between(4, 250)] = 64
    duty_percent: Annotated[int | None, between(1, 100)] = None

    @property
    def bytes_per_s(self) -> float:
        """That it can sustain."""
        of_radio = sik.throughput(self.air_kbps, self.duty_percent or 100) if self.radio else math.inf
        return min(self.baud / 10, self.throughput or of_radio)

    @property
    def is_slower_than_its_baud(self) -> bool:
        return self.bytes_per_s < self.baud / 10

    @property
    def dither_us(self) -> int:
        """How long its senders may hold a frame: one turn of its packet radio."""
        return round(sik.air_times(self.air_kbps).turn_s * 1e6) if self.radio else 0

    @property
    def place(self) -> tuple[str, int] | None:
        """The host's line or the concentrator's input at its upper end; None for whichever input is free."""
        return (self.line, 0) if not self.parent else (self.parent, self.input) if self.input else None

    def can_share_with(self, other: "Link") -> bool:
        return self.half_duplex and other.half_duplex and self.baud == other.baud

    @property
    def dials_in(self) -> bool:
        return self.parent is None and DIAL_IN_MARK in self.line


_NO_LINK = Link(None, "")


class Position(NamedTuple):
    latitude: Annotated[float | None, between(-90, 90)] = None
    longitude: Annotated[float | None, between(-180, 180)] = None
    elevation: Annotated[float | None, between(-12_000, 9000)] = None

    @property
    def is_known(self) -> bool:
        return self.latitude is not None and self.longitude is not None


@dataclass(frozen=True)
class Concentrator:
    name: str
    id: Annotated[int, between(1, MOST_ID)]
    link: Link
    tolerances: Tolerances
    position: Position
    description: Text = ""

    @property
    def sends_words(self) -> bool:
        return False


class StationEpoch(NamedTuple):
    """What is true of a whole station for a time. The fields after the times are also a `Station`'s."""

    start_ns: int
    end_ns: int  # NEVER_NS if it is open
    layout: Layout
    channels: tuple[Channel, ...]
    position: Position
    link: Link
    format: Annotated[str, one_of("frames", "words")] = "frames"
    clock: Annotated[str, one_of("free", "gnss")] = "free"
    calibrations: tuple[tuple[int, CoilSignal], ...] = ()


@dataclass(frozen=True, kw_only=True)
class Station:
    """As it is in its last epoch, which is what its board is built for. `at` gives it as it was."""

    name: str
    id: Annotated[int, between(1, MOST_ID), REQUIRED] = 0
    link: Link
    description: Text = ""
    layout: Layout
    channels: tuple[Channel, ...]
    usual_load: Annotated[float | None, between(1, 10_000)] = None  # bytes a second, if the file says
    format: str
    clock: str
    prefer: Annotated[str, one_of("repair", "latency")] = "repair"
    card: Flag = False
    calibrations: tuple[tuple[int, CoilSignal], ...]  # daily, each at its second after midnight UTC
    position: Position
    epochs: tuple[StationEpoch, ...]  # oldest first, with no gaps
    is_closed: bool
    corrections: Corrections
    instrument: Instrument
    triggers: StationTriggers
    tolerances: Tolerances
    masses: Masses | None = None

    @property
    def service(self) -> tuple[int, int]:
        """When it opened and closed."""
        return self.epochs[0].start_ns, self.epochs[-1].end_ns

    def at(self, time_ns: int) -> "Station":
        """A time outside every epoch takes the nearest one."""
        if len(self.epochs) == 1:
            return self
        epoch = next((each for each in reversed(self.epochs) if each.start_ns <= time_ns), self.epochs[0])
        board = self.instrument.at(epoch.channels[0].code, max(time_ns, epoch.start_ns))
        fields = {name: getattr(epoch, name) for name in epoch._fields[2:]}
        return replace(self, instrument=replace(self.instrument, latest=board), **fields)

    def stays(self) -> list[tuple[int, int, Position]]:
        """The start and end of its time in each place."""
        groups = (list(group) for _, group in groupby(self.epochs, lambda epoch: epoch.position))
        return [(group[0].start_ns, group[-1].end_ns, group[0].position) for group in groups]

    def channels_for(self, layout: Layout, time_ns: int) -> tuple[Channel, ...] | None:
        """Those of the nearest epoch with that layout: a board seldom changes at the very time that the file gives."""
        fitting = (epoch for epoch in self.epochs if epoch.layout is layout)
        epoch = min(fitting, key=lambda each: max(each.start_ns - time_ns, time_ns - each.end_ns + 1, 0), default=None)
        return epoch.channels if epoch else None

    @property
    def profile(self) -> str:
        return self.layout.profile

    @property
    def sends_words(self) -> bool:
        """Whether each sample goes by itself as two bytes, and not in frames."""
        return self.format == "words"

    @property
    def is_steered(self) -> bool:
        """Whether GNSS pulls its samples onto the UTC grid. A converter with its own crystal is only timed by it."""
        return self.clock == "gnss" and not CONVERTERS[self.instrument.latest.converter].own_rate


Node = Station | Concentrator


def _doi(typed: str) -> str:
    doi = re.sub(r"(?i)^(doi:\s*|(https?://)?(dx\.)?doi\.org/)", "", typed)
    if doi and not re.fullmatch(r"10\.[0-9.]+/\S+", doi):
        raise ValueError(f'{doi!r} is not a DOI, such as "10.7914/SN/XX"')
    return doi


class Credit(NamedTuple):
    """What data centres ask of a network. Each is empty unless the file gives it."""

    operator: Text = ""
    licence: Annotated[str, at_most(5000)] = ""
    doi: Annotated[str, AfterValidator(_doi)] = ""


@dataclass(frozen=True)
class Network:
    code: str
    description: str
    credit: Credit
    lines: dict[str, Line]
    concentrators: dict[str, Concentrator]
    stations: dict[str, Station]  # those that have a place in the wiring
    receiver: ReceiverSettings
    detection: Detection
    location: LocationSettings
    health: Health
    tremor: Tremor
    alerts: tuple[Recipient, ...]
    source: str  # the file's name, for messages
    text: str  # the copy of it that is stored
    every_station: dict[str, Station] = field(default_factory=dict)  # with closed ones whose places others have taken
    neighbours: tuple[Neighbour, ...] = ()
    is_early_copy: bool = False  # stored by release 1 or 2

    def at(self, time_ns: int) -> "Network":
        """With each station as it was then. Of two that have had one place, the one then in service has it."""
        then = {
            name: replace(each.at(time_ns), is_closed=each.service[1] <= time_ns)
            for name, each in self.every_station.items()
        }
        order = sorted(then.values(), key=lambda each: (each.is_closed, each.service[0] > time_ns, each.service[1]))
        return replace(self, stations=self.with_places([], order, then), every_station=then)

    def with_places(self, sure: list[Station], others: list[Station], every: dict[str, Station]) -> dict[str, Station]:
        """Of `every` station: the `sure` ones, and each of the `others` in turn if its ID and its place are free."""
        nodes: list[Node] = [*self.concentrators.values(), *sure]
        places = {node.link.place or node.name: node.link for node in nodes}
        fed = Counter(link.parent for link in places.values())
        ids, names = {station.id for station in sure}, {station.name for station in sure}
        for station in others:
            link, place = station.link, station.link.place or station.name
            is_free = place not in places and not (link.parent and fed[link.parent] >= MOST_INPUTS)
            if link.line and station.id not in ids and (is_free or link.can_share_with(places.get(place, _NO_LINK))):
                places[place] = link
                fed[link.parent] += is_free
                ids.add(station.id)
                names.add(station.name)
        return {name: station for name, station in every.items() if name in names}

    @cached_property
    def start_ns(self) -> int:
        """When its first station opened."""
        return min(station.service[0] for station in self.every_station.values())

    @cached_property
    def nodes(self) -> dict[str, Node]:
        return {**self.concentrators, **self.stations}

    @cached_property
    def children(self) -> dict[str, list[Node]]:
        """By concentrator, the nodes that feed it."""
        children: dict[str, list[Node]] = {name: [] for name in self.concentrators}
        for node in self.nodes.values():
            if node.link.parent:
                children[node.link.parent].append(node)
        return children

    def loading(self, concentrator: str) -> list[Node]:
        """The nodes that take a share of its trunk."""
        return [node for node in self.children[concentrator] if not (isinstance(node, Station) and node.is_closed)]

    @cached_property
    def node_on_line(self) -> dict[str, Node]:
        """By line, a node that is wired straight to it. A line that nothing feeds is left out."""
        return {node.link.line: node for node in self.nodes.values() if node.link.parent is None}

    @cached_property
    def _by_place(self) -> dict[object, list[Node]]:
        places: dict[object, list[Node]] = {}
        for node in self.nodes.values():
            places.setdefault(node.link.place or node.name, []).append(node)
        return places

    def sharing(self, node: Node) -> list[Node]:
        """The nodes on its line or input, with itself. Only a half-duplex channel has several."""
        return self._by_place.get(node.link.place or node.name, [node])

    def inputs(self, concentrator: str) -> dict[int, Node]:
        """A node of each input, by its number. Those that name no input take the free ones in the file's order.

        A fifth stands in for the closed station whose place it has taken, so that the others keep their inputs.
        """
        children = self.children[concentrator]
        if len(self.every_station) > len(self.stations):
            every: list[Node] = [*self.concentrators.values(), *self.every_station.values()]
            listed = [node for node in every if node.link.parent == concentrator]
            later = [node for node in listed[MOST_INPUTS:] if node.name in self.nodes and not node.link.input]
            order = [later.pop(0) if later and not (n.name in self.nodes or n.link.input) else n for n in listed]
            children = sorted(children, key=lambda child: [node.name for node in order].index(child.name))
        taken = {node.link.input: node for node in children if node.link.input}
        free = (number for number in range(1, MOST_INPUTS + 1) if number not in taken)
        return dict(sorted({node.link.input or next(free): node for node in children}.items()))

    def input_of(self, node: Node) -> int | None:
        inputs = self.inputs(node.link.parent) if node.link.parent else {}
        return next((number for number, child in inputs.items() if child is node or number == node.link.input), None)

    def channel_location(self, station: str, code: str) -> str:
        channels = self.stations[station].channels if station in self.stations else ()
        return next((channel.location for channel in channels if channel.code == code), USUAL_LOCATION)

    @cached_property
    def neighbour_channels(self) -> dict[tuple[str, str], NeighbourChannel]:
        """By station and channel code. Of two locations with one code, it is the first."""
        channels = [channel for neighbour in self.neighbours for channel in neighbour.channels]
        return {(each.codes[1], each.codes[3]): each for each in reversed(channels)}

    def find(self, typed: str) -> Node | None:
        """The node whose name the user typed, in any letter case."""
        return next((node for name, node in self.nodes.items() if name.upper() == typed.strip().upper()), None)

    def path(self, node: Node) -> list[Node]:
        """The node, then each concentrator on its way to the host."""
        path = [node]
        while path[-1].link.parent:
            path.append(self.concentrators[path[-1].link.parent])
        return path

    def stations_on(self, line: str) -> list[str]:
        return [name for name, station in self.stations.items() if station.link.line == line]

    def buffers(self, station: Station) -> bool:
        """Whether it may fall behind in an earthquake: its own link is elastic, or a trunk above it is."""
        if station.link.elastic is not None or station.sends_words:
            return bool(station.link.elastic)
        return any(hop.link.elastic for hop in self.path(station))

    def reachable(self, node: Node) -> bool:
        """Whether the host has a return path all the way to it."""
        return all(hop.link.duplex for hop in self.path(node))
