"""Importing a card. Its counters repeat every few weeks, so first it is dated: by its own time, or by the evidence."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from seisline.app.pipeline import Pipeline
from seisline.app.replay import take_inbox
from seisline.data.folder import OutFolder
from seisline.data.sds import read_archive
from seisline.data.series import ChannelId
from seisline.errors import InputError
from seisline.files import replacing
from seisline.frames import parse
from seisline.receive.archiving.assembly import counts_of_codes
from seisline.receive.boots.cards import date_mark, possible_ends, time_in
from seisline.receive.receiver import Schedule
from seisline.recorder.capture import CARD_PREFIX, SUFFIX, CardFrame, encode_capture
from seisline.repair.matching import is_telling
from seisline.settings.model import Network, Station
from seisline.store.card_files import CardBoot, read_card
from seisline.store.ledger import TimeMark, read_boots
from seisline.store.locks import FolderInUse, lock_folder
from seisline.timing.gnss_date import ROLLOVER_NS
from seisline.unpacking import unpack
from seisline.utc import DAY, SECOND
from seisline_fw.wire.wrap import COUNTER_MODULUS

_SEARCH_NS = 120 * SECOND  # more than a crystal wanders between two time marks


def import_card(network: Network, folder: Path, out: Path, now_ns: int | None = None) -> dict[str, Any]:
    """While a receiver runs in `out`, the card is left in its inbox for it to take."""
    boots, stations = read_card(folder), {station.id: station for station in network.stations.values()}
    result: dict[str, Any] = dict.fromkeys(("frames", "damaged_frames", "undated_frames"), 0)
    dated = []
    for boot in boots:
        result["frames"] += boot.frames
        result["damaged_frames"] += boot.damaged
        if boot.frames and boot.last.node not in stations:
            raise InputError(f"{folder}: holds station ID {boot.last.node}, which is not in the network file")
        if boot.frames:
            then_ns = now_ns or time.time_ns()
            end_ns = _by_its_own_time(boot, then_ns) or _by_evidence(
                boot, network, stations[boot.last.node], out, then_ns
            )
            result["undated_frames"] += 0 if end_ns else boot.frames
            dated.append((boot, end_ns))
    name = f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{time.monotonic_ns() % 1000:03d}"
    with replacing(OutFolder(out).inbox / f"{CARD_PREFIX}{name}{SUFFIX}") as file:
        file.writelines(encode_capture((entry for each in dated for entry in _entries(*each)), {}, whole_file=True))
    try:
        with lock_folder(out):
            pipeline = Pipeline(network, out, Schedule(0, 0, unattended=True))
            pipeline.receiver.migrate()
            for _ in take_inbox(pipeline.receiver, out):
                pass
            pipeline.receiver.close()
    except FolderInUse:
        return result | {"queued": True}
    status = pipeline.receiver.status()
    added = {name: node.samples_backfilled for name, node in status.stations.items() if node.samples_backfilled}
    return result | {"queued": False, "samples_added": added, "faults": [fault.message for fault in status.faults]}


def _entries(boot: CardBoot, end_ns: int | None) -> Iterator[CardFrame]:
    """The time marks come first, since a sample is timed from those on both sides."""
    yield CardFrame(0, date_mark(boot.last, boot.end, end_ns))
    for frames in (boot.marks, boot.data()):
        yield from (CardFrame(boot.end - counter, frame) for counter, frame in frames)


def _by_its_own_time(boot: CardBoot, now_ns: int) -> int | None:
    assert boot.last.layout
    for counter, frame in reversed(boot.marks):
        if mark := time_in(parse(frame), counter):
            end_ns = mark.utc_ns + (boot.end - mark.counter) * SECOND // boot.last.layout.rate
            return end_ns + max((now_ns + DAY - end_ns) // ROLLOVER_NS, 0) * ROLLOVER_NS
    return None


def _by_evidence(boot: CardBoot, network: Network, station: Station, out: Path, now_ns: int) -> int | None:
    """Its samples are in the archive at one of its possible times, or at all the others they cannot be."""
    layout, heard, possible = boot.last.layout, read_boots(out, station.id), []
    assert layout
    for row, marks in (each for each in heard if (each[0].number, each[0].layout) == (boot.last.boot, layout.number)):
        heard_ns = row.heard_utc_ns or 0
        later = (each.heard_utc_ns or 0 for each, _ in heard if each.number != row.number)
        ended_ns = min([max(now_ns, heard_ns), *(each for each in later if each > heard_ns)])
        latest = row.highest + (ended_ns - heard_ns + DAY) * layout.rate // SECOND
        for end in possible_ends(boot.end, boot.end - boot.probes[0][0], latest):
            end_ns = heard_ns + (end - row.highest) * SECOND // layout.rate
            verdicts = {_is_archived(*probe, end - boot.end, marks, network, station, out) for probe in boot.probes}
            # A card that counts its wraps agrees with a receiver that heard the boot begin.
            is_counted = boot.marks and end == boot.end and marks and marks[0].counter < COUNTER_MODULUS // 100
            if True in verdicts:
                return end_ns
            if False not in verdicts:
                possible.append((end_ns, bool(is_counted)))
    times = [end_ns for end_ns, is_counted in possible if is_counted] or [end_ns for end_ns, _ in possible]
    return times[0] if times and max(times) - min(times) < DAY else None


def _is_archived(
    counter: int, data: bytes, shift: int, marks: list[TimeMark], network: Network, station: Station, out: Path
) -> bool | None:
    """None if `raw/` has no such time, or the samples are too plain to tell."""
    frame, last = parse(data), counter + shift
    if not (frame.layout and marks and marks[0].counter <= last <= marks[-1].counter):
        return None
    time_ns = int(np.interp(last, [each.counter for each in marks], [each.utc_ns for each in marks]))
    try:
        samples = counts_of_codes(np.array(unpack(frame.layout, last, frame.body)[0]), frame.layout.code)
    except ValueError:
        return None
    channels = station.channels_for(frame.layout, time_ns)
    if not (channels and is_telling(samples)):
        return None
    channel = ChannelId(network.code, station.name, channels[0].location, channels[0].code)
    taken = OutFolder(out).raw if OutFolder(out).raw.exists() else OutFolder(out).archive  # until it is migrated
    parts = read_archive(taken, channel, time_ns - _SEARCH_NS, time_ns + _SEARCH_NS)
    if any(samples.tobytes() in part.samples.tobytes() for part in parts):
        return True
    return False if sum(map(len, parts)) >= 2 * _SEARCH_NS / SECOND * channels[0].rate - 2 else None
