"""`seisline beam`, on made plane waves, beside ObsPy's own search, and on a real array."""

import json
from dataclasses import replace

import numpy as np
import obspy
import pytest
from obspy.geodetics import gps2dist_azimuth, locations2degrees
from obspy.signal.array_analysis import array_processing
from obspy.taup import TauPyModel

from networks import SHARED, START, needs_shared, run, seisline, table
from seisline.analysis.array.slowness import find_plane_wave, slowness_from
from seisline.analysis.array.traces import ArrayTraces
from seisline.analysis.filters import band_pass
from seisline.data.miniseed import pack_file
from seisline.data.series import Block, ChannelId, Flag
from seisline.events.beams import fixed

RATE, ARRIVAL_S, CENTRE = 20, 100, (45.0, 179.99)  # the array lies across the 180th meridian
YELLOWKNIFE = SHARED / "quakes/yellowknife"
YELLOWKNIFE_P = obspy.UTCDateTime("2012-08-14T03:07:50")
YELLOWKNIFE_WINDOW = "--start", YELLOWKNIFE_P - 6, "--length", 18, "--band", 0.5, 2
WINDOW = "--start", START + ARRIVAL_S - 2, "--length", 10, "--band", 0.5, 3


def wavelet(seconds):
    since = np.maximum(seconds, 0)
    return since * np.exp(1 - since) * (np.sin(2 * np.pi * 1.1 * since) + np.sin(2 * np.pi * 1.9 * since))


def places(count):
    north, east = np.random.default_rng(1).uniform(-0.08, 0.08, (2, count))
    return [(CENTRE[0] + up, (CENTRE[1] + along + 180) % 360 - 180) for up, along in zip(north, east, strict=True)]


def made_array(backazimuth=50.0, slowness=0.06, size=300, count=12, seconds=200, rates=()):
    """Each sensor's delay comes from ObsPy's geodesy."""
    random, sensors = np.random.default_rng(2), []
    for number, place in enumerate(places(count)):
        metres, azimuth, _ = gps2dist_azimuth(*CENTRE, *place)
        delay_s = -slowness * metres / 1000 * np.cos(np.radians(azimuth - backazimuth))
        rate = rates[number] if number < len(rates) else RATE
        wave = size * wavelet(np.arange(seconds * rate) / rate - ARRIVAL_S - delay_s)
        samples = np.rint(wave + random.normal(random.uniform(-3000, 3000), 30, len(wave))).astype(np.int32)
        sensors.append(Block(ChannelId("XX", f"S{number}", "", "SHZ"), START.ns, rate, samples, 1e9 / rate).series())
    return sensors


def saved(folder, sensors, count=None):
    (folder / "in.mseed").write_bytes(pack_file(sensors))
    rows = [f"S{number},{north},{east}\n" for number, (north, east) in enumerate(places(len(sensors))[:count])]
    (folder / "stations.csv").write_text("station,latitude,longitude\n" + "".join(rows))
    return folder / "in.mseed", "--stations", folder / "stations.csv"


def beam(*arguments):
    result = seisline("beam", *arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def events_in(waveforms, out):
    return json.loads(seisline("detect", waveforms, "--out", out, "--band", 0.8, 2.5, "--json").stdout)["events"]


@pytest.mark.parametrize(("backazimuth", "slowness"), [(50, 0.06), (359.5, 0.3), (200, 0.13)])
def test_a_plane_wave_is_found_whatever_the_sensors_rates(tmp_path, backazimuth, slowness):
    found = beam(*saved(tmp_path, made_array(backazimuth, slowness, rates=(100, 40, 10))), *WINDOW)
    assert abs((found["backazimuth_deg"] - backazimuth + 180) % 360 - 180) < 0.5
    assert found["slowness_s_km"] == pytest.approx(slowness, abs=0.001)
    assert found["gain_db"] == pytest.approx(10 * np.log10(12), abs=1.5)
    assert found["coherent"] and not found["warnings"] and bool(found["teleseism"]) == (slowness < 0.08)


def test_obspy_finds_the_same(tmp_path):
    found = beam(*saved(tmp_path, made_array(290, 0.1, size=100)), *WINDOW)
    stream = obspy.read(tmp_path / "in.mseed")
    for trace in stream:
        latitude, longitude = places(12)[int(trace.stats.station[1:])]
        trace.stats.coordinates = {"latitude": latitude, "longitude": longitude % 360 - 180, "elevation": 0}
    grid, times = (-0.12, 0.12, -0.12, 0.12, 0.002), (START + ARRIVAL_S - 2, START + ARRIVAL_S + 8.1)
    ((*_, backazimuth, slowness),) = array_processing(stream, 10, 1, *grid, -1e9, -1e9, 0.5, 3, *times, 0)
    assert found["backazimuth_deg"] == pytest.approx(backazimuth % 360, abs=1.5)
    assert found["slowness_s_km"] == pytest.approx(slowness, abs=0.003)


def drawn_wave(seed, size, count):
    """Each site has a delay of its own, as on real ground."""
    random = np.random.default_rng(seed)
    offsets, truth = random.uniform(-5, 5, (count, 2)), (random.uniform(0, 360), random.uniform(0.05, 0.12))
    delays_s = offsets @ slowness_from(*truth) + random.normal(0, 0.015 * (count > 4), count)
    values = size * wavelet(np.arange(600) / RATE - 12 - delays_s[:, None]) + random.normal(0, 1, (count, 600))
    values = np.array([band_pass(each, 0.5, 3, RATE) for each in values])
    traces = ArrayTraces(0, RATE, values, np.zeros(values.shape, np.uint8), offsets)
    return find_plane_wave(traces, 220, 380, (0.5, 3), 0.15), truth


@pytest.mark.parametrize(("size", "count"), [(5, 4), (5, 9), (1.2, 16)])
def test_the_stated_errors_cover_the_true_ones_and_are_not_idle(size, count):
    shares = []
    for wave, (backazimuth, slowness) in (drawn_wave(seed, size, count) for seed in range(40)):
        turn = (wave.backazimuth_deg - backazimuth + 180) % 360 - 180
        shares += [turn / wave.backazimuth_error_deg, (wave.slowness_s_km - slowness) / wave.slowness_error_s_km]
    assert np.mean(np.abs(shares) < 1) >= 0.88 and np.median(np.abs(shares)) > 0.05


def test_noise_is_not_taken_for_a_wave():
    assert not any(drawn_wave(seed, 0, 3 + seed % 10)[0].is_coherent for seed in range(40))


def test_a_distant_p_gives_its_earthquakes_place_and_time(tmp_path):
    source = 10.0, -100.0
    degrees, backazimuth = locations2degrees(*CENTRE, *source), gps2dist_azimuth(*CENTRE, *source)[1]
    arrival = TauPyModel("ak135").get_travel_times(100, degrees, ["P"])[0]
    sensors = made_array(backazimuth, arrival.ray_param_sec_degree / 111.195, size=3000)
    far = beam(*saved(tmp_path, sensors), *WINDOW, "--depth", 100)["teleseism"]
    assert locations2degrees(far["latitude"], far["longitude"], *source) < 1
    assert abs(obspy.UTCDateTime(far["arrival"]) - START - ARRIVAL_S) < 0.3
    assert abs(obspy.UTCDateTime(far["origin_time"]) - (START + ARRIVAL_S - arrival.time)) < 5


def sick_array(size):
    """Five sensors have a fault from 80 to 130 s, and the last has no coordinates."""
    sensors, sick = made_array(size=size, count=14), slice(80 * RATE, 130 * RATE)
    sensors[0] = sensors[0].select(np.r_[: sick.start, sick.stop : len(sensors[0])])
    sensors[1].flags[sick] = Flag.CALIBRATION
    sensors[1].samples[sick] += 50_000
    sensors[2].flags[sick] = Flag.DOUBTFUL_TIME
    sensors[3].flags[sick] = Flag.CLOCK_LOCKED  # so that its records change there
    sensors[3].uncertainty_s[sick] = 0.09
    sensors[4].samples[sick] = 0
    reasons = "silent", "calibrating", "badly timed", "badly timed", "dead"
    return sensors, {f"XX.S{number}..SHZ": why for number, why in [*enumerate(reasons), (13, "no coordinates")]}


def test_sick_sensors_are_left_out_and_named(tmp_path):
    sensors, reasons = sick_array(300)
    found = beam(*saved(tmp_path, sensors, 13), *WINDOW)
    assert {each["channel"]: each["reason"] for each in found["left_out"]} == reasons
    assert found["sensors"] == 8 and found["backazimuth_deg"] == pytest.approx(50, abs=1)
    assert "Left out (calibrating): XX.S1..SHZ" in seisline("beam", *saved(tmp_path, sensors, 13), *WINDOW).stdout


def test_sensors_leave_and_join_a_fixed_beam_without_a_trigger(tmp_path):
    sensors, reasons = sick_array(0)
    swell = np.rint(2000 * np.sin(np.arange(len(sensors[1])) / RATE)).astype(np.int32)
    sensors[2] = replace(sensors[2], samples=sensors[2].samples + swell)
    report = beam(*saved(tmp_path, sensors, 13), "--sum", "--out", tmp_path / "out")
    assert {each["channel"]: each["reason"] for each in report["left_out"]} == reasons
    silent = next(each for each in report["left_out"] if each["reason"] == "silent")
    assert [obspy.UTCDateTime(silent[key]) - START for key in ("start", "end")] == [80, 130]
    assert not events_in(tmp_path / "out/beams", tmp_path / "events")


@pytest.mark.parametrize("band", [(), ("--band", 0.5, 3)])
def test_a_fixed_beam_is_the_same_however_the_record_is_cut(tmp_path, monkeypatch, band):
    arguments = *saved(tmp_path, made_array(seconds=700, count=4)), "--steer", 50, 0.06, *band
    beam(*arguments, "--out", tmp_path / "whole")
    monkeypatch.setattr(fixed, "_SAMPLES_AT_ONCE", 1)
    beam(*arguments, "--out", tmp_path / "cut")
    (whole,), (cut,) = (obspy.read(tmp_path / name / "beams/*/*/*/*/*") for name in ("whole", "cut"))
    assert whole.id == "XX.B01..SHZ" and len(whole) > 698 * RATE and np.allclose(whole.data, cut.data, atol=0.01)
    assert "exists already" in seisline("beam", *arguments, "--out", tmp_path / "cut").stderr


@pytest.mark.usefixtures("painted")
def test_a_sliding_window_finds_when_the_wave_came_and_draws_it(tmp_path):
    sliding = "--start", START + 70, "--length", 60, "--window", 6, "--band", 0.5, 3, "--max-slowness", 0.15
    found = beam(*saved(tmp_path, made_array()), *sliding, "--out", tmp_path / "out")
    coherent = [obspy.UTCDateTime(each["start"]) - START for each in found["windows"] if each["coherent"]]
    assert len(found["windows"]) == 19 and 94 <= min(coherent) < ARRIVAL_S <= max(coherent) < 110
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "beam.mseed",
        "slowness.png",
        "traces.png",
        "windows.png",
    }
    (trace,) = obspy.read(tmp_path / "out/beam.mseed")
    assert trace.stats.starttime + np.abs(trace.data).argmax() / RATE - START == pytest.approx(ARRIVAL_S + 1, abs=0.7)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--start", START + 1000, *WINDOW[2:]), "The records run from 2024-03-05T12:00:00"),
        ((*WINDOW[:4], "--band", 5, 15), "20 sps is too slow for the band"),
        ((*WINDOW[:2], "--length", 0.5, *WINDOW[4:]), "must last at least 2 s"),
        ((*WINDOW[:2], "--length", 1e8, *WINDOW[4:]), "the limit of one window"),
        ((*WINDOW, "--window", 20), "longer than --length"),
        ((*WINDOW, "--component", "n"), "ends in N"),
        (("--sum",), "need --out"),
        (WINDOW[:4], "give --start, --length and --band"),
    ],
)
def test_mistakes_are_named(tmp_path, options, cause):
    result = seisline("beam", *saved(tmp_path, made_array(count=3)), *options)
    assert result.exit_code == 2 and cause in result.stderr


def assert_weak_arrival_triggers_only_the_beam(folder, inputs, direction, arrival):
    def triggers(waveforms, out):
        times = [each for event in events_in(waveforms, out) for each in event["triggers"].values()]
        return [time for time in times if -2 < obspy.UTCDateTime(time) - arrival < 20]

    beam(*inputs, "--steer", *direction, "--out", folder / "out")
    assert triggers(folder / "out/beams", folder / "events") and not triggers(inputs[0], folder / "alone")


def test_a_weak_arrival_triggers_the_beam_and_no_sensor(tmp_path):
    inputs = saved(tmp_path, made_array(size=14, count=30))
    assert_weak_arrival_triggers_only_the_beam(tmp_path, inputs, (50, 0.06), START + ARRIVAL_S)


@needs_shared
class TestYellowknife:
    STATIONS = "--stations", YELLOWKNIFE / "stations.csv"

    @pytest.mark.parametrize("stations", ["stations.csv", "yka.xml"])
    def test_the_sea_of_okhotsk(self, stations):
        found = beam(YELLOWKNIFE / "yka.mseed", "--stations", YELLOWKNIFE / stations, *YELLOWKNIFE_WINDOW)
        print({key: value for key, value in found.items() if key not in ("windows", "channels")})
        assert found["backazimuth_deg"] == pytest.approx(305.6, abs=2)
        assert found["slowness_s_km"] == pytest.approx(0.0647, abs=0.005) and found["gain_db"] >= 12

    def test_its_p_made_small_and_laid_on_its_own_noise(self, tmp_path):
        stream = obspy.read(YELLOWKNIFE / "yka.mseed")
        for trace in stream:
            quiet, later = trace.data[: 290 * RATE], trace.data[100 * RATE : 390 * RATE]
            trace.data = np.rint(quiet + later / 1400).astype(np.int32)
        stream.write(tmp_path / "weak.mseed")
        inputs = tmp_path / "weak.mseed", *self.STATIONS
        assert_weak_arrival_triggers_only_the_beam(tmp_path, inputs, (306, 0.062), YELLOWKNIFE_P - 100)

    def test_through_stations_and_concentrators_with_free_clocks(self, tmp_path):
        stream = obspy.read(YELLOWKNIFE / "yka.mseed").slice(YELLOWKNIFE_P - 120, YELLOWKNIFE_P + 60)
        text = "[detection]\nenabled = false\n"
        for number, trace in enumerate(stream):
            if number % 4 == 0:
                text += table(f"lines.l{number}", port=f"/dev/tty{number}")
                text += table(hub := f"concentrators.C{number}", uplink=f"l{number}", delay_ms=100, jitter_ms=15)
            link = {"uplink": hub.split(".")[1], "delay_ms": 50, "jitter_ms": 30}
            text += table(f"stations.{trace.stats.station}", id=number + 1, profile="hires", rate=RATE, **link)
        signals = {trace.stats.station: trace.data for trace in stream}
        sent = run(tmp_path, text, signals, start=stream[0].stats.starttime, rate=RATE, drift_ppm=None)
        direct, received = (
            beam(each, *self.STATIONS, *YELLOWKNIFE_WINDOW) for each in (YELLOWKNIFE / "yka.mseed", sent.out)
        )
        print([(each["backazimuth_deg"], each["slowness_s_km"]) for each in (direct, received)])
        assert received["sensors"] == 18 and received["backazimuth_deg"] == pytest.approx(
            direct["backazimuth_deg"], abs=0.5
        )
