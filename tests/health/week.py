"""A network with five faults, fed to the monitor and the archive as the receiver would, but much faster."""

from dataclasses import replace

import numpy as np

from health import rig
from seisline.data.series import ChannelId
from seisline.health.monitor import HealthMonitor
from seisline.settings.load import parse_network
from seisline.stream import Telemetry
from seisline.utc import SECOND

UPLINKS = {"REV": "NB", "DRIFT": "NB", "DEAD": "NB", "GOOD1": "QC", "GOOD2": "QC", "FLAT": "a", "GOOD3": "b"}
NETWORK = (
    'description = "<b>Test</b> & trial"\n'
    + "".join(f'[lines.{name}]\nport = "loop://"\n' for name in ("a", "b", "east"))
    + '[concentrators.EAST]\nuplink = "east"\n'
    + '[concentrators.NB]\nuplink = "EAST"\n[concentrators.QC]\nuplink = "EAST"\n'
    + "".join(f'[stations.{name}]\nid = {n}\nuplink = "{up}"\n' for n, (name, up) in enumerate(UPLINKS.items(), 1))
)
BELOW_EAST = ["REV", "DRIFT", "DEAD", "GOOD1", "GOOD2"]
CUT, DEAD_FROM, FLAT_FROM = (0.30, 0.35), 0.5, 0.9  # as shares of the run
NOMINAL = rig.equipment_of()
_STEP_S = 30
_BATCH_S = 600


def equipment(name, share):
    if name == "REV" and share > 0.4:
        return replace(NOMINAL, polarity=-1)
    return (
        rig.altered(NOMINAL, frequency=1 - 0.2 * share) if name == "DRIFT" else rig.altered(NOMINAL, 1.03, 0.95, 1.05)
    )


def run_week(out, day_s, days=7):
    """Each of the `days` lasts `day_s` and has one pulse."""
    network = parse_network(NETWORK)
    (out / "state").mkdir(parents=True)
    (out / "state" / "network.toml").write_text(NETWORK)
    rng, total_s = np.random.default_rng(1), days * day_s
    cut_s = [round(share * total_s / _BATCH_S) * _BATCH_S for share in CUT]
    flat_s = round(FLAT_FROM * total_s / _BATCH_S) * _BATCH_S

    def silent_since(name, second):
        if cut_s[0] <= second < cut_s[1] and name in (*BELOW_EAST, *network.concentrators):
            return cut_s[0]
        return flat_s if name == "FLAT" and second >= flat_s else None

    monitor = HealthMonitor(network, out)
    for batch_s in range(0, total_s, _BATCH_S):
        share, blocks = batch_s / total_s, []
        for number, name in enumerate(UPLINKS):
            if silent_since(name, batch_s) is None:
                samples, driven = rig.background(rng, _BATCH_S * 60, 3 + 4 * number), (0, 0)
                if batch_s % day_s == day_s * 3 // 4 // _BATCH_S * _BATCH_S:
                    pulse, driven = rig.answer(equipment(name, share), rig.PULSE), (6000, 6240)
                    samples[6000 : 6000 + len(pulse)] += pulse
                    if name == "GOOD3" and batch_s // day_s == 2:
                        samples[6100:9700] += rig.background(rng, 3600, 2000) * np.exp(-np.arange(3600) / 600)
                samples *= not (name == "DEAD" and share >= DEAD_FROM)
                channel = ChannelId("XX", name, "00", "SHZ")
                blocks += rig.blocks_of(samples, rig.START + batch_s * SECOND, driven, 3600, channel)
        for second in range(batch_s, batch_s + _BATCH_S + 1, _STEP_S):
            since = {name: first for name in network.nodes if (first := silent_since(name, second)) is not None}
            for name in network.nodes.keys() - since.keys() if second % 60 == 30 else ():
                volts = (
                    12.6 + 0.3 * np.sin(2 * np.pi * second / day_s) - (name == "FLAT") * 2.5 * (second / flat_s) ** 4
                )
                monitor.on_telemetry(Telemetry(name, rig.START + second * SECOND, {"battery_v": volts, "boot": 1}))
            ages = {name: second - first for name, first in since.items()}
            monitor.assess(rig.status_of(network, rig.START + second * SECOND, ages))
        rig.archive(out, blocks)
        for block in blocks:
            monitor.on_block(block)
            monitor.on_taken_block(block)
    monitor.close()
    return cut_s, flat_s
