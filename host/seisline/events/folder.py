"""Making the event folders of one *recording*, and making them again when more samples come.

A recording is the samples from a first trigger until the ground is quiet. Its own folder holds all of them, and its
first earthquake. Each further earthquake has a folder with its own part of the samples, which names the first in
`found_in`. A recording that holds only more of an earlier one's shaking is added to that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from seisline.analysis.coda import is_later_phase, is_still_shaking, levels_before, stands_out
from seisline.analysis.earthquakes import find_earthquakes, solved
from seisline.data.catalogue import SETUP, EventFolder, for_other_programs, newest_events, shared_picks
from seisline.data.event import PICTURE, WAVEFORMS, Document, Earthquake, Event, describe, event_id
from seisline.data.folder import OutFolder
from seisline.data.miniseed import pack_file, unpack_file
from seisline.data.sds import day_files, read_archive
from seisline.data.series import Block, ChannelId, Series, gather, merge
from seisline.data.sites import Setup
from seisline.files import json_bytes
from seisline.plots.records import draw_event
from seisline.settings.channels import HEALTH_LOCATION
from seisline.settings.detection import Detection
from seisline.utc import SECOND, format_time, parse_time

_BEFORE_S, _AFTER_S = 10, 15  # around the picks of a further earthquake
LONGEST_SHAKING_NS = 900 * SECOND


@dataclass(frozen=True, slots=True)
class Delivery:
    """What has come for one recording since it was last written."""

    id: str
    times_ns: tuple[int, int, int]  # of its first trigger, its start and its end
    blocks: list[Block]
    triggers: dict[ChannelId, int]  # the first of each channel
    new: bool
    from_archive: bool  # declared too late for the samples to be in memory


class Revision(NamedTuple):
    name: str
    document: Document
    files: dict[str, bytes]


def render(out: OutFolder, delivery: Delivery, detection: Detection, setup: Setup) -> Iterator[Revision]:
    """With the delivery added to what the folders hold. There are none if that changes nothing."""
    folder = EventFolder(out.events / delivery.id)
    time_ns, start_ns, end_ns = delivery.times_ns
    end_ns = max(end_ns, folder.event.end_ns if folder.event else end_ns)
    delivery = replace(delivery, times_ns=(time_ns, start_ns, end_ns))
    since_ns = start_ns - round(detection.max_post_s * SECOND)
    around = list(newest_events(out.root, min(since_ns, time_ns - LONGEST_SHAKING_NS), end_ns))
    earlier = [event for event in around if event.time_ns < time_ns and event.id != delivery.id]
    if not (folder.event or delivery.new):  # it was added to an earlier one, or else the user has removed it
        if whole := next((each for each in earlier if each.is_triggered and each.end_ns >= end_ns), None):
            yield from render(out, _added_to(whole, delivery), detection, setup)
        return
    waveforms = folder.automatic_file(WAVEFORMS)
    stored = unpack_file(waveforms.read_bytes()) if waveforms.exists() else []
    known = folder.event.triggers if folder.event else {}
    channels = merge(stored, gather(delivery.blocks, start_ns, end_ns))
    if delivery.from_archive or (folder.event and not stored):  # a person may have filtered or removed the samples
        archived = {day.channel for day in day_files(out.archive) if day.channel.location != HEALTH_LOCATION}
        runs = (run for each in archived for run in read_archive(out.archive, each, start_ns, end_ns))
        channels = merge(channels, gather(runs))
    triggers = delivery.triggers | known
    if stored and triggers == known and sum(map(len, channels)) == sum(map(len, stored)):
        return

    before = {delivery.id: folder.automatic()} if folder.event else {}
    neighbours = []
    for event in around:
        if event.document.get("found_in") == delivery.id:
            before[event.id] = EventFolder(out.events / event.id).automatic()
        elif event.id != delivery.id and (event.time_ns >= since_ns or event.earthquake.wave):
            neighbours.append(event.earthquake)
    found = find_earthquakes(channels, triggers, setup, neighbours, detection.stations)
    # One that begins later has the next recording, which does not cut it short.
    last_ns = max(time_ns + round(detection.last_trigger_s * SECOND), end_ns - round(detection.min_post_s * SECOND))
    found = [each for each in found if each.first_ns < last_ns]
    if not folder.event and (whole := _continued(out, earlier, found, channels, time_ns, detection)):
        yield from render(out, _added_to(whole, delivery), detection, setup)
        return
    further: dict[str, str] = folder.event.document.get("further", {}) if folder.event else {}
    removed_ns = [parse_time(time) for name, time in further.items() if name not in before]
    named = _name(found, before, delivery.id, removed_ns)
    recorded = {series.id for series in channels}
    for name, old in before.items():  # a pick outlasts its samples
        if kept := [pick for pick in old.picks if pick.id not in recorded]:
            picks = sorted(named[name].picks + kept, key=lambda pick: (pick.time_ns, pick.id))
            named[name] = solved(Earthquake(picks, type=named[name].type), setup)

    # The recording's own samples come last: if this is cut short, they still differ, and the next try does everything.
    for name, earthquake in named.items():
        if name != delivery.id:
            yield _further(name, earthquake, channels, delivery, setup)
            further = {name: format_time(earthquake.first_ns)} | further
    document = describe(delivery.id, delivery.times_ns, triggers, named[delivery.id])
    document |= {"further": dict(sorted(further.items()))} if further else {}
    note = f"Triggered at {format_time(time_ns)} by {', '.join(document['stations'])}"
    yield Revision(delivery.id, document, files_of(delivery.id, named[delivery.id], channels, time_ns, setup, note))


def _continued(
    out: OutFolder,
    earlier: Sequence[Event],
    found: Sequence[Earthquake],
    channels: Sequence[Series],
    time_ns: int,
    detection: Detection,
) -> Event | None:
    """The earlier recording of which this is only the coda or a later phase. The newest of those comes first."""
    stations = len({series.id[:2] for series in channels})
    for whole in (event for event in earlier if event.is_triggered):
        own = [each.earthquake for each in earlier if each.document.get("found_in", each.id) == whole.id]
        if found and all(any(is_later_phase(each, distant) for distant in own) for each in found):
            return whole
        was_cut = whole.end_ns - whole.time_ns >= round(detection.max_post_s * SECOND)
        if was_cut or any(each.origin or each.wave for each in own):
            path = EventFolder(out.events / whole.id).automatic_file(WAVEFORMS)
            if any(stands_out(each, stations) for each in found) or not path.exists():
                return None
            quiet = levels_before(gather(unpack_file(path.read_bytes())), whole.time_ns)
            return whole if is_still_shaking(quiet, levels_before(channels, time_ns)) else None
    return None


def _added_to(whole: Event, delivery: Delivery) -> Delivery:
    times_ns = whole.time_ns, whole.start_ns, delivery.times_ns[2]
    return replace(delivery, id=whole.id, times_ns=times_ns, triggers={}, new=False)


def _name(
    found: list[Earthquake], before: dict[str, Earthquake], first: str, removed_ns: list[int]
) -> dict[str, Earthquake]:
    """An earthquake keeps its folder. A folder whose earthquake is no longer found is left with no picks."""
    pairs = [(shared_picks(new, old), name, at) for at, new in enumerate(found) for name, old in before.items()]
    names: dict[int, str] = {}
    for shared, name, at in sorted(pairs, key=lambda pair: -pair[0]):
        if shared and name not in names.values():
            names.setdefault(at, name)
    for at, earthquake in enumerate(found):
        if at not in names and all(abs(earthquake.first_ns - time_ns) > SECOND for time_ns in removed_ns):
            name = first if first not in names.values() else event_id(earthquake.first_ns)
            names[at] = f"{name}-{at}" if name in names.values() else name
    emptied = {name: Earthquake([]) for name, old in before.items() if old.picks}
    return {first: Earthquake([])} | emptied | {name: found[at] for at, name in names.items()}


def _further(name: str, earthquake: Earthquake, channels: list[Series], delivery: Delivery, setup: Setup) -> Revision:
    time_ns, start_ns, end_ns = delivery.times_ns
    if earthquake.picks:
        time_ns = earthquake.first_ns
        ends_ns = (pick.time_ns + round(max(pick.duration_s or 0, _AFTER_S) * SECOND) for pick in earthquake.picks)
        start_ns, end_ns = max(start_ns, time_ns - _BEFORE_S * SECOND), min(end_ns, max(ends_ns))
    # No trigger is its own, so the P picks stand in for them.
    firsts = {pick.id: pick.time_ns for pick in earthquake.picks if pick.phase == "P"}
    document = describe(name, (time_ns, start_ns, end_ns), firsts, earthquake) | {"found_in": delivery.id}
    part = gather(channels, start_ns, end_ns)
    return Revision(name, document, files_of(name, earthquake, part, time_ns, setup, f"Found in {delivery.id}"))


def files_of(
    name: str, earthquake: Earthquake, channels: list[Series], time_ns: int, setup: Setup, note: str
) -> dict[str, bytes]:
    placed = setup.to_json((series.id for series in channels), time_ns)
    return for_other_programs(name, earthquake, note) | {
        SETUP: json_bytes(placed) if placed["stations"] else b"",
        PICTURE: draw_event(channels, earthquake, time_ns),
        WAVEFORMS: pack_file(channels),
    }
