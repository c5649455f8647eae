"""The servers at 500 stations. With `-m soak -s` it prints the figures of docs/figures.md."""

import subprocess
import sys
import time

import pytest

CLIENTS = """
import socket, sys
port, expected = int(sys.argv[1]), int(sys.argv[2])
clients = [socket.create_connection(("127.0.0.1", port)) for _ in range(101)]
for client in clients:
    client.sendall(b"DATA\\rINFO ID\\r")
    client.recv(520, socket.MSG_WAITALL)
print(flush=True)
for _ in range(expected // 100):
    assert len({client.recv(52_000, socket.MSG_WAITALL) for client in clients[1:]}) == 1
    print(flush=True)
"""
SECONDS = 20


def serve(folder):
    import resource

    import numpy as np

    from seisline.data.miniseed import Record
    from seisline.data.series import Block, ChannelId
    from seisline.live import LiveFolder
    from seisline.serve.page_feed import PageFeed
    from seisline.serve.ring import Ring
    from seisline.serve.seedlink import SeedLinkServer
    from seisline.settings.load import parse_network
    from serve.serving import loopback

    text = "".join(f'[lines.l{n}]\nport = "p{n}"\n[stations.S{n}]\nid = {n + 1}\nuplink = "l{n}"\n' for n in range(500))
    network = parse_network(text)
    streams = [ChannelId("XX", name, "00", "SHZ") for name in network.stations]
    ring = Ring(folder / "ring", 256_000_000)
    for n in range(1000):
        ring.append([Record(stream, n, n, bytes(512)) for stream in streams])
    (live := LiveFolder(folder)).prepare()
    seedlink, web = SeedLinkServer(ring, network, loopback()), PageFeed(network, live)
    seedlink.start()
    command = [sys.executable, "-c", CLIENTS, str(seedlink.port), str(100 * SECONDS)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as clients:
        clients.stdout.readline()
        time.sleep(10)  # for the server's first scan of the ring
        samples, appends, blocks, cpu = np.arange(60, dtype=np.int32), [], [], time.process_time()
        for tick in range(10 * SECONDS):
            began = time.perf_counter()
            ring.append([Record(streams[(tick * 10 + n) % 500], tick, tick, bytes(512)) for n in range(10)])
            appends.append(time.perf_counter() - began)
            for stream in streams[tick % 10 :: 10]:
                web.on_block(Block(stream, tick // 10 * 10**9, 60, samples, 1e9 / 60))
            blocks.append((time.perf_counter() - began - appends[-1]) / 50)
            time.sleep(0.1)
        cpu = time.process_time() - cpu
        assert len(clients.stdout.readlines()) == SECONDS
    assert clients.returncode == 0
    print(f"\nappend of 10 records: median {np.median(appends) * 1e3:.2f} ms, worst {max(appends) * 1e3:.1f} ms")
    print(f"on_block {np.median(blocks) * 1e6:.0f} us; {cpu / SECONDS:.0%} of a core")
    print(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB resident")
    live.remove()
    for part in (seedlink, ring):
        part.close()


@pytest.mark.soak
@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's figure for memory")
def test_a_hundred_clients_follow_five_hundred_stations(tmp_path):
    # A process of its own, started through a shell, so that pytest's memory does not count as its peak.
    subprocess.run(["sh", "-c", '"$@"; exit $?', "sh", sys.executable, __file__, tmp_path], check=True)


if __name__ == "__main__":
    from pathlib import Path

    serve(Path(sys.argv[1]))
