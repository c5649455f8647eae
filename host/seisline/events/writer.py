"""Saving events within the disk's limits, and running the user's command for each new one."""

import errno
import gc
import logging
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path

from seisline.data.catalogue import EventFolder, changing
from seisline.data.folder import OutFolder
from seisline.data.sites import Setup
from seisline.errors import InputError
from seisline.events.folder import Delivery, Revision, render
from seisline.faults import Fault, Kind
from seisline.network.detection import Detection
from seisline.program import run_program
from seisline.worker import Worker

MOST_QUEUED = 64
MOST_KEPT_FOR_RETRY = 8
MEGABYTE = 1_000_000
_log = logging.getLogger(__name__)


class _LimitError(OSError):
    pass


class EventWriter:
    """What the disk refuses is a fault, and the latest few such events wait for another try."""

    def __init__(self, out: Path, detection: Detection, setup: Setup, *, background: bool) -> None:
        self.setup = setup
        self._out = OutFolder(out)
        self._detection = detection
        # Apart, so that a slow program does not hold up the next event's files.
        self._writing = Worker("events", MOST_QUEUED, background=background)
        self._commands = Worker("event-command", 1000, background=background)
        self._refused: list[Delivery] = []
        self._faults: list[Fault] = []
        self._used: int | None = None  # bytes, in all events
        for unfinished in self._out.events.glob(".*.partial"):
            shutil.rmtree(unfinished, ignore_errors=True)

    def faults(self) -> list[Fault]:
        return [*self._faults, *self._writing.faults(), *self._commands.faults()]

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
                kind = Kind.EVENT_LIMIT if isinstance(error, _LimitError) else Kind.EVENT_WRITE
                cause = getattr(error, "strerror", None) or error
                faults = [Fault("", kind, f"event {delivery.id} is not saved: {cause}")]
                self._refused.append(delivery)
        self._faults = faults
        while len(self._refused) > MOST_KEPT_FOR_RETRY:
            _log.warning("event %s is given up", self._refused.pop(0).id)

    def _write(self, delivery: Delivery) -> None:
        if delivery.new and not (self._out.events / delivery.id).exists():
            self._check_room(1)  # before the work of drawing it
        for revision in render(self._out, delivery, self._detection, self.setup):
            self._save(revision)
        if self._writing.background:
            gc.collect()  # a picture leaves 10 MB in cycles, and a steady receiver seldom collects by itself

    def _save(self, revision: Revision) -> None:
        with changing(self._out.root):
            folder = EventFolder(self._out.events / revision.name)
            files = folder.revise(revision.document, revision.files)
            growth = sum(len(content) - _size(folder.path / name) for name, content in files.items())
            self._check_room(growth)
            folder.save(files)
        self._used = (self._used or 0) + growth
        if not folder.event and (words := self._detection.command):
            variables, timeout_s = {"SEISLINE_EVENT": revision.name}, self._detection.command_timeout_s
            job = partial(run_program, [*words, str(folder.path.absolute())], variables, timeout_s)
            self._commands.submit(Kind.EVENT_COMMAND, f"{words[0]} failed for event {revision.name}", job)

    def _check_room(self, needed: int) -> None:
        events = self._out.events
        events.mkdir(parents=True, exist_ok=True)
        most_mb, least_free_mb = self._detection.most_mb, self._detection.least_free_mb
        if self._used is None or self._used + needed > most_mb * MEGABYTE:
            self._used = sum(map(_size, events.glob("*/*")))  # the user may have made room
        if self._used + needed > most_mb * MEGABYTE:
            raise _LimitError(errno.EDQUOT, f"{events} is at its limit (detection.most_mb = {most_mb:g})")
        if shutil.disk_usage(events).free - needed < least_free_mb * MEGABYTE:
            raise _LimitError(errno.ENOSPC, f"the disk is nearly full (detection.least_free_mb = {least_free_mb:g})")


def _size(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0
