"""The `[receiver]` table."""

from dataclasses import dataclass

from seisline.settings.table import Table

USUAL_REQUEST_MB = 1000.0


@dataclass(frozen=True)
class ReceiverSettings:
    settle_s: float  # how long samples wait for later arrivals and repairs before they are archived
    record_wait_s: float  # the longest that a part-filled live record waits
    ring_mb: int
    max_clients: int
    request_mb: float  # the largest reply of the FDSN dataselect service
    capture_days: float
    capture_gb: float | None
    archive_days: float | None
    archive_gb: float | None
    keys: str | None


def read_receiver_settings(table: Table) -> ReceiverSettings:
    settings = ReceiverSettings(
        settle_s=table.number("settle_s", 120.0, 2, 900),
        record_wait_s=table.number("record_wait_s", 10.0, 1, 3600),
        ring_mb=table.integer("ring_mb", 256, 1, 100_000),
        max_clients=table.integer("max_clients", 200, 1, 1000),
        request_mb=table.number("request_mb", USUAL_REQUEST_MB, 0.001, 1e6),
        capture_days=table.number("capture_days", 90.0, 1, 36_500),
        capture_gb=table.number("capture_gb", None, 0.001, 1e6),
        archive_days=table.number("archive_days", None, 1, 36_500),
        archive_gb=table.number("archive_gb", None, 0.001, 1e6),
        keys=table.text("keys", None),
    )
    table.finish()
    return settings
