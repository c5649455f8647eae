"""The `[alerts.NAME]` tables: who is told what. Their URLs hold passwords, so each is in a file of its own."""

import re
from dataclasses import dataclass

from seisline.settings.table import Table

MOST_RECIPIENTS = 32
_NAME = r"[A-Za-z0-9][\w-]{0,31}"


@dataclass(frozen=True)
class Recipient:
    name: str
    url_file: str  # relative to the network file
    alarms: bool
    kinds: tuple[str, ...]  # of alarm; none stands for all
    cleared: bool
    magnitude: float | None
    gather_s: float

    def wants(self, kind: str) -> bool:
        return self.alarms and (kind in self.kinds or not self.kinds)


def read_recipients(root: Table) -> tuple[Recipient, ...]:
    if "://" in str(root.value("alerts")):  # before any message can quote it: a refused reload is shown on the page
        root.refuse(
            "alerts",
            "a URL may hold a password, and this file is copied into every capture. Remove the URL, save it in a file "
            'of its own, and name that under a heading such as [alerts.duty], with url_file = "duty.url"',
        )
        return ()
    alerts = root.table("alerts")
    if len(alerts.names()) > MOST_RECIPIENTS:
        root.refuse("alerts", f"{len(alerts.names())} recipients are more than the limit of {MOST_RECIPIENTS}")
        return ()
    recipients: dict[str, Recipient] = {}
    for name in alerts.names():
        if not isinstance(alerts.value(name.lower()), dict):
            alerts.refuse(name, "keys go under a heading that names the recipient, such as [alerts.duty]")
        elif not re.fullmatch(_NAME, name, re.ASCII):
            alerts.refuse(name, "the name must be 1 to 32 letters, digits, '_' or '-'")
        else:
            recipients[name.lower()] = _recipient(name.lower(), alerts.table(name.lower()))
    return tuple(recipients.values())


def _recipient(name: str, table: Table) -> Recipient:
    table.require("url_file")
    recipient = Recipient(
        name=name,
        url_file=table.text("url_file", ""),
        alarms=table.flag("alarms", True),
        kinds=tuple(kind.strip().lower() for kind in table.words("kinds")),
        cleared=table.flag("cleared", True),
        magnitude=table.number("magnitude", None, -3, 10),
        gather_s=table.number("gather_s", 30.0, 0, 86_400),
    )
    table.finish()
    if not recipient.url_file:
        table.refuse("url_file", "it is empty")
    if not recipient.alarms and recipient.magnitude is None:
        table.refuse("alarms", "with no alarms and no magnitude, nothing would be sent", given=("magnitude",))
    return recipient
