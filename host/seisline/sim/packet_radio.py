"""A pair of SiK radios, after `tdm_serial_loop` in their firmware (ArduPilot/SiK, Firmware/radio/tdm.c).

They have a window each in turn. A radio sends packets until it has nothing left, and then yields the rest of its window
to the other. It keeps a running mean of its time on the air, and rests for a whole round while that is too high.
"""

import math
from collections import deque

from seisline.settings import sik
from seisline.sim.agenda import Agenda
from seisline.sim.link import Deliver

_MEMORY = 0.95  # of the mean, at each round
_LEAST_ROOM_BYTES = 16


class Radio:
    """One direction: the buffer of the radio that sends, and that of the radio that receives."""

    def __init__(self, baud: int, deliver: Deliver) -> None:
        self.lost_bytes = 0
        self.on_air_s = self.duty = 0.0
        self.is_resting = False
        self._byte_s, self._deliver = 10 / baud, deliver
        self._coming: deque[tuple[float, bytes]] = deque()
        self._buffer = bytearray()
        self._passed_on_until = 0.0

    def write(self, seconds: float, data: bytes) -> None:
        """The last of these bytes has come from the serial port by then."""
        self._coming.append((seconds, data))

    def take(self, now: float, most: int) -> bytes:
        while self._coming:
            end, data = self._coming.popleft()
            count = max(len(data) - max(math.ceil((end - now) / self._byte_s), 0), 0)
            self._buffer += self._fitting(data[:count], sik.SEND_BUFFER_BYTES - len(self._buffer))
            if count < len(data):
                self._coming.appendleft((end, data[count:]))
                break
        packet = bytes(self._buffer[:most])
        del self._buffer[:most]
        return packet

    def pass_on(self, now: float, packet: bytes) -> None:
        start = max(now, self._passed_on_until)
        if packet := self._fitting(packet, sik.RECEIVE_BUFFER_BYTES - math.floor((start - now) / self._byte_s)):
            self._passed_on_until = start + len(packet) * self._byte_s
            self._deliver(self._passed_on_until, packet)

    def _fitting(self, data: bytes, room: int) -> bytes:
        self.lost_bytes += max(len(data) - room, 0)
        return data[: max(room, 0)]


class RadioPair:
    def __init__(
        self, radios: tuple[Radio, Radio], air_kbps: int, duty_percent: int, agenda: Agenda, phase: float
    ) -> None:
        self._owner, self._other = radios
        self._times, self._most_duty, self._agenda = sik.air_times(air_kbps), duty_percent / 100, agenda
        self._turn_s = self._times.turn_s
        self._window_end = 0.0
        agenda.add(phase * self._turn_s, self._begin_window)

    def _begin_window(self, now: float) -> None:
        self._owner, self._other = owner, _ = self._other, self._owner
        owner.duty = _MEMORY * owner.duty + (1 - _MEMORY) * owner.on_air_s / (2 * self._turn_s)
        owner.on_air_s, owner.is_resting = 0.0, self._most_duty < 1 and owner.duty >= self._most_duty
        self._window_end = now + self._times.window_s
        self._agenda.add(now + self._turn_s, self._begin_window)
        self._send(now, owner)

    def _send(self, now: float, radio: Radio) -> None:
        room = math.floor((self._window_end - now - self._times.packet_s) / self._times.byte_s)
        if radio.is_resting or room < _LEAST_ROOM_BYTES:
            return
        packet = radio.take(now, min(room, sik.PACKET_BYTES))
        flight_s = self._times.packet_s + len(packet) * self._times.byte_s
        radio.on_air_s += flight_s
        if packet:
            radio.pass_on(now + flight_s, packet)
        if packet or radio is self._owner:
            self._agenda.add(now + flight_s, self._send, radio if packet else self._other)
