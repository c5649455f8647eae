import signal
import subprocess
import sys

import pytest

from seisline.data.miniseed import Record
from seisline.data.series import ChannelId
from seisline.errors import InputError
from seisline.serve.ring import Ring


def numbered(first, end):
    stream = ChannelId("XX", "ABCDE", "00", "SHZ")
    return [Record(stream, n, n + 1, n.to_bytes(512, "big")) for n in range(first, end)]


def fill(ring, first, end):
    for n in range(first, end, 10):
        ring.append(numbered(n, n + 10))


def size_of(folder):
    return sum(path.stat().st_size for path in folder.glob("*.ring"))


def test_it_keeps_the_newest_records_within_its_size_through_changes_of_size(tmp_path):
    written = 0
    for size in (200_000, 2_000_000, 50_000):
        ring = Ring(tmp_path, size)
        assert list(ring.recent(20)) == numbered(max(0, written - 20), written)
        fill(ring, written, written + 5000)
        written += 5000
        assert ring.end == written + 1
        assert list(ring.recent(10**6)) == numbered(ring.first - 1, written)
        ring.close()
        assert 0.85 * size < size_of(tmp_path) <= size


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_after_a_kill_every_record_remains_and_no_number_is_used_twice(tmp_path):
    script = (
        "import os, sys, pathlib; from seisline.serve.ring import *; ring = Ring(pathlib.Path(sys.argv[1]), 10**6)\n"
        "ring.append([Record(ChannelId('XX', 'ABCDE', '00', 'SHZ'), n, n + 1, n.to_bytes(512, 'big'))"
        " for n in range(50)]); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == -signal.SIGKILL
    (segment,) = tmp_path.glob("*.ring")
    segment.write_bytes(segment.read_bytes()[:-700])  # and a power cut tears the end
    Ring(tmp_path, 10**6).close()
    ring = Ring(tmp_path, 10**6)
    ring.append(numbered(50, 60))
    assert list(ring.recent(15)) == numbered(43, 48) + numbered(50, 60)
    assert [slot.start_ns for slot in ring.read(51, 100)[0]] == list(range(50, 60))
    ring.close()


def test_a_damaged_slot_costs_only_itself(tmp_path):
    ring = Ring(tmp_path, 10**6)
    ring.append(numbered(0, 3))
    (segment,) = tmp_path.glob("*.ring")
    with segment.open("r+b") as file:
        file.seek(800)
        file.write(b"?")
    assert [record.start_ns for record in ring.recent(3)] == [0, 2]
    ring.close()


def test_a_full_disk_takes_none_of_a_batch(tmp_path):
    resource = pytest.importorskip("resource")
    ring = Ring(tmp_path, 10**7)
    ring.append(numbered(0, 10))
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (8000, before[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            ring.append(numbered(10, 20))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    ring.append(numbered(20, 22))
    ring.close()
    assert list(Ring(tmp_path, 10**7).recent(100)) == numbered(0, 10) + numbered(20, 22)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "ring.json").write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer Seisline"):
        Ring(tmp_path, 10**6)
