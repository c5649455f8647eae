"""Networks, and the signals that reach an emulated board from outside."""

import random
from functools import reduce
from operator import xor
from pathlib import Path
from typing import Any

from emulator.emulation import Timed, timed

from seisline.field.boards import load_board
from seisline.field.build import build_release, write_build
from seisline.settings.board_config import board_config, uart_baud
from seisline.settings.load import parse_network
from seisline.settings.model import Network, Station
from seisline_fw.node import make_outstation
from seisline_fw.outstation.gain import FrontEnd
from seisline_fw.wire.frame import BEACON, BODY, MOST_BYTES, seal
from seisline_fw.wire.port import Sender
from seisline_fw.wire.reports import Start

KEY = bytes(range(32))


def network_of(*stations: str, trunk: str | None = None) -> Network:
    """Stations S1, S2 ... with these keys, behind the concentrator C if its keys are given."""
    text = '[lines.a]\nport = "x"\n' + (f'[concentrators.C]\nuplink = "a"\n{trunk}\n' if trunk else "")
    for number, keys in enumerate(stations, 1):
        text += f'[stations.S{number}]\nid = {number}\nuplink = "{"C" if trunk else "a"}"\n{keys}\n'
    return parse_network(text)


def build_top_node(network: Network, board: str, out: Path) -> Path:
    write_build(build_release(network, network.node_on_line["a"], load_board(board), KEY), out)
    return out


def sky(seconds: int, first_s: float, drift_ppm: float, baud: int = 9600) -> dict[str, Any]:
    """A GNSS receiver's pulses and its usual 490 bytes a second, as a board whose crystal is that fast sees them."""
    pulses, sentences = [], []
    for second in range(seconds):
        at = first_s + second * (1 + drift_ppm / 1e6)
        time = f"12{second // 60:02}{second % 60:02}.00"
        bodies = [
            f"GNRMC,{time},A,4916.45,N,12311.12,W,0.5,54.7,150127,,,A",
            f"GNGGA,{time},4916.45,N,12311.12,W,1,08,1.01,499.6,M,48.0,M,,",
            *(f"GPGSV,5,{part},20,23,38,230,44,29,71,156,47,07,29,116,41,08,09,081,36" for part in range(1, 6)),
        ]
        text = "".join(f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies)
        pulses += [(at, True), (at + 0.1, False)]
        sentences += timed(text.encode(), at + 0.15, baud)
    return {"pulses": pulses, "sentences": sentences, "gnss_baud": baud}


def beacons(seconds: int, baud: int) -> Timed:
    """What the host sends down a duplex line each second."""
    line: Timed = []
    sender, frame = Sender(baud, 0), bytearray(MOST_BYTES)
    for second in range(1, seconds):
        now_us = second * 1_000_000
        sender.load(frame, seal(frame, BODY, BEACON, 9, 1, second, 0), now_us, 0, now_us)
        line += timed(bytes(sender.out[: sender.send(now_us)]), second, baud)
    return line


class _Noise(FrontEnd):
    def __init__(self, counts: int, shift: int) -> None:
        self._chance = random.Random(counts)
        self._counts = counts
        self._shift = shift

    def convert(self, channel: int, step: int) -> int:
        return self._chance.randint(-self._counts, self._counts) >> step * self._shift

    def drive(self, level: int) -> None:
        """There is no coil."""


def station_line(network: Network, station: Station, first_s: float, seconds: float, counts: int) -> Timed:
    """What the station's firmware sends when its signal is white noise of up to `counts`."""
    layout = station.layout
    firmware = make_outstation(
        board_config(network, station), _Noise(counts, layout.code.shift), Start(1, 1, 1, 0), None
    )
    line: Timed = []
    for interrupt in range(round(seconds * layout.rate * layout.phases)):
        now_us = interrupt * 1_000_000 // (layout.rate * layout.phases)
        firmware.sampler.interrupt(now_us)
        firmware.poll(now_us)
        data = bytes(firmware.out[: firmware.transmit(now_us)])
        line += timed(data, max(first_s + now_us / 1e6, line[-1][0] if line else 0), uart_baud(station))
    return line


def inputs_of(network: Network, first_s: float, seconds: float, counts: int) -> dict[int, dict[str, Any]]:
    return {
        number: {"baud": uart_baud(node), "bytes": station_line(network, node, first_s + number / 7, seconds, counts)}
        for number, node in network.inputs("C").items()
        if isinstance(node, Station)
    }
