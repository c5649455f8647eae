"""The events of an output folder, one folder each. No automatic revision overwrites what a person has changed.

`revisions.json` lists what each revision wrote, so anything else in the folder is a person's work.
"""

import hashlib
import os
import shutil
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from seisline.data.event import (
    EVENT_VERSION,
    PICTURE,
    WAVEFORMS,
    Document,
    Earthquake,
    Event,
    event_id,
    read_earthquake,
    revised,
)
from seisline.data.folder import OutFolder
from seisline.data.hypo71 import phase_cards, summary_line
from seisline.data.quakeml import quakeml
from seisline.data.sds import matching_day_files, read_archive
from seisline.data.series import Series, gather
from seisline.data.sites import SETUP_VERSION, Setup
from seisline.errors import InputError
from seisline.files import json_bytes, read_json, sync_folder, write_whole
from seisline.settings.channels import HEALTH_LOCATION
from seisline.utc import SECOND, format_time

QUAKEML, SETUP = "event.xml", "setup.json"
_DOCUMENT, _REVISIONS, _CARDS, _SUMMARY = "event.json", "revisions.json", "picks.pha", "origin.sum"
_SAME_PICK_NS = SECOND // 2
_changing = threading.Lock()


def read_event(folder: Path) -> Event:
    path = folder / _DOCUMENT
    return Event.from_json(read_json(path, EVENT_VERSION) | {"id": folder.name}, str(path))


def event_folders(out: Path, start_ns: int | None = None, end_ns: int | None = None) -> list[Path]:
    """Oldest first. Their names sort by time, so none is opened. One that a person has renamed is always given."""
    first, last = "" if start_ns is None else event_id(start_ns), "~" if end_ns is None else event_id(end_ns) + "~"
    events = OutFolder(out).events
    names = (name for name in (os.listdir(events) if events.is_dir() else ()) if not name.startswith("."))
    return [events / name for name in sorted(names) if first <= name <= last or not _is_timed(name)]


def _is_timed(name: str) -> bool:
    return name[:8].isdigit() and name[8:9] == "T"


def newest_events(out: Path, start_ns: int | None = None, end_ns: int | None = None) -> Iterator[Event]:
    """Only those that are taken are opened. Damaged folders are left out."""
    for folder in reversed(event_folders(out, start_ns, end_ns)):
        with suppress(InputError):
            yield read_event(folder)


def list_events(out: Path) -> list[Event]:
    """Oldest first."""
    return sorted(newest_events(out), key=lambda event: (event.time_ns, event.id))


def archived_waveforms(out: Path, start_ns: int, end_ns: int) -> list[Series]:
    """Every channel of an event's time, cut from the archive."""
    archive = OutFolder(out).archive
    days = matching_day_files(archive, (bool, bool, HEALTH_LOCATION.__ne__, bool), start_ns, end_ns)
    return gather(
        run for each in {day.channel for day in days} for run in read_archive(archive, each, start_ns, end_ns)
    )


def shared_picks(one: Earthquake, other: Earthquake) -> int:
    """How many picks two accounts have in common, which tells whether they are of one earthquake."""
    times = {pick.id.station + " " + pick.phase: pick.time_ns for pick in other.picks}
    return sum(
        abs(times.get(pick.id.station + " " + pick.phase, 2**63) - pick.time_ns) < _SAME_PICK_NS for pick in one.picks
    )


def for_other_programs(name: str, earthquake: Earthquake, note: str = "") -> dict[str, bytes]:
    files = {
        QUAKEML: quakeml({name: earthquake}, note),
        _CARDS: phase_cards(earthquake.picks).encode("ascii", "replace"),
    }
    size = earthquake.magnitude.value if earthquake.magnitude else None
    line = summary_line(earthquake.origin, size) + "\n" if earthquake.origin else ""
    return files | {_SUMMARY: line.encode("ascii", "replace")}


@contextmanager
def changing(out: Path) -> Iterator[None]:
    """Held from reading a folder until it is saved, since the page, the receiver and `locate` all revise events."""
    events = OutFolder(out).events
    events.mkdir(parents=True, exist_ok=True)
    with _changing:
        if os.name != "posix":
            yield
            return
        import fcntl

        descriptor = os.open(events, os.O_RDONLY)
        try:
            with suppress(OSError):  # some network file systems cannot lock a folder
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            os.close(descriptor)


class EventFolder:
    """One event's folder, as it stands before a revision."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.event = read_event(path) if (path / _DOCUMENT).exists() else None
        listed = path / _REVISIONS
        self.revisions: list[Document] = read_json(listed, EVENT_VERSION)["revisions"] if listed.exists() else []
        self._automatic = [revision for revision in self.revisions if "by" not in revision]

    def automatic_file(self, name: str) -> Path:
        """Where the automatic version of a file belongs: under its name, or beside it if a person has edited that."""
        path = self.path / name
        if name in (QUAKEML, _CARDS, _SUMMARY) and self.event and self.event.earthquake.reviewed:
            is_ours = False
        else:
            # Release 1 listed nothing. Its samples and picture are taken to be ours, since text is what people edit.
            is_ours = (not self._automatic and name in (WAVEFORMS, PICTURE)) or self._is_listed(name, self._automatic)
        return path if is_ours else path.with_stem(f"{path.stem}.automatic")

    def _is_listed(self, name: str, revisions: Sequence[Document]) -> bool:
        path = self.path / name
        return not path.exists() or _digest(path.read_bytes()) in {each["files"].get(name) for each in revisions}

    def is_untouched(self, names: Sequence[str]) -> bool:
        """Whether no person has reviewed or edited the event, or changed those files."""
        current, automatic = self.event.document if self.event else {}, self.automatic_document() or {}
        is_automatic = current == automatic | {"revision": current.get("revision")}
        return is_automatic and all(self._is_listed(name, self._automatic) for name in names)

    def automatic_document(self) -> Document | None:
        """That of the latest automatic revision, whatever a person has done since."""
        return self._automatic[-1]["event"] if self._automatic else None

    def automatic(self) -> Earthquake:
        return read_earthquake(self.automatic_document() or {"picks": []}, str(self.path))

    def setup(self) -> Setup | None:
        """The stations and the model that it was located with."""
        path = self.path / SETUP
        try:
            return Setup.from_json(read_json(path, SETUP_VERSION)) if path.exists() else None
        except (KeyError, TypeError) as error:
            raise InputError(f"{path}: damaged: {error!r}") from None

    def revise(self, automatic: Document, files: dict[str, bytes]) -> dict[str, bytes]:
        """The files to save, in order, for a new automatic revision."""
        document = automatic
        if self.event:
            current = self.event.document
            # Where it is not known what was automatic, every pick is taken to be a person's.
            unknown: Document = {key: current.get(key) for key in ("stations", "triggers")} | {"picks": []}
            known = [each["event"] for each in self._automatic if each["number"] <= current.get("revision", 0)]
            document = revised(current, known[-1] if known else unknown, automatic)
        files = {name: content for name, content in files.items() if content or (self.path / name).exists()}
        places = {self.automatic_file(name).name: content for name, content in files.items()}
        return self._listed(self.revisions, {"event": automatic}, document, places)

    def review(self, earthquake: Earthquake, more: Document | None = None) -> dict[str, bytes]:
        """The files to save for a person's revision. What they had edited by hand is kept too."""
        assert self.event
        current, revisions = self.event.document, self.revisions
        number = len(revisions) + 1
        if not revisions or revisions[-1]["event"] | {"revision": current.get("revision")} != current:
            revisions = [*revisions, {"number": number, "by": "hand", "event": current, "files": {}}]
        document = current | earthquake.to_json() | {"reviewed": True} | (more or {})
        files = for_other_programs(self.path.name, read_earthquake(document, str(self.path)))
        edited = [self.path / name for name in files if not self._is_listed(name, revisions)]
        kept = {path.with_stem(f"{path.stem}.{number}").name: path.read_bytes() for path in edited}
        entry = {"by": "review", "time": format_time(time.time_ns()), "event": document}
        return kept | self._listed(revisions, entry, document, files)

    def _listed(
        self, revisions: list[Document], entry: Document, document: Document, files: dict[str, bytes]
    ) -> dict[str, bytes]:
        number = len(revisions) + 1
        entry = {"number": number, **entry, "files": {name: _digest(content) for name, content in files.items()}}
        # The list comes first, so that what a crash leaves behind is not taken for a person's work.
        return {
            _REVISIONS: json_bytes({"version": EVENT_VERSION, "revisions": [*revisions, entry]}),
            _DOCUMENT: json_bytes(document | {"revision": number}),
            **files,
        }

    def save(self, files: dict[str, bytes]) -> None:
        """A new folder appears whole or not at all."""
        partial = self.path.with_name(f".{self.path.name}.partial")
        target = self.path if self.path.exists() else partial
        try:
            for name, content in files.items():
                write_whole(target / name, content)
            target.rename(self.path)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
        sync_folder(self.path.parent)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
