"""The log and the stop signals of a command that runs until it is stopped."""

import logging
import signal
import threading
import time


class _NoFlood(logging.Filter):
    """Passes at most 30 lines in each five minutes, and then says how many it held back."""

    def __init__(self) -> None:
        super().__init__()
        self._since = time.monotonic()
        self._count = 0

    def filter(self, record: logging.LogRecord) -> bool:
        if time.monotonic() - self._since > 300:
            if self._count > 30:
                record.msg, record.args = f"{record.getMessage()} (after {self._count - 30} lines held back)", ()
            self._since, self._count = time.monotonic(), 0
        self._count += 1
        return self._count <= 30 or record.levelno >= logging.ERROR


def log_to_terminal() -> None:
    handler = logging.StreamHandler()
    formatter = logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler.setFormatter(formatter)
    handler.addFilter(_NoFlood())
    logger = logging.getLogger("seisline")
    logger.handlers = [handler]
    logger.setLevel(logging.INFO)


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # A handler that took the event's lock itself could find its own thread holding it.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop
