"""The locks of a folder. Each dies with its process, so a crash leaves none behind."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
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
    """For the one receiver. It gives the lock's descriptor, and holds for as long as any process has that open."""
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


@contextmanager
def _waited_for(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def lock_days(out: Path) -> AbstractContextManager[None]:
    """While day files and their index change, since a repair may run beside the receiver."""
    return _waited_for(OutFolder(out).archive)


def lock_repairs(out: Path) -> AbstractContextManager[None]:
    return _waited_for(out)


def is_being_repaired(out: Path) -> bool:
    descriptor = os.open(out, os.O_RDONLY)
    try:
        return not _take(descriptor, fcntl.LOCK_SH)
    finally:
        os.close(descriptor)
