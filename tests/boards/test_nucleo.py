"""The STM32 board's own files, from its entry point, on stand-ins for `machine`, `pyb` and `stm`."""

import gc
import importlib.util
import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from boards import chips
from seisline.field.boards import load_board
from seisline.frames import FrameLine, rows
from seisline.settings.board_config import board_config
from seisline.settings.load import parse_network
from seisline.unpacking import unpack
from seisline_fw.wire import frame as wire
from seisline_fw.wire import messages

NETWORK = parse_network('[lines.a]\nport = "x"\n[stations.A]\nid = 7\nuplink = "a"')
CONFIG = board_config(NETWORK, NETWORK.stations["A"])
STATUS, DATA = 0x40011400, 0x40011404
TIMER_HZ = 96_000_000


class Ended(BaseException):
    pass


class Nucleo:
    """Interrupts come while the main loop sleeps."""

    def __init__(self, clock):
        self.clock = clock
        self.end_us = clock.us + 7e6
        self.timers = {}
        self.line = bytearray()
        self.line_free_us = 0
        self.led = []
        self.battery = 22_750
        self.fed_us = []
        self.bus = chips.Bus(clock, 500_000)
        amplifier = chips.Pga116(clock)
        amplifier.counts = {1: 5000}
        self.chips = {"PD15": amplifier, "PD14": chips.Mcp3201(amplifier), "PF12": chips.Mcp4822()}

    def __getitem__(self, address):
        assert address == STATUS
        return 0x80 if self.line_free_us - self.clock.us <= 1e7 / 1200 else 0

    def __setitem__(self, address, byte):
        assert address == DATA
        assert self[STATUS], "a byte was written over another"
        self.line.append(byte)
        self.line_free_us = max(self.line_free_us, self.clock.us) + 1e7 / 1200

    def pin(self, name, *_, **__):
        if name in self.chips:
            return self.bus.select(self.chips[name])
        return SimpleNamespace(value=self.led.append if name == "LED_GREEN" else int)

    def timer(self, number, freq=None, callback=None):
        def init(prescaler, period, callback):
            self.timers[number] = timer
            timer.callback, timer.period_us = callback, (period + 1) * (prescaler + 1) * 1e6 / TIMER_HZ
            timer.due_us = self.clock.us + timer.period_us

        timer = SimpleNamespace(init=init, source_freq=lambda: TIMER_HZ, deinit=lambda: self.timers.pop(number, None))
        timer.period = lambda period: setattr(timer, "period_us", (period + 1) * 1e6 / TIMER_HZ)
        if freq:
            init(0, TIMER_HZ // freq - 1, callback)
        return timer

    def sleep_ms(self, ms):
        until_us = self.clock.us + 1000 * ms
        while (timer := min(self.timers.values(), key=lambda timer: timer.due_us)).due_us <= until_us:
            self.clock.us = max(self.clock.us, timer.due_us)
            timer.due_us += timer.period_us
            timer.callback(timer)
        self.clock.us = max(self.clock.us, until_us)
        if self.clock.us > self.end_us:
            raise Ended

    def reset(self):
        raise Ended


def callable_with(function, **attributes):
    def call(*arguments, **options):
        return function(*arguments, **options)

    vars(call).update(attributes)
    return call


@pytest.fixture
def start(driver, clock, monkeypatch, tmp_path):
    nucleo = Nucleo(clock)
    vars(sys.modules["machine"]).update(
        Pin=callable_with(nucleo.pin, OUT=1, IN=0, PULL_UP=1),
        SoftSPI=lambda *_, **__: nucleo.bus,
        UART=lambda *_, **__: SimpleNamespace(txdone=lambda: nucleo.line_free_us <= clock.us),
        ADC=callable_with(lambda pin: SimpleNamespace(read_u16=lambda: nucleo.battery if pin else 15_100), CORE_TEMP=0),
        WDT=lambda timeout: SimpleNamespace(feed=lambda: nucleo.fed_us.append(clock.us)),
        mem32=nucleo,
        disable_irq=int,
        enable_irq=int,
        reset=nucleo.reset,
        reset_cause=lambda: 2,
        HARD_RESET=2,
    )
    sys.modules["utime"].sleep_ms = nucleo.sleep_ms
    monkeypatch.setitem(sys.modules, "pyb", SimpleNamespace(Timer=nucleo.timer))
    monkeypatch.setitem(sys.modules, "stm", SimpleNamespace(USART6=STATUS, USART_SR=0, USART_DR=4))
    for module, name in ((gc, "threshold"), (gc, "mem_free"), (sys, "print_exception")):
        monkeypatch.setattr(module, name, lambda *_: 0, raising=False)
    monkeypatch.setitem(
        sys.modules,
        "board",
        SimpleNamespace(__path__=[str(load_board("nucleo_f413").folder)], __spec__=None, __name__="board"),
    )
    monkeypatch.chdir(tmp_path)

    def start(text, folder="."):
        (tmp_path / folder / "config.json").write_text(text)
        with pytest.raises(Ended):
            importlib.import_module("board.entry").main(folder)
        return nucleo

    start.nucleo = nucleo
    yield start
    for name in [name for name in sys.modules if name.startswith("board.")]:
        del sys.modules[name]


def test_it_samples_reports_and_feeds_its_watchdog(start):
    nucleo = start(json.dumps(CONFIG))
    line = FrameLine(1200)
    frames = line.feed(bytes(nucleo.line), 0)
    data = [frame for frame in frames if wire.layout_of(frame.kind)]
    layout = NETWORK.stations["A"].layout
    codes = [code for frame in data for code in unpack(layout, frame.counter, frame.body)[0]]
    assert (line.damaged, {layout.code.counts(code) for code in codes}) == (0, {5000}) and 360 <= len(codes) <= 420
    by_kind = {frame.kind: frame for frame in frames}
    assert messages.RESET_CAUSES[rows(by_kind[wire.IDENTITY].body, messages.IDENTITY_FIELDS)[0][3]] == "reset pin"
    health = dict(rows(by_kind[wire.HEALTH].body, messages.HEALTH_FIELDS))
    assert health[messages.TEMPERATURE_CENTI_C] == pytest.approx(2500, abs=50)
    assert health[messages.LATE_SAMPLES] == health[messages.LOST_SAMPLES] == 0
    assert len(nucleo.fed_us) == 7


def stop_sampling(nucleo):
    """After 2.5 s."""
    nucleo.timer(99, freq=1, callback=lambda _: nucleo.timers.pop(2, None)).due_us += 1.5e6


def alarms_in(line):
    reports = (frame for frame in FrameLine(1200).feed(bytes(line), 0) if frame.kind == wire.HEALTH)
    return [dict(rows(frame.body, messages.HEALTH_FIELDS))[messages.ALARM_WORD] for frame in reports]


def test_the_watchdog_goes_hungry_when_words_stop(start):
    stop_sampling(start.nucleo)
    start.nucleo.end_us += 10e6
    assert len(start(json.dumps(CONFIG | {"format": "words"})).fed_us) == 4


@pytest.mark.parametrize(
    ("is_absent", "cause", "lasts_s"), [(True, "command", 60), (False, "command", 8), (True, "", 600), (False, "", 608)]
)
def test_a_station_with_a_dead_converter_keeps_its_link_says_so_and_tries_again(
    start, clock, tmp_path, is_absent, cause, lasts_s
):
    nucleo, began_us = start.nucleo, clock.us
    nucleo.end_us += 700e6
    if is_absent:
        nucleo.chips["PD14"] = None
    else:
        stop_sampling(nucleo)
    (tmp_path / "restart-cause").write_text(cause)
    start(json.dumps(CONFIG))
    assert (clock.us - began_us) / 1e6 == pytest.approx(lasts_s, abs=3)
    assert max(np.diff([began_us, *nucleo.fed_us])) < 6e6
    assert alarms_in(nucleo.line).count(messages.ALARM_CONVERTER) >= lasts_s // 6
    assert (b"cannot start: the amplifier or the converter does not answer" in nucleo.line) == is_absent
    assert (tmp_path / "restart-cause").read_text() == "watchdog"


@pytest.mark.parametrize("is_absent", [True, False])
def test_a_release_that_gets_no_samples_fails_its_trial(start, tmp_path, is_absent):
    for name in ("seisline-0", "seisline-1"):
        (tmp_path / name).mkdir()
    (tmp_path / "seisline-1/trial").write_text("300")
    start.nucleo.end_us += 10e6
    if is_absent:
        start.nucleo.chips["PD14"] = None
    else:
        stop_sampling(start.nucleo)
    start(json.dumps(CONFIG), "seisline-1")
    assert "the converter" in (tmp_path / "seisline-1/cause").read_text()


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("{", b"bad configuration"), (json.dumps(CONFIG | {"id": 0}), b"'id' is outside"), ("[]", b"not of version 1")],
)
def test_a_bad_configuration_shows_on_the_lamp_the_console_and_the_line(start, text, complaint, capsys):
    nucleo = start(text)
    assert nucleo.line.count(complaint) == 2
    assert complaint.decode() in capsys.readouterr().out
    assert nucleo.led[:4] == [0, 1, 0, 1]


def test_a_station_of_words_that_cannot_start_says_why_for_a_minute_and_tries_again(start, clock, tmp_path):
    start.nucleo.chips["PD14"] = None
    start.nucleo.end_us += 100e6
    began_us = clock.us
    line = start(json.dumps(CONFIG | {"format": "words"})).line
    assert b"cannot start: OSError: the amplifier or the converter does not answer" in line
    assert clock.us - began_us == pytest.approx(60e6, rel=0.01)
    assert (tmp_path / "restart-cause").read_text() == "crash"


def test_on_a_flat_battery_it_samples_and_writes_nothing_to_its_flash(start, tmp_path):
    start.nucleo.battery = 18_000  # 10 V
    assert len(start(json.dumps(CONFIG)).line) > 100
    assert [path.name for path in tmp_path.iterdir()] == ["config.json"]
