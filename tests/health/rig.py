"""Sensors stepped through time by the simulator's method, which shares nothing with the fit's model, on real noise."""

import gzip
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import obspy
from click.testing import CliRunner
from scipy import signal

from networks import append
from seisline.analysis.calibration.record import record_of
from seisline.availability import Availability
from seisline.cli.main import cli
from seisline.data.miniseed import pack
from seisline.data.series import Block, ChannelId, Flag
from seisline.data.status import LineStatus, NodeStatus, Status
from seisline.settings.calibrations import coil_signal
from seisline.settings.load import parse_network
from seisline.sim.sensor import coil_to_counts
from seisline.store.archive import add_to_batch
from seisline.utc import SECOND, format_time, parse_time
from seisline_fw.outstation.calibration import coil_level

SHARED = Path(__file__).parents[3] / "shared" / "data"
OBSPY_DATA = Path(obspy.__file__).parent / "signal" / "tests" / "data"
ONE = '[lines.a]\nport = "loop://"\n[stations.OTT]\nid = 1\nuplink = "a"\n'
STATED = ONE + "sensitivity = 1e8\nlatitude = 45\nlongitude = -75\n"
OTT = ChannelId("XX", "OTT", "00", "SHZ")
START = parse_time("2024-03-04")
PULSE = coil_signal("pulse", 60)


def run(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


def equipment_of(keys=""):
    station = parse_network(ONE + keys).stations["OTT"]
    return replace(station.instrument.at(station.channels[0].code, 0), has_sensitivity=True)


def altered(equipment, frequency=1.0, damping=1.0, gain=1.0):
    """Each figure is a factor."""
    sensor = equipment.sensor
    sensor = replace(
        sensor, natural_frequency_hz=sensor.natural_frequency_hz * frequency, damping=sensor.damping * damping
    )
    return replace(equipment, sensor=sensor, sensitivity=equipment.sensitivity * gain)


@cache
def _real_noise(name):
    if name == "KW1":  # 2.6 hours from a station of BayernNetz
        samples, rate = (
            np.array(
                gzip.decompress((OBSPY_DATA / "BW.KW1._.EHZ.D.2011.090_downsampled.asc.gz").read_bytes()).split(), float
            ),
            100,
        )
    else:  # an hour from an STS-2, with strong microseisms
        trace = obspy.read(OBSPY_DATA / "ref_STS2")[0]
        samples, rate = trace.data.astype(float), round(trace.stats.sampling_rate)
    return signal.resample_poly(samples - samples.mean(), 60, rate)[600:-600]


def background(rng, count, rms, source="KW1"):
    noise = _real_noise(source)
    first = rng.integers(len(noise) - count)
    part = signal.detrend(noise[first : first + count])
    return part * rms / part.std()


def answer(equipment, coil, after_s=10):
    rate = equipment.rate
    levels = [coil_level(*coil[:3], rate, tick) for tick in range(coil.ticks)]
    current = np.r_[levels, np.zeros(after_s * rate)] * 1e-7 * equipment.coil_current_ma
    # The converter's centred mean reaches a little before the first tick.
    return coil_to_counts(equipment, np.r_[np.zeros(4), current], rate)[4:]


def recorded(rng, nominal, actual, coil=None, peak_to_noise=300, source="KW1", after_s=4):
    coil = coil or coil_signal("pulse", nominal.rate)
    lead, clean = 60 * nominal.rate, answer(actual, coil, after_s)
    noise = background(rng, lead + len(clean), np.abs(clean).max() / peak_to_noise, source)
    return record_of(OTT, START, np.rint(noise + np.r_[np.zeros(lead), clean]), lead, coil, nominal)


def blocks_of(samples, start_ns, driven=(0, 0), length=60, channel=OTT, **more):
    """At 60 samples a second, cut where the coil goes on and off."""
    edges = sorted({*range(0, len(samples), length), *driven, len(samples)})
    for first, end in pairwise(edges):
        flags = Flag.CALIBRATION if driven[0] <= first < driven[1] else Flag.NONE
        part = np.rint(samples[first:end]).astype(np.int32)
        yield Block(channel, start_ns + first * SECOND // 60, 60, part, SECOND / 60, 0.01, flags, first > 0, **more)


def status_of(network, time_ns, silent=None, closed=(), faults=(), availability=None):
    """`silent` gives nodes' seconds of silence, None for never heard. The others are up."""
    status = Status(network.code, format_time(time_ns), faults=list(faults))
    for name, node in network.nodes.items():
        age = (silent or {}).get(name, 0.5)
        state = "unheard" if age is None else "silent" if age > 10 else "up"
        table = status.stations if name in network.stations else status.concentrators
        table[name] = NodeStatus("", node.link.parent or "", node.link.line, node.link.baud, state=state, silent_s=age)
    for name, line in network.lines.items():
        status.lines[name] = LineStatus(line.port, 9600, "closed" if name in closed else "up")
    (availability or Availability()).judge(network, status, time_ns)
    return status


def archive(out, blocks):
    batch = {}
    for block in blocks:
        add_to_batch(batch, pack(block.series()))
    append(out, batch)
