"""A set of captures, read ahead: when they were recorded, by which clock and with which settings."""

from collections.abc import Sequence
from pathlib import Path

from seisline.app.epochs import as_heard, in_force, recorded_network
from seisline.data.corrections import Correction
from seisline.data.folder import OutFolder
from seisline.errors import InputError
from seisline.ranges import Range, Ranges
from seisline.recorder.capture import CARD_PREFIX, CaptureReader, Settings, capture_files
from seisline.recorder.clock import ClockReading
from seisline.settings.model import Network
from seisline.store.retention import first_reading
from seisline.timing.host_clock import HostClock
from seisline.utc import DAY, HOUR, SECOND

_LAST_READING_NS = 15 * SECOND  # before a capture's end


def find_captures(places: Sequence[Path]) -> list[Path]:
    """Each file once, in its folder's order, whatever the order that they were named in."""
    found: dict[Path, None] = {}
    for place in places:
        if not place.exists():
            raise InputError(f"{place}: no such file or folder")
        paths = (capture_files(place) or capture_files(OutFolder(place).capture)) if place.is_dir() else [place]
        if not paths:
            raise InputError(f"{place}: no captures (*.slc) are in this folder")
        found.update(dict.fromkeys(path.resolve() for path in paths))
    folders = list(dict.fromkeys(path.parent for path in found))
    return sorted(found, key=lambda path: (path.name.startswith(CARD_PREFIX), folders.index(path.parent), path.name))


def captures_for(paths: list[Path], period: Range) -> list[Path]:
    """With the hour before, to fit the clocks, and the day after, for backfill.

    One whose clock was not synchronised may be of any time, so it goes with the next one that was.
    """
    chosen: list[Path] = []
    is_next_chosen = False
    for path in reversed(paths):
        reading = first_reading(path)
        is_chosen = path.name.startswith(CARD_PREFIX) or bool(
            reading and period[0] - 2 * HOUR < reading.utc_ns < period[1] + DAY
        )
        if reading and reading.synchronised:
            is_next_chosen = is_chosen
        elif not path.name.startswith(CARD_PREFIX):
            is_chosen = is_chosen or is_next_chosen or not chosen
        chosen += [path] * is_chosen
    return chosen[::-1]


class Captures:
    def __init__(self, paths: list[Path]) -> None:
        self.paths = paths
        self.clocks: dict[str, HostClock] = {}  # so that a clock that was set late in a capture times its start too
        self.by_host_clock = Ranges()  # the times that the host believed meanwhile
        settings: list[tuple[Settings, Path]] = []
        ends: dict[str, tuple[int, int]] = {}
        for path in paths:
            boot = None
            for entry in CaptureReader(path, lines=False):
                if isinstance(entry, Settings):
                    boot = entry.host_boot
                    self.clocks.setdefault(boot, HostClock(keep_all=True))
                    if not settings or (settings[-1][0].network, settings[-1][0].host_boot) != (entry.network, boot):
                        settings.append((entry, path))
                elif isinstance(entry, ClockReading) and boot is not None:
                    self.clocks[boot].add(entry)
                    self.by_host_clock.add(entry.utc_ns // DAY * DAY, entry.utc_ns // DAY * DAY + DAY)
                    first_ns, last_ns = ends.get(boot, (entry.steady_ns,) * 2)
                    ends[boot] = min(first_ns, entry.steady_ns), max(last_ns, entry.steady_ns)
        times = [self.clocks[boot].at(each / SECOND) for boot, pair in ends.items() for each in pair]
        self.span: Range | None = (min(times), max(times) + _LAST_READING_NS) if times else None
        self.settings = [
            (
                self.clocks[each.host_boot].at(each.steady_ns / SECOND),
                recorded_network(each.network, f"the network file in {path}"),
            )
            for each, path in settings
            if each.host_boot in ends
        ]

    def newest_network(self) -> Network | None:
        return next((each for _, each in reversed(self.settings) if isinstance(each, Network)), None)

    def corrected_by(self, correction: Correction, earlier: Sequence[Correction]) -> dict[str, bool]:
        """The stations that it would treat otherwise, and for each whether its settings had changed within its span."""
        starts = [time_ns for time_ns, _ in self.settings] + [time_ns for each in earlier for time_ns in each[:2]]
        times = sorted({max(each, correction.start_ns) for each in starts if each < correction.end_ns})
        before: dict[str, set[object]] = {}
        differs: set[str] = set()
        for time_ns in (each for each in times if self.span and each < self.span[1] - _LAST_READING_NS):
            recorded = [each for start_ns, each in self.settings if start_ns <= time_ns] or [self.settings[0][1]]
            new = correction.network.at(time_ns)
            try:
                old = in_force(recorded[-1], earlier, time_ns)
            except InputError:
                differs |= new.stations.keys()
                continue
            for name, station in new.stations.items():
                was = as_heard(old, old.stations[name]) if name in old.stations else None
                before.setdefault(name, set()).update([was] if was else [])
                is_new = was is None and station.id not in {each.id for each in old.stations.values()}
                differs |= {name} if was != as_heard(new, station) or is_new else set()
        return {name: len(before.get(name, ())) > 1 for name in sorted(differs)}
