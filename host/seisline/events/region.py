"""Fitting a region's model and corrections, judging them on earthquakes that were left out, and saving them."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from seisline.analysis.fitting import fitted, size_residuals, with_size_corrections
from seisline.analysis.locate import locate
from seisline.data.event import Earthquake
from seisline.data.sites import Setup
from seisline.data.station_files import model_csv, stations_csv
from seisline.errors import InputError, few
from seisline.files import write_whole
from seisline.plots.region import draw_fit

LEAST_PICKS, LEAST_EARTHQUAKES, MOST_EARTHQUAKES = 6, 8, 400
LEFT_OUT_EVERY = 4
PICKS_AN_UNKNOWN = 3  # beyond the four that each origin takes
LEAST_AT_STATION = 3


def fit_region(
    earthquakes: Sequence[Earthquake], setup: Setup, out: Path, progress: Callable[[float, float], None]
) -> dict[str, Any]:
    """Saves the result, and returns the report that `fit --json` prints."""
    able = [each for each in earthquakes if each.type not in ("noise", "distant") and len(each.picks) >= LEAST_PICKS]
    best = sorted(able, key=lambda each: -len(each.picks))[:MOST_EARTHQUAKES]
    located = _located(sorted(best, key=lambda each: each.first_ns), setup)
    used = [each for each in located if each.origin and len(each.origin.arrivals) >= LEAST_PICKS]
    if len(used) < LEAST_EARTHQUAKES:
        raise InputError(
            f"too few picks: a fit needs {LEAST_EARTHQUAKES} earthquakes with {LEAST_PICKS} picks or more at stations "
            f"that have coordinates, and there are {len(used)}"
        )
    progress(1, 4)
    before = used[LEFT_OUT_EVERY - 1 :: LEFT_OUT_EVERY]
    others = [each for number, each in enumerate(used, 1) if number % LEFT_OUT_EVERY]
    trial = fitted(others, setup).setup
    trial = with_size_corrections(_located(others, trial), trial)
    after = _located(before, trial)
    progress(2, 4)
    result, unknowns = fitted(used, setup)
    progress(3, 4)
    result = with_size_corrections(_located(used, result), result)

    judged = {"events": len(before), "before": _figures(before, setup), "after": _figures(after, trial)}
    rms_s = [_figures(*each)["residual_s"] or 0 for each in ((before, setup), (after, trial))]
    counts = Counter(each.channel.split(".")[1] for event in used if event.origin for each in event.origin.arrivals)
    rare = sorted({site.station for site in setup.sites if counts[site.station] < LEAST_AT_STATION})
    spare = counts.total() - 4 * len(used)
    warnings = {
        f"too few picks for a sure fit: {spare} are left after the origins, for {unknowns} unknowns": (
            spare < PICKS_AN_UNKNOWN * unknowns
        ),
        f"too few picks for their delays, which stay near what they were: {few(rare)}": rare,
        f"only the {MOST_EARTHQUAKES} earthquakes with the most picks are used": len(able) > MOST_EARTHQUAKES,
        "the earthquakes that were left out fit no better than before: keep the model that you have": (
            rms_s[1] >= rms_s[0]
        ),
    }
    files = {
        "model.csv": model_csv(result.settings.model),
        "stations.csv": stations_csv(result.sites),
        "fit.toml": _network_keys(result).encode(),
        "fit.png": draw_fit(setup.settings.model, result.settings.model, before, after),
    }
    for name, content in files.items():
        write_whole(out / name, content)
    return {
        "events": len(used),
        "passed_over": len(earthquakes) - len(used),
        "picks": counts.total(),
        "model": [layer._asdict() for layer in result.settings.model],
        "left_out": judged,
        "improved": rms_s[1] < rms_s[0],
        "files": list(files),
        "warnings": [message for message, holds in warnings.items() if holds],
    }


def _located(earthquakes: Sequence[Earthquake], setup: Setup) -> list[Earthquake]:
    return [replace(each, origin=locate(each.picks, setup)) for each in earthquakes]


def _figures(earthquakes: Sequence[Earthquake], setup: Setup) -> dict[str, float | None]:
    """Mean sizes over all picks, so that a model gains nothing by making the locator leave some out."""
    times_s = [abs(each.residual_s) for event in earthquakes if event.origin for each in event.origin.arrivals]
    sizes = [abs(value) for values in size_residuals(earthquakes, setup).values() for value in values]
    return {
        "residual_s": round(float(np.minimum(times_s, 1).mean()), 4),
        "magnitude_residual": round(float(np.mean(sizes)), 3) if sizes else None,
    }


def _network_keys(setup: Setup) -> str:
    """A station that has moved has the corrections of its latest place."""
    rows = "".join(f"  {list(layer)},\n" for layer in setup.settings.model)
    text = f"# Copy these keys into the tables of your network file.\n[location]\nmodel = [\n{rows}]\n"
    text += "" if setup.settings.elevations else "elevations = false\n"
    latest = {site.station: site for site in sorted(setup.sites, key=lambda site: (any(site.corrections), site.end_ns))}
    for name, site in sorted(latest.items()):
        keys = "".join(f"{key} = {value}\n" for key, value in site.corrections._asdict().items())
        text += f"\n[stations.{name if name.isalnum() and name.isascii() else json.dumps(name)}]\n{keys}"
    return text
