"""Room for events. Their waveforms and pictures are copies of the archive, so those can go, and the catalogue stays."""

import math
import shutil
from contextlib import suppress
from pathlib import Path

from seisline.data.catalogue import EventFolder, event_folders
from seisline.data.event import PICTURE, WAVEFORMS
from seisline.data.folder import OutFolder
from seisline.data.miniseed import unpack_file
from seisline.data.sds import read_archive
from seisline.errors import InputError
from seisline.settings.detection import Detection

COPIES = WAVEFORMS, PICTURE
_MEGABYTE = 1_000_000
_SPARE = 0.05  # of `most_mb`, made free at once so that the folders are seldom looked through
_LEAST_ARCHIVED = 0.98  # of a channel's copy: its ends move a little as the clock's fit settles
_FRUITLESS = 0.02  # of the copies: as many events pass before a search that found too little is repeated


class Room:
    def __init__(self, out: OutFolder, detection: Detection) -> None:
        self._out, self._detection = out, detection
        self._sizes: dict[Path, int] | None = None  # of each folder's copies, oldest first
        self._refusals = 0  # still to come before the next search

    def note(self, folder: Path) -> None:
        if self._sizes is not None:
            self._sizes[folder] = _size(folder)

    def make(self, needed: int) -> str | None:
        """For copies of that many bytes. Returns the cause if there is none. Call it while `changing` the events."""
        if self._sizes is not None and not self._lack(needed)[0]:
            return None
        self._refusals -= 1
        if self._refusals < 0:
            self._sizes = {folder: size for folder in event_folders(self._out.root) if (size := _size(folder))}
            if self._lack(needed)[0]:
                self._remove(self._sizes, self._lack(needed)[0] + _SPARE * self._detection.most_mb * _MEGABYTE)
            self._refusals = int(_FRUITLESS * len(self._sizes)) if self._lack(needed)[0] else 0
        lack, cause = self._lack(needed)
        return cause if lack else None

    def _lack(self, needed: int) -> tuple[float, str]:
        most_mb, least_free_mb = self._detection.most_mb, self._detection.least_free_mb
        over = sum((self._sizes or {}).values()) + needed - most_mb * _MEGABYTE
        short = least_free_mb * _MEGABYTE + needed - shutil.disk_usage(self._out.events).free
        if short > over:
            return max(short, 0), f"the disk is nearly full (detection.least_free_mb = {least_free_mb:g})"
        return max(over, 0), f"{self._out.events} is at its limit (detection.most_mb = {most_mb:g})"

    def _remove(self, sizes: dict[Path, int], wanted: float) -> None:
        """Those of unlocated events first, then of located ones, and never any that a person has worked on."""
        for is_located in (False, True):
            for path in list(sizes):
                if wanted <= 0:
                    return
                with suppress(InputError, OSError):
                    if self._is_spare(EventFolder(path), is_located):
                        for name in COPIES:
                            (path / name).unlink(missing_ok=True)
                        wanted -= sizes.pop(path)

    def _is_spare(self, folder: EventFolder, is_located: bool) -> bool:
        event = folder.event
        if not event or bool(event.earthquake.origin) != is_located or not folder.is_untouched(COPIES):
            return False
        waveforms = folder.path / WAVEFORMS
        for copy in unpack_file(waveforms.read_bytes()) if waveforms.exists() else ():
            archived = read_archive(self._out.archive, copy.id, event.start_ns, event.end_ns)
            if sum(map(len, archived)) < math.floor(_LEAST_ARCHIVED * len(copy)):
                return False
        return True


def _size(folder: Path) -> int:
    total = 0
    for name in COPIES:
        with suppress(OSError):
            total += (folder / name).stat().st_size
    return total
