"""Which signal drove the coil: as the station announced it, or else as its schedule and length suggest."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seisline.analysis.calibration.collector import Cutting
from seisline.analysis.calibration.record import LEAST_LEAD_S, CoilRecord, record_of
from seisline.settings.calibrations import CoilSignal, coil_signal
from seisline.settings.model import Station
from seisline.utc import SECOND

_ANNOUNCED_WITHIN_NS = 15 * SECOND
_SCHEDULED_WITHIN_S = 600


class Announcement(NamedTuple):
    start_ns: int
    signal: CoilSignal


def recognise(cutting: Cutting, station: Station, announced: Iterable[Announcement]) -> tuple[CoilRecord, bool]:
    """The record, and whether its level is sure: an unannounced one may have been ordered at any level."""
    near = sorted(
        (abs(each.start_ns - cutting.start_ns), each.signal)
        for each in announced
        if abs(each.start_ns - cutting.start_ns) <= _ANNOUNCED_WITHIN_NS
    )
    signal = next((signal for _, signal in near if signal.ticks == cutting.ticks), None)
    sure = signal is not None
    if not near:
        signal, on_schedule = _unannounced(cutting, station)
        sure = on_schedule or not station.link.duplex
    code = cutting.channel.channel
    equipment = station.instrument.at(code, cutting.start_ns)
    flaw = None
    if not cutting.whole or (near and not signal):
        flaw = "part of it is missing"
    elif not signal:
        flaw = "part of it is missing, or the station did not say which signal it is"
    elif cutting.lead < LEAST_LEAD_S * equipment.rate:
        flaw = f"it needs {LEAST_LEAD_S} s of background before it, with no gap or other calibration"
    elif cutting.clipped:
        flaw = "it is clipped: the ground moved, or the coil's current is too high"
    if signal := signal or (near[0][1] if near else None):
        record = record_of(cutting.channel, cutting.start_ns, cutting.samples, cutting.lead, signal, equipment)
    else:
        channel, start_ns, samples, lead = cutting[:4]
        record = CoilRecord(channel, start_ns, equipment.rate, samples, lead, np.zeros(0), equipment, "unknown")
    skew = next(channel.skew for channel in station.channels if channel.code == code)
    return replace(record, advance=skew - record.equipment.coil_lag, flaw=flaw), sure


def _unannounced(cutting: Cutting, station: Station) -> tuple[CoilSignal | None, bool]:
    second = cutting.start_ns // SECOND
    fitting = sorted(
        (abs((second - time + 43_200) % 86_400 - 43_200), signal)
        for time, signal in station.calibrations
        if signal.ticks == cutting.ticks
    )
    if fitting and fitting[0][0] <= _SCHEDULED_WITHIN_S:
        return fitting[0][1], True
    # A station that has never been told the time keeps its schedule from its own start.
    signals = {signal for _, signal in fitting} or {coil_signal("pulse", station.layout.rate)}
    only = signals.pop()
    return (only if not signals and only.ticks == cutting.ticks else None), False
