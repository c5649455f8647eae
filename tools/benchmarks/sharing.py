"""The FDSN services for a year's archive against a day's, and a neighbour's backlog."""

import io
import os
import time
from contextlib import ExitStack, closing
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import obspy
from obspy.core import inventory as fdsn
from tools.benchmarks.common import direct, recordings, table

from seisline.data.miniseed import Record, pack
from seisline.data.sds import sds_path
from seisline.data.series import Block, ChannelId
from seisline.files import write_whole
from seisline.receive.neighbours.stage import Neighbours
from seisline.serve.address import listen
from seisline.serve.folder_view import FolderView
from seisline.serve.ring import Ring
from seisline.serve.seedlink import SeedLinkServer
from seisline.serve.web import WebServer
from seisline.settings.load import parse_network
from seisline.utc import DAY, SECOND, parse_time

CHANNELS = [ChannelId("YY", f"N{number}", "00", f"SH{axis}") for number in range(20) for axis in "ZNE"]
START = parse_time("2024-07-01")
HOUR = "start=2024-07-01T12:00:00&end=2024-07-01T13:00:00"
ROUNDS = 31


def measure(folder: Path) -> None:
    samples = np.resize(np.concatenate(recordings()), 86_400 * 60)
    records = list(pack(Block(CHANNELS[0], START, 60, samples, SECOND / 60, 0.001).series()))
    with ExitStack() as servers:
        urls = {}
        for name, days in (("a day", range(1)), ("a year", range(-182, 184))):
            _write_archive(folder / name, records, days)
            server = WebServer(FolderView(folder / name), listen(("127.0.0.1", 0), "FDSN"))
            servers.enter_context(closing(server)).start()
            urls[name] = f"http://127.0.0.1:{server.port}/fdsnws/dataselect/1/query?"
        _time_an_hour(urls, samples[12 * 216_000 :][:216_001])
    _time_a_backlog(folder, records)


def _write_archive(out: Path, records: list[Record], days: range) -> None:
    """Every day file is a link to one, so that a year of 60 channels fits the disk."""
    write_whole(out / "day", b"".join(record.data for record in records), durable=False)
    for path in (out / "archive" / sds_path(channel, START + day * DAY) for channel in CHANNELS for day in days):
        path.parent.mkdir(parents=True, exist_ok=True)
        os.link(out / "day", path)


def _time_an_hour(urls: dict[str, str], expected: np.ndarray) -> None:
    took: dict[str, list[float]] = {name: [] for name in urls}
    for _ in range(ROUNDS):  # in turn, so that a busy moment slows both alike
        for name, url in urls.items():
            began = time.perf_counter()
            with urlopen(f"{url}net=YY&sta=N0&loc=00&cha=SHZ&{HOUR}") as reply:
                data = reply.read()
            took[name].append(time.perf_counter() - began)
            assert np.array_equal(obspy.read(io.BytesIO(data))[0].data, expected)
    for name, seconds in took.items():
        ratio = np.median(seconds) / np.median(took["a day"])
        print(f"an hour from {name:6} of 60 channels: {np.median(seconds) * 1000:.1f} ms, {ratio:.2f} times")


def _time_a_backlog(folder: Path, records: list[Record]) -> None:
    channel = fdsn.Channel("SHZ", "00", 0, 0, 0, 0, sample_rate=60)
    inventory = fdsn.Inventory([fdsn.Network("YY", [fdsn.Station("N0", 0, 0, 0, [channel])])])
    inventory.write(str(folder / "theirs.xml"), "STATIONXML")
    path = folder / "taker/archive" / sds_path(CHANNELS[0], START)
    with closing(Ring(folder / "ring", 1 << 28)) as ring:
        ring.append(records[:1])
        with closing(SeedLinkServer(ring, parse_network(direct(1)), listen(("127.0.0.1", 0), "SeedLink"))) as server:
            server.start()
            theirs = table("neighbours.a", server=f"127.0.0.1:{server.port}", stationxml="theirs.xml")
            with closing(Neighbours(folder / "taker")) as neighbours:
                neighbours.set_network(parse_network(direct(1) + theirs, folder=folder))
                time.sleep(2)
                began, count = time.perf_counter(), 0
                ring.append(records[1:])
                while count < len(records):
                    time.sleep(0.01)
                    count += len(list(neighbours.blocks()))
                took = time.perf_counter() - began
    assert path.read_bytes() == b"".join(record.data for record in records)
    print(
        f"a neighbour's day of one channel, {len(records):,} records: {took:.1f} s, {len(records) / took:,.0f} a second"
    )
