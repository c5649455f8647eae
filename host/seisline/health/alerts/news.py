"""The words of a message."""

from collections.abc import Sequence
from typing import NamedTuple

from seisline.data.event import Event
from seisline.data.shaking import Peaks, by_station
from seisline.data.status import Alarm
from seisline.errors import few
from seisline.utc import parse_time, to_datetime

RAISED, CLEARED, EARTHQUAKE = "raised", "cleared", "earthquake"
_MOST_LINES = 40
_LONGEST_TITLE = 150


class News(NamedTuple):
    about: str  # RAISED, CLEARED or EARTHQUAKE
    headline: str
    detail: str


def _moment(time_ns: int) -> str:
    return f"{to_datetime(time_ns):%Y-%m-%d %H:%M:%S} UTC"


def raised(alarm: Alarm, headline: str) -> News:
    return News(RAISED, headline, f"Alarm '{alarm.kind}', since {_moment(parse_time(alarm.since))}.")


def cleared(kind: str, headline: str, time_ns: int) -> News:
    return News(CLEARED, f"Over: {headline}", f"Alarm '{kind}' was cleared at {_moment(time_ns)}.")


def _table(stations: Sequence[Peaks]) -> str:
    more = [f"And {len(stations) - _MOST_LINES} more."] * (len(stations) > _MOST_LINES)
    return "\n".join([*map(str, stations[:_MOST_LINES]), *more])


def shaking(time_ns: int, stations: Sequence[Peaks]) -> News:
    headline = f"Shaking at {few([each.station for each in stations], 3)} at {_moment(time_ns)}"
    doubt = "\nWhere a sensor clipped, your level may have been reached." * any(each.clipped for each in stations)
    return News(EARTHQUAKE, headline, f"{_table(stations)}{doubt}\nThese are the first values, and may still rise.")


def earthquake(event: Event) -> News:
    origin, magnitude, stations = (
        event.earthquake.origin,
        event.earthquake.magnitude,
        by_station(event.earthquake.shaking),
    )
    name = (
        "Distant earthquake" if event.earthquake.type == "distant" else f"Earthquake {magnitude or 'of unknown size'}"
    )
    headline = f"{name} at {_moment((origin or event).time_ns)}"
    place = "It is not located."
    if origin:
        place = f"Latitude {origin.latitude:.3f}, longitude {origin.longitude:.3f}, depth {origin.depth_km:.1f} km."
        place += f" The location is poor: {'; '.join(origin.doubts)}." if origin.doubts else ""
    status = "Reviewed" if event.earthquake.reviewed else "Automatic, and not reviewed"
    if magnitude and magnitude.at_least:
        place += " Sensors clipped, so it may be much larger."
    return News(EARTHQUAKE, headline, f"{place}\n{status}: event {event.id}.\n{_table(stations)}".strip())


def message(code: str, items: Sequence[News]) -> tuple[str, str, str]:
    """Its title, body and tone. The title is of the first new alarm, if there is one."""
    first = next((item for item in items if item.about == RAISED), items[0])
    more = f" (and {len(items) - 1} more)" if len(items) > 1 else ""
    title = " ".join(f"[{code}] {first.headline}".split())[:_LONGEST_TITLE] + more
    parts = [f"{item.headline}\n{item.detail}" for item in items[-_MOST_LINES:]]
    if len(items) > _MOST_LINES:
        parts.insert(0, f"These are the last {_MOST_LINES} of {len(items)} changes. `seisline report` lists them all.")
    return title, "\n\n".join(parts), {RAISED: "failure", CLEARED: "success", EARTHQUAKE: "warning"}[first.about]
