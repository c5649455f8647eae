"""Real recordings through the detector."""

import json

import numpy as np
import obspy
import pytest
from obspy.signal.trigger import coincidence_trigger
from scipy import signal

from events.quakes import (
    FOUR_STATIONS,
    RATE,
    blocks,
    calibration,
    deliver,
    list_events,
    network,
    network_text,
    real_noise,
    run,
)
from seisline.data.series import Block, ChannelId, Flag
from seisline.events.detector import EventDetector
from seisline.utc import SECOND, parse_time

STATIONS = ["UH1", "UH2", "UH3", "UH4"]
LIKE_OBSPY = """
stations = 3
window_s = 3
min_post_s = 10
decimate = 1
low_hz = 10
high_hz = 20
sta_s = 0.5
lta_s = 10
threshold = 2.1
"""


def four_stations():
    return obspy.Stream([obspy.read(path)[0] for path in FOUR_STATIONS])


def obspys_events(skip_s=0):
    stream = four_stations().filter("bandpass", freqmin=10, freqmax=20)
    stream.trim(stream[0].stats.starttime + skip_s)
    events = coincidence_trigger("recstalta", 3.5, 1, stream, 3, sta=0.5, lta=10)
    return np.array([event["time"].timestamp for event in events])


def assert_like_obspy(events):
    """All three of its own test's events, and no other but what it finds when the first does not blind it."""
    ours = np.array([parse_time(event["time"]) / SECOND for event in events])
    usual, unblinded = obspys_events(), obspys_events(skip_s=50)
    assert len(usual) == 3
    assert all(np.abs(ours - time).min() < 1.5 for time in usual)
    assert all(np.abs(np.append(usual, unblinded) - time).min() < 1.5 for time in ours)


def as_mark2(trace):
    samples = signal.resample_poly(trace.data - trace.data.mean(), RATE, int(trace.stats.sampling_rate))
    channel = ChannelId("XX", trace.stats.station, "00", "SHZ")
    seconds = np.rint(samples[: len(samples) // RATE * RATE]).astype(np.int32).reshape(-1, RATE)
    return [
        Block(channel, trace.stats.starttime.ns + at * SECOND, RATE, second, SECOND / RATE, continues=at > 0)
        for at, second in enumerate(seconds)
    ]


def live_events(out, settings):
    detector = EventDetector(network(STATIONS, settings), out)
    deliver(detector, *map(as_mark2, four_stations()))
    detector.close()
    return list_events(out)


@pytest.mark.usefixtures("painted")
def test_detect_finds_the_events_that_obspy_finds(tmp_path):
    (tmp_path / "n.toml").write_text(network_text(STATIONS, LIKE_OBSPY))
    result = run("detect", *FOUR_STATIONS, "--network", tmp_path / "n.toml", "--out", tmp_path, "--json")
    assert_like_obspy(json.loads(result.stdout)["events"])


def test_live_blocks_at_60_sps_give_the_events_that_obspy_finds(tmp_path):
    assert_like_obspy(live_events(tmp_path, LIKE_OBSPY))


def test_the_1983_trigger_finds_the_two_larger(tmp_path):
    picked = [parse_time(event["picks"][0]["time"]) / SECOND for event in live_events(tmp_path, "local = false")]
    assert picked == pytest.approx(obspys_events()[[0, 2]], abs=0.3)


def test_a_day_of_real_noise_with_calibrations_outages_and_backfill(tmp_path):
    random = np.random.default_rng(0)
    samples = np.resize(np.concatenate((real_noise(), real_noise()[::-1])), 86_400 * RATE)
    detector = EventDetector(network(), tmp_path)
    for first in range(0, len(samples), 3600 * RATE):
        pulse, cut = first + 600 * RATE, first + int(random.integers(1000, 3000)) * RATE
        back = cut + int(2 ** random.uniform(0, 15))
        part = slice(pulse, pulse + 60 * RATE)
        samples[part] = calibration(samples[part], 0)
        deliver(
            detector,
            blocks(samples, size=3600, first=first, end=pulse),
            blocks(samples, first=pulse, end=pulse + 240, flags=Flag.CALIBRATION),
            blocks(samples, size=3600, first=pulse + 240, end=cut),
            blocks(samples, size=3600, first=back, end=first + 3600 * RATE),
        )
        for block in blocks(samples, first=cut, end=back, late=True):
            detector.on_block(block)
    detector.close()
    assert not detector.found
