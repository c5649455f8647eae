"""Reading an earthquake's durations and amplitudes from the records."""

import math
from collections.abc import Sequence
from dataclasses import replace

from seisline.analysis.amplitudes import coda_duration, wood_anderson_nm
from seisline.analysis.associate import leeway_s
from seisline.analysis.magnitude import magnitudes
from seisline.analysis.paths import Paths
from seisline.analysis.picks import Shaking
from seisline.analysis.travel_times import P, S
from seisline.data.event import Earthquake
from seisline.data.series import Series
from seisline.data.sites import Setup, Site
from seisline.utc import SECOND


def expected_times(earthquake: Earthquake, site: Site, setup: Setup) -> tuple[list[float], list[float]]:
    """The times of P and S in ns, and how far from each to look, in seconds."""
    origin = earthquake.origin
    assert origin
    travel_s = Paths([site, site], [P, S], setup).from_origin(origin)[0]
    return (origin.time_ns + travel_s * SECOND).tolist(), leeway_s(origin, travel_s).tolist()


def sized(
    earthquake: Earthquake,
    others: Sequence[Earthquake],
    shakings: Sequence[Shaking],
    channels: Sequence[Series],
    setup: Setup,
) -> Earthquake:
    """Each P pick gains its station's duration and amplitude."""
    picks, later = list(earthquake.picks), [each for each in others if each.first_ns > earthquake.first_ns]
    for index, pick in enumerate(picks):
        station = pick.id[:2]
        shaking = next((each for each in shakings if each.run.id[:2] == station and each.covers(pick.time_ns)), None)
        if pick.phase != "P" or shaking is None:
            continue
        s_ns = max(each.time_ns for each in picks if each.id[:2] == station)
        if earthquake.origin and (site := setup.site(pick.id, pick.time_ns)):
            s_ns = max(pick.time_ns, round(expected_times(earthquake, site, setup)[0][S]))
        following = [each.time_ns for other in later for each in other.picks if each.id[:2] == station]
        end_ns = min([time_ns for time_ns in following if time_ns > pick.time_ns] + [int(shaking.run.times[-1])])
        duration_s = coda_duration(shaking.vertical, *map(shaking.index, (pick.time_ns, s_ns, end_ns)))
        # The largest swing comes with S, or far away with Lg, which is slower by up to a half.
        last_ns = min(end_ns, s_ns + max(5 * SECOND, s_ns - pick.time_ns))
        amplitude_nm = None
        if last_ns > s_ns + SECOND:
            channels = list(shaking.horizontals) or [shaking.run]
            amplitude_nm = wood_anderson_nm(channels, pick.time_ns, last_ns, setup.responses)
        picks[index] = replace(pick, duration_s=duration_s, amplitude_nm=amplitude_nm)
    # Where most codas outlast the records, those that are left are the shortest, and would make it seem small.
    durations = [pick.duration_s for pick in picks if pick.duration_s]
    is_fair = not earthquake.origin or 2 * durations.count(math.inf) <= len(durations)
    picks = [pick if is_fair and pick.duration_s != math.inf else replace(pick, duration_s=None) for pick in picks]
    sizes = magnitudes(picks, earthquake.origin, setup) if earthquake.origin else []
    return replace(earthquake, picks=picks, magnitudes=sizes)
