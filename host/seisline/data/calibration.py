"""What is kept of a calibration."""

from dataclasses import dataclass, field
from typing import Annotated

from seisline.data.stored import Document, Stored, Time, digits

CALIBRATION_VERSION = 1
FIGURES = ("natural_frequency_hz", "damping", "sensitivity")
_OF_A_SINE = ("sine_hz", "offset_counts", "phase_deg", "distortion_percent")
_Number = Annotated[float, digits(6)]


@dataclass(frozen=True)
class Measured:
    value: _Number
    uncertainty: _Number  # three standard deviations
    nominal: _Number | None = None  # what the network file says


@dataclass(frozen=True, kw_only=True)
class Calibration(Stored):
    version: int = CALIBRATION_VERSION
    channel: str = ""
    time_ns: Time
    signal: str
    usable: bool
    cause: str | None = None  # why it is not
    polarity: str | None = None
    peak_to_noise: _Number | None = None
    natural_frequency_hz: Measured | None = None
    damping: Measured | None = None
    sensitivity: Measured | None = None
    sine_hz: _Number | None = None
    offset_counts: float | None = None
    phase_deg: Measured | None = None
    distortion_percent: Measured | None = None
    pulses: int = 1
    stack: "Calibration | None" = None  # of the latest pulses, if that is what was judged
    faults: dict[str, str] = field(default_factory=dict)  # by kind

    def figure(self, name: str) -> Measured | None:
        found: Measured | None = getattr(self, name)
        return found

    def to_json(self) -> Document:
        return {key: each for key, each in super().to_json().items() if self.signal == "sine" or key not in _OF_A_SINE}
