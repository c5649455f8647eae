"""Calibrations in a receiver's archive."""

from collections.abc import Iterator
from pathlib import Path

from seisline.analysis.calibration.collector import Collector, Cutting
from seisline.analysis.calibration.corner import settle_s
from seisline.analysis.calibration.recognise import Announcement, recognise
from seisline.analysis.calibration.record import LEAD_S, CoilRecord
from seisline.data.folder import raw_in
from seisline.data.sds import archived_segments, day_files, read_archive
from seisline.data.series import Block, ChannelId, Flag, Series
from seisline.errors import InputError
from seisline.settings.calibrations import SIGNALS, CoilSignal
from seisline.settings.model import Network, Station
from seisline.store.journal import read_journal
from seisline.stream import Notice
from seisline.utc import DAY, SECOND, format_time
from seisline_fw.wire.messages import LONGEST_CALIBRATION_S

DAYS_SEARCHED = 31
_LONGEST_NS = (LONGEST_CALIBRATION_S + 120) * SECOND


def announcement_of(notice: Notice) -> Announcement | None:
    details = notice.details
    if notice.kind != "calibration" or details.get("signal") not in SIGNALS:
        return None
    signal = CoilSignal(SIGNALS[details["signal"]], *(int(details[key]) for key in ("level", "shape", "ticks")))
    return Announcement(int(details.get("start_ns") or notice.time_ns), signal)


def fast_channels(network: Network, station: Station) -> list[ChannelId]:
    return [
        ChannelId(network.code, station.name, each.location, each.code)
        for each in station.channels[: station.layout.fast]
        if each.is_seismometer
    ]


def archived_records(out: Path, network: Network, station: Station, near_ns: int | None) -> list[CoilRecord]:
    """Each channel's record of the calibration nearest to a time, or else of the latest."""
    firsts = {each for epoch in station.epochs for each in fast_channels(network, station.at(epoch.start_ns))[:1]}
    found = [start_ns for channel in firsts if (start_ns := _find_calibration(out, channel, near_ns))]
    start_ns = min(found, key=lambda each: -each if near_ns is None else abs(each - near_ns), default=0)
    station = station.at(start_ns)
    channels = fast_channels(network, station) if found else []
    records = [read_calibration(out, station, channel, start_ns) for channel in channels]
    if not any(records):
        when = f"within a day of {format_time(near_ns)}" if near_ns else f"in its last {DAYS_SEARCHED} days"
        raise InputError(f"{out}: the archive has no calibration of {station.name} {when}")
    return [record for record in records if record]


def calibration_starts(out: Path, channel: ChannelId, start_ns: int, end_ns: int) -> list[int]:
    """When the coil began to be driven, each time in the period."""
    starts, previous_end_ns = [], 0
    for segment in archived_segments(raw_in(out), channel, start_ns - _LONGEST_NS, end_ns, samples=False):
        driven = segment.flags & int(Flag.CALIBRATION) != 0
        for first_ns, last_ns in zip(segment.starts_ns[driven].tolist(), segment.ends_ns[driven].tolist(), strict=True):
            if first_ns - previous_end_ns > 4 * SECOND and start_ns <= first_ns < end_ns:
                starts.append(first_ns)
            previous_end_ns = last_ns
    return starts


def _find_calibration(out: Path, channel: ChannelId, near_ns: int | None) -> int | None:
    """The start of the nearest one within a day, or else of the latest."""
    if near_ns is not None:
        starts = calibration_starts(out, channel, near_ns - DAY, near_ns + DAY)
        return min(starts, key=lambda start_ns: abs(start_ns - near_ns), default=None)
    days = [day.day_ns for day in day_files(raw_in(out), channel.station) if day.channel == channel]
    for day_ns in days[::-1][:DAYS_SEARCHED]:
        if starts := calibration_starts(out, channel, day_ns, day_ns + DAY):
            return starts[-1]
    return None


def read_calibration(
    out: Path, station: Station, channel: ChannelId, start_ns: int, ordered: CoilSignal | None = None
) -> CoilRecord | None:
    """The calibration that begins at `start_ns`; None if this channel has none there."""
    collector = Collector(station.layout.rate, settle_s(station.instrument.at(channel.channel, start_ns).sensor))
    runs = read_archive(raw_in(out), channel, start_ns - (2 * LEAD_S) * SECOND, start_ns + _LONGEST_NS)
    runs = [run for run in runs if abs(run.rate / station.layout.rate - 1) < 0.01]
    cuttings: list[Cutting | None] = [collector.feed(block) for run in runs for block in _blocks(run)]
    notices = read_journal(out, start_ns - 60 * SECOND, start_ns + _LONGEST_NS)
    announced = [each for notice in notices if notice.node == station.name and (each := announcement_of(notice))]
    announced += [Announcement(start_ns, ordered)] if ordered else []
    for cutting in (*cuttings, collector.finish()):
        if cutting and abs(cutting.start_ns - start_ns) < SECOND:
            return recognise(cutting, station, announced)[0]
    return None


def _blocks(run: Series) -> Iterator[Block]:
    """Cut at clipping too, which spoils a calibration only if it lies within it."""
    for number, part in enumerate(run.split_by(run.flags & int(Flag.CLIPPED))):
        yield from part.blocks(continues=number > 0)
