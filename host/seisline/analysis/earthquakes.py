"""From a few minutes of a network's records to the earthquakes in them: pick, associate, look again, locate, size."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from seisline.analysis.alignment import aligned_times
from seisline.analysis.associate import associate, is_same_earthquake
from seisline.analysis.distant import is_distant, wave_of
from seisline.analysis.locate import locate
from seisline.analysis.magnitude import magnitudes
from seisline.analysis.picks import Reading, Shaking, shakings_of
from seisline.analysis.pool import SAME_ONSET_S
from seisline.analysis.sizes import expected_times, sized
from seisline.data.event import Earthquake, Pick
from seisline.data.series import ChannelId, Series
from seisline.data.sites import Setup, Site
from seisline.utc import SECOND

LEAST_SNR_UNTRIGGERED = 4.0
LEAST_SIZE_OF_ANOTHER = 5.0  # over the noise, for a further earthquake that cannot be located


def solved(earthquake: Earthquake, setup: Setup, depth_km: float | None = None) -> Earthquake:
    """Located and sized from its picks, unless it is distant. `depth_km` fixes the depth."""
    if earthquake.type == "distant":
        return replace(earthquake, origin=None, magnitudes=[], wave=wave_of(earthquake.picks, setup))
    earthquake = replace(earthquake, wave=None)
    origin = locate(earthquake.picks, setup, depth_km)
    return replace(
        earthquake,
        origin=origin,
        magnitudes=magnitudes(earthquake.picks, origin, setup, earthquake.shaking) if origin else [],
    )


def near_or_far(earthquake: Earthquake, setup: Setup, depth_km: float | None = None) -> Earthquake:
    """Solved as whichever its picks show it to be. Whoever fixes the depth has said that it is near."""
    earthquake = solved(earthquake, setup, depth_km)
    may_be_far = depth_km is None and earthquake.type in (None, "earthquake")
    if may_be_far and earthquake.origin and is_distant(earthquake.picks, earthquake.origin, setup):
        return solved(replace(earthquake, type="distant"), setup)
    return earthquake


def find_earthquakes(
    channels: Sequence[Series],
    triggered: Collection[ChannelId],
    setup: Setup,
    known: Sequence[Earthquake] = (),
    least_stations: int = 1,
) -> list[Earthquake]:
    """In order of time, without those that are `known` from records that overlap these.

    If none can be located, the stations' own readings are grouped by time. Each group but the largest then needs
    `least_stations`.
    """
    shakings = shakings_of(channels, triggered, setup)
    sites = {each: site for each in shakings if (site := setup.site(each.run.id, int(each.run.times[0])))}
    taken: dict[tuple[str, ...], list[tuple[float, float]]] = defaultdict(list)  # times, and the seconds around them

    def take(earthquake: Earthquake) -> None:
        for pick in earthquake.picks:
            taken[pick.id[:2]].append((pick.time_ns, 2 * SAME_ONSET_S))
        for shaking, site in sites.items() if earthquake.origin else ():  # its own records may have ended before these
            taken[shaking.run.id[:2]] += zip(*expected_times(earthquake, site, setup), strict=True)

    def is_free(pick: Pick) -> bool:
        return all(abs(pick.time_ns - time_ns) > within_s * SECOND for time_ns, within_s in taken[pick.id[:2]])

    found: list[Earthquake] = []
    for earthquake in (each for each in known if each.origin or each.wave):  # one that has none may yet be located here
        take(earthquake)
    if setup.settings.enabled and len(set(sites.values())) >= 3:
        candidates = [each for shaking in sites for each in shaking.candidates() if is_free(each.pick)]
        for earthquake in associate(candidates, setup, list(sites.values()), known):
            if earthquake.wave:
                found.append(_aligned(earthquake, list(sites), setup))
                continue
            earthquake = _look_again(earthquake, sites, setup)
            origins = [other.origin for other in (*known, *found) if other.origin]
            if earthquake.origin and not any(is_same_earthquake(earthquake.origin, other) for other in origins):
                found.append(earthquake)
    if not found:
        for earthquake in (each for each in known if not each.origin):
            take(earthquake)
        stations = {channel[:2] for channel in triggered}
        readings = [reading for each in shakings for reading in each.readings if is_free(reading.p)]
        found = _grouped(readings, stations, least_stations)
    found.sort(key=lambda earthquake: earthquake.first_ns)
    return [sized(earthquake, [*known, *found], shakings, channels, setup) for earthquake in found]


def _look_again(earthquake: Earthquake, sites: dict[Shaking, Site], setup: Setup) -> Earthquake:
    """Where a phase is expected, a smaller rise will do, and S can be told from P's coda."""
    associated = {(pick.id[:2], pick.phase): pick for pick in earthquake.picks}
    picks: dict[object, Pick] = {}
    for shaking, site in sites.items():
        (p_ns, s_ns), (p_leeway_s, s_leeway_s) = expected_times(earthquake, site, setup)
        station = shaking.run.id[:2]
        p = associated.get((station, "P"))
        if not p and shaking.covers(p_ns):  # a clear P that comes out of time is evidence against the origin
            p = shaking.first_near(p_ns, 2.5 * p_leeway_s) or shaking.p_near(p_ns, p_leeway_s)
        s = associated.get((station, "S"))
        if shaking.covers(s_ns) and (p or s):
            within_s = min(1.3 * s_leeway_s, (s_ns - p_ns) / SECOND / 2)
            s = shaking.s_near(p.time_ns if p else p_ns, s_ns, within_s) or s
        picks |= {(station, pick.phase): pick for pick in (p, s) if pick}
    in_order = sorted(picks.values(), key=lambda pick: (pick.time_ns, pick.id))
    return replace(earthquake, picks=in_order, origin=locate(in_order, setup))


def _aligned(distant: Earthquake, shakings: Sequence[Shaking], setup: Setup) -> Earthquake:
    """A distant P begins gently, but looks alike at all stations. So its shape times it better than its onset does."""
    runs = [
        next(each.run for each in shakings if each.run.id == p.id and each.covers(p.time_ns)) for p in distant.picks
    ]
    times_ns = aligned_times(runs, [pick.time_ns for pick in distant.picks])
    picks = [replace(pick, time_ns=time_ns) for pick, time_ns in zip(distant.picks, times_ns, strict=True)]
    other = solved(replace(distant, picks=sorted(picks, key=lambda pick: (pick.time_ns, pick.id))), setup)
    return other if other.wave and distant.wave and other.wave.rms_s < distant.wave.rms_s else distant


def _grouped(readings: list[Reading], triggered: set[tuple[str, str]], least_stations: int) -> list[Earthquake]:
    """The largest reading is joined by each other station's largest, as far as halfway to its own station's next."""
    left = sorted(
        (each for each in readings if each.p.id[:2] in triggered or each.p.snr >= LEAST_SNR_UNTRIGGERED),
        key=lambda reading: -reading.size,
    )
    clear = [each for each in left if each.size >= LEAST_SIZE_OF_ANOTHER and each.p.id[:2] in triggered]
    groups: list[Earthquake] = []
    for seed in clear or left[:1]:
        if seed not in left:
            continue
        own = [each.p.time_ns for each in clear if each.p.id[:2] == seed.p.id[:2] and each is not seed]
        members: dict[tuple[str, ...], Reading] = {seed.p.id[:2]: seed}
        for reading in left:
            if all(abs(reading.p.time_ns - seed.p.time_ns) < abs(reading.p.time_ns - other) for other in own):
                members.setdefault(reading.p.id[:2], reading)
        left = [reading for reading in left if members.get(reading.p.id[:2]) is not reading]
        if not groups or sum(reading in clear for reading in members.values()) >= least_stations:
            picks = [pick for reading in members.values() for pick in (reading.p, reading.s) if pick]
            groups.append(Earthquake(sorted(picks, key=lambda pick: (pick.time_ns, pick.id))))
    return groups
