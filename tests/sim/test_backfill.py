import json

import numpy as np
import obspy
import pytest

from networks import START, day_files, direct, noise, read, records, run, seisline, share_right, soak, two_levels
from seisline.data.series import Flag
from seisline.sim.recordings import shipped_earthquakes
from seisline.sim.scenario import Command, Outage, Reboot
from seisline.store.journal import read_journal
from seisline_fw.wire import messages
from seisline_fw.wire.wrap import COUNTER_MODULUS
from sim.rough import NO_EVENTS


@pytest.fixture(scope="module")
def recording():
    """A real earthquake, small enough for Mark II to hold exactly."""
    return np.tile(shipped_earthquakes(1)[0].data // 30, 2)[: 700 * 60]


def assert_one_trace_in_order(out, station="A"):
    for grid in (False, True):
        assert len(read(out, station, grid=grid)) == 1
        starts = [record.times[0] for record in records(out, station, grid=grid)]
        assert starts == sorted(starts)
    assert not (out / "aside").exists()


@pytest.mark.parametrize("text", [soak(direct(duplex=True)), two_levels("AB", duplex=True)])
def test_a_four_minute_outage_ends_with_every_sample_in_its_place(tmp_path, recording, text):
    link = "TOP" if "TOP" in text else "A"
    result = run(
        tmp_path, text, {"A": recording}, outages=[Outage(link, 200, 240)], first_counter=COUNTER_MODULUS - 18_000
    )
    for name in result.network.stations:
        assert share_right(result.out, recording, name) == 1
        assert_one_trace_in_order(result.out, name)
    on_grid = read(result.out, grid=True)[0]
    first = round((on_grid.stats.starttime - START) * 60)
    assert len(on_grid) >= len(recording) - 25
    assert (on_grid.data - recording[first : first + len(on_grid)]).std() < 0.03 * recording.std()
    stated = {round((record.times[0] - START.ns) / 1e9): record.uncertainty_s[0] for record in records(result.out)}
    assert max(error for time, error in stated.items() if 290 < time < 350) < 0.007


@pytest.mark.parametrize("text", [direct(duplex=True), soak(two_levels("AB", duplex=True))])
def test_bit_errors_on_a_duplex_link_end_with_every_sample(tmp_path, recording, text):
    result = run(tmp_path, text, {"A": recording}, ber=1e-4)
    assert share_right(result.out, recording) == 1
    assert_one_trace_in_order(result.out)


def test_an_outage_at_the_start_or_the_end_is_filled_too(tmp_path):
    truth = noise(200)
    result = run(tmp_path, direct(duplex=True), {"A": truth}, outages=[Outage("A", 0, 40), Outage("A", 180, 25)])
    assert share_right(result.out, truth) == 1


def test_what_memory_no_longer_holds_stays_a_gap_and_is_not_asked_for_for_ever(tmp_path):
    truth = noise(2200, 30)
    result = run(tmp_path, direct(duplex=True), {"A": truth}, outages=[Outage("A", 100, 1500)])
    assert 0.55 < share_right(result.out, truth) < 0.9
    assert not result._dispatcher.busy


def test_a_card_fills_an_outage_longer_than_the_clock_fits_memory(tmp_path):
    truth, text = noise(3600, rate=20), direct(duplex=True, card=True, profile="hires", rate=20)
    result = run(tmp_path, text + NO_EVENTS, {"A": truth}, rate=20, outages=[Outage("A", 300, 3000)])
    assert share_right(result.out, truth, rate=20) == 1
    assert_one_trace_in_order(result.out)


def test_a_card_gives_the_end_of_an_earlier_boot_and_a_boot_never_heard_is_kept_untimed(tmp_path):
    truth = noise(400)
    reboots = [Reboot("A", 150), Reboot("A", 200)]
    result = run(
        tmp_path, direct(duplex=True, card=True), {"A": truth}, outages=[Outage("A", 100, 150)], reboots=reboots
    )
    assert share_right(result.out, truth) > (400 - 55) / 400
    (untimed,) = (result.out / "aside").glob("untimed-*/*")
    (trace,) = obspy.read(str(untimed))
    assert np.array_equal(trace.data, truth[152 * 60 : 152 * 60 + len(trace)]) and len(trace) >= 46 * 60
    assert trace.stats.starttime == obspy.UTCDateTime(0)


def test_import_fills_a_one_way_stations_outage_once(tmp_path):
    truth = noise(700)
    result = run(tmp_path, direct(card=True), {"A": truth}, outages=[Outage("A", 100, 500)])
    assert share_right(result.out, truth) < 0.35
    arguments = ("import", tmp_path / "net.toml", result.out / "cards", "--out", result.out, "--json")
    assert json.loads(seisline(*arguments).stdout)["samples_added"]["A"] > 29_000
    assert json.loads(seisline(*arguments).stdout)["samples_added"] == {}
    assert share_right(result.out, truth) == 1
    assert_one_trace_in_order(result.out)
    seisline("decode", tmp_path / "net.toml", result.out, "--out", tmp_path / "again")
    assert share_right(tmp_path / "again", truth) == 1


@pytest.fixture(scope="module")
def two_receivers(tmp_path_factory):
    """Each misses another minute."""
    truth = noise(400)
    text = direct("AB").replace('uplink = "b"', 'uplink = "b"\nformat = "words"')
    cuts = [[Outage(name, start, 60) for name in "AB"] for start in (100, 250)]
    return truth, [run(tmp_path_factory.mktemp("receiver"), text, {"A": truth}, outages=cut).out for cut in cuts]


@pytest.mark.parametrize("part", ["", "archive"])
def test_merge_joins_two_receivers_with_no_duplicates(tmp_path, two_receivers, part):
    truth, outs = two_receivers
    assert seisline("merge", *(out / part for out in outs), "--out", tmp_path / "both").exit_code == 0
    assert share_right(tmp_path / "both", truth, "A") == 1
    assert share_right(tmp_path / "both", truth, "B") == 1 - 1 / len(truth)
    assert len(read(tmp_path / "both", grid=True)) == 1 and day_files(tmp_path / "both", "A", "SH", "*")


def test_commands_pass_two_concentrators_and_noise_happen_once_and_are_logged(tmp_path):
    orders = [
        Command(30, "A", messages.CALIBRATE, (messages.SINE, 5000, 2000, 600)),
        Command(70, "A", messages.SET_GAIN, (3,)),
        Command(110, "A", messages.REBOOT),
    ]
    result = run(tmp_path, two_levels("AB", duplex=True), {"A": noise(180, 100)}, orders=orders, ber=5e-5)
    assert [outcome for _, outcome in result.results] == ["done"] * 3
    assert sum(len(record) for record in records(result.out) if record.flags[0] & Flag.CALIBRATION) == 600
    fixed = read(result.out).slice(START + 100, START + 108)
    assert fixed and not any((trace.data % 64).any() for trace in fixed)
    assert [(each["reboots"], each["reset_cause"]) for each in result.summary["stations"].values()] == [
        (1, "command"),
        (0, "power"),
    ]
    assert sum(notice.kind == "command" for notice in read_journal(result.out, 0, 2**62)) == 3


def test_a_command_to_a_one_way_station_is_refused_with_the_reason(tmp_path):
    result = run(tmp_path, direct(), {"A": noise(5)}, orders=[Command(1, "A", messages.REBOOT)])
    assert "no return path" in result.results[0][1]


@pytest.mark.soak
@pytest.mark.timeout(3000)
def test_a_card_fills_an_outage_of_67_hours(tmp_path):
    hour, truth = 3600, shipped_earthquakes(1)[0].data[: 200 * 60] // 10
    result = run(
        tmp_path,
        direct(duplex=True, card=True, calibration_time="off"),
        {"A": truth},
        duration_s=120 * hour,
        outages=[Outage("A", hour, 67 * hour)],
    )
    assert share_right(result.out, np.resize(truth, 120 * hour * 60)) == 1
    boot = result.pipeline.receiver.boots._register.current["A"]
    print(
        f"caught up {(boot.ticks.stored_heard - boot.counter.first_heard) / hour - 68:.1f} h after the link came back"
    )
