"""The card, on MicroPython's own FAT at 5 ms a sector: old, full, pulled out, and cut off in a write."""

import json

import pytest
from micropython.interpreter import micropython, run
from micropython.scenarios import body_of, network_of, on_line

from protocol import decoder
from seisline.frames import rows
from seisline.settings.board_config import board_config
from seisline.unpacking import unpack
from seisline_fw.wire import frame as wire
from seisline_fw.wire import messages

HIRES = 'profile = "hires"\nchannels = 3\ndecimation = "fir"'
USUAL = {
    "megabytes": 4096,
    "old_files": 0,
    "old_bytes": 0,
    "free_clusters": None,
    "faults": {},
    "cut_at_every_write": False,
    "downlink": {},
}


def play(folder, seconds, keys="", **card):
    """The script's summary, once it is known that the loop kept turning and the line carried every sample."""
    network = network_of(f"card = true\nduplex = true\n{keys}")
    job = USUAL | card | {"config": board_config(network, network.stations["S1"]), "seconds": seconds}
    (folder / "job.json").write_text(json.dumps(job | {"out": str(folder)}))
    found = run([*micropython(), "-X", "heapsize=64M"], "card_world.py", folder / "job.json")
    print({key: value for key, value in found.items() if key.startswith("longest")})
    frames = list(decoder.frames_in((folder / "line").read_bytes()))
    assert found["longest_pass_s"] < 0.05
    assert ticks_in(frame for frame in frames if not frame.flags & wire.LATE) == set(range(found["ticks"]))
    found["late"] = ticks_in(frame for frame in frames if frame.flags & wire.LATE)
    reports = (frame.body for frame in frames if frame.type == wire.HEALTH)
    found["words"] = [dict(rows(body, messages.HEALTH_FIELDS))[messages.ALARM_WORD] for body in reports]
    found["alarms"] = [bool(word & messages.ALARM_CARD) for word in found["words"]]
    return found


def ticks_in(frames, boot=7):
    """Those whose samples are right."""
    ticks = set()
    for frame in frames:
        if (layout := wire.layout_of(frame.type)) and frame.boot == boot:
            codes = unpack(layout, frame.counter, frame.body)[0]
            span = range(frame.counter + 1 - len(codes), frame.counter + 1)
            assert codes == [(tick * tick % 3001 - 1500) * (1 if layout.code.shift else 4000) for tick in span]
            ticks.update(span)
    return ticks


def on_card(folder, boot=7):
    return ticks_in((frame for path in folder.iterdir() for frame in decoder.frames_in(path.read_bytes())), boot)


@pytest.mark.soak
def test_a_card_with_a_year_of_files_is_written_at_once_and_thinned_in_the_background(tmp_path):
    found = play(tmp_path, 2700, old_files=1460, old_bytes=2_000_000)
    assert on_card(tmp_path / "card") == set(range(found["ticks"])) and not any(found["alarms"])
    # The newest stay: 14 days at the worst case, 141.5 MB, and the one that spans their start.
    assert sorted(int(name[:8]) for name in found["files"]) == [*range(1389, 1460), 1500]


def test_the_usual_card_needs_under_a_second_for_any_job_even_with_no_turns_within_it(tmp_path):
    request = on_line(wire.REQUEST, 1, 0, body_of(messages.RANGE_FIELDS, 7, 500, 3000))
    downlink = {"120": (b"\0" + request).hex()}
    found = play(tmp_path, 150, f"{HIRES}\nbaud = 38400", old_files=200, old_bytes=6_000_000, downlink=downlink)
    assert found["longest_job_s"] < 1
    assert found["late"] >= set(range(500, 3500)) and len(found["late"]) < 3200
    assert len(found["files"]) <= 200


@pytest.mark.parametrize(("keys", "megabytes"), [("", 32_000), (HIRES, 8000)])
def test_a_card_that_is_all_but_full_of_other_files_and_has_no_free_count(keys, megabytes, tmp_path):
    found = play(tmp_path, 130, keys, megabytes=megabytes, free_clusters=50)
    assert found["longest_job_s"] > megabytes / 1000  # FAT reads its whole table
    assert on_card(tmp_path / "card") == set(range(found["ticks"]))


def test_a_search_for_room_that_outlasts_the_memory_leaves_a_gap_on_the_card_alone_and_is_told(tmp_path):
    found = play(tmp_path, 200, HIRES, megabytes=32_000, free_clusters=50)
    assert 0 < found["ticks"] - len(on_card(tmp_path / "card")) < 3000
    assert any(found["alarms"]) and not found["alarms"][-1]


def test_a_card_that_fills_keeps_the_newest_and_leaves_other_files_alone(tmp_path):
    found = play(tmp_path, 1500, HIRES, free_clusters=20)
    ticks = on_card(tmp_path / "card")
    assert ticks == set(range(min(ticks), found["ticks"])) and 20_000 < len(ticks) < 100_000
    assert sum(name.startswith("VIDEO") for name in found["files"]) == 4


def test_a_card_with_no_room_at_all_raises_the_alarm(tmp_path):
    found = play(tmp_path, 200, free_clusters=0)
    assert all(found["alarms"][1:]) and len(found["files"]) < 10


@pytest.mark.parametrize("fault", ["vanishes", "no memory"])
@pytest.mark.parametrize("start_s", [0, 33])
def test_a_card_that_is_out_for_two_minutes_misses_nothing(fault, start_s, tmp_path):
    found = play(tmp_path, 320, faults={"card": [(fault, start_s, 150)]})
    assert on_card(tmp_path / "card") == set(range(found["ticks"]))
    assert found["alarms"][1:3] + found["alarms"][-1:] == [True, True, False]


def test_what_a_card_misses_in_a_long_absence_is_told(tmp_path):
    found = play(tmp_path, 260, HIRES, faults={"card": [("vanishes", 20, 130)]})
    assert len(on_card(tmp_path / "card")) < found["ticks"] and found["ticks"] - 1 in on_card(tmp_path / "card")
    assert found["alarms"] == [False, True, True, True, False]


def test_a_power_cut_after_any_write_costs_the_card_at_most_its_last_flush(tmp_path):
    found = play(tmp_path, 60, megabytes=16, old_files=3, old_bytes=5000, cut_at_every_write=True)
    assert len(found["cuts"]) > 20
    for number, (seconds, later_ticks) in enumerate(found["cuts"]):
        assert on_card(tmp_path / f"cut{number}") >= set(range(int(60 * (seconds - 14.2))))
        assert on_card(tmp_path / f"cut{number}", boot=8) == set(range(later_ticks))
