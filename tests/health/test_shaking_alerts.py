"""Shaking is sent within seconds, and nothing else is taken for it."""

import time
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from app.stations import LiveStation, Run, wait_for
from events.quakes import blocks, calibration, ground, real_noise
from health.test_alerts import Desk, servers, write_network  # noqa: F401
from networks import direct, noise, run, seisline, soak, table
from seisline.app.simulation import Simulation
from seisline.data.series import Flag
from seisline.events.detector import EventDetector
from seisline.settings.load import load_network, parse_network
from seisline.shaking_watch import ShakingWatch
from seisline.stream import LiveSamples
from sim.rough import NO_EVENTS

NETWORK = "[detection]\nleast_free_mb = 0\n" + direct("AB", sensitivity=1e7)
ELASTIC = {"profile": "hires", "channels": 3, "rate": 100, "baud": 4800, "elastic": True, "decimation": "none"}
ELASTIC |= {"codes": ["HNZ", "HNN", "HNE"], "sensitivity": 4e5}


@pytest.fixture
def told(tmp_path, servers):  # noqa: F811
    """The titles that these stations' blocks send, to a recipient with these keys."""
    web = servers[0]
    web.start()

    def told(keys, *channels, events=False):
        desk, before = Desk(path := write_network(tmp_path, [web], keys, NETWORK)), len(web.got)
        detector = EventDetector(load_network(path), tmp_path / "out")
        desk.show(seconds=2)
        for block in sorted((each for own in channels for each in own), key=lambda each: each.start_ns):
            desk.alerter.on_samples(LiveSamples(block.id, (), (), (block,)))
            if events:
                detector.on_block(block)
                detector.advance(block.start_ns)
        detector.close()
        desk.show(seconds=20)
        desk.alerter.close()
        return web.got[before:]

    return told


def test_the_level_is_told_once_and_then_the_earthquake_with_its_peaks(told):
    channels = [
        blocks(ground(200, (60, size), seed=n), name) for n, (name, size) in enumerate({"A": 1e5, "B": 5e3}.items())
    ]
    (title, text), (second_title, second_text) = told("pga_m_s2 = 0.1", *channels, events=True)
    assert title == "[XX] Shaking at A at 2024-03-05 12:00:59 UTC" and "A: PGA 0.6" in text and "B:" not in text
    assert "Earthquake" in second_title and "A: PGA 0.6" in second_text and "B: PGA 0.0" in second_text
    assert not told("pga_m_s2 = 0.1", *channels), "a restart replays the same samples"


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        ("pga_m_s2 = 0.1\nstations = ['b']", 0),
        ("pga_m_s2 = 0.1\nleast_stations = 2", 0),
        ("intensity = 6", 0),
        ("pgv_m_s = 0.0002\nleast_stations = 2", 1),
        ("intensity = 3\nstations = ['A']", 1),
    ],
)
def test_chosen_stations_or_a_number_of_them(told, keys, count):
    assert len(told(keys, blocks(ground(90, (60, 1e5)), "A"), blocks(ground(90, (61, 5e3)), "B"))) == count


def test_a_clipped_channel_may_have_reached_any_level_and_check_says_so(tmp_path, told):
    clipped = blocks(ground(90, (60, 1e6), offset=0).clip(-131_072, 131_008))
    flagged = [each if np.ptp(each.samples) < 260_000 else replace(each, flags=Flag.CLIPPED) for each in clipped]
    ((_, text),) = told("pga_m_s2 = 5", flagged)
    assert "clipped, so at least" in text and "may have been reached" in text
    assert "below the level of [alerts.web]" in seisline("check", tmp_path / "net.toml").output


def test_spikes_steps_and_calibrations_in_real_noise_send_nothing(told):
    samples = real_noise()[: 600 * 60].astype(float)
    samples[3000] += 1e5
    samples[6000:] += 5e4
    samples[9000:9061] += 1e5 * signal.firwin(61, 0.8)
    samples[[12_000, 12_030, 12_070]] -= 1e5
    unflagged_pulse = calibration(np.zeros(len(samples), np.int32), 15_000)
    driven = blocks(ground(30, (2, 1e5)), "B", flags=Flag.CALIBRATION)
    assert not told("pga_m_s2 = 0.005", blocks(np.rint(samples + unflagged_pulse).astype(np.int32)), driven)


def test_an_elastic_station_that_is_minutes_behind_tells_its_peaks_at_once(tmp_path):
    random, heard = np.random.default_rng(0), []
    truth = np.r_[
        noise(20, rate=100), random.integers(-(2**20), 2**20, 6000), random.integers(-(2**23) + 9, 2**23 - 9, 500)
    ]
    text = direct(**ELASTIC) + NO_EVENTS

    class Watch(ShakingWatch):
        def on_shaking(self, time_ns, stations):
            heard.append((receivers[0].now - Simulation.STEADY_AT_START_S, stations[0].pga_m_s2))

    receivers = []
    with pytest.MonkeyPatch.context() as patch:
        real = Simulation._host_step
        patch.setattr(Simulation, "_host_step", lambda self, now: receivers.append(self._receiver) or real(self, now))
        signals = {f"A.HN{each}": truth.astype(np.int32) for each in "ZNE"}
        result = run(tmp_path, text, signals, rate=100, listeners={"watch": Watch(parse_network(text))})
    assert result.summary["stations"]["A"]["longest_behind_s"] > 25
    assert (
        next(at for at, pga in heard if pga > 1.5) < 20 + 4.5
        and 80 < next(at for at, pga in heard if pga > 15) < 80 + 3.5
    )
    assert max(pga for at, pga in heard if at < 85) == pytest.approx(max(pga for _, pga in heard), rel=0.3)


@pytest.mark.parametrize("behind_s", [8, soak(60)])
def test_run_calls_the_webhook_ahead_of_the_samples_on_a_link_that_is_behind(tmp_path, servers, behind_s):  # noqa: F811
    web, random = servers[0], np.random.default_rng(0)
    web.start()
    text = table("lines.a", port=str(tmp_path / "ttyA")) + table("stations.A", id=1, uplink="a", delay_ms=0, **ELASTIC)
    write_network(tmp_path, [web], "pga_m_s2 = 10\nalarms = false", text + NO_EVENTS)
    station = LiveStation(text, "A")
    station.ground = lambda _: int(random.integers(-5, 5))
    with station, Run(tmp_path) as receiver:
        wait_for(lambda: receiver.started().received() > 1000)
        station.ground = lambda _: int(random.integers(-(2**20), 2**20))
        time.sleep(behind_s)
        wait_for(lambda: receiver.status()["stations"]["A"]["behind_s"] > behind_s / 3)
        assert not web.got
        station.ground, began = lambda _: int(random.integers(-(2**23) + 9, 2**23 - 9)), time.monotonic()
        wait_for(lambda: web.got)
        print(f"the webhook was called after {time.monotonic() - began:.1f} s")
        assert "Shaking at A" in web.got[0][0] and receiver.status()["stations"]["A"]["behind_s"] > behind_s / 3
        assert wait_for(lambda: receiver.status()["shaking"]["stations"][0]["pga_m_s2"] > 15)
        receiver.stop()
