"""Corrections to the settings that captures were recorded with. They join the record, so no rebuild undoes one."""

import time
from pathlib import Path
from typing import NamedTuple

from seisline.data.folder import OutFolder
from seisline.errors import InputError
from seisline.files import read_json, write_json
from seisline.settings.load import parse_copy
from seisline.settings.model import Network
from seisline.utc import format_time, parse_time

_VERSION = 1


class Correction(NamedTuple):
    """What the network really was from one time to another."""

    start_ns: int
    end_ns: int
    network: Network


def correction_files(out: Path) -> list[Path]:
    return sorted(OutFolder(out).corrections.glob("[0-9]*.json"))


def read_corrections(out: Path) -> list[Correction]:
    """The oldest first. Where two meet, the later counts."""
    corrections = []
    for path in correction_files(out):
        stored = read_json(path, _VERSION)
        if not isinstance(stored.get("network"), str):
            raise InputError(f"{path}: damaged: it has no network")
        start_ns, end_ns = (parse_time(str(stored.get(key)), f"{path}: {key}") for key in ("start", "end"))
        network = parse_copy(stored["network"], str(path), OutFolder(out).neighbours)
        corrections.append(Correction(start_ns, end_ns, network))
    return corrections


def add_correction(out: Path, correction: Correction) -> None:
    number = max((int(path.stem) for path in correction_files(out) if path.stem.isdigit()), default=0) + 1
    times = {"made": time.time_ns(), "start": correction.start_ns, "end": correction.end_ns}
    document = {"version": _VERSION, **{key: format_time(each) for key, each in times.items()}}
    write_json(OutFolder(out).corrections / f"{number:04d}.json", document | {"network": correction.network.text})
