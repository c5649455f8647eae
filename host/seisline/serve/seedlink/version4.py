"""SeedLink 4.0, as the FDSN specifies it (FDSN/SeedLink, protocol.rst): its commands, packets and INFO."""

import json
import re
import struct
from dataclasses import dataclass, field
from datetime import datetime
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from seisline.data.miniseed import as_version_3
from seisline.data.series import ChannelId
from seisline.serve.ring import Slot
from seisline.serve.seedlink import info
from seisline.serve.seedlink.catalogue import Stream
from seisline.serve.seedlink.commands import (
    MOST_SELECTORS,
    MOST_STATIONS,
    MOST_WILDCARDS,
    OK,
    Action,
    Info,
    Subscription,
)
from seisline.settings.channels import HEALTH_LOCATION
from seisline.settings.model import Network
from seisline.text import printable
from seisline.utc import format_time, from_datetime

_HEAD = struct.Struct("<2s2sIQB")
_SELECTOR = re.compile(r"(!?)([A-Z0-9_?*-]{1,40})(?:\.([A-Z0-9?*]{1,2}))?(?::(NATIVE|3))?")
_MOST_PATTERNS = 20_000  # selectors in a connection
_FORMATS = {
    "format": {
        "2": {"mimetype": "application/vnd.fdsn.mseed", "subformat": {"D": "data/generic"}},
        "3": {"mimetype": "application/vnd.fdsn.mseed3", "subformat": {"D": "data/generic"}},
    },
    "filter": {"native": "miniSEED 2, as stored", "3": "converted to miniSEED 3"},
}


class _Selector(NamedTuple):
    negated: bool
    stream: str
    form: str  # the format and subformat
    converts: bool

    def matches(self, stream: ChannelId) -> bool:
        forms = ("2D", "3D")[: 1 + self.converts]
        return fnmatchcase(_stream_id(stream), self.stream) and any(
            fnmatchcase(each, f"{self.form}*") for each in forms
        )


@dataclass(slots=True, eq=False)
class _Subscription(Subscription):
    pattern: str = "*"
    earlier: tuple[str, ...] = ()  # patterns, whose stations are not this one's
    chosen: list[_Selector] = field(default_factory=list)

    def selects(self, stream: ChannelId) -> bool:
        name = f"{stream.network}_{stream.station}"
        if not fnmatchcase(name, self.pattern) or any(fnmatchcase(name, each) for each in self.earlier):
            return False
        matched = [each for each in self.chosen if each.matches(stream)]
        if any(each.negated for each in matched):
            return False
        if stream.location == HEALTH_LOCATION:
            return any(each.stream.startswith(f"{HEALTH_LOCATION}_") or "_U_" in each.stream for each in matched)
        return bool(matched) or all(each.negated for each in self.chosen)

    def converts(self, stream: ChannelId) -> bool:
        return next((each.converts for each in self.chosen if each.matches(stream)), False)


def _stream_id(stream: ChannelId) -> str:
    return "_".join((stream.location, *stream.channel))


def _error(code: str, cause: str) -> bytes:
    return f"ERROR {code} {cause}\r\n".encode()


class Commands:
    def __init__(self, subscriptions: list[Subscription]) -> None:
        self._subscriptions = subscriptions
        self._current: _Subscription | None = None
        self._patterns: list[str] = []
        self._wildcards = self._selectors = 0

    def obey(self, verb: str, arguments: list[str]) -> bytes | Action:
        if verb in ("END", "ENDFETCH") and self._subscriptions:
            for each in self._subscriptions:
                each.dial_up = verb == "ENDFETCH"
            return Action.START
        if verb in ("HELLO", "USERAGENT"):
            return Action.HELLO if verb == "HELLO" else OK
        if verb == "STATION":
            return self._add_station(arguments)
        if verb not in ("SELECT", "DATA", "END", "ENDFETCH", "SLPROTO"):
            return _error("UNSUPPORTED", "no such command")
        if self._current is None or verb == "SLPROTO":
            return _error("UNEXPECTED", "it comes once" if verb == "SLPROTO" else "STATION must come first")
        try:
            return (self._select if verb == "SELECT" else self._position)(self._current, arguments)
        except ValueError:
            return _error("ARGUMENTS", f"{verb} is not well formed")

    def _add_station(self, arguments: list[str]) -> bytes:
        self._current = None
        if len(arguments) != 1 or not re.fullmatch(r"[A-Z0-9_?*-]{1,40}", pattern := arguments[0]):
            return _error("ARGUMENTS", "a station is NET_STA")
        station = exact[1] if (exact := re.fullmatch(r"[A-Z0-9]+_([A-Z0-9]+)", pattern)) else "*"
        self._wildcards += not exact
        if len(self._patterns) >= MOST_STATIONS or self._wildcards > MOST_WILDCARDS:
            return _error("LIMIT", "too many stations")
        earlier = tuple(each for each in self._patterns if not exact or fnmatchcase(pattern, each))
        self._current = _Subscription(station=station, pattern=pattern, earlier=earlier, modulus=None)
        self._subscriptions.append(self._current)
        self._patterns.append(pattern)
        return OK

    def _select(self, current: _Subscription, arguments: list[str]) -> bytes:
        matches = [each for each in map(_SELECTOR.fullmatch, arguments) if each and not (each[1] and each[4])]
        if not matches or len(matches) != len(arguments):
            raise ValueError
        self._selectors += len(matches)
        if len(current.chosen) + len(matches) > MOST_SELECTORS or self._selectors > _MOST_PATTERNS:
            return _error("LIMIT", "too many selectors")
        current.chosen += (_Selector(bool(each[1]), each[2], each[3] or "", each[4] == "3") for each in matches)
        return OK

    def _position(self, current: _Subscription, arguments: list[str]) -> bytes:
        if len(arguments) > 3 or (arguments and not (arguments[0] == "ALL" or arguments[0].isdigit())):
            raise ValueError
        times: list[int | None] = [from_datetime(datetime.fromisoformat(each)) for each in arguments[1:]]
        current.begin_ns, current.end_ns = (*times, None, None)[:2]
        current.sequence = None if not arguments else 0 if arguments[0] == "ALL" else int(arguments[0])
        return OK


def _packet(form: bytes, sequence: int, station: str, payload: bytes) -> bytes:
    return _HEAD.pack(b"SE", form, len(payload), sequence, len(station)) + station.encode() + payload


def data_packet(stream: ChannelId, slot: Slot, converts: bool) -> bytes:
    form, payload = (b"3D", as_version_3(slot.data)) if converts else (b"2D", slot.data)
    return _packet(form, slot.sequence, f"{stream.network}_{stream.station}", payload)


def info_packet(asked: Info, network: Network, streams: list[Stream]) -> bytes:
    document: dict[str, Any] = {"software": info.SOFTWARE, "organization": info.organisation(network)}
    if asked.level in ("FORMATS", *info.LISTINGS):
        document |= _FORMATS
    if asked.level in info.LISTINGS:
        document["station"] = _stations(asked, network, streams)
    elif asked.level == "CAPABILITIES":
        document["capability"] = ["SLPROTO:3.1", "SLPROTO:4.0", "TIME", "SEQWILDCARD"]
    elif asked.level not in ("ID", "FORMATS"):
        document["error"] = {"code": "UNSUPPORTED" if asked.level else "ARGUMENTS", "message": "no such item of INFO"}
    return _packet(b"JE" if "error" in document else b"JI", 0, "", json.dumps(document).encode())


def _stations(asked: Info, network: Network, streams: list[Stream]) -> list[dict[str, Any]]:
    station, selector = (*asked.patterns, "*", "*")[:2]
    pattern, _, form = selector.partition(".")
    listed = []
    for (code, name), own in info.by_station(network, streams).items():
        node, numbers = network.nodes.get(name), [number for each in own for number in (each.first, each.last + 1)]
        entry: dict[str, Any] = {"id": f"{code}_{name}", "description": printable(node.description) if node else ""}
        entry |= {"start_seq": min(numbers, default=0), "end_seq": max(numbers, default=0)}
        if asked.level == "STREAMS":
            entry["stream"] = [
                {"id": _stream_id(each.id), "format": "2", "subformat": "D"}
                | {"start_time": format_time(each.begin_ns), "end_time": format_time(each.end_ns)}
                for each in own
                if _Selector(False, pattern, form, False).matches(each.id)
            ]
        listed += [entry] * fnmatchcase(entry["id"], station)
    return listed
