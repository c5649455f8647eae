"""The consumer that knows how hard each station has shaken in the last minutes."""

from seisline.analysis.live_peaks import LivePeaks, Shaken
from seisline.data.series import Block
from seisline.data.shaking import Extremes, Peaks, by_station
from seisline.data.sites import Setup
from seisline.settings.model import Network
from seisline.stream import Listener
from seisline.utc import SECOND

_FELT = 0.01, 0.0005  # PGA and PGV at an intensity of nearly 2
_EPISODE_NS = 120 * SECOND
_SHOWN_NS = 600 * SECOND


class ShakingWatch(Listener):
    def __init__(self, network: Network) -> None:
        self.latest: tuple[int, list[Peaks]] = (0, [])  # its start, and the stations; other threads read it
        self._episodes: list[list[Shaken]] = []
        self.set_network(network)

    def set_network(self, network: Network) -> None:
        pga = min([_FELT[0], *(each.pga_m_s2 for each in network.alerts if each.pga_m_s2)])
        pgv = min([_FELT[1], *(each.pgv_m_s for each in network.alerts if each.pgv_m_s)])
        self._peaks = LivePeaks(Setup.of_network(network).responses, pga, pgv)

    def on_taken_block(self, block: Block) -> None:
        if shaken := self._peaks.feed(block):
            self._take(shaken)

    def on_extremes(self, extremes: Extremes) -> None:
        if shaken := self._peaks.feed_extremes(extremes):
            self._take(shaken)

    def advance(self, time_ns: int) -> None:
        if self.latest[1] and time_ns > self._episodes[-1][-1].time_ns + _SHOWN_NS:
            self.latest = (0, [])

    def on_shaking(self, time_ns: int, stations: list[Peaks]) -> None:
        """With the peaks of the two minutes around that time."""

    def _take(self, shaken: Shaken) -> None:
        """Backfill and a link's queue bring the same minutes again later, so a few earlier ones are kept."""
        episode = next((each for each in self._episodes if abs(each[-1].time_ns - shaken.time_ns) < _EPISODE_NS), None)
        if episode is None:
            self._episodes = sorted([*self._episodes[-9:], episode := [shaken]], key=lambda each: each[-1].time_ns)
        # Only what can still be a channel's greatest.
        episode[:] = sorted(
            (each for each in (*episode, shaken) if each is shaken or not _is_outdone(each, shaken)),
            key=lambda each: each.time_ns,
        )
        stations = by_station(each.peaks for each in episode)
        if episode is self._episodes[-1]:
            self.latest = episode[0].time_ns, stations
        self.on_shaking(shaken.time_ns, stations)


def _is_outdone(old: Shaken, new: Shaken) -> bool:
    is_less = old.peaks.pga_m_s2 <= new.peaks.pga_m_s2 and old.peaks.pgv_m_s <= new.peaks.pgv_m_s
    is_same = old.peaks.channel == new.peaks.channel and old.peaks.clipped <= new.peaks.clipped
    return (is_same and is_less) or old.time_ns < new.time_ns - _EPISODE_NS
