"""What a SiK radio can do. The facts are from its firmware, ArduPilot/SiK, in Firmware/radio."""

from typing import NamedTuple

BAUDS = (1200, 2400, 4800, 9600, 19_200, 38_400, 57_600, 115_200, 230_400)  # serial.c
AIR_KBPS = (4, 8, 16, 19, 24, 32, 48, 64, 96, 128, 192, 250)  # radio_443x.c, but for 2: its window fits no packet
USUAL_BAUD = 38_400  # the fastest that a concentrator's input takes. A slow port makes a frame wait for several windows
MOST_WINDOW_MS = 131
PACKET_BYTES = 250
SEND_BUFFER_BYTES, RECEIVE_BUFFER_BYTES = 1024, 645  # serial.c: the smaller of its two chips'
_TICK_S = 16e-6


class AirTimes(NamedTuple):
    byte_s: float
    packet_s: float  # beyond its bytes
    window_s: float  # each radio of a pair has one in turn
    silence_s: float  # after each window

    @property
    def turn_s(self) -> float:
        return self.window_s + self.silence_s


def air_times(air_kbps: int) -> AirTimes:
    """As `tdm_init` in tdm.c works them out, with no error correction and the usual preamble."""
    byte = (8 + 8000 // air_kbps) // 16 + 1
    latency = 13 * byte + 13
    window = min(3 * (latency + PACKET_BYTES * byte), MOST_WINDOW_MS * 62)
    return AirTimes(*(ticks * _TICK_S for ticks in (byte, latency + 5 * byte, window, 2 * latency)))


def throughput(air_kbps: int, duty_percent: int) -> float:
    """Bytes a second that the simulator's model of it carries with no loss. Small packets waste much of the time."""
    return min(0.4 * duty_percent / 100, 0.3) / air_times(air_kbps).byte_s
