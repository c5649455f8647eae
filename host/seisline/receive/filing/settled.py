"""Samples wait here for later arrivals to improve their times. Then they go into the archive, all of them or none."""

import math
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from seisline.data.folder import OutFolder
from seisline.data.miniseed import Record, pack
from seisline.data.sds import read_archive
from seisline.data.series import ChannelId, Flag, Series
from seisline.faults import Kind
from seisline.receive.boots.stage import Boots
from seisline.receive.boots.values import BootFacts, Run, join_runs
from seisline.receive.filing.assembly import levels_of, series_of, spans_of
from seisline.receive.filing.timeline import Placement, place, time_marks
from seisline.receive.reporter import Reporter
from seisline.store.archive import RAW, Archive, Batch, add_to_batch
from seisline.store.fill import uncovered
from seisline.store.ledger import HOLES_KEPT_S, Ledger, Sent
from seisline.store.migration import Migration
from seisline.store.regrid import MOST_STEP_NS, Regridder, Touches
from seisline.utc import DAY, SECOND

MOST_WAITING_TICKS = 25_000_000  # 50 to 100 MB a channel
LONGEST_QUEUE_S = 3 * 3600.0  # that samples wait for a queue on their link to drain
_UNTIMED_WAIT_S = 120.0  # that stored samples wait for their boot to be heard live


class Share(NamedTuple):
    """One of so many equal parts of the boots."""

    number: int
    parts: int


ALL_BOOTS = Share(0, 1)


@dataclass(slots=True)
class Levels:
    samples_clipped: int = 0
    gains: set[int] = field(default_factory=set)


@dataclass(slots=True)
class _Step:
    """What one step will have done, if it is not undone."""

    batch: Batch = field(default_factory=dict)
    records: list[Record] = field(default_factory=list)  # those for `raw/`
    levels: list[tuple[str, int, set[int]]] = field(default_factory=list)
    aside: set[str] = field(default_factory=set)
    waiting: dict[int, list[Run]] = field(default_factory=lambda: defaultdict(list))


class Settled:
    def __init__(self, boots: Boots, folder: OutFolder, archive: Archive, ledger: Ledger, reporter: Reporter) -> None:
        self.waiting: dict[int, list[Run]] = {}  # by boot
        self.levels: dict[str, Levels] = defaultdict(Levels)  # by station
        self._boots, self._archive, self._ledger, self._reporter = boots, archive, ledger, reporter
        self.migration: Migration | None = None
        self._folder, self._regridder = folder, Regridder(folder)
        self._settled_until: dict[int, int] = {}  # by boot: live ticks before this have waited their time
        archive.settle(ledger.generation)

    def take(self, row: int, runs: list[Run], join_within_s: float) -> None:
        waiting = self.waiting.setdefault(row, [])
        waiting[-1:] = join_runs(waiting[-1:] + runs, join_within_s)

    def forget(self, rows: set[int]) -> None:
        for row in rows:
            self._settled_until.pop(row, None)

    def oldest_arrival(self) -> float:
        return _oldest_arrival(self.waiting)

    def drop_excess(self) -> list[Run]:
        """While the disk takes nothing: the oldest runs, if memory is filling."""
        share = self._waiting_ticks() / MOST_WAITING_TICKS
        dropped = []
        for runs in self.waiting.values() if share > 1 else ():
            count = len(runs) - int(0.9 * len(runs) / share)
            dropped += runs[:count]
            del runs[:count]
        return dropped

    def drop_all(self) -> list[Run]:
        waiting, self.waiting = self.waiting, {}
        return [run for runs in waiting.values() for run in runs]

    def _waiting_ticks(self) -> int:
        return sum(run.end - run.first for runs in self.waiting.values() for run in runs)

    def file(
        self,
        network: str,
        heard_before: float,
        urgent: Container[int],
        notes: Callable[[float], dict[str, Any]],
        share: Share,
    ) -> list[Record]:
        """Archive what came before then, and all of the `urgent` boots. Raises OSError, losing nothing, if it cannot.

        `notes` gives more for the ledger, from the time before which everything heard will be archived.
        """
        ledger, step = self._ledger, _Step()
        has_room = self._waiting_ticks() < MOST_WAITING_TICKS / 2
        try:
            ledger.abandon()
            self._archive.settle(ledger.generation)
            for row, runs in self.waiting.items():
                if row % share.parts != share.number:
                    step.waiting[row] = runs
                    continue
                due = self._due(row, math.inf if row in urgent else heard_before, step)
                self._file_boot(self._boots.facts(row), network, due, has_room and row not in urgent, step)
            for first, *_ in step.batch.values():
                self._make_way(first.id, first.start_ns)
            disordered = self._archive.append(step.batch, ledger.generation) if step.batch else set()
            disordered.update(ledger.note("disordered", []))
            archived_before = min(heard_before, _oldest_arrival(step.waiting))
            for name, value in {**notes(archived_before), "disordered": sorted(disordered)}.items():
                ledger.set_note(name, value)
            ledger.save()
        except BaseException as error:
            self._regridder.forget()
            with suppress(OSError, sqlite3.Error):  # a disk that is too sick even for this: the next step does it
                ledger.abandon()
                self._archive.settle(ledger.generation)
            if isinstance(error, sqlite3.Error):
                raise OSError(0, str(error)) from None
            raise
        self.waiting = {row: sorted(runs, key=lambda run: run.arrived) for row, runs in step.waiting.items()}
        self._finish(step, disordered)
        return step.records

    def _due(self, row: int, heard_before: float, step: _Step) -> list[Run]:
        """Late runs need not wait once the live ones beside them have gone."""
        runs = self.waiting[row]
        ends = [run.end for run in runs if run.live and run.arrived <= heard_before]
        settled_until = self._settled_until[row] = max([self._settled_until.get(row, -1), *ends])
        due: list[Run] = []
        for run in runs:
            (due if run.first < settled_until or run.arrived <= heard_before else step.waiting[row]).append(run)
        return due

    def _file_boot(self, boot: BootFacts, network: str, due: list[Run], may_wait: bool, step: _Step) -> None:
        ledger, rate, is_in_ledger = self._ledger, boot.layout.rate, False
        for span in spans_of(due, rate):
            first, end = span[0].first, span[-1].end
            placement = place(
                boot, self._reporter.host_clock, first, end, partial(ledger.marks_around, boot.row, first)
            )
            if may_wait and self._should_wait(boot, span, placement):
                step.waiting[boot.row] += span
                continue
            if not is_in_ledger:
                is_in_ledger = True
                ledger.put_boot(self._boots.ledger_row(boot.row))
                if first > HOLES_KEPT_S * rate:
                    ledger.close_holes_before(boot.row, first - HOLES_KEPT_S * rate)
            aside = _reason_aside(boot, placement)
            placement = placement or _untimed(first, end, rate)
            if placement.gnss_disagrees and boot.station:
                cause = f"the GNSS time of {boot.station.name} is a whole second or more from that of its arrivals"
                self._reporter.fault(boot.station.name, Kind.GNSS_DISAGREES, cause)
            touches = ledger.add_span(boot.row, first, end, time_marks(placement, first, rate))
            if boot.station and not aside:
                ledger.add_sent(Sent(boot.station.name, boot.layout.number, *placement.times[[0, -1]].tolist()))
            for channel in series_of(boot, network, span, placement):
                if aside:
                    step.aside.add(aside)
                    add_to_batch(step.batch, [record for series in channel for record in pack(series)], aside)
                else:
                    self._file_channel(boot, channel, Touches(*touches), step)

    def _should_wait(self, boot: BootFacts, span: list[Run], placement: Placement | None) -> bool:
        waited_s = self._reporter.now - min(run.arrived for run in span)
        if placement is None:
            return not boot.clock.heard and waited_s < _UNTIMED_WAIT_S
        if placement.provisional and boot.station and not boot.is_impostor and waited_s < LONGEST_QUEUE_S:
            cause = f"the frames of {boot.station.name} stand in a queue; its samples wait until they can be timed"
            self._reporter.fault(boot.station.name, Kind.QUEUE, cause)
            return True
        return False

    def _file_channel(self, boot: BootFacts, channel: list[Series], touches: Touches, step: _Step) -> None:
        if not (channel and boot.station):
            return
        self._make_way(channel[0].id, int(channel[0].times[0]))
        most_step_ns: float = MOST_STEP_NS
        if boot.clock.counts_words:  # then a step in time may be words that were lost
            most_step_ns = channel[0].period_ns / 2
            channel = [part for series in channel for part in self._not_yet_archived(series)]
        for series in channel:
            records = list(pack(series))
            step.levels.append((series.id.station, *levels_of(series, boot.layout.code)))
            step.records += records
            add_to_batch(step.batch, records, RAW)
        for series in self._regridder.regrid(
            channel, touches, steered=boot.station.is_steered, most_step_ns=most_step_ns
        ):
            add_to_batch(step.batch, pack(series))

    def _make_way(self, channel: ChannelId, time_ns: int) -> None:
        if self.migration is not None:
            self.migration.make_way((channel, time_ns // DAY * DAY))

    def _not_yet_archived(self, series: Series) -> list[Series]:
        """Words have no counter of their own, so only the archive itself can say that they have been seen before."""
        name = f"words {series.id}"
        start_ns, end_ns = int(series.times[0]), int(series.times[-1])
        until_ns = self._ledger.note(name, -(2**62))
        self._ledger.set_note(name, max(until_ns, end_ns))
        if start_ns > until_ns:
            return [series]
        archived = read_archive(self._folder.raw, series.id, start_ns - SECOND, end_ns + SECOND)
        return uncovered(series, archived, by_time=False)

    def _finish(self, step: _Step, disordered: set[str]) -> None:
        for station, clipped, gains in step.levels:
            self.levels[station].samples_clipped += clipped
            self.levels[station].gains |= gains
        if step.aside:
            self._reporter.fault("", Kind.ASIDE, f"samples with no sure place are in aside/{min(step.aside)}")
        try:
            self._archive.settle(self._ledger.generation)
            if displaced := sum(self._archive.tidy(name) for name in sorted(disordered)):
                self._reporter.fault(
                    "", Kind.OVERLAP, f"{displaced} records overlapped others, and are in aside/overlap"
                )
            if disordered:
                self._ledger.set_note("disordered", [])
                self._ledger.save()
        except (OSError, sqlite3.Error):  # the samples are safe, and the next step tries again
            with suppress(sqlite3.Error):
                self._ledger.abandon()


def _oldest_arrival(waiting: dict[int, list[Run]]) -> float:
    """A card's frames have no time of arrival."""
    return min((run.arrived for runs in waiting.values() for run in runs if run.arrived > -math.inf), default=math.inf)


def _reason_aside(boot: BootFacts, placement: Placement | None) -> str:
    if boot.station is None:
        reason = "unknown-id"
    elif boot.is_impostor:
        reason = "duplicate-id"
    else:
        reason = "untimed" if placement is None else "delayed" if placement.errors[0] == math.inf else ""
    return reason and f"{reason}-{boot.station_id}-boot-{boot.number}-{boot.row}"


def _untimed(first: int, end: int, rate: int) -> Placement:
    """The time since the station started, as if that were the start of 1970."""
    ticks = np.arange(first, end)
    times = ticks // rate * SECOND + ticks % rate * SECOND // rate
    return Placement(times, np.full(len(times), math.inf), Flag.DOUBTFUL_TIME, False)
