"""Earlier releases, from the project's history, to run beside today's code."""

import compileall
import importlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest import mock

from seisline_fw import node as present

COMMIT = "27382b3bd3feb619d553d57187a9e3b9c27e8a9a"
RELEASE_2 = "ed2d2bc824f21c4a6eae5b7249fec767f19ae6a7"
_PACKAGE = "release1_fw"


def _from_history(*what: str) -> bytes:
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", *what]
    return subprocess.run(command, capture_output=True, check=True).stdout


def environment(folder: Path, commit: str = COMMIT) -> dict[str, str]:
    """With this, `python -m seisline` is that release. Its files are put in `folder`."""
    with tarfile.open(fileobj=io.BytesIO(_from_history(commit, "host", "firmware"))) as tar:
        tar.extractall(folder, filter="data")
    compileall.compile_dir(folder, quiet=1)
    return os.environ | {"PYTHONPATH": f"{folder / 'host'}:{folder / 'firmware'}"}


def source(path: str) -> bytes:
    with tarfile.open(fileobj=io.BytesIO(_from_history(COMMIT, path))) as tar:
        return (tar.extractfile(path) or io.BytesIO()).read()


@cache
def firmware() -> ModuleType | None:
    """Its module `node`; None if this copy of the project has no history."""
    try:
        archive = _from_history(f"{COMMIT}:firmware/seisline_fw")
    except (OSError, subprocess.CalledProcessError):
        return None
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        for member in tar:
            if source := tar.extractfile(member):
                path = Path(folder, _PACKAGE, member.name)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(source.read().replace(b"seisline_fw", _PACKAGE.encode()))
        with mock.patch.object(sys, "path", [folder, *sys.path]):
            for name in ("outstation.frames", "outstation.words", "outstation.card", "concentrator.concentrator"):
                importlib.import_module(f"{_PACKAGE}.{name}")
            return importlib.import_module(f"{_PACKAGE}.node")


@contextmanager
def flashed_with_release_1(names: Container[str]) -> Iterator[None]:
    """Simulated nodes of these names run it."""

    def maker(function: str) -> Callable[..., Any]:
        return lambda config, *rest: getattr(firmware() if config["name"] in names else present, function)(
            config, *rest
        )

    with (
        mock.patch("seisline.sim.station.make_outstation", maker("make_outstation")),
        mock.patch("seisline.sim.concentrator.make_concentrator", maker("make_concentrator")),
    ):
        yield
