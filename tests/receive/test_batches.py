"""Entries that are taken in batches leave what they leave when they are taken one by one, byte for byte."""

from collections import Counter
from contextlib import nullcontext
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from tools import release1

from networks import START, direct, noise, on_the_line, run, soak, table, two_levels
from receive.test_damage import any_frame, damage
from seisline.app.epochs import for_rebuild
from seisline.app.pipeline import Pipeline
from seisline.frames import parse, unstuff
from seisline.receive.boots.streaks import StationStreak, Streak
from seisline.receive.receiver import Schedule
from seisline.recorder.capture import Arrival, CaptureReader, Settings, capture_files, encode_capture
from seisline.recorder.clock import ClockReading
from seisline.settings.load import parse_network
from seisline.sim.scenario import Outage, Reboot, Stall
from seisline.stream import Listener
from seisline.utc import SECOND
from seisline_fw.wire import frame as wire
from seisline_fw.wire.wrap import COUNTER_MODULUS
from sim.rough import NO_EVENTS

SECONDS = 480
ALONE = table("lines.c", port="/dev/ttyC") + table("stations.C", id=3, uplink="c", delay_ms=50)
WORDS = table("lines.w", port="/dev/ttyW") + table("stations.W", id=4, uplink="w", delay_ms=50, format="words")
WIDE = {"profile": "hires", "channels": 2, "rate": 75, "baud": 9600}
# The network, its troubles, and the nodes that run release 1
WORLDS = {
    "trunk": (two_levels("AB"), {"ber": 3e-6, "outages": [Outage("A", 300, 4)], "reboots": [Reboot("RIGHT", 250)]}, ""),
    "old": (two_levels("A"), {"ber": 5e-6, "first_counter": COUNTER_MODULUS - 18_000}, "A TOP LEFT"),
    "duplex": (
        direct("AB", duplex=True),
        {"stalls": [Stall("A", 260, 25, 0.3)], "outages": [Outage("B", 240, 30)], "reboots": [Reboot("B", 420, True)]},
        "",
    ),
    "mixed": (
        direct(**WIDE) + ALONE + WORDS,
        {"port_batch_ms": 16, "ber": 1e-6},
        "",
    ),
}


@pytest.fixture(scope="module", params=WORLDS)
def world(request, tmp_path_factory):
    """A network's text, and a capture of it."""
    text, troubles, old = WORLDS[request.param]
    if old and not release1.firmware():
        pytest.skip("this copy of the project has no history")
    signal = np.r_[noise(330, 6), noise(20, 3e6 if request.param == "mixed" else 3000), noise(SECONDS - 350, 6)]
    with release1.flashed_with_release_1(old.split()) if old else nullcontext():
        out = run(tmp_path_factory.mktemp("world"), text + NO_EVENTS, {"A": signal}, drift_ppm=40, **troubles).out
    return text, [entry for path in capture_files(out / "capture") for entry in CaptureReader(path)]


def sent(line, **changes):
    """The frame again with a good CRC, and these changes. Each is a function of the old value."""
    whole = unstuff(line.strip(b"\0"))
    frame = parse(whole)
    fields = {name: getattr(frame, name) for name in ("node", "boot", "counter", "flags")}
    fields |= {"kind": wire.type_of(whole), "body": whole[wire.BODY : -wire.TAIL], "wait_us": round(frame.wait_s * 1e6)}
    return on_the_line(**fields | {name: change(fields[name]) for name, change in changes.items()})


def flipped(data, random, first=0, end=1000):
    """One bit of those bytes."""
    at = random.choice(range(len(data))[first:end] or [0])
    return data[:at] + bytes(byte ^ 1 << random.randrange(8) for byte in data[at : at + 1]) + data[at + 1 :]


def slight_mishaps(line, random):
    """What may come in place of a frame, and leave its boot as it is."""
    yield from ([], [line, line], [flipped(line, random)], [flipped(line, random), line], [damage(line, random)])
    yield [b"\1" * 700, line]
    yield [sent(line, body=lambda body: body[: random.randrange(3)])]
    yield [sent(line, body=lambda body: body + b"\1")]
    yield [sent(line, body=lambda body: flipped(body, random, 3, 8))]
    yield [
        sent(line, flags=lambda flags: flags ^ random.choice([wire.COIL_ON, wire.COIL_ON, wire.LATE, wire.FORWARDED]))
    ]
    yield [sent(line, wait_us=lambda _: 9_000_000)]


def grave_mishaps(line, random):
    """Those that may look like another boot."""
    report = sent(line, kind=lambda kind: kind & wire.OF_CONCENTRATOR | wire.HEALTH)
    yield [line, sent(report, boot=lambda boot: boot ^ 1)]
    yield [line, sent(report, counter=lambda old: old + 9000)]
    yield [line, sent(line, counter=lambda old: max(old - 400, 0), body=lambda body: body + b"\0")]
    yield [sent(line, kind=lambda kind: kind ^ 1 << random.randrange(6))]
    yield [line + any_frame(random, [1, 2, 3], 20_000)]


def roughened(entries, random):
    """A node that may have two boots has no streaks, so the worst comes last."""
    grave_from, early_ns = len(entries) * random.uniform(0.75, 0.9), 0
    for number, entry in enumerate(entries):
        entry = entry._replace(steady_ns=entry.steady_ns - early_ns) if isinstance(entry, Arrival) else entry
        if not (isinstance(entry, Arrival) and unstuff(entry.data.strip(b"\0"))):
            yield entry
        elif random.random() > 50 / len(entries):
            cut = random.randrange(len(entry.data))
            parts = (entry.data[:cut], entry.data[cut:]) if random.random() < 0.05 else (entry.data,)
            yield from (entry._replace(data=part) for part in parts)
        elif number > grave_from and random.random() < 0.15:
            early_ns += 45 * SECOND
            yield from (entry, entry._replace(line=random.choice(entries[0].lines)))
        else:
            mishaps = (grave_mishaps if number > grave_from else slight_mishaps)(entry.data, random)
            yield from (entry._replace(data=each) for each in random.choice(list(mishaps)))


class Heard(Listener):
    def __init__(self):
        self.blocks = []

    def on_taken_block(self, block):
        self.blocks.append(replace(block, samples=block.samples.tobytes()))


def results(out, text, schedule, take, change_at):
    """The network is set again at one of the clock's readings, and then has words on one more line."""
    heard = Heard()
    pipeline = Pipeline(for_rebuild(parse_network(text)), out, schedule, {"heard": heard})
    for number, _ in enumerate(each for each in take(pipeline.receiver) if isinstance(each, ClockReading)):
        if number == change_at:
            pipeline.set_network(for_rebuild(parse_network(text.replace('"c"', '"c"\nformat = "words"'))))
    pipeline.receiver.close()
    summary = pipeline.write_summary(pipeline.receiver.status(), "decode")
    files = {path.relative_to(out): path.read_bytes() for path in out.rglob("*") if path.is_file()}
    return summary, heard.blocks, files


@pytest.mark.parametrize("seed", [seed if seed < 2 else soak(seed) for seed in range(60)])
def test_a_rough_capture_leaves_the_same_files_and_the_same_stream(tmp_path, monkeypatch, world, seed):
    (text, entries), random = world, Random(seed)
    entries = [entries[0]._replace(lines=[*entries[0].lines, "unknown"]), *entries[1:]]
    entries = list(roughened(entries, random)) if seed else entries
    capture = tmp_path / "capture.slc"
    capture.write_bytes(b"".join(encode_capture(entries, {}, whole_file=True)))
    schedule, at_once = random.choice([Schedule(1800, 600), Schedule(60, 45)]), random.choice([700, 50_000])
    change_at = random.randrange(SECONDS // 20, SECONDS // 10)
    monkeypatch.setattr("seisline.receive.boots.streaks._LEAST_FRAMES", 4)
    monkeypatch.setattr("seisline.receive.boots.counter._YOUNG_S", 100)
    monkeypatch.setattr("seisline.receive.receiver._MOST_UNDECODED", random.choice([37, 4000]))
    in_streaks, end = Counter(), Streak.end
    monkeypatch.setattr(Streak, "end", lambda streak: (in_streaks.update({type(streak): streak.taken}), end(streak)))

    def one_by_one(receiver):
        for entry in entries:
            receiver.take(entry)
            yield entry

    expected = results(tmp_path / "single", text, schedule, one_by_one, change_at)
    batches = CaptureReader(capture).batches(at_once)
    found = results(tmp_path / "many", text, schedule, lambda receiver: receiver.take_many(batches), change_at)
    assert found[0] == expected[0] and found[0]["stations"]["A"]["samples_received"] > 0
    assert found[1] == expected[1]
    assert found[2] == expected[2]
    assert in_streaks[StationStreak] > (0 if seed else SECONDS / 2), "the short way was hardly taken"


@pytest.mark.parametrize("pieces", [[], [b""], [b"\0\0"], [b"\1\2"], [b"\0\1", b"\0"]])
def test_a_batch_may_have_no_frame(tmp_path, pieces):
    entries = [Settings(0, "boot", ["a"], ""), ClockReading(0, START.ns, True, 1e-5)]
    entries += [Arrival(SECOND, "a", piece) for piece in pieces]
    (tmp_path / "capture.slc").write_bytes(b"".join(encode_capture(entries, {}, whole_file=True)))
    batches = CaptureReader(tmp_path / "capture.slc").batches(100)
    summary, _, _ = results(tmp_path / "out", direct(), Schedule(60, 60), lambda each: each.take_many(batches), None)
    assert (summary["lines"]["a"]["bytes"], summary["lines"]["a"]["frames"]) == (len(b"".join(pieces)), 0)
