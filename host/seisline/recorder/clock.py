"""Reading the host's clocks, and what its time service has told the kernel of their state (adjtimex(2)).

The kernel's "unsynchronised" flag is no guide: chrony leaves it set without `rtcsync` (its sys_timex.c), and so does
systemd-timesyncd if the hardware clock keeps local time (timesyncd-manager.c). Both set the bound on the error at every
poll, and the kernel then raises it until it reaches 16 s (kernel/time/ntp.c). So a lower bound means synchronised.
"""

import ctypes
import sys
import time
import uuid
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from seisline.utc import SECOND

STEP_NS = 1_000_000
FREE_RUNNING = 20e-6  # the error of the host's crystal when nothing steers it
KERNEL_BOUND_RATE = 500e-6  # at which the kernel's bound on the error grows, whatever the clock really does
UNSTATED_ERROR_S = 0.010  # taken for a time service that states none: that of a server across the internet
LONGEST_POLL_S = 2048.0  # systemd-timesyncd's, by default
_STA_PLL = 0x0001
_STA_NANO = 0x2000
_MOST_ERROR_S = 16.0
_LEAST_ERROR_S = 10e-6
_LEAST_SLEW_S = 0.0015


class ClockReading(NamedTuple):
    steady_ns: int
    utc_ns: int
    synchronised: bool
    error_s: float

    def is_worth_recording(self, last: "ClockReading | None") -> bool:
        """Whether it is worth recording after that one."""
        return (
            last is None
            or self.steady_ns - last.steady_ns >= 10 * SECOND
            or self.synchronised != last.synchronised
            or abs(self.utc_ns - self.steady_ns - last.utc_ns + last.steady_ns) > STEP_NS
        )


def unsteered_error(since_poll_s: float) -> float:
    """What a clock has lost since its time service fell silent."""
    return FREE_RUNNING * max(since_poll_s - LONGEST_POLL_S, 0.0)


class KernelState(NamedTuple):
    bound_s: float = _MOST_ERROR_S
    estimate_s: float = _MOST_ERROR_S
    steers: bool = False  # the kernel steers the clock itself, as systemd-timesyncd and ntpd ask it to; chrony does not
    offset_s: float = 0.0  # what it has still to steer out


class _Timex(ctypes.Structure):
    """The start of `struct timex`, and room for the rest."""

    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror", ctypes.c_long),
        ("esterror", ctypes.c_long),
        ("status", ctypes.c_int),
        ("rest", ctypes.c_char * 256),
    )


if sys.platform == "linux":
    _libc = ctypes.CDLL(None)

    def steady_ns() -> int:
        """Steered like the wall clock, but never stepped, and running through a suspend."""
        return time.clock_gettime_ns(time.CLOCK_BOOTTIME)

    def _unsteered_ns() -> int:
        return time.clock_gettime_ns(time.CLOCK_MONOTONIC_RAW)

    def _kernel_state() -> KernelState:
        state = _Timex()
        if _libc.adjtimex(ctypes.byref(state)) < 0:
            return KernelState()
        offset_s = state.offset / (1e9 if state.status & _STA_NANO else 1e6)
        return KernelState(state.maxerror / 1e6, state.esterror / 1e6, bool(state.status & _STA_PLL), offset_s)

else:
    steady_ns = _unsteered_ns = time.monotonic_ns

    def _kernel_state() -> KernelState:
        return KernelState()


class KernelClock:
    """A clock that is being slewed was wrong by that much, whatever the kernel estimates. That counts as its error."""

    def __init__(self, kernel_state: Callable[[], KernelState] = _kernel_state) -> None:
        self._kernel_state = kernel_state
        self._bound_s = self._bound_at_poll_s = 0.0
        self._offsets: deque[float] = deque([0.0], maxlen=2)  # found by the last polls
        self._steering: deque[tuple[int, int]] = deque(maxlen=40)  # every ten seconds: steady time, and its lead

    def read(self) -> ClockReading:
        # The tightest of a few tries, so that a thread switch does not look like a step.
        tries = [(steady_ns(), time.time_ns(), _unsteered_ns(), steady_ns()) for _ in range(3)]
        before, utc, unsteered, after = min(tries, key=lambda each: each[3] - each[0])
        now = (before + after) // 2
        state = self._kernel_state()
        if state.bound_s >= _MOST_ERROR_S:
            return ClockReading(now, utc, False, _MOST_ERROR_S)
        return ClockReading(now, utc, True, max(self._error_s(state), self.slew_s(now, now - unsteered)))

    def _error_s(self, state: KernelState) -> float:
        if state.bound_s < self._bound_s:
            self._bound_at_poll_s = state.bound_s
            self._offsets.append(abs(state.offset_s))
        self._bound_s = state.bound_s
        error_s = max(state.estimate_s, abs(state.offset_s), _LEAST_ERROR_S)
        if state.steers and not state.estimate_s:  # systemd-timesyncd: the clock strays by what its polls find
            error_s = max(error_s, UNSTATED_ERROR_S, *self._offsets)
        return error_s + unsteered_error((state.bound_s - self._bound_at_poll_s) / KERNEL_BOUND_RATE)

    def slew_s(self, now_ns: int, lead_ns: int) -> float:
        """How far the steady clock has left the rate that it had against the bare crystal."""
        history = self._steering
        if not history or now_ns - history[-1][0] >= 10 * SECOND:
            history.append((now_ns, lead_ns))
        if len(history) < 6:
            return 0.0
        (first_ns, first_lead), (middle_ns, middle_lead) = history[0], history[len(history) // 2]
        expected = middle_lead + (middle_lead - first_lead) * (now_ns - middle_ns) / (middle_ns - first_ns)
        slew_s = abs(lead_ns - expected) / SECOND
        return slew_s if slew_s > _LEAST_SLEW_S else 0.0


def host_boot() -> str:
    """Names this boot of the host, with which the steady clock starts again."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return str(uuid.uuid4())
