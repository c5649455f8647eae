"""Which boot, and which turn of the counter, a frame belongs to."""

import pytest

from networks import direct, on_the_line
from receive.listening import DAY_S, WRAP_S, Host, census, frame_of
from seisline.frames import unstuff
from seisline.ranges import Ranges
from seisline.receive.downlink.orders import encode_rows
from seisline.recorder.capture import CardFrame
from seisline.serve.ring import Ring
from seisline.serve.ring_feed import RingFeed
from seisline.settings.load import parse_network
from seisline.stream import Listener
from seisline_fw.wire import frame as wire
from seisline_fw.wire.messages import RANGE_FIELDS


@pytest.mark.parametrize("synchronised", [True, False])
def test_a_host_that_starts_after_weeks_off_keeps_the_live_samples(tmp_path, synchronised):
    """Any absence above 26 days does it, if the station had run for the rest of the 52."""
    host = Host(tmp_path)
    host.listen(0, 300)
    host.boot(WRAP_S, synchronised)
    host.listen(WRAP_S + 10, WRAP_S + 20)
    host.synchronised = True
    host.listen(WRAP_S + 20, WRAP_S + 250)
    host.receiver.close()
    assert census(tmp_path, WRAP_S + 10, WRAP_S + 250) == (240 * 60, 0, 0)


@pytest.mark.parametrize("held_s", [20, 40, 300])
def test_a_terminal_server_that_kept_bytes_while_the_host_rebooted(tmp_path, held_s):
    host = Host(tmp_path)
    host.listen(0, 200)
    back = 200 + held_s
    host.boot(back)
    host.burst(back + 0.8, 200, back)
    host.listen(back, back + 400)
    host.receiver.close()
    assert census(tmp_path, 200, back + 400)[:2] == ((held_s + 400) * 60, 0)


@pytest.mark.parametrize("days", [20, 30])
def test_a_card_that_is_fetched_long_after_the_link_died(tmp_path, days):
    host = Host(tmp_path, direct(card=True))
    host.listen(0, 300)
    first, end = days * DAY_S, days * DAY_S + 100
    host.boot(end + DAY_S)
    for second in range(first, end):
        host.take(CardFrame((end - 1 - second) * 60, unstuff(frame_of(second, flags=wire.LATE)[:-1])))
    host.receiver.close()
    assert census(tmp_path, first, end)[0] == 100 * 60, sorted(path.name for path in tmp_path.rglob("*.00.*"))


@pytest.mark.parametrize("days", [2, 4])
def test_backfill_of_an_earlier_boot_whose_first_days_the_card_has_dropped(tmp_path, days):
    host = Host(tmp_path, direct(card=True, duplex=True))
    host.listen(0, 300)
    back, first = 27 * DAY_S, days * DAY_S
    host.listen(back, back + 30, boot=8, started=back)
    assert host.wanted()[0][:2] == (7, 300 * 60)
    gone = encode_rows(RANGE_FIELDS, [[7, 300 * 60, (first - 300) * 60]])
    host.hear(back + 32, on_the_line(wire.GONE, 1, 8, 32 * 60, gone, wire.LATE))
    for second in range(100):
        host.hear(back + 33 + second, frame_of(first + second, flags=wire.LATE))
    host.receiver.close()
    assert census(tmp_path, first, first + 100)[0] == 100 * 60, sorted(path.name for path in tmp_path.rglob("*.00.*"))


@pytest.mark.parametrize(("second_boot", "after_s"), [(8, 500), (7, 500), (7, 50), (7, 5)])
def test_a_restart_under_the_same_boot_number(tmp_path, second_boot, after_s):
    """These frames have no identity among them, as if it had been lost."""
    host = Host(tmp_path)
    host.listen(0, after_s)
    host.listen(after_s + 10, 900, boot=second_boot, started=after_s + 10)
    host.receiver.close()
    assert census(tmp_path, 0, 900) == (890 * 60, 0, 0)


def test_a_replay_that_begins_with_a_backfilled_frame_goes_on_with_the_same_boot(tmp_path):
    first = Host(tmp_path, direct(duplex=True))
    first.listen(0, 600)
    first.receiver.close()
    replay = Host(tmp_path, direct(duplex=True))
    replay.hear(299, frame_of(100, flags=wire.LATE))
    replay.listen(300, 700)
    assert replay.wanted() == []
    replay.receiver.close()
    assert census(tmp_path, 0, 700) == (700 * 60, 0, 0) and not (tmp_path / "aside").exists()


@pytest.mark.parametrize("settle_s", [2, 120])
def test_whatever_is_archived_has_been_served_first(tmp_path, settle_s):
    """A restart does not serve what the ledger has."""
    ring, checker, unserved = Ring(tmp_path / "ring", 1 << 20), Listener(), []

    def check(filed):
        # Less the twelve samples beside a gap or the end, which the grid lacks.
        served = Ranges((each.start_ns - 230_000_000, each.end_ns + 230_000_000) for each in ring.recent(1000))
        unserved.extend(served.missing(each.start_ns, each.end_ns) for each in filed if each.origin[1] >= 600)

    checker.on_records = check
    host = Host(
        tmp_path,
        settle_s=settle_s,
        listeners={"check": checker, "ring": RingFeed(ring, parse_network(direct()), tmp_path)},
    )
    host.listen(10, 150)
    host.hear(150.5, frame_of(3, flags=wire.LATE))
    host.listen(150, 200)
    assert len(unserved) > 2 and not any(unserved)


def test_backfill_that_comes_before_any_live_frame_waits_to_be_timed(tmp_path):
    host = Host(tmp_path, direct(duplex=True), settle_s=2)
    host.hear(60, frame_of(0, flags=wire.LATE))
    for second in range(61, 70):
        host.read_clock(second)
    host.listen(70, 100)
    host.receiver.close()
    assert census(tmp_path, 0, 1) == (60, 0, 0) and not (tmp_path / "aside").exists()
