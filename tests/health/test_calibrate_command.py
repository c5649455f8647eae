import json
import threading
import time

import numpy as np
import obspy
import pytest
from obspy.signal.calibration import rel_calib_stack
from scipy import signal

from health import rig
from seisline.health.calibration import order
from seisline.settings.calibrations import CoilSignal, coil_signal
from seisline.settings.load import load_network
from seisline.store import commands
from seisline.store.locks import lock_folder
from seisline.utc import SECOND, format_time
from seisline_fw.wire.messages import CALIBRATE

NOMINAL = rig.equipment_of()
ACTUAL = rig.altered(NOMINAL, 1.06, 0.95, 1.1)
WHEN = rig.START + 6 * 3600 * SECOND


def save(path, samples, rate=60, channel="SHZ", start_ns=WHEN - 60 * SECOND):
    header = {"station": "OTT", "channel": channel, "sampling_rate": rate, "starttime": obspy.UTCDateTime(ns=start_ns)}
    obspy.Trace(np.asarray(samples, dtype=float), header).write(str(path), "MSEED")
    return path


def calibrate(*arguments, status=0):
    result = rig.run("calibrate", *arguments, "--json")
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)["results"][0]


def measured(result):
    return [result[name]["value"] for name in ("natural_frequency_hz", "damping", "sensitivity")]


def folder(out, keys="", actual=ACTUAL, coil=rig.PULSE, start_ns=WHEN):
    (out / "state").mkdir(parents=True, exist_ok=True)
    (out / "state" / "network.toml").write_text(rig.ONE + keys)
    samples = rig.recorded(np.random.default_rng(1), NOMINAL, actual, coil, after_s=10).samples
    rig.archive(out, rig.blocks_of(samples, start_ns - 60 * SECOND, (3600, 3600 + coil.ticks), 10**6))
    return out


@pytest.mark.usefixtures("painted")
def test_a_real_side_by_side_record_agrees_with_obspy(tmp_path):
    files = rig.OBSPY_DATA / "ref_unknown", rig.OBSPY_DATA / "ref_STS2"
    points = calibrate("file", files[0], "--reference", files[1], "--window", 20.48, "--plot", tmp_path / "a.png")
    ours = {round(point["frequency_hz"], 3): point for point in points["response"]}
    flat = {"poles": [], "zeros": [], "sensitivity": 1.0}
    theirs = rel_calib_stack(obspy.read(files[1]), obspy.read(files[0]), flat, 20, smooth=0, save_data=False)
    errors = []
    for frequency_hz, gain, phase in zip(*theirs, strict=True):
        point = ours.get(round(frequency_hz, 3))
        if point and 0.3 <= frequency_hz <= 10 and point["coherence"] > 0.98:
            # ObsPy's phase is that of the reference against the unknown.
            errors.append(point["gain"] / gain * np.exp(1j * (np.radians(point["phase_deg"]) + phase)))
    gains, phases = np.abs(np.abs(errors) - 1), np.abs(np.angle(errors, deg=True))
    print(
        len(errors),
        f"points: median {np.median(gains):.2%} {np.median(phases):.2f}, worst {gains.max():.2%} {phases.max():.2f}",
    )
    assert len(errors) > 100
    assert np.median(gains) < 0.005 and np.median(phases) < 0.3
    assert gains.max() < 0.05 and phases.max() < 3
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("shape", ["step", "noise", "noise under way", "sine"])
def test_another_digitiser_with_its_input_on_a_second_channel(tmp_path, shape):
    """A 4.5 Hz geophone of 0.02 kg and 30 N/A, by SciPy's own integrator, behind a digital anti-alias filter."""
    rng = np.random.default_rng(2)
    times = np.arange(120_000) / 1000
    driven = (times >= 20) & (times < 100)
    noise = np.repeat(rng.choice([-1.0, 1.0], 4000), 30)
    waves = {
        "step": driven,
        "noise": noise * driven,
        "noise under way": noise,
        "sine": np.sin(6.6 * np.pi * times) * driven,
    }
    current, omega = 1e-6 * waves[shape], 2 * np.pi * 4.5
    counts = signal.lsim(([2e8 * 30 / 0.02, 0], [1, 2 * 0.5 * omega, omega**2]), current, times)[1]
    cut = slice(500, -500)
    output = save(
        tmp_path / "out",
        signal.resample_poly(counts, 1, 10, window=("kaiser", 8))[cut] + rng.normal(50, 3, 11_000),
        100,
    )
    source = save(
        tmp_path / "in", signal.resample_poly(current, 1, 10, window=("kaiser", 8))[cut] * 1e10 + 7, 100, "BC0"
    )
    known = "--mass", 0.02, "--motor-constant", 30, "--input-scale", 1e-10, "--sensor-hz", 4 if shape == "sine" else 1
    result = calibrate("file", output, "--input", source, *known, "--plot", tmp_path / "a.png")

    def truth(frequency_hz):
        s = 2j * np.pi * frequency_hz
        return 2e8 * s**2 / (s**2 + omega * s + omega**2)

    assert result["polarity"] == "normal"
    if shape == "sine":
        assert (result["sine_hz"], result["sensitivity"]["value"]) == pytest.approx((3.3, abs(truth(3.3))), rel=0.005)
        return
    assert measured(result) == pytest.approx([4.5, 0.5, 2e8], rel=0.01)
    points = [point for point in result["response"] or () if 1 < point["frequency_hz"] < 20]
    assert bool(points) == (shape != "step")
    for point in points:
        value = point["gain"] * np.exp(1j * np.radians(point["phase_deg"]))
        assert value == pytest.approx(truth(point["frequency_hz"]), rel=0.03)


def test_a_record_with_no_answer_in_it_is_not_usable(tmp_path):
    path = save(tmp_path / "a.mseed", np.random.default_rng(3).normal(0, 10, 7200))
    assert "stands out of the noise" in calibrate("file", path, "--start", format_time(WHEN), status=1)["cause"]


@pytest.mark.parametrize("lead_s", [60, 1])
def test_a_named_signal_whose_start_is_typed_roughly(tmp_path, lead_s):
    samples = rig.recorded(np.random.default_rng(3), NOMINAL, ACTUAL).samples[(60 - lead_s) * 60 :]
    path = save(tmp_path / "a.mseed", samples, start_ns=WHEN - lead_s * SECOND)
    (tmp_path / "net.toml").write_text(rig.ONE)
    start = "--start", format_time(WHEN + SECOND // 25)
    assert measured(calibrate("file", path, *start, "--network", tmp_path / "net.toml")) == pytest.approx(
        [1.06, 0.665, 1.1e8], rel=0.01
    )
    bare = calibrate("file", path, *start)
    assert bare["sensitivity"] is None
    assert bare["natural_frequency_hz"]["value"] == pytest.approx(1.06, rel=0.02)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_result_becomes_an_epoch_and_the_users_text_stays(tmp_path, encoding):
    path = tmp_path / "net.toml"
    before = ("# Café\n" + rig.STATED.replace("OTT", "ott") + "# last").replace("\n", "\r\n").encode(encoding)
    path.write_bytes(before)
    path.chmod(0o640)
    for _ in range(2):
        calibrate("archive", folder(tmp_path / "out"), "ott", "--update", path)
    assert path.read_bytes().startswith(before)
    assert path.stat().st_mode & 0o777 == 0o640
    old, new = load_network(path).stations["OTT"].instrument.epochs["SHZ"]
    assert (old.equipment, new.start_ns) == (NOMINAL, WHEN)
    assert new.equipment.response([0.3, 1, 5]) == pytest.approx(ACTUAL.response([0.3, 1, 5]), rel=0.01)
    assert list((tmp_path / "out" / "health" / "plots").iterdir())
    assert rig.run("inventory", path, "--out", tmp_path / "a.xml").exit_code == 0
    assert len(obspy.read_inventory(tmp_path / "a.xml").select(location="00")[0][0]) == 2


def test_an_epoch_for_a_sensor_given_by_poles(tmp_path):
    keys = "poles = [[-4.0, 4.5], [-4.0, -4.5], -80.0]\nzeros = [0, 0]\nsensitivity_hz = 2\n"
    actual = rig.equipment_of(keys.replace("4.5", "4.9"))
    path = folder(tmp_path, keys, actual) / "state" / "network.toml"
    calibrate("archive", tmp_path, "OTT", "--update", path)
    found = load_network(path).stations["OTT"].instrument.response("SHZ", WHEN, [0.3, 1, 5])
    assert found == pytest.approx(actual.response([0.3, 1, 5]), rel=0.01)


def test_an_epoch_is_refused_if_it_would_mislead_or_not_load(tmp_path):
    path = tmp_path / "net.toml"
    folder(tmp_path, actual=rig.altered(NOMINAL, gain=-1))
    for text, more, status in (
        (rig.ONE, [], 1),
        (rig.ONE + "epochs = [{start = 2020-01-01}]", ["--accept-polarity"], 2),
    ):
        path.write_text(text)
        assert rig.run("calibrate", "archive", tmp_path, "OTT", "--update", path, *more).exit_code == status
        assert path.read_text() == text
    path.write_text(rig.ONE)
    assert (
        "polarity" in calibrate("archive", tmp_path, "OTT", "--update", path, "--accept-polarity", status=1)["faults"]
    )
    assert load_network(path).stations["OTT"].instrument.at("SHZ", WHEN).polarity == -1


@pytest.mark.parametrize("answer", ["done", "busy"])
def test_run_orders_one_and_waits_for_its_samples(tmp_path, monkeypatch, answer):
    monkeypatch.setattr(order, "_POLL_S", 0.05)
    folder(tmp_path, "duplex = true")
    orders, stop = [], threading.Event()

    def receiver():
        while not stop.wait(0.02):
            for request in commands.claim_commands(tmp_path):
                orders.append((request.station, request.order, CoilSignal(*request.arguments)))
                start_ns = time.time_ns()
                commands.reply(tmp_path, request, answer)
                folder(tmp_path, "duplex = true", coil=orders[0][2], start_ns=start_ns)

    with lock_folder(tmp_path):
        thread = threading.Thread(target=receiver)
        thread.start()
        try:
            result = rig.run("calibrate", "run", tmp_path, "OTT", "--signal", "sequence", "--level", 0.5)
        finally:
            stop.set()
            thread.join()
    assert orders == [("OTT", CALIBRATE, coil_signal("sequence", 60, 0.5))]
    assert result.exit_code == (answer != "done")
    for text in ("1.06", "Coherence", "Plot: ") if answer == "done" else ("did not calibrate: busy",):
        assert text in result.output


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run OUT OTT", "takes no orders"),
        ("run OUT OTT --signal sine --frequency 40", "15 Hz"),
        ("archive OUT GAC", "no station is named"),
        ("archive OUT OTT --time 2020-01-01", "no calibration"),
        ("archive OUT OTT --plot a.exe", "must end in"),
        ("archive OUT/archive OTT", "state/network.toml"),
        ("file OUT/a", "one of --input"),
        ("file OUT/a --start 2020-01-01", "does not hold"),
        ("file OUT/a --input OUT/flat", "constant"),
        ("file OUT/a --input OUT/fast", "samples a second"),
        ("file OUT/a --input OUT/a --channel X", "no channel"),
        ("file OUT/state/network.toml --input OUT/a", "not a waveform"),
    ],
)
def test_bad_input(tmp_path, arguments, cause):
    folder(tmp_path)
    save(tmp_path / "a", np.arange(600) % 7)
    save(tmp_path / "flat", np.ones(600))
    save(tmp_path / "fast", np.arange(600), 100)
    result = rig.run("calibrate", *(word.replace("OUT", str(tmp_path)) for word in arguments.split()))
    assert (result.exit_code, cause in result.stderr) == (2, True), result.output
