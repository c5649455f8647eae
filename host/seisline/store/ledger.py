"""The receiver's state: which counters of which boots are in the archive, and at what times."""

import json
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from seisline.data.folder import OutFolder
from seisline.errors import InputError
from seisline.ranges import Range
from seisline.store.index import Index, drop_period, note_period, noted_periods
from seisline.store.state import get_note, open_sound_state, reading, set_note

MOST_BOOTS_A_STATION = 1000  # that a late frame can still be matched to
HOLES_KEPT_S = 60 * 86_400
_SENT_BRIDGE_NS = 3600 * 10**9  # a shorter gap does not begin a new row


class BootRow(NamedTuple):
    """One boot of one station: a row of `lives`. Counters here have their wraps counted in."""

    row: int
    station: int
    number: int
    layout: int
    wrong_line: str  # empty unless it was heard on a line that is not its own
    wanted_from: int  # nothing before this is asked for
    highest: int
    heard_utc_ns: int | None = None  # when the highest counter was live
    heard_host_boot: str | None = None
    heard_steady_s: float | None = None
    is_impostor: bool = False


class TimeMark(NamedTuple):
    """A tick that was timed from live arrivals. Late samples are timed from the marks around them."""

    counter: int
    utc_ns: int
    error_s: float
    period_ns: float
    doubtful: bool


class Sent(NamedTuple):
    """A time in which a station's archived samples came in one layout."""

    station: str
    layout: int
    first_ns: int
    last_ns: int


def read_sent(out: Path) -> list[Sent]:
    """It only reads, so a receiver may be running. Release 1 kept no such record."""
    with suppress(sqlite3.Error), reading(out) as db:
        return [Sent(*row) for row in db.execute("SELECT * FROM sent ORDER BY station, first_ns")]
    return []


def read_boots(out: Path, station: int) -> list[tuple[BootRow, list[TimeMark]]]:
    """Those that were heard at a known time. It only reads."""
    with suppress(sqlite3.Error), reading(out) as db:
        query = "SELECT * FROM lives WHERE station = ? AND heard_utc_ns IS NOT NULL AND NOT impostor"
        boots = [BootRow(*row) for row in db.execute(query, (station,))]
        spans = (db.execute("SELECT anchors FROM spans WHERE life = ? ORDER BY first", (each.row,)) for each in boots)
        marks = [[TimeMark(*mark) for row in rows for mark in json.loads(row[0])] for rows in spans]
        return list(zip(boots, marks, strict=True))
    return []


class Ledger:
    """Changes last only once `save` returns."""

    def __init__(self, out: Path, *, durable: bool) -> None:
        try:
            self._db = open_sound_state(out, durable=durable)
        except sqlite3.Error as error:
            raise InputError(f"{OutFolder(out).ledger}: {error}") from None
        self.index = Index(self._db, out)

    def periods(self, kind: str) -> list[Range]:
        return noted_periods(self._db, kind)

    def note_period(self, kind: str, period: Range) -> None:
        note_period(self._db, kind, *period)

    def drop_period(self, kind: str, period: Range) -> None:
        with self._db:
            drop_period(self._db, kind, *period)

    def take_from(self, other: Path) -> None:
        """The boots of a rebuild of the same captures."""
        with reading(other) as db:
            for table in ("lives", "spans", "sent"):
                for row in db.execute(f"SELECT * FROM {table}"):
                    self._db.execute(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", row)
            for name in ("filed", "boots", "links"):
                if (value := get_note(db, name)) is not None:
                    self.set_note(name, value)

    def timed_spans(self, station: int | None = None) -> list[tuple[int, int, Range, list[TimeMark]]]:
        """Each with its boot and its station."""
        rows = self._db.execute(
            "SELECT life, station, first, end, anchors FROM spans JOIN lives USING (life)"
            " WHERE anchors != '[]' AND NOT impostor AND (?1 IS NULL OR station = ?1)",
            (station,),
        )
        return [(row[0], row[1], row[2:4], [TimeMark(*mark) for mark in json.loads(row[4])]) for row in rows]

    def move_marks(self, shift_ns: Callable[[int, int], int]) -> None:
        """`shift_ns` takes a station's ID and a time."""
        for boot, station, (first, _), marks in self.timed_spans():
            moved = [mark._replace(utc_ns=mark.utc_ns + shift_ns(station, mark.utc_ns)) for mark in marks]
            self._db.execute(
                "UPDATE spans SET anchors = ? WHERE life = ? AND first = ?", (json.dumps(moved), boot, first)
            )

    def replace_span(self, boot: int, first: int, parts: list[tuple[int, int, list[TimeMark]]]) -> None:
        self._db.execute("DELETE FROM spans WHERE life = ? AND first = ?", (boot, first))
        for *span, marks in parts:
            self._db.execute("REPLACE INTO spans VALUES (?, ?, ?, ?)", (boot, *span, json.dumps(marks)))

    def note(self, name: str, default: Any = None) -> Any:
        return get_note(self._db, name, default)

    def set_note(self, name: str, value: Any) -> None:
        set_note(self._db, name, value)

    def boots(self) -> list[BootRow]:
        """The newest of each station."""
        numbered = "SELECT *, row_number() OVER (PARTITION BY station ORDER BY life DESC) AS age FROM lives"
        rows = self._db.execute(f"SELECT * FROM ({numbered}) WHERE age <= ?", (MOST_BOOTS_A_STATION,))
        return [BootRow(*row[:-1]) for row in rows]

    def put_boot(self, boot: BootRow) -> None:
        self._db.execute("REPLACE INTO lives VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", boot)

    def spans(self, boot: int) -> list[tuple[int, int]]:
        return self._db.execute("SELECT first, end FROM spans WHERE life = ? ORDER BY first", (boot,)).fetchall()

    def touches(self, boot: int, first: int, end: int) -> tuple[bool, bool]:
        """Whether archived counters lie directly before and after these."""
        rows = self._beside(boot, first, end)
        return any(row[1] == first for row in rows), any(row[0] == end for row in rows)

    def _beside(self, boot: int, first: int, end: int) -> list[tuple[int, int, str]]:
        return self._db.execute(
            "SELECT * FROM (SELECT first, end, anchors FROM spans WHERE life = ?1 AND first < ?2"
            " ORDER BY first DESC LIMIT 1) WHERE end = ?2"
            " UNION ALL SELECT first, end, anchors FROM spans WHERE life = ?1 AND first = ?3",
            (boot, first, end),
        ).fetchall()

    def add_span(self, boot: int, first: int, end: int, marks: list[TimeMark]) -> tuple[bool, bool]:
        """Returns what it `touches`."""
        rows = self._beside(boot, first, end)
        marks = sorted(marks + [TimeMark(*mark) for row in rows for mark in json.loads(row[2])])
        self._db.execute("DELETE FROM spans WHERE life = ? AND first = ?", (boot, end))
        joined = (min([first, *(row[0] for row in rows)]), max([end, *(row[1] for row in rows)]))
        self._db.execute("REPLACE INTO spans VALUES (?, ?, ?, ?)", (boot, *joined, json.dumps(marks[:1] + marks[-1:])))
        return joined[0] < first, joined[1] > end

    def add_sent(self, sent: Sent) -> None:
        """It joins the rows beside it, up to the nearest of another layout."""
        station, layout, first_ns, last_ns = sent
        near = self._db.execute(
            "SELECT rowid, layout, first_ns, last_ns FROM sent WHERE station = ? AND last_ns >= ? AND first_ns <= ?",
            (station, first_ns - _SENT_BRIDGE_NS, last_ns + _SENT_BRIDGE_NS),
        ).fetchall()
        others = [row[2:] for row in near if row[1] != layout]
        for rowid, its_layout, start, end in near:
            gap = min(end, sent.last_ns), max(start, sent.first_ns)
            if its_layout == layout and not any(gap[0] < other[1] and other[0] < gap[1] for other in others):
                first_ns, last_ns = min(first_ns, start), max(last_ns, end)
                self._db.execute("DELETE FROM sent WHERE rowid = ?", (rowid,))
        self._db.execute("INSERT INTO sent VALUES (?, ?, ?, ?)", (station, layout, first_ns, last_ns))

    def marks_around(self, boot: int, counter: int) -> list[TimeMark]:
        """Those of the nearest live spans before and after."""
        found = []
        for side in ("first <= ? ORDER BY first DESC", "first > ? ORDER BY first"):
            query = f"SELECT anchors FROM spans WHERE life = ? AND anchors != '[]' AND {side} LIMIT 1"
            for row in self._db.execute(query, (boot, counter)):
                found += [TimeMark(*mark) for mark in json.loads(row[0])]
        return found

    def close_holes_before(self, boot: int, counter: int) -> None:
        """Gaps too old for any card to fill need no rows."""
        first, end, count = self._db.execute(
            "SELECT min(first), max(end), count(*) FROM spans WHERE life = ? AND first < ? AND end < ?",
            (boot, counter, counter),
        ).fetchone()
        if count > 1:
            self._db.execute("DELETE FROM spans WHERE life = ? AND first < ?", (boot, end))
            self._db.execute("INSERT INTO spans VALUES (?, ?, ?, '[]')", (boot, first, end))

    def save(self) -> None:
        self._db.commit()

    def abandon(self) -> None:
        self._db.rollback()

    def close(self) -> None:
        self._db.close()
