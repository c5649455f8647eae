"""One-way links that fade and crackle."""

import os
import shutil
from random import Random

import numpy as np
import pytest
import release1
from modem import capture_through_modem

from firmware.rig import Rig
from networks import direct, noise, placed, run, seisline, share_right, soak, two_levels
from seisline.receive.boots.bodies import Body
from seisline.receive.boots.repair import RepairStream
from seisline.sim.link import Link
from seisline.sim.scenario import Outage
from seisline_fw.wire import frame as wire
from seisline_fw.wire.tick_count import ticks_in
from seisline_fw.wire.wrap import COUNTER_MODULUS
from sim.rough import NO_EVENTS, rough_run

needs_history = pytest.mark.skipif(not release1.firmware(), reason="this copy of the project has no history")
QUIET = noise(600, 4)


@pytest.mark.parametrize(
    ("text", "trouble"),
    [
        (direct(), {"ber": 3e-4}),
        (two_levels("A"), {"ber": 1e-4}),
        (direct(), {"ber": 1e-3, "burst_bits": 30}),
        (
            direct(),
            {"outages": [Outage("A", start, 20) for start in (0, 200, 400)], "first_counter": COUNTER_MODULUS - 12_500},
        ),
    ],
    ids=["bit errors", "behind two concentrators", "bursts", "fades"],
)
def test_every_sample_arrives(tmp_path, text, trouble):
    result = run(tmp_path, text + NO_EVENTS, {"A": QUIET}, **trouble)
    assert share_right(result.out, QUIET) == 1
    assert result.summary["stations"]["A"]["samples_repaired"] > 0.01 * len(QUIET)


@pytest.mark.parametrize(
    ("text", "ber", "least"),  # with no correction, or with release 1's parity, under 0.7, 0.35, 0.05 and 0.2 arrive
    [(direct(), 2e-3, 0.99), (direct(), 4e-3, 0.6), soak(direct(), 1e-2, 0.1), soak(two_levels("A"), 2e-3, 0.25)],
    ids=["2e-3", "4e-3", "1e-2", "three hops"],
)
def test_wrong_bits_are_corrected(tmp_path, text, ber, least):
    truth = QUIET[: 300 * 60]
    assert share_right(run(tmp_path, text + NO_EVENTS, {"A": truth}, ber=ber).out, truth) >= least


def test_wrong_bits_before_a_concentrator_are_corrected(tmp_path, monkeypatch):
    flip, truth = Link._flip, QUIET[: 200 * 60]
    monkeypatch.setattr(Link, "_flip", lambda link, data: flip(link, data) if link.byte_s > 0.008 else data)
    assert share_right(run(tmp_path, two_levels("A") + NO_EVENTS, {"A": truth}, ber=2e-3).out, truth) >= 0.99


def test_a_fade_that_is_too_long_is_a_gap_and_the_next_is_mended(tmp_path):
    result = run(tmp_path, direct() + NO_EVENTS, {"A": QUIET}, outages=[Outage("A", 100, 120), Outage("A", 400, 20)])
    assert 1 - 122 / 600 < share_right(result.out, QUIET) < 1 - 40 / 600


def test_repair_delays_no_live_frame():
    rig = Rig(calibration_time="off")
    rig.feed(noise(300, 4))
    waits = [frame.counter / 60 - frame.origin for frame in rig.frames if frame.layout]
    assert len(rig.of_kind(wire.REPAIR)) > 250 and len(rig.sent) > 0.85 * 120 * 300
    # The rig stamps a frame when it is sent, so this is its time on the line and its wait. Only reports add to that.
    assert np.mean(np.array(waits) - [frame.size / 120 for frame in rig.frames if frame.layout] > 0.03) < 0.04


@pytest.mark.parametrize("seed", range(6))
def test_whatever_is_lost_or_forged_no_wrong_frame_is_made(seed):
    random = Random(seed)
    rig = Rig(**random.choice([{}, {"profile": "hires", "channels": 2, "rate": 75, "baud": 9600}]))
    rig.feed(noise(150, random.choice([0.1, 4, 40]), seed, rig.layout.rate))
    stream, sent, mended = RepairStream(rig.layout, 1, 7), {}, []
    for frame in rig.frames:
        is_heard = random.random() > 0.15
        if frame.layout:
            ticks = ticks_in(rig.layout, frame.body, 0)
            sent[frame.counter - ticks + 1] = body = Body(
                rig.layout, frame.counter - ticks + 1, ticks, frame.flags, frame.body
            )
            stream.add(body) if is_heard else None
        elif frame.kind == wire.REPAIR and is_heard:
            body = bytearray(frame.body)
            if seed % 2 and random.random() < 0.03:
                body[random.randrange(random.choice([5, len(body)]))] = random.randrange(256)
            mended += stream.mend(bytes(body), frame.counter)
    assert len(mended) > 3 and all(body == sent[body.first] for body in mended)


@pytest.mark.skipif(not (shutil.which("minimodem") or os.environ.get("CI")), reason="needs minimodem on PATH")
def test_through_a_real_modem_at_7_db(tmp_path):
    truth = QUIET[: 300 * 60]
    result = run(tmp_path, direct() + NO_EVENTS, {"A": truth})
    assert 0.3 < capture_through_modem(result.out / "capture", tmp_path / "noisy", 7) < 0.6
    assert seisline("decode", tmp_path / "net.toml", tmp_path / "noisy", "--out", tmp_path / "decoded").exit_code == 0
    assert share_right(tmp_path / "decoded", truth) >= 0.9
    repaired = placed(tmp_path / "decoded", len(truth))[: -60 * 60]  # the capture ends before its last minute's repair
    assert np.isfinite(repaired).mean() >= 0.99


@needs_history
@pytest.mark.parametrize(
    ("old", "keys", "ber"),
    [
        (["TOP", "LEFT"], {}, 1e-4),
        (["TOP", "LEFT"], {"profile": "hires", "channels": 2, "rate": 75, "elastic": True, "baud": 2400}, 0),
        (["A", "LEFT"], {"duplex": True}, 1e-4),
        (["A"], {}, 0),
    ],
    ids=["repair through them", "version 2 through them", "backfill", "an old station"],
)
def test_release_1_and_today_in_one_network(tmp_path, old, keys, ber):
    rate = keys.get("rate", 60)
    truth = noise(360, 4, rate=rate)
    with release1.flashed_with_release_1(old):
        result = rough_run(tmp_path, two_levels("AB", **keys), truth, rate=rate, ber=ber, drift_ppm=0)
    assert share_right(result.out, truth, "A", rate=rate) == share_right(result.out, truth, "B", rate=rate) == 1
    score = result.timing.scores["A"]
    assert score.covered >= 0.95 * len(score.errors) > 0


@needs_history
def test_the_parity_of_release_1_still_mends_single_frames(tmp_path):
    with release1.flashed_with_release_1(["A"]):
        result = run(tmp_path, direct() + NO_EVENTS, {"A": QUIET}, ber=1e-4)
    assert share_right(result.out, QUIET) >= 0.99 and result.summary["stations"]["A"]["samples_repaired"] > 600
