"""Seisline's own files: written so that a crash leaves them whole, and read with their format's version."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from seisline.errors import InputError

Row = dict[str, Any]


def sync_folder(folder: Path) -> None:
    """Make new and renamed files survive a power cut."""
    if os.name != "posix":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: Path, *, durable: bool = True, private: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path`, with its owner and mode, once the block has ended without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    partial.unlink(missing_ok=True)
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if private else 0o666)) as file:
            with suppress(OSError):  # there is no old file, or it is another user's
                old = path.stat()
                os.fchmod(file.fileno(), old.st_mode & (0o600 if private else 0o777))
                os.fchown(file.fileno(), old.st_uid, old.st_gid)
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
    if durable:
        sync_folder(path.parent)


def write_whole(path: Path, data: bytes, *, durable: bool = True, private: bool = False) -> None:
    with replacing(path, durable=durable, private=private) as file:
        file.write(data)


def json_bytes(document: Any) -> bytes:
    return json.dumps(document, indent=1, allow_nan=False).encode() + b"\n"


def write_json(path: Path, document: Any, *, durable: bool = True) -> None:
    write_whole(path, json_bytes(document), durable=durable)


def read_json(path: Path, newest_version: int) -> dict[str, Any]:
    """A document that Seisline stored, which states its format's `version`."""
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged: {error}") from None
    if not isinstance(document, dict) or not isinstance(document.get("version"), int):
        raise InputError(f"{path}: not a file that Seisline wrote: it states no version")
    if document["version"] > newest_version:
        raise InputError(f"{path}: format version {document['version']} needs a newer Seisline")
    return document


def append_rows(path: Path, rows: Sequence[Row], *, durable: bool) -> None:
    """Add to a log of one JSON object a line, which a crash can cost no more than its last line."""
    path.parent.mkdir(parents=True, exist_ok=True)
    text = "".join(json.dumps(row, allow_nan=False) + "\n" for row in rows)
    with path.open("a+b") as file:
        if size := file.tell():
            file.seek(size - 1)
            text = text if file.read(1) == b"\n" else "\n" + text
        file.write(text.encode())
        if durable:
            file.flush()
            os.fsync(file.fileno())


def read_rows(path: Path, newest_version: float, needed: Sequence[str], last_bytes: int = 0) -> Iterator[Row]:
    """Lines that are torn, or lack a needed key, are passed over. A missing file has no rows."""
    start = max(path.stat().st_size - last_bytes, 0) if last_bytes and path.is_file() else 0
    return (row for row, _ in read_rows_from(path, newest_version, needed, start))


def read_rows_from(path: Path, newest_version: float, needed: Sequence[str], at: int) -> Iterator[tuple[Row, int]]:
    """As `read_rows`, from that byte on. Each comes with the place where it ends."""
    if not path.is_file():
        return
    with path.open("rb") as file:
        file.seek(at)
        for line in file:
            at += len(line)
            try:
                row = json.loads(line)
            except (ValueError, RecursionError):
                continue
            if not isinstance(row, dict) or not isinstance(row.get("version"), int):
                continue
            if row["version"] > newest_version:
                raise InputError(f"{path}: format version {row['version']} needs a newer Seisline")
            if all(key in row for key in needed):
                yield row, at
