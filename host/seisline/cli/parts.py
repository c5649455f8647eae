"""The processes of `run`. Each imports only what it needs, since they are to share a small computer's memory."""

import ctypes
import os
import signal
import sys
import threading
from pathlib import Path

from seisline.app.terminal import log_to_terminal, stop_on_signals
from seisline.errors import REFUSED, InputError, refusal
from seisline.live import LiveFolder

_PR_SET_PDEATHSIG = 1  # linux/prctl.h


def _record(out: Path, stop: threading.Event) -> None:
    from seisline.recorder.process import record

    record(out, LiveFolder(out), stop)


def _receive(out: Path, stop: threading.Event) -> None:
    reloads = threading.Event()
    signal.signal(signal.SIGHUP, lambda *_: reloads.set())
    from seisline.app.service import receive

    receive(out, stop, reloads)


def _serve(out: Path, stop: threading.Event) -> None:
    from seisline.app.outlets import serve

    serve(out, stop)


def _command(_: Path, __: threading.Event) -> None:
    """Any other command, which is not to outlive the receiver that has started it."""
    from seisline.cli.main import cli

    cli(sys.argv[4:], prog_name="seisline")


def main(part: str, out: Path, parent: int) -> int:
    log_to_terminal()
    stop = stop_on_signals()
    if part == "run":
        from seisline.app.supervisor import supervise

        return supervise(out, stop)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for `run`, which stops its parts in order
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        return 1
    try:
        {"recorder": _record, "receiver": _receive, "servers": _serve, "command": _command}[part](out, stop)
    except (InputError, OSError) as error:
        print(refusal(error), file=sys.stderr)
        return REFUSED
    return 0


if __name__ == "__main__":
    status = main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))
    sys.stderr.flush()
    os._exit(status)  # everything is closed, and Python would spend half a second on the libraries
