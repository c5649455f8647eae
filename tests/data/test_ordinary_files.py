"""Inputs modelled on faults that people have reported in other seismic software."""

import os
from pathlib import Path

import numpy as np
import obspy
import pytest

from data.forms import answer, picks, quake, trace, write
from networks import START, direct, noise, placed, read, run, seisline
from seisline.data.miniseed import unpack_file

QUAKE = quake()


def detect(folder, *inputs):
    return answer("detect", *inputs, "--out", folder / "found")


def simulate(folder, source, text=None, seconds=12):
    (folder / "net.toml").write_text(text or direct())
    options = "--drift-ppm", 0, "--duration", seconds, "--out", folder / "sim"
    return seisline("simulate", folder / "net.toml", "--input", source, *options)


@pytest.mark.parametrize("rates", [(99.999992, 100.000008), (99.99, 100.01), (31.2499, 31.2501)])
def test_rates_that_differ_by_rounding_are_one_rate(tmp_path, rates):
    rate = round(sum(rates) / 2, 2)
    samples, split = quake(rate=rate), round(58 * rate)
    parts = trace(samples[:split], rate=rates[0]), trace(samples[split:], rate=rates[1], after_s=split / rates[0])
    path = write(tmp_path / "a", *parts)
    assert picks(detect(tmp_path, path)) == {"XX.A.00.EHZ": pytest.approx(60, abs=0.03)}
    assert abs(answer("xcorr", path, write(tmp_path / "b", trace(samples, rate=rate)))["delay_s"]) < 0.01


@pytest.mark.parametrize(("rate", "form"), [(60, "SAC"), (120, "SAC"), (30, "SACXY")])
def test_a_long_sac_file_keeps_its_time(tmp_path, rate, form):
    seconds = 1_296_000 // rate if form == "SAC" else 7200
    whole = trace(quake(seconds, seconds - 60, rate), rate=rate)
    found = picks(detect(tmp_path / "1", write(tmp_path / "a.sac", whole, form=form)))
    assert found == pytest.approx(picks(detect(tmp_path / "2", write(tmp_path / "a.mseed", whole))), abs=1e-4)
    assert found["XX.A.00.EHZ"] == pytest.approx(seconds - 60, abs=0.04)


def test_long_station_names_stay_whole(tmp_path):
    for n in range(3):
        write(tmp_path / f"in/{n}.sac", trace(quake(onset_s=60 + 0.7 * n, seed=n), f"XX.NODE0{n}..EHZ"), form="SAC")
    for _ in range(2):  # the second run finds the event's samples under the same names
        report = detect(tmp_path, tmp_path / "in")
        assert picks(report) == pytest.approx({f"XX.NODE0{n}..EHZ": 60 + 0.7 * n for n in range(3)}, abs=0.03)
    (folder,) = (tmp_path / "found/events").iterdir()
    names = ["NODE00", "NODE01", "NODE02"]
    assert [series.id.station for series in unpack_file((folder / "waveforms.mseed").read_bytes())] == names
    assert [pick.waveform_id.station_code for pick in obspy.read_events(folder / "event.xml")[0].picks] == names
    assert len({card[:4] for card in (folder / "picks.pha").read_text().splitlines()[:3]}) == 3
    assert report["events"][0]["revision"] == 1


def test_simulate_reads_miniseed_3_in_a_folder_and_names_what_it_passes_over(tmp_path, caplog):
    write(tmp_path / "in/a", trace(noise(12), "XX.A..SHZ", 60), form="MSEED3")
    (tmp_path / "in/notes.txt").write_text("not waveforms")
    assert simulate(tmp_path, tmp_path / "in").exit_code == 0
    assert np.array_equal(placed(tmp_path / "sim", 720), noise(12))
    assert "notes.txt: not a waveform file" in caplog.text


@pytest.mark.parametrize("scale", [1e-9, 1e-4])
def test_simulate_refuses_floats_that_are_not_counts(tmp_path, scale):
    result = simulate(tmp_path, write(tmp_path / "a", trace(QUAKE * scale)))
    assert (result.exit_code, "m/s" in result.stderr, (tmp_path / "sim").exists()) == (2, True, False)


@pytest.mark.parametrize("axes", ["ENZ", "21Z"])
def test_another_stations_components_go_to_the_same_components(tmp_path, axes):
    signals = [noise(12, seed=seed) for seed in range(3)]
    traces = [trace(samples, f"XX.FAR..SH{axis}", 60) for axis, samples in zip(axes, signals, strict=True)]
    text = direct() + direct("B", profile="backpack", channels=3, baud=4800).replace("id = 1", "id = 2")
    slow = trace(noise(12, rate=1), "XX.FAR..LHZ", 1)
    assert simulate(tmp_path, write(tmp_path / "a", slow, *traces), text).exit_code == 0
    assert np.array_equal(placed(tmp_path / "sim", 720), signals[2])
    for axis, samples in zip("ENZ", signals, strict=True):
        (got,) = obspy.read(str(next((tmp_path / "sim/raw").rglob(f"*.B.00.?H{axis}.*"))))
        got.resample(60)
        assert np.corrcoef(got.data[:700], samples[:700])[0, 1] > 0.5


@pytest.fixture(scope="module")
def received(tmp_path_factory):
    """An output folder, with health channels and `raw/`."""
    samples = quake(200, 100, 60, size=1500)
    return run(tmp_path_factory.mktemp("received"), direct("AB"), {"A": samples, "B": samples}, drift_ppm=120).out


def test_an_output_folder_gives_its_seismic_channels_only(tmp_path, received):
    assert list(received.rglob("*.UEP.*"))
    assert simulate(tmp_path, received, direct("WXYZ")).exit_code == 0
    for station in "WXYZ":
        (samples,) = (each.data for each in read(tmp_path / "sim", station))
        assert (samples.mean(), samples.std()) == pytest.approx((300, 20), abs=3)


def test_the_gridded_copy_in_an_older_folder_is_skipped_and_named(tmp_path):
    report = detect(tmp_path, Path(__file__).parents[1] / "fixtures/v2/out")
    assert report["channels"] == ["XX.BOTH.00.SHZ", "XX.CARD.00.SHZ", "XX.WORD.00.SHZ"]
    assert "copy of location 00" in report["passed_over"]["XX.WORD.01.SHZ"]


def test_whatever_a_folder_holds_is_read_or_named(tmp_path):
    folder = tmp_path / "in"
    whole = write(folder / "torn", trace(QUAKE)).read_bytes()
    (folder / "torn").write_bytes(whole[:1024] + b"rubbish" + whole[1024:-100])
    write(tmp_path / "elsewhere/b", trace(QUAKE, "XX.B.00.EHZ"), trace(QUAKE[:9], "XX.B.00.VEP", 0.1))
    (folder / "linked").symlink_to(tmp_path / "elsewhere")
    (folder / "circle").symlink_to(folder)
    (folder / "broken").symlink_to("nowhere")
    (folder / "empty").touch()
    (folder / ".hidden").touch()
    os.mkfifo(folder / "pipe")
    report = detect(tmp_path, folder)
    assert picks(report) == pytest.approx({"XX.A.00.EHZ": 60, "XX.B.00.EHZ": 60}, abs=0.03)
    reasons = {os.path.basename(name): reason for name, reason in report["passed_over"].items()}
    assert reasons.keys() == {"torn", "broken", "empty", ".hidden", "pipe", "XX.B.00.VEP"}
    assert "419 bytes" in reasons["torn"]


def test_samples_that_are_not_numbers_are_a_gap(tmp_path):
    samples = QUAKE * 1e-9
    samples[1000:1100] = np.nan
    path = write(tmp_path / "a", trace(samples))
    assert picks(detect(tmp_path, path)) == {"XX.A.00.EHZ": pytest.approx(60, abs=0.03)}
    assert "gap after 2024-03-05T12:00:09.99" in seisline("xcorr", path, path).stderr


def test_a_recording_longer_than_what_is_read_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("seisline.data.recording._SAMPLES_AT_ONCE", 777)
    (event,) = detect(tmp_path, write(tmp_path / "a", trace(QUAKE)))["events"]
    (saved,) = obspy.read(tmp_path / "found/events" / event["id"] / "waveforms.mseed")
    first = round((saved.stats.starttime - START) * 100)
    assert np.array_equal(saved.data, QUAKE[first : first + 6000])


def test_samples_that_may_be_wrong_or_that_contradict_others_are_named(tmp_path):
    content = bytearray(write(tmp_path / "in/a", trace(QUAKE)).read_bytes())
    content[512 + 202] ^= 1  # within a Steim frame
    (tmp_path / "in/a").write_bytes(content)
    for seed in range(2):
        write(tmp_path / f"in/{seed}.sac", trace(quake(seed=seed), "...Z"), form="SAC")
    named = detect(tmp_path, tmp_path / "in")["passed_over"]
    assert named.keys() == {f"a failed Steim check in {tmp_path / 'in/a'}", "some of .STA..XHZ"}
