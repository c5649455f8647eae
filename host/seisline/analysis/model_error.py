"""How far a region's travel times may be from those of the default model, which knows nothing of it."""

import numpy as np

from seisline.analysis.filters import Floats
from seisline.analysis.paths import Paths
from seisline.analysis.travel_times import S, travel_times
from seisline.settings.location import IASP91_CRUST, Layer

# Standard errors.
CRUST, MANTLE, VP_VS = 0.07, 0.015, 0.03  # shares of the speeds, and of their ratio
MOHO_KM = 6.0
COVER_S = 0.15  # P's delay in slow rocks near the surface. That of S is twice as long.
SITE_S = 0.08  # the same, as it differs from one station to the next
SIDEWAYS = 0.025  # how much faster the ground is on one side of the epicentre than on average

_UPPER, _LOWER, _MANTLE = IASP91_CRUST


def _faster(layer: Layer, share: float) -> Layer:
    return Layer(layer.top_km, layer.vp_km_s * (1 + share), layer.vs_km_s * (1 + share))


_OTHER_MODELS = (
    (_faster(_UPPER, -CRUST), _faster(_LOWER, -CRUST), _MANTLE),
    (_UPPER, _LOWER, _faster(_MANTLE, -MANTLE)),
    (_UPPER, _LOWER, _MANTLE._replace(top_km=_MANTLE.top_km + MOHO_KM)),
)


def time_errors(paths: Paths, offsets: Floats, depth_km: float) -> Floats:
    """A column for each independent way in which the model may be wrong, with the change in each path's time."""
    distance_km, is_s = np.hypot(*offsets.T), paths.phases == S
    usual_s, *others_s = (
        travel_times(model).rays(paths.phases, distance_km, depth_km, paths.elevation_km, paths.branches).time_s
        for model in (IASP91_CRUST, *_OTHER_MODELS)
    )
    sideways_s = SIDEWAYS * usual_s * offsets.T / (np.hypot(distance_km, depth_km) + 1e-9)
    return np.column_stack((*(others_s - usual_s), VP_VS * usual_s * is_s, COVER_S * (1 + is_s), *sideways_s))
