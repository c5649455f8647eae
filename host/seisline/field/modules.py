"""Which of the firmware's modules a node needs: those that its board's code imports, and that its settings use."""

import ast
from collections.abc import Container, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from seisline.errors import InputError
from seisline.settings.firmware_source import FIRMWARE
from seisline_fw.outstation.memory import falls_behind, repair_rows
from seisline_fw.wire.layouts import layout_numbered


def unused_modules(config: dict[str, Any], takes_updates: bool) -> set[str]:
    """Of those that the firmware imports only when it needs them."""
    is_station = config["role"] == "outstation"
    has_frames = is_station and config["format"] == "frames"
    is_used = {
        "concentrator.concentrator": not is_station,
        "outstation.words": is_station and not has_frames,
        "outstation.frames": has_frames,
        "outstation.repair": has_frames and repair_rows(layout_numbered(config["layout"]), config),
        "outstation.backlog": falls_behind(config),
        "outstation.card": config.get("card"),
        "drivers.sd_card": config.get("card"),
        "drivers.keying": config.get("half_duplex") or config.get("cts"),
        "shell.no_converter": has_frames,
        "drivers.selftest": False,
        "wire.turns": any(each.get("half_duplex") for each in (config, *config.get("inputs", ()))),
        "wire.proof": config.get("dials_in"),
        "update.transfer": takes_updates,
        "update.unpacking": takes_updates,
    }
    return {f"{FIRMWARE.name}.{name}" for name, used in is_used.items() if not used}


def imported_by(paths: list[Path], unused: Container[str]) -> list[Path]:
    """The firmware's files, however indirectly."""
    found: set[Path] = set()
    while paths:
        path = paths.pop()
        try:
            imports = _imports_in(path.read_bytes(), str(path))
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{path}: {error}") from None
        for name, is_lazy in imports:
            parts = name.split(".")
            packages = [parts[:depth] for depth in range(1, len(parts) + 1)]
            if parts[0] != FIRMWARE.name or (is_lazy and any(".".join(each) in unused for each in packages)):
                continue
            for stem in (FIRMWARE.parent.joinpath(*each) for each in packages):
                file = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
                if file.is_file() and file not in found:
                    found.add(file)
                    paths.append(file)
    return sorted(found)


@cache
def _imports_in(source: bytes, name: str) -> tuple[tuple[str, bool], ...]:
    """Every node of a network is built from the same files."""
    return tuple(_imports(ast.parse(source, name), False))


def _imports(node: ast.AST, is_lazy: bool) -> Iterator[tuple[str, bool]]:
    """Each name, and whether it is imported within a function."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        yield from ((prefix + alias.name, is_lazy) for alias in node.names)
    is_for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if isinstance(node, ast.If) and is_for_types else ast.iter_child_nodes(node):
        yield from _imports(child, is_lazy or isinstance(node, ast.FunctionDef))
