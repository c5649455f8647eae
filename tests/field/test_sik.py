"""A SiK radio, by the guide: its settings, its delay, and a station's times over the model of it."""

import json
import re
import shlex
from collections import defaultdict
from contextlib import nullcontext

import numpy as np
import pytest
from manual_pages import blocks, page_named

from networks import noise, run, seisline, soak, table
from seisline.cli import loopback as loopback_command
from seisline.cli import radio as radio_command
from seisline.field import loopback, sik_radio
from seisline.settings import sik
from seisline.settings.model import Link
from seisline.sim.agenda import Agenda
from seisline.sim.packet_radio import Radio, RadioPair
from sim.rough import NO_EVENTS, rough_run

GUIDE = list(blocks(page_named("radios.md")))
NETWORK = next("\n".join(lines) + "\n" for language, lines in GUIDE if language == "toml" and 'radio = "sik"' in lines)
NAMES = "FORMAT SERIAL_SPEED AIR_SPEED NETID TXPOWER ECC MAVLINK OPPRESEND MIN_FREQ MAX_FREQ NUM_CHANNELS DUTY_CYCLE"
NAMES = f"{NAMES} LBT_RSSI MANCHESTER RTSCTS MAX_WINDOW".split()
FACTORY = dict(zip(NAMES, [26, 57, 64, 25, 20, 0, 1, 0, 433_050, 434_790, 10, 100, 0, 0, 0, 131], strict=True))


class Clock:
    def __init__(self):
        self.now, self.agenda = 0.0, Agenda()

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        self.agenda.run_until(self.now)


class Console:
    """The command mode of at.c."""

    def __init__(self, clock, **stored):
        self.clock, self.stored, self.baudrate, self.refuses = clock, FACTORY | stored, 0, None
        self._restart()

    def _restart(self):
        self.values, self.speed = dict(self.stored), self.stored["SERIAL_SPEED"]
        self.takes_commands, self._line, self._out, self._last, self._escape = False, "", b"", self.clock.now, None

    def _say(self, text):
        self._out += text.replace("\n", "\r\n").encode()

    def read(self, _):
        if self._escape and self.clock.now > self._escape:
            self._escape, self.takes_commands = None, True
            self._say("OK\n")
        out, self._out = self._out, b""
        return out

    def write(self, data):
        is_understood = self.baudrate // 1000 == self.speed
        is_escape = is_understood and data == b"+++" and self.clock.now > self._last + 1 and not self.takes_commands
        self._last, self._escape = self.clock.now, self.clock.now + 1 if is_escape else None
        for char in data.decode() if self.takes_commands and is_understood else "":
            self._say(char.replace("\r", "\n"))
            line, self._line = self._line, "" if char == "\r" else self._line + char
            if char == "\r" and line.startswith("AT"):
                self._obey(line[2:])

    def _obey(self, command):
        if command == "I5":
            self._say("".join(f"S{n}:{name}={self.values[name]}\n" for n, name in enumerate(NAMES)))
        elif command in ("Z", "O"):
            self._restart() if command == "Z" else setattr(self, "takes_commands", False)
        elif (setting := re.fullmatch(r"S(\d+)=(\d+)", command)) and NAMES[int(setting[1])] != self.refuses:
            self.values[NAMES[int(setting[1])]] = int(setting[2])
            self._say("OK\n")
        else:
            self.stored = dict(self.values) if command == "&W" else self.stored
            self._say("OK\n" if command in ("", "&W") else "ERROR\n")


class Port:
    """Of one radio of a pair."""

    def __init__(self, clock, baud):
        self.clock, self.byte_s, self.far, self._coming, self._free = clock, 10 / baud, None, [], 0.0

    def deliver(self, end, data):
        self._coming += [(end - (len(data) - 1 - n) * self.byte_s, byte) for n, byte in enumerate(data)]

    def reset_input_buffer(self):
        pass

    def write(self, data):
        self._free = max(self._free, self.clock.now) + len(data) * self.byte_s
        self.far.write(self._free, data)

    def read(self, _):
        count = next((n for n, (at, _) in enumerate(self._coming) if at > self.clock.now), len(self._coming))
        data, self._coming[:count] = bytes(byte for _, byte in self._coming[:count]), []
        return data


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(sik_radio, "time", clock)
    monkeypatch.setattr(loopback, "time", clock)
    return clock


@pytest.fixture
def radio(tmp_path, monkeypatch):
    def run_on(console, text, *flags):
        (tmp_path / "network.toml").write_text(text)
        monkeypatch.setattr(radio_command, "open_port", lambda *_: nullcontext(console))
        return seisline("radio", tmp_path / "network.toml", "peak", "--port", "/dev/ttyUSB0", *flags)

    return run_on


def loop_back(clock, monkeypatch, arguments, settings, phase=0.0):
    baud = next(baud for baud in sik.BAUDS if baud // 1000 == settings["SERIAL_SPEED"])
    near, far = Port(clock, baud), Port(clock, baud)
    back = Radio(baud, near.deliver)
    near.far = Radio(baud, far.deliver if "--to" in arguments else back.write)
    RadioPair((near.far, back), settings["AIR_SPEED"], settings["DUTY_CYCLE"], clock.agenda, phase)
    monkeypatch.setattr(loopback_command, "open_port", lambda name, _: nullcontext(far if "OTHER" in name else near))
    return seisline(*arguments)


@pytest.mark.parametrize(
    ("keys", "echo", "seed"),
    [
        ("duty_percent = 10\n", False, 0),
        *(
            soak(f"duplex = {duplex}\nair_kbps = {air_kbps}\n", False, seed)
            for duplex in ("false", "true")
            for air_kbps in (16, 24, 32, 64)
            for seed in range(20, 25)
        ),
        *(
            soak(keys, echo, seed)
            for keys in (
                "",
                "duty_percent = 10\n",
                "baud = 1200\n",
                "baud = 2400\n",
                "baud = 9600\n",
                "baud = 57600\nair_kbps = 16\n",
                "duplex = true\n",
            )
            for echo in (False, True)
            for seed in (1, 2)
        ),
    ],
)
def test_by_the_guide_the_stated_error_covers_the_times(tmp_path, clock, monkeypatch, radio, keys, echo, seed):
    consoles, text = [Console(clock), Console(clock)], NETWORK.replace("duty_percent = 10\n", "") + keys
    advice = [radio(console, text, "--set") for console in consoles][-1]
    assert advice.exit_code == 0 and consoles[0].stored == consoles[1].stored
    arguments = shlex.split(advice.stdout.splitlines()[-1].replace("--to OTHER_PORT" * echo, ""))[1:]
    measured = loop_back(clock, monkeypatch, arguments, consoles[0].stored, seed / 3)
    assert measured.exit_code == 0, measured.output
    delays = "".join(re.findall(r"delay\w+ = .*\n", measured.stdout))
    seconds = 1500 if seed else 420
    result = rough_run(tmp_path, (text + delays).replace("PEAK", "A"), noise(seconds), seed=seed)
    scores = result.scores(result.out)
    print(repr(keys), "echo" * echo, repr(delays), scores)
    assert scores.covered >= 0.95 and (seed or np.median(scores.stated) < 0.02)
    assert result.summary["stations"]["A"]["samples_received"] == result.world.stations["A"].samples_taken


def test_every_sender_meets_the_radios_turns_at_every_phase(tmp_path, monkeypatch):
    written, write = defaultdict(list), Radio.write
    monkeypatch.setattr(Radio, "write", lambda radio, *sent: (written[radio].append(sent[0]), write(radio, *sent)))
    link = {"radio": "sik", "air_kbps": 16, "duplex": True, "delay_ms": 9}
    text = table("lines.a", port="x") + table("concentrators.C", uplink="a", **link)
    result = rough_run(tmp_path, text + table("stations.A", id=1, uplink="C", **link), noise(90))
    # Frames that left like clockwork would all be at one point of this circle.
    bunching = [abs(np.exp(2j * np.pi * np.array(times) / 0.125).mean()) for times in written.values()]
    assert len(bunching) == 4 and max(bunching) < 0.3 and result.scores().covered == 1


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(20, 23))
@pytest.mark.parametrize("air_kbps", [24, 64])
@pytest.mark.parametrize("duplex", [False, True])
@pytest.mark.parametrize("is_busy", [False, True], ids=["two radios", "a busy trunk"])
def test_the_stated_error_covers_the_times_behind_a_concentrator(tmp_path, is_busy, duplex, air_kbps, seed):
    link = {"radio": "sik", "air_kbps": air_kbps, "duplex": duplex, "delay_ms": 150 / air_kbps}
    text = table("lines.a", port="x") + table("concentrators.C", uplink="a", **link)
    wired = {"baud": 9600, "duplex": duplex, "delay_ms": 0, "prefer": "latency"}
    for number, name in enumerate("ABDE" if is_busy else "A", 1):
        text += table(f"stations.{name}", id=number, uplink="C", **wired if is_busy else link)
    scores = rough_run(tmp_path, text, noise(1200), seed=seed).scores()
    print(scores)
    assert scores.covered >= 0.95


def test_a_return_path_shows_that_the_saw_of_undithered_frames_is_no_stair_of_routes(tmp_path, monkeypatch):
    monkeypatch.setattr(Link, "dither_us", 0)
    text = NETWORK.replace("duty_percent = 10\n", "duplex = true\nair_kbps = 24\ndelay_ms = 6.25\n")
    scores = rough_run(tmp_path, text.replace("PEAK", "A"), noise(700), seed=1).scores()
    assert scores.covered >= 0.95 and scores.p99 < 0.02


def test_a_radio_is_found_at_any_speed_read_and_set(clock, radio):
    console = Console(clock, SERIAL_SPEED=2)
    read = json.loads((result := radio(console, NETWORK, "--json")).stdout)
    assert (result.exit_code, read["wrong"]) == (1, ["SERIAL_SPEED", "NETID", "MAVLINK", "DUTY_CYCLE"])
    assert read["settings"] == console.stored == FACTORY | {"SERIAL_SPEED": 2} and not console.takes_commands
    console.takes_commands = True
    assert radio(console, NETWORK, "--set").exit_code == radio(console, NETWORK).exit_code == 0
    changed = {name: value for name, value in console.stored.items() if FACTORY[name] != value}
    assert changed == {"SERIAL_SPEED": 38, "NETID": read["wanted"]["NETID"], "MAVLINK": 0, "DUTY_CYCLE": 10}
    assert json.loads(radio(console, NETWORK.replace("id = 1", "id = 2"), "--json").stdout)["wrong"] == ["NETID"]


@pytest.mark.parametrize(
    ("text", "stored", "cause"),
    [
        (NETWORK, {"SERIAL_SPEED": 3}, "no SiK radio answers"),
        (NETWORK, {"MAX_WINDOW": 33}, "refused ATS15=131"),
        (NETWORK.replace("duty_percent = 10", ""), {"DUTY_CYCLE": 10}, "perhaps by law"),
        (NETWORK.replace("duty_percent = 10", "").replace('radio = "sik"', ""), {}, 'give it radio = "sik"'),
        (NETWORK + "baud = 1800\n", {}, "a SiK radio has only 1200, 2400"),
        (NETWORK + 'profile = "hires"\n', {}, "that it sustains; it needs a faster radio, or elastic = true"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_radio_that_cannot_be_set_is_left_as_it_was(clock, radio, text, stored, cause):
    console = Console(clock, **stored)
    console.refuses = "MAX_WINDOW"
    result = radio(console, text, "--set")
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr
    assert console.stored == console.values == FACTORY | stored and not console.takes_commands


@pytest.mark.parametrize(("keys", "is_whole"), [({}, True), ({"throughput": 3840}, False)], ids=["paced", "not paced"])
def test_strong_shaking_overflows_a_duty_cycle_unless_the_station_keeps_within_it(tmp_path, keys, is_whole):
    station = {"id": 1, "uplink": "a", "profile": "hires", "channels": 3, "rate": 100, "elastic": True, "delay_ms": 3}
    text = table("lines.a", port="x") + table("stations.A", **station, radio="sik", duty_percent=12, **keys)
    truth = noise(25, 2e6, rate=100).clip(-8e6, 8e6).astype(np.int32)
    result = run(tmp_path, text + NO_EVENTS, {f"A.EH{each}": truth for each in "ZNE"}, rate=100)
    received = result.summary["stations"]["A"]["samples_received"]
    assert (result.world.radios["A"][0].lost_bytes == 0) == (received == 3 * len(truth)) == is_whole


@pytest.mark.parametrize(
    ("trunk", "seconds"),
    [
        ({"air_kbps": 16, "elastic": True}, 20),
        soak({"air_kbps": 48}, 600),
        soak({"duty_percent": 20, "elastic": True}, 60),
        soak({"throughput": 1258}, 1800),  # which is all that the four need
    ],
)
def test_four_stations_that_shake_together_do_not_overflow_the_radio_of_their_trunk(tmp_path, trunk, seconds):
    text = table("lines.a", port="x") + table("concentrators.C", uplink="a", radio="sik", delay_ms=3, **trunk)
    for number, name in enumerate("ABDE", 1):
        text += table(f"stations.{name}", id=number, uplink="C", profile="hires", rate=100, delay_ms=0)
    truth = noise(seconds, 2e6, rate=100).clip(-8e6, 8e6).astype(np.int32)
    result = run(tmp_path, text + NO_EVENTS, {"A": truth}, rate=100)
    assert [each["samples_received"] for each in result.summary["stations"].values()] == [len(truth)] * 4
    assert not result.world.radios["C"][0].lost_bytes


@pytest.mark.parametrize("baud", [38_400, soak(9600), soak(115_200)])
@pytest.mark.parametrize("air_kbps", [each if each == 64 else soak(each) for each in sik.AIR_KBPS])
@pytest.mark.parametrize("duty_percent", [soak(5), 10, soak(20), soak(50), soak(80), 100])
def test_the_model_carries_the_throughput_that_is_planned_for(baud, air_kbps, duty_percent):
    agenda, came = Agenda(), []
    up, down = Radio(baud, lambda at, data: came.append(len(data))), Radio(baud, lambda *_: None)
    RadioPair((up, down), air_kbps, duty_percent, agenda, 0.3)
    frame_s = 490 / min(sik.throughput(air_kbps, duty_percent), baud / 10)
    for number in range(1, 101):
        up.write(number * frame_s, bytes(490))
    agenda.run_until(110 * frame_s + 20)
    assert (up.lost_bytes, sum(came)) == (0, 49_000)
