"""Commands for a running receiver, passed as notes, so that the folder's permissions say who may send one."""

import json
import sqlite3
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from seisline.errors import InputError
from seisline.store.locks import is_locked
from seisline.store.state import changing, read_note, reading, write_note

_CLAIM_S = 10.0
_WAITING = "FROM notes WHERE name GLOB 'command/*'"


class Command(NamedTuple):
    id: str
    station: str
    order: int
    arguments: Sequence[int]
    timeout_s: float
    sent: float


def send_command(out: Path, station: str, order: int, arguments: Sequence[int], timeout_s: float) -> str:
    """Waits for the result, which is "done" on success."""
    if not is_locked(out):
        raise InputError(f"{out}: no receiver is running in this folder; start `seisline run` first")
    command, began = Command(uuid.uuid4().hex, station, order, arguments, timeout_s, time.time()), time.monotonic()
    names = f"command/{command.id}", f"reply/{command.id}"
    write_note(out, names[0], command)
    try:
        while (result := read_note(out, names[1])) is None:
            waited = time.monotonic() - began
            if waited > _CLAIM_S and read_note(out, names[0]):
                return "not sent: the receiver did not take the command"
            if waited > timeout_s + _CLAIM_S or not is_locked(out):
                return "unknown: the receiver did not answer"
            time.sleep(0.1)
        return str(result)
    finally:
        with suppress(OSError), changing(out) as db:
            db.execute("DELETE FROM notes WHERE name IN (?, ?)", names)


def claim_commands(out: Path) -> list[Command]:
    """Each once. One left by a sender that died long ago is dropped."""
    with suppress(OSError, sqlite3.Error, TypeError, ValueError):
        with reading(out) as db:
            if not db.execute(f"SELECT 1 {_WAITING}").fetchone():
                return []
        with changing(out) as db:
            db.execute("BEGIN IMMEDIATE")
            rows = db.execute(f"SELECT value {_WAITING} ORDER BY rowid").fetchall()
            db.execute(f"DELETE {_WAITING}")
        commands = (Command(*json.loads(row[0])) for row in rows)
        return [each for each in commands if abs(time.time() - each.sent) < _CLAIM_S]
    return []


def reply(out: Path, command: Command, result: str) -> None:
    with suppress(OSError):
        write_note(out, f"reply/{command.id}", result)
