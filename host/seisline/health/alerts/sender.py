"""Sending one message through Apprise. No other code sees its URL, and nothing that this says quotes it."""

import logging
import re
from contextvars import ContextVar
from copy import copy
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from seisline.errors import InputError
from seisline.settings.alerts import Recipient
from seisline.settings.model import Network
from seisline.text import printable
from seisline.typed_files import read_typed_text

_MOST_BYTES = 20_000
# Answers that are about the message or the address, and not about the login or the server: RFC 9110 and RFC 5321.
_BAD_REQUEST, _BAD_MAIL = ("400", "413", "414", "415", "422"), ("550", "551", "552", "553", "554")
_LISTENING: ContextVar[object] = ContextVar("reasons", default=None)


class Failure(NamedTuple):
    cause: str  # the far end's own, with nothing of the URL
    was_answered: bool
    is_final: bool  # for that message


class _Reasons(logging.Handler):
    """Apprise tells why a message failed only in its log, which other senders use too."""

    def __init__(self) -> None:
        super().__init__()
        self.texts: list[str] = []
        _LISTENING.set(self)  # Apprise hands the context on to its own threads

    def emit(self, record: logging.LogRecord) -> None:
        is_reason = record.levelno >= logging.WARNING or str(record.msg).startswith(("Socket Exc", "Response Details"))
        if is_reason and _LISTENING.get() is self:
            self.texts.append(record.getMessage())


def _by_address(service: Any) -> list[Any]:
    if not hasattr(service, "smtp_host") or not service.targets:
        return [service]
    services = [copy(service) for _ in service.targets]
    for number, each in enumerate(services):
        each.targets, each.request_rate_per_sec = service.targets[number : number + 1], 0
        if number:
            each.cc, each.bcc = set(), set()
    return services


def _quiet_logger(name: str) -> logging.Logger:
    """These libraries log URLs and servers' answers."""
    logger = logging.getLogger(name)
    logger.propagate = False
    logger.setLevel(logging.DEBUG)
    if not logger.handlers:
        logger.addHandler(logging.NullHandler())
    return logger


def read_url(path: Path, place: str) -> str:
    try:
        lines = [line.strip().strip("\"'") for line in read_typed_text(path, _MOST_BYTES).split("\n")]
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    urls = [line for line in lines if line and not line.startswith("#")]
    if len(urls) != 1:
        raise InputError(f"{place}: {path} must hold one URL, and has {len(urls)} lines that are not comments")
    return urls[0]


class Sender:
    def __init__(self, network: Network, recipient: Recipient) -> None:
        import apprise  # slow to import, and many networks have no alerts

        self._log = _quiet_logger("apprise")
        _quiet_logger("urllib3")
        place = f"{network.source}: alerts.{recipient.name}.url_file"
        path = Path(network.source).parent / recipient.url_file
        self._url = read_url(path, place)
        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(app_id="Seisline", app_desc="Seisline"))
        try:
            is_known = self._apprise.add([self._url])
        except Exception:  # its text may quote the URL
            is_known = False
        if not is_known:
            examples = "such as mailtos://USER:PASSWORD@HOST?to=ADDRESS, or jsons://HOST/PATH for a webhook"
            raise InputError(f"{place}: {path} does not hold a whole URL that Apprise knows, {examples}")
        self._services = _by_address(self._apprise[0])
        if self._url in network.text:
            raise InputError(f"{place}: its URL is in this file too, which is copied into every capture: remove it")

    @property
    def targets(self) -> int:
        """Each mail address is served by itself, so that one that is refused costs the others nothing."""
        return len(self._services)

    @property
    def most_characters(self) -> int:
        return int(self._services[0].body_maxlen)

    def send(self, target: int, title: str, body: str, tone: str) -> Failure | None:
        """`tone` is one of Apprise's types: info, success, warning or failure."""
        import apprise

        heard = _Reasons()
        self._log.addHandler(heard)
        try:
            if apprise.Apprise(self._services[target]).notify(body, title, notify_type=tone, body_format="text"):
                return None
        except Exception:  # as above
            pass
        finally:
            self._log.removeHandler(heard)
        cause = " ".join(dict.fromkeys(heard.texts)) or "Apprise gives no cause."
        answer = re.search(r"error=([45]\d\d)\b|\(([45]\d\d), b", cause)
        parts = re.split(r"[/:@?&=,]", self._url.partition("://")[2])
        for part in sorted({*parts, *map(unquote, parts)} - {""}, key=len, reverse=True):
            cause = re.sub(rf"(?<!\w){re.escape(part)}(?!\w)", "***", cause)
        cause = f"address {target + 1}: " * (self.targets > 1) + printable(cause)[:300]
        return Failure(cause, bool(answer), bool(answer and (answer[1] in _BAD_REQUEST or answer[2] in _BAD_MAIL)))

    def try_out(self, title: str, body: str) -> str | None:
        """Why it failed, if it did."""
        failures = (self.send(target, title, body, "info") for target in range(self.targets))
        return "; ".join(each.cause for each in failures if each) or None


def load_senders(network: Network) -> dict[str, Sender]:
    return {recipient.name: Sender(network, recipient) for recipient in network.alerts}
