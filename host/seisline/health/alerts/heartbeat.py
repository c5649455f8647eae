"""A request each minute to an outside service, which raises the alarm when the host falls silent."""

import math
from http.client import HTTPException
from pathlib import Path
from urllib.error import URLError
from urllib.request import urlopen

from seisline.errors import InputError
from seisline.faults import Kind
from seisline.health.alerts.sender import read_url
from seisline.settings.model import Network
from seisline.worker import Worker

_EVERY_S, _TIMEOUT_S = 60.0, 20.0


def heartbeat_url(network: Network) -> str | None:
    if not (name := network.receiver.heartbeat_url_file):
        return None
    path, place = Path(network.source).parent / name, f"{network.source}: receiver.heartbeat_url_file"
    if not (url := read_url(path, place)).lower().startswith(("http://", "https://")):
        raise InputError(f"{place}: the URL in {path} must begin with https:// or http://")
    return url


class Heartbeat:
    def __init__(self) -> None:
        self.url: str | None = None
        self.worker = Worker("heartbeat", 1, background=True)
        self._due_s = -math.inf

    def beat(self, steady_s: float) -> None:
        if self.url and steady_s >= self._due_s and self.worker.wait(0):
            self._due_s = steady_s + _EVERY_S
            self.worker.submit(Kind.HEARTBEAT, "the heartbeat does not arrive", self._ask)

    def _ask(self) -> None:
        try:
            urlopen(self.url or "", timeout=_TIMEOUT_S).close()
        except URLError as error:
            raise OSError(str(error.reason)) from None
        except (HTTPException, ValueError):  # their texts may quote the URL
            raise OSError("its URL or its answer is not well formed") from None
