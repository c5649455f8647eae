"""Slow jobs, in the caller's thread or in the background. No failure reaches the caller: each becomes a fault."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable

from seisline.faults import Fault

log = logging.getLogger("seisline")


class Worker:
    def __init__(self, name: str, most_queued: int, *, background: bool) -> None:
        self.background = background
        self._most_queued = most_queued
        self._jobs: deque[tuple[str, str, Callable[[], object]]] = deque()  # the first is under way
        self._changed = threading.Condition()
        self._began: float | None = None
        self._faults: dict[str, Fault] = {}
        self._threaded = background
        if background:  # a daemon, so that a job which hangs cannot keep the program from ending
            threading.Thread(target=self._run, name=name, daemon=True).start()

    @property
    def busy_s(self) -> float:
        """How long the job under way has taken."""
        began = self._began
        return 0.0 if began is None else time.monotonic() - began

    def faults(self) -> list[Fault]:
        return list(self._faults.copy().values())

    def submit(self, kind: str, loss: str, job: Callable[[], object]) -> bool:
        """False if there is no room. `loss` says what a failure costs; the fault lasts until its kind succeeds."""
        with self._changed:
            if len(self._jobs) >= self._most_queued:
                self._faults[kind] = Fault("", kind, f"{loss}: too many jobs are waiting")
                return False
            if self._threaded:
                self._jobs.append((kind, loss, job))
                self._changed.notify_all()
                return True
        self._attempt(kind, loss, job)
        return True

    def wait(self, seconds: float | None) -> bool:
        """Whether every job was done in that time."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._jobs, seconds)

    def close(self, *, grace_s: float = math.inf, hung_s: float = math.inf) -> None:
        """Jobs that have not begun within `grace_s` are dropped, and one that takes `hung_s` is left behind.

        Later jobs run in the caller's thread, unless one was left behind.
        """
        deadline = time.monotonic() + grace_s
        while not self.wait(0.05):
            if self.busy_s > hung_s:
                return
            with self._changed:
                while time.monotonic() > deadline and len(self._jobs) > 1:
                    self._jobs.pop()
        with self._changed:
            self._threaded = False
            self._changed.notify_all()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._jobs or not self._threaded)
                if not self._jobs:
                    return
            self._began = time.monotonic()
            self._attempt(*self._jobs[0])
            with self._changed:
                self._began = None
                self._jobs.popleft()
                self._changed.notify_all()

    def _attempt(self, kind: str, loss: str, job: Callable[[], object]) -> None:
        try:
            job()
            self._faults.pop(kind, None)
        except Exception as error:
            if not isinstance(error, OSError) and kind not in self._faults:  # a fault in Seisline itself
                log.exception("%s", loss)
            self._faults[kind] = Fault("", kind, f"{loss}: {getattr(error, 'strerror', None) or error}")
