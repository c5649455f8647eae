"""The replies that describe the server: HELLO, CAT and INFO."""

import time
from xml.etree.ElementTree import Element, SubElement, tostring

from seisline import __version__
from seisline.data.miniseed import pack_text
from seisline.data.series import ChannelId
from seisline.serve.seedlink.catalogue import Stream
from seisline.serve.seedlink.commands import SEQUENCE_MODULUS
from seisline.settings.model import Network
from seisline.text import printable
from seisline.utc import SECOND, to_datetime

SOFTWARE = f"SeedLink v4.0 (Seisline {__version__}) :: SLPROTO:4.0 SLPROTO:3.1 CAP NSWILDCARD BATCH"
LISTINGS = ("STATIONS", "STREAMS")
_LEVELS = ("ID", "CAPABILITIES", *LISTINGS)
_CAPABILITIES = ("dialup", "multistation", "window-extraction", *(f"info:{level.lower()}" for level in _LEVELS))


def hello(network: Network) -> bytes:
    return f"{SOFTWARE}\r\n{organisation(network)}\r\n".encode()


def station_list(network: Network) -> bytes:
    lines = (
        f"{network.code:2} {name:5} {_plain(station.description)}\r\n" for name, station in network.stations.items()
    )
    return "".join(lines).encode() + b"END"


def info_packets(level: str, network: Network, streams: list[Stream], started_ns: int) -> bytes:
    """An XML document in text records. An unknown level gets the ID on the channel ERR, as from ringserver."""
    root = Element("seedlink", software=SOFTWARE, organization=organisation(network), started=_time(started_ns))
    if level == "CAPABILITIES":
        for name in _CAPABILITIES:
            SubElement(root, "capability", name=name)
    elif level in LISTINGS:
        _add_stations(root, network, streams, with_streams=level == "STREAMS")
    channel = ChannelId("XX", "INFO", "", "INF" if level in _LEVELS else "ERR")
    *records, last = pack_text(
        channel, int(time.time()) * SECOND, b'<?xml version="1.0"?>' + tostring(root, "us-ascii")
    )
    return b"".join(b"SLINFO *" + record for record in records) + b"SLINFO  " + last


def by_station(network: Network, streams: list[Stream]) -> dict[tuple[str, str], list[Stream]]:
    stations: dict[tuple[str, str], list[Stream]] = {(network.code, name): [] for name in network.stations}
    for stream in sorted(streams, key=lambda stream: stream.id):
        stations.setdefault((stream.id.network, stream.id.station), []).append(stream)
    return dict(sorted(stations.items()))


def _add_stations(root: Element, network: Network, streams: list[Stream], *, with_streams: bool) -> None:
    for (code, name), own in by_station(network, streams).items():
        node = network.nodes.get(name)
        element = SubElement(
            root,
            "station",
            name=name,
            network=code,
            description=printable(node.description) if node else "",
            begin_seq=f"{min((stream.first for stream in own), default=0) % SEQUENCE_MODULUS:06X}",
            end_seq=f"{max((stream.last for stream in own), default=0) % SEQUENCE_MODULUS:06X}",
            stream_check="enabled",
        )
        for stream in own if with_streams else ():
            times = {"begin_time": _time(stream.begin_ns), "end_time": _time(stream.end_ns)}
            SubElement(element, "stream", times, location=stream.id.location, seedname=stream.id.channel, type="D")


def organisation(network: Network) -> str:
    return _plain(network.description) or f"Network {network.code}"


def _plain(text: str) -> str:
    # Short, and with nothing that XML must escape: the answer to a keep-alive has to fit one record.
    return printable(text).translate(str.maketrans('<>&"', "()+'")).encode("ascii", "replace").decode()[:80]


def _time(time_ns: int) -> str:
    return to_datetime(time_ns).strftime("%Y/%m/%d %H:%M:%S.%f")[:-2]
