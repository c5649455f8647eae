"""Finding a station or concentrator by the name that the user typed."""

from seisline.errors import InputError, few
from seisline.settings.model import Network, Node, Station


def find_node(network: Network, typed: str) -> Node:
    if node := network.find(typed):
        return node
    known = few(network.nodes, 30)
    raise InputError(f"{network.source}: no station or concentrator is named {typed[:40]!r}; it has {known}")


def find_station(network: Network, typed: str) -> Station:
    """It may be a closed one."""
    if station := network.every_station.get(typed.strip().upper()):
        return station
    raise InputError(f"{network.source}: no station is named {typed[:40]!r}; it has {few(network.every_station, 30)}")
