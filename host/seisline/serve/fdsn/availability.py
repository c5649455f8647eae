"""fdsnws-availability 1.0: the parts of the archive that have no gap, and the extent of each channel."""

import json
import math
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from flask import abort

from seisline.data.miniseed import read_extents
from seisline.data.sds import DayFile, matching_day_files
from seisline.data.series import ChannelId
from seisline.serve.fdsn.holdings import Holdings
from seisline.serve.fdsn.parameters import CODES, NO_DATA, TIMES, Parameter, Selection, Values
from seisline.store.state import reading
from seisline.utc import SECOND, format_time

_ORDERS = "nslc_time_quality_samplerate", "latestupdate", "latestupdate_desc"
_SHARED = (
    *TIMES,
    *CODES,
    Parameter("quality", "string", "*"),
    Parameter("merge", "string", ""),
    Parameter("limit", "int", limits=(0, math.inf)),
    Parameter("includerestricted", "boolean", "false"),
    Parameter("format", "string", "text", options=("text", "geocsv", "json", "request")),
    NO_DATA,
)
QUERY = (
    *_SHARED,
    Parameter("orderby", "string", _ORDERS[0], options=_ORDERS),
    Parameter("mergegaps", "double", "0", limits=(0, 1e9)),
    Parameter("show", "string", options=("latestupdate",)),
)
EXTENT = (
    *_SHARED,
    Parameter("orderby", "string", _ORDERS[0], options=(*_ORDERS, "timespancount", "timespancount_desc")),
)
MOST_FILES, MOST_READ_MB = 500_000, 5000  # the latter of files that the index does not know
_TYPES = {"SampleRate": ("hertz", "float"), "TimeSpans": ("unitless", "integer")}
_TYPES |= dict.fromkeys(("Earliest", "Latest", "Updated"), ("ISO_8601", "datetime"))


@dataclass
class _Span:
    channel: ChannelId
    quality: str
    rate: float
    start_ns: int
    end_ns: int
    period_ns: float
    updated_ns: int
    count: int = 1

    @property
    def source(self) -> tuple[ChannelId, str, float]:
        return self.channel, self.quality, self.rate


def answer(holdings: Holdings, values: Values, selections: list[Selection]) -> Iterator[bytes]:
    merged, is_extent = set(filter(None, values["merge"].lower().split(","))), "mergegaps" not in values
    if not merged <= {"samplerate", "quality", "overlap"}:
        abort(400, "merge must be a list of samplerate, quality and overlap.")
    spans = _joined(_spans(holdings, values, selections, merged), values.get("mergegaps", 0), "overlap" in merged)
    spans = [_extent(list(own)) for _, own in groupby(spans, lambda each: each.source)] if is_extent else spans
    spans.sort(key=lambda each: (each.channel, each.start_ns, each.end_ns, each.quality, each.rate))
    if (order := values["orderby"]) != _ORDERS[0]:
        spans.sort(key=lambda each: each.count if "count" in order else each.updated_ns, reverse=order.endswith("desc"))
    left_out = {"Quality"} if "quality" in merged else set()
    left_out |= {"SampleRate"} if "samplerate" in merged else set()
    left_out |= set() if is_extent else {"TimeSpans", "Restriction"} | (set() if values["show"] else {"Updated"})
    rows = [
        {key: cell for key, cell in _row(each).items() if key not in left_out}
        for each in spans[: values["limit"] or None]
    ]
    if rows:
        yield _written(rows, values["format"]).encode()


def _spans(holdings: Holdings, values: Values, selections: list[Selection], merged: set[str]) -> Iterator[_Span]:
    asked: dict[DayFile, set[tuple[int, int]]] = defaultdict(set)
    for codes, start_ns, end_ns in selections:
        for day in matching_day_files(holdings.archive, codes, start_ns, end_ns + 1):
            asked[day].add((start_ns, end_ns))
            if len(asked) > MOST_FILES:
                abort(413, f"The request needs more than the limit of {MOST_FILES:,} day files.")
    stats, indexed = {}, {}
    for day in asked:
        with suppress(FileNotFoundError):
            stats[day] = day.path.stat()
    with suppress(sqlite3.Error, ValueError), reading(holdings.out) as db:
        for day, stat in stats.items():
            key = day.path.relative_to(holdings.out).as_posix(), stat.st_size
            for (spans,) in db.execute("SELECT spans FROM files WHERE name = ? AND size = ? AND spans NOT NULL", key):
                indexed[day] = json.loads(spans)
    if sum(stat.st_size for day, stat in stats.items() if day not in indexed) > MOST_READ_MB * 1e6:
        abort(413, f"More than {MOST_READ_MB:,} MB of that has not been indexed yet. Ask for less.")
    for day, stat in stats.items():
        for quality, rate, first_ns, last_ns in indexed[day] if day in indexed else read_extents(day.path.read_bytes()):
            source = day.channel, quality * ("quality" not in merged), rate * ("samplerate" not in merged)
            for start_ns, end_ns in asked[day] if {quality, "*"} & set(values["quality"].upper().split(",")) else ():
                if first_ns <= end_ns and last_ns >= start_ns:
                    yield _Span(*source, max(first_ns, start_ns), min(last_ns, end_ns), SECOND / rate, stat.st_mtime_ns)


def _joined(spans: Iterator[_Span], gap_s: float, overlaps: bool) -> list[_Span]:
    joined: list[_Span] = []
    for span in sorted(spans, key=lambda each: (each.source, each.start_ns)):
        last = joined[-1] if joined and joined[-1].source == span.source else None
        step_ns = span.start_ns - last.end_ns if last else math.inf
        if last and (overlaps or step_ns > 0) and step_ns <= max(1.5 * span.period_ns, gap_s * SECOND):
            last.end_ns, last.updated_ns = max(last.end_ns, span.end_ns), max(last.updated_ns, span.updated_ns)
        else:
            joined.append(span)
    return joined


def _extent(spans: list[_Span]) -> _Span:
    ends, updates = zip(*((each.end_ns, each.updated_ns) for each in spans), strict=True)
    return _Span(*spans[0].source, spans[0].start_ns, max(ends), spans[0].period_ns, max(updates), len(spans))


def _row(span: _Span) -> dict[str, Any]:
    row: dict[str, Any] = dict(zip(("Network", "Station", "Location", "Channel"), span.channel, strict=True))
    row |= {"Quality": span.quality, "SampleRate": span.rate}
    row |= {"Earliest": format_time(span.start_ns), "Latest": format_time(span.end_ns)}
    return row | {"Updated": format_time(span.updated_ns)[:19] + "Z", "TimeSpans": span.count, "Restriction": "OPEN"}


def _written(rows: list[dict[str, Any]], form: str) -> str:
    if form == "json":
        created = format_time(time.time_ns())[:19] + "Z"
        return json.dumps({"created": created, "version": 1.0, "datasources": _sources(rows)}) + "\n"
    columns = [*list(rows[0])[:4], "Earliest", "Latest"] if form == "request" else list(rows[0])
    if form == "geocsv":
        units, types = zip(*(_TYPES.get(each, ("unitless", "string")) for each in columns), strict=True)
        head = [
            "#dataset: GeoCSV 2.0",
            "#delimiter: |",
            f"#field_unit: {'|'.join(units)}",
            f"#field_type: {'|'.join(types)}",
        ]
        lines = [*head, "|".join(columns), *("|".join(str(row[key]) for key in columns) for row in rows)]
    else:
        lines = [f"#{' '.join(columns)}"] * (form == "text")
        lines += (" ".join(str(row[key] or "--") for key in columns) for row in rows)
    return "\n".join([*lines, ""])


def _sources(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    named = [
        {"timespanCount" if key == "TimeSpans" else key.lower(): cell for key, cell in row.items()} for row in rows
    ]
    if "TimeSpans" in rows[0]:
        return named
    sources: dict[tuple[Any, ...], dict[str, Any]] = {}
    for row in named:
        span = [row.pop("earliest"), row.pop("latest")]
        sources.setdefault(tuple(row.values()), row | {"timespans": []})["timespans"].append(span)
    return list(sources.values())
