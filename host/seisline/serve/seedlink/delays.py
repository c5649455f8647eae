"""How long after its own time a record may reach the ring, and so how long a time window has to wait for it."""

import math
from collections.abc import Callable

from seisline.data.series import ChannelId
from seisline.data.status import Status
from seisline.interpolation import GRID_HALF
from seisline.settings.channels import HEALTH_LOCATION
from seisline.settings.model import Network

_GRACE_S = 30.0  # for the lines, and for repair
_HEALTH_S = 780.0  # reports come each minute, are archived every ten, and are looked for each minute


class Delays:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.status: Callable[[], Status | None] = lambda: None
        # Soon after a start, the ring does not have them all yet.
        self._rates = {
            ChannelId(network.code, station.name, channel.location, channel.code): channel.rate
            for station in network.stations.values()
            for channel in (() if station.is_closed else station.channels)
        }
        self.expected = list(self._rates)

    @property
    def usual_s(self) -> float:
        return self.network.receiver.record_wait_s + _GRACE_S

    def behind_s(self, stream: ChannelId) -> float:
        station = status.stations.get(stream.station) if (status := self.status()) else None
        return station.behind_s if station else 0.0

    def of(self, stream: ChannelId) -> float:
        if stream.location == HEALTH_LOCATION:
            return _HEALTH_S
        return self.usual_s + self.behind_s(stream) + GRID_HALF / self._rates.get(stream, math.inf)
