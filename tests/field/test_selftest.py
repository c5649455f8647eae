"""The verdicts of `selftest`, and its command on a board with nothing. tests/boards has it on emulated stations."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner
from tools import release1

from app.stations import wait_for
from seisline.cli.main import cli
from seisline.field import repl
from seisline.field.boards import load_board, shipped_boards
from seisline.field.selftest.judge import judge
from seisline.field.selftest.measure import Readings, _installed_board
from seisline.files import write_whole
from seisline_fw.wire.layouts import LAYOUTS

RAIL = (1 << 23) - 1
TIMES = np.arange(900) / 100
HISS = np.random.default_rng(1).normal(500, 20, 900)
PULSE = np.where(TIMES > 4.1, np.exp(-20 * np.abs(TIMES - 4.1)) * np.sin(20 * (TIMES - 4.1)), 0)


def codes(counts):
    return {"codes": [np.rint(counts).clip(-RAIL - 1, RAIL).astype(int).tolist()]}


SOUND = Readings(
    "Raspberry Pi Pico with RP2040",
    [1, 28, 0],
    200_000,
    needs=["card", "gnss"],
    layout=next(each.number for each in LAYOUTS if (each.profile, each.rate, each.fast) == ("hires", 100, 1)),
    gains={"steps": [(1 << n, 0.0359, 20e-6) for n in range(7)]},
    card={"megabytes": 7580, "write_ms": 6.0, "read_ms": 5.0, "wrong_sectors": 0},
    gnss={"baud": 38_400, "fix": True, "pulse_periods_us": [1_000_020] * 3},
    run={"ticks": 900, "span_ticks": 899, "span_us": 8_990_000, "lost": 0, "load": 0.1}
    | {"quiet_ticks": 400, "end_tick": 900, "free_bytes": 45_000}
    | codes(HISS + 1e5 * PULSE),
)


def test_a_sound_station_passes_and_its_rate_is_by_gnss():
    findings = {finding.test: finding for finding in judge(SOUND)}
    assert len(findings) == 11 and {finding.result for finding in findings.values()} == {"pass"}
    assert findings["sample rate"].detail == "100.0020 a second, +20 ppm, by GNSS's clock"


@pytest.mark.parametrize(
    ("part", "change", "faults"),
    [
        ("card", {"absent": "card"}, {"card": "CLK"}),
        ("card", {"error": "[Errno 19] ENODEV"}, {"card": "FAT32"}),
        ("card", {"wrong_sectors": 1}, {"card": "Shorten"}),
        ("card", {"write_ms": 150}, {"card": "too slow"}),
        ("gnss", {"baud": None, "fix": False}, {"GNSS": "TX"}),
        ("gnss", {"fix": False}, {"GNSS": "open sky"}),
        ("gnss", {"pulse_periods_us": []}, {"GNSS": "PPS"}),
        ("gnss", {"pulse_periods_us": [200_000] * 4}, {"GNSS": "one pulse a second"}),
        ("gnss", {"pulse_periods_us": [1_000_500] * 3}, {"crystal": "another board", "sample rate": "crystal"}),
        ("gains", {"error": "no ADS1256 answers"}, {"chips": "supply"}),
        ("gains", {"steps": [(1, 0.0, 20e-6), (2, 0.0, 20e-6)]}, {"gain steps": "divider"}),
        ("gains", {"steps": [(1, 0.02, 7e-4), (64, 0.025, 1e-5)]}, {"gain steps": "part number"}),
        ("run", {"error": "a sample takes 9922 us"}, {"chips": "supply"}),
        ("run", {"span_us": 8_987_000}, {"sample rate": "crystal"}),
        ("run", {"lost": 21}, {"sample rate": "DRDY"}),
        ("run", {"ticks": 0, "span_us": 0, "codes": [[]], "load": None}, {"sample rate": "DRDY"}),
        ("run", codes(0 * HISS), {"noise, channel 1": "never changes", "coil pulse": "wires"}),
        ("run", codes(HISS + 1e7), {"noise, channel 1": "clips", "coil pulse": "wires"}),
        ("run", codes(2e5 * np.sin(9 * TIMES)), {"noise, channel 1": "solid floor", "coil pulse": "quieter"}),
        ("run", codes(HISS), {"coil pulse": "mass is free"}),
        ("run", codes(HISS - 1e5 * PULSE), {"coil pulse": "upside down"}),
        ("run", codes(HISS + 1e8 * PULSE), {"coil pulse": "Raise the coil's resistor"}),
        ("run", {"load": 0.7}, {"processor": "Lower the rate"}),
        ("run", {"free_bytes": 9000}, {"memory": "Turn off"}),
    ],
)
def test_each_fault_is_named_with_what_to_check(part, change, faults):
    findings = judge(replace(SOUND, **{part: getattr(SOUND, part) | change}))
    found = {finding.test: finding.advice for finding in findings if finding.result != "pass"}
    assert found.keys() == faults.keys() and all(faults[test] in found[test] for test in faults)


def test_a_card_is_a_fault_by_its_absence_only_if_the_station_uses_one():
    results = [judge(replace(SOUND, card={"absent": "card"}, needs=needs))[1].result for needs in ([], ["card"])]
    assert results == ["absent", "fail"]


def test_a_board_with_only_micropython_gets_a_report_and_keeps_no_file(desktop_board, tmp_path, monkeypatch):
    port, files = desktop_board
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(cli, ["selftest", "--port", port, "--json"])
    assert result.exit_code == 0, result.output
    (saved,) = tmp_path.glob("selftest-*.json")
    report = json.loads(result.stdout)
    assert json.loads(saved.read_text()) == report and list(files.iterdir()) == []
    assert [(test["test"], test["result"]) for test in report["tests"]] == [
        ("MicroPython", "pass"),
        ("chips", "skipped"),
    ]
    wrong = CliRunner().invoke(cli, ["selftest", "--port", port, "--board", "pico_modules"])
    assert (wrong.exit_code, "is for an RP2040" in wrong.stderr) == (2, True)


@pytest.mark.skipif(not release1.firmware(), reason="this copy of the project has no history")
@pytest.mark.parametrize("name", ["pico_12bit", "pico_24bit", "pico_concentrator"])
def test_a_board_of_release_1_is_known_by_its_pins(desktop_board, name):
    port, files = desktop_board
    write_whole(files / "seisline-0/board/pins.py", release1.source(f"boards/{name}/pins.py"))
    write_whole(files / "seisline-0/board/__init__.py", b"")
    picos = [each for each in map(load_board, shipped_boards()) if each.chip == "RP2040"]
    with repl.open_repl(port) as board:
        assert _installed_board(board, "seisline-0", {}, picos).name == name


def test_a_port_that_is_not_there_is_bad_input(tmp_path):
    result = CliRunner().invoke(cli, ["selftest", "--port", str(tmp_path / "ttyACM9")])
    assert (result.exit_code, "cannot be opened" in result.stderr) == (2, True)


def test_the_watchdog_is_fed_while_the_host_compiles(monkeypatch):
    statements = []
    monkeypatch.setattr(repl, "_FEED_S", 0.001)
    with repl.Repl(SimpleNamespace(exec=statements.append)).kept_alive():
        wait_for(lambda: statements.count("feed()") > 2)
    assert statements[-1] == "feed()"
