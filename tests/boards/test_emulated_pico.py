"""The built files on an emulated RP2040: see docs/developers/testing-boards.md."""

import json
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from emulator.emulation import (
    BOOTROM,
    HERE,
    IMAGE,
    Job,
    emulate,
    finish,
    frames_in,
    make_card,
    make_flash,
    start,
    take_heap,
    timed,
)
from emulator.hosted import START_NS, Host
from emulator.surroundings import KEY, build_top_node, inputs_of, network_of, sky
from micropython.scenarios import body_of, on_line

from networks import records
from seisline.cli.main import cli
from seisline.field import build
from seisline.field.boards import load_board
from seisline.field.flash import install
from seisline.field.package import make_package
from seisline.field.repl import open_repl
from seisline.frames import rows
from seisline.receive.lines.words import WordLine
from seisline.store.update_plan import Change, Plan, UpdateFiles
from seisline.unpacking import unpack
from seisline_fw.wire import frame as wire
from seisline_fw.wire import messages

pytestmark = [
    pytest.mark.soak,
    pytest.mark.timeout(900),
    pytest.mark.skipif(
        not (IMAGE and BOOTROM and (HERE / "node_modules").is_dir()),
        reason="needs the emulator, its image and its boot ROM: see docs/developers/testing-boards.md",
    ),
]
SINES = [(30_000.0, 0.4), (40.0, 3.3)]
LEARNT_S = 22  # by then a station allows for the time from a frame's stamp to its port
FIR = 'profile = "hires"\ndecimation = "fir"\n'
MODULES = f'{FIR}converter = "ads1256"\nsensitivity = 1e9\n'
SIX = (load_board("pico_six").folder / "network.toml").read_text().partition("# What the circuit does.")[2]
SIX = SIX.replace("STA1", "S1")  # it ends with tables, so other keys go before it
ALL_ON = 'card = true\nclock = "gnss"\nelastic = true\n'


def run(network, job, folder):
    return emulate(job, build_top_node(network, job.board, folder / "build"), folder)


def counts_in(frames):
    channels = defaultdict(list)
    for frame in frames:
        if layout := frame.layout:
            for number, codes in enumerate(unpack(layout, frame.counter, frame.body)):
                channels[number] += map(layout.code.counts, codes)
    return [np.array(counts) for counts in channels.values()]


def ground(times):
    return sum(size * np.sin(2 * np.pi * hertz * np.asarray(times)) for size, hertz in SINES)


def reports(frames, kind, fields):
    return [rows(frame.body, fields) for frame in frames if frame.kind == kind]


def causes(frames):
    identities = {frame.boot: frame.body for frame in frames if frame.kind == wire.IDENTITY}
    return [messages.RESET_CAUSES[body[3]] for body in identities.values()]


def first_tick_s(frames, rate):
    """As the host finds it, from the fastest frame: an interrupt can delay any one of them."""
    return min(frame.origin - frame.counter / rate for frame in frames if frame.layout)


def tick_times(log, rate):
    """When each tick's first conversion was."""
    instants = np.array(log["instants"])
    return instants[np.diff(instants, prepend=0) > 0.3 / rate]


def signed_for(identity, *order):
    """The harness's chance is seeded, so a second run has the boot and nonce that the first showed."""
    occasion = {"boot": identity.boot, "nonce": rows(identity.body, messages.IDENTITY_FIELDS)[0][5], "sign": True}
    return on_line(wire.COMMAND, 1, 0, body_of(messages.COMMAND_FIELDS, *order), **occasion)


def test_the_12_bit_station_sends_the_signal_at_exactly_60_hz(tmp_path):
    log = run(network_of(""), Job("pico_12bit", LEARNT_S, SINES, open_contacts=(8,)), tmp_path)
    frames = frames_in(log["uplink"], 1200)
    (counts,) = counts_in(frames)
    times = tick_times(log, 60)
    truth = ground(times[: len(counts)])
    # A lower gain is converted later, by up to 0.5 ms.
    assert len(counts) >= 300
    assert (np.abs(counts - truth) <= np.where(np.abs(truth) < 1900, 0.51, 16 + 40)).all()
    period, first = np.polyfit(np.arange(len(times)), times, 1)
    assert abs(period * 60 - 1) < 0.5e-6
    assert np.abs(times - first - period * np.arange(len(times))).max() < 60e-6
    health = dict(reports(frames, wire.HEALTH, messages.HEALTH_FIELDS)[0])
    assert health[messages.BATTERY_MV] == pytest.approx(12_600, abs=30)
    assert health[messages.TEMPERATURE_CENTI_C] == pytest.approx(2700, abs=30)
    assert (health[messages.ALARM_WORD], health[messages.LATE_SAMPLES]) == (messages.ALARM_VAULT_OPEN, 0)
    assert causes(frames) == ["power"]
    assert abs(first_tick_s(frames, 60) - first) < 0.3e-3


def test_garbage_collection_moves_no_sample(tmp_path):
    build = build_top_node(network_of("duplex = true"), "pico_12bit", tmp_path / "build")
    collect = (
        "import gc, sys\nsys.path.append('/seisline-0')\nfrom seisline_fw.shell.sensors import Sensors\n"
        "Sensors.read = lambda _: [gc.collect() for _ in range(5)]\n"
    )
    (build / "main.py").write_text(collect + (build / "main.py").read_text())
    log = emulate(Job("pico_12bit", 6, [(100.0, 1.0)]), build, tmp_path)
    assert max(main_us for time, main_us, *_ in log["wakes"] if time > 3) > 2e6 / 60
    assert np.abs(np.diff(tick_times(log, 60)) - 1 / 60).max() < 60e-6


def test_words_keep_up_with_their_line(tmp_path):
    network = network_of('format = "words"')
    log = run(network, Job("pico_12bit", 6, [(1000.0, 1.0)]), tmp_path)
    line = WordLine(network.stations["S1"])
    (counts,) = counts_in([frame for time, byte in log["uplink"] for frame in line.feed(bytes([byte]), time + 10)])
    times = tick_times(log, 60)
    assert np.abs(counts - 1000 * np.sin(2 * np.pi * times[1 : len(counts) + 1])).max() <= 0.51
    starts = np.array(log["uplink"])[::2, 0] - 10 / 1206
    assert (starts - times[: len(starts)]).max() < 1e-3


def test_the_24_bit_station_sends_three_channels_timed_at_the_middle_of_the_filter(tmp_path):
    network = network_of('profile = "hires"\ndecimation = "none"\nchannels = 3\nrate = 120')
    log = run(network, Job("pico_24bit", LEARNT_S, SINES), tmp_path)
    frames = frames_in(log["uplink"], network.stations["S1"].link.baud)
    channels = counts_in(frames)
    instants = np.array(log["instants"])
    times = instants[np.abs(instants - first_tick_s(frames, 120)).argmin() :][: len(channels[0])]
    assert abs(times[0] - first_tick_s(frames, 120)) < 0.3e-3
    for number, counts in enumerate(channels):
        assert np.abs(counts - (number + 1) * ground(times)).max() <= 0.51
    assert abs((times[-1] - times[0]) / (len(times) - 1) * 120 - 1) < 0.5e-6


@pytest.mark.parametrize(
    ("board", "keys"),
    [("pico_24bit", f"{FIR}channels = 3"), ("pico_modules", MODULES), ("pico_six", f"{FIR}channels = 8")],
)
def test_a_filtered_sample_is_the_ground_at_the_time_that_its_frame_gives(board, keys, tmp_path):
    network = network_of(keys)
    log = run(network, Job(board, LEARNT_S, [(1e6, 7.0)]), tmp_path)
    frames = frames_in(log["uplink"], network.stations["S1"].link.baud)
    for number, counts in enumerate(counts_in(frames), 1):
        times = first_tick_s(frames, 100) + np.arange(len(counts)) / 100
        found = np.linalg.lstsq(np.column_stack([np.sin(14 * np.pi * times), np.cos(14 * np.pi * times)]), counts)
        (sine, cosine), squares = found[:2]
        late_s = -np.arctan2(cosine, sine) / (14 * np.pi)
        print(f"{board}: stamped {late_s * 1e6:.0f} us late")
        assert len(counts) >= 300 and np.sqrt(squares / len(counts)) < 100 * number
        assert np.hypot(sine, cosine) == pytest.approx(number * 1e6, rel=0.011) and -0.1e-3 < late_s < 0.5e-3


@pytest.mark.parametrize(("keys", "gap"), [('profile = "hires"\ndecimation = "none"', 1), (FIR, 21)])
def test_a_conversion_with_a_wrong_crc_leaves_a_gap(keys, gap, tmp_path):
    network = network_of(keys)
    log = run(network, Job("pico_24bit", 8, [(1000.0, 1.0)], damage_s=4.5), tmp_path)
    frames = frames_in(log["uplink"], network.stations["S1"].link.baud)
    (counts,) = counts_in(frames)
    last = next(frame for frame in reversed(frames) if wire.layout_of(frame.kind))
    assert (last.counter + 1 - len(counts), np.abs(counts).max() < 1010) == (gap, True)


@pytest.mark.parametrize(
    ("board", "keys", "fault"),
    [
        ("pico_24bit", 'profile = "hires"\ndecimation = "none"', {"slowest_ratio": 16_256}),
        ("pico_modules", MODULES, {"converter_ppm": 41_667}),
    ],
)
def test_a_converter_with_another_period_is_refused(board, keys, fault, tmp_path):
    log = run(network_of(keys), Job(board, 8, **fault), tmp_path)
    frames = frames_in(log["uplink"], network_of(keys).stations["S1"].link.baud)
    assert "us, not 10000" in log["console"] and not counts_in(frames)
    assert (
        dict(reports(frames, wire.HEALTH, messages.HEALTH_FIELDS)[-1])[messages.ALARM_WORD] == messages.ALARM_CONVERTER
    )


def test_gnss_is_found_at_115200_baud_and_times_a_converter_that_it_cannot_steer(tmp_path):
    network = network_of(f'{MODULES}clock = "gnss"')
    signals = sky(30, 0.4567, 20, 115_200)
    log = run(network, Job("pico_modules", 29, converter_ppm=45, **signals), tmp_path)
    frames = frames_in(log["uplink"], network.stations["S1"].link.baud)
    counter, _, second, late_us, drift_ppb = reports(frames, wire.FIX, messages.FIX_FIELDS)[-1][0]
    instants = np.array(log["instants"])
    tick_s = instants[np.abs(instants - first_tick_s(frames, 100 * (1 + 45e-6))).argmin() + 20 * counter]
    pulse_s = signals["pulses"][2 * (second - 43_200)][0]
    # A frame's own time may name the next conversion, which is 500 us on.
    assert min(abs(tick_s + slip - pulse_s - late_us / 1e6) for slip in (0, -500e-6)) < 20e-6
    assert drift_ppb == pytest.approx(65_000, abs=1000)


def test_a_slow_old_card_costs_no_sample_and_leaves_room_on_the_stack(tmp_path):
    network = network_of(f'{FIR}channels = 3\nduplex = true\ncard = true\nclock = "gnss"')
    build = build_top_node(network, "pico_24bit", tmp_path / "build")
    baud, card = network.stations["S1"].link.baud, make_card(tmp_path, 260)
    job = Job("pico_24bit", 16, SINES, card=card, card_wait_ms=2, **sky(16, 0.4, 20))
    identity = frames_in(emulate(replace(job, seconds=5), build, tmp_path)["uplink"], baud)[0]
    # The first order of an update loads more code. This one comes while the card is at work.
    downlink = timed(b"\0" + signed_for(identity, 1, messages.DESCRIBE), 10.3, baud)
    log = emulate(replace(job, downlink=downlink), build, tmp_path)
    frames = frames_in(log["uplink"], baud)
    assert reports(frames, wire.ACKNOWLEDGE, messages.ACKNOWLEDGE_FIELDS) == [[[1, messages.BUSY]]]
    last = next(frame for frame in reversed(frames) if wire.layout_of(frame.kind))
    assert len(counts_in(frames)[0]) == last.counter + 1 > 1000
    assert not log["restarts"] and log["sectors_written"]
    stack, interrupt_stack = np.array(log["wakes"])[:, 3:].T
    assert stack[len(stack) // 5 :].min() - interrupt_stack.max() > 3 * 256  # MicroPython itself keeps 256 bytes


@pytest.mark.parametrize(
    ("board", "keys", "rate"),
    [("pico_24bit", FIR, 1600), ("pico_12bit", "", 60), ("pico_24bit", 'profile = "hires"\ndecimation = "none"', 100)],
)
def test_gnss_steers_the_conversions_onto_the_second(board, keys, rate, tmp_path):
    signals = sky(56, 0.4567, 60)
    log = run(network_of(f'clock = "gnss"\n{keys}'), Job(board, 55, SINES, **signals), tmp_path)
    times = tick_times(log, rate)  # with the filter, of every conversion
    errors = [np.abs(times - at).min() for at, high in signals["pulses"] if high and 48 < at < 54]
    print(f"{board}: the worst tick is {max(errors) * 1e6:.0f} us from its pulse")
    assert max(errors) < 50e-6


def test_the_concentrator_forwards_every_frame_and_times_it(tmp_path):
    network = network_of("duplex = true", "", "baud = 4800", 'format = "words"', trunk="baud = 9600\nduplex = true")
    request = on_line(wire.REQUEST, 1, 0, body_of(messages.RANGE_FIELDS, 1, 2, 3))
    downlink = [each for n in range(40) for each in timed(b"\0" + request, 4 + n * 0.3, 9600)]
    job = Job("pico_concentrator", 17, inputs=inputs_of(network, 2, 12, 500), downlink=downlink)
    log = run(network, job, tmp_path)
    trunk = frames_in(log["uplink"], 9600)
    for number in (1, 2, 3):
        sent = frames_in(job.inputs[number]["bytes"], job.inputs[number]["baud"])
        forwarded = [frame for frame in trunk if frame.node == number]
        assert [(each.kind, each.counter, each.body) for each in forwarded] == [
            (each.kind, each.counter, each.body) for each in sent
        ]
        lateness = [after.origin - before.origin for before, after in zip(sent, forwarded, strict=True)]
        print(f"input {number}: {np.round(np.array(lateness) * 1000, 2)}")
        assert -0.1e-3 < min(lateness) < 0.3e-3
    assert len(counts_in(frame for frame in trunk if frame.node == 4)[0]) == 12 * 60 - 1
    returned = [frame.kind for frame in frames_in(log["returns"]["1"], 1200)]
    assert returned.count(wire.REQUEST) == 40
    assert returned.count(wire.BEACON) >= 3
    assert set(log["returns"]) == {"1"}


def test_the_watchdog_restarts_a_hung_board_and_the_host_is_told(tmp_path):
    log = run(network_of(""), Job("pico_12bit", 15, SINES, hang_s=2.9), tmp_path)
    frames = frames_in(log["uplink"], 1200)
    assert causes(frames) == ["power", "watchdog"]
    assert (frames[-1].boot - frames[0].boot) % 4096 == 1


def test_commands_drive_the_coil_and_restart_the_board(tmp_path):
    network = network_of("duplex = true")
    identity = frames_in(run(network, Job("pico_12bit", 3), tmp_path)["uplink"], 1200)[0]
    orders = [(1, messages.CALIBRATE, messages.SINE, 10_000, 1000, 60), (2, messages.REBOOT)]
    lines = [signed_for(identity, *order) for order in orders]
    downlink = timed(b"\0" + lines[0], 2.5, 1200) + timed(lines[1], 5.5, 1200)
    log = run(network, Job("pico_12bit", 10, downlink=downlink), tmp_path)
    volts = np.array([volts for time, volts in log["coil"] if 2.5 < time < 5.5])
    assert (volts.max(), volts.min(), volts[-1]) == (pytest.approx(2), pytest.approx(-2), 0)
    assert causes(frames_in(log["uplink"], 1200)) == ["power", "command"]


@pytest.mark.parametrize(
    ("config", "chips", "complaint"), [("{}", True, "bad configuration"), (None, False, "does not answer")]
)
def test_a_fault_at_start_up_is_visible(config, chips, complaint, tmp_path):
    build = build_top_node(network_of(""), "pico_12bit", tmp_path / "build")
    if config:
        (build / "seisline-0" / "config.json").write_text(config)
    log = emulate(Job("pico_12bit", 12, chips=chips), build, tmp_path)
    assert complaint in log["console"]
    assert complaint.encode() in bytes(byte for _, byte in log["uplink"])
    assert (log["led"] > 60, log["restarts"]) == (True, [])


def test_the_largest_station_fits_in_memory_and_runs_without_its_card(tmp_path):
    network = network_of(
        'profile = "hires"\ndecimation = "none"\nchannels = 3\nrate = 200\nduplex = true\ncard = true\nclock = "gnss"'
    )
    log = run(network, Job("pico_24bit", 8, SINES), tmp_path)
    frames = frames_in(log["uplink"], network.stations["S1"].link.baud)
    health = dict(reports(frames, wire.HEALTH, messages.HEALTH_FIELDS)[0])
    assert (health[messages.ALARM_WORD], health[messages.LOST_SAMPLES]) == (messages.ALARM_CARD, 0)
    assert int(log["console"].split(" bytes free")[0].split()[-1]) > 20_000


@pytest.mark.parametrize("fault", ["never starts", "stays busy", "rejects writes"])
def test_a_failing_card_costs_no_sample_and_raises_its_alarm(fault, tmp_path):
    job = Job("pico_12bit", 70, card=make_card(tmp_path), card_fault=fault)
    log = run(network_of("card = true"), job, tmp_path)
    frames = frames_in(log["uplink"], 1200)
    last = next(frame for frame in reversed(frames) if frame.layout)
    assert len(counts_in(frames)[0]) == last.counter + 1 > 600 and not log["restarts"]
    assert dict(reports(frames, wire.HEALTH, messages.HEALTH_FIELDS)[-1])[messages.ALARM_WORD] == messages.ALARM_CARD


def test_a_card_that_hangs_the_board_restarts_it_once_and_is_left_out(tmp_path):
    build = build_top_node(network_of("card = true"), "pico_12bit", tmp_path / "build")
    hang = (
        "import sys, time\nsys.path.append('/seisline-0')\nfrom seisline_fw.drivers.sd_spi import SdCard\n"
        "SdCard.start = lambda _: time.sleep(99)\n"
    )
    (build / "main.py").write_text(hang + (build / "main.py").read_text())
    log = emulate(Job("pico_12bit", 28, SINES), build, tmp_path)
    frames = frames_in(log["uplink"], 1200)
    word = dict(reports(frames, wire.HEALTH, messages.HEALTH_FIELDS)[-1])[messages.ALARM_WORD]
    assert (len(log["restarts"]), word) == (1, messages.ALARM_CARD | messages.ALARM_LEFT_OUT)


@pytest.mark.parametrize(("battery", "vsys", "writes"), [(1420, 1945, True), (1130, 1945, False), (0, 1300, False)])
def test_a_board_on_a_failing_supply_samples_and_writes_no_flash(battery, vsys, writes, tmp_path):
    log = run(network_of(""), Job("pico_12bit", 6, SINES, analogue=(battery, 0, 0, vsys, 876)), tmp_path)
    assert bool(log["flash_writes"]) == writes and counts_in(frames_in(log["uplink"], 1200))


def test_a_broadbands_masses_are_read_and_its_lines_pulse_only_when_told(tmp_path):
    keys = 'converter = "ads131m08"\nsensitivity = 1e9\nduplex = true\ncalibration_time = "off"\nmasses = {}'
    network = network_of(FIR + keys)
    baud, job = network.stations["S1"].link.baud, Job("pico_broadband", 4, steady=(0, 0, 0, 0, 0, 4e5, -2e6, 8e6))
    identity = frames_in(run(network, job, tmp_path)["uplink"], baud)[0]
    orders = [(1, messages.MOVE_MASSES, messages.UNLOCK, 150, 2000), (2, messages.REBOOT)]
    downlink = [
        each for n, order in enumerate(orders) for each in timed(b"\0" + signed_for(identity, *order), 4 + 5 * n, baud)
    ]
    log = run(network, replace(job, seconds=13, downlink=downlink), tmp_path)
    health = dict(reports(frames_in(log["uplink"], baud), wire.HEALTH, messages.HEALTH_FIELDS)[0])
    assert [health[messages.MASS_MV + n] for n in range(3)] == pytest.approx([1002, -5012, 20_046], abs=3)
    (began_s, line, _), (ended_s, *_) = log["lines"]
    assert (line, len(log["restarts"])) == (2, 1) and ended_s - began_s == pytest.approx(1.5, abs=0.002)


def test_flash_replaces_a_running_station(tmp_path):
    old = build_top_node(network_of(""), "pico_12bit", tmp_path / "build")
    (tmp_path / "new.toml").write_text('[lines.a]\nport = "x"\n[stations.NEW]\nid = 99\nuplink = "a"')
    process = start(Job("pico_12bit", 5, listen=2.0), make_flash(old), tmp_path)
    try:
        port = int(process.stdout.readline())
        arguments = [str(tmp_path / "new.toml"), "NEW", "--board", "pico_12bit", "--port", f"socket://127.0.0.1:{port}"]
        result = CliRunner().invoke(cli, ["flash", *arguments, "--json"])
        assert result.exit_code == 0, result.output
        log = finish(process)
    finally:
        process.kill()
    assert json.loads(result.stdout)["release"] == "seisline-1"
    frames = frames_in([(time, byte) for time, byte in log["uplink"] if time > log["restarts"][0]], 1200)
    assert ({frame.node for frame in frames}, causes(frames)) == ({99}, ["command"])


def test_a_flash_that_is_cut_off_ends_with_the_old_firmware_running(tmp_path):
    old = build_top_node(network_of(""), "pico_12bit", tmp_path / "build")
    process = start(Job("pico_12bit", 12, listen=2.0), make_flash(old), tmp_path)
    try:
        with (
            open_repl(f"socket://127.0.0.1:{int(process.stdout.readline())}") as repl,
            pytest.raises(ZeroDivisionError),
        ):
            install(repl, {"board/entry.mpy": b"broken", "config.json": b""}, lambda _: 1 / 0)
        log = finish(process)
    finally:
        process.kill()
    frames = frames_in([(time, byte) for time, byte in log["uplink"] if time > log["restarts"][0]], 1200)
    assert len(counts_in(frames)[0]) >= 60


def selftest(job, build, folder, *options):
    """(Each test's result, the report, the emulator's log)."""
    job.listen = 3.0
    process = start(job, build if isinstance(build, bytes) else make_flash(build), folder)
    try:
        port = f"socket://127.0.0.1:{int(process.stdout.readline())}"
        result = CliRunner().invoke(cli, ["selftest", "--port", port, "--out", str(folder / "report.json"), *options])
        print(result.output)
        log = finish(process)
    finally:
        process.kill()
    report = json.loads((folder / "report.json").read_text())
    assert result.exit_code == (not report["passed"])
    return {test["test"]: test["result"] for test in report["tests"]}, report, log


def test_selftest_of_a_whole_station_passes_and_leaves_it_running(tmp_path):
    network = network_of(f'{MODULES}card = true\nclock = "gnss"\nduplex = true')
    build = build_top_node(network, "pico_modules", tmp_path / "build")
    job = Job("pico_modules", 7, [(20.0, 3.3)], card=make_card(tmp_path), coil_counts=1e4, converter_ppm=45)
    vars(job).update(sky(400, 0.4, 20, 38_400))
    results, report, log = selftest(job, build, tmp_path)
    baud = network.stations["S1"].link.baud
    assert set(results.values()) == {"pass"} and len(results) == 11
    details = {test["test"]: test["detail"] for test in report["tests"]}
    assert "+65 ppm" in details["sample rate"] and details["GNSS"].startswith("38400")
    assert KEY.hex() not in json.dumps(report)
    frames = frames_in([(time, byte) for time, byte in log["uplink"] if time > log["restarts"][-1]], baud)
    assert (len(log["restarts"]), causes(frames)) == (1, ["command"]) and counts_in(frames)


@pytest.mark.timeout(2400)
def test_six_channels_are_flashed_to_a_bare_pico_and_pass_their_selftest(tmp_path):
    text = (load_board("pico_six").folder / "network.toml").read_text()
    (tmp_path / "net.toml").write_text(text.replace("# clock", ALL_ON + "duplex = true\nbaud = 9600\n# clock"))
    (tmp_path / "bare").mkdir()
    take_heap(tmp_path / "bare")
    job = Job("pico_six", 6, [(5.0, 3.3)], listen=2.0, card=make_card(tmp_path), coil_counts=1e4)
    job.steady = (0, 0, 0, 1_342_000, 20_000, -30_000)
    vars(job).update(sky(400, 0.4, 20))
    process = start(job, make_flash(tmp_path / "bare"), tmp_path)
    try:
        port = f"socket://127.0.0.1:{int(process.stdout.readline())}"
        result = CliRunner().invoke(
            cli, ["flash", str(tmp_path / "net.toml"), "STA1", "--board", "pico_six", "--port", port]
        )
        assert result.exit_code == 0, result.output
        assert "STA1 boot" in finish(process)["console"]
    finally:
        process.kill()
    results, _, log = selftest(job, (tmp_path / "flash.bin").read_bytes(), tmp_path)
    assert set(results.values()) == {"pass"} and {"gravity", "coil pulse, channel 3"} < results.keys()
    assert len(log["restarts"]) == 1


@pytest.mark.parametrize("board", ["pico_12bit", "pico_24bit"])
def test_selftest_before_flashing_finds_an_open_coil(board, tmp_path):
    results, *_ = selftest(Job(board, 1, [(20.0, 3.3)]), None, tmp_path, "--board", board)
    assert {test: result for test, result in results.items() if result != "pass"} == {
        "card": "absent",
        "GNSS": "absent",
        "coil pulse": "fail",
    }


@pytest.mark.parametrize(("options", "chips"), [((), "skipped"), (("--board", "pico_modules"), "fail")])
def test_selftest_of_a_bare_pico(options, chips, tmp_path):
    results, *_ = selftest(Job("pico_modules", 1, chips=False), None, tmp_path, *options)
    assert results == {"MicroPython": "pass", "card": "absent", "GNSS": "absent", "chips": chips}


@pytest.mark.timeout(2400)
@pytest.mark.parametrize(
    ("board", "keys"),
    [
        ("pico_12bit", ALL_ON),
        ("pico_24bit", f"{ALL_ON}{FIR}channels = 3"),
        ("pico_24bit", f"{ALL_ON}{FIR}channels = 3\nrate = 200"),
        ("pico_modules", f"elastic = true\n{MODULES}"),
        ("pico_six", ALL_ON + SIX),
    ],
    ids=["mark2", "FIR", "200 sps", "modules", "six"],
)
def test_an_update_with_11_kb_less_heap_costs_counted_gaps_and_shifts_nothing(tmp_path, monkeypatch, board, keys):
    network = network_of(f"duplex = true\nbaud = 9600\ndelay_ms = 0\n{keys}")
    take_heap(build_top_node(network, board, tmp_path / "build"))
    flash, station = make_flash(tmp_path / "build"), network.stations["S1"]
    held = [line[:8] for line in (tmp_path / "build/seisline-0/manifest").read_text().splitlines()]
    compile_code = build.compile_code
    monkeypatch.setattr(build, "compile_code", lambda *given: compile_code(*given) | {"notes.txt": b"new" * 2000})
    package = make_package(
        build.build_release(network, station, load_board(board), None), held, nonce=None, may_be_older=False
    )
    files, plan = UpdateFiles(tmp_path / "out"), Plan(groups=[[Change("S1")]], trial_s=60)
    files.submit(plan, {"S1": package.content})
    gain = station.instrument.latest.converter_gain
    job = Job(board, 200, [(1500 / gain, 1.3)], live=True, card=make_card(tmp_path) if station.card else "")
    process = start(job, flash, tmp_path)
    unfinished_s = [0.0]

    def is_over(now):
        if not files.progress(plan).finished:
            unfinished_s[0] = now
        return now > min(150, unfinished_s[0] + 8)  # so that the new release's samples are timed and stored

    Host(network, {"S1": KEY}, tmp_path / "out").run(process, is_over)
    log = finish(process)
    assert files.progress(plan).done == ["S1"] and len(log["restarts"]) == 1, (files.progress(plan), log["console"])
    parts = records(tmp_path / "out", "S1", channel=station.channels[0].code)
    times, samples = (np.concatenate([getattr(part, name) for part in parts]) for name in ("times", "samples"))
    seconds, rate = (times - START_NS) / 1e9, station.layout.rate
    lost_s = seconds[-1] - seconds[0] - len(samples) / rate
    print(f"{len(package.content)} bytes; restart at {log['restarts'][0]:.1f} s; {lost_s:.1f} s of samples lost")
    print(log["console"])
    # A shift of one sample would be an error of 120 counts or more.
    assert 1 < lost_s < 10 and np.abs(samples - 1500 * np.sin(2 * np.pi * 1.3 * seconds)).max() < 40


@pytest.mark.timeout(2400)
def test_a_station_with_no_converter_has_the_memory_for_an_update_and_tells_why_that_failed(tmp_path):
    network = network_of(f"duplex = true\nbaud = 9600\n{ALL_ON}{SIX}")
    take_heap(build_top_node(network, "pico_six", tmp_path / "build"))
    release = build.build_release(network, network.stations["S1"], load_board("pico_six"), None)
    files, plan = UpdateFiles(tmp_path / "out"), Plan(groups=[[Change("S1")]])
    files.submit(plan, {"S1": make_package(release, None, nonce=None, may_be_older=False).content})
    job = Job("pico_six", 200, chips=False, live=True, card=make_card(tmp_path))
    process = start(job, make_flash(tmp_path / "build"), tmp_path)
    Host(network, {"S1": KEY}, tmp_path / "out").run(process, lambda now: now > 150 or files.progress(plan).finished)
    log = finish(process)
    assert "went back to its earlier release: no ADS131M0" in (files.progress(plan).failure or ""), log["console"]
