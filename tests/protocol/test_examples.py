"""The page's examples and tables say what the page's rules give, and what Seisline does."""

import hmac
import re

import pytest

from firmware.rig import KEY, Rig
from networks import on_the_line
from protocol import decoder
from protocol.page import EXAMPLES, example_bytes, numbers, table
from seisline.frames import parse, rows, unstuff
from seisline.settings.budget import frames_worst_case, least_baud
from seisline.unpacking import unpack
from seisline_fw.concentrator.repacker import Repacker
from seisline_fw.wire import codes, messages
from seisline_fw.wire import frame as wire
from seisline_fw.wire.layouts import LAYOUTS
from seisline_fw.wire.packing import Packer
from seisline_fw.wire.proof import Prover

CODES = {"mark1": codes.MARK1, "mark2": codes.MARK2, "linear": codes.LINEAR24}
FIELDS = {
    "identity": messages.IDENTITY_FIELDS,
    "health": messages.HEALTH_FIELDS,
    "timing": messages.TIMESTAMP_FIELDS,
    "parity": messages.PARITY_FIELDS,
    "fix": messages.FIX_FIELDS,
    "calibration": messages.CALIBRATION_FIELDS,
    "acknowledge": messages.ACKNOWLEDGE_FIELDS,
    "gone": messages.RANGE_FIELDS,
    "repair": messages.REPAIR_FIELDS,
    "backlog": messages.BACKLOG_FIELDS,
    "proof": (),
    "challenge": (),
    "beacon": (),
    "request": messages.RANGE_FIELDS,
    "query": (),
    "command": messages.COMMAND_FIELDS,
}


def having(label):
    return [name for name, lines in EXAMPLES.items() if label in lines]


def opened(name):
    return decoder.open_envelope(example_bytes(name))


def as_sent(name):
    frame = opened(name)
    return on_the_line(
        decoder.kind_of(frame), frame.node, frame.boot, frame.counter, frame.body, frame.flags, frame.wait * 125
    )


@pytest.mark.parametrize("name", having("frame"))
def test_the_firmware_sends_each_example_as_it_stands(name):
    assert unstuff(as_sent(name)[:-1]) == decoder.unstuff(as_sent(name)[:-1]) == example_bytes(name)
    if "line" in EXAMPLES[name]:
        assert as_sent(name) == example_bytes(name, "line")
    for line in EXAMPLES[name].get("envelope", ()):
        assert numbers(line).items() <= opened(name)._asdict().items()


@pytest.mark.parametrize("name", FIELDS)
def test_each_type_has_the_firmwares_number_and_fields_and_an_example(name):
    listed = [row for row in table("Type", "Name") if row["Name"].removeprefix("concentrator ") == name]
    for row in listed:
        number = getattr(wire, name.upper()) + wire.OF_CONCENTRATOR * (row["Name"] != name)
        sizes = tuple(int(size.replace("s", "-")) for size in re.findall(r":(s?\d)", row["Body"]))
        assert (int(row["Type"], 16), sizes, row["Way"] == "down") == (number, FIELDS[name], wire.is_downward(number))
    assert decoder.kind_of(opened(name)) in [int(row["Type"], 16) for row in listed]
    stated = [numbers(line) for line in EXAMPLES[name].get("row", ())]
    assert decoder.rows_of(opened(name)) == stated
    if FIELDS[name]:
        assert rows(opened(name).body, FIELDS[name])[: len(stated)] == [list(row.values()) for row in stated]


@pytest.mark.parametrize("name", having("bits"))
def test_packing_examples(name):
    frame = opened(name)
    stated = [int(code) for code in EXAMPLES[name]["codes"][0].split()]
    assert [list(channel.values()) for channel in decoder.codes_in(frame)] == [stated]
    packer, out = Packer(wire.layout_of(frame.type)), bytearray(wire.MOST_BYTES)
    for index, code in enumerate(stated):
        packer.values[index] = code
    end = packer.put_channel(out, packer.put_ticks(out, 0, len(stated)), len(stated))
    assert out[: (end + 7) // 8] == frame.body
    assert decoder.Bits(out).rest[:end] == re.sub("[ _]", "", EXAMPLES[name]["bits"][0])


def test_the_table_of_layouts():
    for row, layout in zip(table("Layout"), LAYOUTS, strict=True):
        assert CODES[row.pop("Code")] is layout.code
        real = [layout.number, layout.profile, layout.rate, layout.fast, layout.slow, layout.full_ticks]
        assert list(row.values()) == [*map(str, real), f"{frames_worst_case(layout):.1f}", str(least_baud(layout))]


def test_the_tables_of_codes():
    for name, code in CODES.items():
        stated = decoder.CODES[name]
        assert stated == (code.width, code.limit, code.shift, code.steps, code.clipped_low, code.clipped_high)
        for each in range(stated.lowest, stated.highest + 1, 1 if code.steps > 1 else 4095):
            assert decoder.counts_of(each, stated) == code.counts(each)
    for row in table("Example", "Code"):
        assert CODES[row["Example"]].counts(int(row["Code"])) == int(row["Counts"])


def test_the_parity_example_rebuilds_either_frame():
    for lost, kept in (("data", "plain"), ("plain", "data")):
        body, flags = decoder.rebuild(opened("parity"), [opened(kept)])
        assert decoder.codes_in(opened(lost)._replace(body=body)) == decoder.codes_in(opened(lost))
        assert flags == opened(lost).flags


def test_the_described_example():
    frame = parse(example_bytes("described"))
    stated = [[int(code)] for code in EXAMPLES["described"]["codes"][0].split()]
    assert [list(channel.values()) for channel in decoder.codes_in(opened("described"))] == stated
    assert unpack(frame.layout, frame.counter, frame.body) == stated and frame.layout.rate == 75


def test_the_repair_example_covers_the_two_frames():
    stream = decoder.part_of_stream(opened("data")) + decoder.part_of_stream(opened("plain"))
    (row,) = decoder.rows_of(opened("repair"))
    assert (row["end"], opened("repair").body[5:]) == (len(stream), decoder.repair_bytes(stream, row, 12))


def test_a_station_answers_the_challenge_example_with_the_proof():
    signed = example_bytes("proof")[:4] + opened("challenge").body
    prover, frame = Prover(KEY.hex(), wire.PROOF, 15, 7), bytearray(wire.MOST_BYTES)
    prover.hear(bytearray(example_bytes("challenge")), len(example_bytes("challenge")))
    end = prover.write(frame)
    assert frame[4:end] == hmac.digest(KEY, signed, "sha256")[:16] == opened("proof").body


def test_a_concentrator_makes_the_forwarded_example():
    frame = bytearray(example_bytes("data"))
    wire.add_wait(frame, len(frame), 30_000, wire.FORWARDED)
    assert frame == example_bytes("forwarded")


def test_the_command_example_is_signed_as_stated_and_a_station_obeys_it():
    command, nonce = opened("command"), decoder.rows_of(opened("identity"))[0]["nonce"]
    signed = example_bytes("command")[:24] + command.counter.to_bytes(4) + nonce.to_bytes(4)
    assert hmac.digest(KEY, signed, "sha256")[:12] == command.body[-12:]
    rig = Rig(boot=command.boot, nonce=nonce, duplex=True)
    rig.station.id = command.node
    rig.wait(2)
    rig.hear(as_sent("command"))
    rig.wait(2)
    assert [frame.body for frame in rig.of_kind(wire.ACKNOWLEDGE)] == [opened("acknowledge").body]
    assert rig.converter.steps[-1] == 2


def test_the_words_example():
    line = example_bytes("words", "words")
    stated = [None if code == "none" else int(code) for code in EXAMPLES["words"]["codes"][0].split()]
    assert [decoder.code_of_word(word) for word in decoder.words_in(line)] == stated
    repacker, out, frames = Repacker(LAYOUTS[1], 15, 0, 1200), bytearray(wire.MOST_BYTES), []
    repacker.feed(line, len(line), 1_000_000)
    while length := repacker.make(out, 1, 1_000_000):
        frames.append(decoder.open_envelope(bytes(out[:length])))
    repacked = {counter: code for frame in frames for counter, code in decoder.codes_in(frame)[0].items()}
    assert [repacked.get(counter) for counter in range(len(stated))] == stated
    assert [(frame.node, frame.flags) for frame in frames] == [(15, 0), (15, 0), (15, wire.COIL_ON)]
