"""The samples of one calibration, with the current that drove the coil."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from seisline.data.series import ChannelId
from seisline.instrument.parts import Equipment
from seisline.settings.calibrations import SIGNALS, CoilSignal
from seisline_fw.outstation.calibration import coil_level
from seisline_fw.wire.messages import FULL_LEVEL

Signal = NDArray[np.float64]

LEAD_S = 60  # of background before the coil is driven, from which the noise is learnt
LEAST_LEAD_S = 8
SIGNAL_NAMES = {number: name for name, number in SIGNALS.items()}


@dataclass(frozen=True)
class CoilRecord:
    channel: ChannelId
    start_ns: int  # of the first driven sample
    rate: float
    samples: Signal
    lead: int  # how many samples come before the first driven one
    drive: Signal  # amperes, from that sample on
    equipment: Equipment  # what the channel is supposed to be
    kind: str  # "pulse", "sine", "sequence", or "input" for any other recorded current
    sine_hz: float = 0.0
    bit_ticks: int = 0
    stepped: bool = True  # each value of the drive lasts until the next; otherwise they are samples of a smooth current
    advance: float = 0.0  # how long after each change of the drive its sample is taken, in samples
    slack_s: float = 0.0  # how uncertain that is, if by more than half a sample
    reach: float = 5.0  # the natural frequency is sought within this factor of the equipment's
    step: float = 1.0  # of the converter; 0 for samples that were never rounded
    absolute: bool = True  # the current, mass and motor constant are known, so a gain gives a sensitivity
    flaw: str | None = None  # why it cannot be analysed

    @property
    def driven(self) -> Signal:
        """The samples from the first driven one on."""
        return self.samples[self.lead :]


@lru_cache(maxsize=8)
def coil_fractions(signal: CoilSignal, rate: int) -> Signal:
    """The firmware's own drive at each tick, as a fraction of the full current."""
    levels = (coil_level(signal.signal, signal.level, signal.shape, rate, tick) for tick in range(signal.ticks))
    return np.asarray(np.fromiter(levels, float, signal.ticks) / FULL_LEVEL)


def record_of(
    channel: ChannelId, start_ns: int, samples: Signal, lead: int, signal: CoilSignal, equipment: Equipment
) -> CoilRecord:
    """A record whose drive is one of the firmware's signals."""
    kind = SIGNAL_NAMES[signal.signal]
    drive = coil_fractions(signal, equipment.rate) * equipment.coil_current_ma / 1000
    sine_hz = signal.shape / 1000 if kind == "sine" else 0.0
    bit_ticks = signal.shape if kind == "sequence" else 0
    return CoilRecord(channel, start_ns, equipment.rate, samples, lead, drive, equipment, kind, sine_hz, bit_ticks)
