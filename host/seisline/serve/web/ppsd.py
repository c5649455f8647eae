"""Each station's PPSD for the page. `seisline noise` makes it in a process of its own, since it takes seconds."""

import json
import os
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path
from typing import Any

from seisline.data.folder import OutFolder
from seisline.worker import Worker

_FRESH_S = 3600.0
_YOUNG_FRESH_S = 120.0  # of a failure, or of a record too short for segments of an hour
_LONGEST_S = 900.0
_MOST_QUEUED = 4
_TOO_NEW = "None of its samples are in the archive yet. They get there two to three minutes after they are taken."


class Ppsds:
    def __init__(self, out: OutFolder) -> None:
        self.pictures = out.plots / "page"
        self._out = out
        self._worker = Worker("ppsd", _MOST_QUEUED, background=True)
        self._made: dict[str, tuple[float, dict[str, Any]]] = {}  # by station, with the time until which it is fresh
        self._working: set[str] = set()
        self._process: subprocess.Popen[str] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def get(self, station: str) -> dict[str, Any]:
        """At once: the latest result, if any, and whether a newer one is on its way."""
        with self._lock:
            fresh_until, result = self._made.get(station, (0.0, {"channels": [], "skipped": []}))
            is_due = time.monotonic() >= fresh_until
            is_wanted = is_due and station not in self._working and not self._closed
            if is_wanted and self._worker.submit("ppsd", "a PPSD is not made", partial(self._make, station)):
                self._working.add(station)
            return result | {"working": is_due}

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._process:
                self._process.kill()
        self._worker.close(grace_s=0)

    def _make(self, station: str) -> None:
        try:
            result = self._run(station)
        except (OSError, ValueError, subprocess.TimeoutExpired) as error:
            result = {"channels": [], "skipped": [str(error).replace(f"{self._out.root}{os.sep}", "")]}
        is_settled = result["channels"] and all(each["segment_s"] >= 3600 for each in result["channels"])
        with self._lock:
            self._made[station] = time.monotonic() + (_FRESH_S if is_settled else _YOUNG_FRESH_S), result
            self._working.remove(station)

    def _run(self, station: str) -> dict[str, Any]:
        words = [sys.executable, "-P", "-m", "seisline", "noise", "--json", "--out", str(self.pictures)]
        with self._lock:
            if self._closed:
                raise OSError("the receiver is stopping")
            pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            process = self._process = subprocess.Popen([*words, str(self._out.root), station], text=True, **pipes)
        with process:
            try:
                output, errors = process.communicate(timeout=_LONGEST_S)
            finally:
                process.kill()
        if process.returncode:
            cause = (errors.strip().splitlines() or ["`seisline noise` was stopped"])[-1]
            raise OSError(_TOO_NEW if "no record of ground motion" in cause else cause.removeprefix("seisline: "))
        found = json.loads(output)
        for channel in found["channels"]:
            channel["picture"] = f"api/noise/{Path(channel.pop('file')).name}"
        return {"channels": found["channels"], "skipped": found["skipped"]}
