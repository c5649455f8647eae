"""Deleting the oldest captures and, only if the user asked for it, the oldest days of the archive."""

from pathlib import Path

from seisline.data.folder import OutFolder
from seisline.data.sds import day_files
from seisline.recorder.capture import CARD_PREFIX, capture_files
from seisline.settings.receiver_settings import ReceiverSettings
from seisline.utc import DAY, SECOND, parse_time

_CAPTURES_FOR_RECOVERY = 2
_NEVER_SET_NS = parse_time("2020-01-01")


def apply_retention(out: Path, settings: ReceiverSettings, now_ns: int | None) -> list[Path]:
    """Returns what was deleted. Without a time that can be trusted, age deletes nothing."""
    captures = capture_files(OutFolder(out).capture)
    needed = [path for path in captures if not path.name.startswith(CARD_PREFIX)][-_CAPTURES_FOR_RECOVERY:]
    dated: list[tuple[int, Path]] = []
    for path in reversed(captures):  # one written before the clock was set is as young as the next
        written_ns = path.stat().st_mtime_ns
        dated.append((dated[-1][0] if dated and written_ns < _NEVER_SET_NS else written_ns, path))
    deleted = _trim(dated, set(needed), settings.capture_days, settings.capture_gb, now_ns)
    if settings.archive_days or settings.archive_gb:
        roots = OutFolder(out).archive, OutFolder(out).raw
        days = [(file.day_ns + DAY, file.path) for root in roots for file in day_files(root)]
        newest = max((end for end, _ in days), default=0)
        current = {path for end, path in days if end == newest}
        deleted += _trim(days, current, settings.archive_days, settings.archive_gb, now_ns)
    return deleted


def _trim(
    dated: list[tuple[int, Path]], needed: set[Path], days: float | None, gigabytes: float | None, now_ns: int | None
) -> list[Path]:
    total = sum(path.stat().st_size for _, path in dated)
    deleted = []
    for end_ns, path in sorted(dated):
        too_old = days and now_ns and now_ns - end_ns > days * 86_400 * SECOND
        if path not in needed and (too_old or (gigabytes and total > gigabytes * 1e9)):
            total -= path.stat().st_size
            path.unlink()
            deleted.append(path)
    return deleted
