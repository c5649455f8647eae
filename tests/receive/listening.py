"""A receiver that hears made-up frames at chosen times. Times are seconds from START."""

import numpy as np

from networks import direct, on_the_line, records
from seisline.data.series import Flag
from seisline.receive.receiver import Receiver, Schedule
from seisline.recorder.capture import Arrival, Settings
from seisline.recorder.clock import ClockReading
from seisline.recorder.stamper import Stamper
from seisline.settings.load import parse_network
from seisline.utc import SECOND, parse_time
from seisline_fw.wire import frame as wire
from seisline_fw.wire.layouts import LAYOUTS
from seisline_fw.wire.packing import Packer
from seisline_fw.wire.wrap import COUNTER_MODULUS

START_NS = parse_time("2026-03-05T12:00:00")
DAY_S = 86_400
WRAP_S = COUNTER_MODULUS // 60
_PACKER = Packer(LAYOUTS[1])


def ground(second):
    return np.random.default_rng(second).integers(-30, 30, 60)


def frame_of(second, *, boot=7, started=0, flags=0, station=1):
    """That second's samples, from a station that started at `started`."""
    for index, value in enumerate(ground(second).tolist()):
        _PACKER.values[index] = value
    body = bytearray(wire.MOST_BYTES)
    end = _PACKER.put_channel(body, _PACKER.put_ticks(body, 0, 60), 60)
    counter = ((second - started) * 60 + 59) % COUNTER_MODULUS
    return on_the_line(wire.DATA + 1, station, boot, counter, body[: (end + 7) // 8], flags)


class Host:
    def __init__(self, out, text=None, unattended=False, settle_s=120, listeners=None, receiver=None):
        self.out = out
        self.receiver = receiver or Receiver(
            parse_network(text or direct()), out, Schedule(settle_s, 0.5, unattended), listeners
        )
        self.entries = []
        self.boot(-10)

    def take(self, entry):
        self.entries.append(entry)
        self.receiver.take(entry)

    def boot(self, at, synchronised=True):
        self._zero = at - 20
        self.synchronised = synchronised
        network = self.receiver.network
        self.take(Settings(self.steady_ns(at), f"boot at {at}", list(network.lines), network.text))
        self.read_clock(at)

    def steady_ns(self, at):
        return round((at - self._zero) * SECOND)

    def read_clock(self, at, error_s=1e-5):
        self.take(ClockReading(self.steady_ns(at), START_NS + round(at * SECOND), self.synchronised, error_s))

    def hear(self, at, data, line="a"):
        self.take(Arrival(self.steady_ns(at), line, data))

    def burst(self, at, first, end):
        """Those seconds' frames in one read, stamped as a port's are."""
        data = b"".join(map(frame_of, range(first, end)))
        for end_ns, part in Stamper(1200, framed=True).feed(data, self.steady_ns(at)):
            self.take(Arrival(end_ns, "a", part))

    def listen(self, first, end, line="a", **station):
        """Live, on a link with a delay of 50 ms."""
        for second in range(first, end):
            if second % 10 == 0:
                self.read_clock(second + 0.9)
            data = frame_of(second, **station)
            self.hear(second + 59 / 60 + 0.05 + len(data) / 120, data, line)

    def wanted(self):
        return self.receiver.boots.wanted(self.receiver.network.stations["A"])[0]


def census(out, first, end):
    """Of those seconds' samples: (right and in their place, wrong with no flag, flagged as doubtful)."""
    truth = np.concatenate([ground(second) for second in range(first, end)])
    right = wrong = doubtful = 0
    for record in records(out):
        at = round((int(record.times[0]) - START_NS) * 60 / SECOND) - first * 60
        low, high = max(at, 0), min(at + len(record), len(truth))
        if low < high:
            same = np.array_equal(record.samples[low - at : high - at], truth[low:high])
            flagged = bool(record.flags[0] & Flag.DOUBTFUL_TIME)
            right += (high - low) * same
            wrong += (high - low) * (not same and not flagged)
            doubtful += (high - low) * flagged
    return right, wrong, doubtful
