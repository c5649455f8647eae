"""Saving events, and running the user's command for each new one."""

import gc
import logging
import shutil
from functools import partial
from pathlib import Path

from seisline.data.catalogue import EventFolder, changing
from seisline.data.event import WAVEFORMS
from seisline.data.folder import OutFolder
from seisline.data.sites import Setup
from seisline.errors import InputError
from seisline.events.folder import Delivery, Revision, render
from seisline.events.room import COPIES, Room
from seisline.faults import Fault, Kind
from seisline.program import run_program
from seisline.settings.detection import Detection
from seisline.worker import Worker

MOST_QUEUED = 64
MOST_KEPT_FOR_RETRY = 8
_log = logging.getLogger(__name__)


class EventWriter:
    """What the disk refuses is a fault, and the latest few such events wait for another try."""

    def __init__(self, out: Path, detection: Detection, setup: Setup, *, background: bool) -> None:
        self.setup = setup
        self._out = OutFolder(out)
        self._detection = detection
        # Apart, so that a slow program does not hold up the next event's files.
        self._writing = Worker("events", MOST_QUEUED, background=background)
        self._commands = Worker(Kind.EVENT_COMMAND, 1000, background=background)
        self._refused: list[Delivery] = []
        self._faults: list[Fault] = []
        self._room = Room(self._out, detection)
        self._no_room: list[Fault] = []
        for unfinished in self._out.events.glob(".*.partial"):
            shutil.rmtree(unfinished, ignore_errors=True)

    def faults(self) -> list[Fault]:
        return [*self._faults, *self._no_room, *self._writing.faults(), *self._commands.faults()]

    def submit(self, delivery: Delivery) -> None:
        self._writing.submit(Kind.EVENT_WRITE, f"event {delivery.id} is not saved", partial(self._attempt, delivery))

    def retry(self) -> None:
        if self._refused:
            self._writing.submit(Kind.EVENT_WRITE, "an event is not saved", self._attempt)

    def close(self) -> None:
        self._writing.close()
        self.retry()
        self._commands.close()

    def _attempt(self, *deliveries: Delivery) -> None:
        waiting, self._refused = [*self._refused, *deliveries], []
        try:
            self._write_in_turn(waiting)
        finally:  # a failure that nobody foresaw must not lose those that wait behind it
            self._refused += waiting

    def _write_in_turn(self, waiting: list[Delivery]) -> None:
        faults = []
        while waiting:
            delivery = waiting.pop(0)
            if any(each.id == delivery.id for each in self._refused):  # it must not overtake its event's first
                self._refused.append(delivery)
                continue
            try:
                self._write(delivery)
            except (OSError, InputError) as error:  # the second: a person may be half way through an edit
                cause = getattr(error, "strerror", None) or error
                faults = [Fault("", Kind.EVENT_WRITE, f"event {delivery.id} is not saved: {cause}")]
                self._refused.append(delivery)
        self._faults = faults
        while len(self._refused) > MOST_KEPT_FOR_RETRY:
            _log.warning("event %s is given up", self._refused.pop(0).id)

    def _write(self, delivery: Delivery) -> None:
        for revision in render(self._out, delivery, self._detection, self.setup):
            self._save(revision)
        if self._writing.background:
            gc.collect()  # a picture leaves 10 MB in cycles, and a steady receiver seldom collects by itself

    def _save(self, revision: Revision) -> None:
        with changing(self._out.root):
            folder = EventFolder(self._out.events / revision.name)
            files = revision.files
            if not (folder.path / WAVEFORMS).exists():  # a copy that is there is kept up to date
                cause = self._room.make(sum(len(files[name]) for name in COPIES))
                message = f"event {revision.name} is saved without its waveforms: {cause}"
                self._no_room = [Fault("", Kind.EVENT_LIMIT, message)] if cause else []
                files = {name: content for name, content in files.items() if not (cause and name in COPIES)}
            folder.save(folder.revise(revision.document, files))
            self._room.note(folder.path)
        if not folder.event and (words := self._detection.command):
            variables, timeout_s = {"SEISLINE_EVENT": revision.name}, self._detection.command_timeout_s
            job = partial(run_program, [*words, str(folder.path.absolute())], variables, timeout_s)
            self._commands.submit(Kind.EVENT_COMMAND, f"{words[0]} failed for event {revision.name}", job)
