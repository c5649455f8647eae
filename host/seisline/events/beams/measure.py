"""The wave that crosses the array in one window, or in each of the windows that slide along a record."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seisline.analysis.array.scan import Scan, Window
from seisline.analysis.array.slowness import PlaneWave, aperture_km, find_plane_wave
from seisline.analysis.array.teleseism import EARTH_MODEL, Teleseism, onset_index, place_teleseism
from seisline.analysis.array.traces import ArrayTraces, Band, State
from seisline.analysis.filters import Floats
from seisline.errors import InputError, few
from seisline.events.beams.sensors import Sensors
from seisline.utc import SECOND, format_time

LEAST_SENSORS = 3
MOST_SAMPLES = 50_000_000  # of all sensors together
MOST_WINDOWS = 10_000
MOST_PERIODS = 5000  # of the top of the band, in one window
AROUND_S = 60.0  # of the beam on each side of the windows. What comes before them gives the noise.
_LEAST_NOISE_S = 5.0
_END_SAMPLES = 2  # of a window, which a sensor may lack


@dataclass(frozen=True, slots=True)
class Measurement(Scan):
    sensors: Sensors
    gain_db: float | None
    teleseism: Teleseism | None


@dataclass(frozen=True, slots=True)
class Request:
    start_ns: int
    length_s: float
    band: Band
    window_s: float
    step_s: float
    most_slowness: float
    depth_km: float


def measure(sensors: Sensors, request: Request, progress: Callable[[float, float], None]) -> Measurement:
    count = _count_windows(sensors, request)
    start_ns, rate, around = request.start_ns, sensors.rate, round(AROUND_S * sensors.rate)
    period = start_ns - round(around * SECOND / rate), start_ns + round((request.length_s + AROUND_S) * SECOND)
    traces = sensors.read(*period, request.most_slowness * math.sqrt(2))
    start, length = traces.index(start_ns), round(request.window_s * rate)
    windows, best = [], None
    for number in range(count):
        progress(number, count)
        first = start + round(number * request.step_s * rate)
        if window := _measure_window(traces, first, first + length, request):
            best = window if best is None or window.wave.coherence > best.wave.coherence else best
            windows.append(_without_map(window))
    if best is None:
        raise InputError(_why_too_few(sensors, traces, start, start + length))
    used, wave = traces.only(best.used), best.wave
    shown = start - around, start + round(request.length_s * rate) + around
    beam = used.beam(wave.slowness, *shown)
    teleseism = None
    if wave.is_coherent:
        onset = onset_index(np.nan_to_num(beam[best.first - shown[0] : best.end - shown[0]]))
        teleseism = place_teleseism(wave, traces.time_ns(best.first + onset), sensors.plane, request.depth_km)
    noise = max(best.first - around, shown[0]), best.first
    return Measurement(traces, windows, best, shown, beam, sensors, _gain_db(used, best, noise), teleseism)


def _count_windows(sensors: Sensors, request: Request) -> int:
    low_hz, high_hz = request.band
    option = "--length" if request.window_s == request.length_s else "--window"
    count = math.floor((request.length_s - request.window_s) / request.step_s + 1e-9) + 1
    if count < 1:
        raise InputError(f"--window: {request.window_s:g} s is longer than --length")
    if count > MOST_WINDOWS:
        raise InputError(f"--step: that makes {count:,} windows, more than the limit of {MOST_WINDOWS:,}")
    if request.window_s < (least_s := max(1 / low_hz, 1 / (high_hz - low_hz))):
        raise InputError(f"{option}: a window of this band must last at least {least_s:.3g} s")
    if request.window_s * high_hz > MOST_PERIODS:
        raise InputError(
            f"{option}: the limit of one window is {MOST_PERIODS / high_hz:,.0f} s in this band; use --window"
        )
    if (request.length_s + 2 * AROUND_S) * sensors.rate * len(sensors.channels) > MOST_SAMPLES:
        raise InputError(f"--length: the sensors have more than the limit of {MOST_SAMPLES:,} samples in that time")
    if not sensors.aperture_km:
        raise InputError(f"{sensors.recording.name}: all the stations have the same coordinates")
    return count


def _states_in(traces: ArrayTraces, first: int, end: int) -> list[State]:
    return [State(each) for each in traces.states[:, first + _END_SAMPLES : end - _END_SAMPLES].max(axis=1, initial=0)]


def _measure_window(traces: ArrayTraces, first: int, end: int, request: Request) -> Window | None:
    rows = np.array([state is State.USABLE for state in _states_in(traces, first, end)])
    reach = math.ceil((request.most_slowness * 2 * aperture_km(traces.offsets_km) + 5) * traces.rate)
    near = traces.around(max(first - reach, 0), end + reach).only(rows)
    if rows.sum() < LEAST_SENSORS or not aperture_km(near.offsets_km):
        return None
    within = min(first, reach), min(first, reach) + end - first
    wave = find_plane_wave(near, *within, request.band, request.most_slowness)
    return Window(first, end, rows, wave, _rms(np.nan_to_num(near.beam(wave.slowness, *within))))


def _without_map(window: Window) -> Window:
    return replace(window, wave=replace(window.wave, power=np.zeros((0, 0))))


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))


def _gain_db(used: ArrayTraces, best: Window, noise: tuple[int, int]) -> float | None:
    """The beam's signal-to-noise ratio over the median sensor's. None if the record has no noise before the window."""
    values, weights = map(np.array, zip(*used.aligned(best.wave.slowness, noise[0], best.end), strict=True))
    length = noise[1] - noise[0]
    before = values[:, :length][:, weights[:, :length].min(axis=0) == 1]
    if before.shape[1] < _LEAST_NOISE_S * used.rate or not np.abs(before).max(axis=1).all():
        return None
    ratios = [_rms(during) / _rms(quiet) for during, quiet in zip(values[:, length:], before, strict=True)]
    return 20 * math.log10(_rms(values[:, length:].mean(axis=0)) / _rms(before.mean(axis=0)) / np.median(ratios))


def _left_out(sensors: Sensors, traces: ArrayTraces, first: int, end: int) -> dict[str, str]:
    states = zip(sensors.channels, _states_in(traces, first, end), strict=True)
    return {str(channel): state.words for channel, state in states if state is not State.USABLE}


def _why_too_few(sensors: Sensors, traces: ArrayTraces, first: int, end: int) -> str:
    reasons = few([f"{name} is {why}" for name, why in _left_out(sensors, traces, first, end).items()], 4)
    window = " to ".join(format_time(traces.time_ns(each)) for each in (first, end))
    return (
        f"{sensors.recording.name}: fewer than {LEAST_SENSORS} sensors are usable from {window}: {reasons}. "
        f"The records run from {' to '.join(map(format_time, sensors.span_ns))}."
    )


def report_of(result: Measurement) -> dict[str, Any]:
    """What `beam --json` prints."""
    sensors, best, far = result.sensors, result.best, result.teleseism
    left_out = {str(channel): reason for channel, reason in sensors.unused.items()}
    left_out |= _left_out(sensors, result.traces, best.first, best.end)
    report = _row(result.traces, best) | {
        "gain_db": None if result.gain_db is None else round(result.gain_db, 1),
        "centre": {"latitude": round(sensors.centre[0], 5), "longitude": round(sensors.centre[1], 5)},
        "aperture_km": round(sensors.aperture_km, 3),
        "channels": [str(channel) for channel, is_used in zip(sensors.channels, best.used, strict=True) if is_used],
        "left_out": [{"channel": channel, "reason": reason} for channel, reason in left_out.items()],
        "teleseism": far and _teleseism_row(far),
        "warnings": _warnings(best.wave),
    }
    return report | {"windows": [_row(result.traces, each) for each in result.windows]}


def _row(traces: ArrayTraces, window: Window) -> dict[str, Any]:
    wave = window.wave
    return {
        "start": format_time(traces.time_ns(window.first)),
        "end": format_time(traces.time_ns(window.end)),
        "backazimuth_deg": round(wave.backazimuth_deg, 2),
        "backazimuth_error_deg": round(wave.backazimuth_error_deg, 2),
        "slowness_s_km": round(wave.slowness_s_km, 5),
        "slowness_error_s_km": round(wave.slowness_error_s_km, 5),
        "coherence": round(wave.coherence, 3),
        "coherent": wave.is_coherent,
        "amplitude": float(f"{window.amplitude:.4g}"),
        "sensors": int(window.used.sum()),
    }


def _teleseism_row(far: Teleseism) -> dict[str, Any]:
    return {
        "distance_deg": round(far.distance_deg, 1),
        "distance_range_deg": [round(each, 1) for each in far.distance_range_deg],
        "latitude": round(far.latitude, 1),
        "longitude": round(far.longitude, 1),
        "depth_km": far.depth_km,
        "arrival": format_time(far.arrival_ns),
        "origin_time": format_time(far.origin_ns // SECOND * SECOND),
        "model": EARTH_MODEL,
    }


def _warnings(wave: PlaneWave) -> list[str]:
    if not wave.is_coherent:
        return ["the sensors are no more alike than noise can be, so the direction may mean nothing"]
    warnings = ["another direction fits almost as well; try a wider or a lower band"] if wave.has_rival else []
    if np.abs(wave.slowness).max() >= wave.grid[-2]:
        warnings.append(f"the best slowness is at the edge of the search, {wave.grid[-1]:.3g} s/km")
    return warnings
