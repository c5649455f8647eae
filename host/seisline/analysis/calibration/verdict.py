"""A calibration's figures against the tolerances. Nothing is at fault until its whole uncertainty is outside."""

from seisline.analysis.calibration.corner import corner_of
from seisline.analysis.calibration.result import Figure, Result
from seisline.faults import Kind
from seisline.settings.tolerances import Tolerances

KINDS = (
    Kind.NO_RESPONSE,
    Kind.POLARITY,
    Kind.SENSITIVITY,
    Kind.NATURAL_FREQUENCY,
    Kind.DAMPING,
    Kind.SINE_GAIN,
    Kind.DISTORTION,
)
_NO_RESPONSE = 0.25  # of the expected answer


class Verdict:
    def __init__(self, result: Result, tolerances: Tolerances) -> None:
        self.faults: dict[str, str] = {}  # kind: message
        self.passed: set[str] = set()  # kinds whose figure is inside, and sure enough to end an alarm
        self.certain = False  # more pulses could not change it
        if result.gain is None:
            return
        gain = Figure(abs(result.gain.value), result.gain.uncertainty)
        is_stated = result.record.equipment.has_sensitivity  # if not, any answer that stands out of the noise will do
        if gain.value + gain.uncertainty < _NO_RESPONSE and (is_stated or gain.value <= gain.uncertainty):
            self.faults[Kind.NO_RESPONSE] = f"does not answer the {result.record.kind}: the sensor or its coil is dead"
            self.certain = True
            return
        self.certain = result.polarity is not None
        if result.polarity:
            self.passed.add(Kind.NO_RESPONSE)
            if result.gain.value < 0:
                self.faults[Kind.POLARITY] = (
                    f"answers with {result.polarity} polarity: the coil or signal wires are swapped"
                )
            else:
                self.passed.add(Kind.POLARITY)
        percent = gain.scaled(100) if is_stated else Figure(100, 0)
        if result.record.kind == "sine":
            name = f"sensitivity at {result.record.sine_hz:g} Hz"
            self._check(Kind.SINE_GAIN, name, percent, 100, tolerances.sensitivity_percent, " %")
            self._check(
                Kind.DISTORTION, "distortion", result.distortion_percent, 0, tolerances.distortion_percent, " %"
            )
            return
        self._check(Kind.SENSITIVITY, "sensitivity", percent, 100, tolerances.sensitivity_percent, " %")
        if corner := corner_of(result.record.equipment.sensor):
            allowed = corner.frequency_hz * tolerances.frequency_percent / 100
            self._check(Kind.NATURAL_FREQUENCY, "natural frequency", result.frequency_hz, corner[0], allowed, " Hz")
            self._check(Kind.DAMPING, "damping", result.damping, corner.damping, tolerances.damping, "")

    def _check(self, kind: str, name: str, figure: Figure | None, nominal: float, allowed: float, unit: str) -> None:
        if figure is None:
            self.certain = False
            return
        error = abs(figure.value - nominal)
        if error - figure.uncertainty > allowed:
            limits = f"{max(nominal - allowed, 0):.3g} to {nominal + allowed:.3g}{unit}"
            self.faults[kind] = f"{name} is {figure.value:.3g} ± {figure.uncertainty:.2g}{unit}, outside {limits}"
            return
        if error + figure.uncertainty / 2 <= allowed:
            self.passed.add(kind)
        if error + figure.uncertainty > allowed:
            self.certain = False
