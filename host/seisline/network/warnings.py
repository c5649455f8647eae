"""What is allowed in a network file, but probably not meant."""

import time
from collections import defaultdict

from seisline.errors import few
from seisline.network.budget import AMPLE_USUAL_LOAD, usable, usual_load
from seisline.network.channels import bands_for, channels_of
from seisline.network.coil_peak import clips_its_calibration
from seisline.network.model import DIAL_IN_MARK, Network, Station
from seisline.network.mounting import orientation
from seisline.utc import format_time

_BROADBAND_HZ = 0.1


def warnings_of(network: Network) -> list[str]:
    nodes = network.nodes.values()
    fed = {name.partition(DIAL_IN_MARK)[0] for name in network.node_on_line} | network.node_on_line.keys()
    by_link = {hop.name for each in network.stations.values() if each.clock != "gnss" for hop in network.path(each)}
    lists = {
        "no delay_ms and no return path, so times will be flagged; `seisline loopback` measures the delay": [
            node.name for node in nodes if node.link.delay_ms is None and not node.link.duplex and node.name in by_link
        ],
        "duplex, but a link above is not, so there is no backfill and no commands": [
            node.name for node in nodes if node.link.duplex and not network.reachable(node)
        ],
        'decimation = "none", so mains hum and other tones above half the rate fold into the band': [
            name
            for name, each in network.stations.items()
            if each.profile == "hires" and not each.instrument.latest.fir
        ],
        "its daily calibration would clip; lower coil_current_ma, and raise the coil's resistor to match": [
            name for name, station in network.stations.items() if clips_its_calibration(station)
        ],
        "elastic, but so full as a rule that it will be slow to catch up after an earthquake": [
            node.name
            for node in nodes
            if node.link.elastic and usual_load(network, node) > AMPLE_USUAL_LOAD * usable(node)
        ],
        "its last epoch is still to come, and yet is the one that its board is built for and held to": [
            name
            for name, each in network.stations.items()
            if (each.at(time.time_ns()).layout, each.at(time.time_ns()).link) != (each.layout, each.link)
        ],
        "nothing feeds it": [name for name in network.lines if name not in fed]
        + [name for name in network.concentrators if not network.inputs(name)],
        "ttyUSB numbers change at boot; a name in /dev/serial/by-id does not": [
            name for name, line in network.lines.items() if line.port.startswith("/dev/ttyUSB")
        ],
    }
    for name, station in network.stations.items():
        for code, advice in _band_advice(station).items():
            lists.setdefault(advice, []).append(f"{name}.{code}")
    return _told(lists) + metadata_warnings(network)


def sensitivity_warnings(network: Network) -> list[str]:
    """Where the sensitivity is not one that the file states, or not what release 1 took it to be."""
    lists: dict[str, list[str]] = {}
    for name, station in network.every_station.items():
        for code, epochs in station.instrument.epochs.items():
            told = ""
            for start_ns, _, equipment in epochs:
                if equipment.caveat not in ("", told):
                    since = f"from {format_time(start_ns)[:19]}Z, " if start_ns else ""
                    lists.setdefault(since + equipment.caveat, []).append(f"{name}.{code}")
                told = equipment.caveat
    return _told(lists)


def metadata_warnings(network: Network) -> list[str]:
    lists: dict[str, dict[str, None]] = defaultdict(dict)
    for name, station in network.every_station.items():
        for code, epochs in station.instrument.epochs.items():
            for before, (_, _, now) in zip((None, *epochs), epochs, strict=False):
                if code[1] in "HLMN" and None in orientation(code, now.mounting):
                    lists["no azimuth and dip, which data centres require"][f"{name}.{code}"] = None
                is_slowed = before and before.equipment.rate > now.rate and before.equipment.filter == now.filter
                if is_slowed and not now.sinc and now.filter.kind != "none" and now.filter.corner_hz > now.rate / 2:
                    cause = (
                        "its rate was lowered to under twice its filter's corner, so higher tones fold into the band"
                    )
                    lists[cause][f"{name}.{code}"] = None
    return _told({cause: list(names) for cause, names in lists.items()}) + sensitivity_warnings(network)


def _told(lists: dict[str, list[str]]) -> list[str]:
    return [f"{few(names, 5)}: {cause}" for cause, names in lists.items() if names]


def _band_advice(station: Station) -> dict[str, str]:
    """By code. The names that Seisline gives by itself are those of release 1, and are left alone."""
    usual = {channel.code for channel in channels_of(station.layout)}
    advice = {}
    for channel in (channel for channel in station.channels if channel.code not in usual):
        bands, sensor = bands_for(channel.rate), station.instrument.epochs[channel.code][-1].equipment.sensor
        why = ""
        if len(bands) > 1 and channel.is_seismometer and sensor.own is None:
            is_broadband = sensor.natural_frequency_hz <= _BROADBAND_HZ
            bands, why = (
                bands[is_broadband],
                f" from a sensor whose corner is {'10 s or more' if is_broadband else 'under 10 s'}",
            )
        if channel.code[0] not in bands:
            advice[channel.code] = f"SEED's band code for {channel.rate} samples a second{why} is {' or '.join(bands)}"
    return advice
