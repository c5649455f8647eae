"""Storing the capture, in threads of its own, so that a slow disk does not delay the ports.

What the disk refuses goes to the live folder, where the receiver reads it as it would any capture. It moves to the disk
under the same name once there is room.
"""

import logging
import os
import shutil
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from seisline.files import write_whole
from seisline.live import LiveFolder
from seisline.recorder.capture import CaptureWriter, Entry, Settings, capture_files, last_serial
from seisline.recorder.clock import ClockReading

log = logging.getLogger("seisline")

_SYNC_S = 0.25
_RETRY_S = 2.0
_MOST_IN_MEMORY = 50_000_000  # bytes; then the oldest go
_FILE_IN_MEMORY = 1_000_000
_RESERVE_BYTES = 10_000_000
_MOST_WAITING = 300_000  # entries, while not even the memory takes them


class Progress(NamedTuple):
    complete_ns: int = 0  # every arrival up to this time of the steady clock is in the capture
    serial: int = 0  # of the newest file
    problem: str | None = None
    ended: bool = False


class Storage:
    def __init__(self, folder: Path, live: LiveFolder, reserve: Path) -> None:
        """The file `reserve` keeps room on the disk for what is still in memory at a stop."""
        self._reserve = reserve
        self._folder, self._live = folder, live
        with suppress(OSError):
            folder.mkdir(exist_ok=True)
        self._writer = CaptureWriter(folder, max(last_serial(folder), last_serial(live.capture)))
        self._queue: deque[tuple[list[Entry], int]] = deque()
        self._waiting: list[Entry] = []
        self._progress = Progress()
        self._problem: str | None = None
        self._retry_at = self._refused_until = 0.0
        self._added, self._stop = threading.Event(), threading.Event()
        self.threads = [threading.Thread(target=job, name="capture", daemon=True) for job in (self._write, self._sync)]

    def add(self, entries: list[Entry], complete_ns: int) -> None:
        self._queue.append((entries, complete_ns))
        self._added.set()

    def close(self) -> None:
        self._stop.set()
        self._added.set()
        for thread in self.threads:
            thread.join()
        self._retry_at = self._refused_until = 0.0
        self._store()
        self._writer.close()
        if capture_files(self._live.capture):
            self._reserve.unlink(missing_ok=True)
        self._return_to_disk()
        if capture_files(self._live.capture):
            log.error("the disk has no room for the newest captures: start again before the computer restarts")
        self._tell(self._progress._replace(ended=True))

    def _write(self) -> None:
        self._return_to_disk()
        while self._added.wait() and not self._stop.is_set():
            self._added.clear()
            self._store()

    def _sync(self) -> None:
        synced = None
        while not self._stop.wait(_SYNC_S):
            if (written := self._writer.written) != synced:
                with suppress(OSError, ValueError):  # a file that has been closed was synced then
                    self._writer.sync()
                    synced = written

    def _store(self) -> None:
        complete_ns = self._progress.complete_ns
        while self._queue:
            entries, complete_ns = self._queue.popleft()
            self._waiting += entries
        if self._problem and time.monotonic() > self._retry_at:
            self._return_to_disk()
        for _ in range(2 if time.monotonic() > self._refused_until else 0):
            try:
                self._writer.write(self._waiting)
                self._waiting = []
                break
            except OSError as error:
                self._problem = self._problem or error.strerror or str(error)
                self._writer.move_to(self._live.capture)
        if self._waiting:
            self._refused_until = max(self._refused_until, self._retry_at)
            complete_ns = self._progress.complete_ns
            self._drop_oldest()
        self._tell(Progress(complete_ns, self._writer.serial, self._problem))

    def _return_to_disk(self) -> None:
        self._retry_at = time.monotonic() + _RETRY_S
        held = capture_files(self._live.capture)
        try:
            has_room = shutil.disk_usage(self._folder).free > _FILE_IN_MEMORY
            if held and (has_room or held[-1].stat().st_size > _FILE_IN_MEMORY):
                self._writer.move_to(self._live.capture)  # which ends its file
            while held and shutil.disk_usage(self._folder).free > held[0].stat().st_size:
                if held[0] == self._writer.path:
                    break
                write_whole(self._folder / held[0].name, held[0].read_bytes())
                os.unlink(held.pop(0))
            if has_room and not held:
                self._problem = None
                self._writer.move_to(self._folder)
                self._keep_reserve()
        except OSError as error:
            self._problem = error.strerror or str(error)
        while sum(path.stat().st_size for path in held) > _MOST_IN_MEMORY:
            held.pop(0).unlink()

    def _keep_reserve(self) -> None:
        disk = shutil.disk_usage(self._folder)
        size = min(_RESERVE_BYTES, disk.total // 50)
        if disk.free > 4 * size and not self._reserve.exists():
            with suppress(OSError), self._reserve.open("wb") as file:
                os.posix_fallocate(file.fileno(), 0, size)

    def _drop_oldest(self) -> None:
        if (excess := len(self._waiting) - _MOST_WAITING) > 0:
            oldest = self._waiting[:excess]
            kept = ([each for each in oldest if isinstance(each, kind)][-1:] for kind in (Settings, ClockReading))
            self._waiting[:excess] = [each for last in kept for each in last]

    def _tell(self, progress: Progress) -> None:
        self._progress = progress
        with suppress(OSError):
            self._live.put(self._live.progress, progress)
