import contextlib
import shutil
import socketserver
import threading

import pytest
from datalink_client import DataLink
from obspy.clients.seedlink.basic_client import Client

from seisline.serve.datalink import BATCH, DataLinkSender
from seisline.serve.ring import Ring
from serve.serving import START, free_port, recording, records_of, ringserver, wait_until

OTT = records_of(recording("XX.OTT.00.SHZ", 600))
GAC = records_of(recording("XX.GAC.00.SHZ", 600))


class _Writes(socketserver.StreamRequestHandler):
    """DataLink's ID and WRITE, as in ringserver's dlclient.c. It hangs up once it has taken `room` records."""

    def handle(self):
        while preheader := self.rfile.read(3):
            words = self.rfile.read(preheader[2]).decode().split()
            reply = b"ID DataLink 2020.075 :: DLPROTO:1.0 PACKETSIZE:512 WRITE"
            if words[0] == "WRITE":
                record = self.rfile.read(int(words[5]))
                if len(self.server.taken) >= self.server.room:
                    return
                if self.server.forbidden in words[1]:
                    reason = f"Error, permission denied for WRITE of stream ID: {words[1]}".encode()
                    head = b"ERROR 0 %d" % len(reason)
                    self.wfile.write(b"DL" + bytes([len(head)]) + head + reason)
                    return
                self.server.taken.append((words[1], record))
                reply = b"OK 1 0" if "A" in words[4] else b""
            if reply:
                self.wfile.write(b"DL" + bytes([len(reply)]) + reply)


@pytest.fixture
def peer():
    with socketserver.TCPServer(("127.0.0.1", 0), _Writes) as server:
        server.taken, server.room, server.forbidden = [], 10**6, "nothing"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


@contextlib.contextmanager
def sending(folder, port, size=10**7):
    ring = Ring(folder / "ring", size)
    sender = DataLinkSender(ring, ("127.0.0.1", port), folder)
    sender.start()
    try:
        yield ring, sender
    finally:
        sender.close()
        ring.close()


def test_only_acknowledged_records_count_as_sent_and_a_restart_repeats_none(tmp_path, peer):
    peer.room = BATCH + 10
    with sending(tmp_path, peer.server_address[1]) as (ring, sender):
        ring.append(OTT[:150])
        wait_until(sender.faults)
        assert sender.backlog == 150 - BATCH
        peer.room = 10**6
        wait_until(lambda: not sender.backlog and not sender.faults())
    with sending(tmp_path, peer.server_address[1]) as (ring, sender):
        ring.append(OTT[150:])
        wait_until(lambda: not sender.backlog)
    assert peer.taken == [("FDSN:XX_OTT_00_S_H_Z/MSEED", record.data) for record in OTT[: BATCH + 10] + OTT[BATCH:]]


def test_an_outage_longer_than_the_ring_is_a_fault(tmp_path, peer):
    peer.room = 1
    with sending(tmp_path, peer.server_address[1], size=20_000) as (ring, sender):
        ring.append(OTT[:1])
        wait_until(lambda: not sender.backlog)
        for record in OTT[1:]:
            ring.append([record])
        peer.room = 10**6
        wait_until(lambda: not sender.backlog)
        assert [fault.kind for fault in sender.faults()] == ["datalink-loss"]
    assert peer.taken[-1][1] == OTT[-1].data


def test_a_forbidden_stream_waits_through_a_restart_and_the_others_go_on(tmp_path, peer):
    peer.forbidden = "GAC"
    with sending(tmp_path, peer.server_address[1]) as (ring, sender):
        ring.append([record for pair in zip(OTT, GAC, strict=False) for record in pair])
        wait_until(lambda: not sender.backlog)
        (fault,) = sender.faults()
        assert "refuses XX.GAC.00.SHZ: Error, permission denied" in fault.message
    peer.forbidden, count = "nothing", min(len(OTT), len(GAC))
    with sending(tmp_path, peer.server_address[1]) as (ring, sender):
        wait_until(lambda: len(peer.taken) >= 2 * count)
        assert not sender.faults()
    assert [data for _, data in peer.taken] == [record.data for record in OTT[:count] + GAC[:count]]


def test_streams_can_be_chosen(tmp_path, peer):
    with sending(tmp_path, peer.server_address[1]) as (ring, sender):
        sender.patterns = ("xx.gac.*",)
        ring.append(OTT + GAC)
        wait_until(lambda: not sender.backlog)
    assert [data for _, data in peer.taken] == [record.data for record in GAC]


@pytest.mark.skipif(not shutil.which("ringserver"), reason="needs ringserver on PATH")
def test_a_real_ringserver_forbids_one_stream(tmp_path):
    port = free_port()
    with (
        ringserver(tmp_path / "server", port, "AllowedStreamsIP 127.0.0.1 OTT\n"),
        sending(tmp_path, port) as (ring, sender),
    ):
        ring.append(GAC[:5] + OTT[:90] + GAC[5:])
        wait_until(lambda: not sender.backlog)
        assert "refuses XX.GAC.00.SHZ: Error, permission denied" in sender.faults()[0].message
        with DataLink("127.0.0.1", port, timeout=60) as link:
            link.identify()
            assert [bytes(link.read(number).data) for number in range(1, 91)] == [each.data for each in OTT[:90]]


@pytest.mark.skipif(not shutil.which("ringserver"), reason="needs ringserver on PATH")
def test_two_receivers_feed_one_real_ringserver_through_its_outage(tmp_path):
    port = free_port()
    with sending(tmp_path / "a", port) as (ring_a, a), sending(tmp_path / "b", port) as (ring_b, b):
        with ringserver(tmp_path / "server", port):
            ring_a.append(OTT[:90])
            ring_b.append(GAC[:90])
            wait_until(lambda: not a.backlog and not b.backlog)
        ring_a.append(OTT[90:])
        ring_b.append(GAC[90:])
        wait_until(lambda: a.faults() and b.faults())
        with ringserver(tmp_path / "server", port):
            wait_until(lambda: not a.backlog and not b.backlog)
            with DataLink("127.0.0.1", port, timeout=60) as link:
                link.identify()
                received = [bytes(link.read(number).data) for number in range(1, len(OTT + GAC) + 1)]
            client = Client("127.0.0.1", port, timeout=60)
            (trace,) = client.get_waveforms("XX", "GAC", "00", "SHZ", START + 30, START + 500)
    assert trace.data.tolist() == recording(trace.id, 600).slice(START + 30, START + 500).data.tolist()
    for records in (OTT, GAC):
        sent = [record.data for record in records]
        assert [data for data in received if data in sent] == sent
