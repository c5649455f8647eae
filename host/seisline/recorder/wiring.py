"""All that the recorder knows of the network."""

from typing import Any, NamedTuple

ClosedPorts = dict[str, tuple[str, str]]  # by line: the cause, and its Detail


class Caller(NamedTuple):
    """A node that dials in."""

    line: str
    name: str
    proof: tuple[int, int]  # the kind and the node of its proof's frame
    baud: int
    key: bytes | None


class Wire(NamedTuple):
    """A line that a node feeds."""

    port: str
    baud: int
    framed: bool  # or else it carries words
    duplex: bool
    stations: tuple[str, ...]
    caller: Caller | None
    turns: dict[str, Any] | None = None  # what the head of a half-duplex channel is built from
    dither_us: int = 0


class Wiring(NamedTuple):
    wires: dict[str, Wire]  # by line
    lines: tuple[str, ...]  # all of the network file's
    network: str  # that file's text, for the capture
