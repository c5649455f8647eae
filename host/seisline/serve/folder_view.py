"""A folder's network and status, as the servers see them. Each is read again when its file has changed."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from seisline.data.folder import OutFolder, network_in, read_status
from seisline.data.sites import Setup
from seisline.data.status import Status, status_from_json
from seisline.errors import InputError
from seisline.live import LiveFolder
from seisline.settings.model import Network
from seisline.store.locks import is_locked

T = TypeVar("T")


class FolderView:
    def __init__(self, out: Path) -> None:
        self.folder, self.live = OutFolder(out.absolute()), LiveFolder(out)
        self._read: dict[str, tuple[object, Any]] = {}
        self._reading = threading.RLock()

    def network(self) -> Network | None:
        """None for a folder that no receiver wrote."""
        return self.known_network() if self.folder.network.exists() else None

    def known_network(self) -> Network:
        return self.of_network("network", lambda: network_in(self.folder.root))

    def setup(self) -> Setup:
        return self.of_network("setup", lambda: Setup.of_network(found) if (found := self.network()) else Setup())

    def of_network(self, name: str, make: Callable[[], T]) -> T:
        return self._cached(name, make, self.folder.network)

    def status(self) -> Status | None:
        """The running receiver's, or else the last that the folder has."""
        return self._cached("status", self._status, self.live.status, self.folder.status, self.folder.summary)

    @property
    def is_running(self) -> bool:
        return is_locked(self.folder.root)

    def _status(self) -> Status | None:
        with suppress(InputError, ValueError):
            if self.is_running and (content := self.live.read(self.live.status)):
                return status_from_json(content)
            return status_from_json(read_status(self.folder.root, running=False)[0])
        return None

    def _cached(self, name: str, make: Callable[[], T], *paths: Path) -> T:
        version = tuple(map(_version, paths))
        with self._reading:
            if name not in self._read or self._read[name][0] != version:
                self._read[name] = version, make()
            value: T = self._read[name][1]
            return value


def _version(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        found = os.stat(path)
        return found.st_ino, found.st_mtime_ns
    return None
