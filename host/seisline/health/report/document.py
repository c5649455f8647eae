"""A report as plain data: the content of `report.json`, from which the page and the CSV files are made."""

from collections import defaultdict
from typing import Any

import numpy as np

from seisline.analysis.calibration import verdict
from seisline.availability import stations_below
from seisline.data.calibration import FIGURES, Calibration, Measured
from seisline.data.series import ChannelId
from seisline.faults import Kind
from seisline.health import signal_checks
from seisline.health.alarm_log import AlarmPeriod
from seisline.health.report.outages import HOST_CAUSES, LINK_CAUSES, Outage
from seisline.health.report.survey import Survey
from seisline.health.spans import Spans, common, merged, total, without
from seisline.settings.health_channels import station_codes
from seisline.utc import DAY, SECOND, format_time

REPORT_VERSION = 1
_CHANNEL_KINDS = {*signal_checks.KINDS, *verdict.KINDS}
Row = dict[str, Any]


def describe(survey: Survey) -> dict[str, Any]:
    start_ns, end_ns = survey.period
    stations = _stations(survey)
    rated = [row["availability_percent"] for row in stations if row["availability_percent"] is not None]
    alarms = sorted(survey.alarms, key=lambda alarm: (alarm.since_ns, alarm.key))
    return {
        "version": REPORT_VERSION,
        "network": survey.network.code,
        "description": survey.network.description,
        "start": format_time(start_ns),
        "end": format_time(end_ns),
        "availability_percent": round(sum(rated) / len(rated), 3) if rated else None,
        "receiver_percent": _percent(end_ns - start_ns - total(survey.absences), end_ns - start_ns),
        "attention": [_alarm(alarm, end_ns) for alarm in alarms if (alarm.until_ns or end_ns) >= end_ns],
        "stations": stations,
        "links": _links(survey),
        "outages": [_outage(outage) for outage in survey.outages],
        "defects": [_alarm(alarm, end_ns) for alarm in alarms if alarm.key.kind in _CHANNEL_KINDS],
        "alarms": [_alarm(alarm, end_ns) for alarm in alarms if alarm.key.kind not in {*_CHANNEL_KINDS, Kind.SILENT}],
        "trends": [_trend(channel.station, channel.channel, each) for channel, each in survey.calibrations.items()],
        "calibrations": [
            _calibration(channel.station, channel.channel, entry)
            for channel, entries in survey.calibrations.items()
            for entry in entries
        ],
    }


def _percent(part: float, whole: float) -> float | None:
    return round(100 * part / whole, 3) if whole else None


def _seconds(length_ns: float) -> float:
    return round(length_ns / SECOND, 1)


def _stations(survey: Survey) -> list[Row]:
    channels: dict[str, dict[ChannelId, Spans]] = defaultdict(dict)
    for channel, spans in survey.archived.items():
        channels[channel.station][channel] = spans
    lost: dict[tuple[str, str], int] = defaultdict(int)
    for outage in survey.outages:
        for name, spans in outage.lost.items():
            party = "host" if outage.cause in HOST_CAUSES else "own" if outage.node == name else "trunk"
            lost[name, party] += total(spans)
    defective: dict[tuple[str, str], Spans] = defaultdict(list)
    for alarm in (alarm for alarm in survey.alarms if alarm.key.kind in _CHANNEL_KINDS):
        defective[alarm.key.node, alarm.key.channel].append((alarm.since_ns, alarm.until_ns or survey.period[1]))
    rows = []
    for name, own in channels.items():
        due = total(survey.due[name])
        count = sum(total(survey.channels_due[channel]) for channel in own) / due if due else 1  # on average
        archived = sum(map(total, own.values())) / count
        sound = sum(total(without(spans, merged(defective[name, each.channel]))) for each, spans in own.items()) / count
        others = lost[name, "host"] + lost[name, "trunk"]
        rows.append(
            {
                "station": name,
                "availability_percent": _percent(archived, due),
                "own_percent": _percent(archived, due - others) if due - others > SECOND else None,
                "sound_percent": _percent(sound, due),
                "gaps": len(survey.gaps[name]),
                "lost_own_s": _seconds(total(survey.gaps[name]) - others),
                "lost_trunk_s": _seconds(lost[name, "trunk"]),
                "lost_host_s": _seconds(lost[name, "host"]),
            }
        )
    return rows


def _links(survey: Survey) -> list[Row]:
    """A link is judged only for the time in which the host could have heard it."""
    network = survey.network
    down: dict[tuple[str, str], Spans] = defaultdict(list)
    for outage in survey.outages:
        party = "host" if outage.cause in HOST_CAUSES else "link" if outage.cause in LINK_CAUSES else "node"
        down[outage.node, party].append((outage.start_ns, outage.end_ns))
    below, codes = stations_below(network), station_codes(network)
    rows = []
    for name, node in network.nodes.items():
        hidden = [*down["", "host"], *down[node.link.line, "host"], *down[name, "node"]]
        hidden += [
            span for hop in network.path(node)[1:] for party in ("link", "node") for span in down[hop.name, party]
        ]
        watched = without(survey.due.get(name, [survey.period]), merged(hidden))
        cuts = common(merged(down[name, "link"]), watched)
        rows.append(
            {
                "link": name,
                "to": node.link.parent or f"line {node.link.line}",
                "kind": "station" if name in network.stations else "trunk",
                "stations": len(below[name]),
                "availability_percent": _percent(total(watched) - total(cuts), total(watched)),
                "outages": len(down[name, "link"]),
                "down_s": _seconds(total(cuts)),
                "longest_s": _seconds(max((end - start for start, end in down[name, "link"]), default=0)),
                "seed_code": codes[name],
            }
        )
    return rows


def _outage(outage: Outage) -> Row:
    return {
        "start": format_time(outage.start_ns),
        "end": None if outage.ongoing else format_time(outage.end_ns),
        "duration_s": _seconds(outage.end_ns - outage.start_ns),
        "at_least": outage.at_least,
        "node": outage.node,
        "cause": outage.cause,
        "detail": outage.detail,
        "stations": outage.stations,
        "lost_station_s": _seconds(outage.lost_ns),
    }


def _alarm(alarm: AlarmPeriod, end_ns: int) -> Row:
    until_ns = alarm.until_ns or end_ns
    return {**alarm.to_json(), "until": format_time(until_ns) if until_ns < end_ns else None}


def _figure(entry: Row, name: str) -> Row:
    figure = entry.get(name) or {}
    return {name: figure.get("value"), f"{name}_uncertainty": figure.get("uncertainty")}


def _calibration(station: str, channel: str, entry: Calibration) -> Row:
    stored, keys = entry.to_json(), ("time", "signal", "usable", "cause", "polarity", "peak_to_noise", "sine_hz")
    row: Row = {"station": station, "channel": channel} | {key: stored.get(key) for key in keys}
    for name in (*FIGURES, "distortion_percent"):
        row |= _figure(stored, name)
    return row | {"pulses_stacked": (entry.stack or entry).pulses, "faults": list(entry.faults)}


def _trend(station: str, channel: str, entries: list[Calibration]) -> Row:
    """The latest figures, as the alarms saw them, and how fast each moves if it clearly does."""
    fits = [each for each in entries if each.usable and each.signal != "sine"]
    latest = (fits[-1].stack or fits[-1]).to_json() if fits else {}
    row: Row = {"station": station, "channel": channel, "calibrations": len(entries)}
    row |= {"not_usable": sum(not each.usable for each in entries), "polarity": latest.get("polarity")}
    for name in FIGURES:
        points = [(each.time_ns, figure) for each in fits if (figure := each.figure(name))]
        row |= _figure(latest, name) | {f"{name}_percent_a_day": _drift(points)}
    return row


def _drift(points: list[tuple[int, Measured]]) -> float | None:
    if len(points) < 3 or points[-1][0] - points[0][0] < DAY:
        return None
    days = np.array([(time_ns - points[0][0]) / DAY for time_ns, _ in points])
    values, uncertainties = np.array([(figure.value, figure.uncertainty) for _, figure in points]).T
    weights = 1 / np.maximum(uncertainties, 1e-12)
    line, spread = np.polyfit(days, values, 1, w=weights, cov="unscaled")
    # The uncertainties are three standard deviations. Scatter beyond them, as of a step, is no drift either.
    scatter = 3 * np.sqrt(np.sum(((values - np.polyval(line, days)) * weights) ** 2) / (len(points) - 2))
    if abs(line[0]) <= 1.5 * np.sqrt(spread[0, 0]) * max(scatter, 1):
        return None
    return float(f"{100 * line[0] / (points[-1][1].nominal or values.mean()):.3g}")
