"""The options that give `detect` and `locate` their stations, model and magnitude scales."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from seisline.cli.shared.options import PATH, Number
from seisline.data.sites import Setup
from seisline.data.station_files import read_model, read_stations
from seisline.settings.location import Formula

Amend = Callable[[Setup], Setup]


def setup_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command is given `amend`, which lays these options over a network file's setup."""
    three: dict[str, Any] = {"type": Number(-100, 100), "nargs": 3, "metavar": "A B C"}

    @click.option(
        "--stations",
        "stations_files",
        type=PATH,
        metavar="FILE",
        multiple=True,
        help="StationXML or CSV. A later one overrides.",
    )
    @click.option("--model", "model_file", type=PATH, metavar="FILE", help="Layers as CSV: top_km, vp_km_s, vs_km_s.")
    @click.option("--no-elevations", is_flag=True, help="Put every station at sea level, as HYPO71 does.")
    @click.option("--md", **three, help="Md = A + B log10(duration) + C distance.")
    @click.option("--ml", **three, help="ML = log10(amplitude in nm) + A + B log10(R) + C R.")
    @functools.wraps(command)
    def with_setup(
        *args: Any,
        stations_files: tuple[Path, ...],
        model_file: Path | None,
        no_elevations: bool,
        md: tuple[float, ...] | None,
        ml: tuple[float, ...] | None,
        **kwargs: Any,
    ) -> Any:
        def amend(setup: Setup) -> Setup:
            notes: list[str] = []
            given: dict[str, Any] = {"model": read_model(model_file, notes)} if model_file else {}
            given |= {key: Formula(*value) for key, value in (("md", md), ("ml", ml)) if value}
            settings = replace(setup.settings, **given, elevations=setup.settings.elevations and not no_elevations)
            for path in stations_files:
                setup = setup.with_stations(read_stations(path))
            return replace(setup, settings=settings, notes=(*setup.notes, *notes))

        return command(*args, amend=amend, **kwargs)

    return with_setup
