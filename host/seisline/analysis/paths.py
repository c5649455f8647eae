"""The rays from a hypocentre to a set of sites, with their elevations and delays."""

from collections.abc import Sequence

import numpy as np

from seisline.analysis.filters import Floats
from seisline.analysis.geodesy import Plane
from seisline.analysis.travel_times import Indices, Rays, travel_times
from seisline.data.origin import Origin
from seisline.data.sites import Setup, Site


class Paths:
    """Phases to sites."""

    def __init__(
        self, sites: Sequence[Site], phases: Sequence[int], setup: Setup, branches: Sequence[int] = ()
    ) -> None:
        self.times = travel_times(setup.settings.model)
        self.phases: Indices = np.array(phases, np.intp)
        self.branches: Indices = np.array(branches or [0] * len(phases), np.intp)
        self.places = np.array([(site.latitude, site.longitude) for site in sites]).T
        self.elevation_km = np.array([site.elevation_m / 1000 for site in sites]) * setup.settings.elevations
        self.delay_s = np.array([site.corrections[phase] for site, phase in zip(sites, phases, strict=True)])

    def rays(self, offsets: Floats, depth_km: float) -> Rays:
        """`offsets` lead from the epicentre to the sites. The times include the stations' delays."""
        rays = self.times.rays(self.phases, np.hypot(*offsets.T), depth_km, self.elevation_km, self.branches)
        return rays._replace(time_s=rays.time_s + self.delay_s)

    def from_origin(self, origin: Origin) -> tuple[Floats, Floats]:
        """Travel times and distances."""
        offsets = Plane(origin.latitude, origin.longitude).offsets(*self.places)
        return self.rays(offsets, origin.depth_km).time_s, np.hypot(*offsets.T)
