"""A network with faults, from which to learn the page."""

from dataclasses import replace

from seisline.availability import stations_below
from seisline.settings.model import Network, Station
from seisline.sim.scenario import Condition, Outage, Reboot, Scenario

_FOR_EVER_S = 1e7


def sickened(scenario: Scenario, network: Network) -> Scenario:
    """The smallest trunk is cut, and four other stations have one fault each."""
    below = stations_below(network)
    trunk = min(network.concentrators, key=lambda name: len(below[name]))
    dead, flat, silent, restarted = [name for name in network.stations if name not in below[trunk]][-4:]

    def condition(station: Station, seconds: float) -> Condition:
        return Condition(dead=station.name == dead and seconds > 30, battery_v=10.9 if station.name == flat else 12.6)

    outages = [Outage(trunk, 300, _FOR_EVER_S), Outage(silent, 240, _FOR_EVER_S)]
    return replace(scenario, outages=outages, reboots=[Reboot(restarted, 150)], condition=condition)
