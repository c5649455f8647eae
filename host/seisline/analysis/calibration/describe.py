"""A calibration's result in words."""

import math

from seisline.analysis.calibration.corner import corner_of
from seisline.analysis.calibration.result import Figure, Result
from seisline.utc import SECOND, format_time


def format_figure(figure: Figure) -> str:
    """To the second digit of its uncertainty, with a shared power of ten if it is very large or small."""
    size = max(abs(figure.value), figure.uncertainty)
    power = math.floor(math.log10(size)) if size and not 1e-3 <= size < 1e4 else 0
    value, uncertainty = figure.scaled(10.0**-power)
    places = min(max(1 - math.floor(math.log10(uncertainty)), 0), 6) if uncertainty else 3
    text = f"{value:.{places}f} ± {uncertainty:.{places}f}"
    return f"({text})e{power}" if power else text


def heading(result: Result) -> str:
    record = result.record
    names = {"sine": f"{record.sine_hz:.5g} Hz sine", "input": "recorded input", "unknown": "unknown signal"}
    return (
        f"{record.channel}: {names.get(record.kind, record.kind)} at {format_time(record.start_ns + SECOND // 2)[:19]}Z"
    )


def figure_rows(result: Result, *, described: bool) -> list[tuple[str, str, str | None]]:
    """Name, measured value, and what the network file says."""
    equipment = result.record.equipment
    corner = corner_of(equipment.sensor)
    figures = [
        ("Natural frequency", result.frequency_hz, corner and corner.frequency_hz, " Hz"),
        ("Damping", result.damping, corner and corner.damping, ""),
        ("Sensitivity", result.sensitivity, result.stated_sensitivity, " counts per m/s"),
        ("Distortion", result.distortion_percent, None, " %"),
        ("Phase error", result.phase_deg if described else None, None, "°"),
    ]
    rows = [
        (name, format_figure(figure) + unit, f"{nominal:.4g}" if described and nominal else None)
        for name, figure, nominal, unit in figures
        if figure
    ]
    if result.gain:
        expected = "normal" if equipment.polarity > 0 else "reversed"
        rows.append(("Polarity", result.polarity or "not known", expected if described else None))
        if result.offset_counts is not None:
            rows.append(("Offset", f"{result.offset_counts:+.4g} counts", None))
        rows.append(("Peak over noise", f"{result.peak_to_noise:.3g}", None))
    return rows
