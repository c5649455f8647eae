"""The picker beside ObsPy's, the precision of `xcorr`, and the trigger's cost."""

import csv
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import obspy
from obspy.signal.trigger import aic_simple, pk_baer, recursive_sta_lta, trigger_onset
from scipy import signal
from tools.benchmarks.common import SHARED

from seisline.analysis.correlation import measure_delay
from seisline.analysis.filters import Floats
from seisline.analysis.picks import shakings_of
from seisline.data.event import Pick
from seisline.data.series import Block, ChannelId, Series, gather
from seisline.data.sites import Setup
from seisline.events.detector import Detector
from seisline.settings.detection import Detection, TriggerSettings
from seisline.utc import SECOND, parse_time

SHIPPED = Path(obspy.__file__).parent / "signal/tests/data"
START_NS = 1_700_000_000 * SECOND
RATE = 60.0


def block_of(samples: Floats, rate: float = RATE, start_ns: int = START_NS) -> Block:
    return Block(ChannelId("XX", "A", "00", "SHZ"), start_ns, rate, np.rint(samples).astype(np.int32), SECOND / rate)


def series_of(samples: Floats, rate: float) -> Series:
    return gather([block_of(samples, rate)])[0]


def pick_alone(samples: Floats) -> Pick | None:
    """The largest earthquake's P."""
    readings = [reading for shaking in shakings_of([series_of(samples, RATE)]) for reading in shaking.readings]
    return max(readings, key=lambda reading: reading.size).p if readings else None


def baer(samples: Floats) -> float:
    return float(pk_baer((samples - samples.mean()).astype(np.float32), RATE, 20, 60, 7.0, 12.0, 100, 100)[0] / RATE)


def sta_lta_aic(samples: Floats) -> float:
    filtered = signal.sosfilt(signal.butter(2, (2, 20), "bandpass", fs=RATE, output="sos"), samples - samples[0])
    onsets = trigger_onset(recursive_sta_lta(filtered + 1e-9, 30, 600), 4, 1)
    if not len(onsets):
        return np.inf
    first = onsets[0][0] - 120
    return float((first + 6 + np.argmin(aic_simple(filtered[first : first + 180])[5:-5])) / RATE)


def compare_pickers(title: str, cases: list[tuple[Floats, float]]) -> None:
    """Each case is a record at 60 sps and the second of its P onset."""

    def ours(samples: Floats) -> float:
        pick = pick_alone(samples)
        return (pick.time_ns - START_NS) / SECOND if pick else np.inf

    print(f"\n{title}: {len(cases)} records")
    for name, picker in {
        "Seisline": ours,
        "ObsPy pk_baer, tutorial settings": baer,
        "ObsPy recursive STA/LTA, then AIC": sta_lta_aic,
    }.items():
        errors = np.abs([picker(samples) - onset_s for samples, onset_s in cases])
        close, made = np.sum(errors <= 0.1), np.isfinite(errors).sum()
        print(f"  {name:36} {close:3} within 0.1 s of {made:3} picked; median error {np.median(errors):.3f} s")
    picks = [(pick_alone(samples), onset_s) for samples, onset_s in cases]
    covered = [abs((pick.time_ns - START_NS) / SECOND - true) <= pick.uncertainty_s for pick, true in picks if pick]
    print(f"  The stated uncertainty covers the error in {sum(covered)} of {len(covered)}")


def analysts_cases(folder: Path) -> list[tuple[Floats, float]]:
    with (folder / "picks.csv").open() as file:
        onsets = {row["station"]: parse_time(row["p_time"]) for row in csv.DictReader(file)}
    return [
        (trace.data.astype(float), (onsets[trace.stats.station] - trace.stats.starttime.ns) / SECOND)
        for trace in obspy.read(folder / "quakes.mseed")
    ]


def shipped_noise() -> list[Floats]:
    """Two sites, at 60 sps."""
    kw1 = np.loadtxt(SHIPPED / "BW.KW1._.EHZ.D.2011.090_downsampled.asc.gz")[:140_000]
    sts2 = obspy.read(SHIPPED / "ref_STS2")[0].data[:460_000].astype(float)
    return [signal.resample_poly(raw - raw.mean(), 3, down)[600:-600] for raw, down in ((kw1, 5), (sts2, 10))]


def synthetic_cases(count: int = 200) -> Iterator[tuple[Floats, float]]:
    """P of random band, rise and size, then a larger S, in real noise."""
    random, noises = np.random.default_rng(1), shipped_noise()
    seconds = np.arange(4500) / RATE
    for number in range(count):
        noise = noises[number % 2]
        record = noise[(first := random.integers(len(noise) - 4500)) : first + 4500].copy()
        onset_s, low_hz = random.uniform(15, 30), random.uniform(2, 6)
        band = signal.butter(2, (low_hz, 3 * low_hz), "bandpass", fs=RATE, output="sos")
        size = signal.sosfilt(band, record - record[0])[120:].std() * 10 ** random.uniform(0.6, 2)
        for start_s, gain in ((onset_s, 1), (onset_s + random.uniform(1, 8), random.uniform(1, 5))):
            age = np.maximum(seconds - start_s, 0)
            envelope = (1 - np.exp(-age / random.uniform(0.01, 0.15))) * np.exp(-age / random.uniform(2, 6))
            carrier = signal.sosfilt(band, random.normal(size=4500))
            record += size * gain * envelope * carrier / carrier.std()
        yield record, onset_s


def correlation() -> None:
    random = np.random.default_rng(2)
    errors: dict[str, list[float]] = {"same rate": [], "half the rate": [], "0.6 of the rate": []}
    for path in sorted(SHIPPED.glob("BW.UH*.cut.slist.gz")):
        trace = obspy.read(path)[0]
        rate, whole = trace.stats.sampling_rate, signal.detrend(trace.data.astype(float))
        for shift in random.uniform(-20, 20, 10):
            turn = np.exp(-2j * np.pi * np.fft.rfftfreq(len(whole)) * shift)
            moved = np.fft.irfft(np.fft.rfft(whole) * turn, len(whole))
            for name, (up, down) in zip(errors, ((1, 1), (1, 2), (3, 5)), strict=True):
                slow = rate * up / down
                a = series_of(whole[round(20 * rate) : round(50 * rate)], rate)
                b = series_of(signal.resample_poly(moved, up, down)[round(20 * slow) : round(50 * slow)], slow)
                errors[name].append(abs(measure_delay(a, b).delay_s * rate - shift))
    print("\nxcorr, in samples of the faster record")
    for name, values in errors.items():
        print(f"  B at {name:16} {len(values)} shifts: median error {np.median(values):.4f}, worst {max(values):.4f}")


def cost(stations: int = 500, seconds: int = 120) -> None:
    noise = np.random.default_rng(3).normal(0, 20, (seconds, 60)).astype(np.int32)
    channels = [ChannelId("XX", f"S{number}", "00", "SHZ") for number in range(stations)]
    spent = 0.0
    with tempfile.TemporaryDirectory() as out:
        detector = Detector(Detection(), lambda _: TriggerSettings(), Setup(), Path(out))
        for second, samples in enumerate(noise):
            start_ns = START_NS + second * SECOND
            blocks = [Block(channel, start_ns, RATE, samples, SECOND / RATE, continues=True) for channel in channels]
            began = time.process_time()
            for block in blocks:
                detector.on_block(block)
            detector.advance(start_ns + SECOND)
            spent += time.process_time() - began
        detector.close()
    print(f"\n{stations} stations: {spent / stations / seconds * 1e6:.0f} us of processor time for each 1 s block")


def measure(folder: Path) -> None:
    if (SHARED / "picks.csv").exists():
        compare_pickers("Analysts' picks", analysts_cases(SHARED))
    compare_pickers("Synthetic onsets in real noise", list(synthetic_cases()))
    correlation()
    cost()
