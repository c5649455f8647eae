"""A card is dated by its own time or by the evidence, and never by a guess."""

import json
import shutil

import numpy as np
import obspy
import pytest

from networks import START, direct, noise, read, records, run, seisline, share_right
from receive.listening import DAY_S, START_NS, WRAP_S, Host, census, frame_of, ground
from seisline.app.cards import import_card
from seisline.data.series import Flag
from seisline.settings.load import parse_network
from seisline.sim.scenario import Condition, Outage
from seisline.utc import SECOND
from seisline_fw.wire.wrap import COUNTER_MODULUS


def imported(result, out):
    return json.loads(
        seisline("import", result.out.parent / "net.toml", result.out / "cards", "--out", out, "--json").stdout
    )


@pytest.mark.parametrize("weeks_behind", [0, 1024])
def test_a_station_with_gnss_and_no_link_is_a_recorder(tmp_path, weeks_behind):
    truth, out = noise(400), tmp_path / "laptop"
    options = {"outages": [Outage("A", 0, 1000)], "first_counter": COUNTER_MODULUS - 200 * 60}
    options["condition"] = lambda *_: Condition(weeks_behind=weeks_behind)
    result = run(tmp_path, direct(card=True, clock="gnss"), {"A": truth}, **options)
    assert imported(result, out) | {"frames": 0} == {
        **dict.fromkeys(("frames", "damaged_frames", "undated_frames"), 0),
        **{"queued": False, "samples_added": {"A": len(truth)}, "faults": []},
    }
    assert imported(result, out)["samples_added"] == {}
    assert share_right(out, truth) == 1 and len(read(out, grid=True)) == 1
    last = records(out)[-1]
    assert (
        last.flags[0] & Flag.CLOCK_LOCKED and abs(last.times[-1] - START.ns - (len(truth) - 1) * SECOND / 60) < 50_000
    )
    shutil.rmtree(out / "raw")
    assert seisline("repair", out).exit_code == 0 and share_right(out, truth) == 1


def test_the_hosts_time_is_on_the_card_of_a_station_with_a_return_path(tmp_path):
    truth = noise(400)
    result = run(tmp_path, direct(card=True, duplex=True), {"A": truth})
    assert not imported(result, tmp_path / "laptop")["undated_frames"]
    parts = records(tmp_path / "laptop")
    assert np.array_equal(np.concatenate([each.samples for each in parts]), truth)
    first = 0
    for part in parts:
        assert abs(part.times[0] - START.ns - first * SECOND / 60) / SECOND < part.uncertainty_s[0] < 0.1
        first += len(part)


def test_a_card_with_no_time_goes_aside_in_a_new_folder(tmp_path):
    truth = noise(100)
    answer = imported(run(tmp_path, direct(card=True), {"A": truth}), tmp_path / "laptop")
    assert answer["undated_frames"] == answer["frames"] and not read(tmp_path / "laptop")
    assert np.array_equal(obspy.read(tmp_path / "laptop/aside/untimed-*/*").merge()[0].data, truth)


def old_card(folder, first, end):
    """As releases 1 and 2 wrote it."""
    folder.mkdir()
    (folder / f"00000000-0007-{first * 60 % COUNTER_MODULUS:09d}.sl1").write_bytes(
        b"".join(map(frame_of, range(first, end)))
    )
    return folder


def heard(out, *periods):
    host = Host(out)
    for period in periods:
        host.read_clock(period[0])
        host.listen(*period)
    host.receiver.close()


def take(card, out, day):
    return import_card(parse_network(direct()), card, out, START_NS + day * DAY_S * SECOND)


def test_an_outage_of_30_days_ago_is_not_filed_in_the_future(tmp_path):
    out, later, wrapped = tmp_path / "out", 30 * DAY_S, WRAP_S + 400
    heard(out, (0, 200), (600, 800), (later, later + 200))
    assert take(old_card(tmp_path / "card", 300, 500), out, 30)["samples_added"] == {"A": 200 * 60}
    heard(out, (wrapped - 200, wrapped + 200))
    assert census(out, 300, 500) == (200 * 60, 0, 0) and census(out, wrapped - 200, wrapped + 200) == (400 * 60, 0, 0)


@pytest.mark.parametrize("day", [0, 1])
def test_of_two_possible_dates_the_samples_choose_or_else_none_is_taken(tmp_path, day):
    out, shift = tmp_path / "out", day * WRAP_S
    heard(out, (0, 200), (600, 800), (WRAP_S, WRAP_S + 200), (WRAP_S + 600, WRAP_S + 800))
    assert take(old_card(tmp_path / "unsure", shift + 300, shift + 400), out, 60)["undated_frames"] == 100
    assert census(out, 300, 400) == census(out, WRAP_S + 300, WRAP_S + 400) == (0, 0, 0)
    (aside,) = obspy.read(out / "aside/untimed-*/*").merge()
    assert np.array_equal(aside.data[:60], ground(shift + 300))
    assert not take(old_card(tmp_path / "sure", shift + 190, shift + 400), out, 60)["undated_frames"]
    assert census(out, shift, shift + 400) == (400 * 60, 0, 0)
