"""Line budgets: what every link must carry, and each station's share of the trunks above it.

A link carries its worst case at once, unless it is *elastic*. Then it need only carry its usual load, and the stations
below it keep the rest in their buffers.
"""

import math

from seisline.settings.model import MOST_INPUTS, Network, Node, Station
from seisline.settings.table import Table
from seisline_fw.wire.frame import LEAST_BYTES
from seisline_fw.wire.layouts import Layout
from seisline_fw.wire.packing import parameter_bits

STANDARD_BAUDS = (1200, 1800, 2400, 4800, 9600, 19_200, 38_400, 57_600, 115_200, 230_400)
STATION_SHARE = 0.97  # of its line
FAST_CRYSTAL = 1.0001
HEALTH_BYTES = 1.0  # a second, for health and identity
TIMING_REPORT_BYTES = 7.0  # a second, with health, from a concentrator whose trunk is full
AMPLE_USUAL_LOAD = 0.75  # of an elastic link: above this it is slow to catch up
_MOST_TRIAL_S = 300
_LOST_ANSWER_S = 20  # for which the host waits at the old speed, if the answer to its order to restart is lost
_TIMESTAMP_BYTES = 1.0  # a second, for each further node on its inputs
_CHANNEL_DOWN_SHARE = 0.15  # of a half-duplex channel, for an update
_STUFFING_BYTES = 2
_BEACON_BYTES = 20
_USUAL_SAMPLE_BYTES = 0.8  # of real recordings, with their earthquakes


def capacity(baud: int) -> float:
    """Bytes a second at 8N1."""
    return baud / 10


def frames_worst_case(layout: Layout) -> float:
    """Bytes a second when no sample compresses."""
    ticks = layout.full_ticks
    samples = sum(layout.sample_count(channel, 0, ticks) for channel in range(layout.channels))
    bits = 2 + layout.channels * parameter_bits(layout.code.width) + samples * layout.code.width
    size = math.ceil(bits / 8) + layout.prefix + LEAST_BYTES
    return (size + size // 254 + _STUFFING_BYTES) * layout.rate / ticks + HEALTH_BYTES


def frames_usual_load(layout: Layout, sample_bytes: float = _USUAL_SAMPLE_BYTES) -> float:
    """Bytes a second."""
    overhead = (LEAST_BYTES + layout.prefix + _STUFFING_BYTES) * max(layout.rate / layout.full_ticks, 1)
    return sample_bytes * (layout.rate * layout.fast + layout.slow) + overhead + HEALTH_BYTES


def least_baud(layout: Layout, *, elastic: bool = False) -> int:
    need = frames_worst_case(layout) / STATION_SHARE
    if elastic:
        need = min(need, frames_usual_load(layout) / AMPLE_USUAL_LOAD / STATION_SHARE)
    return next(baud for baud in STANDARD_BAUDS if need <= capacity(baud))


def worst_case(network: Network, node: Node) -> float:
    """Bytes a second that are offered to the node's uplink in the largest earthquake."""
    if isinstance(node, Station):
        return 2.0 * node.layout.rate if node.sends_words else frames_worst_case(node.layout)
    children = network.loading(node.name)
    return sum(_most(network, child) for child in children) * FAST_CRYSTAL + _reports(children)


def _reports(children: list[Node]) -> float:
    return TIMING_REPORT_BYTES + _TIMESTAMP_BYTES * max(len(children) - MOST_INPUTS, 0)


def _most(network: Network, node: Node) -> float:
    """What its link passes on, as frames."""
    offered = frames_worst_case(node.layout) if isinstance(node, Station) else worst_case(network, node)
    return min(offered, _line_share(node)) if node.link.elastic else offered


def usual_load(network: Network, node: Node) -> float:
    """Bytes a second that its link must carry: the usual load of what can wait, and the worst case of the rest."""
    if not isinstance(node, Station):
        children = network.loading(node.name)
        return sum(usual_load(network, child) for child in children) * FAST_CRYSTAL + _reports(children)
    worst = frames_worst_case(node.layout)
    return min(node.usual_load or frames_usual_load(node.layout), worst) if network.buffers(node) else worst


def usable(node: Node) -> float:
    if node.link.elastic:
        return _line_share(node)
    framed_station = isinstance(node, Station) and not node.sends_words
    return node.link.bytes_per_s * (STATION_SHARE if framed_station else 1.0)


def _line_share(node: Node) -> float:
    return node.link.bytes_per_s * (STATION_SHARE - 0.002 if isinstance(node, Station) else 0.995)


def allowance(network: Network, node: Node) -> float:
    """Bytes a second that the node may send: its own need, and its share of what the trunks above have spare."""
    most = _most(network, node)
    if not node.link.parent:
        return max(_line_share(node), most)
    parent = network.concentrators[node.link.parent]
    room, offered = allowance(network, parent), worst_case(network, parent)
    if room >= offered:
        return max(min(_line_share(node), most * room / offered), most)
    # The trunk is elastic. Each input has its usual load, and the same share of what it could send beyond that.
    usual, all_usual = usual_load(network, node), usual_load(network, parent)
    return usual + (most - usual) * max(room - all_usual, 0) / max(offered - all_usual, 1e-9)


def update_rate(network: Network, node: Node) -> float:
    """Bytes a second that an update may take on the way down. The rest is for beacons, requests and commands."""
    return min(
        link.bytes_per_s * _CHANNEL_DOWN_SHARE
        if link.half_duplex
        else max(0.9 * link.bytes_per_s - _BEACON_BYTES, link.bytes_per_s / 4)
        for link in (hop.link for hop in network.path(node))
    )


def trial_s(network: Network, node: Node, companions: int) -> int:
    """How long it waits to be confirmed after an update, while so many other nodes go on trial with it.

    What a station samples unheard cannot be timed, and is lost if it has no card, so its trial is short. A concentrator
    must outlast the stations below it: to go back after one of them was confirmed could cut that one off for good.
    """
    if not isinstance(node, Station):
        return _MOST_TRIAL_S
    links = [hop.link for hop in network.path(node)]
    # On each link: four round trips, and two frames that are sent again, or a new turn or connection.
    ways_s = sum(8 * (link.delay_ms or 0) / 1000 + (30 if link.half_duplex or link.dials_in else 10) for link in links)
    return min(math.ceil(_LOST_ANSWER_S + ways_s + 30 * companions), _MOST_TRIAL_S)


def needed(network: Network, node: Node) -> float:
    return usual_load(network, node) if node.link.elastic else worst_case(network, node)


def check_loads(network: Network, tables: dict[str, Table]) -> None:
    for name, node in sorted(network.nodes.items(), key=lambda item: -len(network.path(item[1]))):
        need, link = needed(network, node), node.link
        if need > usable(node) and not link.half_duplex:
            enough = next((b for b in STANDARD_BAUDS if need <= usable(node) * b / link.baud), None)
            could_wait = not (link.elastic or node.sends_words)
            key, limit = "baud", f"{link.baud} baud"
            advice = f"it needs {enough} baud" if enough else "move some of its stations to another line"
            if link.is_slower_than_its_baud:
                key = "throughput" if link.throughput else "radio"
                limit, advice = f"the {link.bytes_per_s:.0f} that it sustains", "it needs a faster radio"
            tables[name].refuse(
                key,
                f"the link of {name} is overloaded: its {'usual load' if node.link.elastic else 'worst case'} of "
                f"{need:.1f} bytes a second is {need / link.bytes_per_s:.1%} of {limit}; {advice}"
                + (", or elastic = true" if could_wait else ""),
                given=("profile", "rate", "channels", "format", "elastic"),
            )
