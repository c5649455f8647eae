"""The host's clock and disk."""

import errno
import math
import os
import sqlite3

import numpy as np

from networks import SLOW_STATION, direct, records, seisline
from receive.listening import DAY_S, START_NS, Host, census, frame_of, ground
from seisline.app.captures import Captures
from seisline.app.rebuild import decode
from seisline.data.sds import read_archive
from seisline.data.series import ChannelId
from seisline.frames import FrameLine
from seisline.receive.receiver import Receiver, Schedule
from seisline.recorder.capture import Arrival, CaptureReader, CaptureWriter, Settings, capture_files
from seisline.recorder.clock import ClockReading
from seisline.settings.load import parse_network
from seisline.sim.scenario import Reroute
from seisline.store.archive import Archive
from seisline.store.ledger import Ledger
from seisline.store.retention import apply_retention
from seisline.stream import Listener
from seisline.utc import SECOND
from seisline_fw.wire import frame as wire
from sim.rough import rough_run


def full_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_captures_from_before_the_clock_was_set_are_not_deleted_as_old(tmp_path):
    """Their samples are in aside/untimed, and only they can time them."""
    writer = CaptureWriter(tmp_path / "capture")
    writer.write([Settings(0, "boot", ["a"], direct()), ClockReading(0, 0, False, 16.0)])
    for minute in range(1, 6 * 60):
        is_set = minute > 5 * 60
        reading = ClockReading(minute * 60 * SECOND, is_set * START_NS + minute * 60 * SECOND, is_set, 0.001)
        writer.write([reading])
        os.utime(capture_files(tmp_path / "capture")[-1], ns=(reading.utc_ns, reading.utc_ns))
    writer.close()
    assert apply_retention(tmp_path, parse_network(direct()).receiver, reading.utc_ns) == []


def test_decode_of_weeks_of_capture_times_its_start_as_well_as_its_end(tmp_path):
    host = Host(tmp_path / "live")
    host.listen(0, 300)
    host.receiver.close()
    writer = CaptureWriter(tmp_path / "capture")
    writer.write(host.entries)
    # The kernel's error bound grows between polls, and falls at each.
    times = range(600, 20 * DAY_S, 300)
    errors = (0.002, 0.15)
    writer.write([ClockReading(host.steady_ns(t), START_NS + t * SECOND, True, errors[t // 300 % 2]) for t in times])
    writer.close()
    network = host.receiver.network
    decode(network, Captures(capture_files(tmp_path / "capture")), [], tmp_path / "again")
    assert census(tmp_path / "again", 0, 300) == census(tmp_path / "live", 0, 300) == (300 * 60, 0, 0)


def test_a_receiver_that_starts_on_a_full_disk_after_a_reboot_lives_and_says_what_repair_must_add(
    tmp_path, monkeypatch
):
    host = Host(tmp_path, unattended=True)
    with monkeypatch.context() as patch:
        patch.setattr(Archive, "append", full_disk)
        host.listen(0, 100)  # as the replay gives it
        host.boot(150)
        host.listen(150, 200)
    assert "left-behind" in {fault.kind for fault in host.receiver.status().faults}
    host.receiver.close()
    writer = CaptureWriter(tmp_path / "capture")
    writer.write(host.entries)
    writer.close()
    assert seisline("repair", tmp_path).exit_code == 0
    assert census(tmp_path, 0, 200) == (150 * 60, 0, 0)


def test_clocks_forget_old_arrivals_while_the_disk_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr("seisline.receive.archiving.settled.MOST_WAITING_TICKS", 12_000)
    monkeypatch.setattr(Archive, "append", full_disk)
    host = Host(tmp_path, unattended=True)
    host.listen(0, 6000)
    assert host.receiver.boots.clocks()["A"][0].arrivals_around(0)[0] > 1500
    assert "samples-dropped" in {fault.kind for fault in host.receiver.status().faults}


def test_a_disk_too_sick_to_take_back_a_flush_doubles_nothing(tmp_path, monkeypatch):
    """After a commit has failed, SQLite cannot even read until it can write again."""

    def sick(*_):
        raise sqlite3.OperationalError("disk I/O error")

    def save(_):
        patch.setattr(Ledger, "abandon", sick)
        sick()

    host = Host(tmp_path, unattended=True)
    host.listen(0, 300)
    with monkeypatch.context() as patch:
        patch.setattr(Ledger, "save", save)
        host.listen(300, 500)
        assert "disk" in {fault.kind for fault in host.receiver.status().faults}
    host.listen(500, 700)
    host.receiver.close()
    assert sum(len(record.samples) for record in records(tmp_path)) == 700 * 60


def test_a_large_network_is_filed_in_turns_and_a_crash_between_them_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("seisline.receive.receiver._STATIONS_A_SHARE", 2)
    text = "".join(f'[lines.l{n}]\nport = "/dev/tty{n}"\n' for n in range(4))
    text += "".join(f'[stations.S{n}]\nid = {n + 1}\nuplink = "l{n}"\ndelay_ms = 50\n' for n in range(4))
    flushes = []

    class Flushes(Listener):
        def on_records(self, records):
            flushes.append({record.id.station for record in records})

    host = Host(tmp_path, text, unattended=True, listeners={"flushes": Flushes()})
    for second in range(900):
        for n in range(4):
            host.listen(second, second + 1, f"l{n}", station=n + 1)
    host.receiver.consumers.catch_up()
    assert flushes[-3:] == flushes[-6:-3] and sorted(map(len, flushes[-3:])) == [1, 1, 2]
    assert set().union(*flushes[-3:]) == {"S0", "S1", "S2", "S3"}

    restarted = Receiver(host.receiver.network, tmp_path, Schedule(120, 0.5, unattended=True))
    from_ns = restarted.replay_from()[1] * SECOND
    assert from_ns > host.steady_ns(60)
    for entry in host.entries:
        if not isinstance(entry, Arrival) or entry.steady_ns >= from_ns:
            restarted.take(entry)
    restarted.close()
    for n in range(4):
        archived = read_archive(
            tmp_path / "raw", ChannelId("XX", f"S{n}", "00", "SHZ"), START_NS - SECOND, START_NS + 999 * SECOND
        )
        assert np.array_equal(
            np.concatenate([series.samples for series in archived]), np.concatenate(list(map(ground, range(900))))
        )


def test_faults_expire_though_nobody_polls_the_status(tmp_path):
    listener, notices = Listener(), []
    listener.on_notice = notices.append
    host = Host(tmp_path, listeners={"notices": listener})
    for start in (0, 300):
        host.listen(start, start + 5, line="b")
        host.listen(start + 200, start + 210)
    assert [notice.kind for notice in notices].count("wrong-line") == 2
    assert "wrong-line" not in {fault.kind for fault in host.receiver.status().faults}


def test_no_frame_causes_a_database_query(tmp_path):
    before = Host(tmp_path, direct(duplex=True))
    before.listen(0, 100)
    before.receiver.close()
    host, queries = Host(tmp_path, direct(duplex=True)), []
    host.receiver.ledger._db.set_trace_callback(queries.append)
    for data in (
        frame_of(50, flags=wire.LATE),
        frame_of(100),
        frame_of(0, boot=8),
        frame_of(5, boot=6, flags=wire.LATE),
    ):
        (frame,) = FrameLine(1200).feed(data, 130.0)
        host.receiver.boots.take("a", frame, 130.0)
    assert not queries and host.receiver.status().stations["A"].samples_received == 180


def test_a_restart_of_the_host_keeps_a_route_and_ignores_one_that_release_1_stored(tmp_path):
    reroutes = [Reroute("A", 400, 100), Reroute("A", 1500, 50)]
    result = rough_run(tmp_path, direct(**SLOW_STATION), duration_s=2600, reroutes=reroutes)
    entries, out = list(CaptureReader(*capture_files(result.out / "capture"))), tmp_path / "restarted"
    ledger = Ledger(out, durable=False)
    ledger.set_note("routes", {"A": [0.05, 0.7, 0.0001]})
    ledger.save()
    ledger.close()
    for until_s in (2900, math.inf):
        receiver = Receiver(result.network, out, Schedule(None, 10))
        from_s = (receiver.replay_from() or (0, 0))[1]
        for entry in entries:
            if entry.steady_ns < until_s * SECOND and not (
                isinstance(entry, Arrival) and entry.steady_ns < from_s * SECOND
            ):
                receiver.take(entry)
        receiver.close()
    assert from_s > 2000 and np.abs(result.scores(out).error).max() < 0.002
