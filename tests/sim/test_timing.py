import numpy as np
import obspy
import pytest
from obspy.io.mseed.util import get_flags

from networks import (
    SLOW_STATION,
    START,
    day_files,
    direct,
    faults,
    noise,
    read,
    records,
    run,
    seisline,
    share_right,
    soak,
    two_levels,
)
from seisline.data.series import Flag
from seisline.sim.scenario import Condition, Outage, Reboot, Reroute, Swing
from seisline.store.journal import read_journal
from seisline.utc import SECOND

QUIET = {"A": noise(60)}


def worst_ms(result):
    return max(station["timing_error_p99_ms"] for station in result.summary["simulation"]["stations"].values())


def errors_ms(out, drift_ppm, after_s=0):
    """Of a record's time, for an archive with no gaps."""
    parts = records(out)
    firsts = np.cumsum([0, *map(len, parts)])[:-1] / 60 / (1 + drift_ppm * 1e-6)
    return np.array(
        [
            (part.times[0] - START.ns) / 1e6 - first * 1000
            for part, first in zip(parts, firsts, strict=True)
            if first >= after_s
        ]
    )


def doubtful(out):
    return {bool(record.flags[0] & Flag.DOUBTFUL_TIME) for record in records(out)}


@pytest.mark.parametrize("text", [direct(), two_levels("AB")])
@pytest.mark.parametrize("trouble", [soak({}), {"spike_share": 0.02, "port_batch_ms": 16}])
def test_one_way_times_are_within_a_millisecond(tmp_path, text, trouble):
    result = run(tmp_path, text, QUIET, duration_s=600, drift_ppm=-100, swings=[Swing(20)], **trouble)
    assert worst_ms(result) < 1
    assert result.summary["stations"]["A"]["clock"]["drift_ppm"] == pytest.approx(-100, abs=7)


def test_the_clock_is_followed_through_outages_and_reboots(tmp_path):
    trouble = {"outages": [Outage("LEFT", 400, 100)], "reboots": [Reboot("B", 350), Reboot("TOP", 600)]}
    text = two_levels("AB", **SLOW_STATION)
    assert worst_ms(run(tmp_path, text, QUIET, duration_s=900, drift_ppm=100, **trouble)) < 2


@pytest.mark.parametrize(
    ("text", "link", "change_ms"),
    [
        (direct(**SLOW_STATION), "A", -25),
        (two_levels("A", **SLOW_STATION), "LEFT", 25),
        soak(direct(), "A", 25),
        soak(two_levels("A"), "LEFT", -25),
    ],
)
def test_a_changed_route_is_measured_taken_out_and_reported(tmp_path, text, link, change_ms):
    result = run(tmp_path, text, QUIET, duration_s=1000, drift_ppm=50, reroutes=[Reroute(link, 500, change_ms)])
    assert worst_ms(result) < 2
    (notice,) = [notice for notice in read_journal(result.out, 0, 2**62) if notice.kind == "route"]
    assert (notice.node, notice.details["shift_s"] * 1000) == (link, pytest.approx(change_ms, abs=2))


@pytest.mark.parametrize("text", [direct(duplex=True), two_levels("A", duplex=True)])
def test_two_way_exchange_needs_no_configured_delay(tmp_path, text):
    result = run(tmp_path, text, QUIET, duration_s=500, drift_ppm=50, hide_delays=True)
    summary = result.summary
    assert np.abs(errors_ms(result.out, 50)).max() < 2
    assert summary["stations"]["A"]["clock"]["source"] == "two-way"
    assert summary["stations"]["A"]["clock"]["measured_delay_ms"] == pytest.approx(50, abs=1)


def test_the_archive_is_the_signal_on_the_utc_grid_to_a_thousandth(tmp_path):
    def ground(seconds):
        return sum(2e6 * np.sin(2 * np.pi * hz * seconds) for hz in (0.3, 9.1, 23.9))

    text = direct(profile="hires", rate=60, jitter_ms=0)
    result = run(tmp_path, text, {"A": ground(np.arange(24_000) / 60)}, drift_ppm=90, outages=[Outage("A", 200, 5)])
    traces = read(result.out, grid=True)
    assert len(traces) == 2 and sum(map(len, traces)) == pytest.approx(sum(map(len, read(result.out))) - 46, abs=4)
    for trace in traces:
        offset = trace.stats.starttime - START
        assert offset * 60 == pytest.approx(round(offset * 60), abs=1e-3)
        seconds = (round(offset * 60) + np.arange(len(trace))[100:-100]) / 60
        for hz in (0.3, 9.1, 23.9):
            gain = (
                2j * np.mean(trace.data[100:-100] * np.hanning(len(seconds)) * np.exp(-2j * np.pi * hz * seconds)) / 1e6
            )
            assert abs(gain) == pytest.approx(1, abs=0.001)
            assert abs(np.angle(gain)) / (2 * np.pi * hz) < 150e-6


@pytest.mark.parametrize("hours", [0.5, pytest.param(24, marks=[pytest.mark.soak, pytest.mark.timeout(1200)])])
def test_the_last_sample_of_a_long_trace_is_as_well_timed_as_the_first(tmp_path, hours):
    start = obspy.UTCDateTime(2024, 3, 5)
    wave = 1000 * np.sin(2 * np.pi * np.arange(round(hours * 216_000)) / 60)
    result = run(tmp_path, direct(calibration_time="off"), {"A": wave}, start=start, drift_ppm=73)
    (trace,) = obspy.read(str(result.out / "archive/*/*/A/SHZ.D/*.065"))
    turned = trace.data * np.exp(-2j * np.pi * (trace.times() + (trace.stats.starttime - start)))
    for part in (turned[:600], turned[-600:]):
        assert abs(np.angle(1j * part.mean())) / (2 * np.pi) < 0.001


class TestGnss:
    TEXT = direct(clock="gnss")

    def test_sampling_is_steered_onto_the_utc_grid(self, tmp_path):
        result = run(tmp_path, self.TEXT, QUIET, start=START + 0.007, duration_s=420, drift_ppm=100, swings=[Swing(20)])
        assert worst_ms(result) < 0.05
        assert all(
            abs((int(r.times[0]) * 60 + SECOND // 2) % SECOND - SECOND // 2) < 60_000 for r in records(result.out)[8:]
        )
        (taken,), (archived,) = read(result.out), read(result.out, grid=True)
        assert np.array_equal(taken.data[-18_000:], archived.data[-18_000:])
        assert result.summary["stations"]["A"]["clock"]["source"] == "gnss"

    def test_holdover_keeps_time_and_states_a_growing_uncertainty(self, tmp_path):
        def condition(station, seconds):
            return Condition(sky=seconds < 200)

        result = run(tmp_path, self.TEXT, QUIET, duration_s=900, drift_ppm=100, swings=[Swing(20)], condition=condition)
        assert worst_ms(result) < 0.3
        assert records(result.out)[-1].uncertainty_s[0] > 4 * records(result.out)[15].uncertainty_s[0]

    def test_sentences_that_are_late_for_a_while_move_nothing(self, tmp_path):
        def condition(station, seconds):
            return Condition(sentence_delay_s=1.1 if 320 < seconds < 323 else 0.97 if 340 < seconds < 360 else 0.2)

        result = run(tmp_path, self.TEXT, QUIET, duration_s=400, drift_ppm=30, condition=condition)
        assert worst_ms(result) < 0.05 and not faults(result.summary)

    def test_a_whole_second_from_the_arrivals_raises_an_alarm_and_is_flagged(self, tmp_path):
        truth = noise(300)
        result = run(tmp_path, self.TEXT, {"A": truth}, condition=lambda *_: Condition(sentence_delay_s=1.2))
        assert "gnss-disagrees" in {alarm["kind"] for alarm in result.summary["alarms"]}
        assert doubtful(result.out) == {True} and abs(read(result.out)[0].stats.starttime - START) < 0.003

    def test_a_receiver_past_its_week_rollover_gives_the_right_date(self, tmp_path):
        result = run(tmp_path, self.TEXT, QUIET, condition=lambda *_: Condition(weeks_behind=1024))
        assert abs(read(result.out)[0].stats.starttime - START) < 0.003 and doubtful(result.out) == {False}

    @pytest.mark.parametrize(("weeks", "from_s"), [(0, 0), soak(1, 0), (300, 0), (1, 60)])
    @pytest.mark.parametrize("host_reads", ["rightly", "1970", "rightly, synchronised"])
    def test_a_wrong_date_is_put_right_and_flagged_by_the_other_clocks(self, tmp_path, weeks, from_s, host_reads):
        def condition(station, seconds):
            return Condition(weeks_behind=weeks * (station.name == "A" and seconds >= from_s))

        def clock(seconds, utc_ns):
            return round(seconds * SECOND) if host_reads == "1970" else utc_ns, "synchronised" in host_reads

        start, text = obspy.UTCDateTime(2026, 12, 1, 12), direct("ABC" if host_reads == "1970" else "A", clock="gnss")
        result = run(tmp_path, text, QUIET, start=start, duration_s=100, condition=condition, host_clock=clock)
        parts = records(result.out)
        assert sum(map(len, parts)) > 5900 and all(
            -1 < part.times[0] / SECOND - start.timestamp < 101 for part in parts
        )
        assert bool(parts[-1].flags[0] & Flag.DOUBTFUL_TIME) == bool(weeks)
        assert (("A", "gnss-disagrees") in faults(result.summary)) == bool(weeks)
        assert result.summary["stations"]["A"]["clock"]["doubtful"] == bool(weeks)
        assert not any(part.flags[0] & Flag.DOUBTFUL_TIME for part in records(result.out, "B"))


class TestHostClock:
    TRUTH = noise(500)

    def test_a_clock_that_is_set_soon_after_the_start_misplaces_nothing(self, tmp_path):
        result = run(
            tmp_path,
            direct(),
            {"A": self.TRUTH},
            host_clock=lambda s, utc: (utc, True) if s > 90 else (round(s * SECOND), False),
        )
        assert share_right(result.out, self.TRUTH) == 1 and doubtful(result.out) == {False}

    @pytest.mark.parametrize("wrong_by_s", [-1.7e9, soak(86_400 * 400), 86_400 * 500 + 30])
    def test_a_clock_that_is_set_late_is_flagged_loses_nothing_and_is_repaired_by_decode(self, tmp_path, wrong_by_s):
        def clock(seconds, utc_ns):
            return (utc_ns, True) if seconds > 300 else (utc_ns + round(wrong_by_s * SECOND), False)

        result = run(tmp_path, direct(), {"A": self.TRUTH}, host_clock=clock)
        paths = [*day_files(result.out), *(result.out / "aside").glob("*/*.00.*")]
        assert sum(len(trace) for path in paths for trace in obspy.read(str(path))) == len(self.TRUTH)
        for record in records(result.out):
            assert bool(record.flags[0] & Flag.DOUBTFUL_TIME) == (abs(record.times[0] - START.ns) > 600 * SECOND)
        seisline("decode", tmp_path / "net.toml", result.out, "--out", tmp_path / "again")
        assert share_right(tmp_path / "again", self.TRUTH) == 1

    def test_a_clock_that_somebody_sets_wrong_is_not_followed(self, tmp_path):
        result = run(
            tmp_path,
            direct(),
            {"A": self.TRUTH},
            host_clock=lambda s, utc: (utc - 40 * SECOND, False) if s > 200 else (utc, True),
        )
        assert share_right(result.out, self.TRUTH) == 1
        assert "host-clock" in {alarm["kind"] for alarm in result.summary["alarms"]}

    def test_a_step_between_two_clocks_that_claim_to_be_right_doubles_and_loses_nothing(self, tmp_path):
        result = run(
            tmp_path, direct(), {"A": self.TRUTH}, host_clock=lambda s, utc: (utc + 20 * SECOND * (s < 250), True)
        )
        aside = sum(
            len(trace) for path in (result.out / "aside").glob("overlap/*.00.*") for trace in obspy.read(str(path))
        )
        assert sum(map(len, read(result.out))) + aside == len(self.TRUTH) and aside >= 1200
        assert all(gap[6] > -0.02 for gap in read(result.out).get_gaps())

    def test_a_leap_second_is_flagged_and_its_samples_stay_in_the_old_day(self, tmp_path):
        start = obspy.UTCDateTime(2016, 12, 31, 23, 56, 0.005)
        result = run(
            tmp_path,
            direct(),
            {"A": self.TRUTH},
            start=start,
            host_clock=lambda s, utc: (utc - SECOND * (s >= 240), True),
        )
        old, new = (obspy.read(str(path)) for path in day_files(result.out))
        assert np.array_equal(np.concatenate([trace.data for trace in old + new]), self.TRUTH)
        assert [sum(map(len, old)), len(new)] == [241 * 60, 1]
        assert abs(new[0].stats.starttime - obspy.UTCDateTime(2017, 1, 1, 0, 0, 0.005)) < 0.002
        assert get_flags(str(day_files(result.out)[0]))["activity_flags_counts"]["positive_leap"] >= 1
        assert doubtful(result.out) == {False} and not (result.out / "aside").exists()
