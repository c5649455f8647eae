"""Where everything is in the folder that `--out` names. docs/reference/formats.md describes each file."""

import shutil
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from seisline.data.decimation import DecimationLog
from seisline.data.status import STATUS_VERSION, Alarm
from seisline.errors import InputError
from seisline.files import read_json
from seisline.settings.load import MOST_BYTES, parse_copy
from seisline.settings.model import Network
from seisline.typed_files import read_typed_text
from seisline.utc import SECOND, format_time, parse_time

_STALE_S = 15  # a receiver reports every 2 s, or less often if it has hundreds of stations


class OutFolder:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.archive = root / "archive"
        self.aside = root / "aside"
        self.bulletin = root / "bulletin"
        self.capture = root / "capture"
        self.cards = root / "cards"
        self.corrections = root / "corrections"
        self.unfinished_repair = self.corrections / "unfinished.jsonl"
        self.events = root / "events"
        self.inbox = root / "inbox"
        self.journal = root / "log"
        self.raw = root / "raw"
        self.report = root / "report"
        self.ring = root / "ring"
        self.status = root / "status.json"
        self.updates = root / "updates"
        self.summary = root / "summary.json"

        self.health = root / "health"
        self.alarm_log = self.health / "alarms.jsonl"
        self.alerts = self.health / "alerts.json"
        self.calibrations = self.health / "calibrations"
        self.decimation = self.health / "decimation.jsonl"
        self.noise = self.health / "noise"
        self.plots = self.health / "plots"
        self.rsam = self.health / "rsam"

        self.state = root / "state"
        self.ledger = self.state / "ledger.sqlite"
        self.lock = self.state / "lock"
        self.neighbours = self.state / "neighbours"
        self.network = self.state / "network.toml"
        self.review_token = self.state / "review.token"

    def in_use(self) -> list[Path]:
        """The folders in which a receiver has left data."""
        received = self.archive, self.raw, self.aside, self.capture, self.cards, self.events
        folders = *received, self.health, self.journal, self.ring, self.state
        return [folder for folder in folders if folder.exists() and any(folder.iterdir())]


def archive_in(folder: Path) -> Path:
    """Users name an output folder or its archive, and mean the same."""
    archive = OutFolder(folder).archive
    return archive if archive.is_dir() else folder


def raw_in(out: Path) -> Path:
    """Where the samples are as taken. A folder of release 1 or 2 that has not been migrated has them in its archive."""
    folder = OutFolder(out)
    return folder.raw if folder.raw.is_dir() else folder.archive


def network_in(out: Path) -> Network:
    """The network that a folder was written with. Its ports are not checked, since none is opened."""
    path = OutFolder(out).network
    if not out.is_dir():
        raise InputError(f"{out}: no such folder")
    if not path.is_file():
        raise InputError(f"{out}: not a folder that `run`, `simulate` or `decode` wrote: it has no state/network.toml")
    return as_run(parse_copy(read_typed_text(path, MOST_BYTES), str(path), OutFolder(out).neighbours), out)


def as_run(network: Network, folder: Path) -> Network:
    """With the responses of what its boards really ran, if this is a receiver's folder or its archive."""
    out = folder.parent if OutFolder(folder.parent).archive == folder else folder
    return DecimationLog(OutFolder(out).decimation).applied(network)


def read_status(out: Path, *, running: bool) -> tuple[dict[str, Any], bool]:
    """The latest status that a folder holds, and whether its receiver died. One that has frozen gains an alarm."""
    folder = OutFolder(out)
    files = [path for path in (folder.status, folder.summary) if path.is_file()]
    if not files:
        raise InputError(f"{out}: no receiver has run in this folder")
    newest = max(files, key=lambda path: (path.stat().st_mtime_ns, path == folder.summary))
    status = read_json(newest, STATUS_VERSION)
    if "stations" not in status:
        raise InputError(f"{newest}: says nothing of stations")
    # A receiver that cannot write cannot say so either, so its last word must not be taken for the present.
    written_ns = min(newest.stat().st_mtime_ns, parse_time(status["time"], str(newest)) or time.time_ns())
    age_s = (time.time_ns() - written_ns) / SECOND
    is_full = not shutil.disk_usage(out).free
    stale = running and (is_full or age_s > _STALE_S + len(status["stations"]) / 50)
    if stale:
        cause = "the disk is full" if is_full else "its disk may be full, or it hangs"
        message = f"the receiver last reported {age_s:,.0f} s ago, so none of this may still be true: {cause}"
        status["alarms"].append(asdict(Alarm("", "stale", "", message, format_time(written_ns))))
    return status | {"running": running, "stale": stale}, not running and newest == folder.status
