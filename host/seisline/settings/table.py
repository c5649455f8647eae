"""Typed reading of a TOML table. A wrong value is noted with its file, line and cause, and reads as the default."""

import difflib
import re
import reprlib
from collections.abc import Sequence
from datetime import date, datetime, time
from typing import Any, NoReturn, TypeVar

from seisline.errors import InputError
from seisline.settings import toml_source
from seisline.settings.toml_source import KeyPath, fold
from seisline.utc import parse_time

Default = TypeVar("Default")
_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 60
shown = _brief.repr  # a value for a message, however long or deep it is


class Source(toml_source.Source):
    def parse(self) -> "Table":
        return Table(self, (), self.values())


class Table:
    """Keys match in any letter case. `finish` refuses every key that nothing asked for."""

    def __init__(self, source: Source, path: KeyPath, values: dict[str, Any]) -> None:
        self.source = source
        self.path = path
        self.context = ""  # added to each message
        self._values = values
        self._folded: dict[str, list[Any]] = {}
        for name, value in values.items():
            self._folded.setdefault(fold(name), []).append(value)
        self._asked: set[str] = set()

    def refuse(self, key: str | None, cause: str, *, given: Sequence[str] = ()) -> None:
        """`given` are the other keys that the verdict rests on. If one of them is wrong, that is mistake enough."""
        if self.is_sound(*given):
            self.source.refuse((*self.path, key) if key else self.path, cause + self.context, spoils=bool(key))

    def fail(self, key: str | None, cause: str) -> NoReturn:
        """For a mistake that leaves no sense in reading on."""
        self.refuse(key, cause)
        self.source.stop()

    def is_sound(self, *keys: str) -> bool:
        return not any(self.source.is_doubtful((*self.path, key)) for key in keys)

    def value(self, key: str) -> Any:
        """The value as TOML gave it, or None."""
        self._asked.add(key)
        found = self._folded.get(key, [None])
        if len(found) > 1:
            if all(isinstance(each, dict) for each in found) and len(set().union(*found)) == sum(map(len, found)):
                return {name: value for each in found for name, value in each.items()}
            self.refuse(key, "given twice, in different letter case")
        return found[0]

    def require(self, *keys: str) -> None:
        for key in keys:
            if self.value(key) is None:
                typed = difflib.get_close_matches(key, self._folded, 1, 0.75)
                found = f" (found '{typed[0]}')" if typed else ""
                self.refuse(None, f"the key '{key}' is missing{found}", given=[key])
                self.source.doubt((*self.path, key))
                self._asked.update(typed)

    def text(self, key: str, default: Default, longest: int = 500) -> str | Default:
        value = self.value(key)
        if isinstance(value, str) and len(value) <= longest:
            return value.strip()
        if isinstance(value, str):
            self.refuse(key, f"longer than the limit of {longest} characters")
        elif value is not None:
            self.refuse(key, f"must be text in quotes, not {shown(value)}")
        return default

    def choice(self, key: str, default: Default, choices: Sequence[str]) -> str | Default:
        value = self.text(key, None)
        if value is not None and value.lower() in choices:
            return value.lower()
        if value is not None:
            self.refuse(key, f"{shown(value)} is not one of {', '.join(choices)}")
        return default

    def flag(self, key: str, default: Default) -> bool | Default:
        value = self.value(key)
        if isinstance(value, bool):
            return value
        if value is not None:
            self.refuse(key, f"must be true or false without quotes, not {shown(value)}")
        return default

    def number(self, key: str, default: Default, low: float, high: float) -> float | Default:
        value = self.value(key)
        if type(value) in (int, float):
            if low <= value <= high:
                return float(value)
            self.refuse(key, f"{shown(value)} is outside {low:g} to {high:g}")
        elif value is not None:
            self.refuse(key, f"must be a number without quotes, not {shown(value)}")
        return default

    def numbers(self, key: str, default: tuple[float, ...], low: float, high: float, most: int) -> tuple[float, ...]:
        """A list of them, or one alone."""
        value = self.value(key)
        values = value if isinstance(value, list) else [value]
        if len(values) <= most and all(type(each) in (int, float) and low <= each <= high for each in values):
            return tuple(map(float, values))
        if value is not None:
            self.refuse(key, f"must be a list of up to {most} numbers from {low:g} to {high:g}, not {shown(value)}")
        return default

    def integer(self, key: str, default: Default, low: int, high: int) -> int | Default:
        value = self.number(key, None, low, high)
        if value is not None and value.is_integer():
            return int(value)
        if value is not None:
            self.refuse(key, f"must be a whole number, not {value}")
        return default

    def moment(self, key: str, default: Default) -> int | Default:
        """A date or time, quoted or not, in nanoseconds."""
        value = self.value(key)
        if value is None:
            return default
        text = value.isoformat() if isinstance(value, date | datetime) else value
        try:
            return parse_time(text[:100] if isinstance(text, str) else shown(text), key)
        except InputError as error:
            self.refuse(key, str(error).removeprefix(f"{key}: "))
        return default

    def time_of_day(self, key: str, default: int | None) -> int | None:
        """Seconds after midnight UTC; None for "off", and after a mistake."""
        value = self.value(key)
        if value is None:
            return default
        text = value.isoformat() if isinstance(value, time) else fold(value) if isinstance(value, str) else ""
        if match := re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?z?", text):
            return int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)
        if text != "off":
            self.refuse(key, f'{shown(value)} is neither a time of day, such as "06:00:00", nor "off"')
        return None

    def words(self, key: str) -> tuple[str, ...]:
        """A list of texts, such as a program and its arguments."""
        value = self.value(key) or []
        if isinstance(value, list) and all(isinstance(word, str) for word in value):
            return tuple(value)
        self.refuse(key, f'must be a list of texts, such as ["one", "two"], not {shown(value)}')
        return ()

    def table(self, key: str) -> "Table":
        """The table under `key`; an empty one if there is none."""
        return self._child((key,), self.value(key))

    def table_list(self, key: str) -> list["Table"]:
        value = self.value(key) or []
        if isinstance(value, list):
            return [self._child((key, number), item) for number, item in enumerate(value, 1)]
        self.refuse(key, f"must be a list of tables, each headed [[{self._heading(key)}]]")
        return []

    def given(self, *keys: str) -> dict[str, Any]:
        """The values of those of the keys that it has."""
        return {key: value for key in keys if (value := self.value(key)) is not None}

    def with_values(self, values: dict[str, Any]) -> "Table":
        """Another table, whose mistakes are put down to this one."""
        table = Table(self.source, self.path, values)
        table.context = self.context
        return table

    def names(self) -> list[str]:
        return [name.strip() for name in self._values]

    def named_tables(self) -> list[tuple[str, "Table"]]:
        """Every entry, where the keys are names that the user chose."""
        self._asked.update(self._folded)
        return [(name.strip(), self._child((name,), value)) for name, value in self._values.items()]

    def _heading(self, key: str | int) -> str:
        return ".".join(part[:40] for part in (*self.path, key) if isinstance(part, str))

    def _child(self, place: KeyPath, value: Any) -> "Table":
        if value is not None and not isinstance(value, dict):
            self.source.refuse((*self.path, *place), f"must be a table, headed [{self._heading(place[0])}]")
        return Table(self.source, (*self.path, *place), value if isinstance(value, dict) else {})

    def finish(self) -> None:
        for name in self._values:
            if fold(name) not in self._asked:
                near = difflib.get_close_matches(fold(name)[:100], self._asked, 1)
                hint = f"did you mean '{near[0]}'?" if near else f"the keys here are {', '.join(sorted(self._asked))}"
                self.refuse(name or " ", f"unknown key; {hint}")
                if near and near[0] not in self._folded:
                    self.source.doubt((*self.path, near[0]))
