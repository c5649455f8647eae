"""Networks, inputs and archives for tests that run the whole path."""

import json
from pathlib import Path

import numpy as np
import obspy
import pytest
from click.testing import CliRunner

from seisline.app.simulation import Simulation
from seisline.cli.main import cli
from seisline.data.miniseed import split_records, unpack
from seisline.recorder.capture import Arrival, CaptureReader, capture_files
from seisline.settings.load import parse_network
from seisline.sim.scenario import Scenario
from seisline.store.archive import Archive
from seisline.store.index import Index
from seisline.store.state import changing
from seisline_fw.wire.frame import BODY, MOST_BYTES, seal
from seisline_fw.wire.port import Sender

SHARED = Path(__file__).resolve().parents[2] / "shared/data"
needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="the shared data is not here")
SLOW_STATION = {"profile": "hires", "rate": 20}  # costs the simulator least, and sends as many frames as any
START = obspy.UTCDateTime(2024, 3, 5, 12)


def soak(*values):
    """A case that `make test` leaves to `make soak`."""
    return pytest.param(*values, marks=pytest.mark.soak)


def seisline(*arguments):
    return CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)


def table(name, **keys):
    given = [(key, value) for key, value in keys.items() if value is not None]
    return f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in given) + "\n"


def direct(names="A", **keys):
    """Each station on a line of its own, named in lower case."""
    keys = {"delay_ms": 50, "delay_error_ms": 0, "jitter_ms": 30} | keys
    return "".join(
        table(f"lines.{name.lower()}", port=f"/dev/tty{name}")
        + table(f"stations.{name}", id=number, uplink=name.lower(), **keys)
        for number, name in enumerate(names, 1)
    )


def two_levels(names="ABCDEFGH", duplex=False, **keys):
    """Stations in turn behind LEFT and RIGHT, both behind TOP, on the longest path of 1983."""
    exact = {"duplex": duplex, "delay_error_ms": 0}
    text = table("lines.trunk", port="/dev/ttyT")
    text += table("concentrators.TOP", uplink="trunk", baud=9600, delay_ms=133, jitter_ms=10, **exact)
    for side in ("LEFT", "RIGHT")[: len(names)]:
        text += table(f"concentrators.{side}", uplink="TOP", baud=4800, delay_ms=104, jitter_ms=15, **exact)
    for number, name in enumerate(names):
        link = {"uplink": ("LEFT", "RIGHT")[number % 2], "delay_ms": 50, "jitter_ms": 10, **exact}
        text += table(f"stations.{name}", id=number + 1, **link | keys)
    return text


def noise(seconds, size=8, seed=0, rate=60):
    return np.rint(np.random.default_rng(seed).normal(0, size, round(seconds * rate))).astype(np.int32)


def full_scale_noise(seconds, seed=0, rate=60):
    """Every code as likely as every other, so that nothing compresses. All are values that Mark II holds exactly."""
    random = np.random.default_rng(seed)
    count = round(seconds * rate)
    return (
        random.integers(512, 2048, count) * random.choice([-1, 1], count) << 2 * random.integers(0, 4, count)
    ).astype(np.int32)


def save_input(path, signals, start=START, rate=60):
    """`signals` is by station, or by "STATION.CHANNEL"."""
    traces = []
    for name, samples in signals.items():
        station, _, channel = name.partition(".")
        header = {"station": station, "channel": channel or "SHZ", "sampling_rate": rate, "starttime": start}
        traces.append(obspy.Trace(np.asarray(samples), header))
    obspy.Stream(traces).write(str(path), format="MSEED")
    return path


def run(folder, text, signals=None, *, start=START, rate=60, listeners=None, **scenario):
    """Simulate into folder/out, on true crystals unless told otherwise. The result has `.summary` and `.out`."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "net.toml").write_text(text)
    inputs = [save_input(folder / "in.mseed", signals, start, rate)] if signals else []
    simulation = Simulation(parse_network(text), folder / "out", Scenario(inputs=inputs, **{"drift_ppm": 0} | scenario))
    simulation.summary = simulation.run(listeners=listeners)
    simulation.out = folder / "out"
    return simulation


def append(out, batch):
    with changing(out) as db:
        Archive(out, durable=False).append(batch, Index(db, out))


def day_files(out, station="A", location="00", channel="?HZ", *, grid=False):
    """As taken, unless `grid`. Without the hidden copy that a file has while it is being rewritten."""
    has_raw = not grid and location != "SH" and (out / "raw").exists()
    return sorted(
        (out / ("raw" if has_raw else "archive")).glob(f"*/*/{station}/*/[!.]*.{station}.{location}.{channel}.D.*")
    )


def read(out, *codes, **named):
    """As a user reads it."""
    stream = obspy.Stream()
    for path in day_files(out, *codes, **named):
        stream += obspy.read(str(path))
    return stream


def records(out, *codes, **named):
    return [
        unpack(entry.data) for path in day_files(out, *codes, **named) for entry in split_records(path.read_bytes())[0]
    ]


def placed(out, count, *codes, start=START, rate=60, **named):
    """The archive's samples, each where ObsPy's time for it puts it; NaN in gaps. No place may be filled twice."""
    samples = np.full(count, np.nan)
    for trace in read(out, *codes, **named):
        first = round((trace.stats.starttime - start) * rate)
        assert 0 <= first <= count - len(trace), f"{trace} lies outside the run"
        assert np.isnan(samples[first : first + len(trace)]).all(), f"{trace} overlaps"
        samples[first : first + len(trace)] = trace.data
    return samples


def share_right(out, truth, *codes, **named):
    """The share of samples archived. None may be wrong or misplaced."""
    samples = placed(out, len(truth), *codes, **named)
    present = ~np.isnan(samples)
    assert np.array_equal(samples[present], truth[present])
    return present.mean()


def captured_bytes(out):
    entries = (entry for path in capture_files(out / "capture") for entry in CaptureReader(path))
    return b"".join(entry.data for entry in entries if isinstance(entry, Arrival))


def faults(summary):
    return {(fault["node"], fault["kind"]) for fault in summary["faults"]}


def on_the_line(kind, node=1, boot=1, counter=0, body=b"", flags=0, wait_us=0):
    """A frame's bytes, as a sender on a busy line writes them."""
    frame = bytearray(MOST_BYTES)
    frame[BODY : BODY + len(body)] = body
    sender = Sender(1200, 0)
    sender.free_us = wait_us
    sender.load(frame, seal(frame, BODY + len(body), kind, node, boot, counter, flags), 0, 0, wait_us)
    return bytes(sender.out[: sender.send(wait_us)])
