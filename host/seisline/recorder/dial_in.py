"""A port at which nodes dial in. A connection's bytes are held back until its node has proved that it has its key.

The thread that reads all ports calls everything here, and nothing here makes it wait.
"""

import hmac
import logging
import secrets
import selectors
import socket
import threading
from collections import Counter
from contextlib import suppress
from urllib.parse import urlsplit

from seisline.faults import Detail
from seisline.frames import Frame, FrameLine, on_the_line, parse, unstuff
from seisline.recorder.capture import Arrival, Entry
from seisline.recorder.clock import steady_ns
from seisline.recorder.stamper import Stamper
from seisline.recorder.wiring import Caller, ClosedPorts
from seisline.utc import SECOND
from seisline_fw.wire import frame as wire
from seisline_fw.wire.messages import CHALLENGE_BYTES, PROOF_BYTES
from seisline_fw.wire.proof import proved_bytes

log = logging.getLogger("seisline")

MOST_UNPROVEN = 256  # connections at once, beyond one for each node
MOST_HELD_BYTES = 4 << 20  # of one unproven connection; a router may flush hours of frames ahead of the proof
MOST_ALL_HELD_BYTES = 64 << 20
PROVE_WITHIN_S = 120
SILENT_S = 120  # then a connection is taken to be half open
_CHALLENGE_EVERY_S = 2
_READ_BYTES = 16_384
_READ_COST_BYTES = 100  # of memory, beyond its data
_PROOF_PACKET_BYTES = wire.LEAST_BYTES + PROOF_BYTES + 1


class _Connection:
    def __init__(self, port: "DialIn", sock: socket.socket, address: str) -> None:
        self.port, self.socket, self.address = port, sock, address
        self.opened_ns = self.heard_ns = steady_ns()
        self.challenged_ns = 0
        self.challenge = secrets.token_bytes(CHALLENGE_BYTES)
        self.held: list[tuple[bytes, int]] = []
        self.held_bytes = 0
        self.rest = b""  # since the last zero
        self.proven: tuple[Caller, Stamper] | None = None

    def read(self, entries: list[Entry]) -> None:
        self.port.read_from(self, entries)

    def send(self, data: bytes) -> None:
        with suppress(OSError):  # a broken connection shows when it is read
            self.socket.send(data)


class DialIn:
    def __init__(self, url: str, selector: selectors.BaseSelector) -> None:
        self._url, self._selector = url, selector
        self._callers: dict[str, Caller] = {}  # by line
        self._by_proof: dict[tuple[int, int], list[Caller]] = {}
        self._listener: socket.socket | None = None
        self._cannot_listen: str | None = None
        self._unproven: dict[_Connection, None] = {}  # oldest first
        self._proven: dict[str, _Connection] = {}  # by line
        self._held_bytes = 0
        self._hints: dict[str, str] = {}  # by line: why a connection that looked like its node's was not believed
        self._lock = threading.Lock()  # held while a socket is written to or closed
        self._stopped = threading.Event()
        threading.Thread(target=self._listen, name=f"port {url}", daemon=True).start()

    def _listen(self) -> None:
        """Looking up the host's name can hang, and the address may not be the machine's yet."""
        address = urlsplit(self._url)
        while not self._stopped.is_set():
            try:
                family, *_, place = socket.getaddrinfo(address.hostname, address.port, type=socket.SOCK_STREAM)[0]
                with self._lock:
                    if not self._stopped.is_set():
                        self._listener = socket.create_server(place, family=family, backlog=1024)
                        self._listener.setblocking(False)
                        self._selector.register(self._listener, selectors.EVENT_READ, self)
                self._cannot_listen = None
                return
            except (OSError, ValueError) as error:
                cause = f"cannot listen at {self._url}: {getattr(error, 'strerror', None) or error}"
                if self._cannot_listen is None:
                    log.warning("%s; trying again every second", cause)
                self._cannot_listen = cause
                self._stopped.wait(1)

    def set_callers(self, callers: list[Caller], entries: list[Entry]) -> None:
        self._callers = {caller.line: caller for caller in callers}
        self._by_proof = {}
        for caller in callers:
            self._by_proof.setdefault(caller.proof, []).append(caller)
        for line, connection in list(self._proven.items()):
            if connection.proven and connection.proven[0] != self._callers.get(line):
                self._drop(connection, entries)

    def problems(self) -> ClosedPorts:
        if cause := self._cannot_listen:
            return dict.fromkeys(self._callers, (cause, Detail.CANNOT_LISTEN))
        return {line: (self._why_absent(each), "") for line, each in self._callers.items() if line not in self._proven}

    def _why_absent(self, caller: Caller) -> str:
        if caller.key is None:
            return f"{caller.name} has no key; see `seisline keys`"
        return self._hints.get(caller.line, f"{caller.name} has not dialled in")

    def write(self, line: str, data: bytes) -> None:
        with self._lock:
            if connection := self._proven.get(line):
                connection.send(data)

    def read(self, entries: list[Entry]) -> None:
        """Accept those that are waiting."""
        assert self._listener
        for _ in range(64):
            try:
                sock, address = self._listener.accept()
            except OSError:
                return
            sock.setblocking(False)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection = _Connection(self, sock, address[0])
            self._unproven[connection] = None
            self._selector.register(sock, selectors.EVENT_READ, connection)
            self._challenge(connection)
            if len(self._unproven) > MOST_UNPROVEN + len(self._callers):
                busiest = Counter(each.address for each in self._unproven).most_common(1)[0][0]
                self._drop(next(each for each in self._unproven if each.address == busiest), entries)

    def _challenge(self, connection: _Connection) -> None:
        connection.challenged_ns = steady_ns()
        connection.send(on_the_line(wire.CHALLENGE, connection.challenge))

    def read_from(self, connection: _Connection, entries: list[Entry]) -> bool:
        """Whether there was anything."""
        try:
            data = connection.socket.recv(_READ_BYTES)
        except BlockingIOError:
            return False
        except OSError:
            data = b""
        if not data:
            self._drop(connection, entries)
            return False
        connection.heard_ns = steady_ns()
        if connection.proven:
            self._stamp(connection, data, connection.heard_ns, entries)
        else:
            self._hold(connection, data, entries)
        return True

    def _stamp(self, connection: _Connection, data: bytes, now_ns: int, entries: list[Entry]) -> None:
        assert connection.proven
        caller, stamper = connection.proven
        entries += [Arrival(end_ns, caller.line, part) for end_ns, part in stamper.feed(data, now_ns)]

    def _hold(self, connection: _Connection, data: bytes, entries: list[Entry]) -> None:
        connection.held.append((data, connection.heard_ns))
        connection.held_bytes += len(data) + _READ_COST_BYTES
        self._held_bytes += len(data) + _READ_COST_BYTES
        *packets, rest = (connection.rest + data).split(b"\0")
        connection.rest = rest[-_PROOF_PACKET_BYTES - 1 :]
        for packet in packets:
            whole = unstuff(packet) if len(packet) == _PROOF_PACKET_BYTES else None
            if whole and (caller := self._prover_of(parse(whole), connection)):
                self._believe(connection, caller, entries)
                return
        if connection.held_bytes > MOST_HELD_BYTES:
            self._drop(connection, entries)
        while self._held_bytes > MOST_ALL_HELD_BYTES:
            self._drop(max(self._unproven, key=lambda each: each.held_bytes), entries)

    def _prover_of(self, frame: Frame, connection: _Connection) -> Caller | None:
        """A wrong proof ends nothing, since a router's buffer may hold the answer to an earlier challenge."""
        for caller in self._by_proof.get((frame.kind, frame.node), ()):
            signed = proved_bytes(frame.kind, frame.node, frame.boot, connection.challenge)
            if caller.key and hmac.compare_digest(hmac.digest(caller.key, signed, "sha256")[:PROOF_BYTES], frame.body):
                return caller
            self._hints[caller.line] = f"{connection.address} claims to be {caller.name}, but with another key"
        return None

    def _believe(self, connection: _Connection, caller: Caller, entries: list[Entry]) -> None:
        if old := self._proven.get(caller.line):
            for _ in range(MOST_HELD_BYTES // _READ_BYTES):  # what it has already delivered comes first
                if not self.read_from(old, entries):
                    break
            self._drop(old, entries)
        held = self._release(connection)
        connection.proven = caller, Stamper(caller.baud, framed=True)
        self._proven[caller.line] = connection
        self._hints.pop(caller.line, None)
        for data, now_ns in held:
            self._stamp(connection, data, now_ns, entries)

    def _release(self, connection: _Connection) -> list[tuple[bytes, int]]:
        self._unproven.pop(connection, None)
        self._held_bytes -= connection.held_bytes
        held, connection.held, connection.held_bytes = connection.held, [], 0
        return held

    def _drop(self, connection: _Connection, entries: list[Entry]) -> None:
        if connection.socket.fileno() < 0:
            return
        self._release(connection)
        with self._lock:
            self._selector.unregister(connection.socket)
            connection.socket.close()
            if connection.proven:
                caller, stamper = connection.proven
                del self._proven[caller.line]
                entries += [Arrival(end_ns, caller.line, part) for end_ns, part in stamper.flush(steady_ns())]

    def tick(self, now_ns: int, entries: list[Entry]) -> None:
        for connection in list(self._proven.values()):
            self._stamp(connection, b"", now_ns, entries)
            if now_ns - connection.heard_ns > SILENT_S * SECOND:
                self._drop(connection, entries)
        for connection in list(self._unproven):
            if now_ns - connection.opened_ns > PROVE_WITHIN_S * SECOND:
                self._note_unanswered(connection)
                self._drop(connection, entries)
            elif now_ns - connection.challenged_ns > _CHALLENGE_EVERY_S * SECOND:
                self._challenge(connection)

    def _note_unanswered(self, connection: _Connection) -> None:
        for frame in FrameLine(1200).feed(b"".join(data for data, _ in connection.held[-50:])[-2000:], 0.0):
            kind = wire.PROOF | wire.OF_CONCENTRATOR * wire.is_of_concentrator(frame.kind)
            for caller in () if frame.flags & wire.FORWARDED else self._by_proof.get((kind, frame.node), ()):
                cause = "it needs a return path, and to be flashed from this network file with its key"
                self._hints.setdefault(
                    caller.line, f"{connection.address} sends as {caller.name} with no proof; {cause}"
                )

    def close(self, entries: list[Entry]) -> None:
        self._stopped.set()
        for connection in [*self._unproven, *self._proven.values()]:
            self._drop(connection, entries)
        with self._lock:
            if self._listener:
                self._selector.unregister(self._listener)
                self._listener.close()
