"""Earthquakes are located as the samples come, one to a folder."""

import json
import shutil
from dataclasses import replace

import obspy
import pytest

from events.quakes import blocks, deliver, ground, miss_km, origin_at, placed_network, run, seconds, shaken
from seisline.data.catalogue import EventFolder, list_events
from seisline.data.event import Earthquake
from seisline.data.miniseed import pack_file
from seisline.data.series import UNKNOWN_ERROR_S, Flag, gather
from seisline.data.sites import Setup
from seisline.events.detector import EventDetector

TRUTHS = [origin_at(30), origin_at(45, -4, 3), origin_at(60, 5, 5, 4)]
SWARM = shaken(110, *zip(TRUTHS, (200, 2000, 300), strict=True))


def receive(out, channels, settings=""):
    detector = EventDetector(placed_network(settings), out)
    deliver(detector, *channels)
    detector.close()
    assert not detector.faults()
    return list_events(out)


def assert_found(events, truths):
    assert [miss_km(event.earthquake.origin, truth) < 0.5 for event, truth in zip(events, truths, strict=True)] == [
        True
    ] * len(truths)


def test_times_whose_error_is_unknown_still_give_earthquakes_with_wider_errors(tmp_path):
    known = list(shaken(70, (TRUTHS[0], 1000)).values())
    marks = {"uncertainty_s": UNKNOWN_ERROR_S, "flags": Flag.DOUBTFUL_TIME}
    unknown = [[replace(block, **marks) for block in channel] for channel in known]
    (sure,), (unsure,) = receive(tmp_path / "known", known), receive(tmp_path / "unknown", unknown)
    assert miss_km(unsure.earthquake.origin, TRUTHS[0]) < 1 and unsure.earthquake.magnitude
    assert unsure.earthquake.origin.major_km > 2 * sure.earthquake.origin.major_km
    assert {pick.weight for pick in unsure.earthquake.picks if pick.phase == "P"} == {3}


def test_the_hosts_error_is_in_the_origins_time_and_not_in_the_weights(tmp_path):
    known = list(shaken(70, (TRUTHS[0], 1000)).values())
    adrift = [[replace(block, uncertainty_s=1.0) for block in channel] for channel in known]
    (sure,), (unsure,) = receive(tmp_path / "known", known), receive(tmp_path / "adrift", adrift)
    assert [pick.weight for pick in unsure.earthquake.picks] == [pick.weight for pick in sure.earthquake.picks]
    assert unsure.earthquake.origin.major_km == pytest.approx(sure.earthquake.origin.major_km, rel=0.05)
    assert unsure.earthquake.origin.time_error_s >= 0.5 > sure.earthquake.origin.time_error_s


def test_each_earthquake_has_its_own_folder_samples_and_sizes(tmp_path):
    events = receive(tmp_path, SWARM.values())
    assert_found(events, TRUTHS)
    small, large, _ = ({each.type: each.value for each in event.earthquake.magnitudes} for event in events)
    assert large["ML"] - small["ML"] == pytest.approx(1, abs=0.2) and large["Md"] > small["Md"]
    for event in events:
        (quake,) = obspy.read_events(tmp_path / "events" / event.id / "event.xml")
        trace = obspy.read(tmp_path / "events" / event.id / "waveforms.mseed")[0]
        assert trace.stats.starttime < quake.preferred_origin().time < quake.picks[-1].time < trace.stats.endtime


def test_a_swarm_that_outlasts_its_event_windows_has_each_earthquake_once(tmp_path):
    truths = [origin_at(30 + 15 * number, number % 3, number % 4) for number in range(10)]
    events = receive(
        tmp_path, shaken(200, *((truth, 500) for truth in truths)).values(), "min_post_s = 20\nmax_post_s = 62"
    )
    assert_found([event for event in events if event.earthquake.picks], truths)


def test_so_has_one_that_cannot_be_located(tmp_path):
    samples = ground(200, *((30 + 15 * number, 2000) for number in range(10)))
    events = receive(tmp_path, [blocks(samples)], "min_post_s = 20\nmax_post_s = 62")
    picked = [seconds(pick.time_ns) for event in events for pick in event.earthquake.picks]
    assert picked == pytest.approx(list(range(30, 180, 15)), abs=0.1)


def test_backfill_revises_each_earthquake_but_not_one_that_a_person_has_reviewed_or_removed(tmp_path):
    first, second, third = receive(tmp_path, [SWARM[name] for name in "ABCDE"])
    reviewed = EventFolder(tmp_path / "events" / second.id)
    reviewed.save(reviewed.review(Earthquake(second.earthquake.picks[1:], second.earthquake.origin, type="blast")))
    written = (reviewed.path / "event.xml").read_bytes()
    shutil.rmtree(tmp_path / "events" / third.id)
    one, two = receive(tmp_path, [SWARM["F"]])
    assert (one.id, two.id) == (first.id, second.id)
    assert "F" in {pick.id.station for pick in one.earthquake.picks}
    assert (two.earthquake.picks, two.earthquake.type) == (second.earthquake.picks[1:], "blast")
    assert (reviewed.path / "event.xml").read_bytes() == written
    assert b'stationCode="F"' in (reviewed.path / "event.automatic.xml").read_bytes()
    assert [each.get("by") for each in EventFolder(reviewed.path).revisions] == [None, "review", None]
    assert obspy.read(reviewed.path / "waveforms.mseed").select(station="F")


def test_backfill_lets_earthquakes_be_located_in_the_folders_that_they_have(tmp_path):
    before = receive(tmp_path, [SWARM["A"], SWARM["B"]])
    assert len(before) == 3 and not any(event.earthquake.origin for event in before)
    after = receive(tmp_path, [SWARM[name] for name in "CDEF"])
    assert [event.id for event in after] == [event.id for event in before]
    assert_found(after, TRUTHS)


@pytest.mark.parametrize("switch", ["TRUE", "FALSE"])
def test_hypo_enabled(tmp_path, switch):
    (tmp_path / "a").write_bytes(pack_file(gather(block for own in SWARM.values() for block in own)))
    (tmp_path / "D").write_text(f"HypoEnabled= {switch};")
    places = Setup.of_network(placed_network()).sites
    (tmp_path / "s").write_text("sta lat lon\n" + "".join(f"{s.station} {s.latitude} {s.longitude}\n" for s in places))
    options = "--settings", tmp_path / "D", "--stations", tmp_path / "s", "--out", tmp_path / "out", "--json"
    report = json.loads(run("detect", tmp_path / "a", *options).stdout)
    assert [bool(event["origin"]) for event in report["events"]] == [switch == "TRUE"] * 3
    assert any("HypoEnabled" in each for each in report["warnings"]) == (switch == "FALSE")
