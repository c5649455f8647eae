"""The sockets. One thread serves every client from the ring."""

import asyncio
import contextlib
import socket
import threading
import time
from collections.abc import Callable
from fnmatch import fnmatchcase

from seisline.data.status import Status
from seisline.serve.ring import RingReader
from seisline.serve.seedlink import info, version4
from seisline.serve.seedlink.catalogue import Catalogue, Stream
from seisline.serve.seedlink.commands import Action, Info, Negotiation, ProtocolError
from seisline.serve.seedlink.delays import Delays
from seisline.serve.seedlink.feed import Feed
from seisline.settings.health_channels import station_codes
from seisline.settings.model import Network

IDLE_S = 120.0  # for a command, before data flows
STALL_S = 300.0  # for a client to read
_POLL_S = 0.1
_LISTING_PAUSE_S = 0.1


class SeedLinkServer:
    def __init__(self, ring: RingReader, network: Network, listening: socket.socket) -> None:
        self._set_network(network)
        self._socket = listening
        self.port: int = self._socket.getsockname()[1]
        self._catalogue = Catalogue(ring)
        self._started_ns = time.time_ns()
        self._sessions: set[asyncio.Task[None]] = set()
        self._tick = asyncio.Event()
        self._listing = asyncio.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), name="seedlink", daemon=True)

    @property
    def clients(self) -> int:
        return len(self._sessions)

    def start(self) -> None:
        self._thread.start()

    def follow(self, network: Network, status: Callable[[], Status | None]) -> None:
        if network is not self._network:
            self._set_network(network)
        self._delays.status = status

    def _set_network(self, network: Network) -> None:
        self._network, self._delays = network, Delays(network)
        self._codes = {code for name, code in station_codes(network).items() if name in network.nodes}

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(10)
        self._socket.close()

    async def _serve(self) -> None:
        server = await asyncio.start_server(self._accept, sock=self._socket, limit=1024, backlog=256)
        scan = asyncio.create_task(self._keep_catalogue())
        while not self._closing.is_set():
            await asyncio.sleep(_POLL_S)
            self._tick.set()
            self._tick.clear()
        server.close()
        scan.cancel()
        await asyncio.sleep(_POLL_S)  # clients that keep up get the last records; asyncio.run then ends the sessions

    async def _keep_catalogue(self) -> None:
        while True:
            with contextlib.suppress(OSError):  # such as no free file descriptor: the next turn tries again
                await self._catalogue.refresh()
            await self._tick.wait()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._sessions) >= self._network.receiver.max_clients:
            writer.transport.abort()
            return
        session = asyncio.create_task(self._session(reader, writer))
        self._sessions.add(session)
        session.add_done_callback(self._sessions.discard)

    async def _session(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            async with asyncio.TaskGroup() as tasks:
                await self._converse(reader, writer, tasks)
        except* (OSError, EOFError, ProtocolError):
            pass
        finally:
            writer.transport.abort()

    async def _converse(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, tasks: asyncio.TaskGroup
    ) -> None:
        negotiation = Negotiation(self._has_station, lambda subscriptions: version4.Commands(subscriptions).obey)
        deadline = time.monotonic() + IDLE_S
        while True:
            async with asyncio.timeout(None if negotiation.started else deadline - time.monotonic()):
                received = await reader.read(1024)
            if not received:
                raise EOFError
            for outcome in negotiation.feed(received):
                deadline = time.monotonic() + IDLE_S
                if outcome is Action.BYE:
                    raise EOFError
                if outcome is Action.START:
                    tasks.create_task(self._stream(Feed(self._catalogue, negotiation.subscriptions), writer))
                else:
                    await _send(writer, await self._reply(outcome, is_version4=bool(negotiation.version4)))
            await asyncio.sleep(0)

    async def _reply(self, outcome: bytes | Action | Info, *, is_version4: bool) -> bytes:
        if isinstance(outcome, bytes):
            return outcome
        if outcome is Action.HELLO:
            return info.hello(self._network)
        if isinstance(outcome, Info) and outcome.level not in info.LISTINGS:
            return self._info(outcome, [], is_version4)
        # Listings are dear. Taking turns with a pause keeps a flood of them from crowding out the data.
        async with self._listing:
            await asyncio.sleep(_LISTING_PAUSE_S)
            if not isinstance(outcome, Info):
                return info.station_list(self._network)
            await self._catalogue.find_beginnings()
            return self._info(outcome, self._catalogue.streams(), is_version4)

    def _info(self, asked: Info, streams: list[Stream], is_version4: bool) -> bytes:
        if is_version4:
            return version4.info_packet(asked, self._network, streams)
        return info.info_packets(asked.level, self._network, streams, self._started_ns)

    async def _stream(self, feed: Feed, writer: asyncio.StreamWriter) -> None:
        while True:
            while not feed.caught_up:
                await _send(writer, b"".join(feed.next_packets()))
            if await feed.is_complete(time.time_ns(), self._delays):
                break
            await self._tick.wait()
        await _send(writer, b"END")
        # The client hangs up. If the server did so first, ObsPy would drop what it had not yet decoded.
        await asyncio.sleep(STALL_S)
        raise EOFError

    def _has_station(self, network: str, station: str) -> bool:
        known = {self._network.code} if station in self._codes else set()
        return any(fnmatchcase(code, network) for code in known | self._catalogue.networks_of(station))


async def _send(writer: asyncio.StreamWriter, data: bytes) -> None:
    """In one write, so that INFO and data never cut into each other."""
    writer.write(data)
    async with asyncio.timeout(STALL_S):
        await writer.drain()
    await asyncio.sleep(0)  # drain() does not give other clients a turn while there is room
