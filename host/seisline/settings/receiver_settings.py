"""The `[receiver]` table."""

from dataclasses import dataclass
from typing import Annotated

from seisline.declared import Key, Names, between

USUAL_REQUEST_MB = 1000.0


@dataclass(frozen=True)
class ReceiverSettings:
    settle_s: Annotated[float, between(2, 900)] = 120.0  # samples wait so long for later arrivals and repairs
    record_wait_s: Annotated[float, between(1, 3600)] = 10.0  # the longest that a part-filled live record waits
    ring_mb: Annotated[int, between(1, 100_000)] = 256
    max_clients: Annotated[int, between(1, 1000)] = 200
    request_mb: Annotated[float, between(0.001, 1e6)] = USUAL_REQUEST_MB  # the largest reply of FDSN's dataselect
    capture_days: Annotated[float, between(1, 36_500)] = 90.0
    capture_gb: Annotated[float | None, between(0.001, 1e6)] = None
    archive_days: Annotated[float | None, between(1, 36_500)] = None
    archive_gb: Annotated[float | None, between(0.001, 1e6)] = None
    heartbeat_url_file: Annotated[str | None, Key()] = None
    datalink_streams: Names = ()  # patterns of NET.STA.LOC.CHA; none stands for all
    keys: Annotated[str | None, Key()] = None
