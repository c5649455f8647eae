"""Jobs for scripts/world.py, and the check of what comes out of them."""

import hmac
import json
from collections import Counter

import numpy as np
from micropython.interpreter import run

from seisline.frames import FrameLine
from seisline.receive.boots.bodies import Body, decode
from seisline.receive.lines.words import WordLine
from seisline.settings.board_config import board_config
from seisline.settings.load import parse_network
from seisline_fw.wire import frame as wire
from seisline_fw.wire import messages, signature, stuffing
from seisline_fw.wire.codes import MARK1, MARK2
from seisline_fw.wire.tick_count import ticks_in
from seisline_fw.wire.wrap import COUNTER_MODULUS, TICKS_MASK, counter_diff

BOOT = 4095
NONCE = 0xFFFFFFF
COUNTER = COUNTER_MODULUS - 600
KEY = bytes(range(32))


def network_of(*stations, trunk=None):
    text = '[lines.a]\nport = "x"\n' + (f'[concentrators.C]\nuplink = "a"\n{trunk}\n' if trunk else "")
    for number, keys in enumerate(stations, 1):
        text += f'[stations.S{number}]\nid = {number}\nuplink = "{"C" if trunk else "a"}"\n{keys}\n'
    return parse_network(text)


def table_for(network):
    """Quiet ground, then an earthquake that swings from rail to rail. Its length is prime."""
    chance = np.random.default_rng(3)
    top = max(station.layout.code.counts(station.layout.code.clipped_high) for station in network.stations.values())
    size = np.interp(np.arange(1999), [0, 700, 1000, 1300, 1999], np.log([4, 4, 2 * top, 30, 4]))
    return np.rint(chance.normal(size=1999) * np.exp(size)).astype(int)


def on_line(kind, node, counter, body, sign=False, boot=BOOT, nonce=NONCE):
    frame = bytearray(wire.MOST_BYTES)
    end = wire.BODY + len(body)
    frame[wire.BODY : end] = body
    if sign:
        wire.seal(frame, end, kind, node, boot, counter, 0)
        digest = hmac.digest(KEY, signature.signed_bytes(frame, counter, nonce), "sha256")
        frame[end : end + messages.SIGNATURE_BYTES] = digest[: messages.SIGNATURE_BYTES]
        end += messages.SIGNATURE_BYTES
    line = bytearray(stuffing.MOST_LINE_BYTES)
    length = wire.seal(frame, end, kind, node, boot, counter, 0)
    return bytes(line[: stuffing.finish(line, stuffing.stuff(frame, length, line, stuffing.begin(0)))])


def body_of(fields, *values):
    values += (0,) * (len(fields) - len(values))
    return b"".join(value.to_bytes(size) for size, value in zip(fields, values, strict=True))


def command(node, sequence, *order):
    return on_line(wire.COMMAND, node, COUNTER, body_of(messages.COMMAND_FIELDS, sequence, *order), sign=True)


def request(node, first_tick, ticks):
    first = (COUNTER + first_tick) % COUNTER_MODULUS
    return on_line(wire.REQUEST, node, 0, body_of(messages.RANGE_FIELDS, BOOT, first, ticks))


def beacons(seconds):
    return {second: on_line(wire.BEACON, 9, second, b"") for second in range(seconds)}


def play(interpreter, folder, network, seconds, downlink=None, unlocked=(), intruder=None):
    """(The top link's bytes, the script's summary)."""
    folder.mkdir()
    (folder / "card").mkdir()
    job = {
        "stations": [board_config(network, station, KEY) for station in network.stations.values()],
        "concentrator": next((board_config(network, each) for each in network.concentrators.values()), None),
        "table": table_for(network).tolist(),
        "seconds": seconds,
        "drain_s": 70 if any(map(network.buffers, network.stations.values())) else 12,
        "start_us": TICKS_MASK - 5_000_000,
        "counter": COUNTER,
        "boot": BOOT,
        "nonce": NONCE,
        "downlink": {str(second): data.hex() for second, data in (downlink or {}).items()},
        "intruder": {str(second): data.hex() for second, data in (intruder or {}).items()},
        "unlocked": list(unlocked),
        "card": str(folder / "card"),
        "out": str(folder / "line"),
    }
    (folder / "job.json").write_text(json.dumps(job))
    summary = run(interpreter, "world.py", folder / "job.json")
    return (folder / "line").read_bytes(), summary


def frames_of(network, data):
    node = network.node_on_line["a"]
    if node.sends_words:
        line = WordLine(node)
        yield from line.feed(data, 1000.0)
        yield from line.feed(b"", 1002.0)
    else:
        line = FrameLine(node.link.baud)
        for at in range(0, len(data), 1 << 16):
            yield from line.feed(data[at : at + (1 << 16)], 0.0)
    assert not line.damaged


def check_samples(network, data, seconds):
    """Every sample is there once, at its own tick, and right to within its gain's step. Returns the frames' kinds."""
    kinds = Counter()
    stations = {station.id: station for station in network.stations.values()}
    table = table_for(network)
    next_tick = {node: int(station.sends_words) for node, station in stations.items()}
    batch = []
    for frame in frames_of(network, data):
        layout = frame.layout
        late = frame.flags & wire.LATE
        kinds["late" if layout and late else frame.kind] += 1
        if layout:
            station = stations[frame.node]
            ticks = ticks_in(layout, frame.body, 0)
            first = frame.counter - ticks + 1
            tick = first if station.sends_words else counter_diff(first, COUNTER)
            if not late or station.link.elastic:
                assert tick == next_tick[frame.node]
                next_tick[frame.node] += ticks
            batch.append((station, tick, Body(layout, first, ticks, frame.flags, frame.body)))
        if len(batch) == 4000:
            _check_values(batch, table)
    _check_values(batch, table)
    for node, station in stations.items():
        slack = 2 + (seconds * station.layout.rate // 10_000 if station.clock == "gnss" else 0)
        assert abs(next_tick[node] - seconds * station.layout.rate) <= slack
    return kinds


def _check_values(batch, table):
    for (station, first_tick, body), decoded in zip(batch, decode([body for _, _, body in batch]), strict=True):
        code = body.layout.code
        assert decoded
        for number, (channel, codes) in enumerate(zip(station.channels, decoded, strict=True)):
            ticks = first_tick + np.arange(-body.first % channel.stride, body.ticks, channel.stride)
            truth = table[(ticks + 131 * number) % len(table)] + ticks // len(table) % 7
            if code.steps == 1:
                assert np.array_equal(codes, truth.clip(code.clipped_low, code.clipped_high))
                continue
            counts = _COUNTS[code][codes - code.clipped_low]
            error = truth.clip(_COUNTS[code][0], _COUNTS[code][-1]) - counts
            # Mark I comes back to a high gain a step at a time, so its step can be the coarsest.
            coarsest = 1 << code.shift * (code.steps - 1)
            step = coarsest if station.profile == "mark1" else np.abs(truth) // code.inner + 1
            assert ((error >= 0) & (error < step)).all()
    batch.clear()


_COUNTS = {
    code: np.array([code.counts(each) for each in range(code.clipped_low, code.clipped_high + 1)])
    for code in (MARK1, MARK2)
}
