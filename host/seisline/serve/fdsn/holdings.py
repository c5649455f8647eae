"""What a folder holds, as the services see it. A receiver keeps its copy of the network file up to date."""

from functools import cached_property
from pathlib import Path
from typing import Any

from seisline.data.folder import archive_in
from seisline.network.model import Network
from seisline.network.receiver_settings import USUAL_REQUEST_MB
from seisline.serve.stationxml import build_inventory


class Holdings:
    def __init__(self, out: Path, network: Network | None) -> None:
        self.out, self.network = out, network
        self.request_mb = network.receiver.request_mb if network else USUAL_REQUEST_MB

    @property
    def archive(self) -> Path:
        return archive_in(self.out)

    @cached_property
    def networks(self) -> list[Any]:
        """As ObsPy describes them. Requests share these, so none may change them."""
        if self.network is None:
            return []
        networks = {each.code: each for each in build_inventory(self.network)}
        for other in (other for neighbour in self.network.neighbours for other in neighbour.networks):
            first = networks.setdefault(other.code, other)
            if first is not other:
                first.stations = first.stations + other.stations
        return list(networks.values())
