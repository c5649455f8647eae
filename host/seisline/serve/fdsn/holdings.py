"""What a folder holds, as the services see it. A receiver keeps its copy of the network file up to date."""

from copy import copy
from pathlib import Path
from typing import Any

from seisline.data.folder import archive_in
from seisline.instrument.stationxml import build_inventory, first_data
from seisline.settings.model import Network
from seisline.settings.receiver_settings import USUAL_REQUEST_MB


class Holdings:
    def __init__(self, out: Path, network: Network | None) -> None:
        self.out, self.network = out, network
        self.request_mb = network.receiver.request_mb if network else USUAL_REQUEST_MB
        self._described: tuple[dict[str, int], list[Any]] = {}, []

    @property
    def archive(self) -> Path:
        return archive_in(self.out)

    @property
    def networks(self) -> list[Any]:
        """As ObsPy describes them. Requests share these, so none may change them."""
        if self.network is None:
            return []
        first_ns, described = self._described
        found = first_data(self.network, self.archive, first_ns)
        if described and not found:
            return described
        networks = {each.code: each for each in build_inventory(self.network, first_ns | found)}
        for other in (other for neighbour in self.network.neighbours for other in neighbour.networks):
            first = networks.setdefault(other.code, own := copy(other))
            if first is not own:
                first.stations = first.stations + other.stations
        self._described = first_ns | found, list(networks.values())
        return self._described[1]
