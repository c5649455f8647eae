"""Events follow their samples when a repair has moved those. So do a person's picks, as a new revision."""

from collections.abc import Callable
from dataclasses import replace
from statistics import median_low

from seisline.analysis.earthquakes import solved
from seisline.data.catalogue import EventFolder, changing, newest_events
from seisline.data.event import Earthquake, Event, describe, event_id
from seisline.data.folder import OutFolder
from seisline.data.sds import day_files, read_archive
from seisline.data.series import ChannelId, gather
from seisline.data.sites import Setup
from seisline.events.folder import files_of
from seisline.settings.channels import HEALTH_LOCATION
from seisline.utc import SECOND, format_time, parse_time

Shift = Callable[[ChannelId, int], int]
_LEAST_NS = 100_000
_RENAMED_NS = 60 * SECOND


def retime_events(
    out: OutFolder, shift: Shift, period: tuple[int, int], repair: str, setup: Setup, *, dry_run: bool
) -> list[str]:
    """Returns the names of those that moved. Each notes the `repair`, so that none moves twice."""
    events = [each for each in newest_events(out.root, period[0] - 3600 * SECOND, period[1]) if _shifts(each, shift)]
    events = [each for each in events if each.document.get("repair") != repair or _is_misnamed(each)]
    if dry_run or not events:
        return [each.id for each in events]
    channels = {day.channel for day in day_files(out.archive) if day.channel.location != HEALTH_LOCATION}
    by_name = {each.id: median_low(_shifts(each, shift)) for each in events if each.document.get("repair") != repair}
    names = {
        name: event_id(each.time_ns + by_name[name])
        for each in events
        if abs(by_name.get(name := each.id, 0)) > _RENAMED_NS
    }
    for event in events:
        with changing(out.root):
            if event.document.get("repair") != repair:
                _retime(out, EventFolder(out.events / event.id), shift, repair, setup, channels, names)
            moved = EventFolder(out.events / event.id).event
            if moved and _is_misnamed(moved) and not (out.events / moved.document["moved_to"]).exists():
                (out.events / event.id).rename(out.events / moved.document["moved_to"])
    return [each.id for each in events]


def _is_misnamed(event: Event) -> bool:
    return bool(event.document.get("moved_to", event.id) != event.id)


def _shifts(event: Event, shift: Shift) -> list[int]:
    """None if nothing of it has moved."""
    times = [*event.triggers.items(), *((pick.id, pick.time_ns) for pick in event.earthquake.picks)]
    shifts = [shift(*each) for each in times]
    return shifts if any(abs(each) > _LEAST_NS for each in shifts) or _is_misnamed(event) else []


def _moved(earthquake: Earthquake, shift: Shift, setup: Setup) -> Earthquake:
    picks = [replace(pick, time_ns=pick.time_ns + shift(pick.id, pick.time_ns)) for pick in earthquake.picks]
    moved, origin = (
        replace(earthquake, picks=sorted(picks, key=lambda pick: (pick.time_ns, pick.id))),
        earthquake.origin,
    )
    return (
        solved(moved, setup, origin.depth_km if origin.depth_fixed and earthquake.reviewed else None)
        if origin
        else moved
    )


def _retime(
    out: OutFolder,
    folder: EventFolder,
    shift: Shift,
    repair: str,
    now: Setup,
    channels: set[ChannelId],
    names: dict[str, str],
) -> None:
    event, stored = folder.event, folder.setup()
    assert event
    setup = replace(stored.with_stations(now), settings=now.settings) if stored and now.sites else stored or now
    automatic = Event.from_json(folder.automatic_document() or event.document, str(folder.path))
    is_edited = (
        event.earthquake.reviewed or event.earthquake.picks != automatic.earthquake.picks or not folder.revisions
    )
    if is_edited and event.document.get("picks_repair") != repair:
        marks = {"picks_repair": repair, "reviewed": event.earthquake.reviewed}
        folder.save(folder.review(_moved(event.earthquake, shift, setup), marks))
        folder = EventFolder(folder.path)
    by_ns = median_low(_shifts(automatic, shift) or [0])
    times = automatic.time_ns + by_ns, automatic.start_ns + by_ns, automatic.end_ns + by_ns
    triggers = {channel: time_ns + shift(channel, time_ns) for channel, time_ns in automatic.triggers.items()}
    earthquake, name = _moved(automatic.earthquake, shift, setup), names.get(event.id, event.id)
    document = automatic.document | describe(name, times, triggers, earthquake) | {"repair": repair}
    document["waveforms"], document["picture"] = (automatic.document.get(key) for key in ("waveforms", "picture"))
    document |= {"moved_to": name} if name != event.id else {}
    if found_in := document.get("found_in"):
        document["found_in"] = names.get(found_in, found_in)
    further: dict[str, str] = automatic.document.get("further", {})
    if further:
        document["further"] = {
            names.get(each, each): format_time(parse_time(time) + by_ns) for each, time in further.items()
        }
    samples = gather(run for channel in channels for run in read_archive(out.archive, channel, *times[1:]))
    files = files_of(name, earthquake, samples, times[0], setup, "Timed again by a repair") if samples else {}
    folder.save(folder.revise(document, files))
