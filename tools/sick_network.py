"""The example `eastern` with many faults, simulated behind its page: for the browser tests and the pictures."""

import threading
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from tools.browser import free_port

from seisline.app.demo import SOURCES
from seisline.app.outlets import Outlets
from seisline.app.simulation import Simulation
from seisline.data.miniseed import pack_file
from seisline.data.sites import Setup
from seisline.files import write_whole
from seisline.settings.examples import example_text
from seisline.settings.load import parse_network
from seisline.settings.model import Station
from seisline.sim.placed import Source, placed_records
from seisline.sim.scenario import Condition, Outage, Scenario
from seisline.utc import SECOND, parse_time
from seisline_fw.wire.messages import ALARM_WATER

PULSE_NS = parse_time("2024-03-05T06:00:00")  # the daily calibration
_SETTINGS = "[health]\nsignal_minutes = 2\n[tremor]\nbands = [[0.5, 2], [2, 8]]\n[receiver]\nsettle_s = 100\n"
_LIVE_S = 900


def _condition(station: Station, seconds: float) -> Condition:
    sound = station.instrument.at("SHZ", PULSE_NS)
    return {
        "GAC": Condition(dead=True),
        "MNT": Condition(replace(sound, polarity=-sound.polarity)),
        "OTT": Condition(battery_v=10.4 + 2 * 0.5 ** (seconds / 20)),
        "TRQ": Condition(alarm_word=ALARM_WATER),
    }.get(station.name, Condition())


class _StoppedError(Exception):
    pass


class SickNetwork:
    """GAC is dead, MNT is reversed, OTT has 10.4 V, TRQ is flooded, and SBQ and the trunk of NB are cut half-way.

    WEO was cut for 50 s. Times are seconds from the start.
    """

    def __init__(
        self, folder: Path, head_start_s: int, quakes_s: Sequence[int], pulse_s: int, without: Collection[str] = ()
    ) -> None:
        """`without` names tables of the example that are left out, such as `stations.KAQ`."""
        tables = example_text("eastern").split("\n[")
        network = parse_network(
            "\n[".join(each for each in tables if each.partition("]")[0] not in without) + _SETTINGS
        )
        start_ns, length_s = PULSE_NS - pulse_s * SECOND, head_start_s + _LIVE_S
        sources = [
            Source(replace(origin, time_ns=start_ns + at_s * SECOND), counts)
            for (origin, _), at_s, counts in zip(SOURCES, quakes_s, (5000, 1500), strict=False)
        ]
        records = placed_records(Setup.of_network(network), sources, start_ns, length_s)
        write_whole(folder / "input.mseed", pack_file(records), durable=False)
        cuts = [Outage("SBQ", head_start_s / 2, length_s), Outage("NB", head_start_s * 0.6, length_s)]
        scenario = Scenario(
            [folder / "input.mseed"], outages=[*cuts, Outage("WEO", pulse_s + 10, 50)], condition=_condition
        )
        self.out = folder / "out"
        self.network, self.start_ns = network, start_ns
        self.running = threading.Event()  # clear it, and the receiver hangs
        self._simulation = Simulation(network, self.out, scenario)
        self._head_start_s = head_start_s
        self._ready, self._stop = threading.Event(), threading.Event()

    @contextmanager
    def served(self) -> Iterator["SickNetwork"]:
        """The head start passes at full speed, and the rest in real time."""
        address = "127.0.0.1", free_port()
        self.url = f"http://127.0.0.1:{address[1]}/"
        self.running.set()
        with ThreadPoolExecutor() as pool:
            run = pool.submit(self._simulation.run, self._wait_for_real_time, Outlets(web=address, edit=True))
            run.add_done_callback(lambda _: self._ready.set())
            try:
                self._ready.wait()
                if not run.done():
                    yield self
            finally:
                self._stop.set()
                self.running.set()
                with suppress(_StoppedError):
                    run.result()

    def _wait_for_real_time(self, done_s: float, _: float) -> None:
        if done_s % 10 == 0:
            self._simulation.pipeline.receiver.consumers.catch_up()
            self._simulation.pipeline.write_clocks()  # as `run` does now and then
        if done_s >= self._head_start_s:
            self._ready.set()
            self._stop.wait(1)
            self.running.wait()
        if self._stop.is_set():
            raise _StoppedError
