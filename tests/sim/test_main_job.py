"""Ground motion to archive, read back by ObsPy."""

import numpy as np
import obspy
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from obspy.io.mseed.util import get_flags

from networks import (
    START,
    day_files,
    direct,
    faults,
    full_scale_noise,
    noise,
    placed,
    read,
    records,
    run,
    seisline,
    share_right,
    soak,
    table,
    two_levels,
)
from seisline.data.series import Flag
from seisline.sim.scenario import Outage, Reboot
from seisline_fw.wire.wrap import COUNTER_MODULUS


def rising_to(peak, seconds=60):
    return np.rint(np.geomspace(1, peak, seconds * 60) * np.sin(np.arange(seconds * 60) * 1.1)).astype(np.int32)


def test_mark2_is_exact_to_2047_and_within_half_a_step_to_full_scale(tmp_path):
    truth = rising_to(131_008)
    result = run(tmp_path, direct(), {"A": truth})
    (trace,) = read(result.out)
    assert (trace.id, trace.stats.sampling_rate, trace.stats.mseed.encoding) == ("XX.A.00.SHZ", 60, "STEIM2")
    assert abs(trace.stats.starttime - START) < 0.005
    assert (np.abs(trace.data - truth) <= 4 ** np.searchsorted([2047, 8188, 32_752], np.abs(truth)) // 2).all()
    assert result.summary["stations"]["A"]["gains_used"] == [64, 16, 4, 1]
    assert (
        day_files(result.out, grid=True)[0].relative_to(result.out).as_posix()
        == "archive/2024/XX/A/SHZ.D/XX.A.00.SHZ.D.2024.065"
    )


@pytest.mark.parametrize(("profile", "full"), [("mark1", 32_640), ("mark2", 131_008)])
def test_only_the_record_with_a_sample_beyond_full_scale_is_flagged(tmp_path, profile, full):
    truth = rising_to(full)
    truth[1000] = 2 * full
    result = run(tmp_path, direct(profile=profile), {"A": truth})
    assert get_flags(str(day_files(result.out)[0]))["data_quality_flags_counts"]["digitizer_clipping"] == 1
    assert result.summary["stations"]["A"]["samples_clipped"] == 1
    assert placed(result.out, len(truth))[1000] == full


def test_eight_stations_at_their_worst_and_100_ppm_fast_lose_nothing_in_two_levels(tmp_path):
    signals = {name: full_scale_noise(300, seed) for seed, name in enumerate("ABCDEFGH")}
    summary = run(tmp_path, two_levels(), signals, drift_ppm=100).summary
    truth = summary["simulation"]
    for name, station in summary["stations"].items():
        assert station["samples_received"] == truth["stations"][name]["samples_sent"] == 18_002
        assert 0.95 < truth["link_loads"][name] <= 0.97
    for concentrator in summary["concentrators"].values():
        assert concentrator["health"]["dropped_frames"] == 0
        assert concentrator["health"]["queue_peak_percent"] < 50


@pytest.mark.parametrize(("ber", "least"), [soak(1e-5, 0.99), (1e-4, 0.85), (1e-3, 0.02)])
def test_bit_errors_leave_gaps_but_no_wrong_or_misplaced_sample(tmp_path, ber, least):
    signals = {"A": noise(300), "B": full_scale_noise(300) * (np.arange(18_000) % 6000 < 600)}
    result = run(tmp_path, two_levels("AB"), signals, ber=ber)
    assert least < share_right(result.out, signals["A"], "A") <= 1
    assert share_right(result.out, signals["B"], "B") < 1 or ber < 1e-3


def test_the_counters_wrap_and_the_year_end_lose_nothing(tmp_path):
    start, truth = obspy.UTCDateTime(2024, 12, 31, 23, 58, 30), noise(200)
    result = run(tmp_path, two_levels("A"), {"A": truth}, start=start, first_counter=COUNTER_MODULUS - 100)
    assert share_right(result.out, truth, start=start) == 1
    assert [path.name[-8:] for path in day_files(result.out)] == ["2024.366", "2025.001"]
    assert read(result.out)[0].stats.endtime < obspy.UTCDateTime(2025, 1, 1) <= read(result.out)[1].stats.starttime


def test_reboots_leave_gaps_and_are_reported_with_their_cause(tmp_path):
    truth = noise(300)
    result = run(tmp_path, two_levels("AB"), {"A": truth, "B": truth}, reboots=[Reboot("A", 100), Reboot("TOP", 200)])
    assert 0.95 < share_right(result.out, truth, "A") < share_right(result.out, truth, "B") == 1
    stations = result.summary["stations"]
    assert [(each["reboots"], each["reset_cause"]) for each in stations.values()] == [(1, "watchdog"), (0, "power")]
    assert result.summary["concentrators"]["TOP"]["reboots"] == 1
    assert not faults(result.summary)


def test_an_outage_of_a_one_way_link_with_no_repair_is_a_gap_of_its_length(tmp_path):
    truth = noise(200)
    result = run(tmp_path, direct(prefer="latency"), {"A": truth}, outages=[Outage("A", 60, 40)])
    assert 0.78 < share_right(result.out, truth) < 0.81
    assert result.summary["stations"]["A"]["gaps"] == 1


@pytest.mark.parametrize("keys", [{}, {"duplex": True}, {"clock": "gnss"}, {"format": "words"}])
def test_the_daily_pulse_is_240_flagged_samples_at_its_time(tmp_path, keys):
    result = run(tmp_path, direct(calibration_time="12:00:40", **keys), {"A": np.zeros(4200, np.int32)})
    marked = [record for record in records(result.out) if record.flags[0] & Flag.CALIBRATION]
    assert sum(map(len, marked)) == 240
    assert abs(marked[0].times[0] - (START + 40).ns) < 0.02e9
    samples = placed(result.out, 4200)
    assert not samples[1:2390].any() and np.abs(samples[2400:2640]).max() > 100


def test_decode_rebuilds_the_same_samples_at_times_within_their_uncertainty(tmp_path):
    text = two_levels("AB")
    first = run(
        tmp_path, text, {"A": noise(400), "B": noise(400, 300)}, drift_ppm=50, ber=2e-5, reboots=[Reboot("B", 90)]
    )
    capture = first.out / "capture"
    again = tmp_path / "again"
    assert seisline("decode", tmp_path / "net.toml", capture, *capture.iterdir(), "--out", again).exit_code == 0
    for name in "AB":
        live, rebuilt = (
            [
                np.concatenate([getattr(r, part) for r in records(out, name)])
                for part in ("samples", "times", "uncertainty_s")
            ]
            for out in (first.out, again)
        )
        assert np.array_equal(live[0], rebuilt[0])
        # Within a record, times run at the nominal rate.
        assert (np.abs(live[1] - rebuilt[1]) / 1e9 <= live[2] + rebuilt[2] + 12 * 50e-6).all()


class TestIdentity:
    SIGNALS = {"A": noise(90, seed=1), "B": noise(90, seed=2)}  # noqa: RUF012

    def doubtful(self, out, station):
        return {bool(record.flags[0] & Flag.DOUBTFUL_TIME) for record in records(out, station)}

    def test_swapped_lines_keep_each_stations_data_under_its_own_id_with_doubtful_time(self, tmp_path):
        result = run(tmp_path, direct("AB"), self.SIGNALS, rebuilt={"A": {"id": 2}, "B": {"id": 1}})
        assert faults(result.summary) == {("A", "wrong-line"), ("B", "wrong-line")}
        assert share_right(result.out, self.SIGNALS["A"], "B") == share_right(result.out, self.SIGNALS["B"], "A") == 1
        assert self.doubtful(result.out, "A") == self.doubtful(result.out, "B") == {True}

    def test_stations_on_each_others_concentrators_are_doubtful_too(self, tmp_path):
        result = run(tmp_path, two_levels("AB"), self.SIGNALS, rebuilt={"A": {"id": 2}, "B": {"id": 1}})
        assert faults(result.summary) == {("A", "wrong-line"), ("B", "wrong-line")}
        assert self.doubtful(result.out, "A") == {True}

    @pytest.mark.parametrize("impostor", "AB")
    @pytest.mark.parametrize("text", [direct("AB"), two_levels("AB"), two_levels("AB", uplink="LEFT")])
    def test_a_second_station_with_one_id_is_reported_and_kept_aside(self, tmp_path, text, impostor):
        real = "AB".replace(impostor, "")
        result = run(tmp_path, text, self.SIGNALS, rebuilt={impostor: {"id": " AB".index(real)}})
        assert (real, "duplicate-id") in faults(result.summary)
        assert share_right(result.out, self.SIGNALS[real], real) == 1
        assert self.doubtful(result.out, real) == {False} and not day_files(result.out, impostor)
        (aside,) = (result.out / "aside").glob("duplicate-id-*/*")
        assert np.array_equal(obspy.read(str(aside))[0].data, self.SIGNALS[impostor])

    def test_an_id_that_is_not_in_the_file_is_reported_and_kept_aside(self, tmp_path):
        result = run(tmp_path, direct(), self.SIGNALS, rebuilt={"A": {"id": 77}})
        assert ("a", "unknown-id") in faults(result.summary) and not day_files(result.out)
        (aside,) = (result.out / "aside").glob("unknown-id-77-*/*")
        assert np.array_equal(obspy.read(str(aside))[0].data, self.SIGNALS["A"])

    def test_a_board_built_from_other_settings_is_noticed(self, tmp_path):
        stations = run(tmp_path, direct("AB"), self.SIGNALS, rebuilt={"A": {"settings": 5}}).summary["stations"]
        assert [station["settings_match"] for station in stations.values()] == [False, True]


def test_a_station_slower_than_its_concentrators_other_inputs_shares_the_trunk(tmp_path):
    text = table("lines.t", port="x") + table("concentrators.C", uplink="t", baud=9600)
    text += table("stations.A", id=1, uplink="C", baud=9600) + table("stations.B", id=2, uplink="C", profile="backpack")
    truth = full_scale_noise(60)
    result = run(tmp_path, text, {"A": truth, "B": truth})
    assert share_right(result.out, truth, "A") == share_right(result.out, truth, "B") == 1


@pytest.mark.parametrize("seed", [0, soak(1), soak(2)])
def test_a_short_run_on_very_noisy_links_is_exact_and_says_how_rough_its_times_are(tmp_path, seed):
    """Few frames are fast on three busy hops. A time can be a sample out, so a record is found by its samples."""
    truth = noise(75)
    result = run(tmp_path, two_levels(), {"X": truth}, ber=1e-3, seed=seed)
    for name in result.network.stations:
        parts = records(result.out, name)
        assert sum(map(len, parts)) > 0.5 * len(truth)
        for part in parts:
            (first,) = np.flatnonzero((sliding_window_view(truth, len(part)) == part.samples).all(axis=1))
            error_s = abs((part.times[0] - START.ns) / 1e9 - first / 60)
            assert error_s < min(1.25 * part.uncertainty_s[0], 2 / 60)
