"""When the receiver was first told of each station, so that a new one is not blamed for the time before."""

from collections.abc import Iterable
from pathlib import Path

from seisline.store.state import read_note, write_note


def read_roster(out: Path) -> dict[str, int] | None:
    """UTC in ns by station: 0 for those that were there when the list began. None if the folder has no list."""
    added: dict[str, int] | None = read_note(out, "roster", {}).get("added_ns")
    return added


def enrol(out: Path, names: Iterable[str], now_ns: int) -> None:
    known = read_roster(out)
    added = dict.fromkeys(names, 0 if known is None else now_ns) | (known or {})
    if added != known:
        write_note(out, "roster", {"added_ns": added})
