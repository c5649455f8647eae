"""Whatever a consumer does, the archive is whole and an alarm names it."""

import itertools
import logging
import threading

import pytest

from networks import direct
from receive.listening import Host, census
from seisline.app.outlets import Outlets
from seisline.app.pipeline import _Log, open_pipeline
from seisline.events.detector import EventDetector
from seisline.health.monitor import HealthMonitor
from seisline.receive.receiver import Schedule
from seisline.serve.page_feed import PageFeed
from seisline.serve.ring_feed import RingFeed
from seisline.settings.load import parse_network
from seisline.store.journal import Journal
from seisline.stream import Listener

CONSUMERS = {
    "log": _Log,
    "journal": Journal,
    "health": HealthMonitor,
    "events": EventDetector,
    "seedlink": RingFeed,
    "page": PageFeed,
}
LOOPBACK = ("127.0.0.1", 0)


@pytest.mark.parametrize("name", CONSUMERS)
def test_a_consumer_that_raises_and_then_hangs(tmp_path, monkeypatch, caplog, name):
    released, hangs = threading.Event(), threading.Event()

    def misbehave(*_):
        if not hangs.is_set():
            raise ZeroDivisionError
        released.wait()

    def said(words):
        host.receiver.consumers.catch_up() if not hangs.is_set() else released.wait(0.4)
        return [alarm.kind for alarm in pipeline.status().alarms if f"'{name}' {words}" in alarm.message]

    monkeypatch.setattr(CONSUMERS[name], "on_samples", misbehave)
    schedule = Schedule(None, 0.5, unattended=True)
    with open_pipeline(parse_network(direct()), tmp_path, schedule, Outlets(LOOPBACK, LOOPBACK)) as pipeline:
        host = Host(tmp_path, receiver=pipeline.receiver)
        host.listen(0, 100)
        assert said("failed: ZeroDivisionError") == [f"consumer-{name}"]
        assert [record.levelno for record in caplog.records if record.exc_info] == [logging.ERROR]
        hangs.set()
        monkeypatch.setattr("seisline.receive.guard.HUNG_S", 0.3)
        host.listen(100, 400)
        assert said("has hung") == [f"consumer-{name}"]
        assert census(tmp_path, 0, 400)[0] > 200 * 60, "the archive goes on meanwhile"
        pipeline.receiver.close()
    released.set()
    assert census(tmp_path, 0, 400) == (400 * 60, 0, 0)


def test_what_a_slow_consumer_missed_is_a_gap_to_it(tmp_path, monkeypatch):
    monkeypatch.setattr("seisline.receive.guard._MOST_QUEUED", 20)
    listener, blocks, may_go = Listener(), [], threading.Event()
    listener.on_block = lambda block: may_go.wait() and blocks.append(block)
    host = Host(tmp_path, unattended=True, listeners={"slow": listener})
    host.listen(0, 100)
    may_go.set()
    host.receiver.consumers.catch_up()
    host.listen(100, 110)
    host.receiver.close()
    follow_on = [abs(after.start_ns - before.end_ns) < 1e7 for before, after in itertools.pairwise(blocks)]
    assert False in follow_on and [block.continues for block in blocks[1:]] == follow_on
