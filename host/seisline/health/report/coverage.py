"""The times for which the archive holds a channel's samples."""

from pathlib import Path

from seisline.data.folder import OutFolder
from seisline.data.miniseed import read_spans
from seisline.data.sds import DayFile, day_files, matching_day_files
from seisline.data.series import ChannelId
from seisline.health.spans import Spans, merged
from seisline.utc import DAY, SECOND


def read_coverage(out: Path, channel: ChannelId, rate: float, start_ns: int | None, end_ns: int | None) -> Spans:
    """Whole days, from the one that holds `start_ns`."""
    period_ns, folder = round(SECOND / rate), OutFolder(out)
    days: dict[tuple[ChannelId, int], DayFile] = {}
    for root in (folder.archive, folder.raw):  # where `raw/` has the day, it has the samples beside a gap too
        if start_ns is None or end_ns is None:
            found = day_files(root, channel.station)
        else:
            found = list(matching_day_files(root, [code.__eq__ for code in channel], start_ns, end_ns))
        days |= {(day.channel, day.day_ns): day for day in found}
    spans = [
        (first_ns, last_ns + period_ns)
        for own, day_ns, path in days.values()
        if own == channel
        and (start_ns is None or day_ns + DAY + SECOND > start_ns)
        and (end_ns is None or day_ns < end_ns)
        for first_ns, last_ns in read_spans(path.read_bytes())
    ]
    # A step in a record's time of under half a sample is not a missing sample.
    return merged(spans, period_ns // 2)
