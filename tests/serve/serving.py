"""Networks, records and waiting, for the tests of this folder."""

import contextlib
import io
import select
import socket
import subprocess
import threading
import time
from random import Random

import numpy as np
import obspy

from seisline.data.catalogue import EventFolder
from seisline.data.event import describe, event_id
from seisline.data.miniseed import Record
from seisline.data.series import ChannelId
from seisline.data.status import LineStatus, NodeStatus, Status
from seisline.serve.address import listen
from seisline.serve.folder_view import FolderView
from seisline.serve.web import WebServer
from seisline.settings.load import parse_network

START = obspy.UTCDateTime(2024, 3, 5, 12)
NOW = START + 1200


def small_network(head="", station_keys="", place=""):
    return parse_network(
        f'{head}\n[lines.a]\nport = "loop://"\n[concentrators.HUB]\nuplink = "a"\n{place}\n'
        f'[stations.GAC]\nid = 2\nuplink = "HUB"\n{place}\n'
        f'[stations.OTT]\nid = 1\nuplink = "HUB"\nsensitivity = 1e8\n{station_keys}'
    )


def recording(stream_id, seconds, start=START):
    """ObsPy's example earthquake, repeated, and different for each stream."""
    samples = np.resize(obspy.read()[0].data, seconds * 60).astype(np.int32) + sum(stream_id.encode())
    header = dict(zip(ChannelId._fields, stream_id.split("."), strict=True))
    return obspy.Trace(samples, {**header, "sampling_rate": 60, "starttime": start})


def records_of(*traces):
    """Three seconds to a record, in order of time."""
    records = []
    for trace in traces:
        for first in range(0, len(trace), 180):
            part = obspy.Trace(trace.data[first : first + 180])
            part.id, part.stats.sampling_rate = trace.id, 60
            part.stats.starttime = trace.stats.starttime + first / 60
            packed = io.BytesIO()
            part.write(packed, "MSEED", reclen=512, encoding="STEIM2")
            times = part.stats.starttime.ns, part.stats.endtime.ns
            records.append(Record(ChannelId(*trace.id.split(".")), *times, packed.getvalue(), (7, first, first + 180)))
    return sorted(records, key=lambda record: record.start_ns)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def loopback(port=0):
    return listen(("127.0.0.1", port), "the server")


def web_server(out, review=None):
    return WebServer(FolderView(out), loopback(), review)


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def ringserver(folder, port, more=""):
    folder.mkdir(exist_ok=True)
    (folder / "ring.conf").write_text(
        f"RingDirectory {folder}\nRingSize 4M\nMaxPacketSize 4096\nListenPort {port} IPv4\nAcceptIP 127.0.0.1\n{more}"
    )
    with subprocess.Popen(["ringserver", folder / "ring.conf"]) as process:
        try:
            wait_until(lambda: listening(port))
            yield
        finally:
            process.terminate()


class BreakingLink:
    """To a port on loopback. Each connection ends after up to `most_bytes` from the server, wherever that falls."""

    def __init__(self, port, most_bytes, silently=False):
        self.breaks, self.most_bytes, self._to, self._silently, self._random = 0, most_bytes, port, silently, Random(0)
        self._listening, self._closed = socket.create_server(("127.0.0.1", 0)), threading.Event()
        self.port = self._listening.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with self._listening:
            while not self._closed.is_set():
                if select.select([self._listening], [], [], 0.1)[0]:
                    room = self._random.randint(self.most_bytes // 4, self.most_bytes)
                    threading.Thread(target=self._pass, args=(self._listening.accept()[0], room), daemon=True).start()

    def _pass(self, client, room):
        with contextlib.suppress(OSError), client, socket.create_connection(("127.0.0.1", self._to)) as server:
            while room:
                source = select.select([client, server], [], [])[0][0]
                if not (data := source.recv(room)):
                    return
                (server if source is client else client).sendall(data)
                room -= len(data) * (source is server)
            self.breaks += 1
            self._closed.wait(None if self._silently else 0)

    def close(self):
        self._closed.set()


def save_event(out, earthquake):
    name, time_ns = event_id(earthquake.first_ns), earthquake.first_ns
    folder = EventFolder(out / "events" / name)
    folder.save(folder.revise(describe(name, (time_ns, time_ns, time_ns + 10**10), {}, earthquake), {}))
    return name


class RawClient:
    def __init__(self, port, *commands):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self.file = self.socket.makefile("rb")
        self.send(*commands)

    def send(self, *commands):
        self.socket.sendall("".join(f"{command}\r\n" for command in commands).encode())

    def replies(self, count):
        return [self.file.readline().strip().decode() for _ in range(count)]

    def packet(self):
        """The header and the record; None at END."""
        start = self.file.read(3)
        assert start[:2] in (b"SL", b"EN")
        return None if start == b"END" else (start + self.file.read(5), self.file.read(512))

    def records(self, count=None):
        if count is None:
            return [record for _, record in iter(self.packet, None)]
        return [self.packet()[1] for _ in range(count)]

    def sync(self):
        """Returns once the server has acted on every command sent so far."""
        self.send("INFO ID")
        assert self.packet()[0] == b"SLINFO  "

    def is_closed(self):
        try:
            return self.file.read() == b""
        except ConnectionResetError:
            return True

    def close(self):
        self.file.close()
        self.socket.close()


def write_day_file(archive, *traces):
    stats = traces[0].stats
    folder = archive / str(stats.starttime.year) / stats.network / stats.station / f"{stats.channel}.D"
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{traces[0].id}.D.{stats.starttime.strftime('%Y.%j')}"
    obspy.Stream(list(traces)).write(str(path), "MSEED", reclen=512, encoding="STEIM2")
    return path


def status_of(network, now):
    status = Status(network.code, str(now))
    for name, node in network.nodes.items():
        kind, group = (
            ("station", status.stations) if name in network.stations else ("concentrator", status.concentrators)
        )
        channels = [channel.code for channel in getattr(node, "channels", ())]
        link = node.link
        group[name] = NodeStatus(kind, link.parent or "", link.line, link.baud, node.description, channels, "up")
    status.lines = {name: LineStatus(line.port, 1200, "up") for name, line in network.lines.items()}
    return status
