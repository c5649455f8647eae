"""The `[alerts.NAME]` tables: who is told what. Their URLs hold passwords, so each is in a file of its own."""

from dataclasses import dataclass
from typing import Annotated

from seisline.declared import REQUIRED, Flag, Names, between
from seisline.intensity import intensity_of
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
    pga_m_s2: Annotated[float | None, between(1e-5, 50)] = None
    pgv_m_s: Annotated[float | None, between(1e-7, 10)] = None
    intensity: Annotated[float | None, between(2, 10)] = None
    stations: Names = ()  # whose shaking counts; none stands for all
    least_stations: Annotated[int, between(1, 1000)] = 1
    gather_s: Annotated[float, between(0, 86_400)] = 30.0

    @property
    def wants_shaking(self) -> bool:
        return any((self.pga_m_s2, self.pgv_m_s, self.intensity))

    def is_reached_by(self, pga_m_s2: float, pgv_m_s: float) -> bool:
        values = pga_m_s2, pgv_m_s, round(intensity_of(pga_m_s2, pgv_m_s), 1)
        levels = self.pga_m_s2, self.pgv_m_s, self.intensity
        return any(level and value >= level for value, level in zip(values, levels, strict=True))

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
    if not recipient.alarms and recipient.magnitude is None and not recipient.wants_shaking:
        cause = "with no alarms and no magnitude or level of shaking, nothing would be sent"
        table.refuse("alarms", cause, given=("magnitude", "pga_m_s2", "pgv_m_s", "intensity"))
    if recipient.stations and recipient.least_stations > len(recipient.stations):
        table.refuse("least_stations", "it is more than `stations` names")
    if not recipient.wants_shaking and (recipient.stations or recipient.least_stations > 1):
        key = "stations" if recipient.stations else "least_stations"
        table.refuse(key, "it needs pga_m_s2, pgv_m_s or intensity", given=("pga_m_s2", "pgv_m_s", "intensity"))
    return recipient
