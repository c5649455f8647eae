"""Dead, stuck, noisy, offset and clipping channels, judged minute by minute so that an earthquake passes."""

import math

import numpy as np

from seisline.data.series import Block, ChannelId, Flag
from seisline.faults import Kind
from seisline.health.findings import Findings, Key
from seisline.settings.model import Network, Station

KINDS = (Kind.DEAD, Kind.STUCK, Kind.NOISY, Kind.OFFSET, Kind.CLIPPING)
_MARGIN = 0.8  # of a limit, which a faulty channel must get back inside
_ZERO_COUNTS = 2


class _Channel:
    def __init__(self, station: Station, code: str, rate: float) -> None:
        self.station = station
        self.keys = {kind: Key(station.name, kind, code) for kind in KINDS}
        self.minute = round(60 * rate)
        self.count = self.start_ns = 0
        self.origin = self.total = self.squares = 0.0
        self.clipped = False


class SignalChecks:
    def __init__(self, network: Network, findings: Findings) -> None:
        self._findings = findings
        self._channels: dict[ChannelId, _Channel | None] = {}
        self._network = network

    def set_network(self, network: Network) -> None:
        self._network = network
        self._channels.clear()

    def on_block(self, block: Block) -> None:
        if block.late or (block.flags and Flag.CALIBRATION in block.flags):
            return
        if block.id not in self._channels:
            self._channels[block.id] = self._make_channel(block)
        channel = self._channels[block.id]
        if channel is None:
            return
        if not channel.count:
            # Sums about the first sample are exactly zero for a constant, however large.
            channel.origin, channel.start_ns = float(block.samples[0]), block.start_ns
            channel.total = channel.squares = 0.0
            channel.clipped = False
        values = block.samples - channel.origin
        channel.count += len(values)
        channel.total += np.add.reduce(values)
        channel.squares += values.dot(values)
        if block.flags and Flag.CLIPPED in block.flags:
            channel.clipped = True
        if channel.count >= channel.minute:
            self._judge(channel, block.id.channel)
            channel.count = 0

    def _make_channel(self, block: Block) -> _Channel | None:
        station = self._network.stations.get(block.id.station)
        known = station and block.id.channel in station.instrument.epochs
        return _Channel(station, block.id.channel, block.rate) if station and known else None

    def _judge(self, channel: _Channel, code: str) -> None:
        weight = channel.count / channel.minute / channel.station.tolerances.signal_minutes
        wrong = self._symptoms(channel, code)
        is_still = not channel.squares  # for a whole minute, which no earthquake explains
        for kind, key in channel.keys.items():
            message = f"{code} {wrong[kind]}" if kind in wrong else None
            self._findings.vote(key, message, channel.start_ns, 1.0 if is_still and message else weight)

    def _symptoms(self, channel: _Channel, code: str) -> dict[Kind, str]:
        station, limits = channel.station.at(channel.start_ns), channel.station.tolerances
        shift = channel.total / channel.count
        mean, rms = channel.origin + shift, math.sqrt(max(channel.squares / channel.count - shift**2, 0.0))
        if not channel.squares and abs(mean) > _ZERO_COUNTS:
            return {Kind.STUCK: f"is stuck at {mean:.0f} counts"}
        if channel.clipped:
            return {Kind.CLIPPING: "clips in every minute"}

        def margin(kind: Kind) -> float:
            return _MARGIN if channel.keys[kind] in self._findings else 1.0

        wrong = {}
        if rms < limits.dead_counts / margin(Kind.DEAD):
            wrong[Kind.DEAD] = f"is dead: its signal is {rms:.2f} counts rms"
        equipment = station.instrument.at(code, channel.start_ns)
        speed = rms / equipment.sensitivity * 1e9
        if equipment.sensor.unit == "m/s" and speed > limits.noisy_nm_s * margin(Kind.NOISY):
            scale, unit = (1.0, "nm/s") if equipment.has_sensitivity else (rms / speed, "counts")
            wrong[Kind.NOISY] = f"is noisy: {speed * scale:,.0f} {unit} rms, above {limits.noisy_nm_s * scale:,.0f}"
        most = station.layout.code.limit * limits.offset_percent / 100
        if abs(mean) > most * margin(Kind.OFFSET):
            wrong[Kind.OFFSET] = f"has an offset of {mean:+,.0f} counts, beyond {most:,.0f}"
        return wrong
