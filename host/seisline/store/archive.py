"""Writing `archive/` and `raw/`, and beside them `aside/` for samples that have no sure place.

An append is undone after a crash unless the ledger was saved too, so the two always agree.
"""

import os
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from seisline.data.folder import OutFolder
from seisline.data.miniseed import RECORD_BYTES, Record, split_records
from seisline.data.sds import last_record, sds_path
from seisline.data.series import LEAP_SECOND, ChannelId, Flag
from seisline.files import read_json, sync_folder, write_json, write_whole
from seisline.utc import DAY, SECOND

_UNDO_VERSION = 1
# Less than this is the disagreement of two estimates of one time, not two sets of samples for it.
_OVERLAP_NS = SECOND // 4
_SEQUENCE_BYTES = 6  # at the start of a miniSEED 2 record
_WITHIN = OutFolder(Path())  # stored paths are relative, so that a folder can be moved
ARCHIVE, RAW = _WITHIN.archive.name, _WITHIN.raw.name

Batch = dict[str, list[Record]]  # by the file's path within the output folder


def add_to_batch(batch: Batch, records: Iterable[Record], place: str = ARCHIVE) -> None:
    """`place` is ARCHIVE, RAW, or the reason why they go aside."""
    for record in records:
        batch.setdefault(_file_of(record.id, record.start_ns // DAY, place), []).append(record)


@lru_cache(maxsize=8192)
def _file_of(channel: ChannelId, day: int, place: str) -> str:
    path = sds_path(channel, day * DAY)
    return (place / path if place in (ARCHIVE, RAW) else _WITHIN.aside / place / path.name).as_posix()


class Archive:
    def __init__(self, out: Path, *, durable: bool) -> None:
        self._folder = OutFolder(out)
        self._durable = durable

    def append(self, batch: Batch, generation: int) -> set[str]:
        """Returns the files that are now out of order. `generation` is the ledger's, before it is saved."""
        disordered, sizes = set(), {}
        for name, records in batch.items():
            path = self._folder.root / name
            last = last_record(path)
            if last is None and path.exists():  # it ends in damage, or another program wrote it
                self.tidy(name)
                disordered.add(name)
            sizes[name] = path.stat().st_size if path.exists() else 0
            records.sort(key=_span)
            if any(one.end_ns >= other.start_ns for one, other in pairwise([last, *records] if last else records)):
                disordered.add(name)
        undo = {"version": _UNDO_VERSION, "generation": generation, "sizes": sizes}
        write_json(self._folder.undo, undo, durable=self._durable)
        for name, records in batch.items():
            self._write(Path(name), sizes[name], b"".join(record.data for record in records))
        return disordered

    def add_if_new(self, batch: Batch) -> None:
        """For another server's records, which have no ledger. To repeat it, even after a crash, changes nothing."""
        for name, records in batch.items():
            path = self._folder.root / name
            last = last_record(path)
            if last is None:
                self.tidy(name)
                last = last_record(path)
            # A server may number a record anew each time that it sends it.
            new = {record.data[_SEQUENCE_BYTES:]: record for record in sorted(records, key=_span)}
            if last and any(record.start_ns <= last.start_ns for record in records):
                archived = path.read_bytes()
                for at in range(0, len(archived), RECORD_BYTES):
                    new.pop(archived[at + _SEQUENCE_BYTES : at + RECORD_BYTES], None)
            if new:
                size = path.stat().st_size if path.exists() else 0
                self._write(Path(name), size, b"".join(record.data for record in new.values()))
                pairs = pairwise([last, *new.values()] if last else new.values())
                if any(one.start_ns > other.start_ns or _overlaps(one, other) for one, other in pairs):
                    self.tidy(name)

    def _write(self, name: Path, size: int, data: bytes) -> None:
        path = self._folder.root / name
        if not size:  # so that no reader ever meets an empty file
            write_whole(path, data, durable=self._durable)
            for parent in name.parents[1:] if self._durable else ():
                sync_folder(self._folder.root / parent)
            return
        with path.open("ab") as file:
            file.write(data)
            if self._durable:
                file.flush()
                os.fsync(file.fileno())

    def settle(self, generation: int) -> None:
        """Keep the last append if the ledger has moved on from it, and undo it if not."""
        if not self._folder.undo.exists():
            return
        undo = read_json(self._folder.undo, _UNDO_VERSION)
        for name, size in undo["sizes"].items() if undo["generation"] == generation else ():
            path = self._folder.root / name
            if not size:
                path.unlink(missing_ok=True)
            elif path.exists():
                with path.open("r+b") as file:
                    file.truncate(size)
                    os.fsync(file.fileno())
        self._folder.undo.unlink()

    def tidy(self, name: str) -> int:
        """Put a file in order, and return how many overlapping records were moved aside."""
        path = self._folder.root / name
        if not path.exists():
            return 0
        records, damaged = split_records(path.read_bytes())
        place, _, within = name.partition("/")
        kept, displaced = _sort_out(records) if place in (ARCHIVE, RAW) else (sorted(records, key=_span), [])
        if place == ARCHIVE and (self._folder.raw / within).exists():  # the samples as taken are what is kept aside
            displaced = []
        if displaced:
            overlap = self._folder.aside / "overlap" / path.name
            displaced_before = split_records(overlap.read_bytes())[0] if overlap.exists() else []
            distinct = dict.fromkeys(record.data for record in sorted(displaced_before + displaced, key=_span))
            write_whole(overlap, b"".join(distinct), durable=self._durable)
        if damaged:
            aside = self._folder.aside / "damaged" / path.name
            write_whole(aside, (aside.read_bytes() if aside.exists() else b"") + damaged)
        if kept != records or damaged:
            write_whole(path, b"".join(record.data for record in kept), durable=self._durable)
        return len(displaced)


def _span(record: Record) -> tuple[int, int]:
    return record.start_ns, record.end_ns


def _overlaps(earlier: Record, later: Record) -> bool:
    return earlier.end_ns - later.start_ns > _OVERLAP_NS + (SECOND if earlier.flags & LEAP_SECOND else 0)


def _sort_out(records: list[Record]) -> tuple[list[Record], list[Record]]:
    """(Records in order, records displaced). Of two that overlap the doubtful one yields, or else the older."""

    def merit(index: int) -> tuple[bool, int]:
        return not records[index].flags & Flag.DOUBTFUL_TIME, index

    kept: list[int] = []
    displaced = []
    for index in sorted(range(len(records)), key=lambda index: _span(records[index])):
        while kept and _overlaps(records[kept[-1]], records[index]):
            if merit(index) < merit(kept[-1]):
                displaced.append(index)
                break
            displaced.append(kept.pop())
        else:
            kept.append(index)
    return [records[index] for index in kept], [records[index] for index in displaced]
