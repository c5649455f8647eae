"""An outstation on a desk: values in, frames out."""

from math import floor

from networks import direct
from seisline.frames import FrameLine
from seisline.settings.board_config import board_config
from seisline.settings.load import parse_network
from seisline_fw.node import make_outstation
from seisline_fw.outstation.gain import FrontEnd
from seisline_fw.wire.reports import Start
from seisline_fw.wire.wrap import TICKS_MASK

KEY = bytes(range(32))


class Converter(FrontEnd):
    def __init__(self, shift):
        self.shift = shift
        self.value = 0
        self.steps = []
        self.level = 0

    def convert(self, channel, step):
        self.steps.append(step)
        return floor(self.value / 2 ** (self.shift * step) + 0.5)

    def drive(self, level):
        self.level = level


class Rig:
    def __init__(self, boot=7, nonce=99, counter=0, card_folder=None, prepare=None, **keys):
        network = parse_network(direct(**keys))
        node = network.stations["A"]
        self.converter = Converter(node.layout.code.shift)
        start = Start(boot, nonce, 1, 0, counter)
        config = board_config(network, node, KEY)
        self.start = start
        if prepare:
            prepare(config, start)
        self.station = make_outstation(config, self.converter, start, card_folder)
        self.layout = node.layout
        self.seconds = 0.0
        self.sent = bytearray()
        self.frames = []
        self.levels = []
        self._line = FrameLine(node.link.baud)

    @property
    def now_us(self):
        return round(self.seconds * 1e6) & TICKS_MASK

    def feed(self, values):
        for value in values:
            self.converter.value = int(value)
            for _ in range(self.layout.phases):
                self.station.sampler.interrupt(self.now_us)
            self.levels.append(self.converter.level)
            self.station.poll(self.now_us)
            if data := bytes(self.station.out[: self.station.transmit(self.now_us)]):
                self.sent += data
                self.frames += self._line.feed(data, self.seconds)
            self.seconds += 1 / self.layout.rate

    def wait(self, seconds):
        self.feed([0] * round(seconds * self.layout.rate))

    def hear(self, data):
        self.station.receive(data, len(data), self.now_us)

    def of_kind(self, kind):
        return [frame for frame in self.frames if frame.kind == kind]
