import contextlib
import dataclasses
import io
import json
import shutil
import socket
import struct
import subprocess
import threading
import time

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy.clients.seedlink.basic_client import Client
from obspy.clients.seedlink.easyseedlink import EasySeedLinkClient

from seisline.data.miniseed import unpack_file
from seisline.errors import InputError
from seisline.serve.address import parse_address
from seisline.serve.ring import Ring
from seisline.serve.seedlink import SeedLinkServer
from seisline.serve.seedlink.commands import Negotiation, ProtocolError
from serve.serving import START, RawClient, loopback, recording, records_of, small_network, status_of, wait_until

STREAMS = ["XX.OTT.00.SHZ", "XX.OTT.01.SHZ", "XX.OTT.00.SHN", "XX.GAC.00.SHZ"]
TRACES = [recording(stream, 120) for stream in STREAMS]
RECORDS = records_of(*TRACES)
needs_slinktool = pytest.mark.skipif(not shutil.which("slinktool"), reason="needs slinktool on PATH")


class Host:
    def __init__(self, folder):
        self.folder, self.port = folder, 0
        self.network = small_network('description = "Caf\\u00e9 <&>\\r\\nERROR"', 'description = "<i>\\u00e9\\u0001"')
        self.start()

    def start(self):
        self.ring = Ring(self.folder, 64_000_000)
        self.server = SeedLinkServer(self.ring, self.network, loopback(self.port))
        self.port = self.server.port
        self.server.start()

    def stop(self):
        self.server.close()
        self.ring.close()


@pytest.fixture
def host(tmp_path):
    host = Host(tmp_path / "ring")
    yield host
    host.stop()


def data_of(records, *streams):
    return [record.data for record in records if not streams or str(record.id) in streams]


def test_obspys_basic_client_gets_windows_and_listings(host):
    host.ring.append(RECORDS)
    client = Client("127.0.0.1", host.port, timeout=60)
    window = START + 10.5, START + 69.5
    (trace,) = client.get_waveforms("XX", "OTT", "00", "SHZ", *window)
    assert trace.stats.starttime == window[0]
    assert np.array_equal(trace.data, TRACES[0].slice(*window).data)
    host.stop()
    host.start()
    assert [".".join(codes) for codes in client.get_info(level="channel")] == sorted(STREAMS)
    found = client.get_waveforms("XX", "*", "00", "SH?", START, START + 120)
    assert {trace.id: trace.data.tolist() for trace in found} == {
        trace.id: trace.data.tolist() for trace in TRACES if ".00." in trace.id
    }


def test_obspys_streaming_client_gets_every_sample_once_through_a_disconnect_and_a_restart(host):
    received = []

    class Collector(EasySeedLinkClient):
        def on_data(self, trace):
            received.append(trace)

    client = Collector(f"127.0.0.1:{host.port}", autoconnect=False)
    client.conn.timeout, client.conn.netdly, client.conn.netto = 100, 0.3, 1
    client.connect()
    client.select_stream("XX", "OTT", "00SHZ")
    client.select_stream("XX", "GAC", "SHZ")
    client.conn.begin_time = START
    thread = threading.Thread(target=client.run, daemon=True)
    thread.start()
    try:
        host.ring.append(RECORDS[:40])
        wait_until(lambda: len(received) == 20)
        client.conn.socket.shutdown(socket.SHUT_RDWR)
        host.ring.append(RECORDS[40:60])
        wait_until(lambda: len(received) == 30)
        host.server.close()
        host.ring.append(RECORDS[60:100])
        host.ring.close()
        host.start()
        host.ring.append(RECORDS[100:])
        wait_until(lambda: len(received) >= 80)
    finally:
        client.conn.terminate()
        thread.join(30)
    for trace in (TRACES[0], TRACES[3]):
        assert np.array_equal(np.concatenate([part.data for part in received if part.id == trace.id]), trace.data)


@needs_slinktool
@pytest.mark.parametrize("version", ["-3", "-4"])
@pytest.mark.parametrize("mode", [[], ["-S", "XX_OTT:00SH? 01SHZ,XX_GAC"], ["-b", "-S", "XX_*"]])
def test_slinktool_resumes_from_its_state_file_across_a_restart(host, tmp_path, mode, version):
    def fetch(*options):
        command = ["slinktool", version, *mode, *options, "-x", tmp_path / "state", "-o", tmp_path / "out"]
        subprocess.run([*command, f"127.0.0.1:{host.port}"], check=True, timeout=60)

    host.ring.append(RECORDS[:60])
    fetch("-ts", "2024-03-05T12:00:00", "-te", "2024-03-05T13:00:00")
    host.ring.append(RECORDS[60:100])
    host.stop()
    host.start()
    host.ring.append(RECORDS[100:])
    fetch("-d")
    assert (tmp_path / "out").read_bytes() == b"".join(data_of(RECORDS))


@needs_slinktool
@pytest.mark.parametrize(("version", "code"), [("-3", b"SHZ"), ("-4", b"S_H_Z")])
def test_slinktool_lists_streams(host, version, code):
    host.ring.append(RECORDS)
    listing = subprocess.run(
        ["slinktool", version, "-Q", f"127.0.0.1:{host.port}"], capture_output=True, timeout=60
    ).stdout
    assert listing.count(code) == 3
    assert b"12:01:59.9833" in listing


def test_a_hundred_clients_lose_nothing_beside_a_stalled_one(host):
    stalled = RawClient(host.port, "DATA")
    stalled.sync()
    clients = [RawClient(host.port, "BATCH", "STATION OTT XX", "DATA", "END") for _ in range(100)]
    for client in clients:
        assert client.replies(1) == ["OK"]
        client.sync()
    # Eight megabytes of another station are more than the stalled client's socket can hold.
    flood = [record for record in RECORDS if record.id.station == "GAC"] * 100
    everything = []
    for first in range(0, len(RECORDS), 40):
        batch = flood + RECORDS[first : first + 40]
        host.ring.append(batch)
        everything += batch
        expected = data_of(batch, *STREAMS[:3])
        assert all(client.records(len(expected)) == expected for client in clients)
    assert stalled.records(len(everything)) == data_of(everything)
    for client in (stalled, *clients):
        client.close()
    wait_until(lambda: host.server.clients == 0)


@pytest.mark.parametrize(
    ("selectors", "chosen"),
    [
        ("SH*", (0, 1, 2, 3)),
        ("0*S*N", (2,)),
        ("SHZ", (0, 1, 3)),
        ("01???.D", (1,)),
        ("!SHN !01SHZ", (0, 3)),
        ("00SH? !??N", (0, 3)),
        ("--SHZ", ()),
        ("E", ()),
    ],
)
def test_selectors_in_uni_station_mode(host, selectors, chosen):
    host.ring.append(RECORDS)
    client = RawClient(host.port, *(f"SELECT {selector}" for selector in selectors.split()), "FETCH 1")
    assert set(client.replies(len(selectors.split()))) == {"OK"}
    assert client.records() == data_of(RECORDS, "none", *(STREAMS[index] for index in chosen))
    client.close()


def test_each_station_resumes_at_its_own_number_and_gets_backfill(host):
    late = records_of(recording(STREAMS[3], 3, START - 600))
    host.ring.append(RECORDS + late)
    client = RawClient(
        host.port, "BATCH", "STATION OTT", "FETCH 0x65", "STATION G?C X*", "FETCH 15 2024,3,5,12,0,9", "END"
    )
    client.replies(1)
    expected = data_of(RECORDS[20:100], STREAMS[3]) + data_of(RECORDS[100:] + late)
    assert client.records() == expected
    client.close()


def test_numbers_wrap_and_a_lost_number_falls_back_to_its_time(host):
    host.ring.append(RECORDS[:1])
    host.stop()
    next(host.folder.glob("*.ring")).rename(host.folder / f"{2**24 - 5:016d}.ring")
    host.start()
    host.ring.append(RECORDS[1:])
    for command, first in (("FFFFFE", 3), ("1000000", 5), ("2", 7), ("ABCDEF", 0), ("ABCDEF 2024,3,5,12,1,0", 80)):
        with contextlib.closing(RawClient(host.port, f"FETCH {command}")) as client:
            assert client.records() == data_of(RECORDS[first:])


def test_a_window_deep_in_the_ring_finds_late_records_and_listings_follow_the_oldest(tmp_path):
    ring = Ring(tmp_path, 6_000_000)
    shifted = [
        dataclasses.replace(
            RECORDS[0], start_ns=(START + n).ns, end_ns=(START + n + 0.9).ns, data=n.to_bytes(512, "big")
        )
        for n in range(15_000)
    ]
    server = SeedLinkServer(ring, small_network(), loopback())
    server.start()
    client = Client("127.0.0.1", server.port, timeout=60)
    for first in range(0, 15_000, 500):
        ring.append(shifted[first : first + 500])
        if first == 5000:
            client.get_info(level="channel")
    ring.append([shifted[10]])
    client.get_info(level="channel", cache=False)
    assert f'begin_seq="{ring.first:06X}"' in client._slclient.slconn.info_string
    for window, expected in (("12,0,10 2024,3,5,12,0,10", [10]), ("16,0,0 2024,3,5,16,0,1", [14400, 14401])):
        with contextlib.closing(RawClient(server.port, f"TIME 2024,3,5,{window}")) as raw:
            assert raw.records() == [shifted[n].data for n in expected]
    server.close()
    ring.close()


def test_a_window_that_ends_in_the_future_waits_for_its_data(host):
    now = obspy.UTCDateTime(int(obspy.UTCDateTime().timestamp))
    records = records_of(recording(STREAMS[0], 120, now))
    host.ring.append(records[:5])
    window = f"TIME {now.format_seedlink()} {(now + 88).format_seedlink()}"
    client = RawClient(host.port, "STATION OTT", "SELECT 00SHZ", window, "END")
    assert client.replies(3) == ["OK"] * 3
    assert client.records(5) == data_of(records[:5])
    client.sync()
    host.ring.append(records[5:])
    assert client.records() == data_of(records[5:30])
    client.close()


def test_a_window_in_the_past_waits_for_data_that_is_still_to_come(host):
    end = obspy.UTCDateTime(int(obspy.UTCDateTime().timestamp)) - 10
    records = records_of(recording("XX.OTT.00.SHZ", 60, end - 40))
    window = f"TIME {(end - 40).format_seedlink()} {end.format_seedlink()}"
    with contextlib.closing(RawClient(host.port, "BATCH", "STATION OTT", "SELECT 00SHZ", window, "END")) as raw:
        raw.replies(1)
        for _ in range(3):  # an END would come in place of the answer
            time.sleep(0.1)
            raw.sync()
        host.ring.append(records)
        assert raw.records() == data_of(records[:14])


def test_a_window_waits_for_the_buffer_of_a_station_that_is_behind(host):
    end = obspy.UTCDateTime(int(obspy.UTCDateTime().timestamp)) - 60
    records, status = records_of(recording(STREAMS[0], 90, end - 30)), status_of(host.network, end)
    status.stations["OTT"].behind_s = 200
    host.server.follow(host.network, lambda: status)
    host.ring.append(records[-1:])
    window = f"TIME {(end - 30).format_seedlink()} {end.format_seedlink()}"
    with contextlib.closing(RawClient(host.port, "BATCH", "STATION OTT", "SELECT 00SHZ", window, "END")) as raw:
        raw.replies(1)
        time.sleep(0.3)
        raw.sync()
        host.ring.append(records[:-1])
        host.server.follow(host.network, lambda: status_of(host.network, end))
        assert raw.records() == data_of(records[:11])


def test_a_dead_stream_holds_a_window_only_for_as_long_as_its_data_could_take(host):
    now = obspy.UTCDateTime()
    window = f"TIME {(now - 900).format_seedlink()} {(now - 45).format_seedlink()}"
    with contextlib.closing(RawClient(host.port, "SELECT 00SHZ", window)) as client:
        assert (client.replies(1), client.records()) == (["OK"], [])


@pytest.mark.parametrize(
    ("selector", "has_health"), [("?????", False), ("!SHN", False), ("SH???", True), ("U??", True), ("U**", True)]
)
def test_health_channels_go_only_to_those_who_ask(host, selector, has_health):
    (health,) = records_of(recording("XX.OTT.SH.UEP", 3))
    host.ring.append([RECORDS[0], health])
    with contextlib.closing(RawClient(host.port, "SLPROTO 3.1", f"SELECT {selector}", "FETCH 1")) as client:
        assert client.replies(2) == ["OK", "OK"]
        assert client.records() == [health.data if has_health else RECORDS[0].data]


def test_bad_commands_get_errors_and_descriptions_stay_on_their_line(host):
    commands = [
        "END",
        "SELECT TOOLONG",
        "SLPROTO 5.0",
        "DATA XYZ",
        "TIME 2024,13,1,0,0,0",
        "WHAT",
        "STATION NONE XX",
        "DATA",
    ]
    client = RawClient(host.port, "HELLO", *commands, "STATION OTT YY", "station ott xx", "INFO WHAT")
    software, organisation, *replies = client.replies(12)
    assert software.startswith("SeedLink v4.0 ")
    assert organisation == "Caf? (+)  ERROR"
    assert replies == ["ERROR"] * 9 + ["OK"]
    assert obspy.read(io.BytesIO(client.packet()[1]))[0].stats.channel == "ERR"
    client.send("X" * 300)
    assert client.is_closed()
    client.close()


def test_clients_past_the_limit_or_idle_are_dropped(host, monkeypatch):
    host.server.follow(small_network("[receiver]\nmax_clients = 1"), lambda: None)
    with contextlib.closing(RawClient(host.port, "DATA")) as first:
        first.sync()
        with contextlib.closing(RawClient(host.port)) as second:
            assert second.is_closed()
    wait_until(lambda: host.server.clients == 0)
    monkeypatch.setattr("seisline.serve.seedlink.server.IDLE_S", 0.5)
    with contextlib.closing(RawClient(host.port, "HELLO")) as idle:
        assert idle.replies(2)[0].startswith("SeedLink")
        assert idle.is_closed()


def test_a_taken_port_is_named(host):
    with pytest.raises(InputError, match=f"127.0.0.1:{host.port}: Address already in use$"):
        loopback(host.port)


WORDS = st.sampled_from(
    [
        *b"STATION SELECT DATA FETCH TIME END BATCH INFO HELLO OTT * !00SH?.D -1 0x1F 0000,1,1 2024,1,1,0,0,0".split(),
        b"\r",
    ]
)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.lists(st.lists(WORDS | st.binary(max_size=6), max_size=4).map(b" ".join)).map(b"\r\n".join), st.integers(1, 9)
)
def test_any_commands_mean_the_same_however_they_are_split(sent, size):
    whole, pieces = Negotiation(lambda *_: True), Negotiation(lambda *_: True)
    with contextlib.suppress(ProtocolError):
        assert list(whole.feed(sent)) == [
            out for n in range(0, len(sent), size) for out in pieces.feed(sent[n : n + size])
        ]


def test_addresses_are_local_unless_a_host_is_named():
    texts = ["18000", ":0", "0.0.0.0:80", "[::1]:80"]
    assert list(map(parse_address, texts)) == [("127.0.0.1", 18000), ("127.0.0.1", 0), ("0.0.0.0", 80), ("::1", 80)]


@settings(derandomize=True)
@given(st.text("019:[].a²-", max_size=9))
def test_any_address_is_refused_or_has_a_host_and_a_port(text):
    with contextlib.suppress(InputError):
        name, port = parse_address(text)
        assert name
        assert 0 <= port <= 65535


@pytest.mark.parametrize(
    "commands",
    [["STATION OTT"] * 5001, ["STATION *"] * 65, [f"SELECT\nSELECT {n:03d}" for n in range(257)], ["HELLO"] * 20_001],
)
def test_a_negotiation_has_limits(commands):
    negotiation = Negotiation(lambda *_: True)
    assert b"ERROR\r\n" not in list(negotiation.feed("\n".join([*commands[:-1], ""]).encode()))
    with pytest.raises(ProtocolError, match="too many"):
        list(negotiation.feed(f"{commands[-1]}\n".encode()))


def version4(host, *commands):
    """The replies, and then each packet's format, number, station and payload."""
    with socket.create_connection(("127.0.0.1", host.port), 20) as link, link.makefile("rb") as stream:
        link.sendall("".join(f"{each}\r\n" for each in ("SLPROTO 4.0", *commands, "ENDFETCH")).encode())
        replies, packets = [], []
        while (start := stream.read(2)) != b"EN":
            if start == b"SE":
                form, size, number, named = struct.unpack("<2sIQB", stream.read(15))
                packets.append((form, number, stream.read(named), stream.read(size)))
            else:
                replies.append((start + stream.readline()).decode().split()[:2])
    return replies, packets


def test_version_4_selects_resumes_and_converts(host):
    host.ring.append(RECORDS)
    first = ("STATION XX_OTT", "SELECT 00_S_H_? !*_N", "DATA ALL")
    _, packets = version4(host, *first, "STATION *", "SELECT *:3", "DATA ALL 2000-01-01T00:00:00Z")
    assert [each[3] for each in packets if each[0] == b"2D"] == data_of(RECORDS, "XX.OTT.00.SHZ")
    converted = [each for each in packets if each[0] == b"3D"]
    assert {each[2] for each in converted} == {b"XX_GAC"} and all(each[3].startswith(b"MS\3") for each in converted)
    (series,) = unpack_file(b"".join(each[3] for each in converted))
    assert np.array_equal(series.samples, TRACES[3].data) and series.times[0] == TRACES[3].stats.starttime.ns
    own = [each for each in packets if each[0] == b"2D"]
    assert version4(host, *first[:2], f"DATA {own[2][1] + 1}")[1] == own[3:]


def test_version_4_names_its_errors_and_answers_info_in_json(host):
    host.ring.append(RECORDS)
    wrong = ("DATA", "AUTH USERPASS a b", "STATION XX_OTT", "SELECT", "DATA x")
    replies, packets = version4(host, *wrong, "INFO STREAMS *_OTT *_Z", "INFO NOTHING")
    assert [each[-1] for each in replies] == ["OK", "UNEXPECTED", "UNSUPPORTED", "OK", "ARGUMENTS", "ARGUMENTS"]
    assert [each[0] for each in packets] == [b"JI", b"JE"]
    (station,) = json.loads(packets[0][3])["station"]
    assert (station["id"], [each["id"] for each in station["stream"]]) == ("XX_OTT", ["00_S_H_Z", "01_S_H_Z"])
