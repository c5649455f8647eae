"""Writing `archive/` and `raw/`, and beside them `aside/` for samples that have no sure place."""

import os
import zlib
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from seisline.data.folder import OutFolder
from seisline.data.miniseed import RECORD_BYTES, Record, split_records
from seisline.data.sds import last_record, sds_name
from seisline.data.series import LEAP_SECOND, ChannelId, Flag
from seisline.files import sync_folder, write_whole
from seisline.store.grid_files import covered_by, in_order, lacking, without
from seisline.store.index import Entry, Index
from seisline.utc import DAY, SECOND

# Less than this is the disagreement of two estimates of one time, not two sets of samples for it.
OVERLAP_NS = SECOND // 4
_SEQUENCE_BYTES = 6  # at the start of a miniSEED 2 record
_WITHIN = OutFolder(Path())  # stored paths are relative, so that a folder can be moved
ARCHIVE, RAW, ASIDE = _WITHIN.archive.name, _WITHIN.raw.name, _WITHIN.aside.name

Batch = dict[str, list[Record]]  # by the file's path within the output folder


def add_to_batch(batch: Batch, records: Iterable[Record], place: str = ARCHIVE) -> None:
    """`place` is ARCHIVE, RAW, or the reason why they go aside."""
    for record in records:
        batch.setdefault(file_of(record.id, record.start_ns // DAY, place), []).append(record)


@lru_cache(maxsize=8192)
def file_of(channel: ChannelId, day: int, place: str) -> str:
    name = sds_name(channel, day * DAY).replace("//", "/")
    return f"{place}/{name}" if place in (ARCHIVE, RAW) else f"{ASIDE}/{place}/{name.rpartition('/')[2]}"


class Archive:
    def __init__(self, out: Path, *, durable: bool) -> None:
        self.bytes_added = 0
        self._folder = OutFolder(out)
        self._durable = durable

    def append(self, batch: Batch, index: Index) -> int:
        """Returns how many records overlapped others. What a failure leaves differs from the index, and so is found."""
        displaced = 0
        for name in sorted(batch):  # the grid first, so that it is never behind the samples as taken
            path, records, entry = self._folder.root / name, sorted(batch[name], key=_span), index.check(name)
            last = last_record(path) if entry.size else None
            is_in_order = all(
                one.end_ns < other.start_ns for one, other in pairwise([last, *records] if last else records)
            )
            is_whole = last is not None or not entry.size
            if not is_whole:  # it ends in damage, or another program wrote it
                self.tidy(name)
            if entry.is_unaccounted and name.startswith(ARCHIVE) and not (is_in_order and is_whole):
                records = self._new_to_grid(path, records)
            data = b"".join(record.data for record in records)
            self._write(name, data)
            if is_in_order and is_whole:
                crc = None if entry.crc is None else zlib.crc32(data, entry.crc)
                index.put(name, Entry(entry.size + len(data), crc, entry.is_unaccounted))
            else:
                displaced += self.tidy(name)
                index.take_as_it_is(name, is_unaccounted=entry.is_unaccounted)
        return displaced

    def _new_to_grid(self, path: Path, records: list[Record]) -> list[Record]:
        """Doubtful records that are there do not keep sure ones out."""
        is_sure = not any(record.flags & Flag.DOUBTFUL_TIME for record in records)
        have = split_records(path.read_bytes())[0] if path.exists() else []
        doubtful = [each for each in have if is_sure and each.flags & Flag.DOUBTFUL_TIME]
        added = lacking(covered_by(each for each in have if not (is_sure and each.flags & Flag.DOUBTFUL_TIME)), records)
        if doubtful and (kept := without(have, covered_by(added))) != have:
            write_whole(path, in_order(kept), durable=self._durable)
        return added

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
                self._write(name, b"".join(record.data for record in new.values()))
                pairs = pairwise([last, *new.values()] if last else new.values())
                if any(one.start_ns > other.start_ns or _overlaps(one, other) for one, other in pairs):
                    self.tidy(name)

    def _write(self, name: str, data: bytes) -> None:
        path = self._folder.root / name
        self.bytes_added += len(data)
        if not data:
            return
        if not path.exists():  # so that no reader ever meets an empty file
            write_whole(path, data, durable=self._durable)
            for parent in Path(name).parents[1:] if self._durable else ():
                sync_folder(self._folder.root / parent)
            return
        with path.open("ab", buffering=0) as file:
            size, left = file.tell(), memoryview(data)
            try:
                while left:
                    left = left[file.write(left) :]
                if self._durable:
                    os.fsync(file.fileno())
            except OSError:
                with suppress(OSError):
                    file.truncate(size)
                raise

    def set_aside(self, reason: str, name: str, records: list[Record]) -> None:
        path = self._folder.aside / reason / Path(name).name
        before = split_records(path.read_bytes())[0] if path.exists() else []
        distinct = dict.fromkeys(record.data for record in sorted(before + records, key=_span))
        write_whole(path, b"".join(distinct), durable=self._durable)

    def keep_damage(self, name: str, damaged: bytes) -> None:
        """Zeros are what a power cut leaves, and hold nothing."""
        path = self._folder.aside / "damaged" / Path(name).name
        if any(damaged) and damaged not in (before := path.read_bytes() if path.exists() else b""):
            write_whole(path, before + damaged, durable=self._durable)

    def tidy(self, name: str) -> int:
        """Put a file in order, and return how many overlapping records were moved aside."""
        path = self._folder.root / name
        if not path.exists():
            return 0
        records, damaged = split_records(path.read_bytes())
        place, _, within = name.partition("/")
        kept, displaced = _sort_out(records) if place != ASIDE else (sorted(records, key=_span), [])
        if place == ARCHIVE and (self._folder.raw / within).exists():  # the samples as taken are what is kept aside
            displaced = []
        if displaced:
            self.set_aside("overlap", name, displaced)
        self.keep_damage(name, damaged)
        if not kept:
            path.unlink()
        elif kept != records or damaged:
            write_whole(path, b"".join(record.data for record in kept), durable=self._durable)
        return len(displaced)


def _span(record: Record) -> tuple[int, int]:
    return record.start_ns, record.end_ns


def _overlaps(earlier: Record, later: Record) -> bool:
    return earlier.end_ns - later.start_ns > OVERLAP_NS + (SECOND if earlier.flags & LEAP_SECOND else 0)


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
