"""One signal in many ordinary forms gives one answer, from every command that reads waveforms."""

import random
from itertools import pairwise

import numpy as np
import obspy
import pytest
from scipy import signal

from data.forms import answer, day_file, picks, quake, trace, version_2, version_3, write
from networks import START, direct, placed, soak

RATE, SECONDS, NAME = 60, 70, "XX.A.00.SHZ"
SAMPLES = quake(SECONDS, 25, RATE)
TYPES = {
    "STEIM1": np.int32,
    "STEIM2": np.int32,
    "INT32": np.int32,
    "INT16": np.int16,
    "FLOAT32": np.float32,
    "FLOAT64": float,
}
FORMATS = ["MSEED", "MSEED3", "SAC", "MSEED", "GSE2", "MSEED3", "MSEED", "SLIST", "SAC", "MSEED", "TSPAIR", "MSEED"]


def write_in_some_form(folder, form, draw):
    """In parts that may overlap, each with its own rounding of the rate. Returns the file or folder."""
    cuts = [0, *sorted(draw.sample(range(100, len(SAMPLES)), draw.randrange(4))), len(SAMPLES)]
    records = []
    for number, (first, end) in enumerate(draw.sample(list(pairwise(cuts)), len(cuts) - 1)):
        first = max(first - draw.choice([0, 1, 500]), 0)
        part = trace(SAMPLES[first:end], NAME, RATE * draw.choice([1, 1 - 8e-8, 1 + 8e-8]), first / RATE)
        order, reclen, encoding = draw.choice("<>"), draw.choice([256, 512, 4096]), draw.choice(list(TYPES))
        if form.startswith("MSEED"):
            part.data = part.data.astype(TYPES[encoding])
            records += (
                version_3(part, reclen)
                if form == "MSEED3"
                else version_2(part, reclen, byteorder=order, encoding=encoding)
            )
        else:
            write(folder / f"{number}", part, form=form, **({"byteorder": order} if form == "SAC" else {}))
    if records:
        day_file(folder, NAME).parent.mkdir(parents=True)
        day_file(folder, NAME).write_bytes(
            b"".join(draw.sample(records, len(records)) if draw.random() < 0.5 else records)
        )
    return folder


def answers(folder, source, *, is_archive):
    """Numbers only, by command."""
    reference = write(folder / "b", trace(signal.lfilter([0.5, 0.5], 1, SAMPLES), "XX.B.00.SHZ", RATE))
    (folder / "net.toml").write_text(direct())
    answer("simulate", folder / "net.toml", "--input", source, "--drift-ppm", 0, "--out", folder / "sim")
    (calibration,) = answer("calibrate", "file", source, "--reference", reference)["results"]
    found = {
        "detect": list(picks(answer("detect", source, "--out", folder / "found")).values()),
        "xcorr": [answer("xcorr", source, reference, "--start-a", START + 20, "--length", 30)["delay_s"]],
        "simulate": placed(folder / "sim", len(SAMPLES)),
        "calibrate": [point["gain"] for point in calibration["response"]],
    }
    if is_archive:
        drawn = answer("plot", source, "A", "--out", folder / "a.svg")
        found["plot"] = [drawn["scale"], *(obspy.UTCDateTime(drawn[key]) - START for key in ("start", "end"))]
        answer("merge", source, "--out", folder / "merged")
        found["merge"] = placed(folder / "merged", len(SAMPLES))
    return found


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    write(day_file(folder / "in", NAME), trace(SAMPLES, NAME, RATE))
    found = answers(folder, folder / "in", is_archive=True)
    assert found["detect"] == pytest.approx([25], abs=0.02)
    assert found["xcorr"] == pytest.approx([0.5 / RATE], abs=0.001)
    assert np.array_equal(found["simulate"], SAMPLES) and np.array_equal(found["merge"], SAMPLES)
    return found


@pytest.mark.parametrize("seed", [*range(4), *map(soak, range(4, 120))])
def test_every_command_gives_the_same_answer(tmp_path, plain, seed):
    form = FORMATS[seed % len(FORMATS)]
    source = write_in_some_form(tmp_path / "in", form, random.Random(seed))
    for command, found in answers(tmp_path, source, is_archive=form.startswith("MSEED")).items():
        # GSE2 keeps times to a millisecond.
        assert found == pytest.approx(plain[command], abs=1e-3 if form == "GSE2" else 1e-4), command
