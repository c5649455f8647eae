"""A concentrator, joined to its lines."""

from seisline_fw.node import make_concentrator
from seisline_fw.shell import heap
from seisline_fw.shell.latency import Latency
from seisline_fw.shell.parts import READ_BYTES, Loop, Port
from seisline_fw.wire.reports import Start
from seisline_fw.wire.wrap import us_add

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seisline_fw.outstation.base import Config
    from seisline_fw.shell.parts import Clock

_MOST_FRAMES = 6


class ConcentratorLoop(Loop):
    def __init__(self, config: "Config", start: Start, ports: "dict[int, Port]", clock: "Clock") -> None:
        """Port 0 is the trunk."""
        self.concentrator = make_concentrator(config, start)
        super().__init__(self.concentrator.health)
        self._listened = [(number, port) for number, port in sorted(ports.items()) if number]
        self._uplink = ports[0]
        self._is_duplex = config["duplex"]
        self._senders = [(sender, ports[number]) for number, sender in self.concentrator.senders]
        self._trunk = self._senders[0][0]
        self._clock = clock
        self._latency = Latency()
        self._buffer = bytearray(READ_BYTES)

    def step(self) -> None:
        count = self._uplink.read(self._buffer) if self._is_duplex else 0
        if count:  # a signature allocates
            self.concentrator.receive(0, self._buffer, count, us_add(self._clock(), self._uplink.early_us))
        heap.lock()
        try:
            self._forward()
        finally:
            heap.unlock()

    quick_step = step

    def wants_reset(self) -> bool:
        concentrator = self.concentrator
        return concentrator.housekeeping.was_addressed and concentrator.wants_reset and self._uplink.is_idle()

    def _forward(self) -> None:
        concentrator = self.concentrator
        buffer = self._buffer
        clock = self._clock
        for number, port in self._listened:
            count = port.read(buffer)
            if count:
                concentrator.receive(number, buffer, count, us_add(clock(), port.early_us))
        # A fast trunk takes several frames in the time of one pass.
        for _ in range(_MOST_FRAMES):
            concentrator.poll(clock())
            if not (self._send() and self._trunk.ready(clock())):
                break

    def _send(self) -> bool:
        """Whether the trunk had a frame."""
        clock = self._clock
        loaded = self._trunk.loaded
        for sender, port in self._senders:
            if sender.loaded:
                now_us = clock()
                if count := sender.send(us_add(now_us, self._latency.us)):
                    port.write(sender.out, count)
                    self._latency.note(now_us, clock())
        return loaded
