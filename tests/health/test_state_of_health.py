import numpy as np
import obspy
import pytest

from health import rig
from seisline.health.monitor import HealthMonitor
from seisline.settings.load import parse_network
from seisline.stream import Telemetry
from seisline.utc import SECOND


def battery_traces(out, seconds):
    monitor = HealthMonitor(parse_network(rig.ONE), out)
    for second in seconds:
        time_ns = rig.START + round(second * SECOND)
        monitor.on_telemetry(Telemetry("OTT", time_ns, {"battery_v": 12 + second / 60_000}))  # a count a minute
        monitor.advance(time_ns)
    monitor.close()
    return obspy.read(str(next(out.rglob("*.UEP.D.2024.064"))))


@pytest.mark.parametrize("late_s", [(0, 0), (-0.02, 0), (0.3, 0.5), (0, 4)])
def test_reports_whose_timer_slips_as_release_1s_does_make_one_trace(tmp_path, late_s):
    seconds = 25 + np.cumsum(60 + np.random.default_rng(0).uniform(*late_s, 1380))
    (trace,) = battery_traces(tmp_path, seconds)
    minutes = (trace.stats.starttime.ns - rig.START) / 60 / SECOND + np.arange(len(trace))
    assert len(trace) >= 1379 and np.abs(trace.data - 12_000 - minutes).max() <= 1


def test_a_report_that_is_lost_is_a_gap(tmp_path):
    assert len(battery_traces(tmp_path, np.delete(5 + 60.4 * np.arange(600), [100, 400]))) == 3
