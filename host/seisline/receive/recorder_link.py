"""The recorder, as the receiver sees it: what it is told of the network, and the frames that it is to send."""

import pickle
import socket
import time
from contextlib import suppress
from dataclasses import asdict

from seisline.live import LiveFolder
from seisline.recorder.downlinks import Downward
from seisline.recorder.process import MOST_ORDER_BYTES
from seisline.recorder.wiring import Caller, Wire, Wiring
from seisline.settings.model import Network, Node, Station
from seisline.settings.turns import channel_of
from seisline_fw.wire import frame as wire

_LEAST_TURN_S = 0.05  # the recorder sends no more often on one line


def wiring_of(network: Network, keys: dict[str, bytes]) -> Wiring:
    stations: dict[str, list[str]] = {}
    for name, station in network.stations.items():
        stations.setdefault(station.link.line, []).append(name)
    wires = {
        name: Wire(
            network.lines[name].port,
            node.link.baud,
            not node.sends_words,
            node.link.duplex,
            tuple(stations.get(name, ())),
            caller_of(node, keys.get(node.name)) if network.lines[name].listens else None,
            asdict(channel_of(network, node).head_settings()) if node.link.half_duplex else None,
            node.link.dither_us,
        )
        for name, node in network.node_on_line.items()
    }
    return Wiring(wires, tuple(network.lines), network.text)


def caller_of(node: Node, key: bytes | None) -> Caller:
    kind = wire.PROOF if isinstance(node, Station) else wire.OF_CONCENTRATOR | wire.PROOF
    return Caller(node.link.line, node.name, (kind, node.id), node.link.baud, key)


class RecorderLink:
    def __init__(self, live: LiveFolder) -> None:
        self._live = live
        self._wires: dict[str, Wire] = {}
        self._unsent: list[tuple[str, Downward]] = []
        self._busy_until: dict[str, float] = {}

    def set_network(self, network: Network, keys: dict[str, bytes]) -> None:
        wiring = wiring_of(network, keys)
        self._wires = wiring.wires
        if wiring != self._live.get(self._live.wiring):
            self._live.put(self._live.wiring, wiring)

    def keep_wiring(self) -> None:
        self._wires = self._live.get(self._live.wiring).wires

    def send(self, line: str, frame: Downward) -> None:
        self._unsent.append((line, frame))
        takes_s = max((len(frame.body) + wire.LEAST_BYTES + 4) * 10 / self._wires[line].baud, _LEAST_TURN_S)
        self._busy_until[line] = max(self._busy_until.get(line, 0.0), time.monotonic()) + takes_s

    def has_room(self, line: str) -> bool:
        """By the time that the frames so far take on the line."""
        is_duplex = line in self._wires and self._wires[line].duplex
        return is_duplex and self._busy_until.get(line, 0.0) < time.monotonic() + _LEAST_TURN_S

    def flush(self) -> None:
        """What a stopped recorder does not take is lost, as on a bad line, and is repeated like that."""
        most = MOST_ORDER_BYTES // (2 * wire.MOST_BYTES)
        unsent, self._unsent = self._unsent, []
        if unsent:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as orders:
                for at in range(0, len(unsent), most):
                    orders.sendto(pickle.dumps(unsent[at : at + most]), str(self._live.orders))
