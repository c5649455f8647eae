"""An earthquake's size, from the durations and amplitudes that its picks carry."""

import math
import statistics
from collections.abc import Iterator, Sequence

from seisline.analysis.geodesy import Plane
from seisline.data.event import Pick
from seisline.data.origin import Magnitude, Origin
from seisline.data.series import ChannelId
from seisline.data.shaking import Peaks, by_station
from seisline.data.sites import Setup, Site

_MOST_HIDDEN = 0.05


def magnitudes(picks: Sequence[Pick], origin: Origin, setup: Setup, shaking: Sequence[Peaks] = ()) -> list[Magnitude]:
    """ML and Md, where there are readings for them. Each is the median over the stations."""
    plane, md, ml = Plane(origin.latitude, origin.longitude), setup.settings.md, setup.settings.ml
    sizes: dict[str, dict[Site, tuple[str, float, bool]]] = {"ML": {}, "Md": {}}
    for pick in (*picks, *_bounds(shaking, origin)):
        if not (pick.duration_s or pick.amplitude_nm) or not (site := setup.site(pick.id, pick.time_ns)):
            continue
        distance_km = math.hypot(*plane.offsets(site.latitude, site.longitude))
        if pick.duration_s:
            value = md.constant + md.log * math.log10(pick.duration_s) + md.per_km * distance_km
            sizes["Md"].setdefault(site, (str(pick.id), value + site.corrections.md_correction, False))
        if pick.amplitude_nm:
            range_km = max(0.1, math.hypot(distance_km, origin.depth_km + site.elevation_m / 1000))
            value = math.log10(pick.amplitude_nm) + ml.constant + ml.log * math.log10(range_km) + ml.per_km * range_km
            size = str(pick.id), value + site.corrections.ml_correction, pick.clipped
            if (before := sizes["ML"].setdefault(site, size))[2] and size[1] > before[1]:
                sizes["ML"][site] = size
    return [_combined(kind, tuple(stations.values())) for kind, stations in sizes.items() if stations]


def _bounds(shaking: Sequence[Peaks], origin: Origin) -> Iterator[Pick]:
    """A clipped station counts even with no pick. Otherwise, the larger the earthquake, the fewer would be left."""
    for station in (each for each in by_station(shaking) if each.clipped):
        own = [each for each in shaking if each.channel[:-1] == station.channel[:-1] and each.amplitude_nm]
        own = [each for each in own if each.clipped and not each.channel.endswith("Z")] or own
        if own and len(codes := station.channel.split(".")) == len(ChannelId._fields):
            nm = statistics.geometric_mean(each.amplitude_nm or 0 for each in own)
            yield Pick(ChannelId(*codes), origin.time_ns, amplitude_nm=nm, clipped=True)


def _combined(kind: str, stations: tuple[tuple[str, float, bool], ...]) -> Magnitude:
    """With each bound at its face value, the median is a bound too. It is exact if all the bounds lie above it."""
    values = [value for _, value, _ in stations]
    median, spread = statistics.median(values), statistics.stdev(values) if len(values) > 1 else None
    highest = statistics.median(math.inf if is_bound else value for _, value, is_bound in stations)
    return Magnitude(kind, median, spread, tuple(each[:2] for each in stations), highest > median + _MOST_HIDDEN)
