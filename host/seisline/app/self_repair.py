"""What a running receiver mends by itself. It finds what differs, and has `seisline repair` do the work beside it."""

import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from seisline.data.folder import OutFolder
from seisline.faults import Fault, Kind
from seisline.live import LiveFolder
from seisline.ranges import Range, Ranges
from seisline.receive.receiver import Receiver
from seisline.store.check import FolderCheck
from seisline.store.index import REPAIRED, TO_REPAIR
from seisline.store.locks import is_being_repaired
from seisline.utc import DAY, SECOND, format_time

_RETRY_S = 600.0
_AT_ONCE_NS = 3 * DAY  # so that the room that a repair needs stays small


class SelfRepair:
    def __init__(self, receiver: Receiver, out: Path) -> None:
        self.faults: list[Fault] = []
        self._receiver, self._ledger, self._folder = receiver, receiver.ledger, OutFolder(out)
        self._check = FolderCheck(out, self._ledger)
        self._process: subprocess.Popen[bytes] | None = None
        self._period: Range = (0, 0)
        self._retry_at = 0.0

    @property
    def is_busy(self) -> bool:
        return self._process is not None

    @property
    def has_work(self) -> bool:
        return bool(self._ledger.periods(TO_REPAIR))

    def step(self, seconds: float) -> None:
        """`seconds` is how long the index may be checked for."""
        with suppress(OSError, sqlite3.Error):  # a sick disk has its own alarm
            if self._process and self._process.poll() is not None:
                self._collect(self._process)
            self._check.work(seconds)
            for period in self._ledger.periods(REPAIRED):
                self._receiver.reopen_holes(period)
                self._ledger.drop_period(REPAIRED, period)
            if not self._process and time.monotonic() >= self._retry_at and not self._receiver.files_to_migrate:
                self._begin()

    def _begin(self) -> None:
        filed_ns = self._ledger.note("filed", {}).get("utc_ns", 0)
        # A whole day can be mended as far as it is archived. Any other period waits until all of it is.
        due = [each for each in self._ledger.periods(TO_REPAIR) if each[1] <= filed_ns or each[1] - each[0] == DAY]
        if not due and self._folder.unfinished_repair.exists() and not is_being_repaired(self._folder.root):
            due = [(filed_ns - SECOND, filed_ns)]
        if due and filed_ns:
            start_ns, end_ns = list(Ranges(due))[-1]
            self._period = min(each[0] for each in due if each[1] > max(start_ns, end_ns - _AT_ONCE_NS)), end_ns
            words = (
                "repair",
                str(self._folder.root),
                "--start",
                format_time(self._period[0]),
                "--end",
                format_time(end_ns + 1000),
            )
            self._output = tempfile.TemporaryFile(dir=LiveFolder(self._folder.root).root)  # noqa: SIM115
            command = [
                sys.executable,
                "-P",
                "-m",
                "seisline.cli.parts",
                "command",
                str(self._folder.root),
                str(os.getpid()),
                *words,
            ]
            self._process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=self._output, stderr=self._output
            )

    def _collect(self, process: "subprocess.Popen[bytes]") -> None:
        self._process, self.faults = None, []
        with self._output as output:
            output.seek(0)
            lines = output.read().decode(errors="replace").strip().splitlines() or ["it was stopped"]
        days = " to ".join(dict.fromkeys(format_time(each)[:10] for each in (self._period[0], self._period[1] - 1)))
        if process.returncode:
            self._retry_at = time.monotonic() + _RETRY_S
            self.faults = [Fault("", Kind.REPAIR, f"the day files of {days} cannot be repaired: {lines[-1]}")]
        else:
            message = f"the day files of {days} were not as they had been left, and have been held against the captures"
            self._receiver.reporter.notice("", Kind.REPAIR, f"{message}: {lines[-1]}", report=lines[-200:])

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._output.close()
