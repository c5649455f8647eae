"""How earthquakes are located and sized: `[location]`, `[magnitude]` and a station's corrections."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

from seisline.declared import Flag, Key, between
from seisline.settings.table import Table

MOST_LAYERS = 100
DEEPEST_KM = 700.0
_Term = Annotated[float, between(-1e6, 1e6)]


class Layer(NamedTuple):
    top_km: float  # below sea level; the first layer also fills all that is above it
    vp_km_s: float
    vs_km_s: float


class Formula(NamedTuple):
    """Md = constant + log x log10(duration in s) + per_km x epicentral distance.

    ML = log10(Wood-Anderson amplitude in nm) + constant + log x log10(R) + per_km x R, with R from the hypocentre.
    """

    constant: _Term
    log: _Term
    per_km: _Term


class Corrections(NamedTuple):
    """One station's. The delays are added to computed times, and the others to its magnitudes."""

    p_delay_s: Annotated[float, between(-10, 10)] = 0.0
    s_delay_s: Annotated[float, between(-20, 20)] = 0.0
    md_correction: Annotated[float, between(-3, 3)] = 0.0
    ml_correction: Annotated[float, between(-3, 3)] = 0.0


HYPO71_MD, HUTTON_BOORE_ML = Formula(-0.87, 2.0, 0.0035), Formula(-2.09, 1.11, 0.00189)
NO_CORRECTIONS = Corrections()
_FORMULA = Annotated[Formula, Key(form=f"three numbers, such as {list(HYPO71_MD)}")]
Model = tuple[Layer, ...]
IASP91_CRUST: Model = (Layer(0.0, 5.8, 3.36), Layer(20.0, 6.5, 3.75), Layer(35.0, 8.04, 4.47))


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


def _model(layers: Model) -> Model:
    for number, layer in enumerate(layers):
        if mistake := layer_mistake(layer, layers[:number]):
            raise ValueError(mistake)
    return layers or IASP91_CRUST


@dataclass(frozen=True)
class LocationSettings:
    enabled: Flag = True
    model: Annotated[Model, AfterValidator(_model), Key(form="a list of [top_km, vp_km_s, vs_km_s]")] = IASP91_CRUST
    elevations: Flag = True  # false for a model that was made with every station at its top
    usual_depth_km: Annotated[float, between(-9, DEEPEST_KM)] = 10.0  # where the picks cannot tell the depth
    deepest_km: Annotated[float, between(1, DEEPEST_KM)] = 200.0
    near_km: Annotated[float, between(0, 20_000)] = 2000.0  # weights fall from one here...
    far_km: Annotated[float, between(0.1, 20_000)] = 3000.0  # ...to nothing here
    md: Formula = HYPO71_MD
    ml: Formula = HUTTON_BOORE_ML


def read_location(table: Table, sizes: Table) -> LocationSettings:
    given = table.read(LocationSettings())
    md, ml = sizes.get("md", _FORMULA, given.md), sizes.get("ml", _FORMULA, given.ml)
    sizes.finish()
    depth_km, near_km = min(LocationSettings.usual_depth_km, given.deepest_km / 2), given.far_km * 2 / 3
    settings = table.read_all(LocationSettings(usual_depth_km=depth_km, near_km=near_km, md=md, ml=ml))
    table.check_order(settings, "near_km", "far_km")
    if settings.usual_depth_km > settings.deepest_km:
        table.refuse("usual_depth_km", f"is below deepest_km, {settings.deepest_km:g}", given=("deepest_km",))
    return settings
