"""Neighbours' stations. The StationXML and the records are ObsPy's, and every server is this test's, on loopback."""

import io
import json
import shutil
import threading
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import obspy
import pytest
from obspy.core import inventory as fdsn

from events.quakes import deliver, miss_km, origin_at, shaken, six_stations
from events.quakes import network_text as detecting
from networks import direct, seisline, table
from seisline.data.catalogue import list_events
from seisline.errors import InputError
from seisline.events.detector import EventDetector
from seisline.receive.neighbours import subscription
from seisline.receive.neighbours.stage import Neighbours
from seisline.serve.ring import Ring
from seisline.serve.seedlink import SeedLinkServer
from seisline.settings.load import load_network, parse_network
from seisline.store.archive import Archive, add_to_batch
from serve.serving import (
    START,
    BreakingLink,
    free_port,
    loopback,
    recording,
    records_of,
    ringserver,
    small_network,
    wait_until,
)

MIDNIGHT = obspy.UTCDateTime(2024, 3, 6)
TRACES = [recording(name, 600, MIDNIGHT - 300) for name in ("GR.FUR..HHZ", "GR.FUR..HHN", "GR.WET..HHZ")]
RECORDS = records_of(*TRACES)


@pytest.fixture(autouse=True)
def quick(monkeypatch, caplog):
    monkeypatch.setattr(subscription, "FILE_EVERY_S", 0.1)
    monkeypatch.setattr(subscription, "FIRST_RETRY_S", 0.005)
    monkeypatch.setattr(subscription, "LAST_RETRY_S", 0.1)
    yield
    assert not [each.message for each in caplog.get_records("call") if each.levelname == "ERROR"]


def network_with(folder, port=18000, own=None, inventory=None, **keys):
    """By default with ObsPy's example: FUR and WET have several bands, and RJOB has three epochs."""
    if inventory:
        inventory.write(str(folder / "theirs.xml"), "STATIONXML")
    elif not (folder / "theirs.xml").exists():
        shutil.copy(Path(obspy.__file__).parent / "core/data/BW_GR_misc.xml", folder / "theirs.xml")
    keys = {"server": f"127.0.0.1:{port}", "stationxml": "theirs.xml"} | keys
    (folder / "net.toml").write_text((own or direct()) + table("neighbours.Bavaria", **keys))
    return load_network(folder / "net.toml")


def taking(network, out):
    neighbours = Neighbours(out)
    neighbours.set_network(network)
    return closing(neighbours)


class Server:
    def __init__(self, folder, port=0):
        self.ring = Ring(folder, 1 << 24)
        self.ring.append(records_of(*(recording(f"GR.{name}..LOG", 1) for name in ("FUR", "WET"))))
        self.server = SeedLinkServer(self.ring, small_network(), loopback(port))
        self.port = self.server.port
        self._asked, stream = threading.Event(), self.server._stream

        def note(feed, writer):
            if feed._last_ns > 2**63:  # it is live, and no window
                self._asked.set()
            return stream(feed, writer)

        self.server._stream = note
        self.server.start()

    def append_once_asked(self, records):
        """With no place to resume from, a client gets only what comes after its handshake."""
        assert self._asked.wait(60)
        self._asked.clear()
        self.ring.append(records)

    def close(self):
        self.server.close()
        self.ring.close()


def archived(out):
    paths = sorted((out / "archive").rglob("[!.]*.D.*.*"))
    return b"".join(path.read_bytes() for path in paths)


def assert_archived(out, records):
    """Byte for byte, in order, and once."""
    expected = b"".join(
        record.data for record in sorted(records, key=lambda each: (each.id[:2], each.id[3], each.start_ns))
    )
    wait_until(lambda: len(archived(out)) >= len(expected) and archived(out) == expected)
    assert not (out / "aside").exists()


def test_every_record_comes_once_through_broken_connections_backfill_and_restarts(tmp_path):
    backfill, live = RECORDS[150:180], RECORDS[:150] + RECORDS[180:]
    with closing(Server(tmp_path / "ring")) as server, closing(BreakingLink(server.port, 9000)) as link:
        network = network_with(tmp_path, link.port)
        server.ring.append(live[:60])  # from before the first connection
        with taking(network, tmp_path) as neighbours:
            server.append_once_asked(live[60:300])
            wait_until(lambda: len(archived(tmp_path)) == 300 * 512)
            blocks, status = list(neighbours.blocks()), neighbours.statuses()
        server.ring.append(live[300:400] + backfill + live[400:])
        with taking(network, tmp_path):
            assert_archived(tmp_path, RECORDS)
    assert link.breaks >= 20
    assert {name: each.state for name, each in status.items()} == {"FUR": "up", "WET": "up", "RJOB": "unheard"}
    assert {(block.id, block.start_ns) for block in blocks} == {(each.id, each.start_ns) for each in live[:300]}
    assert [block.continues for block in blocks if not block.late].count(False) == 2 * len(TRACES)
    assert len(list(tmp_path.glob("archive/2024/GR/FUR/HHZ.D/*"))) == 2


def test_a_server_that_has_forgotten_its_numbers_is_asked_by_time(tmp_path):
    with closing(Server(tmp_path / "before")) as server, taking(network_with(tmp_path, server.port), tmp_path):
        server.append_once_asked(RECORDS[:90])
        assert_archived(tmp_path, RECORDS[:90])
    # Its new ring has the old number, but for a later record.
    with closing(Server(tmp_path / "after", server.port)) as server:
        server.ring.append(RECORDS[90:])
        with taking(network_with(tmp_path, server.port), tmp_path):
            assert_archived(tmp_path, RECORDS)


def test_a_reload_adds_a_station_with_no_gap_in_the_others_and_can_stop_them_all(tmp_path):
    with closing(Server(tmp_path / "ring")) as server:
        only_one = network_with(tmp_path, server.port, channels=["GR.FUR..HH?"])
        with taking(only_one, tmp_path) as neighbours:
            server.append_once_asked(RECORDS[:90])
            assert_archived(tmp_path, [record for record in RECORDS[:90] if record.id.station == "FUR"])
            neighbours.set_network(network_with(tmp_path, server.port))
            wait_until(lambda: "WET" in neighbours.statuses())
            server.append_once_asked(RECORDS[90:180])
            assert_archived(tmp_path, RECORDS[:180])
            neighbours.set_network(network_with(tmp_path, server.port, enabled=False))
            wait_until(lambda: not neighbours.statuses() and not server.server.clients)


def test_a_link_that_falls_silent_in_a_record_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(subscription, "SILENT_S", 1.0)
    with closing(Server(tmp_path / "ring")) as server, closing(BreakingLink(server.port, 9000, silently=True)) as link:
        with taking(network_with(tmp_path, link.port, channels=["GR.FUR..HHZ"]), tmp_path):
            server.append_once_asked(RECORDS[:60])
            assert_archived(tmp_path, RECORDS[:60:3])
        assert link.breaks


@pytest.mark.parametrize(
    "records", [RECORDS, RECORDS[:3] + RECORDS[-3:]], ids=["records go on", "none follows the mended write"]
)
def test_a_dead_server_and_a_disk_that_fails_are_faults_and_cost_nothing(tmp_path, records):
    port = free_port()
    with taking(network_with(tmp_path, port), tmp_path) as neighbours:

        def says(words):
            return any(words in fault.message for fault in neighbours.faults())

        wait_until(lambda: says(f"the neighbour bavaria (127.0.0.1:{port}): Could not connect"))
        with closing(Server(tmp_path / "ring", port)) as server:
            server.append_once_asked(RECORDS[:3])
            assert_archived(tmp_path, RECORDS[:3])
            obstacle = tmp_path / "archive/2024/GR/WET/HHZ.D/.GR.WET..HHZ.D.2024.066.partial"
            obstacle.mkdir()
            server.ring.append(records[3:])
            wait_until(lambda: says("Is a directory"))
            obstacle.rmdir()
            assert_archived(tmp_path, records)
            wait_until(lambda: not neighbours.faults())


def test_records_that_are_damaged_misnamed_or_from_the_future_harm_no_other(tmp_path):
    own = [record for record in RECORDS if record.id.station == "WET"][:9]
    (future,) = records_of(recording("GR.WET..HHZ", 3, obspy.UTCDateTime(2099, 1, 1)))
    misnamed = replace(own[0], data=records_of(recording("XX.A.00.SHZ", 3))[0].data)
    damaged = replace(own[4], data=own[4].data[:128] + b"\xff" * 384)
    with closing(Server(tmp_path / "ring")) as server, taking(network_with(tmp_path, server.port), tmp_path) as taken:
        server.append_once_asked([*own[:4], misnamed, damaged, future])
        wait_until(lambda: any("ahead of the host's clock come from WET" in each.message for each in taken.faults()))
        server.ring.append(own[4:])
        assert_archived(tmp_path, [*own, future])
        assert taken.statuses()["WET"].damaged_records
        assert not any(block.late for block in taken.blocks() if block.start_ns > own[4].start_ns)


def test_a_write_that_a_crash_cut_short_is_repeated_without_a_trace_in_the_archive(tmp_path):
    own, archive, batch = RECORDS[:90:3], Archive(tmp_path, durable=False), {}
    add_to_batch(batch, own)
    archive.add_if_new(batch)
    (path,) = (tmp_path / name for name in batch)
    path.write_bytes(path.read_bytes()[:5000])
    archive.add_if_new({name: [replace(each, data=b"000009" + each.data[6:]) for each in own] for name in batch})
    assert path.stat().st_size == 512 * len(own)
    assert obspy.read(path)[0].data.tolist() == TRACES[0].data[:5400].tolist()


@pytest.mark.skipif(not shutil.which("ringserver"), reason="needs ringserver on PATH")
def test_a_real_ringserver_in_protocol_4_with_long_records(tmp_path):
    from datalink_client import DataLink

    def write(part):
        with DataLink("127.0.0.1", port, timeout=60) as sender:
            sender.identify()
            for first in part:
                piece, packed = TRACES[0].slice(MIDNIGHT - 300 + first, MIDNIGHT - 290.01 + first, False), io.BytesIO()
                piece.write(packed, "MSEED", reclen=4096)
                times = piece.stats.starttime.ns // 1000, piece.stats.endtime.ns // 1000
                sender.write("FDSN:GR_FUR__H_H_Z/MSEED", *times, packed.getvalue(), ack=True)

    def has(seconds):
        return archived(tmp_path) and sum(map(len, obspy.read(io.BytesIO(archived(tmp_path))))) == 60 * seconds

    port = free_port()
    with ringserver(tmp_path / "server", port), closing(BreakingLink(port, 20_000)) as link:
        network = network_with(tmp_path, link.port)
        write([0, *range(0, 100, 10)])  # a window never gets the oldest record of its ring
        with taking(network, tmp_path):
            time.sleep(1.5)
            write(range(100, 300, 10))
            wait_until(lambda: has(300))
        write(range(300, 600, 10))
        with taking(network, tmp_path):
            wait_until(lambda: has(600))
    (trace,) = obspy.read(io.BytesIO(archived(tmp_path))).merge(-1)
    assert (trace.data.tolist(), trace.stats.mseed.record_length) == (TRACES[0].data.tolist(), 512)
    assert link.breaks > 10


def test_neighbours_close_the_azimuth_gap_and_trigger_only_if_asked(tmp_path):
    truth, sites = origin_at(30), {site.station: site for site in six_stations().sites}
    own, stations = detecting("ACD"), []
    for name, site in sites.items():
        place = site.latitude, site.longitude, 0.0
        keys = f"latitude = {place[0]}\nlongitude = {place[1]}\nsensitivity = 1e8"
        own = own.replace(f'uplink = "l{name}"', f'uplink = "l{name}"\n{keys}')
        response = obspy.read_inventory().get_response("GR.FUR..HHZ", START) if name == "B" else None
        channel = fdsn.Channel("SHZ", "00", *place, 0.0, sample_rate=60, response=response)
        stations.append(fdsn.Station(name, *place, [channel]))
    inventory, shaking = fdsn.Inventory([fdsn.Network("XX", stations)]), shaken(75, (truth, 2000))

    def receive(out, names, **keys):
        detector = EventDetector(network_with(tmp_path, own=own, inventory=inventory, **keys), out)
        deliver(detector, *(shaking[name] for name in names if name in "ACD"))
        for block in (block for name in names if name in "BEF" for block in shaking[name]):  # after an outage
            detector.on_neighbour_block(block)
        detector.close()
        return [event.earthquake for event in list_events(out)]

    (alone,), (helped,) = receive(tmp_path / "alone", "ACD"), receive(tmp_path / "helped", "ABCDEF")
    assert alone.origin.gap_deg > 180 > 120 > helped.origin.gap_deg
    assert miss_km(helped.origin, truth) < 0.5
    assert {pick.id.station for pick in helped.picks if pick.amplitude_nm} == set("ABCD")
    assert not receive(tmp_path / "quiet", "BEF")
    assert receive(tmp_path / "asked", "BEF", trigger=True)


def test_the_best_sensor_of_each_station_is_taken_unless_channels_are_named(tmp_path):
    def taken(**keys):
        network_with(tmp_path, **keys)
        return json.loads(seisline("check", tmp_path / "net.toml", "--json").stdout)["neighbours"]["bavaria"]

    assert taken() == [f"{name}{end}" for name in ("BW.RJOB..EH", "GR.FUR..HH", "GR.WET..HH") for end in "ENZ"]
    assert taken(channels=[" gr.*.--.b?z"], server="[::1]") == ["GR.FUR..BHZ", "GR.WET..BHZ"]
    assert parse_network((tmp_path / "net.toml").read_text()).neighbours[0].server == ("::1", 18000)  # as in a capture


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"server": "http://host"}, "not HOST or HOST:PORT"),
        ({"server": "host:70000"}, "not HOST or HOST:PORT"),
        ({"stationxml": "none.xml"}, "none.xml: no such file"),
        ({"stationxml": ""}, "no such file"),
        ({"stationxml": "net.toml"}, "cannot be read as StationXML"),
        ({"channels": ["FUR"]}, "not NET.STA.LOC.CHA"),
        ({"channels": ["GR.FUR.00.HHZ"]}, "no channel GR.FUR.00.HHZ"),
        ({"own": direct(["WET"])}, "GR.WET has the code of a station of this network"),
        ({"triger": True}, "did you mean 'trigger'"),
    ],
)
def test_mistakes_are_named(tmp_path, keys, words):
    with pytest.raises(InputError, match=r"net\.toml") as refusal:
        network_with(tmp_path, **keys)
    assert words in str(refusal.value)
