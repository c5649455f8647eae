"""Sending one message through Apprise. No other code sees a URL, and nothing that this says quotes one."""

import logging
import re
from logging.handlers import BufferingHandler
from pathlib import Path
from urllib.parse import unquote

from seisline.errors import InputError
from seisline.settings.alerts import Recipient
from seisline.settings.model import Network
from seisline.typed_files import read_typed_text

_MOST_BYTES = 20_000


def _quiet_logger(name: str) -> logging.Logger:
    """These libraries log URLs and servers' answers."""
    logger = logging.getLogger(name)
    logger.propagate = False
    if not logger.handlers:
        logger.addHandler(logging.NullHandler())
    return logger


class Sender:
    def __init__(self, network: Network, recipient: Recipient) -> None:
        import apprise  # slow to import, and many networks have no alerts

        self._log = _quiet_logger("apprise")
        _quiet_logger("urllib3")
        place = f"{network.source}: alerts.{recipient.name}.url_file"
        path = Path(network.source).parent / recipient.url_file
        try:
            lines = [line.strip().strip("\"'") for line in read_typed_text(path, _MOST_BYTES).split("\n")]
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        urls = [line for line in lines if line and not line.startswith("#")]
        if len(urls) != 1:
            raise InputError(f"{place}: {path} must hold one URL, and has {len(urls)} lines that are not comments")
        self._url = urls[0]
        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(app_id="Seisline", app_desc="Seisline"))
        try:
            is_known = self._apprise.add([self._url])
        except Exception:  # its text may quote the URL
            is_known = False
        if not is_known:
            examples = "such as mailtos://USER:PASSWORD@HOST?to=ADDRESS, or jsons://HOST/PATH for a webhook"
            raise InputError(f"{place}: {path} does not hold a whole URL that Apprise knows, {examples}")
        if self._url in network.text:
            raise InputError(f"{place}: its URL is in this file too, which is copied into every capture: remove it")

    def send(self, title: str, body: str, tone: str) -> bool:
        """`tone` is one of Apprise's types: info, success, warning or failure."""
        try:
            return bool(self._apprise.notify(body, title, notify_type=tone, body_format="text"))
        except Exception:  # as above
            return False

    def try_out(self, title: str, body: str) -> str | None:
        """Why it failed, if it did, for the terminal of whoever can read the URL's file."""
        warnings = BufferingHandler(1000)
        warnings.setLevel(logging.WARNING)
        self._log.addHandler(warnings)
        try:
            if self.send(title, body, "info"):
                return None
        finally:
            self._log.removeHandler(warnings)
        cause = " ".join(dict.fromkeys(record.getMessage() for record in warnings.buffer)) or "Apprise gives no cause."
        parts = re.split(r"[/:@?&=]", self._url.partition("://")[2])
        for part in sorted({*parts, *map(unquote, parts)} - {""}, key=len, reverse=True):
            cause = re.sub(rf"(?<!\w){re.escape(part)}(?!\w)", "***", cause)
        return cause


def load_senders(network: Network) -> dict[str, Sender]:
    return {recipient.name: Sender(network, recipient) for recipient in network.alerts}
