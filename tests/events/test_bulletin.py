import csv
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import obspy
import pytest
from obspy.io.quakeml.core import _validate

from events.quakes import SHARED, exact_picks, origin_at, run, six_stations
from seisline.data.catalogue import EventFolder, event_folders
from seisline.data.event import Earthquake
from seisline.data.event_files import PickFile
from seisline.events.from_picks import locate_files

MARKUP = "=<script>$x^$"


@pytest.fixture(scope="module")
def catalogue(tmp_path_factory):
    """From noon on 5 March: two earthquakes, the second a moment before midnight; a blast; noise; one unlocated."""
    out, setup = tmp_path_factory.mktemp("catalogue"), six_stations()
    picks = [exact_picks(origin_at(second, second % 7), setup) for second in (0, 43_199.5, 90_000, 91_000, 92_000)]
    events = [Earthquake([replace(pick, duration_s=30) for pick in own], label=MARKUP) for own in picks[:4]]
    locate_files([PickFile([*events, Earthquake(picks[4][:2])])], setup, out, None, lambda *_: None)
    for folder, kind in zip(map(EventFolder, event_folders(out)[2:]), ("blast", "noise"), strict=False):
        folder.save(folder.review(replace(folder.event.earthquake, type=kind)))
    return out


def bulletin(*arguments, status=0):
    result = run("bulletin", *arguments, "--json")
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)


@pytest.mark.usefixtures("painted")
def test_the_four_forms_agree(catalogue, tmp_path):
    place = {"type": "Feature", "properties": {"name": MARKUP}, "geometry": {"type": "Point", "coordinates": [7, 46]}}
    (tmp_path / "map").write_text(json.dumps(place))
    report = bulletin(catalogue, "--out", tmp_path, "--map", tmp_path / "map")
    assert [report[key] for key in ("earthquakes", "blasts", "noise", "unlocated")] == [2, 1, 1, 1]
    assert report["by_day"] == {"2024-03-05": 2} and report["b_value"] is None
    page, table, text, quakeml = map(Path, report["files"])
    rows = list(csv.DictReader(table.read_text().splitlines()))
    events = obspy.read_events(quakeml)
    assert _validate(str(quakeml)) and [event.event_type for event in events] == [None, None, "explosion"]
    assert [float(row["longitude"]) for row in rows] == [event.preferred_origin().longitude for event in events]
    assert rows[0]["label"] == "'" + MARKUP
    assert len(re.findall(r"^ +\d 24030", text.read_text(), re.MULTILINE)) == 3
    assert (page.read_text().count("<img"), page.read_text().count("<tr><td>"), "<script" in page.read_text()) == (
        5,
        3,
        False,
    )
    for source in (table, quakeml):
        assert bulletin(source, "--out", tmp_path / "again", "--end", "2024-03-05T13:00")["earthquakes"] == 1


def test_a_period_goes_by_origin_time_and_may_be_empty(catalogue, tmp_path):
    report = bulletin(catalogue, "--out", tmp_path, "--start", "2024-03-06")
    assert [event["type"] for event in report["events"]] == ["blast"]
    assert not bulletin(catalogue, "--out", tmp_path, "--end", "2020-01-01")["events"]
    assert "None were located" in (tmp_path / "bulletin.html").read_text()


def test_a_damaged_event_is_named_and_bad_arguments_are_refused(catalogue, tmp_path):
    shutil.copytree(catalogue, tmp_path, dirs_exist_ok=True)
    (event_folders(tmp_path)[0] / "event.json").write_text("{")
    assert "damaged" in bulletin(tmp_path, "--end", "2024-03-05T13:00", status=1)["warnings"][0]
    (tmp_path / "map").write_text('{"type": "LineString", "coordinates": [[500000, 4000000]]}')
    for arguments, cause in (
        ([tmp_path / "none"], "no such file"),
        ([tmp_path, "--start", "2024-02-01", "--end", "2024-01-01"], "after --start"),
        ([tmp_path, "--map", tmp_path / "map"], "not a longitude and a latitude"),
    ):
        assert cause in run("bulletin", *arguments).stderr


@pytest.mark.skipif(not (SHARED / "quakes").exists(), reason="needs the Calaveras catalogue")
@pytest.mark.usefixtures("painted")
def test_the_b_value_of_calaveras(tmp_path):
    report = bulletin(SHARED / "quakes/calaveras/origins.csv", "--out", tmp_path, "--completeness", 1.4)
    assert report["b_value"] == pytest.approx(0.68, abs=0.05)
