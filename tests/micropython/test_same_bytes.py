"""The firmware gives the same bytes on both interpreters, allocates nothing, and keeps its integers small."""

import random

import pytest
from micropython.interpreter import CPYTHON, SMALL_INTEGERS, micropython, run
from micropython.scenarios import beacons, check_samples, command, network_of, on_line, play, request

from networks import soak
from seisline.field.boards import FIRMWARE
from seisline_fw.wire import frame as wire
from seisline_fw.wire import messages

SECONDS = 45
ORDERS = {
    3: command(1, 1, messages.CALIBRATE, messages.SINE, 10_000, 15_000, 300),
    12: command(1, 2, messages.CALIBRATE, messages.SEQUENCE, 5000, 6, 300),
    22: command(1, 3, messages.SET_TIME, 700, 6 * 3600 * 60 - 300),
}
# A command's signature and a card's files allocate, in the main loop: those seconds run unlocked.
ORDER_SECONDS = [second + later for second in ORDERS for later in (0, 1)]
TRUNK = "baud = 9600\nduplex = true"
RADIO = 'radio = "sik"'
FOUR = (f"duplex = true\nbaud = 1200\n{RADIO}", 'format = "words"', 'profile = "sro"', 'profile = "backpack"')
SCENARIOS = {
    "mark1": (network_of('profile = "mark1"'), {}, (), {wire.REPAIR}),
    "mark2": (network_of(""), {}, (), {wire.REPAIR, wire.HEALTH, wire.IDENTITY}),
    "latency": (network_of('prefer = "latency"'), {}, (), set()),
    "sro": (network_of('profile = "sro"'), {}, (), set()),
    "backpack": (network_of('profile = "backpack"\nrate = 120'), {}, (), set()),
    "hires": (network_of('profile = "hires"'), {}, (), set()),
    "hires at most": (network_of('profile = "hires"\nrate = 200\nchannels = 3\nclock = "gnss"'), {}, (), {wire.FIX}),
    "described": (network_of('profile = "hires"\nrate = 75\nchannels = 4'), {}, (), {wire.REPAIR}),
    "elastic": (network_of('profile = "hires"\nbaud = 1200\nelastic = true'), {}, (), {wire.BACKLOG, "late"}),
    "words": (network_of('format = "words"'), {}, (), set()),
    "gnss": (network_of('clock = "gnss"'), {}, (), {wire.FIX}),
    "commands": (network_of("duplex = true"), ORDERS, ORDER_SECONDS, {wire.ACKNOWLEDGE, wire.CALIBRATION}),
    "backfill": (network_of("duplex = true"), beacons(40) | {25: request(1, 300, 600)}, (), {"late", wire.TIMING}),
    "card": (network_of("duplex = true\ncard = true"), {25: request(1, 0, 600)}, range(100), {"late"}),
    "concentrator": (
        network_of(*FOUR, trunk=f"{TRUNK}\n{RADIO}\nthroughput = 800"),
        beacons(40) | {25: request(1, 300, 600)},
        (),
        {"late", wire.OF_CONCENTRATOR | wire.TIMING},
    ),
}
# "concentrator" and "hires at most" hold stations like these.
WITHIN_OTHERS = ("sro", "words", "backfill", "hires", "gnss")


@pytest.mark.parametrize("name", SCENARIOS)
def test_micropython_gives_the_bytes_of_cpython_with_its_heap_locked(name, tmp_path):
    network, downlink, unlocked, _ = SCENARIOS[name]
    interpreter = micropython()
    expected, expected_summary = play(CPYTHON, tmp_path / "cpython", network, SECONDS, downlink, unlocked)
    data, summary = play(interpreter, tmp_path / "micropython", network, SECONDS, downlink, unlocked)
    assert data == expected
    assert summary["coils"] == expected_summary["coils"]


@pytest.mark.parametrize("name", [soak(name) if name in WITHIN_OTHERS else name for name in SCENARIOS])
def test_every_sample_arrives_and_no_integer_passes_two_to_the_thirty(name, tmp_path):
    network, downlink, unlocked, kinds = SCENARIOS[name]
    seconds = SECONDS if downlink else min(SECONDS, 3000 // network.stations["S1"].layout.rate)  # past the earthquake
    data, summary = play(SMALL_INTEGERS, tmp_path / "run", network, seconds, downlink, unlocked)
    assert kinds <= set(check_samples(network, data, seconds))
    assert not any(summary["late"])


@pytest.mark.parametrize(
    ("trunk", "first"), [(None, "duplex = true"), (TRUNK, "duplex = true"), (TRUNK, 'format = "words"')]
)
def test_nonsense_with_a_good_crc_allocates_nothing(trunk, first, tmp_path):
    """A board runs with its heap locked, where one large integer would restart it."""
    chance = random.Random(5)

    def nonsense():
        kind = chance.choice([wire.REQUEST, wire.BEACON, wire.DATA + 1, chance.randrange(wire.COMMAND)])
        counter = chance.choice([0, (1 << 28) - 1, chance.getrandbits(28), chance.getrandbits(12)])
        body = chance.choice([b"\x0f\xff", b""]) + bytes(chance.choices([0, 255, 7, 128], k=chance.randrange(30)))
        return on_line(kind, chance.choice([1, 1, 4095]), counter, body, boot=chance.choice([0, 4095]))

    downlink, intruder = ({second: (nonsense() + nonsense()) for second in range(200)} for _ in range(2))
    network = network_of(f"{first}\nbaud = 4800", trunk=trunk)
    data, _ = play(SMALL_INTEGERS, tmp_path / "run", network, 200, downlink, intruder=intruder)
    assert len(data) > 200 * 60


def test_the_integer_check_catches_a_large_step_of_a_small_result(tmp_path):
    script = tmp_path / "large.py"
    script.write_text(
        "from micropython import heap_lock\nfrom seisline_fw.wire.wrap import span_us\nheap_lock()\nspan_us(1999, 2000)"
    )
    with pytest.raises(AssertionError, match="1999000000 would allocate"):
        run(SMALL_INTEGERS, script)


def test_each_kernel_gives_the_same_as_machine_code_and_in_ordinary_python():
    results = run(micropython(), "kernels.py")
    assert len(results) == sum(path.read_text().count("\n@viper\n") for path in FIRMWARE.glob("[ow]*/*.py"))
    assert results == run(CPYTHON, "kernels.py")
