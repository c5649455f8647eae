"""One writer to a folder. The lock dies with its process, so a crash leaves none behind."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from seisline.data.folder import OutFolder
from seisline.errors import InputError

_TRIES = 5  # `is_locked` holds the lock for an instant


class FolderInUse(InputError):
    pass


def _take(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def lock_folder(out: Path) -> Iterator[int]:
    """Gives the lock's descriptor. It holds for as long as any process has that open."""
    OutFolder(out).state.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(OutFolder(out).lock, os.O_RDWR | os.O_CREAT, 0o644)
    try:
        for _ in range(_TRIES):
            if _take(descriptor, fcntl.LOCK_EX):
                break
            time.sleep(0.02)
        else:
            raise FolderInUse(f"{out}: another Seisline is writing to this folder")
        yield descriptor
    finally:
        os.close(descriptor)


def is_locked(out: Path) -> bool:
    try:
        with OutFolder(out).lock.open("rb") as file:
            return not _take(file.fileno(), fcntl.LOCK_SH)
    except FileNotFoundError:
        return False
