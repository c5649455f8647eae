"""A watch's stored levels. Trouble with the disk is a fault, and never stops the watch."""

from functools import partial
from pathlib import Path

import numpy as np

from seisline.data.levels import ROW, Levels, append_level, read_levels
from seisline.data.series import ChannelId
from seisline.errors import InputError
from seisline.faults import Fault, Kind
from seisline.health.findings import Finding
from seisline.settings.tremor import Band
from seisline.utc import DAY
from seisline.worker import Worker

_HELD_NS = 30 * DAY


def usual_until_ns(standing: Finding | None, time_ns: int) -> int:
    """While an alarm stands, the usual level is that from before it, or its cause would soon become the usual."""
    return min(standing.since_ns, time_ns) if standing and time_ns - standing.since_ns < _HELD_NS else time_ns


class History:
    def __init__(self, folder: Path, worker: Worker) -> None:
        self._folder, self._worker = folder, worker
        self._unreadable: dict[tuple[ChannelId, Band], str] = {}

    def add(self, channel: ChannelId, band: Band, time_ns: int, level: float, seconds: float) -> None:
        job = partial(append_level, self._folder, channel, band, time_ns, level, seconds)
        self._worker.submit(Kind.LEVELS, "levels of tremor or noise are not stored", job)

    def read(self, channel: ChannelId, band: Band, start_ns: int, end_ns: int) -> Levels:
        self._unreadable.pop((channel, band), None)
        try:
            return read_levels(self._folder, channel, band, start_ns, end_ns)
        except (InputError, OSError) as error:
            self._unreadable[channel, band] = str(error)
            return np.zeros(0, ROW)

    def faults(self) -> list[Fault]:
        causes = list(self._unreadable.values())[:1]
        return [Fault("", Kind.LEVELS, f"a usual level is not known: {cause}") for cause in causes]
