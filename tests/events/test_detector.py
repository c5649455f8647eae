import errno
import subprocess
import sys
import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import obspy
import pytest
from obspy.io.quakeml.core import _validate

from events.quakes import RATE, START, blocks, deliver, ground, list_events, network, network_text, seconds
from seisline.data import catalogue
from seisline.data.miniseed import pack_file, unpack_file
from seisline.data.sds import sds_path
from seisline.data.series import Flag, gather
from seisline.events import writer
from seisline.events.detector import EventDetector
from seisline.events.room import COPIES
from seisline.files import write_whole
from seisline.serve.web.records import waveforms_of
from seisline.settings.load import parse_network
from seisline.utc import SECOND

A = ground(200, (60, 3000), seed=1)
B = ground(200, (62, -3000), seed=2)


def detect(out, net, *channels, **options):
    detector = EventDetector(net, out, **options)
    deliver(detector, *channels)
    detector.close()
    return detector


def records(out, event, **selection):
    return obspy.read(out / "events" / event["id"] / "waveforms.mseed").select(**selection)


def assert_whole(out, event, station, samples):
    (trace,) = records(out, event, station=station)
    first = round(seconds(trace.stats.starttime.ns) * RATE)
    assert first / RATE == pytest.approx(seconds(event["start"]), abs=0.02)
    assert (first + len(trace)) / RATE == pytest.approx(seconds(event["end"]), abs=0.02)
    assert np.array_equal(trace.data, samples[first : first + len(trace)])


@pytest.mark.usefixtures("painted")
def test_an_event_folder(tmp_path):
    quiet = ground(200, seed=3)
    channels = blocks(A), blocks(B, "B", uncertainty_s=0.3), blocks(quiet, "C")
    assert not detect(tmp_path, network("ABC"), *channels).faults()
    (event,) = list_events(tmp_path)
    assert event["stations"] == ["A", "B"]
    for station, samples in zip("ABC", (A, B, quiet), strict=True):
        assert_whole(tmp_path, event, station, samples)
    home = tmp_path / "events" / event["id"]
    assert (home / event["picture"]).read_bytes().startswith(b"\x89PNG")
    assert _validate(str(home / "event.xml"))
    (quake,) = obspy.read_events(home / "event.xml")
    assert [seconds(pick.time.ns) for pick in quake.picks] == pytest.approx([60, 62], abs=0.02)
    assert [pick.polarity for pick in quake.picks] == ["positive", "negative"]
    assert quake.picks[0].time_errors.uncertainty < 0.1 < 0.3 < quake.picks[1].time_errors.uncertainty < 0.32
    assert quake.amplitudes[0].generic_amplitude == pytest.approx(8, abs=2)


def test_block_size_and_order_make_no_difference(tmp_path):
    detect(tmp_path / "live", network("AB", "stations = 2"), blocks(A, size=17), blocks(B, "B"))
    detector = EventDetector(network("AB", "stations = 2"), tmp_path / "batch")
    for b, a in zip(blocks(B, "B", 3600), blocks(A, "A", 3600), strict=True):
        detector.on_block(b)
        detector.on_block(a)
        detector.advance(a.end_ns)
    detector.close()
    (event,) = list_events(tmp_path / "live")
    assert list_events(tmp_path / "batch") == [event]
    assert records(tmp_path / "live", event) == records(tmp_path / "batch", event)


def test_a_saved_channel_never_triggers(tmp_path):
    detect(tmp_path, network("A", extra="channels = 3\nprofile = 'backpack'"), blocks(A, channel="SHN"))
    detect(tmp_path, network("A", extra="trigger = false"), blocks(A))
    assert not list_events(tmp_path)


def test_a_station_that_arrives_late_completes_the_coincidence(tmp_path):
    detector = EventDetector(network("AB", "stations = 2"), tmp_path)
    for a, b in zip(blocks(A) + [None] * 40, [None] * 40 + blocks(B, "B"), strict=True):
        for block in filter(None, (a, b)):
            detector.on_block(block)
        detector.advance(a.end_ns if a else b.end_ns + 40 * SECOND)
    (event,) = list_events(tmp_path)
    assert_whole(tmp_path, event, "A", A)
    assert_whole(tmp_path, event, "B", B)


def test_backfill_completes_an_event_hours_later_after_a_restart(tmp_path):
    detect(tmp_path, network("AB"), blocks(A), blocks(B, "B", end=3000), blocks(B, "B", first=5400))
    (event,) = list_events(tmp_path)
    assert len(records(tmp_path, event, station="B")) == 2
    detector = EventDetector(network("AB"), tmp_path)
    for now, block in enumerate(blocks(B, "B", first=3000, end=5400, late=True) + [None] * 15, 20_000):
        if block:
            detector.on_block(block)
        detector.advance(START + now * SECOND)
    (event,) = list_events(tmp_path)
    assert_whole(tmp_path, event, "B", B)
    assert [pick["station"] for pick in event["picks"]] == ["A", "B"]


def test_an_earthquake_seen_only_in_backfill_takes_the_other_stations_from_the_archive(tmp_path):
    quiet = ground(900, seed=4)
    day = tmp_path / "archive/2024/XX/B/SHZ.D/XX.B.00.SHZ.D.2024.065"
    day.parent.mkdir(parents=True)
    day.write_bytes(pack_file(gather(blocks(quiet, "B"))))
    detector = EventDetector(network("AB"), tmp_path)
    deliver(detector, blocks(quiet, "B"))
    for now, block in enumerate(blocks(A, late=True), 900):
        detector.on_block(block)
        detector.advance(START + now * SECOND)
    detector.close()
    (event,) = list_events(tmp_path)
    assert_whole(tmp_path, event, "A", A)
    assert_whole(tmp_path, event, "B", quiet)


def test_a_restart_within_an_event_makes_no_second_one(tmp_path):
    samples = ground(300, (60, 3000))
    detect(tmp_path, network(), blocks(samples, end=70 * RATE))
    detect(tmp_path, network(), blocks(samples, first=25 * RATE + 1))
    (event,) = list_events(tmp_path)
    assert_whole(tmp_path, event, "A", samples)


def test_records_keep_their_corrected_times_and_flags(tmp_path):
    drifting = {"period": SECOND / RATE * (1 - 200e-6), "uncertainty_s": 0.001}
    stream = blocks(A, end=6000, **drifting) + blocks(A, first=6000, end=6240, flags=Flag.CALIBRATION, **drifting)
    stream += blocks(A, first=6240, **drifting)
    (tmp_path / "a").write_bytes(pack_file(gather(stream)))
    (before,), (after,) = gather(stream), unpack_file((tmp_path / "a").read_bytes())
    assert np.abs(after.times - before.times).max() < 0.002 * SECOND
    assert np.array_equal(after.flags, before.flags)
    assert after.uncertainty_s == pytest.approx(0.001)


SWARM = blocks(ground(500, *((time, 3000) for time in range(50, 500, 70))))


def copies(out):
    return [(path / "waveforms.mseed").exists() for path in catalogue.event_folders(out)]


@pytest.mark.parametrize("limit", ["most_mb = 0.1", "least_free_mb = 1e9"])
@pytest.mark.usefixtures("painted")
def test_with_no_room_and_no_archive_the_catalogue_goes_on_and_no_samples_are_deleted(tmp_path, limit):
    text = network_text("A", limit).replace("least_free_mb = 0\nleast", "least")
    (fault,) = detect(tmp_path, parse_network(text), SWARM).faults()
    kept = copies(tmp_path)
    assert fault.kind == "event-limit" and len(kept) == 7 and kept == sorted(kept, reverse=True)
    assert (kept[0], kept[-1]) == ("most" in limit, False)


def test_at_the_limit_the_oldest_unreviewed_copies_go_and_are_cut_from_the_archive_again(tmp_path):
    (whole,) = gather(SWARM)
    write_whole(tmp_path / "archive" / sds_path(whole.id, START), pack_file([whole]))
    detect(tmp_path, network(), SWARM[:170])
    first, second = (catalogue.EventFolder(path) for path in catalogue.event_folders(tmp_path))
    first.save(first.review(first.event.earthquake))
    (copy,) = unpack_file((second.path / "waveforms.mseed").read_bytes())
    most_mb = 3.5 * sum((first.path / name).stat().st_size for name in COPIES) / 1e6
    assert not detect(tmp_path, network("A", f"most_mb = {most_mb}"), SWARM[170:]).faults()
    assert copies(tmp_path) == [True, False, False, False, False, True, True]
    (again,) = waveforms_of(tmp_path, second.event, second.path / "waveforms.mseed")
    assert np.array_equal(again.samples[-3590:], copy.samples[-3590:]) and len(copy) - len(again) in (0, 1)


def test_a_full_disk_leaves_nothing_half_written_and_the_event_is_saved_later(tmp_path, monkeypatch):
    write_whole = catalogue.write_whole

    def fail_on_samples(path, data):
        if path.suffix == ".mseed":
            raise OSError(errno.ENOSPC, "No space left on device")
        write_whole(path, data)

    detector = EventDetector(network(), tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(catalogue, "write_whole", fail_on_samples)
        deliver(detector, blocks(A))
    assert "No space" in detector.faults()[0].message
    assert not list((tmp_path / "events").iterdir())
    detector.advance(START + 300 * SECOND)
    assert len(list_events(tmp_path)) == 1
    assert not detector.faults()


def test_the_background_writer_does_not_hold_up_the_caller(tmp_path, monkeypatch):
    delivered, render = threading.Event(), writer.render
    monkeypatch.setattr(writer, "render", lambda *arguments: delivered.wait(20) and render(*arguments))
    detector = EventDetector(network(), tmp_path, background=True)
    deliver(detector, blocks(A))
    delivered.set()
    detector.close()
    assert len(list_events(tmp_path)) == 1


def test_the_command_runs_once_with_no_shell_and_its_failure_is_a_fault(tmp_path):
    script = "import sys; open(sys.argv[2] + '/note', 'a').write(sys.argv[1]); sys.exit(3)"
    net = network("A", f"""command = ['{sys.executable}', "-c", "{script}", "$HOME; *"]""")
    (fault,) = detect(tmp_path, net, blocks(A, end=70 * RATE), background=True).faults()
    detect(tmp_path, net, blocks(A))
    assert "exit status 3" in fault.message
    assert [note.read_text() for note in tmp_path.glob("events/*/note")] == ["$HOME; *"]


def test_memory_is_bounded(tmp_path):
    detector, samples = EventDetector(network(), tmp_path), ground(3000)
    tracemalloc.start()
    for at in range(0, len(samples), 600):
        (block,) = blocks(samples[at : at + 600].copy(), size=600)
        detector.on_block(replace(block, start_ns=START + at // RATE * SECOND, continues=True))
        detector.advance(START + at // RATE * SECOND)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < samples.nbytes / 4


def test_damaged_folders_are_left_out_of_the_list(tmp_path):
    for name, text in (("a", "{"), ("b", '{"version": 1}'), ("c", '{"version": 2}')):
        (tmp_path / "events" / name).mkdir(parents=True)
        (tmp_path / "events" / name / "event.json").write_text(text)
    assert list_events(tmp_path) == []


def test_obspy_and_matplotlib_wait_until_an_event_is_written():
    script = "import sys, seisline.events.detector; sys.exit('obspy' in sys.modules or 'matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
