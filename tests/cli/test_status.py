import json
import os
import shutil
import time
from pathlib import Path

import pytest

from networks import seisline
from seisline.store.locks import lock_folder
from seisline.utc import SECOND, format_time

STORED = Path(__file__).parents[1] / "fixtures/v1/out/status.json"


@pytest.mark.parametrize(("age_s", "free", "stale"), [(2, 10**9, False), (60, 10**9, True), (2, 0, True)])
def test_a_running_receiver_whose_status_has_frozen_is_not_called_well(tmp_path, monkeypatch, age_s, free, stale):
    written_ns = time.time_ns() - age_s * SECOND
    status = json.loads(STORED.read_text()) | {"time": format_time(written_ns), "alarms": [], "faults": []}
    (tmp_path / "status.json").write_text(json.dumps(status))
    os.utime(tmp_path / "status.json", ns=(written_ns, written_ns))
    usage = shutil.disk_usage(tmp_path)._replace(free=free)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with lock_folder(tmp_path):
        shown, as_json = seisline("status", tmp_path), seisline("status", tmp_path, "--json")
    assert shown.exit_code == as_json.exit_code == stale
    assert ("disk" in shown.stdout) == json.loads(as_json.stdout)["stale"] == stale
