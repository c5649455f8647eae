"""DETECT.INP, the settings file of the Port Vila detector."""

import difflib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from seisline.data.series import ChannelId
from seisline.errors import InputError
from seisline.settings.detection import MOST_POST_S, MOST_WINDOW_S, Detection, TriggerSettings
from seisline.typed_files import read_typed_text

MOST_BYTES = 1_000_000
MOST_LINE = 2000
_NUMBERS = {
    "PreTriggerWindow": ("pre_s", 0, MOST_WINDOW_S),
    "MinPostTriggerWindow": ("min_post_s", 1, MOST_POST_S),
    "MaxPostTriggerWindow": ("max_post_s", 1, MOST_POST_S),
    "TriggerTimeWindow": ("window_s", 0.01, MOST_WINDOW_S),
    "TriggersInWindow": ("stations", 1, 4095),
    "ThresholdEnergyWindow": ("busy_channels", 0, 4095),
    "TriggerGain": ("", 1.1, 1000),
    "TriggerEnergyGain": ("", 0, 1000),
    "QuakeEnergyGain": ("", 0.5, 1000),
    "ThresholdEnergy": ("", 0, 100_000),
    "Samplingfrequency": ("", 0.01, 100_000),
}
_COUNTS = ("stations", "busy_channels")
_SWITCHED = ("TriggerEnabled", "HypoEnabled")
_USED = (*_NUMBERS, *_SWITCHED, "StationID", "Stat")
_UNUSED = {
    name: reason
    for reason, names in {
        "the records state this": "ClockSource Ch Gain",
        "--out says where events go": "PathName LogPathName",
        "it concerns the old recorder": "FFTEEnabled FFTEnabled RebootEnabled RebootTime TriggerSource "
        "ChannelBufferSize NumberOfExtBuffers AgencyName",
    }.items()
    for name in names.split()
}
_NAMES = {name.lower(): name for name in (*_USED, *_UNUSED)}
_SWITCHES = dict.fromkeys(("on", "true", "yes", "1"), True) | dict.fromkeys(("off", "false", "no", "0"), False)
# A statement ends at a semicolon. If that was forgotten, it ends at any name with an equals sign, or at a known name.
_BREAK = re.compile(rf";|(?<=[^\s=:])[\s,]+(?=[A-Za-z]\w*\s*=|(?:{'|'.join(_NAMES)})[\s:]+[^\s;])", re.IGNORECASE)
_STATEMENT = re.compile(r"([A-Za-z]\w*)\s*[=:]?\s*(.*)")


class _Statement(NamedTuple):
    place: str
    name: str
    value: str


@dataclass
class DetectSettings:
    detection: Detection = field(default_factory=Detection)
    channels: dict[str, bool] = field(default_factory=dict)  # StationID: whether it triggers
    used: dict[str, Any] = field(default_factory=dict)
    unused: dict[str, str] = field(default_factory=dict)  # with the reason

    @property
    def locates(self) -> bool:
        return bool(self.used.get("HypoEnabled", True))

    def trigger_at(self, rate: float) -> TriggerSettings:
        """ThresholdEnergy counts samples: the old recorder's, if the file gives its rate, and else the channel's."""
        seconds = self.used.get("ThresholdEnergy", 0) / self.used.get("Samplingfrequency", rate)
        return replace(self.detection.trigger, confirm_s=seconds)

    def entry_for(self, channel: ChannelId) -> str | None:
        """DVPZ is the Z component of DVP. It may also be the whole code of a station."""
        names = (channel.station + channel.channel[-1:], channel.station)
        return next((name for name in names if name in self.channels), None)

    def report(self, recorded: Iterable[ChannelId]) -> dict[str, Any]:
        entries = {channel: self.entry_for(channel) for channel in recorded}
        return {
            "used": self.used,
            "unused": self.unused,
            "on": [name for name, on in self.channels.items() if on],
            "off": [name for name, on in self.channels.items() if not on],
            "without_records": [name for name in self.channels if name not in entries.values()],
            "not_listed": [str(channel) for channel, entry in entries.items() if entry is None],
        }


def read_detect_inp(path: Path) -> DetectSettings:
    settings = DetectSettings()
    station: str | None = None
    stated: dict[str, Any] = {}
    places = {}
    for statement in _statements(path):
        place, name, value = statement
        if name == "StationID":
            station = value.upper()
            if not re.fullmatch(r"[\w.-]+", station):
                raise InputError(f"{place}: StationID must be one name, such as DVPZ, not {value!r}")
            settings.channels.setdefault(station, True)
        elif name == "Stat":
            if station is None:
                raise InputError(f"{place}: Stat comes before any StationID")
            settings.channels[station] = _once(stated, f"Stat of {station}", _switch(statement), place)
        elif name in _USED:
            parsed = _switch(statement) if name in _SWITCHED else _number(statement)
            settings.used[name], places[name] = _once(stated, name, parsed, place), place
        elif name in ("Ch", "Gain") and re.search("[A-Za-z]{2}", value):  # a misspelt Stat may hide in it
            raise InputError(f"{place}: {name} must be a number, not {value!r}")
        elif name in _UNUSED:
            settings.unused[name] = _UNUSED[name]
        elif name.lower() in ("on", "off") or (station and value.lower() in ("on", "off") and name.lower()[:2] == "st"):
            raise InputError(
                f"{place}: {f'{name} {value}'.strip()!r} is not understood: write 'Stat= ON;' or 'Stat= OFF;'"
            )
        elif len(settings.unused) < 200:
            near = difflib.get_close_matches(name.lower(), _NAMES, 1, 0.8)
            settings.unused[name] = "unknown setting" + (f"; did you mean {_NAMES[near[0]]}?" if near else "")
    if not settings.used and not settings.channels:
        raise InputError(f"{path}: no detector settings, such as 'TriggersInWindow= 1;'")
    settings.detection = _detection(settings.used, places)
    return settings


def _statements(path: Path) -> Iterator[_Statement]:
    for number, line in enumerate(read_typed_text(path, MOST_BYTES).split("\n"), 1):
        place = f"{path}, line {number}"
        if len(line) > MOST_LINE:
            raise InputError(f"{place}: longer than the limit of {MOST_LINE} characters")
        for text in _BREAK.split(" ".join(line.replace("\ufeff", "").partition("#")[0].split())):
            if match := _STATEMENT.fullmatch(text.strip()):
                yield _Statement(place, _NAMES.get(match[1].lower(), match[1]), match[2].strip("\"' ,"))
            elif re.search(r"\w", text):
                raise InputError(f"{place}: {text.strip()[:40]!r} is not of the form 'Name= value;'")


def _once(stated: dict[str, Any], name: str, value: Any, place: str) -> Any:
    if stated.setdefault(name, value) != value:
        raise InputError(f"{place}: {name} is given twice, with different values")
    return value


def _switch(statement: _Statement) -> bool:
    place, name, value = statement
    if value.lower() not in _SWITCHES:
        raise InputError(f"{place}: {name} must be ON, OFF, TRUE or FALSE, not {value!r}")
    return _SWITCHES[value.lower()]


def _number(statement: _Statement) -> float:
    place, name, value = statement
    key, low, high = _NUMBERS[name]
    # A comma before three digits could mark thousands or decimals.
    match = re.fullmatch(r"([+-]?(?:\d+\.?\d*|\.\d+|\d+,\d\d?)(?:e[+-]?\d+)?) ?(?:s|secs?|seconds?)?", value.lower())
    if not match:
        raise InputError(f"{place}: {name} must be a number, such as 5 or 5.0, not {value!r}")
    number = float(match[1].replace(",", "."))
    if not low <= number <= high:
        raise InputError(f"{place}: {name} is {value}, outside {low:g} to {high:g}")
    if key in _COUNTS and not number.is_integer():
        raise InputError(f"{place}: {name} must be a whole number, not {value}")
    return int(number) if key in _COUNTS else number


def _detection(used: dict[str, Any], places: dict[str, str]) -> Detection:
    values = {key: used[name] for name, (key, _, _) in _NUMBERS.items() if key and name in used}
    usual = Detection()
    greatest = values.setdefault("max_post_s", max(usual.max_post_s, values.get("min_post_s", 0)))
    if values.setdefault("min_post_s", min(usual.min_post_s, greatest)) > greatest:
        raise InputError(f"{places['MinPostTriggerWindow']}: MinPostTriggerWindow is more than MaxPostTriggerWindow")
    trigger = usual.trigger.with_threshold(used.get("TriggerGain", usual.trigger.threshold))
    release = min(used.get("QuakeEnergyGain", trigger.release), trigger.threshold)
    trigger = replace(trigger, release=release, confirm_ratio=used.get("TriggerEnergyGain", trigger.threshold))
    return Detection(enabled=used.get("TriggerEnabled", True), trigger=trigger, count_channels=True, **values)
