"""`repair`, `merge` and `decode` on folders that have been harmed."""

import errno
import json
import os
import shutil
from contextlib import suppress

import numpy as np
import pytest

from networks import day_files, faults, read, records, seisline, soak
from repair.folders import (
    BEGAN,
    EARLY,
    RIGHT,
    TRUTH,
    Killed,
    assert_whole,
    copy,
    failing,
    heard,
    receive,
    repaired,
    review,
    samples,
)
from seisline.app.repair import repair
from seisline.data.catalogue import EventFolder, event_folders, list_events
from seisline.data.series import Flag
from seisline.recorder.capture import Arrival, Settings, capture_files
from seisline.recorder.clock import ClockReading
from seisline.settings.load import parse_network
from seisline.utc import DAY, SECOND
from store.test_migration import contents


@pytest.fixture
def right(tmp_path):
    (tmp_path / "right.toml").write_text(RIGHT)
    return tmp_path / "right.toml"


def picks(out):
    (event,) = list_events(out)
    assert event.earthquake.reviewed and event.document["note"] == "a blast"
    return {pick.id.station: pick.time_ns / SECOND - BEGAN.timestamp for pick in event.earthquake.picks}


def assert_as_if_right(out, sound):
    assert_whole(out)
    assert picks(out) == pytest.approx(picks(sound / "out"), abs=0.003)


def test_a_sound_folder_is_left_as_it_is(out):
    before = {name: contents(out / name) for name in ("raw", "archive", "events", "capture")}
    assert "Nothing differs" in repaired(out, "--dry-run") and "Nothing differs" in repaired(out)
    assert {name: contents(out / name) for name in before} == before and not (out / "aside").exists()


def test_a_folder_that_has_lost_raw_and_its_state_gets_them_back_and_keeps_its_grid(out):
    before = contents(out / "archive", "**/*.00.*")
    for name in ("raw", "state"):
        shutil.rmtree(out / name)
    repaired(out)
    assert_whole(out)
    assert contents(out / "archive", "**/*.00.*") == before and not (out / "aside").exists()


def test_a_repair_that_replaces_the_copy_of_the_network_file_closes_older_captures_to_others(out):
    shutil.rmtree(out / "state")
    captures = capture_files(out / "capture")
    for path in captures:
        path.chmod(0o644)
    repaired(out)
    assert {path.stat().st_mode & 0o777 for path in captures} == {0o600}


def test_a_corrected_delay_moves_the_samples_the_grid_and_the_picks_and_no_rebuild_undoes_it(early, right, sound):
    before = contents(early)
    foreseen = seisline("repair", early, "--network", right, "--dry-run", "--json")
    assert foreseen.exit_code == 1 and contents(early, "[!s]*/**/*") == {
        name: content for name, content in before.items() if "/" in name and not name.startswith("s")
    }
    assert json.loads(foreseen.stdout)["channels"]["XX.A.00.SHZ"]["largest_shift_ms"] == pytest.approx(300, abs=1)
    assert "XX.B" not in repaired(early, "--network", right)
    assert_as_if_right(early, sound)
    folder = EventFolder(event_folders(early)[0])
    assert sum(each.get("by") == "review" for each in folder.revisions) == 2
    (kept,) = (early / "aside").iterdir()
    assert sorted(contents(kept).values()) == sorted(each for name, each in before.items() if "raw/2030/XX/A/" in name)
    assert "Nothing differs" in repaired(early) + repaired(early, "--network", right)
    shutil.rmtree(early / "raw")
    repaired(early)
    assert_as_if_right(early, sound)
    assert seisline("decode", right, early / "capture", "--out", early.parent / "again", "--as-recorded").exit_code == 0
    assert_whole(early.parent / "again")


@pytest.mark.parametrize("error", [Killed(), OSError(errno.ENOSPC, "No space left on device")], ids=["kill", "full"])
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("every", [29, soak(1)])
def test_a_correction_that_is_cut_short_anywhere_ends_the_same(tmp_path, mistimed, sound, error, every):
    for after in range(every // 2, 10_000, every):
        out = copy(mistimed, tmp_path / str(after)) / "out"
        with suppress(Killed, OSError), failing(after, error):
            repair(out, parse_network(RIGHT))
            break
        repair(out, parse_network(RIGHT))
        assert_as_if_right(out, sound)
    assert after > 40


def test_the_recipe_of_release_2_gives_the_right_times_and_loses_nothing(early, right, sound):
    rebuilt, joined = early.parent / "rebuilt", early.parent / "joined"
    assert seisline("decode", right, early / "capture", "--out", rebuilt).exit_code == 0
    assert seisline("merge", rebuilt, early, "--out", joined).exit_code == 0
    assert_as_if_right(joined, sound)
    assert contents(joined / "capture") == contents(early / "capture")
    assert contents(early / "health").keys() <= contents(joined / "health").keys()


def test_decode_with_a_corrected_file_into_the_same_folder_changes_the_times(early, right, sound):
    assert seisline("decode", right, early / "capture", "--out", early).exit_code == 0
    assert_as_if_right(early, sound)


def test_a_correction_names_what_is_older_than_the_captures(early, right):
    capture_files(early / "capture")[0].unlink()
    assert "XX.A.00.SHZ from 2030-03-05T23:57:49Z to 2030-03-05T23:58:4" in repaired(early, "--network", right)
    starts = [each.stats.starttime - BEGAN for each in read(early)]
    assert starts[0] == pytest.approx(-0.3, abs=0.01)
    assert np.array_equal(np.concatenate([each.samples for each in records(early)]), TRUTH["A"])
    assert read(early)[-1].stats.endtime - BEGAN == pytest.approx(240 - 1 / 60, abs=0.01)


def test_settings_that_have_changed_need_a_start(tmp_path, entries, right):
    readings = (n for n, each in enumerate(entries) if isinstance(each, ClockReading))
    at = next(n for n in readings if entries[n].steady_ns >= entries[0].steady_ns + 120 * SECOND)
    out = receive(entries[:at], tmp_path / "out", RIGHT.replace("delay_ms = 50", "delay_ms = 55", 1))
    receive([entries[0]._replace(steady_ns=entries[at].steady_ns), *entries[at:]], out, EARLY)
    refused = seisline("repair", out, "--network", right)
    assert refused.exit_code == 2 and "--start" in refused.stderr and "23:59:50" in refused.stderr
    repaired(out, "--network", right, "--start", "2030-03-05T23:59:49")
    first, last = read(out)[0].stats.starttime - BEGAN, read(out)[-1].stats.endtime - BEGAN + 1 / 60
    assert (first, last) == pytest.approx((-0.005, 240), abs=0.002)


def test_merge_keeps_flagged_samples_that_are_older_than_the_captures(tmp_path):
    entries = heard(tmp_path / "simulated", host_clock=lambda _, utc_ns: (utc_ns, False))
    out = receive(entries, tmp_path / "out")
    for path in capture_files(out / "capture")[:2]:
        path.unlink()
    assert all(each.flags[0] & Flag.DOUBTFUL_TIME for each in records(out))
    assert seisline("merge", out, "--out", tmp_path / "joined").exit_code == 0
    assert_whole(tmp_path / "joined")


def test_merge_keeps_the_review_of_either_folder(tmp_path, out, entries):
    other = receive(entries, tmp_path / "other")
    for name, folders in {"one": (out, other), "two": (other, out)}.items():
        assert seisline("merge", *folders, "--out", tmp_path / name).exit_code == 0
        assert picks(tmp_path / name) == picks(out)


@pytest.mark.parametrize("command", ["decode", "merge", "repair"])
def test_a_capture_that_begins_with_zeros_costs_only_those_bytes(out, right, command):
    with capture_files(out / "capture")[1].open("r+b") as file:
        file.write(bytes(512))
    (out / "capture" / "0000009-20300306T000200Z.slc").write_bytes(bytes(4096))
    for name in ("raw", "archive"):
        shutil.rmtree(out / name)
    target = out if command == "repair" else out.parent / "new"
    words = {"decode": (right, out / "capture", "--out"), "merge": (out, "--out"), "repair": ()}[command]
    assert seisline(command, *words, target).exit_code == 0
    present = ~np.isnan(found := samples(target, "A"))
    assert np.array_equal(found[present], TRUTH["A"][present]) and np.count_nonzero(~present) <= 12 * 60


def test_a_short_day_file_is_found_and_mended(out):
    for path in day_files(out) + day_files(out, "B", grid=True):
        os.truncate(path, path.stat().st_size // 2 + 100)
    assert seisline("repair", out, "--dry-run").exit_code == 1
    repaired(out)
    assert_whole(out)


def test_samples_filed_two_years_back_move_to_their_true_days_with_their_event(tmp_path, sound):
    def clock(seconds, utc_ns):
        return (utc_ns, True) if seconds > 200 else (utc_ns - 731 * DAY, False)

    out = receive(heard(tmp_path / "simulated", host_clock=clock), tmp_path / "out")
    review(out)
    assert list(out.glob("raw/2028/*/A")) and event_folders(out)[0].name.startswith("2028")
    repaired(out)
    assert not [path for path in out.glob("*/2028/**/*") if path.is_file()]
    assert event_folders(out)[0].name.startswith("2030")
    assert_as_if_right(out, sound)
    assert not any(each.flags[0] & Flag.DOUBTFUL_TIME for each in records(out))


def test_two_plugs_swapped_for_100_s_lose_nothing(tmp_path, entries):
    def swapped(entry):
        is_swapped = isinstance(entry, Arrival) and 70 <= (entry.steady_ns - entries[0].steady_ns) / SECOND < 170
        return entry._replace(line={"a": "b", "b": "a"}.get(entry.line, entry.line)) if is_swapped else entry

    assert isinstance(entries[0], Settings)
    out = receive([swapped(each) for each in entries], tmp_path / "out")
    result = seisline("decode", tmp_path / "net.toml", out / "capture", "--out", tmp_path / "again", "--json")
    assert {kind for _, kind in faults(json.loads(result.stdout))} == {"wrong-line"}
    for folder in (out, tmp_path / "again"):
        assert not (folder / "aside").exists()
        for name, truth in TRUTH.items():
            assert np.array_equal(samples(folder, name), truth)
