"""Frames on a memory card, as files of line bytes named SERIAL-BOOT-COUNTER.sl1.

The history in RAM is the card's queue, so a card that is slow, or out for some minutes, misses nothing. Only `work`
touches the card or allocates, and each call does one small job. On FAT, `stat` searches the folder from its start and
`statvfs` may read the whole allocation table, so neither is used.
"""

import errno
import os

from seisline_fw.outstation.card_time import MARK, CardTime
from seisline_fw.outstation.file_list import MOST_FILES, FileList
from seisline_fw.outstation.history import History
from seisline_fw.wire.frame import MOST_BYTES, copy, counter_of, node_of
from seisline_fw.wire.layouts import Layout
from seisline_fw.wire.messages import ALARM_CARD
from seisline_fw.wire.stuffing import MOST_LINE_BYTES, Deframer, begin, finish, stuff
from seisline_fw.wire.tick_count import ticks_of_frame
from seisline_fw.wire.wrap import COUNTER_MODULUS, counter_add, counter_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Any, BinaryIO

    from seisline_fw.outstation.file_list import File
    from seisline_fw.shell.peripherals import Peripherals

    # A job pauses by yielding None. Or it yields (function, arguments), and is later sent the result.
    Steps = Generator[Any, Any, None]

SUFFIX = ".sl1"
DAYS_KEPT = 14
NOT_YET = -1
_FILE_S = 6 * 3600
_FLUSH_S = 10
_MARK_S = 30
_MOST_REST_S = 60  # each new try begins a file, so a card that fails often would soon push the old ones out
_MOST_NUMBER = 0x3FFFFFFF
# FAT gives each file a short name from its first six characters, and searches the folder again for every clash.
_SERIAL_STEP = 100
_LEAST_BYTES = 65_536
_NO_ROOM = (28, errno.EACCES)  # ENOSPC, which MicroPython does not name; and FatFs's answer when a folder is full


def parse_name(name: str) -> "tuple[int, int, int] | None":
    """(serial, boot, first counter), or None for somebody else's file."""
    parts = name[: -len(SUFFIX)].split("-")
    if not name.lower().endswith(SUFFIX) or len(parts) != 3:
        return None
    try:
        return int(parts[0]), int(parts[1]), int(parts[2])
    except ValueError:
        return None


def _entries(folder: str) -> "Any":
    """Each is (name,), or on FAT (name, type, inode, size)."""
    return os.ilistdir(folder) if hasattr(os, "ilistdir") else zip(os.listdir(folder))


class _Job:
    def __init__(self, steps: "Steps") -> None:
        self.steps = steps
        self.result: Any = None


class Card:
    """A fault of the card is retried, and never stops the station."""

    def __init__(self, folder: str, layout: Layout, history: History, boot: int) -> None:
        self.due = False  # `work` has something to do
        self.working = False  # the main loop may turn within `work`: see CardSlot
        self.broken = False  # it gave an error, and may need mounting again
        self.faulty = False  # it is broken, or has no room
        self.missed = False  # it failed, or a frame left the history unwritten. Whoever reports that clears it
        self.mount: Callable[[], object] = int  # starts the card afresh, or raises OSError
        self.peripherals: Peripherals | None = None  # a board's
        self.waiting = 0  # the newest frames of the history, which are still to be written
        self.time = CardTime()
        self._marked_at = -1  # the counter of the frame after this file's last time mark
        self._folder = folder
        self._layout = layout
        self._history = history
        self._boot = boot
        # The days kept, at the worst case.
        frame_bytes = layout.full_ticks * layout.channels * layout.code.width // 8 + 24
        self._most_bytes = self._usual_bytes = DAYS_KEPT * 86_400 * layout.rate // layout.full_ticks * frame_bytes
        self._files = FileList()  # the newest
        self._listed = self._unlisted_older = self._full = False
        self._writing: BinaryIO | None = None
        self._written = self._unflushed = self._flushed_at = self._rest = self._last_rest = 0
        self._reading: tuple[int, BinaryIO] | None = None
        self._resume = (-1, -1, 0)  # serial, counter, offset: where the last search ended
        self._asked_boot = self._asked_counter = -1
        self._answer = 0
        self._opening: _Job | None = None
        self._searching: _Job | None = None
        self._pruning: _Job | None = None
        self._searched_for = (-1, -1)
        self._frame = bytearray(MOST_BYTES)
        self._line = bytearray(MOST_LINE_BYTES)
        self._deframer = Deframer()

    def note_frame(self) -> None:
        """The history has one more."""
        self._queue(1)
        if self._rest:
            self._rest -= 1
        self.due = self.due or not self._rest

    def find(self, boot: int, counter: int, frame: bytearray) -> int:
        """As History.find, for any boot; or NOT_YET, and then ask again."""
        if self.broken:
            return 0
        if boot != self._asked_boot or counter != self._asked_counter:
            self._asked_boot = boot
            self._asked_counter = counter
            self._answer = NOT_YET
        length = self._answer
        if length == NOT_YET:
            self.due = True
        else:
            self._asked_boot = -1
            copy(self._deframer.frame, 0, frame, 0, length)
        return length

    def work(self) -> None:
        outer = self.peripherals.enter(ALARM_CARD) if self.peripherals else 0
        if outer < 0:
            self.broken = self.faulty = True
            return
        self.working = True
        try:
            if self._writing and self.waiting:
                self._write(self._writing)
            elif call := self._next_call():
                # FAT is called from here, where the stack is shallow: see CardSlot.
                job, function, arguments = call
                try:
                    job.result = function(*arguments)
                except OSError:
                    if function is not os.remove:  # a read-only file must not stop the writing
                        raise
        except Exception as error:  # a damaged folder can give names that are not text
            self._fail(bool(error.args) and error.args[0] in _NO_ROOM)
        finally:
            self.working = False
            if self.peripherals:
                self.peripherals.leave(outer)
        self.due = bool((self.waiting and not self._rest) or self._answer == NOT_YET or self._pruning)

    def close(self) -> None:
        file, self._writing = self._writing, None
        if file is not None:
            self._files.set_newest_bytes(self._written)
            try:
                file.close()
                self._unflushed = 0
            except (OSError, MemoryError):
                self.broken = self.faulty = True
        self._stop_reading()

    def _queue(self, frames: int) -> None:
        self.waiting += frames
        if self.waiting > self._history.count:
            self.waiting = self._history.count
            self.missed = True

    def _next_call(self) -> "tuple[_Job, Any, Any] | None":
        """Run the most pressing job to its next pause."""
        if (self.waiting and not self._rest) or not self._listed:
            job = self._opening = self._opening or _Job(self._open_file() if self._listed else self._list())
        elif self._answer == NOT_YET:
            asked = (self._asked_boot, self._asked_counter)
            if not self._searching or asked != self._searched_for:
                self._searched_for = asked
                self._searching = _Job(self._search(asked[0], asked[1]))
            job = self._searching
        elif self._pruning:
            job = self._pruning
        else:
            return None
        result, job.result = job.result, None
        try:
            call = job.steps.send(result)
        except StopIteration:
            if job is self._opening:
                self._opening = None
            elif job is self._searching:
                self._searching = None
            else:
                self._pruning = None
            return None
        return (job, call[0], call[1]) if call else None

    def _fail(self, full: bool) -> None:
        unflushed = self._unflushed
        self.close()
        self._queue(unflushed)  # they may not have reached the card, and a frame twice does no harm
        self._unflushed = self._answer = 0
        self._opening = self._searching = self._pruning = None
        self._full = full and not self.broken
        used = self._files.bytes_from(0) if self._full else 0
        if self._full:
            self._most_bytes = max(used * 3 // 4, _LEAST_BYTES)
        else:  # the next card may be another
            self.broken = True
            self._listed = False
            self._most_bytes = self._usual_bytes
        if self.broken or not used:
            self.faulty = self.missed = True
            most = _MOST_REST_S * self._layout.rate // self._layout.full_ticks
            self._rest = self._last_rest = min(2 * self._last_rest + 1, most)

    def _path(self, file: "File") -> str:
        return "{}/{:08d}-{:04d}-{:09d}{}".format(self._folder, file[0], file[1], file[2], SUFFIX)

    def _own(self, entry: "Any") -> "File | None":
        """None unless the name is one that a station would give."""
        named = parse_name(entry[0])
        if not named or max(named) > _MOST_NUMBER or self._path(named + (0,)) != self._folder + "/" + entry[0].lower():
            return None
        size = entry[3] if len(entry) > 3 else os.stat(self._path(named + (0,)))[6]
        return named + (min(size, _MOST_NUMBER),)

    def _list(self) -> "Steps":
        yield self.mount, ()
        self._files.count = 0
        entries = _entries(self._folder)
        while entry := (yield next, (entries, None)):
            if file := self._own(entry):
                self._note(file)
        self._listed = True

    def _note(self, file: "File") -> None:
        self._files.add(file)
        if self._files.count > MOST_FILES:
            self._files.take_oldest()
            self._unlisted_older = True
            self._searching = None

    def _open_file(self) -> "Steps":
        self._pruning = None
        if self._full:
            self._full = False
            if self._files.count:
                yield self._removal(self._files.take_oldest())
            yield from self._prune()
        serial = (self._files[-1][0] // _SERIAL_STEP + 1) * _SERIAL_STEP if self._files.count else 0
        file = (serial, self._boot, self._first_counter(self._history.recent(self.waiting, self._frame)), 0)
        self._writing = yield open, (self._path(file), "wb")
        self._note(file)
        self._flushed_at = file[2]
        self._written = 0
        self._marked_at = -1
        self.broken = False
        self._pruning = _Job(self._prune())

    def _prune(self) -> "Steps":
        files = self._files
        if self._unlisted_older:
            entries = _entries(self._folder)
            while entry := (yield next, (entries, None)):
                file = self._own(entry)
                if file and files.count and file < files[0]:
                    yield self._removal(file)
            self._unlisted_older = False
        # One place stays free for the next file.
        while files.count >= MOST_FILES or files.bytes_from(1) > self._most_bytes:
            yield self._removal(files.take_oldest())

    def _removal(self, file: "File") -> "Any":
        self._stop_reading()
        return os.remove, (self._path(file),)

    def _first_counter(self, length: int) -> int:
        return counter_add(counter_of(self._frame, length), 1 - ticks_of_frame(self._frame))

    def _write(self, file: "BinaryIO") -> None:
        length = self._history.recent(self.waiting, self._frame)
        first = self._first_counter(length)
        rate = self._layout.rate
        # On a card with little room, files must be small for the oldest to be worth deleting.
        if counter_diff(first, self._files[-1][2]) >= _FILE_S * rate or self._written > self._most_bytes >> 3:
            file.flush()
            self.close()
            return
        is_mark = self._marked_at < 0 or counter_diff(first, self._marked_at) >= _MARK_S * rate
        if is_mark:
            self._marked_at = first
            length = self.time.write(self._frame, node_of(self._frame), self._boot)
            self._line[0] = MARK[0]
        count = finish(self._line, stuff(self._frame, length, self._line, begin(1 if is_mark else 0)))
        if file.write(memoryview(self._line)[:count]) != count:
            raise OSError(_NO_ROOM[0])
        self._written += count
        if is_mark:
            return
        self.waiting -= 1
        self._unflushed += 1
        # A frame must be readable from the card before the history forgets it.
        is_due = counter_diff(first, self._flushed_at) >= _FLUSH_S * rate
        if is_due or self.faulty or 3 * self._unflushed > self._history.count > 6:
            file.flush()
            self.faulty = False  # only now is anything known to be on it
            self._last_rest = max(self._last_rest - 1, 0)
            self._flushed_at = first
            self._unflushed = 0
            if self._reading and self._reading[0] == self._files[-1][0]:  # a reader knows only the size at its opening
                self._stop_reading()

    def _stop_reading(self) -> None:
        reading, self._reading = self._reading, None
        self._searching = None  # it starts again
        try:
            if reading:
                reading[1].close()
        except (OSError, MemoryError):
            pass  # nothing was written through it

    def _search(self, boot: int, counter: int) -> "Steps":
        files = self._files
        # A boot's files lie together. Its number comes round again, so only its latest run of them counts.
        newest = files.count - 1
        while newest >= 0 and files[newest][1] != boot:
            newest -= 1
        length = 0
        if newest >= 0:
            # A counter comes round again, so ages count back from the boot's newest file.
            horizon = files[newest][2] + (_FILE_S + 60) * self._layout.rate
            wanted_age = (horizon - counter) % COUNTER_MODULUS
            index = newest
            age = horizon - files[index][2]
            while index and files[index - 1][1] == boot and age < wanted_age:
                age += (files[index][2] - files[index - 1][2]) % COUNTER_MODULUS
                index -= 1
            for place in range(index, newest + 1):  # whatever moves the places starts the search again
                file = files[place]
                yield from self._search_file(file, counter if age >= wanted_age else file[2])
                length = self._deframer.length
                if length:
                    break
                age = -1
        if (boot, counter) == (self._asked_boot, self._asked_counter):
            self._answer = length

    def _search_file(self, file: "File", counter: int) -> "Steps":
        """Leaves the first frame that ends at or after `counter` in the deframer."""
        if not self._reading or self._reading[0] != file[0]:  # it stays open, since each opening searches the folder
            if self._reading:
                self._reading[1].close()
                self._reading = None
            self._reading = (file[0], (yield open, (self._path(file), "rb")))
        reader = self._reading[1]
        if self._resume[0] == file[0] and 0 <= counter_diff(counter, self._resume[1]) < self._layout.rate:
            low = high = self._resume[2]
        else:
            low, high = 0, (yield reader.seek, (0, 2))
        while high - low > 2 * MOST_LINE_BYTES:
            middle = (low + high) // 2
            end = yield self._read_frame, (reader, middle)
            if end and counter_diff(self._counter(), counter) < 0:
                low = end
            else:
                high = middle
        while True:
            low = yield self._read_frame, (reader, low)
            if not low:
                return
            if counter_diff(self._counter(), counter) >= 0:
                self._resume = (file[0], self._counter() + 1, low)
                return

    def _counter(self) -> int:
        return counter_of(self._deframer.frame, self._deframer.length)

    def _read_frame(self, reader: "BinaryIO", offset: int) -> int:
        """Read the first good frame after `offset`, and return the offset after it; 0 if none is near."""
        reader.seek(offset)
        self._deframer.feed(b"\0", 0, 1)
        self._deframer.length = 0
        for _ in range(64):
            data = reader.read(256)
            at = 0
            while at < len(data):
                at = self._deframer.feed(data, at, len(data))
                if self._deframer.length:
                    return offset + at
            if not data:
                break
            offset += len(data)
        return 0
