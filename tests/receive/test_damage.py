"""Damaged and hostile bytes, into the host's parsers and the board's."""

import tracemalloc
from itertools import pairwise
from operator import attrgetter
from random import Random

import numpy as np
import pytest

from firmware.rig import KEY, Rig
from networks import START, direct, noise, on_the_line, run, share_right, soak, two_levels
from seisline.app.pipeline import Pipeline
from seisline.errors import InputError
from seisline.frames import FrameLine, parse, unstuff
from seisline.receive.downlink.dispatcher import Dispatcher
from seisline.receive.lines.correction import CorrectingLine
from seisline.receive.receiver import Receiver, Schedule
from seisline.recorder.capture import Arrival, CaptureReader, Settings, capture_files
from seisline.recorder.clock import ClockReading
from seisline.recorder.downlinks import Downlinks
from seisline.settings.board_config import board_config
from seisline.settings.load import parse_network
from seisline.utc import SECOND
from seisline_fw.node import make_concentrator
from seisline_fw.wire import frame as wire
from seisline_fw.wire.reports import Start
from seisline_fw.wire.stuffing import Deframer

SAMPLE_BODY = bytes.fromhex("020731204a4f60")


def damage(line, random):
    data = bytearray(line)
    at = random.randrange(len(data) - 1)
    kind = random.randrange(6)
    if kind < 2:
        for _ in range(random.choice([1, 2, 3, 5, 20])):
            data[random.randrange(len(data) - 1)] ^= 1 << random.randrange(8)
    elif kind == 2:
        data[at : at + random.randint(1, 12)] = random.randbytes(random.randint(1, 12))
    elif kind == 3:
        del data[at : at + random.randint(1, 30)]
    elif kind == 4:
        data[at:at] = random.randbytes(random.randint(1, 4))
    else:
        data[at:-1] = line[random.randrange(len(line) - 1) : -1]
    return bytes(data) + b"\0"


@pytest.mark.parametrize(
    "count", [15_000, pytest.param(10_000_000, marks=[pytest.mark.soak, pytest.mark.timeout(3000)])]
)
def test_no_damaged_frame_is_accepted_by_host_or_board(count):
    rig, random = Rig(), Random(0)
    rig.feed(noise(120, 30))
    lines = [packet + b"\0" for packet in bytes(rig.sent).split(b"\0") if packet]
    genuine = {unstuff(line[:-1]) for line in lines}
    content_of = attrgetter("kind", "node", "boot", "counter", "flags", "body")
    fields = set(map(content_of, rig.frames))
    host, board = FrameLine(1200), Deframer()
    wrong = damaged = 0
    while damaged < count:
        line = random.choice(lines)
        data = damage(line, random)
        damaged += data.strip(b"\0") != line[:-1]
        wrong += sum(content_of(frame) not in fields for frame in host.feed(data, 0.0))
        at = 0
        while at < len(data):
            at = board.feed(data, at, len(data))
            wrong += bool(board.length) and bytes(board.frame[: board.length]) not in genuine
    print(f"{damaged:,} damaged frames, {wrong} accepted")
    assert wrong == 0 and host.damaged > 0.98 * count


@pytest.mark.parametrize("count", [3000, pytest.param(10_000_000, marks=[pytest.mark.soak, pytest.mark.timeout(9000)])])
def test_no_correction_makes_a_wrong_sample(count):
    """Each damaged data frame is followed by its repair frame, so every wrong correction has its chance."""
    rig, random = Rig(), Random(0)
    rig.feed(noise(120, 8))
    lines = [packet + b"\0" for packet in bytes(rig.sent).split(b"\0") if packet]
    pairs = [pair for pair in pairwise(lines) if parse(unstuff(pair[0][:-1])).layout]
    content_of = attrgetter("kind", "node", "boot", "counter", "flags", "body")
    fields, host = set(map(content_of, rig.frames)), CorrectingLine(1200)
    wrong = corrected = damaged = 0
    while damaged < count:
        line, repair = random.choice(pairs)
        if (data := damage(line, random)).strip(b"\0") != line[:-1]:
            frames = [frame for frame in host.feed(data + repair, 0.0) if frame.layout]
            wrong += sum(content_of(frame) not in fields for frame in frames)
            corrected, damaged = corrected + len(frames), damaged + 1
    print(f"{damaged:,} damaged frames, {corrected:,} corrected, {wrong} wrong")
    assert wrong == 0 and corrected > 0.1 * count


def test_every_wrong_bit_is_corrected_but_a_frame_with_only_a_good_crc_is_not_believed():
    rig = Rig()
    rig.feed(noise(20, 8))
    lines = [packet + b"\0" for packet in bytes(rig.sent).split(b"\0") if packet]
    line, repair = [pair for pair in pairwise(lines) if parse(unstuff(pair[0][:-1])).layout][-1]
    true = parse(unstuff(line[:-1]))
    other = on_the_line(true.kind, true.node, true.boot, true.counter, true.body[:-2] + b"\x55\x80")
    for sent, expected in (line, [true.body]), (other, []):
        for bit in range(8 * len(sent)):
            damaged = (int.from_bytes(sent) ^ 1 << bit).to_bytes(len(sent))
            assert [each.body for each in CorrectingLine(1200).feed(damaged + repair, 0.0) if each.layout] == expected


def begin(receiver, lines):
    receiver.take(Settings(0, "test", lines, ""))
    receiver.take(ClockReading(0, START.ns, True, 1e-5))


FUZZ_SEEDS = pytest.mark.parametrize("seed", [seed if seed == 2 else soak(seed) for seed in range(1, 22)])


def any_frame(random, ids, step, boots=(1, 1, 2)):
    """With a good CRC, and often near enough to a real one to be looked into."""
    usual = [
        wire.DATA + 1,
        wire.DESCRIBED_DATA,
        wire.REPAIR,
        0x13,
        0x0E,
        wire.DAMAGED,
        wire.BEACON + random.randrange(4),
        wire.CHALLENGE,
    ]
    kind = random.choice([random.randrange(128), random.randrange(11), *usual])
    sender, theirs = (random.choice(ids) << 12 | 1).to_bytes(3), random.choice([step, step // 60]).to_bytes(4)
    timestamp = bytes([random.choice([0, 1, 0x81])]) + sender + theirs + random.randbytes(3)
    repair = (step * 2 % 65_536).to_bytes(2) + bytes(random.randint(1, 63) for _ in range(3)) + random.randbytes(60)
    described = random.choice([random.randbytes(2), b"\x40\x3c", b"\x20\x01", b"\x47\xff"]) + SAMPLE_BODY
    noise = random.randbytes(random.choice([random.randrange(40), 16]))
    body = random.choice([noise, SAMPLE_BODY, timestamp, repair, described, bytes(20), b"\xff" * 20])
    counter = random.choice([step, step, step // 60, random.randrange(1 << 28)])
    node, boot = random.choice([*ids, *ids, random.randrange(4096)]), random.choice([*boots, random.randrange(4096)])
    return on_the_line(kind, node, boot, counter, body, random.randrange(16), random.randrange(9_000_000))


@FUZZ_SEEDS
def test_frames_with_good_crcs_and_any_content_stop_no_board(seed):
    network, random = parse_network(two_levels("A", duplex=True, elastic=True)), Random(seed)
    config = board_config(network, network.concentrators["LEFT"], KEY) | {"dials_in": True}
    concentrator, rig = make_concentrator(config, Start(1, 1, 1, 0)), Rig(duplex=True, elastic=True)
    for step in range(6000):
        line = any_frame(random, [1], step, boots=(7,))
        rig.hear(line)
        rig.feed([step % 100])
        concentrator.receive(step % 2, line, len(line), rig.now_us)
        concentrator.poll(rig.now_us)
        for _, sender in concentrator.senders:
            sender.send(rig.now_us)
    assert max(frame.counter for frame in rig.frames if frame.layout) > 5700


@FUZZ_SEEDS
@pytest.mark.parametrize(
    "text",
    [two_levels("AB", duplex=True, card=True), direct("A", format="words"), direct("AB", clock="gnss", elastic=True)],
)
def test_frames_with_good_crcs_and_any_content_break_nothing(tmp_path, text, seed):
    network, random = parse_network(text), Random(seed)
    pipeline = Pipeline(network, tmp_path, Schedule(20, 20))
    receiver = pipeline.receiver
    begin(receiver, list(network.lines))
    dispatcher = Dispatcher(receiver, {"A": bytes(32)}, Downlinks("boot", {}))
    ids = [node.id for node in network.nodes.values()]
    for step in range(12_000):
        now, line = step / 60, any_frame(random, ids, step)
        receiver.take(
            Arrival(round(now * SECOND), random.choice(list(network.lines)), line + random.randbytes(step % 3 // 2))
        )
        if step % 60 == 0:
            dispatcher.plan(now)
    status = pipeline.status()
    receiver.close()
    pipeline.write_summary(status, "test")
    assert sum(line.frames for line in status.lines.values()) > 1000
    assert not [fault for fault in receiver.reporter.all_faults.values() if fault.kind.startswith("consumer")]


def test_an_endless_line_of_garbage_or_new_stations_takes_bounded_memory(tmp_path):
    receiver, random = Receiver(parse_network(direct()), tmp_path, Schedule(120, 60)), Random(2)
    begin(receiver, ["a"])
    tracemalloc.start()
    sizes = []
    for step in range(12_000):
        stranger = on_the_line(wire.DATA + 1, random.randrange(4096), random.randrange(4096))
        receiver.take(Arrival(step * SECOND // 100, "a", b"\0" + stranger + b"\1" * 600))
        if step in (5999, 11_999):
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] < 1.05 * sizes[0] < 40e6


def test_frames_that_come_twice_or_out_of_order_are_archived_once_in_their_place(tmp_path):
    truth, random = noise(200), Random(3)
    first = run(tmp_path, direct(), {"A": truth})
    receiver = Receiver(first.network, tmp_path / "again", Schedule(60, 60))
    echoes = []
    for entry in CaptureReader(capture_files(first.out / "capture")[0]):
        if isinstance(entry, Arrival):
            echoes.append(entry.data)
            receiver.take(entry._replace(data=entry.data if random.random() < 0.8 else b""))
            if len(echoes) > 40:
                receiver.take(entry._replace(data=echoes.pop(random.randrange(5))))
        else:
            receiver.take(entry)
    receiver.take(Arrival(round(receiver.now * SECOND), "a", b"".join(echoes)))
    receiver.close()
    assert share_right(tmp_path / "again", truth) == 1


@pytest.mark.parametrize("kind", [0x0F, 0x17, 0x3D, 0x80 | wire.DATA + 1])
def test_a_later_type_or_wire_version_is_skipped_and_unknown_samples_are_a_fault(tmp_path, kind):
    receiver = Receiver(parse_network(direct()), tmp_path, Schedule(120, 60))
    begin(receiver, ["a"])
    receiver.take(Arrival(SECOND, "a", on_the_line(kind, counter=59, body=b"\x84" + b"\xff" * 12)))
    status = receiver.status()
    assert ("unknown-version" in {fault.kind for fault in status.faults}) == (kind >= wire.DATA)
    assert (status.lines["a"].frames, status.lines["a"].damaged_frames, status.stations["A"].samples_received) == (
        1,
        0,
        0,
    )


def test_a_damaged_capture_loses_only_the_damaged_blocks(tmp_path):
    path = capture_files(run(tmp_path, direct(), {"A": noise(200)}).out / "capture")[0]
    content, whole, random = path.read_bytes(), list(CaptureReader(path)), Random(4)
    for _ in range(200):
        data = bytearray(content[: random.choice([len(content), random.randrange(len(content))])])
        at = random.randrange(400, len(content))
        data[at : at + 20] = random.choice([bytes(20), random.randbytes(20), b"\xf5SLB" * 5, b""])
        path.write_bytes(data)
        reader = CaptureReader(path)
        try:
            entries = list(reader)
        except InputError:
            assert len(data) < 60
            continue
        assert set(map(repr, entries)) <= set(map(repr, whole))
        assert len(entries) >= np.floor(len(whole) * (len(data) / len(content) - 0.2))
