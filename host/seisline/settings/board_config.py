"""What a node's firmware needs to know of the network file, and the `config.json` that carries it to the board."""

import json
import math
import zlib
from dataclasses import asdict, dataclass
from typing import Any

from seisline.instrument.converters import CONVERTERS, USUAL_CONVERTER
from seisline.settings.budget import allowance
from seisline.settings.model import Network, Node, Station
from seisline.settings.turns import TurnSettings, channel_of, turn_settings
from seisline_fw.node import CONFIG_VERSION
from seisline_fw.wire.words import FAST_BAUD_FOR_1200


@dataclass(frozen=True, kw_only=True)
class _Settings:
    """The fields have the names that they have in `config.json`, which omits those that are None."""

    version: int = CONFIG_VERSION
    name: str
    id: int
    baud: int
    duplex: bool
    us_per_byte: int  # the node's share of the lines above it
    key: str | None
    dials_in: bool | None  # None for false, so that a board of release 1 still matches its network file
    half_duplex: TurnSettings | None
    cts: bool | None
    dither_us: int | None

    @property
    def checksum(self) -> int:
        """A board reports this, so that the host can tell if it was flashed from another network file.

        The shares of the lines are left out: they move a little whenever a neighbour is added.
        """
        kept = self._without("us_per_byte", "key", "share", "trip_ms")
        return zlib.crc32(json.dumps(kept, sort_keys=True).encode()) & 0xFFFFFF

    def as_config(self) -> dict[str, Any]:
        return self._without() | {"settings": self.checksum}

    def _without(self, *names: str) -> dict[str, Any]:
        return asdict(self, dict_factory=lambda items: {k: v for k, v in items if v is not None and k not in names})


@dataclass(frozen=True, kw_only=True)
class StationSettings(_Settings):
    role: str = "outstation"
    format: str
    layout: int
    prefer: str
    clock: str
    card: bool
    calibrations: list[list[int]]  # each the second of the day, then a CoilSignal
    # These are None at their defaults, so that a board of release 1 still matches its network file.
    converter: str | None
    own_crystal: bool | None
    converter_gain: int | list[int] | None  # a list only if its channels differ
    masses: bool | None
    decimation: str | None
    elastic: bool | None


@dataclass(frozen=True, kw_only=True)
class InputSettings:
    input: int
    baud: int
    duplex: bool
    format: str
    id: int | None  # this and the layout only for words: frames say whose they are, and what they hold
    layout: int | None
    us_per_byte: int
    half_duplex: TurnSettings | None
    dither_us: int | None


@dataclass(frozen=True, kw_only=True)
class ConcentratorSettings(_Settings):
    role: str = "concentrator"
    format: str = "frames"
    paced_us_per_byte: int | None  # only if its trunk sustains less than its baud
    inputs: list[InputSettings]


BoardSettings = StationSettings | ConcentratorSettings


def uart_baud(node: Node) -> int:
    """What the node's own UART is set to. Words fill a 1200 baud line, so they leave a little faster."""
    return FAST_BAUD_FOR_1200 if node.sends_words and node.link.baud == 1200 else node.link.baud


def board_settings(network: Network, node: Node, key: bytes | None = None) -> BoardSettings:
    turns = turn_settings(node.link) if node.link.half_duplex else None
    if not isinstance(node, Station):
        is_paced = node.link.is_slower_than_its_baud and not turns
        return ConcentratorSettings(
            name=node.name,
            id=node.id,
            baud=node.link.baud,
            duplex=node.link.duplex,
            us_per_byte=_us_per_byte(network, node),
            key=key.hex() if key else None,
            dials_in=node.link.dials_in or None,
            half_duplex=turns,
            cts=node.link.cts or None,
            dither_us=node.link.dither_us or None,
            paced_us_per_byte=int(1e6 / node.link.bytes_per_s) if is_paced else None,
            inputs=[_input(network, number, child) for number, child in network.inputs(node.name).items()],
        )
    equipment = node.instrument.latest
    gains = [node.instrument.epochs[each.code][-1].equipment.converter_gain for each in node.channels]
    return StationSettings(
        name=node.name,
        id=node.id,
        baud=uart_baud(node),
        duplex=network.reachable(node),  # without a way back for requests, the room is better spent on repair
        us_per_byte=_us_per_byte(network, node),
        key=key.hex() if key else None,
        dials_in=node.link.dials_in or None,
        half_duplex=turns,
        cts=node.link.cts or None,
        dither_us=node.link.dither_us or None,
        format=node.format,
        layout=node.layout.number,
        prefer=node.prefer,
        clock=node.clock,
        card=node.card,
        calibrations=[[second, *signal] for second, signal in node.calibrations],
        converter=None if equipment.converter == USUAL_CONVERTER else equipment.converter,
        own_crystal=bool(CONVERTERS[equipment.converter].own_rate) or None,
        converter_gain=gains if len(set(gains)) > 1 else None if gains[0] == 1 else gains[0],
        masses=bool(node.masses) or None,
        decimation="fir" if equipment.fir else None,
        elastic=network.buffers(node) or None,
    )


def board_config(network: Network, node: Node, key: bytes | None = None) -> dict[str, Any]:
    """The content of the node's `config.json`, which is what the firmware takes."""
    return board_settings(network, node, key).as_config()


def _input(network: Network, number: int, node: Node) -> InputSettings:
    return InputSettings(
        input=number,
        baud=node.link.baud,
        duplex=node.link.duplex,
        format="words" if node.sends_words else "frames",
        id=node.id if node.sends_words else None,
        layout=node.layout.number if isinstance(node, Station) and node.sends_words else None,
        us_per_byte=_us_per_byte(network, *network.sharing(node)),
        half_duplex=channel_of(network, node).head_settings() if node.link.half_duplex else None,
        dither_us=node.link.dither_us or None,
    )


def _us_per_byte(network: Network, *nodes: Node) -> int:
    return math.ceil(1e6 / sum(allowance(network, node) for node in nodes))
