"""Ticks that the ledger says are archived, and that `raw/` lacks even after a repair. They are wanted again."""

from collections.abc import Iterator
from pathlib import Path

from seisline.data.folder import OutFolder
from seisline.data.miniseed import read_spans
from seisline.data.sds import sds_name
from seisline.data.series import ChannelId
from seisline.ranges import Range, Ranges
from seisline.settings.model import Network, Station
from seisline.store.ledger import Ledger, TimeMark
from seisline.utc import DAY, SECOND
from seisline_fw.outstation.card import DAYS_KEPT

_LEAST_NS = SECOND  # less may be a step of the time
_WANDER = 10e-6  # of a crystal, between two time marks


def reopen_holes(
    ledger: Ledger, out: Path, network: Network, period: Range
) -> Iterator[tuple[Station, int, Range, Range]]:
    """Takes them out of the ledger, and gives each with its boot and its times. The caller saves the ledger."""
    for station in network.stations.values():
        spans = ledger.timed_spans(station.id)
        newest_ns = max((marks[-1].utc_ns for *_, marks in spans), default=0)
        start_ns, end_ns = max(period[0], newest_ns - DAYS_KEPT * DAY), min(period[1], newest_ns)
        held = _held(OutFolder(out).raw, network.code, station, start_ns, end_ns)
        for boot, _, span, (first, last) in (each for each in spans if len(each[3]) == 2):
            if last.counter == first.counter or abs(_period(first, last) / first.period_ns - 1) > 0.001:
                continue
            left, wanted = Ranges([span]), Ranges()
            for hole in held.missing(max(start_ns, first.utc_ns), min(end_ns, last.utc_ns)):
                if hole[1] - hole[0] >= _LEAST_NS:
                    # What comes twice is dropped, so a station that can be asked is asked for a little more.
                    ends = [_mark_at(first, last, time_ns) for time_ns in hole]
                    margin = round((1 + min(3 * ends[0].error_s, 30)) * station.layout.rate) * network.reachable(
                        station
                    )
                    ticks = max(ends[0].counter - margin, span[0]), min(ends[1].counter + margin, span[1])
                    left.remove(*ticks)
                    wanted.add(*ticks)
                    yield station, boot, ticks, hole
            if wanted:
                parts = [(a, b, [_mark_of(first, last, counter) for counter in (a, b - 1)]) for a, b in left]
                ledger.replace_span(boot, span[0], parts)


def _held(raw: Path, code: str, station: Station, start_ns: int, end_ns: int) -> Ranges:
    """The times that every channel has."""
    whole = Ranges([(start_ns, end_ns)])
    for day_ns in range(start_ns // DAY * DAY, end_ns, DAY):
        for channel in set(station.at(day_ns).channels) & set(station.at(day_ns + DAY).channels):
            path = raw / sds_name(ChannelId(code, station.name, channel.location, channel.code), day_ns)
            spans = read_spans(path.read_bytes()) if path.exists() else []
            has = Ranges(sorted((first, last + SECOND // channel.rate) for first, last in spans))
            for hole in has.missing(day_ns, day_ns + DAY):
                whole.remove(*hole)
    return whole


def _period(first: TimeMark, last: TimeMark) -> float:
    return (last.utc_ns - first.utc_ns) / (last.counter - first.counter)


def _mark_at(first: TimeMark, last: TimeMark, time_ns: int) -> TimeMark:
    return _mark_of(first, last, first.counter + round((time_ns - first.utc_ns) / _period(first, last)))


def _mark_of(first: TimeMark, last: TimeMark, counter: int) -> TimeMark:
    period_ns = _period(first, last)
    apart_s = min(abs(counter - first.counter), abs(last.counter - counter)) * period_ns / SECOND
    error_s = max(first.error_s, last.error_s) + _WANDER * apart_s
    doubtful = first.doubtful or last.doubtful or _WANDER * apart_s > 0.1
    return TimeMark(counter, first.utc_ns + round((counter - first.counter) * period_ns), error_s, period_ns, doubtful)
