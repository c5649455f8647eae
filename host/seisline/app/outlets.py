"""SeedLink, DataLink and the web page: the servers that read a folder, and the receiver's consumers that feed them."""

import logging
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from seisline.app.supervisor import Job
from seisline.data.folder import OutFolder
from seisline.data.geojson import Backdrop, read_geojson
from seisline.errors import InputError
from seisline.live import LiveFolder
from seisline.serve.address import Address, format_address, listen
from seisline.serve.folder_view import FolderView
from seisline.serve.page_feed import PageFeed
from seisline.serve.ring import Ring, RingReader
from seisline.serve.ring_feed import RingFeed
from seisline.settings.model import Network
from seisline.stream import Listener

if TYPE_CHECKING:
    from seisline.serve.web.event_routes import ReviewOptions

log = logging.getLogger("seisline")

_LOOK_S = 0.1


class Outlets(NamedTuple):
    seedlink: Address | None = None
    web: Address | None = None
    datalink: Address | None = None
    edit: bool = False  # events, on the page
    map_file: Path | None = None


class Sockets(NamedTuple):
    seedlink: socket.socket | None
    web: socket.socket | None


def review_options(out: Path, edit: bool, map_file: Path | None) -> "ReviewOptions":
    from seisline.serve.web.editing import token_in
    from seisline.serve.web.event_routes import ReviewOptions

    token = token_in(OutFolder(out).review_token) if edit else None
    return ReviewOptions(token, read_geojson(map_file) if map_file else Backdrop())


def feeds(network: Network, out: Path, *, ring: bool, page: bool) -> dict[str, Listener]:
    folder, listeners = OutFolder(out), dict[str, Listener]()
    if ring:
        listeners["seedlink"] = RingFeed(Ring(folder.ring, network.receiver.ring_mb << 20), network, folder.archive)
    if page:
        listeners["page"] = PageFeed(network, LiveFolder(out))
    return listeners


@contextmanager
def prepare_servers(outlets: Outlets, network: Network, out: Path) -> Iterator[Sockets]:
    """Whatever can be refused is refused here. The ports then stay the same, however often the servers start."""
    with ExitStack() as stack:
        if outlets.seedlink or outlets.datalink:
            Ring(OutFolder(out).ring, network.receiver.ring_mb << 20).close()
        if outlets.edit or outlets.map_file:
            review_options(out, outlets.edit, outlets.map_file)
        wanted = (outlets.seedlink, "SeedLink"), (outlets.web, "the web page")
        yield Sockets(*(address and stack.enter_context(listen(address, name)) for address, name in wanted))


@contextmanager
def _servers(out: Path, sockets: Sockets, outlets: Outlets | Job) -> Iterator[Callable[[], None]]:
    """Gives what brings them up to date with the folder."""
    view, live = FolderView(out), LiveFolder(out)
    ring = server = sender = None
    with ExitStack() as stack:
        if sockets.seedlink or outlets.datalink:
            ring = RingReader(OutFolder(out).ring)
        if ring and sockets.seedlink:
            from seisline.serve.seedlink import SeedLinkServer

            server = stack.enter_context(closing(SeedLinkServer(ring, view.known_network(), sockets.seedlink)))
            server.start()
            log.info("SeedLink is on %s", format_address(sockets.seedlink.getsockname()[:2]))
        if ring and outlets.datalink:
            from seisline.serve.datalink import DataLinkSender

            sender = stack.enter_context(closing(DataLinkSender(ring, outlets.datalink, out)))
            sender.patterns = view.known_network().receiver.datalink_streams
            sender.start()
        if sockets.web:
            from seisline.serve.web import WebServer

            review = review_options(out, outlets.edit, outlets.map_file)
            stack.enter_context(closing(WebServer(view, sockets.web, review))).start()
            log.info("the page is at http://%s", format_address(sockets.web.getsockname()[:2]))
            if outlets.edit:
                log.info("events can be edited on the page, with the token in %s", OutFolder(out).review_token)

        def look() -> None:
            with suppress(OSError, InputError):  # such as no free file descriptor: the next look tries again
                if ring:
                    ring.refresh()
                if server:
                    server.follow(view.known_network(), view.status)
                if sender:
                    sender.patterns = view.known_network().receiver.datalink_streams
                if sender and sender.faults() != live.get(live.server_faults, []):
                    live.put(live.server_faults, sender.faults())
            live.beat("servers")

        try:
            yield look
        finally:
            look()


def _keep_looking(look: Callable[[], None], stop: threading.Event) -> None:
    while not stop.wait(_LOOK_S):
        look()


def serve(out: Path, stop: threading.Event) -> None:
    """The servers of `run`."""
    live = LiveFolder(out)
    job: Job = live.get(live.job)
    sockets = Sockets(*(None if each is None else socket.socket(fileno=each) for each in (job.seedlink, job.web)))
    while live.quiet_s("receiver") is None:  # it first writes the copy of the network file
        live.beat("servers")
        if stop.wait(_LOOK_S):
            return
    with _servers(out, sockets, job) as look:
        _keep_looking(look, stop)


@contextmanager
def serving(outlets: Outlets, network: Network, out: Path) -> Iterator[None]:
    """The same servers within this process, for the simulator and the bench."""
    stop = threading.Event()
    with prepare_servers(outlets, network, out) as sockets, _servers(out, sockets, outlets) as look:
        thread = threading.Thread(target=_keep_looking, args=(look, stop), name="servers", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
