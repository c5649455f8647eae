"""A line of words, turned into frames by the concentrator's own repacker."""

from seisline.frames import Frame, parse, ticks_us
from seisline.settings.model import Station
from seisline_fw.concentrator.repacker import SILENCE_US, Repacker
from seisline_fw.wire.frame import BOOT_MODULUS, MOST_BYTES
from seisline_fw.wire.wrap import us_diff

_MOST_AT_ONCE = 256


class WordLine:
    def __init__(self, station: Station, baud: int | None = None) -> None:
        baud = baud or station.link.baud
        self.repacker = Repacker(station.layout, station.id, 0, baud)
        self._byte_s = 10 / baud
        self._frame = bytearray(MOST_BYTES)
        self._least_ticks = station.layout.rate // 2
        self._heard = 0.0

    @property
    def damaged(self) -> int:
        return self.repacker.damaged

    def feed(self, data: bytes, now: float) -> list[Frame]:
        frames = []
        if now - len(data) * self._byte_s - self._heard > SILENCE_US / 1e6:
            frames = self._take(self._heard + 1)
            self.repacker.boot = round(now * 4) % BOOT_MODULUS
        for at in range(0, len(data), _MOST_AT_ONCE):
            part = data[at : at + _MOST_AT_ONCE]
            self._heard = now - (len(data) - at - len(part)) * self._byte_s
            self.repacker.feed(part, len(part), ticks_us(self._heard))
            frames += self._take(self._heard)
        return frames

    def flush(self, now: float) -> list[Frame]:
        """What a silence has left waiting."""
        return self._take(self._heard + 1) if now - self._heard > 1 else []

    def _take(self, now: float) -> list[Frame]:
        frames = []
        while length := self.repacker.make(self._frame, self._least_ticks, ticks_us(now)):
            framer = self.repacker.framer
            began = now - us_diff(ticks_us(now), framer.time_us) / 1e6
            frames.append(parse(bytes(self._frame[:length]), 2 * framer.ticks, began))
        return frames
