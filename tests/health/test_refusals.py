"""One message that is refused holds up no other."""

from random import Random

import pytest

from health.test_alerts import BATTERY, ONE, SILENT, Desk, servers, write_network  # noqa: F401
from seisline.data.status import Alarm
from seisline.errors import InputError
from seisline.health.alerts.heartbeat import heartbeat_url
from seisline.health.alerts.news import EARTHQUAKE, RAISED, SHAKING, News
from seisline.settings.load import load_network


@pytest.fixture
def web(servers):  # noqa: F811
    servers[0].start()
    return servers[0]


@pytest.mark.parametrize("seed", range(6))
def test_whatever_is_refused_all_else_arrives_once_and_shaking_first(tmp_path, web, seed):
    random, desk = Random(seed), Desk(write_network(tmp_path, [web]))
    fates = {f"<{number}>": random.choice([0, 0, 0, 2, 5, "for good", "always"]) for number in range(10)} | {
        "<a>": "for good"
    }
    abouts, left = {name: random.choice([SHAKING, EARTHQUAKE, RAISED, RAISED]) for name in fates}, dict(fates)

    def answer(message):
        own = [name for name in left if name in message and left[name]]
        left.update({name: left[name] - 1 for name in own if isinstance(left[name], int)})
        return 400 if any(fates[name] == "for good" for name in own) else 503 if own else 200

    web.answer = answer
    for name, about in abouts.items():
        desk.alerter._outboxes["web"]._add(News(about, name, ""), 0)
    desk.show(seconds=1200)
    arrived = [name for _, text in web.got for name in fates if name in text]
    assert sorted(arrived) == [name for name, fate in fates.items() if isinstance(fate, int)]
    prompt = [abouts[name] for name in arrived if not fates[name]]
    assert prompt == sorted(prompt, key=[SHAKING, EARTHQUAKE, RAISED].index)
    (fault,) = desk.alerter.faults()
    assert "not today" in fault.message and "s3cret" not in fault.message
    desk.alerter.close()


def test_twenty_dead_lines_fit_a_chat_services_limit(tmp_path, web, monkeypatch):
    monkeypatch.setattr("apprise.plugins.custom_json.NotifyJSON.body_maxlen", 2000)
    web.answer = lambda message: 200 if len(message) <= 2000 else 400
    cause = (
        "/dev/serial/by-id/usb-FTDI_FT232R_USB_UART_A50285BI-if00-port0: No such file or directory, which cuts off A"
    )
    desk = Desk(write_network(tmp_path, [web]))
    desk.show(*(Alarm(f"line{n}", "port-closed", "", cause, SILENT.since) for n in range(20)))
    ((title, text),) = web.got
    assert "(and 19 more)" in title and "line0" in text and "more: see `seisline report`" in text


def test_a_mail_address_that_is_refused_costs_the_other_nothing(tmp_path, servers):  # noqa: F811
    mail = servers[1]
    mail.url = mail.url.replace("to=", "to=gone@example.org,")
    mail.start()
    desk = Desk(write_network(tmp_path, [mail]))
    desk.show(SILENT, seconds=400)
    desk.show(SILENT, BATTERY)
    assert [title for title, _ in mail.got] == ["[XX] OTT: is silent", "[XX] OTT: the battery is at 10.4 V <b>"]
    (fault,) = desk.alerter.faults()
    assert "address 1" in fault.message and "550" in fault.message and "No such" in fault.message


def test_a_heartbeat_goes_each_minute_and_its_failure_is_an_alarm(tmp_path, web):
    (tmp_path / "beat.url").write_text(f"http://127.0.0.1:{web.port}/secret\n")
    desk = Desk(path := write_network(tmp_path, [], text='[receiver]\nheartbeat_url_file = "beat.url"\n' + ONE))
    for status in (200, 200, 404):
        web.answer = lambda _, status=status: status
        assert not desk.alerter.faults()
        desk.show(seconds=60)
        desk.alerter._heartbeat.worker.wait(20)
    assert web.got == ["/secret"] * 3
    assert [each.message for each in desk.alerter.faults()] == ["the heartbeat does not arrive: Not Found"]
    (tmp_path / "beat.url").write_text("example.org/secret")
    with pytest.raises(InputError, match="must begin with https"):
        heartbeat_url(load_network(path))
