"""Adding a calibration's figures to the network file as a new epoch, with the user's own text left as it is."""

import codecs
from collections.abc import Sequence
from pathlib import Path

from seisline.analysis.calibration.corner import Corner, with_corner
from seisline.analysis.calibration.result import Result
from seisline.errors import InputError
from seisline.files import write_whole
from seisline.settings.load import MOST_BYTES, parse_network
from seisline.settings.table import Table
from seisline.typed_files import read_typed_text
from seisline.utc import SECOND, format_time

MOST_UNCERTAINTY = 0.05
_SENSITIVITY_HZ = 5.0


class NotFitForEpoch(Exception):
    """The result is not good enough to describe the instrument."""


def add_epochs(path: Path, station: str, results: Sequence[Result], *, accept_polarity: bool) -> str:
    """Returns the text added. The file is replaced only if it loads with it."""
    text = read_typed_text(path, MOST_BYTES)
    if station not in parse_network(text, str(path), folder=path.parent).every_station:
        raise InputError(f"{path}: no station is named {station}")
    typed = next(
        name for name in Table.parse(str(path), text).table("stations").typed if name.strip().upper() == station
    )
    added = "".join(_epoch(typed, result, accept_polarity) for result in results)
    if added in text:
        return ""
    added = added if text.endswith("\n") else "\n" + added
    parse_network(text + added, f"{path} (unchanged, since with the new epoch it would not load)", folder=path.parent)
    real = path.resolve()
    raw = real.read_bytes()
    encoding = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}.get(raw[:2], "ascii")
    ending = "\r\n" if "\r\n".encode(encoding) in raw else "\n"
    raw = raw.removesuffix("\x1a".encode(encoding))
    write_whole(real, raw + added.replace("\n", ending).encode(encoding))
    return added


def _epoch(station: str, result: Result, accept_polarity: bool) -> str:
    record, gain = result.record, result.gain
    code = record.channel.channel
    if gain is None:
        raise NotFitForEpoch(f"{code} is not usable")
    figures = [figure for figure in (gain, result.frequency_hz, result.damping) if figure]
    if any(figure.uncertainty > MOST_UNCERTAINTY * abs(figure.value) for figure in figures):
        raise NotFitForEpoch(f"{code} is uncertain by more than {MOST_UNCERTAINTY:.0%}: try the sequence")
    if record.kind == "sine":
        raise NotFitForEpoch("one sine cannot tell a change of gain from one of frequency or damping")
    if gain.value < 0 and not accept_polarity:
        raise NotFitForEpoch(
            f"{code} has changed polarity: add --accept-polarity if the signal is reversed, and not just the coil"
        )
    sensitivity = abs(gain.value) * record.equipment.sensitivity
    keys = {"start": format_time(record.start_ns // SECOND * SECOND)[:19] + "Z", "channel": f'"{code}"'}
    if result.frequency_hz and result.damping:
        corner = Corner(result.frequency_hz.value, result.damping.value)
        if shape := with_corner(record.equipment.sensor, corner).own:
            keys |= {"poles": _roots(shape.poles), "zeros": _roots(shape.zeros), "sensitivity_hz": str(_SENSITIVITY_HZ)}
            sensitivity *= shape.gain(_SENSITIVITY_HZ)
        else:
            keys |= {"natural_frequency_hz": f"{corner.frequency_hz:.5g}", "damping": f"{corner.damping:.4g}"}
    keys["sensitivity"] = f"{sensitivity:.5g}"
    if gain.value < 0:
        keys["polarity"] = f'"{result.polarity}"'
    lines = "".join(f"{key} = {value}\n" for key, value in keys.items())
    return f"\n[[stations.{station}.epochs]]  # measured by `seisline calibrate`: {record.kind}\n{lines}"


def _roots(roots: Sequence[complex]) -> str:
    return "[" + ", ".join(f"[{root.real:.6e}, {root.imag:.6e}]" for root in roots) + "]"
