"""Alerts, to a real mail server and a real web server on loopback."""

import email
import email.policy
import json
import signal
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from app.stations import Run, network_text, wait_for
from health.rig import ONE, START, run
from seisline.data.event import Earthquake, describe, event_id
from seisline.data.origin import Magnitude, Origin
from seisline.data.status import Alarm, Status
from seisline.errors import InputError
from seisline.files import write_json
from seisline.health.alerts.alerter import Alerter
from seisline.settings.load import load_network, parse_network
from seisline.utc import SECOND, format_time
from serve.serving import free_port

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data")
PASSWORD = "s3cretWord"
SILENT = Alarm("OTT", "silent", "", "is silent", format_time(START))
BATTERY = Alarm("OTT", "battery", "", "the battery is at 10.4 V <b>", format_time(START))


class Web:
    def __init__(self):
        self.port, self.got, self.server, self.answering = free_port(), [], None, threading.Event()
        self.url = f"json://user:{PASSWORD}@127.0.0.1:{self.port}/{PASSWORD}"
        self.answer = lambda _: 200
        self.answering.set()

    def start(web):
        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                posted = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                web.answering.wait(30)
                if (status := web.answer(posted["message"])) == 200:
                    web.got.append((posted["title"], posted["message"]))
                self.send_response(status)
                self.end_headers()
                self.wfile.write(b"not today" * (status != 200))

            def do_GET(self):
                web.got.append(self.path)
                self.send_response(web.answer(""))
                self.end_headers()

        web.server = ThreadingHTTPServer(("127.0.0.1", web.port), Handler)
        threading.Thread(target=web.server.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        self.server.shutdown()
        self.server.server_close()


class Mail:
    def __init__(self):
        self.port, self.got, self.server = free_port(), [], None
        self.url = f"mailto://user:{PASSWORD}@127.0.0.1:{self.port}?from=seisline@example.org&to=duty@example.org"

    def start(self):
        def check(server, session, envelope, mechanism, login):
            return AuthResult(success=login.password == PASSWORD.encode(), handled=False)

        self.server = Controller(self, "127.0.0.1", self.port, authenticator=check, auth_require_tls=False)
        self.server.start()

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos.append(address)
        return "550 No such user here" if address.startswith("gone") else "250 OK"

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.got.append((mail["Subject"], mail.get_body(("plain",)).get_content()))
        return "250 OK"

    def stop(self):
        self.server.stop()


@pytest.fixture
def servers(monkeypatch):
    monkeypatch.setattr("apprise.NotifyBase.request_rate_per_sec", 0)  # a pause in real time
    both = Web(), Mail()
    yield both
    for each in both:
        if each.server:
            each.stop()


def write_network(folder, servers, keys="", text=ONE):
    for name, server in zip(("web", "mail"), servers, strict=False):
        (folder / f"{name}.url").write_bytes(f"\ufeff# As Notepad saves it\r\n {server.url} \r\n".encode())
        text += f'[alerts.{name}]\nurl_file = "{name}.url"\n{keys}\n'
    (folder / "net.toml").write_text(text)
    return folder / "net.toml"


class Desk:
    """An alerter whose clock the test moves."""

    def __init__(self, path):
        self.now_s = 0
        self.alerter = Alerter(load_network(path), path.parent / "out", lambda: self.now_s)

    def show(self, *alarms, seconds=60, wait_s=20):
        for _ in range(0, seconds, 2):
            self.now_s += 2
            self.alerter.publish(Status("XX", format_time(START + self.now_s * SECOND), alarms=list(alarms)))
            for queue in (queue for outbox in self.alerter._outboxes.values() for queue in outbox.queues):
                queue.worker.wait(wait_s)


def test_one_cause_is_one_message_even_across_a_restart(tmp_path, servers):
    web, mail = servers
    web.start(), mail.start()
    desk = Desk(write_network(tmp_path, servers))
    desk.show(BATTERY, seconds=10)
    desk.show(BATTERY, SILENT, seconds=600)
    desk.alerter.close()
    desk = Desk(tmp_path / "net.toml")
    desk.show(BATTERY, SILENT)
    desk.show(BATTERY)
    desk.alerter.close()
    for server in servers:
        titles = [title for title, _ in server.got]
        assert titles == ["[XX] OTT: the battery is at 10.4 V <b> (and 1 more)", "[XX] Over: OTT: is silent"]
    assert "OTT: is silent\nAlarm 'silent', since 2024-03-04 00:00:00 UTC." in web.got[0][1]
    assert "10.4 V <b>" in mail.got[0][1]


def test_messages_outlast_servers_that_are_down_and_a_restart(tmp_path, servers):
    desk = Desk(write_network(tmp_path, servers))
    desk.show(SILENT)
    faults = desk.alerter.faults()
    assert [fault.kind for fault in faults] == ["alert-web", "alert-mail"]
    desk.alerter.close()
    assert PASSWORD not in f"{faults} {(tmp_path / 'out/health/alerts.json').read_text()}"
    desk = Desk(tmp_path / "net.toml")
    desk.show(seconds=10)
    for server in servers:
        server.start()
    desk.show(seconds=600)
    for server in servers:
        ((title, body),) = server.got
        assert title == "[XX] OTT: is silent (and 1 more)" and "Over:" in body
    assert not desk.alerter.faults()
    desk.alerter.close()


def test_a_hung_server_holds_up_nobody_else(tmp_path, servers):
    web, mail = servers
    web.start(), mail.start(), web.answering.clear()
    desk = Desk(write_network(tmp_path, servers, 'kinds = ["Silent"]\ncleared = false'))
    desk.show(SILENT, BATTERY, wait_s=0)
    assert wait_for(lambda: mail.got)[0][0] == "[XX] OTT: is silent" and not web.got
    web.answering.set()
    desk.show()
    desk.alerter.close()
    assert len(web.got) == len(mail.got) == 1


def test_a_consumer_that_fails_now_and_then_is_one_cause(tmp_path, servers):
    servers[0].start()
    desk = Desk(write_network(tmp_path, servers[:1]))
    for _ in range(5):
        desk.show(Alarm("", "consumer-events", "", "it failed", format_time(START)), seconds=2)
        desk.show(seconds=40)
    desk.alerter.close()
    assert [title for title, _ in servers[0].got] == ["[XX] it failed"]


def test_an_earthquake_is_sent_once_when_it_is_large_enough(tmp_path, servers):
    def save(at_s, size, kind=None):
        time_ns = START + at_s * SECOND
        quake = Earthquake([], Origin(time_ns, 45.5, -75.25, 8.0), [Magnitude("ML", size)], kind)
        document = describe(event_id(time_ns), (time_ns, time_ns, time_ns + 30 * SECOND), {}, quake)
        write_json(tmp_path / "out/events" / event_id(time_ns) / "event.json", document)

    web = servers[0]
    web.start()
    save(-3600, 5.0)
    desk = Desk(write_network(tmp_path, [web], "magnitude = 3\nalarms = false"))
    save(10, 2.9), save(20, 4.0, "blast")
    desk.show(SILENT)
    assert not web.got
    save(10, 3.2)
    desk.show(seconds=2)
    assert web.got[0][0] == "[XX] Earthquake ML 3.2 at 2024-03-04 00:00:10 UTC"
    assert "Latitude 45.500, longitude -75.250, depth 8.0 km" in web.got[0][1]
    save(10, 3.4)
    desk.alerter.close()
    desk = Desk(tmp_path / "net.toml")
    desk.show()
    desk.alerter.close()
    assert len(web.got) == 1


def test_the_command_tries_each_recipient(tmp_path, servers):
    web, mail = servers
    mail.start()
    path = write_network(tmp_path, servers)
    result = run("alert", path)
    assert result.exit_code == 1 and "web: not sent: " in result.output and "mail: sent" in result.output
    assert PASSWORD not in result.output and mail.got[0][0] == "[XX] Test of alerts"
    web.start()
    assert json.loads(run("alert", path, "WEB", "--json").stdout)["recipients"] == {
        "web": {"sent": True, "cause": None}
    }
    path.write_text(f'description = "{web.url}"\n{path.read_text()}')
    assert "its URL is in this file too" in run("alert", path).output
    for content, cause in ((f"nothing://{PASSWORD}", "a whole URL that Apprise knows"), ("", "must hold one URL")):
        (tmp_path / "web.url").write_text(content)
        result = run("run", path, "--out", tmp_path / "out")
        assert result.exit_code == 2 and cause in result.output and PASSWORD not in result.output


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (f'[alerts.a]\nurl = "json://u:{PASSWORD}@h"', "copied into every capture"),
        (f'[alerts]\nurls = ["json://u:{PASSWORD}@h"]', "copied into every capture"),
        (f'[alerts.a]\nurl_file = "a"\npassword = "{PASSWORD}"', "line 8: alerts.a.password: unknown key"),
        ('[alerts]\nurl_file = "a"', "a heading that names the recipient"),
        ("[alerts.a]\nmagnitude = 3", "'url_file' is missing"),
        ('[alerts.a]\nurl_file = "a"\nalarms = false', "nothing would be sent"),
    ],
)
def test_mistakes_are_named_and_no_password_is_quoted(keys, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        parse_network(ONE + keys)
    assert PASSWORD not in str(refusal.value)


def test_a_running_receiver_tells_of_a_closed_port_and_stores_no_password(tmp_path, servers):
    web, mail = servers
    web.start()
    path = write_network(tmp_path, servers, "gather_s = 0", network_text(tmp_path) + "[health]\nraise_s = 0\n")
    with Run(tmp_path) as receiver:
        receiver.started()
        path.write_text(f'{path.read_text()}url = "{mail.url}"\n')
        receiver.process.send_signal(signal.SIGHUP)
        for words in ("the network file was refused", "alerts to 'mail' are not delivered"):
            wait_for(lambda words=words: any(words in body for _, body in web.got))
        mail.start()
        receiver.stop()
    assert "which cuts off A" in str(web.got) and mail.got
    stored = [each for each in tmp_path.rglob("*") if each.is_file() and each != path and each.suffix != ".url"]
    assert {".slc", ".toml", ".json", ".jsonl", ".log"} <= {each.suffix for each in stored}
    assert not [each for each in stored if PASSWORD.encode() in each.read_bytes()]
