"""The pictures that a run leaves: its records, and its clocks."""

from pathlib import Path

from seisline.data.folder import OutFolder
from seisline.data.sds import read_archive
from seisline.data.series import ChannelId, gather
from seisline.files import write_whole
from seisline.plots.levels import clock_history
from seisline.plots.records import draw_rows
from seisline.plots.style import save
from seisline.settings.model import Network
from seisline.store.state import read_note


def draw_records(network: Network, out: Path, start_ns: int, end_ns: int, path: Path) -> None:
    """Each station's first channel, as the archive holds it."""
    channels = [
        ChannelId(network.code, name, each.channels[0].location, each.channels[0].code)
        for name, each in network.stations.items()
    ]
    rows = [row for each in channels for row in gather(read_archive(OutFolder(out).archive, each, start_ns, end_ns))]
    write_whole(path, draw_rows(rows, start_ns, "The archive, on a square-root scale", (), 0.5), durable=False)


def draw_clocks(out: Path, path: Path) -> None:
    save(clock_history(read_note(out, "clocks", {}).get("stations", {})), path, "png", 100)
