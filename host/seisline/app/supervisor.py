"""`run` itself: it starts the recorder, the receiver and the servers, and again whichever dies or hangs."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from seisline.app import systemd
from seisline.errors import REFUSED
from seisline.live import LiveFolder

log = logging.getLogger("seisline")

_HUNG_S = {"recorder": 15.0, "receiver": 300.0, "servers": 120.0}
_LOOK_S = 0.1
_LONGEST_PAUSE_S = 10.0  # before a part that keeps dying is started again
_STOP_S = 150.0
Address = tuple[str, int]


class Job(NamedTuple):
    """The command line of `run`, with the descriptors of the sockets that listen."""

    network_file: Path
    keys_file: Path | None
    seedlink: int | None
    web: int | None
    datalink: Address | None
    edit: bool
    map_file: Path | None

    @property
    def descriptors(self) -> list[int]:
        return [each for each in (self.seedlink, self.web) if each is not None]


def command_of(part: str, out: Path) -> list[str]:
    return [sys.executable, "-P", "-m", "seisline.cli.parts", part, str(out), str(os.getpid())]


class Part:
    def __init__(self, name: str, out: Path, descriptors: Sequence[int] = ()) -> None:
        self.name, self._out, self._descriptors = name, out, descriptors
        self._pause_s, self._due = 0.0, 0.0
        self.start()

    def start(self) -> None:
        self._began = time.monotonic()
        # glibc would otherwise keep a heap for each thread.
        environment = {"MALLOC_ARENA_MAX": "2"} | {k: v for k, v in os.environ.items() if k != "NOTIFY_SOCKET"}
        command = command_of(self.name, self._out)
        self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=self._descriptors, env=environment)

    def tend(self, quiet_s: float | None) -> str | None:
        """Returns why it has to be started again, once."""
        now, status = time.monotonic(), self.process.poll()
        if self._due:
            if now >= self._due:
                self._due = 0.0
                self.start()
            return None
        if status is None and min(now - self._began, now if quiet_s is None else quiet_s) < _HUNG_S[self.name]:
            return None
        self.process.kill()
        self.process.wait()
        self._pause_s = min(2 * self._pause_s + 0.1, _LONGEST_PAUSE_S) if now - self._began < 10 else 0.0
        self._due = now + self._pause_s
        return (
            "hung"
            if status is None
            else f"was ended by signal {-status}"
            if status < 0
            else f"ended with status {status}"
        )

    def stop(self) -> int:
        for number in (signal.SIGTERM, signal.SIGCONT):
            self.process.send_signal(number)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_STOP_S)
        self.process.kill()
        return self.process.wait()


@contextmanager
def recording(out: Path) -> Iterator[Part]:
    """The recorder alone, for a receiver that runs in this process."""
    recorder = Part("recorder", out)
    try:
        yield recorder
    finally:
        recorder.stop()


def supervise(out: Path, stop: threading.Event) -> int:
    live = LiveFolder(out)
    job: Job = live.get(live.job)
    names = ["recorder", "receiver", "servers"][: 2 + any(each is not None for each in job[2:5])]
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    parts = {name: Part(name, out, job.descriptors if name == "servers" else ()) for name in names}
    reloads, restarts, told_at = threading.Event(), {}, None
    signal.signal(signal.SIGHUP, lambda *_: reloads.set())
    while not stop.wait(_LOOK_S):
        receiver, has_run = parts["receiver"].process, live.quiet_s("receiver") is not None
        if receiver.poll() == REFUSED and not has_run:  # it has said why
            break
        if reloads.is_set() and has_run:
            reloads.clear()
            receiver.send_signal(signal.SIGHUP)
        for name, part in parts.items():
            if cause := part.tend(live.quiet_s(name)):
                restarts[name] = time.monotonic(), f"the {name} {cause}, so a new process has taken its place"
                log.error("%s", restarts[name][1])
                with suppress(OSError):
                    live.put(live.restarts, restarts)
        if has_run and time.monotonic() > (told_at or 0) + 1:
            systemd.notify("WATCHDOG=1" if told_at else "READY=1")
            told_at = time.monotonic()
    systemd.notify("STOPPING=1")
    statuses = {name: part.stop() for name, part in parts.items()}
    live.remove()
    # One that is stopped before it has loaded has done nothing, and the capture keeps its work for it.
    return 0 if statuses["receiver"] in (0, -signal.SIGTERM) else max(statuses["receiver"], 1)
