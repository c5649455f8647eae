"""The `[alerts.NAME]` tables: who is told what. Their URLs hold passwords, so each is in a file of its own."""

from dataclasses import dataclass
from typing import Annotated

from seisline.declared import REQUIRED, Flag, Names, between
from seisline.settings.table import Table

MOST_RECIPIENTS = 32
NAME_RULE = r"[A-Za-z0-9][\w-]{0,31}", "1 to 32 letters, digits, '_' or '-'"


@dataclass(frozen=True)
class Recipient:
    name: str
    url_file: Annotated[str, REQUIRED] = ""  # relative to the network file
    alarms: Flag = True
    kinds: Names = ()  # of alarm; none stands for all
    cleared: Flag = True
    magnitude: Annotated[float | None, between(-3, 10)] = None
    gather_s: Annotated[float, between(0, 86_400)] = 30.0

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
    if any(not isinstance(each, dict) for each in root.table("alerts").typed.values()):
        root.refuse("alerts", "keys go under a heading that names the recipient, such as [alerts.duty]")
    return tuple(_recipient(*each) for each in root.named("alerts", *NAME_RULE, MOST_RECIPIENTS).items())


def _recipient(name: str, table: Table) -> Recipient:
    recipient = table.read_all(Recipient(name.lower()))
    if not recipient.url_file:
        table.refuse("url_file", "it is empty")
    if not recipient.alarms and recipient.magnitude is None:
        table.refuse("alarms", "with no alarms and no magnitude, nothing would be sent", given=("magnitude",))
    return recipient
