"""A network file that changes under a running receiver."""

from networks import SLOW_STATION, direct, noise, records, run, two_levels
from receive.listening import Host, census
from seisline.receive.downlink.dispatcher import Dispatcher
from seisline.receive.receiver import Receiver, Schedule
from seisline.recorder.capture import CaptureReader, capture_files
from seisline.recorder.downlinks import Downlinks
from seisline.settings.load import parse_network
from seisline.sim.scenario import Reroute
from seisline_fw.wire import messages

BEFORE = direct(duplex=True) + '[lines.b]\nport = "/dev/ttyB"\n'
AFTER = BEFORE.replace('uplink = "a"', 'uplink = "b"')


def test_a_station_that_moves_to_another_line_is_not_asked_for_what_is_archived(tmp_path):
    host = Host(tmp_path, BEFORE)
    host.listen(0, 600)
    host.listen(600, 630, line="b")
    host.receiver.set_network(parse_network(AFTER))
    host.listen(630, 900, line="b")
    assert host.wanted() == []


def test_samples_that_came_on_the_right_line_stay_good_when_the_file_changes(tmp_path):
    host = Host(tmp_path, BEFORE)
    host.listen(0, 600)
    host.receiver.set_network(parse_network(AFTER))
    host.listen(600, 900, line="b")
    host.receiver.close()
    assert census(tmp_path, 0, 900) == (900 * 60, 0, 0)


def test_the_last_minutes_of_a_station_that_is_taken_out_of_the_file_are_archived(tmp_path):
    host = Host(tmp_path)
    host.listen(0, 600)
    host.receiver.set_network(parse_network(direct().replace("id = 1", "id = 2")))
    host.receiver.close()
    assert census(tmp_path, 0, 600) == (600 * 60, 0, 0)


def test_a_new_delay_for_a_trunk_keeps_the_change_of_route_below_it(tmp_path):
    text = two_levels("A", **SLOW_STATION)
    first = run(tmp_path, text, {"A": noise(1100)}, reroutes=[Reroute("A", 400, 60)])
    receiver = Receiver(first.network, tmp_path / "again", Schedule(120, 60))
    for entry in CaptureReader(*capture_files(first.out / "capture")):
        receiver.take(entry)
        if receiver.now > 1900 and receiver.network is first.network:
            receiver.set_network(parse_network(text.replace("delay_ms = 133", "delay_ms = 133.1")))
    receiver.close()
    ends_ms = [records(out)[-1].times[-1] / 1e6 for out in (first.out, tmp_path / "again")]
    assert abs(ends_ms[1] - ends_ms[0]) < 5


def test_a_command_that_waits_when_its_return_path_is_taken_away_gets_a_reply(tmp_path):
    host, replies = Host(tmp_path, direct(duplex=True)), []
    dispatcher = Dispatcher(host.receiver, {"A": bytes(32)}, Downlinks("boot", {}))
    dispatcher.command("A", messages.IDENTIFY, (), 60, replies.append)
    host.receiver.set_network(parse_network(direct()))
    dispatcher.reload({})
    assert replies == ["not sent: a reload took away its return path"]
