"""A TOML file that a person typed: its text, the line of each key, and the mistakes found in it so far."""

import re
import tomllib
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

from seisline.errors import InputError
from seisline.typed_files import read_text_and_guess

KeyPath = tuple[str | int, ...]  # a number is a table's place in a list of tables

MOST_MISTAKES = 100
MOST_KEY_PARTS = 16  # tomllib's time and memory grow as the square of this
MOST_WORD = 200  # characters of an unquoted key or number
_MOST_REREAD = 2_000_000  # characters parsed again, to find syntax errors after the first

_COMMENT_OR_STRING = re.compile(
    r'''#[^\n]*+|"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|\'\'\'.*?(?:'{3,5}|\Z)|"(?:\\[^\n]|[^"\\\n])*+"?|'[^'\n]*+'?''',
    re.DOTALL,
)
_LIMITS = {
    re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MOST_KEY_PARTS}}}"): f"a key has over {MOST_KEY_PARTS} dotted parts",
    re.compile(rf"(?<![\w-])[\w-]{{{MOST_WORD + 1}}}"): f"a key or number has over {MOST_WORD} characters",
}
_BOOLEAN = re.compile(r"^([ \t]*+[\w-]++[ \t]*+=[ \t]*+)(true|false)(?=[ \t]*+(#|$))", re.IGNORECASE | re.MULTILINE)
_HEADER = re.compile(r"\s*+\[(\[?)([^\[\],]++)(?:\]\]?(?!\s*+[,\]])|$)")
_KEY = re.compile(r"""\s*+["']?([\w-]++)["']?\s*+(?:[=:]|$|(?<=\s)\S)""")
# In Western text, letters outside ASCII come one or two at a time in a word. Other alphabets give runs and symbols.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|\b[À-ÿ]{2}\b|[^\0-\x7fÀ-ÿŒœŠš°µ±²³§©«»¡¿€·\u2013\u2014\u2018\u2019“”…]|[^\0-\x7f]{4}|[A-Za-z][²³±][A-Za-z]"
)


def fold(key: str) -> str:
    return key.strip().lower()


def read_toml_text(path: Path, most_bytes: int) -> str:
    """Text that is not Unicode is taken as Windows-1252, unless what lies outside its comments then looks wrong."""
    text, guessed = read_text_and_guess(path, most_bytes)
    if guessed:
        uncommented = _COMMENT_OR_STRING.sub(lambda match: "" if match[0][0] == "#" else match[0], text)
        if odd := _NOT_WESTERN.search(uncommented):
            line = uncommented.count("\n", 0, odd.start()) + 1
            raise InputError(f"{path}, line {line}: the text is in an encoding that cannot be told: save it as UTF-8")
    return text


class Source:
    """Reading goes on after a mistake, so that one run shows them all."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.text = text
        self.lost_a_table = False  # to a broken heading, so a name that is not found may be there after all
        self._mistakes: dict[str, int] = {}  # the line of each message
        self._doubtful: set[KeyPath] = set()

    def values(self) -> dict[str, Any]:
        self._check_limits()
        lines = _BOOLEAN.sub(lambda match: match[1] + match[2].lower(), self.text).split("\n")
        rereads = _MOST_REREAD // (len(self.text) + 1)
        while True:
            try:
                return tomllib.loads("\n".join(lines))
            except RecursionError:
                raise InputError(f"{self.name}: not valid TOML: nested too deeply") from None
            except ValueError as error:
                place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
                number = int(place[1]) if place else len(lines)
                self._note(number, f"{self.name}: not valid TOML: {str(error)[-200:]}")
            rereads -= 2
            if rereads < 0 or not self._drop_statement(lines, number - 1):
                self.stop()

    def refuse(self, path: KeyPath, cause: str, *, spoils: bool = True) -> None:
        """Note a mistake. If it `spoils` the value there, nothing more is said of that value."""
        if self.is_doubtful(path):
            return
        if spoils:
            self.doubt(path)
        known = _folded(path)
        while known and known not in self._lines:
            known = known[:-1]
        line = self._lines.get(known, 0)
        keys = ".".join(part[:40] for part in path if isinstance(part, str))
        self._note(line, f"{self.name}{f', line {line}' if line else ''}{f': {keys}' if keys else ''}: {cause}")

    def doubt(self, path: KeyPath) -> None:
        self._doubtful.add(_folded(path))

    def is_doubtful(self, path: KeyPath) -> bool:
        if not self._doubtful:
            return False
        folded = _folded(path)
        return any(folded[:length] in self._doubtful for length in range(1, len(folded) + 1))

    def stop_if_wrong(self) -> None:
        if self._mistakes:
            self.stop()

    def stop(self) -> NoReturn:
        raise InputError("\n".join(sorted(self._mistakes, key=self._mistakes.__getitem__)))

    def _note(self, line: int, message: str) -> None:
        self._mistakes[message] = line
        if len(self._mistakes) == MOST_MISTAKES:
            self._mistakes[f"{self.name}: stopped after {MOST_MISTAKES} mistakes"] = len(self.text)
            self.stop()

    def _check_limits(self) -> None:
        bare = _COMMENT_OR_STRING.sub(lambda match: "s" * (match[0][0] != "#") + "\n" * match[0].count("\n"), self.text)
        for pattern, cause in _LIMITS.items():
            if found := pattern.search(bare):
                line = bare.count("\n", 0, found.start()) + 1
                raise InputError(f"{self.name}, line {line}: {cause}")

    def _drop_statement(self, lines: list[str], index: int) -> bool:
        """Blank the broken statement at that line, or the whole table if it is a heading. False if that is unsure."""
        try:
            tomllib.loads("\n".join(lines[:index]))
        except (ValueError, RecursionError):
            return False
        if not lines[index].strip():
            return False
        is_heading = lines[index].lstrip().startswith("[") or ("]" in lines[index] and "[" not in lines[index])
        self.lost_a_table |= is_heading
        self._doubtful.update(path for path, line in self._lines.items() if line == index + 1)
        lines[index] = ""
        for later in range(index + 1, len(lines)):
            if _HEADER.match(lines[later]) or (not is_heading and _KEY.match(lines[later])):
                break
            lines[later] = ""
        return True

    @cached_property
    def _lines(self) -> dict[KeyPath, int]:
        lines: dict[KeyPath, int] = {}
        listed: dict[KeyPath, int] = {}
        section: KeyPath = ()
        for number, line in enumerate(self.text.split("\n"), 1):
            if header := _HEADER.match(line):
                section = tuple(fold(part).strip("\"'") for part in header[2].split("."))
                lines.setdefault(section, number)
                if header[1]:
                    listed[section] = listed.get(section, 0) + 1
                    section = (*section, listed[section])
                    lines[section] = number
            elif key := _KEY.match(line):
                lines.setdefault((*section, fold(key[1])), number)
        return lines


def _folded(path: KeyPath) -> KeyPath:
    return tuple(fold(part) if isinstance(part, str) else part for part in path)
