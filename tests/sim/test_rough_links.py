"""Time on links that stall, drain, change route and congest, live and through `decode`."""

import shutil

import numpy as np
import obspy
import pytest

from app.stations import Run, wait_for
from networks import (
    SLOW_STATION,
    START,
    direct,
    faults,
    needs_shared,
    noise,
    records,
    run,
    seisline,
    share_right,
    two_levels,
)
from seisline.sim.scenario import Condition, Reboot, Reroute, Stall, Swing
from sim.rough import MEASURED, draw, hull_errors, measured_delays, pooled, rough_run

SOAK = [pytest.mark.soak, pytest.mark.timeout(3600)]
MANY = 8
ROUGHEST = (  # draws that were hard
    (1067, 1403, 1447, 1579, 1620, 1790, 2008, 2036, 2081, 2376),
    (2560, 2652, 2888, 30_298, 40_650, 40_671, 559, 2019, 2549, 4366),
)
SEEDS = pytest.mark.parametrize("seeds", [1, pytest.param(MANY, marks=SOAK)])
SLOW = direct(**SLOW_STATION)


def decoded(result):
    folder = result.out.parent
    assert seisline("decode", folder / "net.toml", result.out, "--out", folder / "decoded").exit_code == 0
    return result.scores(folder / "decoded")


def replayed(result):
    """Through the real `run`, which replays the capture that it finds."""
    folder = result.out.parent / "run"
    shutil.copytree(result.out / "capture", folder / "out" / "capture")
    shutil.copy(result.out.parent / "net.toml", folder)
    with Run(folder) as receiver:
        wait_for((receiver.out / "status.json").exists, 900)
        receiver.stop()
    return result.scores(receiver.out)


def assert_honest(scores, *, many):
    """The records of a short run share a few fits, so only many runs can show its coverage closely."""
    print(scores)
    assert scores.covered >= (0.95 if many else 0.8) and not scores.silently_wrong.any()
    assert np.median(scores.stated) <= (2 * scores.p99 + 0.005 if many else 0.04)  # a young clock states more


def assert_good_both_ways(results, *, over_s, within_s):
    for scores in (pooled(each.scores() for each in results), pooled(map(decoded, results))):
        assert_honest(scores, many=len(results) >= MANY)
        later = scores.after(over_s + 600)
        assert not later.flagged.any() and later.p99 < within_s


def runs(folder, seeds, text, **scenario):
    return [rough_run(folder / str(seed), text, seed=seed, **scenario) for seed in range(seeds)]


@needs_shared
@pytest.mark.parametrize(
    ("name", "hours"), [("wifi-relay", 0.5), *(pytest.param(each, 12, marks=SOAK) for each in MEASURED)]
)
def test_measured_links(tmp_path, name, hours):
    """The model was tuned on the first six hours, so the last six are scored apart."""
    whole = measured_delays(name)
    delays, least_s = whole[: int(hours * 3600)], np.percentile(whole, 0.1)
    text = direct(delay_ms=least_s * 1000, calibration_time="off")
    result = rough_run(tmp_path, text, delays={"A": delays.tolist()}, duration_s=len(delays))
    ways = [(result.scores(), 120), (decoded(result), 1800)]
    for scores, ahead_s in [(replayed(result), 120), *ways] if hours > 6 else ways:
        assert not scores.flagged.any()
        for part in (scores, scores.after(6 * 3600))[: 1 + (hours > 6)]:
            hull = np.percentile(np.abs(hull_errors(delays - least_s, part.at, ahead_s)), 99)
            print(
                f"from {part.at[0] / 3600:.0f} h, {ahead_s} s ahead, a plain hull's p99 {hull * 1e3:.2f} ms:", end=" "
            )
            assert_honest(part, many=hours > 6)
        assert part.p99 <= (hull if hours > 6 else 2 * hull)


@SEEDS
@pytest.mark.parametrize("thermometer", [True, False])
def test_a_crystal_that_swings_2_ppm_every_20_minutes(tmp_path, seeds, thermometer):
    trouble = {"swings": [Swing(8, 1200)], "condition": lambda *_: Condition(thermometer=thermometer)}
    results = runs(tmp_path, seeds, direct(), duration_s=2400 if seeds == 1 else 4800, **trouble)
    assert_good_both_ways(results, over_s=0, within_s=0.001 if thermometer else 0.0011)
    assert all(np.median(each.scores().stated) <= 0.004 for each in results)


@pytest.mark.parametrize(
    "cases",
    [
        [(615, 1)],
        pytest.param([(at, seed) for at in (600, 615, 900, 1500, 1810) for seed in range(3)], marks=SOAK),
    ],
)
def test_a_lasting_step(tmp_path, cases):
    text = SLOW if len(cases) == 1 else direct()
    results = [
        rough_run(tmp_path / f"{at}-{seed}", text, duration_s=at + 1300, seed=seed, reroutes=[Reroute("A", at, 100)])
        for at, seed in cases
    ]
    assert_good_both_ways(results, over_s=600, within_s=0.001)


@pytest.mark.parametrize("delays_s", [[90], pytest.param(range(90, 210, 10), marks=SOAK)])
def test_a_step_soon_after_a_restart(tmp_path, delays_s):
    def case(after_s):
        trouble = {"reboots": [Reboot("A", 300)], "reroutes": [Reroute("A", 300 + after_s, 100)]}
        return rough_run(tmp_path / str(after_s), SLOW, rate=20, duration_s=1500, seed=after_s, **trouble)

    results = [case(after_s) for after_s in delays_s]
    assert_good_both_ways(results, over_s=500, within_s=0.003)
    assert all(each.summary["stations"]["A"]["clock"]["drift_ppm"] == pytest.approx(20, abs=2) for each in results)


@SEEDS
@pytest.mark.parametrize(
    ("duplex", "over_s", "trouble"),
    [
        (True, 780, {"reroutes": [Reroute("A", 600, 300), Reroute("A", 780, -300)], "reboots": [Reboot("A", 720)]}),
        (False, 600, {"stalls": [Stall("A", 400, 2, drain=0.01)], "reboots": [Reboot("A", 520)]}),
        (False, 600, {"stalls": [Stall("A", 0, 60, drain=0.1)]}),
    ],
    ids=["a restart within a detour", "a restart within a slow drain", "a backlog at connection"],
)
def test_queues_and_detours(tmp_path, seeds, duplex, over_s, trouble):
    station = SLOW_STATION if seeds == 1 else {}
    results = runs(tmp_path, seeds, direct(duplex=duplex, **station), duration_s=over_s + 900, **trouble)
    assert_good_both_ways(results, over_s=over_s, within_s=0.001)
    assert not (results[0].out / "aside").exists()
    if duplex or seeds > 1:
        assert np.abs(replayed(results[0]).error).max() < 0.005


def test_after_a_one_way_restart_the_uncertainty_spans_the_routes_that_the_link_has_shown(tmp_path):
    """The link goes back to its first route while the station is down, which nothing can show."""
    trouble = {"reroutes": [Reroute("A", 300, 150), Reroute("A", 701, -150)], "reboots": [Reboot("A", 700)]}
    scores = rough_run(tmp_path, SLOW, rate=20, duration_s=1400, **trouble).scores().after(701)
    assert 0.14 < scores.stated.min() < 0.17 and not scores.silently_wrong.any() and not scores.flagged.any()


def test_a_station_that_is_heard_only_through_a_flush_has_no_sure_time(tmp_path):
    truth = noise(200)
    result = run(tmp_path, direct(), {"A": truth}, stalls=[Stall("A", 0, 300)])
    seisline("decode", tmp_path / "net.toml", result.out, "--out", tmp_path / "decoded")
    for out in (result.out, tmp_path / "decoded"):
        (path,) = out.glob("aside/delayed-*/*.00.SHZ.*")
        (trace,) = obspy.read(str(path))
        assert np.array_equal(trace.data, truth) and trace.stats.starttime > START and not records(out)
    assert ("", "aside") in faults(result.summary)


@pytest.mark.parametrize("text", [SLOW, two_levels("A", **SLOW_STATION)], ids=["direct", "behind"])
def test_a_restart_after_50_s_under_the_same_boot_number(tmp_path, text):
    result = rough_run(tmp_path, text, duration_s=700, reboots=[Reboot("A", 50, keeps_number=True)])
    taken = result.summary["simulation"]["stations"]["A"]["samples_sent"]
    assert 0 <= taken - sum(map(len, records(result.out))) < 30, "more are lost than the restart found unsent"
    assert_good_both_ways([result], over_s=50, within_s=0.001)
    assert result.summary["stations"]["A"]["reboots"] == 1


@pytest.mark.parametrize("settle_s", [2, 30])
def test_the_stated_error_holds_with_a_short_settle_time_and_live(tmp_path, settle_s):
    trouble = {"reroutes": [Reroute("A", 200, 80), Reroute("A", 500, -80)], "stalls": [Stall("A", 350, 2, drain=0.02)]}
    result = rough_run(tmp_path, f"{SLOW}[receiver]\nsettle_s = {settle_s}\n", rate=20, duration_s=700, **trouble)
    for scores in (result.scores(), result.live()):
        assert scores.covered >= 0.95 and not scores.silently_wrong.any() and not scores.after(480).flagged.any()


def test_decode_takes_the_speed_that_the_line_had_at_the_time(tmp_path):
    result = rough_run(tmp_path, direct(), duration_s=400)
    (tmp_path / "net.toml").write_text(direct(baud=9600))
    assert np.abs(decoded(result).error).max() < 0.001


def test_gnss_times_are_not_overruled_by_arrivals_that_stand_in_a_queue(tmp_path):
    result = rough_run(tmp_path, direct(clock="gnss"), duration_s=400, stalls=[Stall("A", 0, 60, drain=0.1)])
    assert result.scores().after(100).p99 < 50e-6 and not faults(result.summary)


@pytest.mark.parametrize(
    "seeds",
    [*ROUGHEST, *(pytest.param(range(n, n + 100), marks=SOAK) for n in range(50_000, 52_000, 100))],
    ids=str,
)
def test_no_record_is_wrong_without_saying_so_whatever_befalls_the_link(tmp_path, seeds):
    failed, all_scores = {}, []
    for seed in seeds:
        text, scenario, over_s = draw(seed)
        scores = rough_run(tmp_path / "draw", text, rate=20, **scenario).scores()
        shutil.rmtree(tmp_path / "draw")
        all_scores.append(scores)
        if scores.silently_wrong.any() or scores.after(over_s + 600).flagged.any():
            failed[seed] = str(scores)
    print(pooled(all_scores))
    assert not failed


class TestFlags:
    def simulate(self, folder, *flags):
        (folder / "net.toml").write_text(direct() + "[detection]\nenabled = false")
        return seisline("simulate", folder / "net.toml", "--out", folder / "out", "--duration", 100, "--json", *flags)

    def test_each_reaches_the_link(self, tmp_path):
        (tmp_path / "d.csv").write_bytes(b"\xef\xbb\xbfSecond;Delay (ms) \r\n0;70,0\r\n1; 70\r\n\r\n")
        flags = "--delays", f"a:{tmp_path / 'd.csv'}", "--reroute", "A:0:-5", "--stall", "A:30:20"
        assert self.simulate(tmp_path, *flags, "--temperature-swing", 10, "--start", START).exit_code == 0
        assert (records(tmp_path / "out")[0].times[0] - START.ns) / 1e6 == pytest.approx(70 - 5 - 50, abs=0.5)

    @pytest.mark.parametrize(
        ("flags", "cause"),
        [(("--stall", "A:5"), "LINK:START_S:LENGTH_S"), (("--reroute", "B:1:5"), "'B'"), (("--delays", "A:"), "FILE")],
    )
    def test_mistakes_are_named(self, tmp_path, flags, cause):
        result = self.simulate(tmp_path, *flags)
        assert result.exit_code == 2 and cause in result.stderr

    def test_a_bad_delay_is_named_by_its_line(self, tmp_path):
        (tmp_path / "d.csv").write_text("delay_ms\n50\n-3\n")
        assert "d.csv, line 3" in self.simulate(tmp_path, "--delays", f"A:{tmp_path / 'd.csv'}").stderr


def test_a_stall_at_the_end_of_a_run_loses_nothing(tmp_path):
    truth = noise(300)
    assert share_right(run(tmp_path, direct(), {"A": truth}, stalls=[Stall("A", 250, 400)]).out, truth) == 1
