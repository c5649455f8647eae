import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import obspy
import pytest

from events.quakes import FOUR_STATIONS, list_events, network_text, real_noise
from events.test_recordings import LIKE_OBSPY, STATIONS, assert_like_obspy
from networks import START, direct, noise, run, save_input, seisline, share_right, two_levels
from seisline.cli.main import COMMANDS
from seisline.settings.examples import EXAMPLES
from seisline.sim.recordings import shipped_earthquakes
from seisline.sim.scenario import Outage, Reboot


@pytest.fixture
def net(tmp_path):
    (tmp_path / "n.toml").write_text(direct("AB"))
    return tmp_path / "n.toml"


def test_help_imports_nothing_heavy_and_every_command_has_its_own():
    code = "import sys; from seisline.cli.main import cli; cli(['--help'], standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "scipy", "obspy", "rich"} & set(loaded)
    assert all(seisline(name, "--help").exit_code == 0 for name in COMMANDS)


def test_a_terminal_that_lacks_a_character_does_not_end_a_command(net):
    command = [sys.executable, "-m", "seisline", "check", net.rename(net.with_name("Пулково.toml"))]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "latin-1"}, check=True)
    assert b".toml is sound" in done.stdout


def test_the_path_from_line_to_archive_does_not_import_obspy():
    code = "import sys, seisline.cli.run; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "pymseed" in loaded and not {"obspy", "matplotlib"} & set(loaded)


def test_traces_feed_their_own_station_and_the_rest_in_turn(tmp_path):
    signals = {name: noise(20, seed=seed) for seed, name in enumerate(["X", "B", "Y"])}
    out = run(tmp_path, direct("ABCD"), signals).out
    assert all(share_right(out, signals[source], name) == 1 for name, source in zip("ABCD", "XBYX", strict=True))


@pytest.mark.usefixtures("painted")
def test_start_and_duration_choose_a_part_of_the_input_or_move_and_repeat_it(tmp_path, net):
    truth = noise(60)
    flags = ("--input", save_input(tmp_path / "in.mseed", {"A": truth}), "--drift-ppm", 0)
    seisline("simulate", net, "--out", tmp_path / "part", *flags, "--start", "2024-03-05T12:00:10Z", "--duration", 30)
    assert share_right(tmp_path / "part", truth[600:2400], start=START + 10) == 1
    seisline("simulate", net, "--out", tmp_path / "moved", *flags, "--start", "2001-01-01", "--duration", 90)
    assert share_right(tmp_path / "moved", np.resize(truth, 5400), start=obspy.UTCDateTime(2001, 1, 1)) == 1


def test_the_same_simulation_gives_the_same_bytes_and_another_does_not_replace_it(tmp_path, net):
    def archive():
        return {path: path.read_bytes() for path in (tmp_path / "out" / "archive").rglob("*.D.*.*")}

    arguments = ("simulate", net, "--out", tmp_path / "out", "--duration", 30, "--ber", 1e-4, "--reboot", " a :9")
    assert seisline(*arguments).exit_code == 0
    first = archive()
    assert seisline(*arguments).exit_code == 0 and archive() == first
    result = seisline(*arguments, "--seed", 2)
    assert result.exit_code == 2 and "already holds other data" in result.stderr and archive() == first


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--outage", "A:5"), "LINK:START_S:LENGTH_S"),
        (("--outage", "Z:5:5"), "no station or concentrator named 'Z'"),
        (("--reboot", "A:nan"), "NODE:AT_S"),
        (("--duration", "nan"), "outside"),
        (("--duration", "1e12"), "outside"),
        (("--ber", "2"), "outside"),
        (("--start", "noon"), "ISO 8601"),
        (("--input", "nothing.mseed"), "no such file"),
        (("--input", __file__), "not a waveform file"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_written(tmp_path, net, flags, message):
    result = seisline("simulate", net, "--out", tmp_path / "out", *flags)
    assert result.exit_code == 2 and message in result.stderr and not (tmp_path / "out").exists()


def test_things_that_are_not_what_a_command_needs_are_named(tmp_path, net):
    out = tmp_path / "out"
    for arguments, message in [
        (("decode", net, net, "--out", out), "not a Seisline capture"),
        (("decode", net, tmp_path, "--out", out), "no captures"),
        (("status", tmp_path), "no receiver has run"),
        (("command", tmp_path, "A", "reboot"), "not a folder that `run`"),
        (("merge", tmp_path, "--out", out), "neither captures nor"),
        (("import", net, tmp_path, "--out", out), "no station's files"),
        (("simulate", net, "--out", net / "under", "--duration", 1), "Not a directory"),
    ]:
        result = seisline(*arguments)
        assert result.exit_code == 2 and message in result.stderr
    assert not out.exists()


def test_the_simulated_network_finds_the_events_that_obspy_finds(tmp_path, net):
    net.write_text(network_text(STATIONS, LIKE_OBSPY))
    inputs = [part for path in FOUR_STATIONS for part in ("--input", path)]
    assert seisline("simulate", net, "--out", tmp_path / "out", *inputs).exit_code == 0
    assert_like_obspy(list_events(tmp_path / "out"))


@pytest.mark.parametrize("hours", [0.25, pytest.param(24, marks=[pytest.mark.soak, pytest.mark.timeout(1800)])])
def test_real_noise_with_calibrations_outages_and_reboots_gives_no_event(tmp_path, hours):
    quiet = real_noise()
    end = hours * 3600
    text = two_levels("AB", duplex=True, calibration_time="12:07:00") + direct(
        "C", format="words", calibration_time="12:09:00"
    ).replace("id = 1", "id = 3")
    signal = np.concatenate([quiet, quiet[::-1]]).astype(np.int32)
    outages = [Outage(link, share * end, 100) for link, share in (("TOP", 0.35), ("A", 0.6), ("C", 0.7))]
    reboots = [Reboot(node, share * end) for node, share in (("A", 0.2), ("LEFT", 0.8), ("C", 0.9))]
    result = run(tmp_path, text, {"X": signal}, duration_s=end, drift_ppm=None, outages=outages, reboots=reboots)
    assert list_events(result.out) == []
    assert result.summary["stations"]["A"]["samples_received"] > 0.99 * end * 60


def test_an_earthquake_during_an_outage_is_found_when_backfill_brings_it(tmp_path):
    quake = shipped_earthquakes(1)[0].data[: 400 * 60] // 30
    result = run(tmp_path, direct(duplex=True), {"A": quake}, outages=[Outage("A", 100, 280)])
    assert [event["time"][11:19] for event in list_events(result.out)] == ["12:04:09"]


@pytest.mark.parametrize("example", EXAMPLES)
def test_each_example_network_is_sound_and_can_be_simulated(tmp_path, example):
    assert seisline("init", tmp_path / "n.toml", "--example", example.upper()).exit_code == 0
    assert seisline("check", tmp_path / "n.toml").exit_code == 0
    result = seisline("simulate", tmp_path / "n.toml", "--out", tmp_path / "out", "--duration", 20, "--json")
    summary = json.loads(result.stdout)
    sent = {name: each["samples_sent"] for name, each in summary["simulation"]["stations"].items()}
    assert {name: each["samples_received"] for name, each in summary["stations"].items()} == sent
    assert len(sent) == {"eastern": 20, "western": 13, "port-vila": 4, "volcano": 6}[example] and not summary["faults"]


def test_a_unit_for_an_installation_in_a_home_folder_can_see_its_python(tmp_path, monkeypatch):
    monkeypatch.setattr("seisline.app.systemd._HOMES", [Path(sys.prefix).resolve().parent])
    assert seisline("init", tmp_path / "seisline.service", "--service").exit_code == 0
    lines = (tmp_path / "seisline.service").read_text().splitlines()
    assert {"ProtectHome=read-only", f"User={Path(sys.prefix).owner()}"} <= set(lines)
