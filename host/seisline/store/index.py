"""The index of day files. What the ledger says counts only while a file is as indexed.

A file that is not as it was left becomes *unaccounted*: it may hold samples that the ledger lacks, so whatever is added
to it is first compared with what it holds. It may also lack some, so its day is noted as one to repair.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from seisline.data.folder import OutFolder
from seisline.data.miniseed import read_extents
from seisline.data.sds import day_files, day_of
from seisline.ranges import Range
from seisline.store.state import set_note
from seisline.utc import DAY

TO_REPAIR, REPAIRED = "to-repair", "repaired"  # notes, each with a period


class Entry(NamedTuple):
    size: int = 0
    crc: int | None = 0  # None until the file has been read
    is_unaccounted: bool = False


def note_period(db: sqlite3.Connection, kind: str, start_ns: int, end_ns: int) -> None:
    set_note(db, f"{kind}/{start_ns}/{end_ns}", [start_ns, end_ns])


def noted_periods(db: sqlite3.Connection, kind: str) -> list[Range]:
    rows = db.execute("SELECT value FROM notes WHERE name GLOB ?", (f"{kind}/*",))
    return sorted((start_ns, end_ns) for start_ns, end_ns in (json.loads(row[0]) for row in rows))


def drop_period(db: sqlite3.Connection, kind: str, start_ns: int, end_ns: int) -> None:
    db.execute("DELETE FROM notes WHERE name = ?", (f"{kind}/{start_ns}/{end_ns}",))


def _size_of(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


class Index:
    """Names are paths within the folder. Hold `lock_days`, and commit the database afterwards."""

    def __init__(self, db: sqlite3.Connection, out: Path) -> None:
        self._db, self._out = db, out

    def get(self, name: str) -> Entry | None:
        row = self._db.execute("SELECT size, crc, unaccounted FROM files WHERE name = ?", (name,)).fetchone()
        return Entry(*row) if row else None

    def put(self, name: str, entry: Entry) -> None:
        if entry.size:
            self._db.execute("REPLACE INTO files VALUES (?, ?, ?, ?, ?, NULL)", (name, day_of(name) // DAY, *entry))
        else:
            self.forget(name)

    def forget(self, name: str) -> None:
        self._db.execute("DELETE FROM files WHERE name = ?", (name,))

    def take_as_it_is(self, name: str, *, is_unaccounted: bool) -> None:
        path = self._out / name
        content = path.read_bytes() if path.exists() else b""
        self.put(name, Entry(len(content), zlib.crc32(content), is_unaccounted))

    def check(self, name: str, *, content: bool = False) -> Entry:
        """By its size, and perhaps by every byte."""
        path, entry = self._out / name, self.get(name)
        size = _size_of(path)
        crc = zlib.crc32(path.read_bytes()) if content and size else None
        if entry is None:
            entry = Entry(size, crc if size else 0, bool(size))
        elif size != entry.size or (None not in (crc, entry.crc) and crc != entry.crc):
            note_period(self._db, TO_REPAIR, day_of(name), day_of(name) + DAY)
            entry = Entry(size, crc if size else 0, True)
        elif crc in (None, entry.crc):
            return entry
        else:
            entry = entry._replace(crc=crc)
        self.put(name, entry)
        return entry

    def note_spans(self, name: str) -> None:
        """For the FDSN's availability service. They are forgotten whenever the file changes."""
        is_due = self._db.execute("SELECT 1 FROM files WHERE name = ? AND spans IS NULL", (name,)).fetchone()
        if is_due and name.startswith(OutFolder(Path()).archive.name):
            spans = read_extents((self._out / name).read_bytes())
            self._db.execute("UPDATE files SET spans = ? WHERE name = ?", (json.dumps(spans), name))

    def days(self) -> list[int]:
        """The newest first."""
        return [row[0] for row in self._db.execute("SELECT DISTINCT day FROM files ORDER BY day DESC")]

    def names(self, day: int) -> list[str]:
        return [row[0] for row in self._db.execute("SELECT name FROM files WHERE day = ?", (day,))]

    def unindexed(self) -> Iterator[str]:
        """Files of an earlier release, or of a state that was lost. It lists the whole folder."""
        folder = OutFolder(self._out)
        for day in day_files(folder.raw):
            within = day.path.relative_to(folder.raw)
            for name in (f"{root.name}/{within}" for root in (folder.raw, folder.archive)):
                if not self.get(name):
                    yield name
