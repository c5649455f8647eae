"""How earthquakes are located and sized: `[location]`, `[magnitude]` and a station's corrections."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from seisline.settings.table import Table, shown

MOST_LAYERS = 100
DEEPEST_KM = 700.0
CORRECTION_LIMITS = {"p_delay_s": 10.0, "s_delay_s": 20.0, "md_correction": 3.0, "ml_correction": 3.0}


class Layer(NamedTuple):
    top_km: float  # below sea level; the first layer also fills all that is above it
    vp_km_s: float
    vs_km_s: float


class Formula(NamedTuple):
    """Md = constant + log x log10(duration in s) + per_km x epicentral distance.

    ML = log10(Wood-Anderson amplitude in nm) + constant + log x log10(R) + per_km x R, with R from the hypocentre.
    """

    constant: float
    log: float
    per_km: float


class Corrections(NamedTuple):
    """One station's. The delays are added to computed times, and the others to its magnitudes."""

    p_delay_s: float = 0.0
    s_delay_s: float = 0.0
    md_correction: float = 0.0
    ml_correction: float = 0.0


HYPO71_MD, HUTTON_BOORE_ML = Formula(-0.87, 2.0, 0.0035), Formula(-2.09, 1.11, 0.00189)
NO_CORRECTIONS = Corrections()
Model = tuple[Layer, ...]
IASP91_CRUST: Model = (Layer(0.0, 5.8, 3.36), Layer(20.0, 6.5, 3.75), Layer(35.0, 8.04, 4.47))


@dataclass(frozen=True)
class LocationSettings:
    enabled: bool = True
    model: Model = IASP91_CRUST
    elevations: bool = True  # false for a model that was made with every station at its top
    usual_depth_km: float = 10.0  # where the picks cannot tell the depth
    deepest_km: float = 200.0
    near_km: float = 2000.0  # weights fall from one here...
    far_km: float = 3000.0  # ...to nothing here
    md: Formula = HYPO71_MD
    ml: Formula = HUTTON_BOORE_ML


def layer_mistake(layer: Layer, above: Sequence[Layer]) -> str | None:
    if len(above) >= MOST_LAYERS:
        return f"more than the limit of {MOST_LAYERS} layers"
    if not -10 <= layer.top_km <= 1000:
        return f"a top of {layer.top_km:g} is outside -10 to 1000 km"
    if above and layer.top_km <= above[-1].top_km:
        return f"layers go downwards, and a top of {layer.top_km:g} km is not below {above[-1].top_km:g} km"
    if not 0.2 <= layer.vp_km_s <= 15:
        return f"a P velocity of {layer.vp_km_s:g} is outside 0.2 to 15 km/s"
    if not 0.05 <= layer.vs_km_s < layer.vp_km_s:
        return f"an S velocity of {layer.vs_km_s:g} must be above 0.05 km/s and less than that of P"
    return None


def read_location(root: Table) -> LocationSettings:
    table, sizes, usual = root.table("location"), root.table("magnitude"), LocationSettings()
    far_km = table.number("far_km", usual.far_km, 0.1, 20_000)
    deepest_km = table.number("deepest_km", usual.deepest_km, 1, DEEPEST_KM)
    settings = LocationSettings(
        enabled=table.flag("enabled", usual.enabled),
        model=_read_model(table) or usual.model,
        elevations=table.flag("elevations", usual.elevations),
        usual_depth_km=table.number("usual_depth_km", min(usual.usual_depth_km, deepest_km / 2), -9, deepest_km),
        deepest_km=deepest_km,
        near_km=table.number("near_km", far_km * 2 / 3, 0, 20_000),
        far_km=far_km,
        md=_read_formula(sizes, "md", usual.md),
        ml=_read_formula(sizes, "ml", usual.ml),
    )
    if settings.near_km >= far_km:
        table.refuse("near_km", f"must be less than far_km, {far_km:g}", given=("far_km",))
    table.finish()
    sizes.finish()
    return settings


def read_corrections(station: Table) -> Corrections:
    return Corrections(*(station.number(key, 0.0, -limit, limit) for key, limit in CORRECTION_LIMITS.items()))


def _is_three_numbers(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 3 and all(type(x) in (int, float) and abs(x) <= 1e6 for x in value)


def _read_model(table: Table) -> Model:
    rows = table.value("model")
    layers: list[Layer] = []
    for row in [] if rows is None else rows if isinstance(rows, list) else [rows]:
        if not _is_three_numbers(row):
            table.refuse("model", f"must be a list of [top_km, vp_km_s, vs_km_s], not {shown(row)}")
            return ()
        layer = Layer(*map(float, row))
        if mistake := layer_mistake(layer, layers):
            table.refuse("model", mistake)
            return ()
        layers.append(layer)
    return tuple(layers)


def _read_formula(table: Table, key: str, usual: Formula) -> Formula:
    value = table.value(key)
    if _is_three_numbers(value):
        return Formula(*map(float, value))
    if value is not None:
        table.refuse(key, f"must be three numbers, such as {list(usual)}, not {shown(value)}")
    return usual
