"""What a calibration measured."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seisline.analysis.calibration.corner import corner_of
from seisline.analysis.calibration.record import CoilRecord, Signal
from seisline.data.calibration import Calibration, Measured
from seisline.instrument.parts import Spectrum

DISTURBED = "the ground moved during it, or the channel's response has another shape than the model"


class Figure(NamedTuple):
    value: float
    uncertainty: float  # three standard deviations

    def scaled(self, factor: float) -> "Figure":
        return Figure(self.value * factor, self.uncertainty * abs(factor))


class Response(NamedTuple):
    frequencies_hz: Signal
    values: Spectrum
    coherence: Signal
    uncertainty: Signal  # as a share of the gain

    def to_json(self) -> list[dict[str, float]]:
        names = "frequency_hz", "gain", "phase_deg", "coherence", "gain_uncertainty"
        gains = np.abs(self.values)
        columns = self.frequencies_hz, gains, np.angle(self.values, deg=True), self.coherence, gains * self.uncertainty
        return [dict(zip(names, map(_short, row), strict=True)) for row in zip(*columns, strict=True)]


@dataclass(frozen=True)
class Result:
    record: CoilRecord
    unusable: str | None = None  # the cause
    gain: Figure | None = None  # as a share of the equipment's; negative if the polarity is not the equipment's
    frequency_hz: Figure | None = None
    damping: Figure | None = None
    peak_to_noise: float | None = None
    fitted: Signal | None = None  # beside `record.driven`
    response: Response | None = None  # counts per m/s
    phase_deg: Figure | None = None  # of a sine, beyond the equipment's phase and apart from polarity
    distortion_percent: Figure | None = None
    offset_counts: float | None = None
    pulses: int = 1

    @property
    def nominal_sensitivity(self) -> float:
        """Counts per m/s: at a sine's frequency, otherwise in the flat band."""
        equipment = self.record.equipment
        return float(abs(equipment.response(self.record.sine_hz))) if self.record.sine_hz else equipment.sensitivity

    @property
    def stated_sensitivity(self) -> float | None:
        return self.nominal_sensitivity if self.record.equipment.has_sensitivity else None

    @property
    def sensitivity(self) -> Figure | None:
        if self.gain is None or not self.record.absolute:
            return None
        return Figure(abs(self.gain.value), self.gain.uncertainty).scaled(self.nominal_sensitivity)

    @property
    def polarity(self) -> str | None:
        """None if the answer is too weak, or a sine's phase too far out, to tell."""
        if not self.gain or abs(self.gain.value) <= 1.5 * self.gain.uncertainty:
            return None
        if self.phase_deg and abs(self.phase_deg.value) > 60:
            return None
        return "normal" if self.gain.value * self.record.equipment.polarity > 0 else "reversed"

    def summary(self) -> Calibration:
        record, corner = self.record, corner_of(self.record.equipment.sensor)
        return Calibration(
            channel=str(record.channel),
            time_ns=record.start_ns,
            signal=record.kind,
            usable=self.unusable is None,
            cause=self.unusable,
            polarity=self.polarity,
            peak_to_noise=self.peak_to_noise,
            natural_frequency_hz=self.frequency_hz and Measured(*self.frequency_hz, corner and corner.frequency_hz),
            damping=self.damping and Measured(*self.damping, corner and corner.damping),
            sensitivity=self.sensitivity and Measured(*self.sensitivity, self.stated_sensitivity),
            sine_hz=record.sine_hz or None,
            offset_counts=self.offset_counts,
            phase_deg=self.phase_deg and Measured(*self.phase_deg, 0.0),
            distortion_percent=self.distortion_percent and Measured(*self.distortion_percent, 0.0),
            pulses=self.pulses,
        )


def _short(number: float) -> float:
    return float(f"{number:.6g}")
