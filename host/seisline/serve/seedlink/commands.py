"""A client's commands, with no I/O: bytes in, replies and a request out.

The forms and replies follow ringserver's slclient.c, libslink's network.c and ObsPy's seedlinkconnection.py.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import Enum, auto
from fnmatch import fnmatchcase
from typing import NamedTuple

from seisline.data.series import ChannelId
from seisline.settings.channels import HEALTH_LOCATION
from seisline.utc import SECOND, from_datetime

SEQUENCE_MODULUS = 1 << 24
LONGEST_COMMAND = 255
MOST_STATIONS = 5000
MOST_WILDCARDS = 64
MOST_SELECTORS = 64  # for each station
MOST_PATTERNS = 256  # different selectors in a connection
MOST_COMMANDS = 20_000  # before data flows

OK = b"OK\r\n"
ERROR = b"ERROR\r\n"
_SELECTOR = re.compile(r"(!?)(?:([A-Z0-9?*-]{2})?([A-Z0-9?*]{3})(?:\.([DECOTL?]))?|\.?([DECOTL]))")
_CODE = re.compile(r"[A-Z0-9?*]{1,8}")


class ProtocolError(Exception):
    """The client has passed a limit, and the connection ends."""


class Selector(NamedTuple):
    negated: bool
    location: str
    channel: str
    kind: str

    def matches(self, stream: ChannelId) -> bool:
        return (
            self.kind in "D?"  # every record in the ring is data
            and fnmatchcase(stream.location.ljust(2, "-"), self.location)
            and fnmatchcase(stream.channel, self.channel)
        )

    @property
    def asks_for_health(self) -> bool:
        """By their location or their band code. A program that takes everything expects ground motion."""
        return not self.negated and (self.location == HEALTH_LOCATION or self.channel.startswith("U"))


@dataclass(slots=True, eq=False)
class Subscription:
    network: str = "*"
    station: str = "*"
    selectors: list[Selector] = field(default_factory=list)
    sequence: int | None = None
    begin_ns: int | None = None
    end_ns: int | None = None
    dial_up: bool = False
    modulus: int | None = SEQUENCE_MODULUS  # of the sequence number; version 4 gives it whole

    @property
    def is_wildcard(self) -> bool:
        return not self.station.isalnum()

    def selects(self, stream: ChannelId) -> bool:
        if not (fnmatchcase(stream.station, self.station) and fnmatchcase(stream.network, self.network)):
            return False
        matched = [selector for selector in self.selectors if selector.matches(stream)]
        if any(selector.negated for selector in matched):
            return False
        if stream.location == HEALTH_LOCATION:
            return any(selector.asks_for_health for selector in matched)
        return bool(matched) or all(selector.negated for selector in self.selectors)

    def converts(self, stream: ChannelId) -> bool:
        """To miniSEED 3."""
        return False


class Action(Enum):
    HELLO = auto()
    CAT = auto()
    START = auto()
    BYE = auto()


class Info(NamedTuple):
    level: str
    patterns: tuple[str, ...] = ()


Later = Callable[[list[Subscription]], Callable[[str, list[str]], bytes | Action]]


class Negotiation:
    def __init__(self, has_station: Callable[[str, str], bool], later: Later | None = None) -> None:
        """`later` makes what obeys the commands of version 4."""
        self.version4: Callable[[str, list[str]], bytes | Action] | None = None
        self._later = later
        self.subscriptions: list[Subscription] = []
        self.started = False
        self._has_station = has_station
        self._everything = Subscription()  # uni-station mode serves the whole network, as ringserver does
        self._current: Subscription | None = self._everything
        self._batch = False
        self._unfinished = b""
        self._commands = 0
        self._wildcards = 0
        self._patterns: dict[str, Selector] = {}

    def feed(self, received: bytes) -> Iterator[bytes | Action | Info]:
        """Replies to send, and things for the server to do, in order."""
        *lines, self._unfinished = re.split(rb"[\r\n]", self._unfinished + received)
        if max(map(len, (*lines, self._unfinished))) > LONGEST_COMMAND:
            raise ProtocolError("command too long")
        for line in lines:
            if words := line.decode("ascii", "replace").upper().split():
                outcome = self._command(words[0], words[1:])
                if outcome is not None:
                    yield outcome

    def _command(self, verb: str, arguments: list[str]) -> bytes | Action | Info | None:
        if verb == "BYE":
            return Action.BYE
        if verb == "INFO":
            return Info(arguments[0] if arguments else "", tuple(arguments[1:]))
        if self.started:
            return None  # a reply would land in the middle of the data
        self._commands += 1
        if self._commands > MOST_COMMANDS:
            raise ProtocolError("too many commands")
        if self.version4:
            outcome = self.version4(verb, arguments)
            self.started = outcome is Action.START
            return outcome
        if [verb, *arguments] == ["SLPROTO", "4.0"] and self._later and not self.subscriptions:
            self.version4 = self._later(self.subscriptions)
            return OK
        if verb in ("HELLO", "CAT"):
            return Action[verb]
        if verb == "BATCH":
            self._batch = True
            return OK
        if verb == "END":
            self.started = bool(self.subscriptions)
            return Action.START if self.started else ERROR
        try:
            self._configure(verb, arguments)
        except ValueError:
            return None if self._batch else ERROR
        if verb in ("DATA", "FETCH", "TIME") and self._current is self._everything:
            self.subscriptions, self.started = [self._everything], True
            return Action.START
        return None if self._batch else OK

    def _configure(self, verb: str, arguments: list[str]) -> None:
        if verb == "CAPABILITIES" or (verb == "SLPROTO" and re.fullmatch(r"3\.[0-9]+", " ".join(arguments))):
            return
        if verb == "STATION":
            self._current = None  # what follows a refused station must not change the one before it
            self._current = self._add_station(arguments)
        elif self._current is None:
            raise ValueError("no station")
        elif verb == "SELECT" and len(self._current.selectors) + len(arguments) <= MOST_SELECTORS:
            added = [self._pattern(text) for text in arguments]
            self._current.selectors = self._current.selectors + added if added else []
        elif verb in ("DATA", "FETCH") and len(arguments) <= 2:
            sequence = int(arguments[0], 16) % SEQUENCE_MODULUS if arguments else None
            self._current.begin_ns = _time(arguments[1]) if len(arguments) == 2 else None
            self._current.sequence, self._current.end_ns, self._current.dial_up = sequence, None, verb == "FETCH"
        elif verb == "TIME" and 1 <= len(arguments) <= 2:
            begin = _time(arguments[0])
            # Clients round the end down to a second, so the window takes in the whole of that second.
            end = _time(arguments[1]) + SECOND if len(arguments) == 2 else None
            if end is not None and end <= begin:
                raise ValueError("the window ends before it begins")
            self._current.sequence, self._current.begin_ns, self._current.end_ns = None, begin, end
        else:
            raise ValueError("unknown command")

    def _pattern(self, text: str) -> Selector:
        if text not in self._patterns:
            if len(self._patterns) >= MOST_PATTERNS:
                raise ProtocolError("too many selectors")
            self._patterns[text] = _selector(text)
        return self._patterns[text]

    def _add_station(self, arguments: list[str]) -> Subscription:
        if not 1 <= len(arguments) <= 2 or not all(map(_CODE.fullmatch, arguments)):
            raise ValueError("bad codes")
        subscription = Subscription(station=arguments[0], network=arguments[1] if len(arguments) == 2 else "*")
        self._wildcards += subscription.is_wildcard
        if len(self.subscriptions) >= MOST_STATIONS or self._wildcards > MOST_WILDCARDS:
            raise ProtocolError("too many stations")
        if not subscription.is_wildcard and not self._has_station(subscription.network, subscription.station):
            raise ValueError("unknown station")
        self.subscriptions.append(subscription)
        return subscription


def _selector(text: str) -> Selector:
    match = _SELECTOR.fullmatch(text)
    if not match:
        raise ValueError("bad selector")
    return Selector(bool(match[1]), match[2] or "??", match[3] or "???", match[4] or match[5] or "?")


def _time(text: str) -> int:
    match = re.fullmatch(r"([0-9]{4})((?:,[0-9]{1,2}){2,5})(?:[.,][0-9]*)?", text)
    if not match:
        raise ValueError("bad time")
    month, day, hour, minute, second = (*map(int, match[2].split(",")[1:]), 0, 0, 0)[:5]
    return from_datetime(datetime(int(match[1]), month, day, hour, minute, second, tzinfo=UTC))
