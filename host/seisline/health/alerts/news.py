"""The words of a message."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from seisline.data.event import Event
from seisline.data.shaking import Peaks, by_station
from seisline.data.status import Alarm
from seisline.errors import few
from seisline.utc import parse_time, to_datetime

RAISED, CLEARED, EARTHQUAKE, SHAKING = "raised", "cleared", "earthquake", "shaking"
_MOST_LINES = 40
_LONGEST_TITLE = 150


class News(NamedTuple):
    about: str  # one of those four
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
    return News(SHAKING, headline, f"{_table(stations)}{doubt}\nThese are the first values, and may still rise.")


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


def message(code: str, items: Sequence[News], most_characters: int) -> tuple[str, str, str]:
    """Its title, body and tone. The title is of the first new alarm, if there is one."""
    first = next((item for item in items if item.about == RAISED), items[0])
    more = f" (and {len(items) - 1} more)" if len(items) > 1 else ""
    title = " ".join(f"[{code}] {first.headline}".split())[:_LONGEST_TITLE] + more
    room = max(most_characters - len(title) - 10, 40)  # some services put the title into the body
    body = "\n\n".join(f"{item.headline}\n{item.detail}" for item in items)
    if len(items) > _MOST_LINES or len(body) > room:
        lines = [item.headline for item in items] if more else body.splitlines()
        count = min(bisect_right(list(accumulate(len(line) + 1 for line in lines)), room - 45), _MOST_LINES)
        left = [f"And {len(lines) - count} more: see `seisline report`."] * (count < len(lines))
        body = "\n".join(lines[:count] + left)[:room]
    return title, body, {RAISED: "failure", CLEARED: "success"}.get(first.about, "warning")
