"""Holding the index against the day files, a little at a time, so that a start does not grow with the archive."""

import time
from collections.abc import Iterator
from pathlib import Path

from seisline.store.index import Index
from seisline.store.ledger import Ledger
from seisline.store.locks import lock_days

_BYTES_A_SECOND = 1_000_000  # of the full check, which so reads a year of 20 stations in a day
_LEAST_ROUND_S = 3600.0
_AT_START_BYTES = 20_000_000


def check_sizes(index: Index) -> Iterator[None]:
    """It pauses after each day, the newest first."""
    for day in index.days():
        for name in index.names(day):
            index.check(name)
        yield


class FolderCheck:
    def __init__(self, out: Path, ledger: Ledger) -> None:
        self._out, self._ledger = out, ledger
        self._steps, self._due = self._rounds(), 0.0

    def work(self, seconds: float) -> None:
        """Raises sqlite3.Error or OSError, after which it begins again."""
        deadline = time.monotonic() + seconds
        if time.monotonic() < self._due:
            return
        with lock_days(self._out):
            try:
                while self._due <= time.monotonic() < deadline:
                    self._due = time.monotonic() + next(self._steps)
                self._ledger.save()
            except BaseException:
                self._ledger.abandon()
                self._steps, self._due = self._rounds(), time.monotonic() + 60
                raise

    def _rounds(self) -> Iterator[float]:
        """Gives how long to rest."""
        index, at_once = self._ledger.index, _AT_START_BYTES
        if not self._ledger.note("indexed"):
            for name in index.unindexed():
                index.check(name)
                yield 0.0
            self._ledger.set_note("indexed", True)
        while True:
            began = time.monotonic()
            yield from (0.0 for _ in check_sizes(index))
            for name in (name for day in index.days() for name in index.names(day)):
                size = index.check(name, content=True).size
                index.note_spans(name)
                at_once -= size
                yield 0.0 if at_once > 0 else size / _BYTES_A_SECOND
            yield max(began + _LEAST_ROUND_S - time.monotonic(), 1.0)
