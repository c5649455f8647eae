"""Sending the ring's records to a DataLink server, such as EarthScope's ringserver."""

import contextlib
import threading
import time
from fnmatch import fnmatchcase
from pathlib import Path

from datalink_client import DataLink, DataLinkError

from seisline.data.miniseed import source_id
from seisline.data.series import ChannelId
from seisline.errors import few
from seisline.faults import Fault, Kind
from seisline.serve.address import Address, format_address
from seisline.serve.ring import RingReader, Slot
from seisline.settings.channels import HEALTH_LOCATION
from seisline.store.state import read_note, write_note
from seisline.text import printable

# The server handles writes in order, so acknowledging the last of a batch vouches for all of it. To wait for each
# would limit a link with a 50 ms round trip to 20 records a second.
BATCH = 64
_TIMEOUT_S = 10.0
_POLL_S = 0.2
_LONGEST_RETRY_S = 10.0
_SAVE_S = 10.0
_HELD_S = 300.0
_LOSS_SHOWN_S = 3600.0


class _Refused(Exception):
    def __init__(self, slot: Slot) -> None:
        self.slot = slot


class DataLinkSender:
    def __init__(self, ring: RingReader, address: Address, out: Path) -> None:
        self._ring = ring
        self._address = address
        self._server = format_address(address)
        self._out = out
        self.patterns: tuple[str, ...] = ()
        self._next, self._held = self._saved_place()  # the latter has the next record of each stream that was refused
        self._saved = self._next, dict(self._held)
        self._reasons: dict[str, tuple[str, float]] = {}  # and when to try again
        self._accepted: set[bytes] = set()
        self._saved_at = 0.0
        self._trouble: str | None = None
        self._lost_at: float | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="datalink", daemon=True)

    @property
    def backlog(self) -> int:
        """At most this many records await an acknowledgement."""
        return max(0, self._ring.end - max(self._next or 0, self._ring.first))

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """Sends what is left if that is quick; the rest goes after the next start."""
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(3)
        self._save()

    def faults(self) -> list[Fault]:
        faults = []
        if trouble := self._trouble:
            faults.append(Fault("", Kind.DATALINK, f"cannot send to {self._server}: {trouble}"))
        elif reasons := self._reasons.copy():
            cause = next(iter(reasons.values()))[0]
            faults.append(Fault("", Kind.DATALINK, f"{self._server} refuses {few(sorted(reasons))}: {cause}"))
        if self._lost_at is not None and time.monotonic() - self._lost_at < _LOSS_SHOWN_S:
            message = f"records left the ring before {self._server} had them: raise ring_mb, and copy the archive"
            faults.append(Fault("", Kind.DATALINK_LOSS, message))
        return faults

    def _saved_place(self) -> tuple[int | None, dict[str, int]]:
        """None sends the whole ring: a record sent twice does less harm than one never sent."""
        state = read_note(self._out, "datalink", {})
        place = state.get("next")
        same = (state.get("ring"), state.get("server")) == (self._ring.identity, self._server)
        return (min(place, self._ring.end), state.get("held", {})) if same and isinstance(place, int) else (None, {})

    def _run(self) -> None:
        retry_s = _POLL_S
        while not self._closing.is_set():
            before = self._next
            try:
                with DataLink(*self._address, timeout=_TIMEOUT_S) as link:
                    link.identify("seisline")
                    self._send_until_closed(link)
            except _Refused:
                self._trouble = None
            except (DataLinkError, OSError, ValueError) as error:
                self._trouble = printable(str(error))[:200]
                retry_s = min(2 * retry_s, _LONGEST_RETRY_S) if self._next == before else _POLL_S
                self._closing.wait(retry_s)

    def _send_until_closed(self, link: DataLink) -> None:
        while not self._closing.is_set():
            self._offer_again(link)
            while self.backlog and not self._closing.is_set():
                self._send_batch(link)
            self._trouble = None
            self._save(_SAVE_S)
            self._closing.wait(_POLL_S)
        deadline = time.monotonic() + 2
        while self.backlog and time.monotonic() < deadline:
            self._send_batch(link)

    def _send_batch(self, link: DataLink) -> None:
        if self._next is not None and self._next < self._ring.first:
            self._lost_at = time.monotonic()
        slots, after = self._ring.read(self._next or 0, BATCH)
        slots = [slot for slot in slots if self._is_wanted(slot.id) and str(slot.id) not in self._held]
        try:
            self._write(link, slots)
        except _Refused as refused:  # all before it have been taken, and the server has hung up
            self._next = refused.slot.sequence
            raise
        self._next, self._trouble = after, None
        self._save(_SAVE_S)

    def _is_wanted(self, stream: ChannelId) -> bool:
        is_chosen = not self.patterns or any(fnmatchcase(str(stream).lower(), each) for each in self.patterns)
        return is_chosen and stream.location != HEALTH_LOCATION  # a hub would give those to everyone

    def _write(self, link: DataLink, slots: list[Slot]) -> None:
        """A stream's first record is acknowledged by itself, since a refusal is lost among later writes."""
        for slot in slots:
            times, is_new = (slot.start_ns // 1000, slot.end_ns // 1000), slot.stream not in self._accepted
            try:
                link.write(f"{source_id(slot.id)}/MSEED", *times, slot.data, ack=is_new or slot is slots[-1])  # type: ignore[call-overload]
            except DataLinkError as error:
                self._accepted.clear()
                if not is_new or error.__cause__ or isinstance(error, OSError) or "Connection closed" in str(error):
                    raise
                self._held[str(slot.id)] = slot.sequence
                self._reasons[str(slot.id)] = printable(str(error))[:200], time.monotonic() + _HELD_S
                raise _Refused(slot) from None
            self._accepted.add(slot.stream)

    def _offer_again(self, link: DataLink) -> None:
        """A stream that was refused goes on from where it stopped."""
        for name in [each for each in self._held if self._reasons.get(each, ("", 0))[1] <= time.monotonic()]:
            while (place := self._held[name]) < (self._next or 0) and not self._closing.is_set():
                slots, after = self._ring.read(place, min(BATCH, (self._next or 0) - place))
                own = (slot for slot in slots if str(slot.id) == name and slot.sequence < (self._next or 0))
                self._write(link, [slot for slot in own if self._is_wanted(slot.id)])
                self._held[name] = max(after, place + 1)
            if not self._closing.is_set():
                del self._held[name]
                self._reasons.pop(name, None)

    def _save(self, after_s: float = 0.0) -> None:
        if (place := (self._next, self._held.copy())) != self._saved and time.monotonic() >= self._saved_at + after_s:
            self._saved_at, note = time.monotonic(), {"ring": self._ring.identity, "server": self._server}
            with contextlib.suppress(OSError):  # a full disk must not stop the one copy that is leaving the machine
                write_note(self._out, "datalink", note | {"next": place[0], "held": place[1]})
                self._saved = place
