"""The recipes of docs/guides/recover.md, as they stand but for the year."""

import re
import shlex
import shutil
import subprocess

import obspy
import pytest
from tools.manual_pages import blocks, page_named

from networks import day_files, seisline
from repair.folders import RIGHT, assert_whole, copy, run_until_mended
from repair.test_repair import assert_as_if_right

PAGE = page_named("recover.md")


@pytest.fixture
def follow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "network.toml").write_text(RIGHT)

    def follow(word):
        (lines,) = (lines for _, lines in blocks(PAGE) if re.search(word, "\n".join(lines)))
        statuses = []
        for line in (line.replace("2024", "2030") for line in lines):
            if line.startswith("seisline"):
                statuses.append(seisline(*shlex.split(line)[1:]).exit_code)
            elif line.startswith("rsync") and not shutil.which("rsync"):
                copy(*line.split()[-2:])
            else:
                statuses.append(subprocess.run(line, shell=True).returncode)
        return statuses

    return follow


def test_repairing(out, follow):
    data = out.rename("data")
    day_files(data)[0].unlink()
    assert follow("--dry-run")[-1] == 1 and follow("repair data$") == [0] and follow("--dry-run")[-1] == 0
    assert_whole(data)


def test_correcting_the_network_file(early, sound, follow):
    data = early.rename("data")
    assert follow("--out rebuilt") == follow("--network") == [0]
    assert_whole(data.with_name("rebuilt"))
    assert_as_if_right(data, sound)


def test_backing_up_moving_and_merging(tmp_path, out, sound, follow):
    data = out.rename("data")
    assert not any(follow("rsync"))
    for path in (*day_files(data), *data.glob("capture/*")):
        path.unlink()
    assert follow("merge") == [0]
    assert_as_if_right(tmp_path / "both", sound)
    (tmp_path / "backup").rename(out)
    run_until_mended(tmp_path)
    assert_as_if_right(out, sound)


def test_handing_over_a_month(tmp_path, out, follow):
    data = out.rename("data")
    places = "latitude = 45\nlongitude = -75\nsensor = 'l-4c'\nsensitivity = 1e9\nstart = 2030-01-01\nuplink ="
    (tmp_path / "network.toml").write_text(RIGHT.replace("uplink =", places))
    (april := day_files(data, grid=True)[0].with_suffix(".095")).write_bytes(b"")
    assert follow(" tar ") == [0, 0, 0]
    shutil.unpack_archive("march.tar.gz", "sent")
    stream = obspy.read("sent/*/*/*/SHZ.D/*").merge()
    assert len(stream) == 3 and not list(tmp_path.glob(f"sent/**/{april.name}"))
    stream.remove_response(obspy.read_inventory("stations.xml"))
    assert all(1e-10 < trace.std() < 1e-4 for trace in stream)
