"""Calibrations that any digitiser recorded, given their input as a named signal or as a second record."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, signal

from seisline.analysis.calibration.analyse import analyse
from seisline.analysis.calibration.corner import settle_s
from seisline.analysis.calibration.record import LEAD_S, CoilRecord, Signal, record_of
from seisline.analysis.calibration.result import Response, Result
from seisline.analysis.calibration.spectrum import transfer
from seisline.data.series import ChannelId, Series
from seisline.errors import InputError
from seisline.instrument.parts import Equipment, Filter, Sensor
from seisline.settings.calibrations import CoilSignal
from seisline.settings.model import Station
from seisline.utc import SECOND, format_time

MOST_SAMPLES = 1_000_000
LEAST_SAMPLES = 64
WIDE_REACH = 100.0
_TYPED_SLACK_S = 0.05
_ACTIVE = 0.1  # of the input's range, from its resting level
_EDGE_SAMPLES = 20
_SINE_PURITY = 0.95
_BROADBAND_CROSSINGS = 40


class Excerpt(NamedTuple):
    file: str  # for messages
    channel: ChannelId
    start_ns: int
    rate: float
    samples: Signal


class Known(NamedTuple):
    """What the user says of the sensor and its drive."""

    station: Station | None  # describes the channel, in place of the next three
    sensor_hz: float
    mass_kg: float | None
    motor_constant: float | None
    current_ma: float | None  # the full current of a named signal
    amperes: float | None  # for each count of a recorded current


class NamedSignal(NamedTuple):
    start_ns: int
    at_rate: Callable[[int], CoilSignal]


def excerpt_of(file: str, series: Series) -> Excerpt:
    if len(series) < LEAST_SAMPLES:
        raise InputError(f"{file}: {len(series)} samples are fewer than the least, {LEAST_SAMPLES}")
    return Excerpt(file, series.id, int(series.times[0]), series.rate, series.samples.astype(float))


def analyse_foreign(output: Excerpt, drive: Excerpt | NamedSignal, known: Known, window_s: float) -> Result:
    """It has a sensitivity only if the current, the mass and the motor constant are all known."""
    if known.station:
        time_ns = drive.start_ns if isinstance(drive, NamedSignal) else output.start_ns
        output = _as_channel_of(output, known.station.at(time_ns))
        equipment = known.station.instrument.at(output.channel.channel, time_ns)
    else:  # a first guess
        sensor = Sensor("", known.sensor_hz, 0.7, known.mass_kg or 1.0, known.motor_constant or 1.0, 1.0)
        equipment = Equipment(sensor, Filter("none", 1.0, 1), round(output.rate), sinc=False, sensitivity=1.0)
    if isinstance(drive, NamedSignal):
        equipment = replace(equipment, coil_current_ma=known.current_ma or equipment.coil_current_ma)
        record = _with_named_signal(output, drive.start_ns, drive.at_rate(equipment.rate), equipment)
        measured = bool(known.current_ma or known.station)
    else:
        record, measured = _with_recorded_current(output, drive, known.amperes or 1.0, equipment), bool(known.amperes)
    record = replace(record, absolute=measured and bool(known.station or (known.mass_kg and known.motor_constant)))
    result = analyse(record if known.station else replace(record, reach=WIDE_REACH))
    return replace(result, response=result.response or _response_to_current(record, window_s))


def _as_channel_of(output: Excerpt, station: Station) -> Excerpt:
    """Under the code of the station's channel that has the same rate and axis."""
    alike = [channel.code for channel in station.channels if abs(channel.rate / output.rate - 1) < 1e-3]
    codes = [code for code in alike if len(alike) == 1 or code[-1] == output.channel.channel[-1:]]
    if not codes:
        cause = f"{station.name} has no channel with the axis and rate of {output.channel}, {output.rate:g} sps"
        raise InputError(f"{output.file}: {cause}")
    return output._replace(channel=output.channel._replace(channel=codes[0]))


def _with_named_signal(output: Excerpt, start_ns: int, coil: CoilSignal, equipment: Equipment) -> CoilRecord:
    if abs(equipment.rate / output.rate - 1) > 1e-3:
        raise InputError(f"{output.file}: --signal needs a whole number of samples a second, not {output.rate:g}")
    place = (start_ns - output.start_ns) / SECOND * output.rate
    first = round(place)
    if not 0 <= first <= len(output.samples) - coil.ticks:
        raise InputError(f"{output.file}: does not hold {coil.ticks / output.rate:g} s from {format_time(start_ns)} on")
    lead, samples = _cut(output, first, first + coil.ticks, equipment)
    record = record_of(output.channel, start_ns, samples, lead, coil, equipment)
    return replace(record, rate=output.rate, advance=first - place, slack_s=_TYPED_SLACK_S, step=_step(samples))


def _with_recorded_current(output: Excerpt, source: Excerpt, amperes: float, equipment: Equipment) -> CoilRecord:
    """`amperes` is what one count of the source stands for."""
    output, source, lag = _shared(output, source)
    rest = float(np.median(source.samples[: max(round(source.rate), 8)]))
    active = np.flatnonzero(np.abs(source.samples - rest) > _ACTIVE * np.ptp(source.samples))
    first, end = int(active[0]), int(active[-1]) + 1
    if first < source.rate:  # it was already under way
        first, rest = 0, float(source.samples.mean())
    else:  # the edges begin a little before they show
        first, end = first - min(round(source.rate / 2), _EDGE_SAMPLES), min(end + _EDGE_SAMPLES, len(source.samples))
    lead, samples = _cut(output, first, end, equipment)
    current = (source.samples[first:end] - rest) * amperes
    sine_hz = _sine_frequency(current, source.rate)
    if sine_hz:  # only its steady part is used, so it ends before it begins to fade
        current = current[: -2 * _EDGE_SAMPLES]
    start_ns = output.start_ns + round(first / output.rate * SECOND)
    kind = "sine" if sine_hz else "input"
    record = CoilRecord(output.channel, start_ns, output.rate, samples, lead, current, equipment, kind, sine_hz)
    return replace(record, stepped=False, advance=lag, slack_s=_TYPED_SLACK_S, step=_step(samples))


def _response_to_current(record: CoilRecord, window_s: float) -> Response | None:
    """Counts per m/s, if the current is rich enough in frequencies to give it."""
    count = min(len(record.drive), len(record.driven))
    current = record.drive[:count]
    if record.kind != "input" or np.count_nonzero(np.diff(current > current.mean())) < _BROADBAND_CROSSINGS:
        return None
    response = transfer(current, record.driven[:count], record.rate, window_s, driven_only=True)
    sensor, relative = record.equipment.sensor, response.frequencies_hz / record.rate
    shift = np.exp(2j * np.pi * relative * record.advance)
    velocity = sensor.motor_constant / sensor.mass_kg / (2j * np.pi * response.frequencies_hz)
    return response._replace(values=response.values / shift / velocity)


def response_to_reference(output: Excerpt, reference: Excerpt, window_s: float) -> Response:
    """Counts of one sensor for each count of another on the same pier."""
    output, reference, lag = _shared(output, reference)
    response = transfer(reference.samples, output.samples, output.rate, window_s, driven_only=False)
    return response._replace(values=response.values * np.exp(-2j * np.pi * response.frequencies_hz * lag / output.rate))


def _shared(output: Excerpt, source: Excerpt) -> tuple[Excerpt, Excerpt, float]:
    """Both over the time that they share, and the share of a sample by which the output's samples are the later."""
    if abs(output.rate / source.rate - 1) > 1e-6:
        raise InputError(f"{source.file}: {source.rate:g} samples a second, but {output.file} has {output.rate:g}")
    place = (output.start_ns - source.start_ns) / SECOND * output.rate
    firsts = max(-round(place), 0), max(round(place), 0)
    count = min(len(output.samples) - firsts[0], len(source.samples) - firsts[1])
    if count < LEAST_SAMPLES:
        raise InputError(f"{source.file}: shares fewer than {LEAST_SAMPLES} samples of time with {output.file}")
    output, source = (
        each._replace(start_ns=each.start_ns + round(first / each.rate * SECOND), samples=each.samples[first:][:count])
        for each, first in zip((output, source), firsts, strict=True)
    )
    if not np.ptp(source.samples):
        raise InputError(f"{source.file}: {source.channel} is constant: it holds no input signal")
    return output, source, place - round(place)


def _cut(output: Excerpt, first: int, end: int, equipment: Equipment) -> tuple[int, Signal]:
    lead = min(first, round(LEAD_S * output.rate))
    return lead, output.samples[first - lead : end + round(settle_s(equipment.sensor) * output.rate)]


def _step(samples: Signal) -> float:
    return float(np.array_equal(samples, np.rint(samples)))


def _sine_frequency(current: Signal, rate: float) -> float:
    """0 if the current is not a sine."""
    centred = current - current.mean()
    frequencies, power = signal.periodogram(centred, rate, nfft=4 * len(centred))
    peak, times = frequencies[power.argmax()], np.arange(len(centred)) / rate
    if peak * times[-1] < 3:
        return 0.0

    def unexplained(frequency_hz: float) -> float:
        phases = 2 * np.pi * frequency_hz * times
        waves = np.column_stack([np.cos(phases), np.sin(phases)])
        return float(np.var(centred - waves @ np.linalg.lstsq(waves, centred)[0]) / centred.var())

    bounds = peak - frequencies[1], peak + frequencies[1]
    best = optimize.minimize_scalar(unexplained, bounds=bounds, options={"xatol": frequencies[1] * 1e-4})
    return float(best.x) if best.fun < 1 - _SINE_PURITY else 0.0
