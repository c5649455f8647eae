"""Ordering a calibration through a running receiver, and waiting for its samples."""

import time
from collections.abc import Callable
from pathlib import Path

from seisline.analysis.calibration.corner import settle_s
from seisline.analysis.calibration.record import CoilRecord
from seisline.health.calibration.archived import calibration_starts, fast_channels, read_calibration
from seisline.settings.calibrations import CoilSignal
from seisline.settings.model import Network, Station
from seisline.store.commands import send_command
from seisline.utc import SECOND
from seisline_fw.wire.messages import CALIBRATE

ANSWER_S = 60.0
_FILING_S = 60.0
_GRACE_S = 60.0  # for backfill
_POLL_S = 3.0


class NotCalibrated(Exception):
    """The station did not do it, or its samples did not come."""


def _expected_wait_s(network: Network, station: Station, signal: CoilSignal) -> float:
    tail_s = settle_s(station.instrument.at(station.channels[0].code, time.time_ns()).sensor)
    return signal.ticks / station.layout.rate + tail_s + network.receiver.settle_s + _FILING_S


def order_calibration(
    out: Path, network: Network, station: Station, signal: CoilSignal, waiting: Callable[[float], None]
) -> list[CoilRecord]:
    """`waiting` is told how many seconds it will take, once the station has agreed."""
    sent_ns = time.time_ns()
    outcome = send_command(out, station.name, CALIBRATE, list(signal), ANSWER_S)
    if outcome != "done":
        raise NotCalibrated(f"{station.name} did not calibrate: {outcome}")
    latest_ns = time.time_ns() + 10 * SECOND
    wait_s = _expected_wait_s(network, station, signal)
    waiting(wait_s)
    deadline = time.monotonic() + wait_s + _GRACE_S
    channels = fast_channels(network, station)
    while True:
        starts = calibration_starts(out, channels[0], sent_ns - SECOND, latest_ns)
        found = [read_calibration(out, station, channel, starts[0], signal) for channel in channels] if starts else []
        records = [record for record in found if record]
        overdue = time.monotonic() > deadline
        if records and (overdue or (len(records) == len(channels) and all(map(_is_complete, records)))):
            return records
        if overdue:
            raise NotCalibrated(f"{station.name} took the order, but its samples have not reached the archive")
        time.sleep(_POLL_S)


def _is_complete(record: CoilRecord) -> bool:
    return len(record.driven) >= len(record.drive) + round(settle_s(record.equipment.sensor) * record.rate)
