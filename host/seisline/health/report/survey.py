"""Everything that a receiver's folder says about one period."""

import time
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from seisline.data.calibration import Calibration
from seisline.data.calibration_log import read_history
from seisline.data.series import ChannelId
from seisline.errors import InputError
from seisline.health.alarm_log import AlarmPeriod, Past, read_past
from seisline.health.report.coverage import read_coverage
from seisline.health.report.outages import Blame, Outage
from seisline.health.report.silences import REACH_NS
from seisline.health.roster import read_roster
from seisline.health.spans import Span, Spans, common, merged, without
from seisline.settings.model import Network, Station
from seisline.store.journal import read_journal
from seisline.utc import SECOND, format_time

_FILING_NS = 90 * SECOND  # beyond `settle_s`, for samples to reach the archive
_RAGGED_NS = 2 * SECOND
_ALIVE_NS = 120 * SECOND
_EDGE_NS = 15 * SECOND  # the first assessment follows the first sample, and the last may precede the last


@dataclass
class Survey:
    network: Network
    period: Span
    due: dict[str, Spans]  # by station: the part of the period in which it was in service
    channels_due: dict[ChannelId, Spans]  # the part of that in which the station had the channel
    archived: dict[ChannelId, Spans]
    gaps: dict[str, Spans]  # by station: when none of its fast channels has samples
    absences: Spans  # of the receiver
    outages: list[Outage]
    alarms: list[AlarmPeriod]
    calibrations: dict[ChannelId, list[Calibration]]


def survey(out: Path, network: Network, start_ns: int | None, end_ns: int | None, shortest_s: float) -> Survey:
    past = read_past(out, end_ns, start_ns)
    network = replace(network, stations=network.every_station)
    described: dict[ChannelId, Spans] = defaultdict(list)
    rates: dict[ChannelId, int] = {}
    fast: dict[str, set[ChannelId]] = defaultdict(set)
    for name, station in network.stations.items():
        for epoch in station.epochs:
            for channel in epoch.channels:
                own = ChannelId(network.code, name, channel.location, channel.code)
                described[own].append((epoch.start_ns, epoch.end_ns))
                rates[own] = max(channel.rate, rates.get(own, 0))
                fast[name] |= {own} if channel.stride == 1 else set()
    covered = {channel: read_coverage(out, channel, rate, start_ns, end_ns) for channel, rate in rates.items()}
    period = _period(out, network, past, [spans for spans in covered.values() if spans], start_ns, end_ns)
    roster = read_roster(out)
    recorded = {name: merged(span for channel in own for span in covered[channel]) for name, own in fast.items()}
    due = {name: common([period], _service(each, roster, recorded[name])) for name, each in network.stations.items()}
    # A board that changed before or after its epoch's start is held to the channels that it really had.
    other_board = {
        name: merged(span for channel in own for span in without(covered[channel], merged(described[channel])))
        for name, own in fast.items()
    }
    channels_due = {
        channel: common(
            merged([*without(merged(spans), other_board[channel.station]), *covered[channel]]), due[channel.station]
        )
        for channel, spans in described.items()
    }
    archived = {channel: common(spans, channels_due[channel]) for channel, spans in covered.items()}
    gaps = {  # a period seldom begins exactly at a sample
        name: [each for each in without(due[name], recorded[name]) if each[1] - each[0] > SECOND // 1000]
        for name in network.stations
    }
    absences = _absences(past, period, merged(span for spans in archived.values() for span in spans))
    alarms = [each for each in past.alarms if each.since_ns < period[1] and (each.until_ns or period[1]) > period[0]]
    notices = list(read_journal(out, period[0] - REACH_NS, period[1] + REACH_NS))
    outages = Blame(network, period, gaps, due, alarms, notices).assign(absences, round(shortest_s * SECOND))
    calibrations = {
        channel: entries
        for channel in rates
        if (entries := [each for each in read_history(out, channel) if period[0] <= each.time_ns < period[1]])
    }
    return Survey(network, period, due, channels_due, archived, gaps, absences, outages, alarms, calibrations)


def _service(station: Station, roster: dict[str, int] | None, recorded: Spans) -> Spans:
    """One that states no start is due from its first sample, or from when the receiver was told of it."""
    start_ns, end_ns = station.service
    if not start_ns and roster is not None:
        first_ns = recorded[0][0] if recorded else end_ns
        added_ns = roster.get(station.name, end_ns)
        start_ns = first_ns if added_ns and first_ns < added_ns + _EDGE_NS else added_ns
    return merged([(start_ns, end_ns)])


def _period(
    out: Path, network: Network, past: Past, covered: list[Spans], start_ns: int | None, end_ns: int | None
) -> Span:
    """It never reaches into the future, nor into what a running receiver has yet to archive."""
    firsts = [spans[0][0] for spans in covered] or [start for start, _ in past.runs]
    lasts = [spans[-1][1] for spans in covered]
    last_ran_ns = max((end for _, end in past.runs), default=None)
    if last_ran_ns and (not lasts or last_ran_ns > max(lasts) + _EDGE_NS):
        lasts.append(last_ran_ns)
    if (start_ns is None and not firsts) or (end_ns is None and not lasts):
        raise InputError(f"{out}: nothing was recorded" + " in that period" * bool(start_ns or end_ns))
    now_ns = time.time_ns()
    if past.running and last_ran_ns and abs(now_ns - last_ran_ns) < _ALIVE_NS:
        latest_ns = now_ns - round(network.receiver.settle_s * SECOND) - _FILING_NS
    else:
        latest_ns = max([now_ns, *lasts])
    # Stations do not begin or end on the same instant, and that is no gap.
    if start_ns is None:
        start_ns = min(firsts)
        start_ns = max(first for first in firsts if first <= start_ns + _RAGGED_NS)
    if end_ns is None:
        end_ns = max(lasts)
        end_ns = min(last for last in lasts if last >= end_ns - _RAGGED_NS)
    end_ns = min(end_ns, latest_ns)
    if start_ns >= end_ns:
        raise InputError(
            f"{out}: nothing to report from {format_time(start_ns)}: the record ends {format_time(end_ns)}"
        )
    return start_ns, end_ns


def _absences(past: Past, period: Span, recorded: Spans) -> Spans:
    """With no log, as after `decode`, the receiver is taken to have run throughout."""
    if not past.runs:
        return []
    absences = without([period], merged(past.runs))
    # An absence at either end of the log is real only where it cost samples: they may have come from a capture.
    first_ns, last_ns = min(start for start, _ in past.runs), max(end for _, end in past.runs)
    outer = without(absences, [(first_ns, last_ns)])
    return merged([*without(absences, outer), *without(outer, recorded)])
