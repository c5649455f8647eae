"""A channel's latest pulses, kept on disk, and their stack for when one alone is too weak."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from seisline.analysis.calibration.analyse import analyse
from seisline.analysis.calibration.result import Result
from seisline.analysis.calibration.verdict import Verdict
from seisline.data.calibration_log import SAME_NS
from seisline.data.series import ChannelId
from seisline.settings.tolerances import Tolerances
from seisline.store.state import read_note, write_note

Pulse = dict[str, Any]


def stack_pulses(out: Path, result: Result, tolerances: Tolerances, *, durable: bool) -> Result:
    """Keeps this usable pulse, and gives the result of the fewest latest pulses that settle the verdict."""
    record = result.record
    assert result.gain
    basis = repr((record.equipment, len(record.drive), float(record.drive[0])))
    newest = {
        "time_ns": record.start_ns,
        "basis": basis,
        "gain": list(result.gain),
        "lead": record.lead,
        "samples": " ".join(map(str, np.rint(record.samples).astype(int))),
    }
    others = [pulse for pulse in kept_pulses(out, record.channel) if abs(pulse["time_ns"] - record.start_ns) > SAME_NS]
    kept = sorted([newest, *others], key=lambda pulse: -pulse["time_ns"])[: tolerances.stack_pulses]
    write_note(out, f"pulses/{record.channel}", {"pulses": kept}, durable=durable)
    alike = [newest]
    for pulse in (pulse for pulse in kept if pulse["time_ns"] < record.start_ns and pulse["basis"] == basis):
        # Pulses from both sides of a sudden change would stack to a sensor that never was.
        gain, uncertainty = _mean_gain(alike)
        if abs(pulse["gain"][0] - gain) > np.hypot(pulse["gain"][1], uncertainty):
            break
        alike.append(pulse)
    best, count = result, 1
    while count < len(alike) and not Verdict(best, tolerances).certain:
        count = min(2 * count, len(alike))
        stacked = _stack(result, alike[:count])
        best = best if stacked.unusable else stacked
    return best


def kept_pulses(out: Path, channel: ChannelId) -> list[Pulse]:
    """If they are lost, the coming days bring new ones."""
    return list(read_note(out, f"pulses/{channel}", {}).get("pulses", ()))


def _mean_gain(pulses: list[Pulse]) -> tuple[float, float]:
    gains, uncertainties = np.array([pulse["gain"] for pulse in pulses]).T
    weights = uncertainties**-2.0
    return float(np.average(gains, weights=weights)), float(weights.sum() ** -0.5)


def _stack(newest: Result, pulses: list[Pulse]) -> Result:
    rows = [(np.array(pulse["samples"].split(), dtype=float), pulse["lead"]) for pulse in pulses]
    lead = min(lead for _, lead in rows)
    after = min(len(samples) - lead for samples, lead in rows)
    aligned = np.array([samples[own - lead : own + after] for samples, own in rows])
    weights = [pulse["gain"][1] ** -2 for pulse in pulses]  # a noisy day counts for less
    record = replace(newest.record, samples=np.average(aligned, axis=0, weights=weights), lead=lead)
    return replace(analyse(record), pulses=len(pulses))
