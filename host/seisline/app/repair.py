"""`repair`: the captures and cards are decoded apart, and the folder is held against the result and mended in place."""

import logging
import shutil
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from seisline.app.boards import take_over
from seisline.app.captures import Captures, captures_for
from seisline.app.pipeline import keep_copy
from seisline.app.rebuild import Progress, decode
from seisline.data.corrections import Correction, add_correction, read_corrections
from seisline.data.folder import OutFolder, network_in
from seisline.data.miniseed import Record, split_records
from seisline.data.sds import DayFile, day_files, sds_name
from seisline.data.series import EARLIEST_NS, LATEST_NS, ChannelId
from seisline.data.sites import Setup
from seisline.errors import InputError, few
from seisline.events.retiming import retime_events
from seisline.ranges import Range, Ranges
from seisline.recorder.capture import capture_files
from seisline.repair.changes import Changes
from seisline.repair.days import ChannelMender, Mended, Other, read_records
from seisline.repair.levels import mend_levels
from seisline.repair.matching import is_doubtful
from seisline.settings.channels import HEALTH_LOCATION
from seisline.settings.model import Network
from seisline.store.archive import Archive
from seisline.store.fill import fill_archive
from seisline.store.index import REPAIRED, TO_REPAIR, drop_period, note_period, noted_periods
from seisline.store.ledger import Ledger
from seisline.store.locks import is_locked, lock_days, lock_folder, lock_repairs
from seisline.store.migration import Migration, OldDays
from seisline.store.state import changing, read_note
from seisline.utc import DAY, format_time

log = logging.getLogger("seisline")

ALWAYS = (EARLIEST_NS, LATEST_NS)


@dataclass
class Repaired:
    channels: dict[ChannelId, Mended] = field(default_factory=dict)  # those that differed
    events: list[str] = field(default_factory=list)  # that moved
    corrected: list[str] = field(default_factory=list)  # stations
    older: dict[ChannelId, Range] = field(default_factory=dict)  # of those stations: what the captures do not hold
    to_migrate: int = 0  # day files
    captured: Range | None = None
    summary: dict[str, Any] = field(default_factory=dict)  # of the captures

    @property
    def differs(self) -> bool:
        return bool(self.channels or self.events or self.to_migrate)


def correction_for(network: Network, captures: Captures, out: Path, period: Range) -> tuple[Correction, list[str]]:
    """And the stations that it changes."""
    if not captures.span:
        raise InputError(f"{out}: it has no captures of that time, so no samples can be timed again")
    correction = Correction(max(period[0], captures.span[0] - DAY), min(period[1], captures.span[1]), network)
    stations = captures.corrected_by(correction, read_corrections(out))
    if period[0] == EARLIEST_NS and (varied := [name for name, has_varied in stations.items() if has_varied]):
        times = few([format_time(time_ns)[:19] + "Z" for time_ns, _ in captures.settings])
        raise InputError(
            f"{out}: the settings of {few(varied)} have changed over time. Say from when {network.source} is the true "
            f"one, with `seisline repair --start TIME`. The receiver took its settings at {times}"
        )
    return correction, list(stations)


def repair(
    out: Path,
    corrected: Network | None = None,
    period: Range = ALWAYS,
    *,
    dry_run: bool = False,
    progress: Progress | None = None,
    paths: list[Path] | None = None,
    after_merge: bool = False,
) -> Repaired:
    """`paths` are captures to use in place of the folder's own."""
    folder = OutFolder(out)
    if not any(each.is_dir() for each in (folder.capture, folder.raw, folder.archive)):
        raise InputError(f"{out}: {'not a folder that a receiver wrote' if out.is_dir() else 'no such folder'}")
    with lock_repairs(out), _scratch(folder) as rebuilt:
        is_running, corrections = is_locked(out), read_corrections(out)
        paths = capture_files(folder.capture) if paths is None else paths
        captures = Captures(paths if period == ALWAYS else captures_for(paths, period))
        network = corrected or _last_network(folder, captures)
        result, exact = Repaired(captured=captures.span), defaultdict[str, Ranges](Ranges)
        if corrected:
            correction, result.corrected = correction_for(corrected, captures, out, period)
            corrections.append(correction)
            exact.update({name: Ranges([correction[:2]]) for name in result.corrected})
        for each in corrections if after_merge else ():
            for name in captures.corrected_by(each, []):
                exact[name].add(*each[:2])
        if waiting := _waiting_to_migrate(folder, network):
            if dry_run:
                return replace(result, to_migrate=waiting)
            if is_running:
                raise InputError(f"{out}: the receiver is still migrating {waiting:,} day files; repair it afterwards")
            with lock_folder(out):
                migrate(folder, network)
        if not (dry_run or is_running):
            Ledger(out, durable=True).close()  # which replaces a state that is damaged
        if corrected and result.corrected and not dry_run:
            add_correction(out, corrections[-1])
        if network and captures.paths:
            half = progress and (lambda done, total: progress(done / total, 2))
            result.summary = decode(network, captures, corrections, rebuilt.root, half)
        if is_running:  # what is newer, the receiver has still to archive
            period = period[0], min(period[1], read_note(out, "filed", {}).get("utc_ns", EARLIEST_NS))
        changes = Changes(out, dry_run=dry_run)
        mend = partial(_mend, folder, rebuilt, captures, network, period, changes, result, dry_run=dry_run)
        channels = _channels(folder, rebuilt, changes)
        for number, (channel, days) in enumerate(channels.items()):
            mend(channel, days, exact[channel.station], overrules=bool(corrections) or not after_merge)
            if progress:
                progress(1 + (number + 1) / len(channels), 2)
        _mend_the_others(folder, rebuilt, period, channels, result, dry_run=dry_run)
        result.events = follow_up(folder, rebuilt, changes, network, dry_run=dry_run)
        if not dry_run:
            _tell_the_state(folder, rebuilt, period, changes, network, is_running=is_running)
            if network and not is_running and (not folder.network.exists() or (corrected and period[1] == LATEST_NS)):
                take_over(out)
                keep_copy(network, folder)
        changes.finish()
        return result


@contextmanager
def _scratch(folder: OutFolder) -> Iterator[OutFolder]:
    """Within the folder, since it is as large as the samples."""
    scratch = folder.root / ".repair"
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        yield OutFolder(scratch)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _last_network(folder: OutFolder, captures: Captures) -> Network | None:
    with suppress(InputError):
        return network_in(folder.root)
    return captures.newest_network()


def _waiting_to_migrate(folder: OutFolder, network: Network | None) -> int:
    if read_note(folder.root, "migrated") or network is None:
        return 0
    old = OldDays(folder, network)
    return sum(old.is_ours(day, old.copy(day)) for day in old.days)


def migrate(folder: OutFolder, network: Network | None) -> None:
    """For whoever has locked the folder."""
    if network and _waiting_to_migrate(folder, network):
        migration = Migration(folder, network, Archive(folder.root, durable=True))
        for _ in migration.steps():
            pass
        for notice in migration.notices():
            log.warning("%s", notice.message)


def _channels(folder: OutFolder, rebuilt: OutFolder, changes: Changes) -> dict[ChannelId, set[int]]:
    """Those that stations took, with all the days that any account has of them."""
    channels: dict[ChannelId, set[int]] = {channel: set() for channel in changes.by_channel}
    for day in day_files(folder.raw) + day_files(rebuilt.raw):
        channels.setdefault(day.channel, set()).add(day.day_ns)
    for day in (day for day in day_files(folder.archive) if day.channel in channels):
        channels[day.channel].add(day.day_ns)
    return dict(sorted(channels.items()))


def _mend(
    folder: OutFolder,
    rebuilt: OutFolder,
    captures: Captures,
    network: Network | None,
    period: Range,
    changes: Changes,
    result: Repaired,
    channel: ChannelId,
    days: set[int],
    exact: Ranges,
    *,
    overrules: bool,
    dry_run: bool,
) -> None:
    def taken(day_ns: int) -> Path:
        return rebuilt.raw / sds_name(channel, day_ns)

    def may_stray(record: Record) -> bool:
        return is_doubtful(record) or bool(captures.span and record.start_ns > captures.span[0])

    theirs = sorted(day_ns for day_ns in days if taken(day_ns).exists())
    other = Other(theirs, taken, lambda day_ns: read_records(rebuilt.archive / sds_name(channel, day_ns))[0])
    mender = ChannelMender(folder.root, channel, other, changes, dry_run=dry_run)
    within = sorted(day_ns for day_ns in days if period[0] - DAY < day_ns < period[1])
    # Days that a wrong clock took for the period's hold only strays.
    misdated = [
        day_ns
        for day_ns in sorted(days)
        if day_ns not in theirs + within and captures.by_host_clock.holds(day_ns, day_ns + 1)
    ]
    for day_ns in within + misdated:
        mender.mend_taken(
            day_ns, period if day_ns in within else ALWAYS, may_stray, overrules=overrules, corrected=exact
        )
    mender.remove_strays()
    station = network.every_station.get(channel.station) if network else None
    changed = {time_ns // DAY * DAY for each in changes.by_channel.get(channel, ()) for time_ns in each[:2]}
    for day_ns in sorted({*within, *changed}):
        mender.mend_grid(day_ns, steered=bool(station and station.at(day_ns + DAY // 2).is_steered))
    if mender.mended.differs:
        result.channels[channel] = mender.mended
    if exact and mender.unmatched and captures.span and mender.unmatched.first < captures.span[0]:
        result.older[channel] = mender.unmatched.first, min(mender.unmatched.end, captures.span[0])


def _mend_the_others(
    folder: OutFolder,
    rebuilt: OutFolder,
    period: Range,
    taken: dict[ChannelId, set[int]],
    result: Repaired,
    *,
    dry_run: bool,
) -> None:
    """Health channels and neighbours."""

    def others(archive: Path) -> Sequence[DayFile]:
        return [
            day for day in day_files(archive) if day.channel not in taken and period[0] - DAY < day.day_ns < period[1]
        ]

    emptied = {
        (channel.station, day_ns)
        for channel, days in taken.items()
        for day_ns in days
        if channel in result.channels and not (folder.raw / sds_name(channel, day_ns)).exists()
    } - {(day.channel.station, day.day_ns) for day in day_files(folder.raw) + day_files(rebuilt.archive)}
    for day in day_files(folder.archive) if emptied and not dry_run else ():
        if day.channel.location == HEALTH_LOCATION and (day.channel.station, day.day_ns) in emptied:  # misdated too
            Archive(folder.root, durable=True).set_aside("misdated", day.path.name, read_records(day.path)[0])
            day.path.unlink()
    for day in others(folder.archive):
        if damaged := split_records(day.path.read_bytes())[1]:
            result.channels.setdefault(day.channel, Mended()).damaged_bytes += len(damaged)
            if not dry_run:
                with lock_days(folder.root):
                    Archive(folder.root, durable=True).tidy(day.path.relative_to(folder.root).as_posix())
    for day in others(rebuilt.archive) if not dry_run else ():
        # The receiver writes today's anew now and then.
        if day.channel.location == HEALTH_LOCATION and not (is_locked(folder.root) and day.day_ns > period[1] - DAY):
            fill_archive(folder.archive, day.path)


def follow_up(
    folder: OutFolder, other: OutFolder, changes: Changes, network: Network | None, *, dry_run: bool = False
) -> list[str]:
    """What depends on the samples follows them. Returns the events that moved."""
    for channel in changes.by_channel if not dry_run else ():
        mend_levels(
            folder.root, other.root, channel, changes.spans(channel, added=True), changes.spans(channel, added=False)
        )
    moved = [each for own in changes.by_channel.values() for each in own if each.shift_ns is not None]
    if not moved:
        return []
    period = min(each.start_ns for each in moved), max(each.end_ns for each in moved)
    setup = Setup.of_network(network) if network else Setup()
    return retime_events(folder, changes.shift_ns, period, changes.id, setup, dry_run=dry_run)


def _tell_the_state(
    folder: OutFolder, rebuilt: OutFolder, period: Range, changes: Changes, network: Network | None, *, is_running: bool
) -> None:
    names = {each.id: ChannelId("", name, "", "") for name, each in network.stations.items()} if network else {}
    with closing(Ledger(folder.root, durable=True)) as ledger:
        try:
            if rebuilt.ledger.exists() and period == ALWAYS and not (is_running or ledger.boots()):
                ledger.take_from(rebuilt.root)
            elif changes.by_channel:
                ledger.move_marks(
                    lambda station_id, time_ns: (
                        changes.shift_ns(names[station_id], time_ns) if station_id in names else 0
                    )
                )
            ledger.save()
        except sqlite3.Error as error:
            raise OSError(0, str(error), str(folder.ledger)) from None
    with changing(folder.root) as db:
        for start_ns, end_ns in noted_periods(db, TO_REPAIR):
            if period[0] <= start_ns and (end_ns <= period[1] or is_running):
                drop_period(db, TO_REPAIR, start_ns, end_ns)
        note_period(db, REPAIRED, *period)
