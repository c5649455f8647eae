"""The `[neighbours.NAME]` tables: other people's stations, taken from their SeedLink server."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, PlainValidator

from seisline.declared import REQUIRED, Flag, Key, Names, shown
from seisline.errors import InputError
from seisline.instrument.parts import OTHER_SENSORS
from seisline.settings.alerts import NAME_RULE
from seisline.settings.channels import HEALTH_LOCATION
from seisline.settings.table import Table
from seisline.typed_files import parse_xml, read_bytes

MOST_NEIGHBOURS = 32
MOST_CHANNELS = 600  # of one neighbour
MOST_BYTES = 30_000_000
_USUAL_PORT = 18000
_SERVER = re.compile(r"(?:\[([0-9A-Fa-f:.]{2,45})\]|((?:[\w-]{1,63}\.)*[\w-]{1,63}\.?))(?::([0-9]{1,5}))?", re.ASCII)
_CODES = re.compile(r"[A-Z0-9]{1,2}\.[A-Z0-9]{1,5}\.[A-Z0-9]{0,2}\.[A-Z0-9]{3}")  # that miniSEED 2 can hold
_SEISMOMETERS, _ACCELEROMETER = "HLP", "N"  # SEED's instrument codes


class NeighbourChannel(NamedTuple):
    """As its latest epoch has it."""

    codes: tuple[str, str, str, str]
    rate: float
    sensitivity: float  # counts for each unit of its input; 1 if it is not stated
    end_ns: float  # infinite while it is in service
    site: str

    @property
    def has_sensitivity(self) -> bool:
        return self.sensitivity != 1

    @property
    def unit(self) -> str:
        """Of its input, by SEED's instrument code."""
        code = self.codes[3][1]
        return "m/s" if code in _SEISMOMETERS else OTHER_SENSORS.get(code, OTHER_SENSORS[""]).unit


def _server(text: object) -> tuple[str, int]:
    match = _SERVER.fullmatch(text.strip()[:261]) if isinstance(text, str) else None
    if match and 0 < (port := int(match[3] or _USUAL_PORT)) < 65536:
        return (match[1] or match[2]).lower(), port
    raise ValueError(f'{shown(text)} is not HOST or HOST:PORT, such as "shake.example.org:18000"')


def _patterns(texts: tuple[str, ...]) -> tuple[str, ...]:
    if len(texts) > MOST_CHANNELS:
        raise ValueError(f"more than the limit of {MOST_CHANNELS}")
    patterns = tuple(".".join(code.strip().replace("--", "") for code in text.upper().split(".")) for text in texts)
    for pattern in patterns:
        if not re.fullmatch(r"([A-Z0-9?*]{0,8}\.){3}[A-Z0-9?*]{0,8}", pattern):
            raise ValueError(f'{shown(pattern)} is not NET.STA.LOC.CHA, such as "AM.R1234.00.EH?"')
    return patterns


@dataclass(frozen=True)
class Neighbour:
    name: str
    server: Annotated[tuple[str, int], PlainValidator(_server), REQUIRED] = ("", 0)
    file: Annotated[str, Key("stationxml", required=True)] = ""
    patterns: Annotated[Names, AfterValidator(_patterns), Key("channels", "a list of NET.STA.LOC.CHA")] = ()
    enabled: Flag = True
    trigger: Flag = False
    channels: tuple[NeighbourChannel, ...] = ()
    stationxml: bytes = field(default=b"", repr=False)
    networks: tuple[Any, ...] = field(default=(), repr=False, compare=False)  # ObsPy's, with only those channels


def copy_name(name: str) -> str:
    return f"{name}.xml"


def read_neighbours(
    root: Table, code: str, own: set[str], folder: Path | None, copies: Path | None
) -> tuple[Neighbour, ...]:
    """`folder` is the network file's. A stored copy finds its StationXML in `copies`, and a capture's has none."""
    neighbours: dict[str, Neighbour] = {}
    owners = dict.fromkeys(own, "this network")

    def is_ours(network: str, station: str) -> bool:
        return network == code and station in own

    for name, table in root.named("neighbours", *NAME_RULE, MOST_NEIGHBOURS).items():
        each = table.read_all(Neighbour(name.lower()))
        if folder and table.is_sound("stationxml", "channels"):
            try:
                each = _described(each, folder / each.file.replace("\\", "/"), is_ours)
            except InputError as error:
                table.refuse("stationxml", str(error))
        elif copies:
            with suppress(InputError):  # our own stations must not need it
                each = _described(each, copies / copy_name(each.name), is_ours)
        for network, station in sorted({channel.codes[:2] for channel in each.channels}):
            if station in owners:
                cause = f"{network}.{station} has the code of a station of {owners[station]}"
                table.refuse(None, f"{cause}: name the others in 'channels'")
            owners[station] = f"the neighbour {each.name}"
        neighbours[each.name] = each
    return tuple(neighbours.values())


def _described(neighbour: Neighbour, path: Path, is_ours: Callable[[str, str], bool]) -> Neighbour:
    from obspy import read_inventory  # slow to import

    if "\0" in str(path) or not path.is_file():
        raise InputError(f"{path}: no such file")
    content = read_bytes(path, MOST_BYTES)
    inventory = parse_xml(path, content, lambda file: read_inventory(file, format="STATIONXML"), "StationXML")
    epochs = (_channel(network, station, each) for network in inventory for station in network for each in station)
    latest = {each.codes: each for each in sorted(epochs, key=lambda each: each.end_ns)}
    # Two networks that take each other's stations each list the other's too.
    offered = {".".join(codes): latest[codes] for codes in sorted(latest) if not is_ours(*codes[:2])}
    patterns = neighbour.patterns
    for pattern in patterns:
        if not any(fnmatchcase(name, pattern) for name in offered):
            raise InputError(f"{path}: it has no channel {pattern}, apart from any of this network's own")
    chosen = [each for name, each in offered.items() if any(fnmatchcase(name, pattern) for pattern in patterns)]
    chosen = chosen or _best_sensors(list(offered.values()))
    if not chosen:
        raise InputError(f"{path}: it describes no channel of a seismometer: ask its source for level=response")
    if len(chosen) > MOST_CHANNELS:
        raise InputError(f"{path}: {len(chosen)} channels are more than the limit of {MOST_CHANNELS}")
    for name in (".".join(each.codes) for each in chosen):
        if not _CODES.fullmatch(name):
            raise InputError(f"{path}: the archive cannot hold the codes of {shown(name)}")
    networks = tuple(_narrowed(inventory, {each.codes for each in chosen}))
    return replace(neighbour, channels=tuple(chosen), stationxml=content, networks=networks)


def _codes(network: Any, station: Any, channel: Any) -> tuple[str, str, str, str]:
    return network.code, station.code, channel.location_code, channel.code


def _channel(network: Any, station: Any, channel: Any) -> NeighbourChannel:
    scale = channel.response.instrument_sensitivity if channel.response else None
    sensitivity = abs(scale.value) if scale and scale.value and math.isfinite(scale.value) else 1.0
    end_ns = channel.end_date.ns if channel.end_date else math.inf
    site = " ".join((station.site.name or "").split())[:200]
    return NeighbourChannel(
        _codes(network, station, channel), float(channel.sample_rate or 0), sensitivity, end_ns, site
    )


def _best_sensors(channels: list[NeighbourChannel]) -> list[NeighbourChannel]:
    """Of each station: the last in service, then a seismometer before an accelerometer, the fastest, and the first."""
    of_ground = [
        each
        for each in channels
        if each.codes[3][1:2] in (*_SEISMOMETERS, _ACCELEROMETER) and each.codes[2] != HEALTH_LOCATION
    ]
    best: dict[tuple[str, str], tuple[str, str]] = {}
    for each in sorted(of_ground, key=lambda each: (-each.end_ns, each.codes[3][1] == _ACCELEROMETER, -each.rate)):
        best.setdefault(each.codes[:2], (each.codes[2], each.codes[3][:2]))
    return [each for each in of_ground if best[each.codes[:2]] == (each.codes[2], each.codes[3][:2])]


def _narrowed(inventory: Any, chosen: set[tuple[str, str, str, str]]) -> Iterator[Any]:
    for network in map(copy, inventory):
        stations = list(map(copy, network))
        for station in stations:
            station.channels = [each for each in station if _codes(network, station, each) in chosen]
        network.stations = [station for station in stations if station.channels]
        if network.stations:
            yield network
