"""Whether each `hires` board really ran the decimation filter, which goes before what the network file says of it.

A board keeps its settings until it is updated, and reports only their checksum.
"""

from dataclasses import replace
from pathlib import Path

from seisline.files import append_rows, read_rows
from seisline.instrument.epochs import Epoch
from seisline.settings.board_config import StationSettings, board_settings
from seisline.settings.model import Network, Station

_VERSION = 1


class DecimationLog:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._changes: dict[str, dict[int, bool]] = {}  # by station, and from each time on
        self._checksums: dict[tuple[str, int], bool] = {}
        for row in read_rows(path, _VERSION, ("station", "time_ns", "fir")):
            self._changes.setdefault(row["station"], {})[row["time_ns"]] = row["fir"]

    def learn(self, network: Network) -> None:
        """Boards may have been built from this file, with either setting. An early copy says which they had."""
        for name, station in network.stations.items():
            if station.profile == "hires" and isinstance(settings := board_settings(network, station), StationSettings):
                for fir in (False, True):
                    self._checksums[name, replace(settings, decimation="fir" if fir else None).checksum] = fir
        for name, station in network.every_station.items():
            if network.is_early_copy and name not in self._changes:
                epochs = (each for history in station.instrument.epochs.values() for each in history)
                for start_ns, fir in sorted(
                    {(each.start_ns, each.equipment.fir) for each in epochs if each.equipment.sinc}
                ):
                    self._note(name, start_ns, fir)

    def add_all(self, other: "DecimationLog") -> None:
        for name, changes in other._changes.items():
            for time_ns, fir in sorted(changes.items()):
                self._note(name, time_ns, fir)

    def hear(self, name: str, checksum: int, boot_ns: int, now_ns: int) -> bool:
        """Whether that is news."""
        fir = self._checksums.get((name, checksum))
        since = [boot_ns, *(at for at in sorted(self._changes.get(name, ())) if boot_ns < at <= now_ns)]
        return fir is not None and sum(self._note(name, at, fir) for at in since) > 0

    def _note(self, name: str, time_ns: int, fir: bool) -> bool:
        if self.ran(name, time_ns) == fir:
            return False
        self._changes.setdefault(name, {})[time_ns] = fir
        append_rows(self._path, [{"version": _VERSION, "station": name, "time_ns": time_ns, "fir": fir}], durable=True)
        return True

    def ran(self, name: str, time_ns: int) -> bool | None:
        changes = self._changes.get(name, {})
        return next((changes[at] for at in sorted(changes, reverse=True) if at <= time_ns), None)

    def applied(self, network: Network) -> Network:
        """With the responses that the data have. What each board is to be built for stays as the file says."""
        every = {name: self._station(each) for name, each in network.every_station.items() if name in self._changes}
        if all(each == network.every_station[name] for name, each in every.items()):
            return network
        stations = {name: every.get(name, each) for name, each in network.stations.items()}
        return replace(network, stations=stations, every_station=network.every_station | every)

    def _station(self, station: Station) -> Station:
        epochs = {
            code: tuple(part for epoch in history for part in self._parts(station.name, epoch))
            for code, history in station.instrument.epochs.items()
        }
        return replace(station, instrument=replace(station.instrument, epochs=epochs))

    def _parts(self, name: str, epoch: Epoch) -> list[Epoch]:
        (start_ns, end_ns, equipment), times = epoch, sorted(self._changes[name])
        if not equipment.has_optional_fir or (end_ns is not None and end_ns <= times[0]):
            return [epoch]
        later = (at for at in times if start_ns < at and (end_ns is None or at < end_ns))
        starts: list[tuple[int, bool]] = []
        for at in (start_ns, *later):
            # The first word on a board holds from the start of its epoch.
            fir = self.ran(name, max(at, times[0]))
            starts += [(at, bool(fir))] if not starts or starts[-1][1] != fir else []
        ends = [*(at for at, _ in starts[1:]), end_ns]
        return [Epoch(at, until, replace(equipment, fir=fir)) for (at, fir), until in zip(starts, ends, strict=True)]
