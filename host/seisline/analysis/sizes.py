"""Reading an earthquake's durations and amplitudes from the records."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisline.analysis.amplitudes import Amplitude, coda_duration, wood_anderson_nm
from seisline.analysis.clipping import clipped_channels
from seisline.analysis.ground_motion import shaking_of, without_calibration
from seisline.analysis.magnitude import magnitudes
from seisline.analysis.paths import Paths
from seisline.analysis.picks import Shaking
from seisline.analysis.pool import leeway_s
from seisline.analysis.travel_times import P, S
from seisline.data.event import Earthquake
from seisline.data.series import LATEST_NS, Series
from seisline.data.shaking import Peaks
from seisline.data.sites import Setup, Site
from seisline.utc import SECOND

_LONGEST_CODA_S = 300
_QUIET_NS = 5 * SECOND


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
    """Each P pick gains its station's duration and amplitude, and the earthquake its peaks."""
    picks = list(earthquake.picks)
    later = [each for each in others if each.first_ns > earthquake.first_ns]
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
        if any(_coda_hides_the_noise(other, shaking, pick.time_ns) for other in others):
            duration_s = None
        # The largest swing comes with S, or far away with Lg, which is slower by up to a half.
        last_ns = min(end_ns, s_ns + max(5 * SECOND, s_ns - pick.time_ns))
        amplitude = _amplitude(shaking, channels, pick.time_ns, last_ns, setup) if last_ns > s_ns + SECOND else None
        nm, is_clipped = amplitude or (None, False)
        picks[index] = replace(pick, duration_s=duration_s, amplitude_nm=nm, clipped=is_clipped)
    # Where most codas outlast the records, those that are left are the shortest, and would make it seem small.
    durations = [pick.duration_s for pick in picks if pick.duration_s]
    is_fair = not earthquake.origin or 2 * durations.count(math.inf) <= len(durations)
    picks = [pick if is_fair and pick.duration_s != math.inf else replace(pick, duration_s=None) for pick in picks]
    peaks = _peaks(earthquake, later, channels, setup)
    sizes = magnitudes(picks, earthquake.origin, setup, peaks) if earthquake.origin else []
    return replace(earthquake, picks=picks, magnitudes=sizes, shaking=peaks)


def _peaks(
    earthquake: Earthquake, later: Sequence[Earthquake], channels: Sequence[Series], setup: Setup
) -> list[Peaks]:
    """Until the next earthquake begins, but not before this one's last pick."""
    first_ns, last_ns = earthquake.first_ns, max((pick.time_ns for pick in earthquake.picks), default=0)
    end_ns = max(min((each.first_ns for each in later), default=LATEST_NS), last_ns + SECOND)
    return shaking_of(channels, setup.responses, first_ns - SECOND, end_ns)


def _coda_hides_the_noise(other: Earthquake, shaking: Shaking, p_ns: int) -> bool:
    """Whether the record holds no quiet before this P. An earlier coda of unknown length may last for minutes."""
    for pick in (each for each in other.picks if each.phase == "P" and each.id[:2] == shaking.run.id[:2]):
        ended_ns = pick.time_ns + (pick.duration_s or _LONGEST_CODA_S) * SECOND
        if pick.time_ns < shaking.run.times[0] + _QUIET_NS and pick.time_ns < p_ns - SECOND < ended_ns:
            return True
    return False


def _amplitude(shaking: Shaking, channels: Sequence[Series], p_ns: int, end_ns: int, setup: Setup) -> Amplitude | None:
    """From the sensor that was picked. If that has clipped or shows nothing, from another at the site."""
    sensors = defaultdict(list)
    for each in (each for each in channels if each.id[:2] == shaking.run.id[:2] and each.rate >= 10 and len(each)):
        sensors[str(each.id)[:-1]].append(without_calibration(each).between(p_ns - 15 * SECOND, end_ns + 5 * SECOND))
    bounds: list[Amplitude] = []
    for name in sorted(sensors, key=lambda name: name != str(shaking.run.id)[:-1]):
        own = [each for each in sensors[name] if len(each) and np.ptp(each.samples)]
        horizontals = [each for each in own if not setup.upwards(each.id, p_ns)]
        clipped = clipped_channels([each.between(p_ns, end_ns) for each in own])
        if amplitude := wood_anderson_nm(horizontals or own, p_ns, end_ns, setup.responses, clipped):
            if not amplitude.is_clipped and amplitude.nm > max(bounds, default=(0,))[0] / 3:
                return amplitude
            bounds += [amplitude] * amplitude.is_clipped
    return max(bounds, default=None)
