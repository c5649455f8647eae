"""Deleting the oldest captures and, only if the user asked for it, the oldest days of the archive.

A file's age is what its own content or name says, and never its time of modification.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from seisline.data.folder import OutFolder
from seisline.data.sds import day_files
from seisline.errors import InputError
from seisline.recorder.capture import CARD_PREFIX, CaptureReader, capture_files, serial_of
from seisline.recorder.clock import ClockReading
from seisline.settings.receiver_settings import ReceiverSettings
from seisline.utc import DAY, SECOND, parse_time

_CAPTURES_FOR_RECOVERY = 2


def first_reading(path: Path) -> ClockReading | None:
    with suppress(InputError, OSError):
        entries = () if path.name.startswith(CARD_PREFIX) else islice(CaptureReader(path, lines=False), 2)
        return next((each for each in entries if isinstance(each, ClockReading)), None)
    return None


def apply_retention(out: Path, settings: ReceiverSettings, now_ns: int | None) -> list[Path]:
    """Returns what was deleted. Without a time that can be trusted, age deletes nothing."""
    folder = OutFolder(out)
    captures = capture_files(folder.capture)
    recorded, cards = ([path for path in captures if bool(serial_of(path.name)) == kind] for kind in (True, False))
    old = (
        list(_older(recorded, now_ns - round(settings.capture_days * DAY))) if now_ns and settings.capture_days else []
    )
    if old and (reading := first_reading(recorded[len(old)])):  # a card is no newer than its import
        old += [path for path in cards if _imported_ns(path) < reading.utc_ns]
    deleted = _trim([*recorded[:-_CAPTURES_FOR_RECOVERY], *cards], set(old), captures, settings.capture_gb)
    if settings.archive_days or settings.archive_gb:
        days = sorted(
            (file.day_ns + DAY, file.path) for root in (folder.archive, folder.raw) for file in day_files(root)
        )
        oldest_ns = now_ns - settings.archive_days * 86_400 * SECOND if now_ns and settings.archive_days else 0
        past = [path for end_ns, path in days if end_ns < days[-1][0]]
        deleted += _trim(
            past, {path for end_ns, path in days if end_ns < oldest_ns}, [path for _, path in days], settings.archive_gb
        )
    return deleted


def _older(captures: list[Path], time_ns: int) -> Iterator[Path]:
    """A capture has ended by the time that a later one begins by a synchronised clock."""
    waiting: list[Path] = []
    for path in captures:
        if (reading := first_reading(path)) and reading.synchronised:
            if reading.utc_ns > time_ns:
                return
            yield from waiting
            waiting = []
        waiting.append(path)


def _imported_ns(card: Path) -> float:
    with suppress(InputError):
        return parse_time(card.name.removeprefix(CARD_PREFIX)[:16])
    return float("inf")


def _trim(oldest_first: list[Path], too_old: set[Path], every: list[Path], gigabytes: float | None) -> list[Path]:
    excess = sum(path.stat().st_size for path in every) - gigabytes * 1e9 if gigabytes else 0
    deleted = []
    for path in sorted(oldest_first, key=lambda path: path not in too_old):
        if path in too_old or excess > 0:
            excess -= path.stat().st_size
            path.unlink()
            deleted.append(path)
    return deleted
