"""One record, and the names of its channel."""

import struct
import sys
from dataclasses import dataclass
from functools import lru_cache

from pymseed import (
    nslc2sourceid,
    sourceid2nslc,
)

from seisline.data.series import (
    ChannelId,
)
from seisline.utc import DAY, to_datetime

Content = bytes | memoryview
RECORD_BYTES = 512
_START = struct.Struct(">4sBBBxH")  # the year and its day, hour, minute, second, and 100 us
_TIMING = struct.Struct(">Bb")  # quality, and microseconds
_LONGEST_CODES = (2, 5, 2, 3)  # that miniSEED 2 can hold


@dataclass(frozen=True, slots=True)
class Record:
    """One record, still packed."""

    id: ChannelId
    start_ns: int
    end_ns: int  # the time of its last sample
    data: bytes
    origin: tuple[int, int, int] = (0, 0, 0)  # from a station: boot, first counter, end counter
    flags: int = 0  # as in a series
    rate: float = 0.0  # 0 if it holds text, or nothing

    @property
    def is_ours(self) -> bool:
        """Whether it has the version and length that we write."""
        return len(self.data) == RECORD_BYTES and not self.data.startswith(b"MS")


@lru_cache(maxsize=4096)
def source_id(channel: ChannelId) -> str:
    return nslc2sourceid(*channel)


def fits_version_2(channel: ChannelId) -> bool:
    return len(channel.channel) == 3 and all(
        len(code) <= most for code, most in zip(channel, _LONGEST_CODES, strict=True)
    )


def renamed(data: bytes, channel: ChannelId) -> bytes:
    """A miniSEED 2 record with another location code, which is at bytes 13 and 14 (libmseed's `mseedformat.h`)."""
    return data[:13] + channel.location.ljust(2).encode() + data[15:]


def retimed(data: bytes, start_ns: int, quality: int) -> bytes:
    """A miniSEED 2 record of ours with another start, since 1970, and another timing quality.

    By libmseed's `mseedformat.h`, the start is bytes 20 to 29, and blockette 1001 has the quality and the microseconds
    at its bytes 4 and 5. Ours begins at byte 56.
    """
    ticks, microseconds = divmod((start_ns + 50_500) // 1000, 100)
    seconds, ticks = divmod(ticks, 10_000)
    day, seconds = divmod(seconds, 86_400)
    start = _START.pack(_date(day), seconds // 3600, seconds // 60 % 60, seconds % 60, ticks)
    return b"".join((data[:20], start, data[30:60], _TIMING.pack(quality, microseconds - 50), data[62:]))


@lru_cache
def _date(day: int) -> bytes:
    date = to_datetime(day * DAY).timetuple()
    return struct.pack(">HH", date.tm_year, date.tm_yday)


@lru_cache(maxsize=4096)
def channel_of(source: str) -> ChannelId:
    try:
        return ChannelId(*map(sys.intern, sourceid2nslc(source)))
    except ValueError:  # miniSEED 3 allows any name
        return ChannelId("", source, "", "")
