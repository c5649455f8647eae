import contextlib
import json
import random
import socket
import threading
from functools import cache

import pytest
from click.testing import CliRunner
from emulator.surroundings import network_of, station_line
from hypothesis import given
from hypothesis import strategies as st

from protocol.page import table
from seisline.cli import sniff
from seisline.cli.main import cli
from seisline.field.description import describe
from seisline.field.diagnosis import diagnose
from seisline.frames import Frame


@cache
def line_of(keys=""):
    network = network_of(keys)
    return bytes(byte for _, byte in station_line(network, network.stations["S1"], 0, 20, 300))


def misread(data, ratio):
    """As a UART reads them at `ratio` times their baud rate."""
    bits = [bit for byte in data for bit in (0, *(byte >> n & 1 for n in range(8)), 1)]
    heard, at = bytearray(), 0.0
    while at + 10 / ratio < len(bits):
        if bits[int(at)]:
            at = int(at) + 1
            continue
        heard.append(sum(bits[int(at + (1.5 + n) / ratio)] << n for n in range(8)))
        at += 9.5 / ratio
        while at < len(bits) and not bits[int(at)]:  # a start bit needs an edge
            at = int(at) + 1
    return bytes(heard)


def noisy(data, share):
    chance = random.Random(2)
    return bytes(byte ^ (chance.random() < share) << chance.randrange(8) for byte in data)


@pytest.mark.parametrize("keys", ["", 'format = "words"'])
@pytest.mark.parametrize("ratio", [2, 4, 8, 1 / 2, 1 / 4, 1 / 8])
def test_a_wrong_baud_rate_is_named_with_its_direction(keys, ratio):
    kind = diagnose(misread(line_of(keys), ratio), 1200).kind
    assert kind == ("baud too high" if ratio > 1 else "baud too low") or (kind, ratio) == ("stuck", 8)


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (lambda: misread(line_of(), 1)[30:], "frames"),
        (lambda: line_of('format = "words"')[1:], "words"),
        (lambda: noisy(line_of(), 0.003), "noise"),
        (lambda: noisy(line_of()[100:], 0.12), "noise"),
        (lambda: bytes(byte & 0x7F for byte in line_of()), "seven bits"),
        (lambda: b"$GNGGA,123519,4807.038,N,01131.000,E,1,08*47\r\n" * 3, "nmea"),
        (lambda: b"\r\nRING\r\n" * 9, "text"),
        (lambda: b"\r\nseisline: bad configuration: no 'id'\r\n", "board error"),
        (lambda: bytes(100), "stuck"),
        (lambda: b"", "silence"),
    ],
)
def test_what_is_on_a_line_is_named(make, kind):
    diagnosis = diagnose(make(), 1200)
    assert (diagnosis.kind, diagnosis.good) == (kind, kind in ("frames", "words"))


@given(st.binary(max_size=300), st.integers(-1, 63), st.integers(0, 2**28 - 1))
def test_no_bytes_upset_it(data, kind, counter):
    assert diagnose(data, 1200).message
    assert json.dumps(describe(Frame(kind, 1, 1, counter, 15, data, len(data), None)))


def test_every_type_in_the_protocol_has_its_name():
    rows = [row for row in table("Type", "Name") if "data" not in row["Name"]]
    for row in rows:
        for kind in row["Type"].split(", "):
            assert describe(Frame(int(kind, 16), 1, 1, 0, 0, b"", 14, None))["type"] in row["Name"]
    assert len(rows) > 20


def test_the_command_shows_frames_until_it_is_interrupted(monkeypatch):
    def interrupt_at_the_end(frame):
        if frame.counter > 1000:
            raise KeyboardInterrupt
        return describe(frame)

    monkeypatch.setattr(sniff, "describe", interrupt_at_the_end)
    done = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            with server.accept()[0] as client, contextlib.suppress(OSError):
                while not done.wait(0.2):
                    client.sendall(line_of())

        thread = threading.Thread(target=serve)
        thread.start()
        result = CliRunner().invoke(cli, ["sniff", f"socket://127.0.0.1:{server.getsockname()[1]}"])
        done.set()
        thread.join()
    assert result.exit_code == 0, result.output
    assert "started by power" in result.stdout
    assert "mark2, 60 ticks, SHZ -" in result.stdout


def test_silence_is_a_fault():
    result = CliRunner().invoke(cli, ["sniff", "loop://", "--duration", "0.1", "--json"])
    assert (result.exit_code, json.loads(result.stdout)["kind"]) == (1, "silence")
