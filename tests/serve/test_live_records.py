"""What the ring is fed: live records that join, and the health channels."""

import io

import numpy as np
import obspy

from networks import START, direct, read, run
from seisline.data.miniseed import pack_file, unpack
from seisline.data.sds import sds_path
from seisline.data.series import Block, ChannelId
from seisline.files import write_whole
from seisline.serve.ring import Ring
from seisline.serve.ring_feed import RingFeed
from seisline.serve.ring_health import HealthRecords
from seisline.settings.load import parse_network
from seisline.utc import SECOND


def served(ring, location):
    return [record for record in ring.recent(10**5) if record.id.location == location]


def test_a_client_gets_one_true_trace_on_a_rough_line_and_the_health_that_is_archived(tmp_path):
    text, ring = direct("AB", jitter_ms=400) + "[receiver]\nrecord_wait_s = 2\n", Ring(tmp_path / "ring", 1 << 22)
    network, archive = parse_network(text), tmp_path / "out/archive"
    feed, wave = RingFeed(ring, network, archive), 1500 * np.sin(2 * np.pi * 0.2 * np.arange(18_000) / 60)
    result = run(tmp_path, text, {"A": wave, "B": wave}, listeners={"ring": feed}, spike_share=0.3, drift_ppm=73)
    stream = obspy.read(io.BytesIO(b"".join(record.data for record in served(ring, "00"))))
    assert [trace.id for trace in stream.sort()] == ["XX.A.00.SHZ", "XX.B.00.SHZ"]
    assert min(map(len, stream)) > 18_000 - 60
    within = []
    for record in (unpack(each.data) for each in served(ring, "00")):
        error = record.samples - 1500 * np.sin(2 * np.pi * 0.2 * (record.times - START.ns) / SECOND)
        within.append(np.abs(error).max() <= 1500 * 2 * np.pi * 0.2 * record.uncertainty_s[0] + 2)
    assert np.mean(within) > 0.9
    for _ in range(2):  # the last reports are archived as the receiver stops, so they are served when it starts again
        RingFeed(ring, network, archive).advance((START + 400).ns)
    health = obspy.read(io.BytesIO(b"".join(record.data for record in served(ring, "SH")))).select(station="A")
    archived = read(result.out, "A", "SH", "*")
    assert len(archived) > 3
    assert [(each.id, each.data.tolist()) for each in health.sort()] == [
        (each.id, each.data.tolist()) for each in archived.sort()
    ]


def test_a_large_networks_health_is_served_a_part_at_a_time_and_once(tmp_path):
    text = "".join(
        f'[lines.l{n}]\nport = "/dev/tty{n}"\n[stations.S{n}]\nid = {n + 1}\nuplink = "l{n}"\n' for n in range(40)
    )
    now_ns = START.ns + 600 * SECOND
    channels = [ChannelId("XX", f"S{n}", "SH", "UYB") for n in range(40)]
    for channel in channels:
        series = Block(channel, START.ns, 1 / 60, np.arange(5, dtype=np.int32), 60 * SECOND).series()
        write_whole(tmp_path / sds_path(channel, START.ns), pack_file([series]), durable=False)
    health = HealthRecords(tmp_path, parse_network(text), [])
    calls = [health.new_records(now_ns + second * SECOND) for second in range(130)]
    assert 0 < len(calls[0]) < 40
    assert [record.id for records in calls for record in records] == sorted(channels)
