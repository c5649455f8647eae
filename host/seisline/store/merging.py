"""Adding what one folder's day files lack from another's, whichever release or program wrote that."""

from collections.abc import Iterable
from pathlib import Path

from seisline.data.folder import OutFolder
from seisline.data.miniseed import Record, split_records
from seisline.data.sds import all_day_files, day_files, sds_name
from seisline.files import write_whole
from seisline.settings.model import Network
from seisline.store.fill import fill_archive, may_be_misplaced
from seisline.store.grid_files import covered_by, in_order, lacking, made_from_taken
from seisline.store.migration import Day, OldDays, copy_as
from seisline.utc import DAY


def folder_around(archive: Path) -> OutFolder:
    """A bare SDS tree is taken as the archive of a folder that has nothing else."""
    folder = OutFolder(archive.parent if archive.name == "archive" else archive / "archive")
    folder.archive = archive
    return folder


def merge_days(source: OutFolder, out: OutFolder, network: Network | None, *, with_doubtful: bool) -> int:
    """Returns how many records were added."""
    old = OldDays(source, network)
    others = {day[:2]: day.path for day in all_day_files(source.archive)}
    grids: dict[Day, tuple[Path | None, Path | None]] = {}  # of each day that was taken: its own file, and a copy
    for day in sorted({day[:2] for day in day_files(source.raw)} | old.days):
        copy = old.copy(day) if day in old.days else None
        if day not in old.days or old.is_ours(day, copy):
            own = others.pop(day, None)
            grids[day] = None if own == old.taken(day) else own, copy
    copies = {copy for _, copy in grids.values()}
    added = sum(
        fill_archive(out.archive, each, with_doubtful=with_doubtful) for each in others.values() if each not in copies
    )
    added += sum(fill_archive(out.raw, old.taken(day), with_doubtful=with_doubtful) for day in grids)
    for day, paths in grids.items():
        offered = (record for path in paths if path for record in copy_as(path, day[0]))
        wanted = (record for record in offered if with_doubtful or not may_be_misplaced(record))
        _complete_grid(out, day, wanted, steered=old.is_steered(day))
    return added


def _complete_grid(out: OutFolder, day: Day, offered: Iterable[Record], *, steered: bool) -> None:
    path = out.archive / sds_name(*day)
    have, unreadable = split_records(path.read_bytes() if path.exists() else b"")
    covered = covered_by(have)
    added = lacking(covered, offered)
    taken = [out.raw / sds_name(day[0], day[1] + step) for step in (-DAY, 0, DAY)]
    added += (record for records in made_from_taken(covered, taken, day[1], steered=steered) for record in records)
    if added:
        write_whole(path, in_order(have + added) + unreadable)
