"""The *live folder*: what the processes of one `run` tell each other. It is in memory, so a full disk stops none of it.

Only its owner can read it, since it holds the keys of the nodes that dial in.
"""

import hashlib
import os
import pickle
import shutil
import stat
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from seisline.errors import InputError
from seisline.files import write_whole

_MEMORY = Path("/dev/shm")


class LiveFolder:
    def __init__(self, out: Path) -> None:
        # With the inode, so that a new folder of the same name inherits nothing.
        name = hashlib.sha256(os.fsencode(f"{out.resolve()} {out.stat().st_ino}")).hexdigest()[:16]
        self.root = _MEMORY / f"seisline-{os.geteuid()}-{name}"
        self.job = self.root / "job"  # the command line
        self.wiring = self.root / "wiring"  # from the receiver to the recorder
        self.orders = self.root / "orders"  # the same way: a socket for the frames that go down the lines
        self.progress = self.root / "progress"  # from the recorder
        self.problems = self.root / "problems"
        self.capture = self.root / "capture"  # what the disk has not taken yet
        self.status = self.root / "status.json"  # from the receiver to the servers
        self.traces = self.root / "traces"
        self.reports = self.root / "reports"
        self.server_faults = self.root / "server-faults"
        self.restarts = self.root / "restarts"  # from `run` itself

    def prepare(self) -> None:
        """For whoever has locked the output folder."""
        self.root.mkdir(0o700, exist_ok=True)
        if not self._is_ours():
            raise InputError(f"{self.root}: another user has made this folder, or can read it; remove it")
        self._empty()

    def remove(self) -> None:
        """Captures that the disk has not taken stay for the next start."""
        self._empty()
        for folder in (self.capture, self.root):
            with suppress(OSError):
                folder.rmdir()

    def _empty(self) -> None:
        for path in (path for path in self.root.glob("*") if path != self.capture):
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)

    def _is_ours(self) -> bool:
        found = self.root.lstat()
        return stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid() and not found.st_mode & 0o077

    def write(self, path: Path, content: bytes) -> None:
        self.root.stat()  # only `prepare` may make it
        write_whole(path, content, durable=False)

    def put(self, path: Path, value: object) -> None:
        self.write(path, pickle.dumps(value))

    def get(self, path: Path, default: Any = None) -> Any:
        content = self.read(path)
        return pickle.loads(content) if content else default

    def read(self, path: Path) -> bytes:
        """Nothing, if no `run` of this user has written it."""
        with suppress(OSError):
            return path.read_bytes() if self._is_ours() else b""
        return b""

    def beat(self, part: str) -> None:
        with suppress(OSError):
            self.put(self.root / f"{part}.beat", time.monotonic())

    def quiet_s(self, part: str) -> float | None:
        """Since that part last showed that it runs. None if it never has."""
        beat = self.get(self.root / f"{part}.beat")
        return None if beat is None else time.monotonic() - beat
