"""fdsnws-station: the part of the inventory that a request selects, as StationXML or text."""

import copy
import io
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from flask import abort

from seisline.data.sds import has_samples
from seisline.data.series import EARLIEST_NS, LATEST_NS, ChannelId
from seisline.instrument.stationxml import inventory_of
from seisline.serve.fdsn.documents import spliced, text_rows, text_time
from seisline.serve.fdsn.holdings import Holdings
from seisline.serve.fdsn.parameters import (
    CODES,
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
    *(Parameter(name, "dateTime") for name in ("startbefore", "startafter", "endbefore", "endafter")),
    *CODES,
    *REGION,
    Parameter("level", "string", "station", options=("network", "station", "channel", "response")),
    Parameter("includerestricted", "boolean", "true"),  # nothing is restricted
    Parameter("includeavailability", "boolean", "false", options=("false",)),
    Parameter("matchtimeseries", "boolean", "false"),
    XML_OR_TEXT,
    NO_DATA,
)
_HEADINGS = {
    "network": "#Network|Description|StartTime|EndTime|TotalStations",
    "station": "#Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime",
    "channel": "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|SensorDescription|"
    "Scale|ScaleFreq|ScaleUnits|SampleRate|StartTime|EndTime",
}


def answer(holdings: Holdings, values: Values, selections: list[Selection]) -> Iterator[bytes]:
    level = values["level"]
    if values["format"] == "text" and level not in _HEADINGS:
        abort(400, "The text format has no level response. Ask for format=xml.")
    networks = list(_Choice(holdings.archive, values, selections).networks(holdings.networks))
    if values["format"] == "text":
        return text_rows(_HEADINGS[level], _rows(networks, level))
    return _station_xml(networks, level)


def _span(epoch: Any) -> tuple[int, int]:
    start, end = epoch.start_date, epoch.end_date
    return EARLIEST_NS if start is None else start.ns, LATEST_NS + 1 if end is None else end.ns


def _with(node: Any, **attributes: Any) -> Any:
    changed = copy.copy(node)
    for name, value in attributes.items():
        setattr(changed, name, value)
    return changed


class _Choice:
    """A station is chosen only if one of its channels is, and a network only if one of its stations is."""

    def __init__(self, archive: Path, values: Values, selections: list[Selection]) -> None:
        self._archive, self._values, self._selections = archive, values, selections
        self._level = "channel" if values["level"] == "response" else values["level"]

    def networks(self, networks: Sequence[Any]) -> Iterator[Any]:
        for network in networks:
            if self._is_in_time(network, "network") and (stations := list(self._stations(network))):
                total = len({station.code for station in network})
                selected = len({station.code for station in stations})
                yield _with(
                    network, stations=stations, total_number_of_stations=total, selected_number_of_stations=selected
                )

    def _stations(self, network: Any) -> Iterator[Any]:
        of_network = [each for each in self._selections if each.codes[0](network.code)]
        for station in network:
            asked = [each for each in of_network if each.codes[1](station.code)]
            if not (asked and self._is_in_time(station, "station")):
                continue
            if is_in_region(self._values, station.latitude, station.longitude):
                channels = [each for each in station if self._is_chosen(network.code, station.code, each, asked)]
                if channels:
                    counts = {"total_number_of_channels": len(station), "selected_number_of_channels": len(channels)}
                    yield _with(station, channels=channels, **counts)

    def _is_chosen(self, network: str, station: str, channel: Any, asked: list[Selection]) -> bool:
        name = ChannelId(network, station, channel.location_code, channel.code)
        opened_ns, closed_ns = _span(channel)
        for codes, start_ns, end_ns in asked if self._is_in_time(channel, "channel") else ():
            start_ns, end_ns = max(start_ns, opened_ns), min(end_ns, closed_ns)
            fits = codes[2](name.location) and codes[3](name.channel) and start_ns <= end_ns
            if fits and (not self._values["matchtimeseries"] or has_samples(self._archive, name, start_ns, end_ns)):
                return True
        return False

    def _is_in_time(self, epoch: Any, level: str) -> bool:
        """The limits on when an epoch starts and ends apply at the level that is asked for."""
        for edge, time_ns in zip(("start", "end"), _span(epoch), strict=True) if level == self._level else ():
            before_ns, after_ns = self._values[f"{edge}before"], self._values[f"{edge}after"]
            if (before_ns is not None and time_ns >= before_ns) or (after_ns is not None and time_ns <= after_ns):
                return False
        return True


def _station_xml(networks: list[Any], level: str) -> Iterator[bytes]:
    """A station at a time, so that the largest network needs no more memory than the smallest."""

    def written(network: Any) -> bytes:
        document = io.BytesIO()
        inventory_of([network]).write(document, format="STATIONXML", level=level)
        return document.getvalue()

    if level == "network":
        yield from spliced(map(written, networks), b"<Network ", b"</FDSNStationXML>")
        return
    for number, network in enumerate(networks):
        documents = (written(_with(network, stations=[station])) for station in network)
        parts = spliced(documents, b"<Station ", b"</Network>")
        first = next(parts)
        yield first[first.index(b"<Network ") if number else 0 :]
        yield from (part if network is networks[-1] else part.replace(b"</FDSNStationXML>", b"") for part in parts)


def _rows(networks: list[Any], level: str) -> Iterator[Sequence[object]]:
    for network in networks:
        if level == "network":
            yield network.code, network.description, *_times(network), network.total_number_of_stations
        for station in network if level != "network" else ():
            if level == "station":
                yield network.code, station.code, *_place(station), station.site.name, *_times(station)
            for channel in station if level == "channel" else ():
                scale = channel.response and channel.response.instrument_sensitivity
                yield (
                    *(network.code, station.code, channel.location_code, channel.code),
                    *(*_place(channel), channel.depth, channel.azimuth, channel.dip),
                    channel.sensor and (channel.sensor.description or channel.sensor.type),
                    *((scale.value, scale.frequency, scale.input_units) if scale else (None,) * 3),
                    *(channel.sample_rate, *_times(channel)),
                )


def _place(node: Any) -> tuple[float, float, float]:
    return float(node.latitude), float(node.longitude), float(node.elevation)


def _times(epoch: Any) -> tuple[str, str]:
    """Readers need a start, so one with no data yet is given today. An end in the year 2599 is written as it is."""
    start, end = epoch.start_date, epoch.end_date
    start_ns = time.time_ns() // DAY * DAY if start is None else start.ns
    return text_time(start_ns), "" if end is None else text_time(end.ns)
