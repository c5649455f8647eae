from itertools import permutations

from events.quakes import START, seconds
from seisline.analysis.coincidence import Coincidence
from seisline.analysis.trigger import Trigger
from seisline.data.series import ChannelId
from seisline.settings.detection import Detection
from seisline.utc import SECOND


def spans(triggers, step=1, **settings):
    coincidence = Coincidence(Detection(**{"window_s": 5, "pre_s": 15, "min_post_s": 50, "max_post_s": 110} | settings))
    for name, on, off in triggers:
        channel = ChannelId("XX", name[0], "00", "SH" + (name[1:] or "Z"))
        coincidence.add(Trigger(channel, START + on * SECOND, off and START + off * SECOND))
    changes = [change for now in range(0, 1001, step) for change in coincidence.advance(START + now * SECOND)]
    return [(seconds(event.start_ns), seconds(event.end_ns)) for event, begins in changes if begins]


def test_enough_stations_within_the_window():
    assert spans([("A", 100, 105), ("B", 105, 110)], stations=2) == [(85, 150)]
    assert spans([("A", 100, 105), ("B", 106, 110)], stations=2) == []
    assert spans([("A", 100, 105), ("B", 106, 110), ("C", 108, 110)], stations=2) == [(91, 156)]


def test_a_station_counts_once_unless_channels_are_counted():
    both = [("AZ", 100, 105), ("AN", 101, 105)]
    assert spans(both, stations=2) == []
    assert spans(both, stations=2, count_channels=True) == [(85, 150)]


def test_it_lasts_while_a_channel_is_triggered_up_to_the_greatest_time():
    assert spans([("A", 100, 105), ("B", 140, 180)]) == [(85, 180)]
    assert spans([("A", 100, None)]) == [(85, 210)]


def test_a_trigger_near_the_greatest_time_gets_its_own_event():
    assert spans([("A", 100, 400), ("B", 205, 215)]) == [(85, 210), (190, 255)]


def test_order_and_pace_make_no_difference():
    triggers = [("A", 90, 95), ("B", 100, 160), ("C", 103, 110), ("A", 155, 170), ("B", 171, 180), ("A", 172, 180)]
    results = {
        tuple(spans(order, step, stations=2)) for order in list(permutations(triggers))[::40] for step in (1, 500)
    }
    assert results == {((85, 170), (156, 221))}
