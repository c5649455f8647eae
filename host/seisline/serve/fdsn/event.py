"""fdsnws-event: the catalogue's located events, as QuakeML or text."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from flask import abort

from seisline.data.catalogue import event_folders, read_event
from seisline.data.event import Earthquake
from seisline.data.event_types import QUAKEML_TYPES
from seisline.data.origin import Magnitude, Origin
from seisline.data.quakeml import event_uri, quakeml
from seisline.errors import InputError
from seisline.serve.fdsn.documents import spliced, text_rows, text_time
from seisline.serve.fdsn.holdings import Holdings
from seisline.serve.fdsn.parameters import (
    NO_DATA,
    REGION,
    TIMES,
    XML_OR_TEXT,
    Parameter,
    Selection,
    Values,
    is_in_region,
)
from seisline.utc import DAY

PARAMETERS = (
    *TIMES,
    *REGION,
    Parameter("mindepth", "double"),
    Parameter("maxdepth", "double"),
    Parameter("minmagnitude", "double", short="minmag"),
    Parameter("maxmagnitude", "double", short="maxmag"),
    Parameter("magnitudetype", "string", short="magtype"),
    Parameter("eventtype", "string"),
    Parameter("includeallorigins", "boolean", "false"),  # an event has one
    Parameter("includeallmagnitudes", "boolean", "false"),
    Parameter("includearrivals", "boolean", "false"),
    Parameter("eventid", "string"),
    Parameter("limit", "int", limits=(1, math.inf)),
    Parameter("offset", "int", "1", limits=(1, math.inf)),
    Parameter("orderby", "string", "time", options=("time", "time-asc", "magnitude", "magnitude-asc")),
    Parameter("catalog", "string"),
    Parameter("contributor", "string"),
    Parameter("updatedafter", "dateTime"),
    XML_OR_TEXT,
    NO_DATA,
)
MOST_EVENTS = 20_000
_AT_ONCE = 20
_HEADING = (
    "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|MagType|Magnitude|MagAuthor|"
    "EventLocationName|EventType"
)


class _Listed(NamedTuple):
    folder: Path
    origin: Origin
    magnitudes: tuple[Magnitude, ...]
    type: str | None  # in QuakeML's words
    label: str


def source_of(holdings: Holdings) -> str:
    """The name of the one catalogue, and of its contributor."""
    return holdings.network.code if holdings.network else "Seisline"


def answer(holdings: Holdings, values: Values, selections: list[Selection]) -> Iterator[bytes]:
    source = source_of(holdings)
    is_ours = all((values[name] or source).upper() == source.upper() for name in ("catalog", "contributor"))
    found = [each for each in _catalogue(holdings.out, values) if _is_chosen(each, values)] if is_ours else []
    descending = not values["orderby"].endswith("-asc")
    found.sort(key=lambda each: each.origin.time_ns, reverse=descending)
    if values["orderby"].startswith("magnitude"):  # those that have none come last
        sign = -1 if descending else 1
        found.sort(key=lambda each: sign * size.value if (size := _magnitude(each, values)) else math.inf)
    found = found[values["offset"] - 1 :][: values["limit"]]
    if len(found) > MOST_EVENTS:
        abort(413, f"{len(found):,} events match, and the limit is {MOST_EVENTS:,}. Use limit and offset.")
    if values["format"] == "text":
        return text_rows(_HEADING, (_row(each, values, source) for each in found))
    groups = (dict(_earthquakes(found[at : at + _AT_ONCE], values)) for at in range(0, len(found), _AT_ONCE))
    return spliced((quakeml(group) for group in groups if group), b"<event ", b"</eventParameters>")


def _catalogue(out: Path, values: Values) -> Iterator[_Listed]:
    # A folder is named for its first trigger or pick, which is not its origin's time.
    start_ns, end_ns, after_ns = values["starttime"], values["endtime"], values["updatedafter"]
    for folder in event_folders(out, start_ns and start_ns - DAY, end_ns and end_ns + DAY):
        if values["eventid"] in (None, folder.name, event_uri(folder.name)):
            with suppress(InputError, OSError):  # as on the page, a damaged folder is left out
                changed_ns = (folder / "event.json").stat().st_mtime_ns
                if (after_ns is None or changed_ns > after_ns) and (listed := _listed(folder, changed_ns)):
                    yield listed


@lru_cache(maxsize=2 * MOST_EVENTS)
def _listed(folder: Path, changed_ns: int) -> _Listed | None:
    earthquake = read_event(folder).earthquake
    if not earthquake.origin:
        return None
    magnitudes = tuple(replace(each, stations=()) for each in earthquake.magnitudes)
    kind = QUAKEML_TYPES.get(earthquake.type or "")
    return _Listed(folder, replace(earthquake.origin, arrivals=()), magnitudes, kind, earthquake.label)


def _magnitude(event: _Listed, values: Values) -> Magnitude | None:
    """Of the type that is asked for, or else the preferred one."""
    wanted = (values["magnitudetype"] or "preferred").lower()
    return next((each for each in event.magnitudes if wanted in (each.type.lower(), "preferred", "all")), None)


def _is_between(values: Values, low: str, value: float | None, high: str) -> bool:
    if value is None:
        return values[low] is None and values[high] is None
    return (values[low] is None or values[low] <= value) and (values[high] is None or value <= values[high])


def _is_chosen(event: _Listed, values: Values) -> bool:
    origin, size = event.origin, _magnitude(event, values)
    if values["eventtype"] not in (None, "*"):
        is_of_type = (event.type or "unknown") in re.split(r"\s*,\s*", values["eventtype"].lower())
    else:  # what a person has marked as noise is given only to those who ask for it
        is_of_type = event.type != QUAKEML_TYPES["noise"] or bool(values["eventtype"] or values["eventid"])
    return (
        is_of_type
        and (size is not None or values["magnitudetype"] is None)
        and _is_between(values, "starttime", origin.time_ns, "endtime")
        and _is_between(values, "mindepth", origin.depth_km, "maxdepth")
        and _is_between(values, "minmagnitude", round(size.value, 2) if size else None, "maxmagnitude")
        and is_in_region(values, origin.latitude, origin.longitude)
    )


def _row(event: _Listed, values: Values, source: str) -> Sequence[object]:
    origin, size, name = event.origin, _magnitude(event, values), event.folder.name
    place = round(origin.latitude, 5), round(origin.longitude, 5), round(origin.depth_km, 3)
    sized = (size.type, round(size.value, 2), "Seisline") if size else (None,) * 3
    # The format has no column for a doubt, and this is the one of free text.
    doubts = ["magnitude is a lower bound"] * bool(size and size.at_least) + ["poor location"] * bool(origin.doubts)
    remarks = "; ".join(filter(None, (event.label, *doubts)))
    return name, text_time(origin.time_ns), *place, "Seisline", source, source, name, *sized, remarks, event.type


def _earthquakes(events: list[_Listed], values: Values) -> Iterator[tuple[str, Earthquake]]:
    for event in events:
        with suppress(InputError):  # it has just been removed
            whole = read_event(event.folder).earthquake
            asked = _magnitude(event, values)
            magnitudes = [
                each if values["includearrivals"] else replace(each, stations=())
                for each in whole.magnitudes
                if values["includeallmagnitudes"] or each is whole.magnitude or (asked and each.type == asked.type)
            ]
            picks = whole.picks if values["includearrivals"] else []  # an arrival is written only with its pick
            yield event.folder.name, replace(whole, picks=picks, magnitudes=magnitudes)
