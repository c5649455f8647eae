"""The state-of-health channels for the ring. They are read from the archive, so the two hold the same samples."""

import os
from contextlib import suppress
from pathlib import Path

from seisline.data.miniseed import Record, pack
from seisline.data.sds import read_archive, sds_name
from seisline.data.series import ChannelId
from seisline.settings.channels import HEALTH_LOCATION
from seisline.settings.health_channels import described_health, station_codes
from seisline.settings.model import Network
from seisline.utc import DAY, SECOND

_LOOK_EVERY_NS = 60 * SECOND
_UNSENT_NS = 12 * 60 * SECOND  # at a stop, this much of a channel may not have been archived yet
# A look at thousands of channels is spread over several calls, since the live records wait meanwhile.
_LEAST_AT_ONCE, _MOST_CALLS = 200, 40


class HealthRecords:
    def __init__(self, archive: Path, network: Network, recent: list[Record]) -> None:
        """`recent` are the ring's newest records."""
        self._archive = archive
        self._sent_until = {record.id: record.end_ns for record in recent if record.id.location == HEALTH_LOCATION}
        self._stopped_ns = recent[-1].end_ns if recent else None
        self._changed: dict[ChannelId, tuple[int, ...]] = {}
        self._looked_ns: int | None = None
        self.set_network(network)

    def set_network(self, network: Network) -> None:
        codes = station_codes(network)
        self._to_look_at: list[ChannelId] = []
        self._channels = {
            ChannelId(network.code, codes[name], HEALTH_LOCATION, channel.code)
            for name in network.nodes
            for channel, _ in described_health(network, name)
        }

    def new_records(self, now_ns: int) -> list[Record]:
        self._stopped_ns = self._stopped_ns or now_ns
        if not self._to_look_at and (self._looked_ns is None or abs(now_ns - self._looked_ns) >= _LOOK_EVERY_NS):
            self._looked_ns, self._to_look_at = now_ns, sorted(self._channels)
        count = max(_LEAST_AT_ONCE, len(self._channels) // _MOST_CALLS)
        channels, self._to_look_at = self._to_look_at[:count], self._to_look_at[count:]
        records: list[Record] = []
        for channel in channels:
            start_ns = max(self._sent_until.get(channel, self._stopped_ns - _UNSENT_NS) + SECOND, now_ns - DAY)
            changed = tuple(self._changed_ns(channel, time_ns) for time_ns in (now_ns - DAY, now_ns))
            if any(changed) and changed != self._changed.get(channel):
                with suppress(OSError):  # the next look tries again
                    for series in read_archive(self._archive, channel, start_ns, now_ns + _UNSENT_NS):
                        records += pack(series)
                        self._sent_until[channel] = int(series.times[-1])
                    self._changed[channel] = changed
        return records

    def _changed_ns(self, channel: ChannelId, time_ns: int) -> int:
        with suppress(OSError):
            return os.stat(f"{self._archive}/{sds_name(channel, time_ns)}").st_mtime_ns
        return 0
