"""The routes of the network's present state. docs/reference/page.md lists them, and they are a promise."""

import math
import threading
import time
from typing import Any

import numpy as np
from flask import Flask, Response, abort, request

from seisline.analysis.spectrogram import Spectrogram
from seisline.data.envelope import Envelope
from seisline.data.sds import archived_segments
from seisline.data.series import ChannelId
from seisline.data.status import Status
from seisline.instrument.parts import Equipment
from seisline.serve.folder_view import FolderView
from seisline.serve.page_feed import add_live, step_ns_of
from seisline.serve.web.metrics import format_metrics
from seisline.serve.web.replies import json_reply
from seisline.settings.model import Network
from seisline.settings.neighbours import NeighbourChannel
from seisline.utc import SECOND, format_time, parse_time

TRACE_SECONDS = 120
MOST_TRACES = 32
HELICORDER_COLUMNS = 1200
LINE_MINUTES = {"1": 2, "3": 5, "6": 10, "12": 15, "24": 30}  # by hours shown
SPECTROGRAM_COLUMNS = 600
_ARCHIVE_REREAD_S = 60.0  # less than the live envelopes reach back beyond the archive
_KEPT_HELICORDERS = 12


class Routes:
    def __init__(self, app: Flask, view: FolderView) -> None:
        self._view, self._out = view, view.folder
        self._helicorders: dict[tuple[ChannelId, str], tuple[float, Envelope]] = {}
        self._reading = threading.Lock()  # one reader of the archive at a time bounds the memory
        app.get("/metrics")(self._metrics)
        app.get("/api/pulse")(self._pulse)
        app.get("/api/status")(self._status)
        app.get("/api/traces")(self._traces)
        app.get("/api/helicorder")(self._helicorder)
        app.get("/api/spectrogram")(self._spectrogram)

    @property
    def network(self) -> Network:
        return self._view.network() or abort(404, "no receiver has written this folder")

    def now_ns(self) -> int:
        return parse_time(self._latest().time)

    def _pulse(self) -> Response:
        status, quiet_s = self._latest(), self._view.live.quiet_s("page") if self._view.is_running else None
        age_s = abs(time.time_ns() - parse_time(status.time)) / SECOND if quiet_s is None else quiet_s
        return json_reply({"time": status.time, "age_s": round(age_s, 2), "running": self._view.is_running})

    def _metrics(self) -> Response:
        return Response(format_metrics(self._latest()), content_type="text/plain; version=0.0.4; charset=utf-8")

    def _status(self) -> Response:
        return json_reply({**self._latest().to_json(), "description": self.network.description})

    def _latest(self) -> Status:
        return self._view.status() or abort(
            503, "the receiver is starting" if self._view.is_running else "no receiver has run"
        )

    def _channel(self, text: str) -> ChannelId:
        name, _, code = text.partition(".")
        if theirs := self.network.neighbour_channels.get((name, code)):
            return ChannelId(*theirs.codes)
        station = self.network.stations.get(name)
        if station is None or all(channel.code != code for channel in station.channels):
            abort(400, f"{text[:40]!r} is not a STA.CHA of this network")
        return ChannelId(self.network.code, name, self.network.channel_location(name, code), code)

    def _equipment(self, channel: ChannelId, time_ns: int) -> Equipment | NeighbourChannel:
        theirs = self.network.neighbour_channels.get((channel.station, channel.channel))
        return theirs or self.network.stations[channel.station].instrument.at(channel.channel, time_ns)

    def _traces(self) -> Response:
        names = request.args.get("channels", "").split(",")
        if len(names) > MOST_TRACES:
            abort(400, f"more than the limit of {MOST_TRACES} channels")
        step_ns = max(step_ns_of(self.network), SECOND // 10)
        steps = TRACE_SECONDS * SECOND // step_ns
        start_ns = (self.now_ns() // step_ns - steps) * step_ns
        traces = []
        for channel in map(self._channel, names):
            envelope = Envelope.empty(start_ns, step_ns, steps)
            add_live(envelope, self._view.live, channel)
            for segment in (
                ()
                if self._view.is_running
                else archived_segments(self._out.archive, channel, start_ns, envelope.end_ns)
            ):
                envelope.add_segment(segment)
            traces.append(self._describe(channel, envelope))
        return json_reply({"traces": traces})

    def _channel_and_hours(self) -> tuple[ChannelId, str]:
        channel, hours = self._channel(request.args.get("channel", "")), request.args.get("hours", "6")
        if hours not in LINE_MINUTES:
            abort(400, f"hours must be one of {', '.join(LINE_MINUTES)}")
        return channel, hours

    def _spectrogram(self) -> Response:
        channel, hours = self._channel_and_hours()
        step_ns = int(hours) * 3600 * SECOND // SPECTROGRAM_COLUMNS
        end_ns = (self.now_ns() // step_ns + 1) * step_ns
        start_ns = end_ns - SPECTROGRAM_COLUMNS * step_ns
        equipment = self._equipment(channel, end_ns)
        spectrogram = Spectrogram(start_ns, step_ns, SPECTROGRAM_COLUMNS, equipment.rate)
        with self._reading:
            for segment in archived_segments(self._out.archive, channel, start_ns, end_ns):
                if math.isclose(segment.rate, equipment.rate, rel_tol=0.01):
                    spectrogram.add(segment.samples, segment.firsts, segment.starts_ns)
        decibels = np.round(spectrogram.decibels() - 20 * math.log10(_scale(equipment)[0]))
        return json_reply(
            {
                "channel": f"{channel.station}.{channel.channel}",
                "start": format_time(start_ns),
                "step_s": step_ns / SECOND,
                "step_hz": spectrogram.step_hz,
                "unit": _scale(equipment)[1],
                "columns": [None if np.isnan(column[0]) else column.astype(int).tolist() for column in decibels],
            }
        )

    def _helicorder(self) -> Response:
        channel, hours = self._channel_and_hours()
        line_ns, lines = LINE_MINUTES[hours] * 60 * SECOND, int(hours) * 60 // LINE_MINUTES[hours]
        start_ns = (self.now_ns() // line_ns + 1 - lines) * line_ns
        with self._reading:
            read_at, envelope = self._helicorders.pop((channel, hours), (-math.inf, None))
            if envelope is None or envelope.start_ns != start_ns or time.monotonic() - read_at > _ARCHIVE_REREAD_S:
                read_at = time.monotonic()
                envelope = Envelope.empty(start_ns, line_ns // HELICORDER_COLUMNS, lines * HELICORDER_COLUMNS)
                for segment in archived_segments(self._out.archive, channel, start_ns, envelope.end_ns):
                    envelope.add_segment(segment)
            add_live(envelope, self._view.live, channel)
            self._helicorders[channel, hours] = read_at, envelope
            if len(self._helicorders) > _KEPT_HELICORDERS:
                del self._helicorders[next(iter(self._helicorders))]
            return json_reply({**self._describe(channel, envelope), "columns": HELICORDER_COLUMNS})

    def _describe(self, channel: ChannelId, envelope: Envelope) -> dict[str, Any]:
        equipment = self._equipment(channel, envelope.end_ns)
        low, high = (
            np.ma.masked_array(np.nan_to_num(side).round().astype(int), ~envelope.filled)
            for side in (envelope.low, envelope.high)
        )
        return {
            "channel": f"{channel.station}.{channel.channel}",
            "start": format_time(envelope.start_ns),
            "step_s": envelope.step_ns / SECOND,
            "rate": equipment.rate,
            "sensitivity": _scale(equipment)[0],
            "unit": _scale(equipment)[1],
            "low": low.tolist(),
            "high": high.tolist(),
        }


def _scale(equipment: Equipment | NeighbourChannel) -> tuple[float, str]:
    """Counts for each unit, and that unit."""
    if not equipment.has_sensitivity:
        return 1.0, "counts"
    unit = (equipment.sensor if isinstance(equipment, Equipment) else equipment).unit
    return equipment.sensitivity, unit.replace("**2", "²")
