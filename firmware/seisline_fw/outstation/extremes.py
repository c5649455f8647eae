"""Each second's extremes, which go ahead of the samples while a station is behind."""

from array import array

from seisline_fw.wire.frame import COIL_ON
from seisline_fw.wire.messages import EXTREMES_CLIPPED, EXTREMES_COIL, EXTREMES_FIELDS, Row
from seisline_fw.wire.ring import POSITION_MASK, SampleRing

_AT_ONCE = 16  # ticks, so that no turn of the main loop is long
_LOW, _HIGH, _STEP, _SUM, _FLAGS, _LAST, _TOLD = range(7)


class Extremes:
    def __init__(self, ring: SampleRing) -> None:
        self.is_news = False  # the last second went well beyond what has been told
        self._ring = ring
        self._position = self._ticks = 0
        self._coil = 0  # seconds for which a calibration is still told of
        self._has_second = False
        self._growing = [array("i", bytearray(28)) for _ in range(ring.layout.fast)]
        self._whole = [array("i", bytearray(20)) for _ in range(ring.layout.fast)]
        self._row = Row()

    def rest(self) -> None:
        """While the samples themselves are on time. The last second is then still to be looked through."""
        self._position = (self._ring.written - self._ring.layout.rate) & POSITION_MASK
        self._ticks = 0
        self._has_second = self.is_news = False
        for each in self._growing:
            each[_TOLD] = 0

    def poll(self) -> None:
        ring = self._ring
        rate = ring.layout.rate
        pending = (ring.written - self._position) & POSITION_MASK
        if pending > 3 * rate:
            self.rest()
            pending = rate
        count = min(pending, _AT_ONCE, rate - self._ticks)
        for channel in range(len(self._growing)):
            self._scan(channel, count)
        for index in range(count):
            if ring.marks[(self._position + index) & ring.mask] & COIL_ON:
                self._coil = 6
        self._position = (self._position + count) & POSITION_MASK
        self._ticks += count
        if self._ticks == rate:
            self._end_second()

    def _scan(self, channel: int, count: int) -> None:
        ring = self._ring
        code = ring.layout.code
        codes = ring.codes[channel]
        own = self._growing[channel]
        for index in range(count):
            value = codes[(self._position + index) & ring.mask]
            is_clipped = value >= code.clipped_high or value <= code.clipped_low
            if code.steps > 1:
                value = code.counts(value)
            if not self._ticks + index:
                own[_LOW] = own[_HIGH] = own[_LAST] = value
                own[_STEP] = own[_SUM] = own[_FLAGS] = 0
            step = abs(value - own[_LAST])
            own[_LAST] = value
            own[_SUM] += (step + 4) >> 3  # so that it stays a small integer
            if step > own[_STEP]:
                own[_STEP] = step
            if value > own[_HIGH]:
                own[_HIGH] = value
            elif value < own[_LOW]:
                own[_LOW] = value
            if is_clipped:
                own[_FLAGS] = EXTREMES_CLIPPED

    def _end_second(self) -> None:
        self._ticks = 0
        self._has_second = True
        self._coil = max(self._coil - 1, 0)
        for channel in range(len(self._growing)):
            own = self._growing[channel]
            # A spike or a step must not hide the shaking after it. The sum is of eighths.
            is_sustained = own[_SUM] > own[_STEP] and own[_SUM] > 3 * (own[_HIGH] - own[_LOW]) >> 3
            own[_SUM] = own[_SUM] // self._ring.layout.rate * 8
            own[_TOLD] -= own[_TOLD] >> 5
            size = own[_HIGH] - own[_LOW] + own[_STEP]
            if size > own[_TOLD] + (own[_TOLD] >> 3) and is_sustained:
                own[_TOLD] = size
                self.is_news = True
            for index in range(5):
                self._whole[channel][index] = own[index]

    def write(self, frame: bytearray, at: int) -> int:
        self.is_news = False
        values = self._row.values
        for own in self._whole if self._has_second else ():
            shift = 0
            while max(own[_HIGH], -own[_LOW]) >> shift > 32_767:
                shift += 1
            values[0] = shift | own[_FLAGS] | (EXTREMES_COIL if self._coil else 0)
            for index in range(4):
                values[index + 1] = own[index] >> shift
            at = self._row.write(EXTREMES_FIELDS, frame, at)
        return at
