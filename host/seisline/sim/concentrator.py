"""A concentrator's firmware on a simulated board."""

import math
from random import Random
from typing import Any

from seisline.settings.model import Concentrator
from seisline.sim.agenda import Agenda
from seisline.sim.crystal import Crystal
from seisline.sim.link import Send
from seisline.sim.scenario import Scenario
from seisline.sim.station import BOOT_S, PASS_S
from seisline_fw.concentrator.concentrator import GUARD_US, TRUNK
from seisline_fw.node import make_concentrator
from seisline_fw.wire import messages
from seisline_fw.wire.frame import BOOT_MODULUS
from seisline_fw.wire.reports import Start
from seisline_fw.wire.wrap import us_diff

_IDLE_S = 0.2


class SimulatedConcentrator:
    """Its main loop runs when bytes come, when a line falls free, and five times a second."""

    def __init__(self, node: Concentrator, config: dict[str, Any], scenario: Scenario, agenda: Agenda) -> None:
        self.random = Random(f"{scenario.seed} {node.name}")
        self.crystal = Crystal(scenario, self.random, of_station=False)
        self.sends: dict[int, Send] = {}  # by port
        self._idle_s = PASS_S if any(each.get("half_duplex") for each in (config, *config["inputs"])) else _IDLE_S
        self._config = config
        self._scenario = scenario
        self._agenda = agenda
        self._boot = self.random.randrange(BOOT_MODULUS)
        self._wake_s = math.inf
        self._up_from_s = 0.0
        self._start(0.0, "power")
        for reboot in scenario.reboots:
            if reboot.node == node.name:
                agenda.add(reboot.at_s, self._reboot)

    def _start(self, seconds: float, cause: str) -> None:
        self._boot += 1
        self._up_from_s = seconds
        counter = self._scenario.first_counter if cause == "power" else 0
        start = Start(self._boot, 0, messages.RESET_CAUSES.index(cause), self.crystal.ticks_us(seconds), counter)
        self.firmware = make_concentrator(self._config, start)
        self.firmware.health.set(messages.BATTERY_MV, 12_600)
        self._wake_s = seconds
        self._agenda.add(seconds, self._wake)

    def _reboot(self, now: float) -> None:
        self._start(now + BOOT_S, "watchdog")

    def receive(self, now: float, port: int, data: bytes) -> None:
        if now >= self._up_from_s:
            now_us = self.crystal.ticks_us(now)
            self.firmware.receive(port, data, len(data), now_us)
            self._serve(now, now_us)

    def _wake(self, now: float) -> None:
        if now == self._wake_s:
            self._wake_s = math.inf
            self.firmware.health.set(messages.TEMPERATURE_CENTI_C, round(100 * self.crystal.celsius(now)))
            self._serve(now, self.crystal.ticks_us(now))

    def _serve(self, now: float, now_us: int) -> None:
        firmware = self.firmware
        firmware.poll(now_us)
        wait_us = self._idle_s * 1e6
        for port, sender in firmware.senders:
            if count := sender.send(now_us):
                self.sends[port](now, bytes(sender.out[:count]))
            busy_us = -sender.idle_us(now_us)
            if sender.loaded:
                wait_us = min(wait_us, us_diff(sender.held_until_us, now_us) + 100)
            elif busy_us > 0 and (port != TRUNK or not firmware.is_drained()):
                wait_us = min(wait_us, busy_us + 1)
            elif busy_us > -GUARD_US:
                wait_us = min(wait_us, busy_us + GUARD_US + 100)
        if (wake_s := now + wait_us / 1e6) < self._wake_s:
            self._wake_s = wake_s
            self._agenda.add(wake_s, self._wake)
