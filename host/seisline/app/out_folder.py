"""A simulation starts in an empty folder, or replaces its own earlier result. It never mixes with other data."""

import shutil
from pathlib import Path
from typing import Any

from seisline.data.folder import OutFolder
from seisline.errors import InputError
from seisline.store.locks import lock_folder
from seisline.store.state import read_note, write_note


def prepare_for_simulation(out: Path, recipe: dict[str, Any]) -> None:
    """`recipe` is everything that decides the result."""
    used = OutFolder(out).in_use()
    if used and read_note(out, "simulation", {}).get("recipe") != recipe:
        raise InputError(f"{out}: already holds other data ({used[0].name}/); choose another --out, or remove it")
    with lock_folder(out):
        for folder in used:
            shutil.rmtree(folder)
        write_note(out, "simulation", {"recipe": recipe}, durable=False)


def no_longer_a_simulation(out: Path) -> None:
    """Once anything else has written here, no simulation may replace it."""
    if read_note(out, "simulation"):
        write_note(out, "simulation", {})
