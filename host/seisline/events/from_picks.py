"""Locating from picks that others have made, and saving each earthquake in a folder."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from seisline.analysis.associate import associate
from seisline.analysis.earthquakes import near_or_far
from seisline.analysis.locate import onset_error_s
from seisline.analysis.picks import Candidate
from seisline.analysis.travel_times import PHASES
from seisline.data.catalogue import SETUP, EventFolder, changing, for_other_programs, list_events, shared_picks
from seisline.data.event import UNUSED_WEIGHT, Document, Earthquake, Event, Pick, describe, event_id
from seisline.data.event_files import PickFile
from seisline.data.folder import OutFolder
from seisline.data.hypo71 import card_names
from seisline.data.series import ChannelId
from seisline.data.sites import Setup
from seisline.errors import InputError, few
from seisline.files import json_bytes
from seisline.utc import SECOND, format_time

MOST_IN_A_MINUTE = 40  # loose picks at one station
_NEAR_NS = 600 * SECOND


class Given(NamedTuple):
    earthquakes: list[Earthquake]  # in order of time
    setup: Setup
    picks: int
    unassociated: int
    unplaced: list[str]
    warnings: list[str]


def sorted_picks(files: Sequence[PickFile], setup: Setup) -> Given:
    """As earthquakes, in which each reading counts once."""
    whole = _whole_names(setup)
    named = [replace(each, picks=list(map(whole, each.picks))) for file in files for each in file.earthquakes]
    loose = list(dict.fromkeys(whole(pick) for file in files for pick in file.loose))
    picks = [*loose, *(pick for earthquake in named for pick in earthquake.picks)]
    setup = setup.among(pick.id for pick in picks)
    unplaced = setup.names(pick.id for pick in picks if not setup.site(pick.id, pick.time_ns))
    if picks and not any(setup.site(pick.id, pick.time_ns) for pick in picks):
        raise InputError(f"none of the picks' stations has coordinates: {few(unplaced)}")
    _check_density(loose)
    associated = associate([Candidate(pick) for pick in loose if pick.weight_code != UNUSED_WEIGHT], setup)
    repeated: list[ChannelId] = []
    earthquakes = [_without_repeats(each, setup, repeated) for each in (*named, *associated) if each.picks]
    others = sorted({pick.phase for pick in picks} - set(PHASES))
    warnings = {
        f"no coordinates, so their picks are not used: {few(unplaced)}": unplaced,
        f"only P and S are used, not {few(others)}": others,
        f"a phase is picked more than once, and only its best pick is used: {few(setup.names(repeated))}": repeated,
    }
    notes = [*setup.notes, *(note for file in files for note in file.notes), *filter(warnings.get, warnings)]
    unassociated = len(loose) - sum(len(earthquake.picks) for earthquake in associated)
    return Given(sorted(earthquakes, key=lambda each: each.first_ns), setup, len(picks), unassociated, unplaced, notes)


def _check_density(loose: Sequence[Pick]) -> None:
    counts = Counter((pick.id[:2], pick.time_ns // (60 * SECOND)) for pick in loose)
    for ((_, station), minute), most in counts.most_common(1):
        if most > MOST_IN_A_MINUTE:
            raise InputError(
                f"{station} has {most} picks in the minute from {format_time(minute * 60 * SECOND)[:16]}, and only "
                f"{MOST_IN_A_MINUTE} can be sorted into earthquakes: name their events in a column `event`"
            )


def _without_repeats(earthquake: Earthquake, setup: Setup, repeated: list[ChannelId]) -> Earthquake:
    """A copy is dropped. Another pick of the same phase at the same place is kept, with no weight."""
    best: dict[object, Pick] = {}
    kept: dict[Pick, Pick] = {}
    for pick in sorted(
        earthquake.picks,
        key=lambda pick: (pick.weight_code == UNUSED_WEIGHT, not pick.manual, onset_error_s(pick), pick.time_ns),
    ):
        site = setup.site(pick.id, pick.time_ns)
        reading = (
            (site.latitude, site.longitude, site.elevation_m, site.station) if site else pick.id,
            pick.phase,
            pick.branch,
        )
        if reading in best and pick.phase in PHASES and pick.weight_code != UNUSED_WEIGHT:
            repeated.append(pick.id)
            kept.setdefault(pick, replace(pick, weight_code=UNUSED_WEIGHT))
        else:
            best[reading] = kept[pick] = pick
    return replace(earthquake, picks=[kept[pick] for pick in dict.fromkeys(earthquake.picks)])


def locate_files(
    files: Sequence[PickFile], setup: Setup, out: Path, depth_km: float | None, progress: Callable[[float, float], None]
) -> dict[str, Any]:
    """Saves the events, and returns the report that `locate --json` prints."""
    given = sorted_picks(files, setup)
    earthquakes, setup = given.earthquakes, given.setup
    OutFolder(out).events.mkdir(parents=True, exist_ok=True)
    stored, saved = list_events(out), dict[str, Document]()
    for done, earthquake in enumerate(earthquakes):
        progress(done, len(earthquakes))
        document = _save(near_or_far(earthquake, setup, depth_km), setup, out, stored, saved)
        saved[document["id"]] = document
    unsized = [each["label"] or name for name, each in saved.items() if each["origin"] and not each["magnitudes"]]
    unlocated = [each["label"] or name for name, each in saved.items() if not (each["origin"] or each["wave"])]
    warnings = {
        f"no magnitude, since no pick has a duration or an amplitude: {few(unsized)}": unsized,
        f"not located, since fewer than three stations have a pick that can be used: {few(unlocated)}": unlocated,
    }
    return {
        "events": list(saved.values()),
        "picks": given.picks,
        "unassociated": given.unassociated,
        "unplaced": given.unplaced,
        "warnings": [*given.warnings, *filter(warnings.get, warnings)],
    }


def _whole_names(setup: Setup) -> Callable[[Pick], Pick]:
    """A HYPO71 card has room for four letters of a station's code."""
    whole = {short: name for name, short in card_names(list({site.station for site in setup.sites})).items()}
    return lambda pick: replace(pick, id=pick.id._replace(station=whole.get(pick.id.station, pick.id.station)))


def _save(earthquake: Earthquake, setup: Setup, out: Path, stored: list[Event], saved: dict[str, Document]) -> Document:
    """An earthquake that the folder already holds gains a revision."""
    events, first_ns = OutFolder(out).events, earthquake.first_ns
    first, end = (
        bisect_left(stored, first_ns + side, key=lambda event: event.time_ns) for side in (-_NEAR_NS, _NEAR_NS)
    )
    alike = {
        event.id: shared_picks(earthquake, event.earthquake)
        for event in stored[first:end]
        if event.id not in saved
        and (event.earthquake.label or earthquake.label) == (earthquake.label or event.earthquake.label)
    }
    name = max(alike, key=alike.__getitem__, default="")
    with changing(out):
        if 2 * alike.get(name, 0) < len(earthquake.picks):
            names = (event_id(first_ns) + (f"-{number}" if number > 1 else "") for number in count(1))
            name = next(name for name in names if not (events / name).exists())
        folder = EventFolder(events / name)
        if folder.event:
            earthquake = replace(earthquake, label=earthquake.label or folder.event.earthquake.label)
            document = (folder.automatic_document() or folder.event.document) | earthquake.to_json()
        else:
            times_ns = first_ns, first_ns, max(pick.time_ns for pick in earthquake.picks)
            document = describe(name, times_ns, {}, earthquake) | {"picture": None, "waveforms": None}
            document["stations"] = list(dict.fromkeys(pick.id.station for pick in earthquake.picks))
        if document != folder.automatic_document():
            known = [pick.id for pick in earthquake.picks] + list(folder.event.triggers if folder.event else ())
            files = for_other_programs(name, earthquake) | {SETUP: json_bytes(setup.to_json(known, first_ns))}
            folder.save(folder.revise(document, files))
    return document
