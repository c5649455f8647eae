"""The newest records, numbered in order of arrival, on disk.

The ring is a folder of segment files, each named for the sequence number of its first slot. It grows at the newest
segment and drops the oldest whole. Readers open the files for themselves, so they never hold up the writer.
"""

import contextlib
import os
import re
import struct
import sys
import uuid
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

from seisline.data.miniseed import RECORD_BYTES, Record
from seisline.data.series import ChannelId
from seisline.errors import InputError
from seisline.files import read_json, write_json

RING_VERSION = 1
_BODY = struct.Struct(f"<16sqq24x{RECORD_BYTES}s")  # stream, start, end, record; a CRC-32 follows
_SLOT_BYTES = _BODY.size + 4
_SEGMENTS = 16
# A power cut can lose slots that clients have seen. Numbering then skips ahead, so no number is given twice.
_SKIP_AFTER_CRASH = 16384


class Slot(NamedTuple):
    sequence: int
    stream: bytes  # NET.STA.LOC.CHA
    start_ns: int
    end_ns: int
    data: bytes

    @property
    def id(self) -> ChannelId:
        return ChannelId(*map(sys.intern, self.stream.decode().split(".")))


class _Segment(NamedTuple):
    first: int
    end: int


class RingReader:
    """Any thread of any process may read. `refresh` finds what has been added since."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.identity = self._read_identity()
        self.refresh()

    def refresh(self) -> None:
        # Replaced whole, never changed, so readers need no lock.
        self._segments = tuple(sorted(self._find_segments()))

    @property
    def first(self) -> int:
        """The sequence number of the oldest record."""
        segments = self._segments
        return segments[0].first if segments else 1

    @property
    def end(self) -> int:
        """One more than the sequence number of the newest record."""
        segments = self._segments
        return segments[-1].end if segments else 1

    def read(self, sequence: int, most: int) -> tuple[list[Slot], int]:
        """Up to `most` records from `sequence` on, and where to read next. Lost or damaged slots are passed over."""
        segment = next((segment for segment in self._segments if segment.end > sequence), None)
        if segment is None:
            return [], max(sequence, 1)  # the end of an empty ring
        first = max(sequence, segment.first)
        end = min(first + most, segment.end)
        try:
            with self._path(segment.first).open("rb", buffering=0) as file:
                file.seek((first - segment.first) * _SLOT_BYTES)
                raw = file.read((end - first) * _SLOT_BYTES)
        except FileNotFoundError:
            return [], segment.end
        return list(_unpack(memoryview(raw), first)), end

    def recent(self, count: int) -> Iterator[Record]:
        """The newest `count` records, oldest first."""
        sequence = end = self.end
        for segment in reversed(self._segments):
            if count > 0:
                sequence = max(segment.first, segment.end - count)
                count -= segment.end - sequence
        while sequence < end:
            slots, sequence = self.read(sequence, min(1024, end - sequence))
            yield from (Record(slot.id, slot.start_ns, slot.end_ns, slot.data) for slot in slots)

    def _path(self, first: int) -> Path:
        return self._folder / f"{first:016d}.ring"

    def _read_identity(self) -> str:
        """It tells a sender whether its saved place belongs to this ring."""
        path = self._folder / "ring.json"
        if not path.exists():
            write_json(path, {"version": RING_VERSION, "identity": uuid.uuid4().hex})
        identity = read_json(path, RING_VERSION).get("identity")
        if not isinstance(identity, str):
            raise InputError(f"{path}: damaged: it states no identity; delete it to keep the ring's records")
        return identity

    def _find_segments(self) -> Iterator[_Segment]:
        for path in self._folder.iterdir():
            with contextlib.suppress(FileNotFoundError):  # the writer has just dropped it
                if re.fullmatch(r"[0-9]{16}\.ring", path.name) and (slots := path.stat().st_size // _SLOT_BYTES):
                    yield _Segment(int(path.stem), int(path.stem) + slots)


class Ring(RingReader):
    """One thread appends."""

    def __init__(self, folder: Path, size_bytes: int) -> None:
        super().__init__(folder)
        self._most_slots = max(size_bytes // _SLOT_BYTES, _SEGMENTS)
        self._file: BinaryIO | None = None
        for path in folder.glob("*.ring"):
            if path.stat().st_size < _SLOT_BYTES:
                path.unlink()
        self._in_use = folder / "in-use"
        self._next = self.end + (_SKIP_AFTER_CRASH if self._in_use.exists() else 0)
        self._in_use.touch()
        self._trim()

    def append(self, records: Sequence[Record]) -> None:
        """All of them or, with an OSError, none."""
        if not records:
            return
        pending = memoryview(b"".join(map(_pack, records)))
        older, first = self._segments, self._next
        if older and older[-1].end == self._next and self._next - older[-1].first < self._most_slots // _SEGMENTS:
            older, first = older[:-1], older[-1].first
        else:
            self._close_file()
        if self._file is None:
            self._path(first).touch()
            self._file = self._path(first).open("r+b", buffering=0)
        offset = self._file.seek((self._next - first) * _SLOT_BYTES)
        try:
            while pending:
                pending = pending[self._file.write(pending) :]
        except OSError:
            self._file.truncate(offset)
            raise
        self._next += len(records)
        self._segments = (*older, _Segment(first, self._next))
        self._trim()

    def close(self) -> None:
        # If the disk fails here, the mark stays, and the next start treats this as a crash.
        with contextlib.suppress(OSError):
            if self._file is not None:
                os.fsync(self._file.fileno())
            if self._next == self.end:
                self._in_use.unlink()
        self._close_file()

    def _close_file(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def _trim(self) -> None:
        slots = sum(end - first for first, end in self._segments)
        while slots > self._most_slots:
            oldest = self._segments[0]
            slots -= oldest.end - oldest.first
            if slots < self._most_slots // 2:
                return  # a segment from when the ring was larger stays until newer records can stand in for it
            self._segments = self._segments[1:]
            with contextlib.suppress(OSError):
                self._path(oldest.first).unlink()


def _pack(record: Record) -> bytes:
    stream = str(record.id).encode()
    if len(record.data) != RECORD_BYTES or len(stream) > 16:
        raise ValueError(f"{record.id}: the ring holds {RECORD_BYTES}-byte records with SEED codes")
    body = _BODY.pack(stream, record.start_ns, record.end_ns, record.data)
    return body + zlib.crc32(body).to_bytes(4, "little")


def _unpack(raw: memoryview, first: int) -> Iterator[Slot]:
    for index in range(len(raw) // _SLOT_BYTES):
        slot = raw[index * _SLOT_BYTES : (index + 1) * _SLOT_BYTES]
        if zlib.crc32(slot[:-4]) == int.from_bytes(slot[-4:], "little"):
            stream, start_ns, end_ns, data = _BODY.unpack_from(slot)
            yield Slot(first + index, stream.rstrip(b"\0"), start_ns, end_ns, data)
