"""Archives that other programs wrote."""

import numpy as np
import obspy
import pytest

from data.forms import answer, day_file, quake, trace, write
from networks import START, append, placed, read, seisline
from seisline.data.miniseed import pack
from seisline.data.series import Block, ChannelId
from seisline.store.archive import add_to_batch
from seisline.utc import SECOND

SAMPLES = quake(360)


@pytest.mark.parametrize("form", [{"reclen": 4096}, {"reclen": 256, "byteorder": "<"}, {"form": "MSEED3"}, {}])
@pytest.mark.parametrize("samples", [SAMPLES, SAMPLES * 1e-9, (SAMPLES / 7).astype(np.float32)])
def test_merge_keeps_every_sample_and_its_value(tmp_path, form, samples):
    write(day_file(tmp_path / "a"), trace(samples[:9000]), trace(samples[20_000:], after_s=200), **form)
    write(day_file(tmp_path / "b"), trace(samples[5000:25_000], after_s=50), **form)
    answer("merge", tmp_path / "a", tmp_path / "b", "--out", tmp_path / "out")
    assert np.array_equal(placed(tmp_path / "out", len(samples), rate=100), samples)


def test_a_long_record_past_midnight_goes_to_both_days(tmp_path):
    write(day_file(tmp_path / "a"), trace(SAMPLES[:3000], after_s=43_190), reclen=4096)
    write(day_file(tmp_path / "a", day=66), trace(SAMPLES[3000:], after_s=43_220), reclen=4096)
    answer("merge", tmp_path / "a", "--out", tmp_path / "out")
    assert [len(each) for each in read(tmp_path / "out")] == [1000, 35_000]
    assert np.array_equal(placed(tmp_path / "out", 36_000, start=START + 43_190, rate=100), SAMPLES)


def test_merge_names_what_it_cannot_take(tmp_path, caplog):
    write(day_file(tmp_path / "a"), trace(SAMPLES), form="SAC")
    answer("merge", tmp_path / "a", "--out", tmp_path / "out")
    assert f"{day_file(tmp_path / 'a')}: 144,632 bytes" in caplog.text
    write(day_file(tmp_path / "a"), trace(SAMPLES, "XX.NODE00.00.EHZ"), form="MSEED3")
    result = seisline("merge", tmp_path / "a", "--out", tmp_path / "out")
    assert result.exit_code == 2 and "NODE00" in result.stderr


def test_merge_keeps_the_damaged_bytes_of_a_file_that_it_fills(tmp_path):
    write(day_file(tmp_path / "a"), trace(SAMPLES[:9000]))
    write(day_file(tmp_path / "b"), trace(SAMPLES[9000:], after_s=90))
    answer("merge", tmp_path / "a", "--out", tmp_path / "out")
    filled, damage = day_file(tmp_path / "out" / "archive"), b"damaged!" * 64
    filled.write_bytes(filled.read_bytes() + damage)
    answer("merge", tmp_path / "b", "--out", tmp_path / "out")
    assert filled.read_bytes().endswith(damage) and filled.stat().st_size > 30_000


def test_a_receiver_appends_to_a_day_of_longer_records(tmp_path):
    path = write(day_file(tmp_path / "archive"), trace(SAMPLES[18_000:], after_s=180), reclen=4096)
    batch = {}
    add_to_batch(
        batch, pack(Block(ChannelId("XX", "A", "00", "EHZ"), START.ns, 100, SAMPLES[:18_000], SECOND / 100).series())
    )
    append(tmp_path, batch)
    assert np.array_equal(obspy.read(path).merge()[0].data, SAMPLES)
    assert not (tmp_path / "aside").exists()
