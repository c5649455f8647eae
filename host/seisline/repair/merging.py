"""Adding all that one folder holds to another, whichever release or program wrote it."""

import filecmp
import hashlib
import shutil
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from seisline.data.catalogue import EventFolder, event_folders, newest_events, shared_picks
from seisline.data.corrections import add_correction, read_corrections
from seisline.data.decimation import DecimationLog
from seisline.data.folder import OutFolder
from seisline.data.miniseed import Record, split_records
from seisline.data.sds import all_day_files, day_files
from seisline.data.series import EARLIEST_NS, LATEST_NS, ChannelId
from seisline.errors import InputError
from seisline.files import write_whole
from seisline.ranges import Ranges
from seisline.recorder.capture import capture_files, last_serial, serial_of
from seisline.repair.changes import Changes
from seisline.repair.days import ChannelMender, Other
from seisline.settings.model import Network
from seisline.store.archive import Archive
from seisline.store.fill import fill_archive
from seisline.store.migration import Day, OldDays, copy_as
from seisline.store.state import read_note, write_note
from seisline.utc import SECOND


def folder_around(archive: Path) -> OutFolder:
    """A bare SDS tree is taken as the archive of a folder that has nothing else."""
    folder = OutFolder(archive.parent if archive.name == "archive" else archive / "archive")
    folder.archive = archive
    return folder


def merge_days(source: OutFolder, out: OutFolder, network: Network | None, changes: Changes) -> int:
    """Where the two disagree, the source wins. Returns how many records were added."""
    old = OldDays(source, network)
    others = {day[:2]: day.path for day in all_day_files(source.archive)}
    grids: dict[ChannelId, dict[int, list[Path]]] = defaultdict(dict)  # of each day that was taken
    for day in sorted({day[:2] for day in day_files(source.raw)} | old.days):
        copy = old.copy(day) if day in old.days else None
        if day not in old.days or old.is_ours(day, copy):
            paths = others.pop(day, None), copy
            grids[day[0]][day[1]] = [path for path in paths if path and path != old.taken(day)]
    copies = {path for days in grids.values() for paths in days.values() for path in paths}
    added = sum(fill_archive(out.archive, path) for path in others.values() if path not in copies)
    for channel, days in grids.items():
        other = Other(list(days), partial(_taken, old, channel), partial(_grid, channel, days))
        mender = ChannelMender(out.root, channel, other, changes)
        for day_ns in days:
            mender.mend_taken(day_ns, (EARLIEST_NS, LATEST_NS), lambda _: False, overrules=True, corrected=Ranges())
        for day_ns in days:
            mender.mend_grid(day_ns, steered=old.is_steered((channel, day_ns)))
        added += mender.mended.records_added
    return added


def _taken(old: OldDays, channel: ChannelId, day_ns: int) -> Path:
    day: Day = channel, day_ns
    return old.taken(day)


def _grid(channel: ChannelId, days: dict[int, list[Path]], day_ns: int) -> list[Record]:
    return [record for path in days.get(day_ns, ()) for record in copy_as(path, channel)]


def merge_captures(source: OutFolder, out: OutFolder) -> None:
    """Another receiver's are numbered after ours, so that each receiver's stay in a row."""
    offered = [path for folder in (source.capture, source.inbox) for path in capture_files(folder)]
    known, serial = {_digest(path) for path in capture_files(out.capture)}, last_serial(out.capture)
    twins = {path for path in offered if _is_part_or_whole(path, out.capture / path.name)}
    for path in (path for path in offered if _digest(path) not in known):
        target = out.capture / path.name
        if path in twins and target.stat().st_size > path.stat().st_size:
            continue
        if path not in twins and serial_of(path.name) and serial and (target.exists() or not twins):
            serial = last_serial(out.capture) + 1
            target = out.capture / f"{serial:07d}-{path.name.partition('-')[2]}"
        elif path not in twins and target.exists():
            target = target.with_stem(f"{target.stem}-{_digest(path)[:6]}")
        write_whole(target, path.read_bytes())
        shutil.copymode(path, target)


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _is_part_or_whole(one: Path, other: Path) -> bool:
    """As of a capture that was copied while it grew."""
    if not other.exists():
        return False
    shorter, longer = sorted((one.read_bytes(), other.read_bytes()), key=len)
    return longer.startswith(shorter)


def merge_events(source: OutFolder, out: OutFolder) -> None:
    """Of two accounts of one earthquake, that which no person has worked on goes to `aside/`."""
    for path in (path for path in event_folders(source.root) if path.is_dir()):
        twin = _twin(path, out)
        if twin and _is_same(path, twin):
            continue
        ours, theirs = (_by_people(each) if each else [] for each in (twin, path))
        if twin and ours and all(each in ours for each in theirs):
            _copy_event(path, out.aside / "events")
            continue
        if twin and all(each in theirs for each in ours):
            _copy_event(twin, out.aside / "events")
            shutil.rmtree(twin)
        _copy_event(path, out.events)


def _twin(path: Path, out: OutFolder) -> Path | None:
    if (out.events / path.name).exists():
        return out.events / path.name
    with suppress(InputError):
        if event := EventFolder(path).event:
            for other in newest_events(out.root, event.time_ns - 5 * SECOND, event.time_ns + 5 * SECOND):
                picks = min(len(each.earthquake.picks) for each in (event, other))
                is_near = abs(other.time_ns - event.time_ns) < SECOND // 2
                if 2 * shared_picks(event.earthquake, other.earthquake) > picks or (is_near and not picks):
                    return out.events / other.id
    return None


def _is_same(one: Path, other: Path) -> bool:
    names = [sorted(each.name for each in folder.iterdir()) for folder in (one, other)]
    return names[0] == names[1] and filecmp.cmpfiles(one, other, names[0], shallow=False)[0] == names[0]


def _by_people(path: Path) -> list[object]:
    try:
        folder = EventFolder(path)
    except InputError:
        return [path]
    work: list[object] = [each for each in folder.revisions if "by" in each]
    present = folder.event and folder.event.document
    is_edited = present and (not folder.revisions or folder.revisions[-1]["event"].get("picks") != present["picks"])
    return work + ([present] if is_edited or (present and present.get("reviewed") and not work) else [])


def _copy_event(path: Path, folder: Path) -> None:
    for target in (folder / (path.name + (f"-{number}" if number > 1 else "")) for number in range(1, 1000)):
        if not target.exists():
            partial_copy = shutil.copytree(path, folder / f".{target.name}.partial", dirs_exist_ok=True)
            partial_copy.rename(target)
        if _is_same(path, target):
            return


def merge_the_rest(source: OutFolder, out: OutFolder) -> None:
    """Logs are joined line by line. Any other file is taken if there is none of its name."""
    known = [(*each[:2], each.network.text) for each in read_corrections(out.root)]
    for correction in (each for each in read_corrections(source.root) if (*each[:2], each.network.text) not in known):
        add_correction(out.root, correction)
    for name in ("roster", "heartbeat", "clocks"):
        if note := read_note(source.root, name):
            write_note(out.root, name, note)
    DecimationLog(out.decimation).add_all(DecimationLog(source.decimation))
    for path in (path for path in _other_files(source) if path != source.decimation):
        within = path.relative_to(source.root)
        target = out.root / within
        if not target.exists() or path == source.network:
            write_whole(target, path.read_bytes())
            shutil.copymode(path, target)
        elif path.suffix == ".jsonl":
            lines = dict.fromkeys(line for each in (target, path) for line in each.read_bytes().splitlines())
            write_whole(target, b"".join(line + b"\n" for line in sorted(lines, key=_time_in)))
        elif path.parent.parent == source.aside:
            records, damaged = split_records(path.read_bytes())
            Archive(out.root, durable=True).keep_damage(path.name, damaged)
            if records and path.parent.name != "damaged":
                Archive(out.root, durable=True).set_aside(path.parent.name, path.name, records)


def _time_in(line: bytes) -> bytes:
    return line.partition(b'"time": ')[2][:30]


def _other_files(source: OutFolder) -> Iterator[Path]:
    done = source.archive, source.raw, source.capture, source.inbox, source.events, source.corrections
    private = source.state, source.ring, source.status, source.summary
    for top in (top for top in source.root.iterdir() if top not in done + private and not top.name.startswith(".")):
        yield from (path for path in (top, *top.rglob("*")) if path.is_file() and not path.name.startswith("."))
    yield from (path for path in (source.network, *source.neighbours.glob("*.xml")) if path.is_file())
