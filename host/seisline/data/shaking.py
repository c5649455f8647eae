"""Peak ground motion."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from pydantic import computed_field

from seisline.data.series import ChannelId
from seisline.data.stored import Stored, digits
from seisline.intensity import intensity_of

_FELT = 2.0
_Peak = Annotated[float, digits(4)]


@dataclass(frozen=True, slots=True)
class Peaks(Stored):
    """Of one channel. If it has clipped, they are lower bounds."""

    channel: str
    clipped: bool
    pga_m_s2: _Peak
    pgv_m_s: _Peak
    sa03_m_s2: _Peak | None = None  # 5 %-damped pseudo-spectral acceleration at 0.3 s
    sa10_m_s2: _Peak | None = None
    sa30_m_s2: _Peak | None = None
    amplitude_nm: _Peak | None = None  # on a Wood-Anderson seismograph of gain 1

    @computed_field  # type: ignore[prop-decorator]
    @property
    def intensity(self) -> float:
        return round(intensity_of(self.pga_m_s2, self.pgv_m_s), 1)

    @property
    def station(self) -> str:
        return [*self.channel.split("."), ""][1]

    @property
    def may_be_felt(self) -> bool:
        return self.clipped or self.intensity >= _FELT

    def __str__(self) -> str:
        figures = f"PGA {self.pga_m_s2:.2g} m/s2, PGV {100 * self.pgv_m_s:.2g} cm/s, intensity {self.intensity:.1f}"
        return f"{self.station}: {'clipped, so at least ' * self.clipped}{figures}"

    @property
    def values(self) -> list[float]:
        return [self.pga_m_s2, self.pgv_m_s, self.sa03_m_s2 or 0, self.sa10_m_s2 or 0, self.sa30_m_s2 or 0]


class Extremes(NamedTuple):
    """Of one second's counts, which a station has sent ahead of them."""

    id: ChannelId
    rate: float
    time_ns: int
    lowest: int
    highest: int
    largest_step: int  # from one sample to the next
    mean_step: int
    is_clipped: bool
    is_calibration: bool


def by_station(channels: Iterable[Peaks]) -> list[Peaks]:
    """Each station's largest, the most shaken first. A sensor that has not clipped stands in for one that has."""
    sensors: dict[str, dict[str, list[Peaks]]] = defaultdict(lambda: defaultdict(list))
    for each in channels:
        sensors[each.station][each.channel[:-1]].append(each)
    stations = []
    for own in sensors.values():
        rows = [each for sensor in own.values() for each in sensor]
        bound = max((each.pgv_m_s for each in rows if each.clipped), default=0.0)
        sound = [each for sensor in own.values() if not any(one.clipped for one in sensor) for each in sensor]
        rows = sound if any(each.pgv_m_s > bound / 3 for each in sound) else rows  # or it is dead
        pga, pgv, *spectra = (max(column) for column in zip(*(each.values for each in rows), strict=True))
        channel = max(rows, key=lambda each: each.pga_m_s2).channel
        stations.append(
            Peaks(channel, any(each.clipped for each in rows), pga, pgv, *(each or None for each in spectra))
        )
    return sorted(stations, key=lambda each: (-each.intensity, -each.pga_m_s2))
