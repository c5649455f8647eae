"""Nodes behind cellular routers, which all connect to one port of the real `run`."""

import selectors
import socket
import threading
import time
from contextlib import suppress
from random import Random

import numpy as np
import pytest

from app.stations import SPAN, Run, archived_ticks, now_us, wait_for
from firmware.rig import Converter
from networks import on_the_line, seisline, soak, table
from seisline.frames import FrameLine
from seisline.receive.recorder_link import caller_of
from seisline.recorder import dial_in
from seisline.recorder.clock import steady_ns
from seisline.recorder.dial_in import DialIn
from seisline.settings.board_config import board_config
from seisline.settings.keys import load_keys
from seisline.settings.load import load_network, parse_network
from seisline_fw.node import make_concentrator, make_outstation
from seisline_fw.wire import frame as wire
from seisline_fw.wire.reports import Start
from seisline_fw.wire.wrap import TICKS_MASK


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def network_text(port, stations):
    """The last station is behind a concentrator that dials in."""
    text = table("detection", enabled=False)
    text += table("lines.cell", port=f"listen://127.0.0.1:{port}") + table("concentrators.C", uplink="cell", baud=9600)
    for number in range(1, stations + 1):
        uplink = "C" if number == stations else "cell"
        text += table(f"stations.S{number}", id=number, uplink=uplink, baud=9600, duplex=True)
    return text


class Router:
    """It passes bytes between a serial line and a connection, and keeps them while it has none."""

    def __init__(self, port, random):
        self.port, self.random = port, random
        self.socket, self.waiting, self.dial_at, self.abandoned = None, b"", 0.0, []

    def hang_up(self):
        how = self.random.choice(["close", "half open", "lose its buffer", "long"])
        self.abandoned.append(self.socket) if how == "half open" else self.socket.close()
        self.socket, self.dial_at = None, time.monotonic() + (3 if how == "long" else 0.3) * self.random.random()
        self.loses = how == "lose its buffer"

    def exchange(self, data):
        self.waiting += data
        if self.socket is None and time.monotonic() >= self.dial_at:
            self.waiting *= not getattr(self, "loses", False)
            new_address = (f"127.0.0.{self.random.randint(1, 9)}", 0)
            self.socket = socket.create_connection(("127.0.0.1", self.port), source_address=new_address)
            self.socket.setblocking(False)
        if self.socket:
            with suppress(BlockingIOError):
                self.waiting = self.waiting[self.socket.send(self.waiting) :] if self.waiting else b""
                return self.socket.recv(4096)
        return b""


class Field(threading.Thread):
    def __init__(self, network, keys, port):
        super().__init__(daemon=True)
        self.random, self.stopped, self.sampling, self.breaks_left = Random(1), threading.Event(), True, 0
        self.converter, self.taken = Converter(2), 0
        configs = {name: board_config(network, node, keys[name]) for name, node in network.nodes.items()}
        start = Start(5, 77, 1, now_us())
        self.stations = [make_outstation(configs[name], self.converter, start, None) for name in network.stations]
        self.concentrator = make_concentrator(configs["C"], start)
        self.routers = [Router(port, self.random) for _ in self.stations]

    def run(self):
        start_ns = time.monotonic_ns()
        while not self.stopped.wait(0.02):
            while self.sampling and (due_ns := start_ns + self.taken * 10**9 // 60) <= time.monotonic_ns():
                self.converter.value, self.converter.steps = self.taken % SPAN - SPAN // 2, []
                for station in self.stations:
                    station.sampler.interrupt(due_ns // 1000 & TICKS_MASK)
                self.taken += 1
            for station, router in zip(self.stations, self.routers, strict=True):
                station.sampler.running = self.sampling
                station.poll(now_us())
                sent = bytes(station.out[: station.transmit(now_us())])
                heard = (
                    self.through_concentrator(router, sent) if station is self.stations[-1] else router.exchange(sent)
                )
                station.receive(heard, len(heard), now_us())
                if self.breaks_left and router.socket and self.random.random() < 0.02:
                    self.breaks_left -= 1
                    router.hang_up()

    def through_concentrator(self, router, sent):
        self.concentrator.receive(1, sent, len(sent), now_us())
        self.concentrator.poll(now_us())
        up, down = (bytes(sender.out[: sender.send(now_us())]) for _, sender in self.concentrator.senders)
        heard = router.exchange(up)
        self.concentrator.receive(0, heard, len(heard), now_us())
        return down


@pytest.mark.parametrize(("stations", "breaks"), [(6, 30), soak(100, 1000)])
def test_the_archive_is_whole_through_broken_connections_and_strangers(tmp_path, stations, breaks):
    port = free_port()
    (tmp_path / "net.toml").write_text(network_text(port, stations))
    assert seisline("keys", tmp_path / "net.toml").exit_code == 0
    network = load_network(tmp_path / "net.toml")
    field = Field(network, load_keys(network), port)
    with Run(tmp_path).started() as receiver:
        field.breaks_left = breaks
        field.start()
        with socket.create_connection(("127.0.0.1", port)) as stranger:
            forged = on_the_line(wire.PROOF, 1, 9, 0, bytes(16)) + on_the_line(wire.DATA + 1, 1, 9, 59, b"\x84\x80\x00")
            stranger.sendall(forged * 10)
            wait_for(lambda: not field.breaks_left, 200)
        field.sampling = False
        wait_for(
            lambda: all(each["samples_received"] == field.taken for each in receiver.status()["stations"].values())
        )
        assert receiver.status()["lines"]["cell"]["state"] == "up"
        field.stopped.set()
        field.join()
        receiver.stop()
    for name in network.stations:
        assert np.array_equal(archived_ticks(receiver.out, name), np.arange(field.taken))
    assert not (receiver.out / "aside").exists() and not any(
        each["reboots"] for each in receiver.status()["stations"].values()
    )


class Desk:
    """A port, with the reading thread's work done by hand."""

    def __init__(self, key=bytes(32)):
        self.port, self.selector, self.entries = free_port(), selectors.DefaultSelector(), []
        self.network = parse_network(network_text(self.port, 2))
        self.dial_in = DialIn(self.network.lines["cell"].port, self.selector)
        self.dial_in.set_callers([caller_of(self.network.stations["S1"], key)], [])
        wait_for(self.selector.get_map)

    def turn(self):
        while ready := self.selector.select(0.03):
            for key, _ in ready:
                key.data.read(self.entries)

    def connect(self):
        client = socket.create_connection(("127.0.0.1", self.port), timeout=5)
        self.turn()
        return client

    def answer(self, client, key=bytes(32)):
        """What a station with that key sends on hearing the challenge."""
        config = board_config(self.network, self.network.stations["S1"], key)
        station = make_outstation(config, Converter(2), Start(5, 77, 1, 0), None)
        station.sampler.interrupt(0)
        challenge = client.recv(100)
        station.receive(challenge, len(challenge), 0)
        station.poll(0)
        return bytes(station.out[: station.transmit(0)])

    def send(self, client, data):
        client.sendall(data)
        self.turn()

    @property
    def believed(self):
        return [frame.counter for frame in FrameLine(9600).feed(b"".join(entry.data for entry in self.entries), 0.0)]


@pytest.fixture
def desk():
    desk = Desk()
    yield desk
    desk.dial_in.close([])


def is_closed(client):
    with suppress(ConnectionResetError):
        while client.recv(1000):
            pass
    return True


def test_a_stranger_is_not_believed_and_displaces_nobody_even_with_a_recorded_proof(desk):
    real = desk.connect()
    proof = desk.answer(real)
    desk.send(real, on_the_line(wire.TIMING, counter=11))
    assert not desk.believed and "has not dialled in" in desk.dial_in.problems()["cell/S1"][0]
    desk.send(real, proof)
    replaying, guessing = desk.connect(), desk.connect()
    desk.send(replaying, proof + on_the_line(wire.TIMING, counter=66))
    desk.send(guessing, desk.answer(guessing, bytes([1] * 32)) + on_the_line(wire.TIMING, counter=66))
    desk.send(real, on_the_line(wire.TIMING, counter=12))
    assert desk.believed == [11, 0, 12] and not desk.dial_in.problems()


def test_a_wrong_key_and_firmware_that_cannot_answer_are_named(desk):
    desk.send(client := desk.connect(), on_the_line(wire.TIMING) * 2)
    desk.dial_in.tick(steady_ns() + (dial_in.PROVE_WITHIN_S + 1) * 10**9, [])
    assert is_closed(client) and "with no proof" in desk.dial_in.problems()["cell/S1"][0]
    client = desk.connect()
    desk.send(client, desk.answer(client, bytes([1] * 32)))
    assert "another key" in desk.dial_in.problems()["cell/S1"][0]


def test_the_limits_on_unproven_connections_and_bytes_spare_a_proven_one(desk, monkeypatch):
    monkeypatch.setattr(dial_in, "MOST_UNPROVEN", 3)
    monkeypatch.setattr(dial_in, "MOST_HELD_BYTES", 20_000)
    real = desk.connect()
    desk.send(real, desk.answer(real))
    strangers = [desk.connect() for _ in range(5)]
    desk.send(strangers[-1], bytes(30_000))
    assert is_closed(strangers[0]) and is_closed(strangers[-1])
    desk.send(real, on_the_line(wire.TIMING, counter=12))
    assert desk.believed == [0, 12]


def test_a_node_cannot_be_built_to_dial_in_without_a_key_or_a_return_path(tmp_path):
    (tmp_path / "net.toml").write_text(text := network_text(4001, 2))
    built = seisline("build", tmp_path / "net.toml", "S1", "--board", "pico_12bit", "--out", tmp_path / "b")
    assert built.exit_code == 2 and "seisline keys" in built.stderr
    (tmp_path / "net.toml").write_text(text.replace("duplex = true", "duplex = false"))
    assert "challenge" in seisline("check", tmp_path / "net.toml").stderr
