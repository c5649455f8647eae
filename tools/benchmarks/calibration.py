"""Errors of the pulse fit, earthquakes during a pulse, and the monitor's cost."""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy

from seisline.analysis.calibration.analyse import analyse
from seisline.analysis.calibration.verdict import Verdict
from seisline.data.series import ChannelId
from seisline.health.monitor import HealthMonitor
from seisline.settings.load import parse_network
from seisline.settings.tolerances import Tolerances
from seisline.utc import SECOND

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from health import rig


def pulses(trials: int) -> None:
    rng = np.random.default_rng(1)
    nominal = rig.equipment_of()
    print("noise  peak/noise  usable  fitted  worst error: frequency, damping, gain  median uncertainty  covered  ms")
    for source in ("KW1", "STS2"):
        for ratio in (300, 100, 30, 10, 3):
            rows, usable, spent = [], 0, 0.0
            for _ in range(trials):
                frequency, damping, gain = rng.uniform([0.7, 0.6, 0.7], [1.4, 1.4, 1.4])
                actual = rig.altered(nominal, frequency, damping, gain)
                record = rig.recorded(rng, nominal, actual, None, ratio, source)
                began = time.process_time()
                result = analyse(record)
                spent += time.process_time() - began
                usable += not result.unusable
                if result.frequency_hz:
                    found = np.array([result.frequency_hz, result.damping, result.gain])
                    truth = np.array([frequency, 0.7 * damping, gain])
                    rows.append([np.abs(found[:, 0] / truth - 1), found[:, 1] / truth])
            errors, stated = np.array(rows or np.full((1, 2, 3), np.nan)).transpose(1, 0, 2) * 100
            figures = errors.max(axis=0).round(2), np.median(stated, axis=0).round(2)
            covered, ms = (errors <= stated).mean(), spent / trials * 1000
            print(source, ratio, usable, len(rows), *figures, f"{covered:.1%} {ms:.0f}", sep="  ")


def earthquakes(trials: int) -> None:
    rng = np.random.default_rng(2)
    nominal = rig.equipment_of()
    quakes = obspy.read(rig.SHARED / "waveforms" / "quakes.mseed")
    refused = alarms = outside = 0
    for number in range(trials):
        record = rig.recorded(rng, nominal, nominal, None, 10 ** rng.uniform(1, 2.5))
        quake = quakes[number % len(quakes)].data.astype(float)
        quake = (quake - quake.mean()) / np.ptp(quake) * 2 * 290 * 10 ** rng.uniform(-2, 2)
        # Its peak comes between 10 s before the pulse and the record's end.
        places = np.arange(len(record.samples)) - record.lead - rng.integers(-600, 480) + np.abs(quake).argmax()
        shaking = np.interp(places, np.arange(len(quake)), quake, left=0, right=0)
        result = analyse(replace(record, samples=np.rint(record.samples + shaking)))
        refused += bool(result.unusable)
        alarms += bool(Verdict(result, Tolerances()).faults)
        outside += bool(result.gain and abs(result.gain.value - 1) > result.gain.uncertainty)
    print(f"{trials} earthquakes: {refused} not usable, {outside} gains outside their uncertainty, {alarms} alarms")


def cost() -> None:
    station = '[lines.l{0}]\nport = "loop://"\n[stations.S{0}]\nid = {1}\nuplink = "l{0}"\n'
    network = parse_network("".join(station.format(n, n + 1) for n in range(500)))
    samples = rig.background(np.random.default_rng(3), 60 * 130, 20)
    channels = [ChannelId("XX", name, "00", "SHZ") for name in network.stations]
    feeds = [rig.blocks_of(samples, rig.START, channel=channel) for channel in channels]
    with tempfile.TemporaryDirectory() as out:
        monitor = HealthMonitor(network, Path(out), background=True)
        in_blocks = in_assess = 0.0
        for second, blocks in enumerate(zip(*feeds, strict=True)):
            status = rig.status_of(network, rig.START + second * SECOND)
            began = time.thread_time()
            for block in blocks:
                monitor.on_taken_block(block)
            middle = time.thread_time()
            monitor.assess(status)
            in_blocks, in_assess = in_blocks + middle - began, in_assess + time.thread_time() - middle
        monitor.close()
    print(f"500 stations: {in_blocks / 130 / 500 * 1e6:.1f} us a block, {in_assess / 130 * 1e3:.2f} ms an assessment")


def measure(folder: Path) -> None:
    pulses(200)
    if rig.SHARED.is_dir():
        earthquakes(1000)
    cost()
