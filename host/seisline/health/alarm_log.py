"""The log of alarms, and of when the receiver ran. Alarms are restored from it, so a restart repeats none."""

import zlib
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, field
from pathlib import Path

from seisline.data.alarm_log import LOG_VERSION
from seisline.data.folder import OutFolder
from seisline.data.series import EARLIEST_NS
from seisline.data.status import Alarm
from seisline.errors import InputError
from seisline.faults import Detail
from seisline.files import Row, append_rows, read_rows_from
from seisline.health.findings import Key
from seisline.store.state import read_note, write_note
from seisline.utc import DAY, SECOND, format_time, parse_time

_UPDATE_NS = 3600 * SECOND
_MOST_UNWRITTEN = 20_000
_CHECKPOINT_AGE_NS = 8 * DAY  # so that it serves a report of the last week
_CHECKED_BYTES = 1024
_NEEDED = ("event", "time")
_DAMAGED = (KeyError, AttributeError, InputError)  # from a line that is still JSON


@dataclass(slots=True)
class AlarmPeriod:
    """An alarm, from when its cause began until it ended."""

    key: Key
    message: str
    since_ns: int
    lasting: bool  # a finding, which outlives a restart, and not a state that the receiver reports afresh
    basis: int = 0
    until_ns: int | None = None
    detail: str = ""

    def shown(self) -> Alarm:
        return Alarm(*self.key, self.message, format_time(self.since_ns))

    def to_json(self) -> Row:
        return asdict(self.shown())


@dataclass
class Past:
    alarms: list[AlarmPeriod] = field(default_factory=list)
    runs: list[tuple[int, int]] = field(default_factory=list)
    running: bool = False  # the last run has not closed its log


@dataclass
class _Checkpoint:
    """What the log says up to a place in it. Without one, the whole log is read, which takes longer every year."""

    past: Past = field(default_factory=Past)
    place: int = 0
    newest_ns: int = EARLIEST_NS  # no time before that place is later


def read_past(out: Path, as_of_ns: int | None = None, from_ns: int | None = None) -> Past:
    """Each alarm has the latest message that was logged by `as_of_ns`.

    Alarms that were over by `from_ns` may be left out, apart from the last of each finding.
    """
    checkpoint = _read_checkpoint(OutFolder(out))
    if from_ns is None or from_ns < checkpoint.newest_ns:
        checkpoint = _Checkpoint()
    past = checkpoint.past
    raised = _raised(past)
    for row, _ in read_rows_from(OutFolder(out).alarm_log, LOG_VERSION, _NEEDED, checkpoint.place):
        with suppress(*_DAMAGED):
            _replay(row, past, raised, as_of_ns)
    with suppress(KeyError, InputError):
        heartbeat = read_note(out, "heartbeat", {})
        _extend_run(past, parse_time(heartbeat["time"]))
        past.running = heartbeat["running"]
    return past


def move_checkpoint(folder: OutFolder, now_ns: int) -> None:
    checkpoint = _read_checkpoint(folder)
    past, place, newest_ns = checkpoint.past, checkpoint.place, checkpoint.newest_ns
    raised = _raised(past)
    for row, end in read_rows_from(folder.alarm_log, LOG_VERSION, _NEEDED, place):
        with suppress(*_DAMAGED):
            if (time_ns := parse_time(row["time"])) > now_ns - _CHECKPOINT_AGE_NS:
                break
            newest_ns = max(newest_ns, time_ns)
            _replay(row, past, raised, None)
        place = end
    if place > checkpoint.place:
        ended = {alarm.key: alarm for alarm in past.alarms if alarm.until_ns and alarm.lasting}
        document = {
            "place": place,
            "check": _check_before(folder.alarm_log, place),
            "newest_ns": max([newest_ns, *(alarm.until_ns for alarm in past.alarms if alarm.until_ns)]),
            "alarms": [astuple(each) for each in past.alarms if each.until_ns is None or ended.get(each.key) is each],
            "runs": past.runs,
        }
        write_note(folder.root, "alarm-checkpoint", document)


def _read_checkpoint(folder: OutFolder) -> _Checkpoint:
    """One that is missing, damaged or of another log is the start of the log."""
    with suppress(InputError, OSError, KeyError, TypeError, ValueError):
        stored = read_note(folder.root, "alarm-checkpoint", {})
        if stored["check"] == _check_before(folder.alarm_log, stored["place"]):
            alarms = [AlarmPeriod(Key(*key), *rest) for key, *rest in stored["alarms"]]
            for alarm in alarms:
                alarm.detail = alarm.detail or _detail_in(alarm.message)
            runs = [(int(start_ns), int(end_ns)) for start_ns, end_ns in stored["runs"]]
            return _Checkpoint(Past(alarms, runs), stored["place"], int(stored["newest_ns"]))
    return _Checkpoint()


def _check_before(log: Path, place: int) -> int:
    with log.open("rb") as file:
        start = file.seek(max(place - _CHECKED_BYTES, 0))
        return zlib.crc32(file.read(place - start))


def _raised(past: Past) -> dict[Key, AlarmPeriod]:
    return {alarm.key: alarm for alarm in past.alarms if alarm.until_ns is None}


def _replay(row: Row, past: Past, raised: dict[Key, AlarmPeriod], as_of_ns: int | None) -> None:
    time_ns = parse_time(row["time"])
    if row["event"] == "started":
        if row["last_ran"]:
            _extend_run(past, parse_time(row["last_ran"]))
        past.runs.append((time_ns, time_ns))
        return
    _extend_run(past, time_ns)
    key = Key(row["node"], row["kind"], row["channel"])
    if row["event"] == "raised" and key not in raised:
        raised[key] = AlarmPeriod(key, row["message"], parse_time(row["since"]), row["lasting"], row["basis"])
        raised[key].detail = row.get("detail", _detail_in(row["message"]))
        past.alarms.append(raised[key])
    elif row["event"] == "updated" and key in raised and (as_of_ns is None or time_ns <= as_of_ns):
        raised[key].message = row["message"]
    elif row["event"] == "cleared" and key in raised:
        raised.pop(key).until_ns = parse_time(row["until"])


def _detail_in(message: str) -> str:
    """Releases 1 and 2 logged only the words."""
    words = {" is low": Detail.LOW, " is high": Detail.HIGH, "cannot listen": Detail.CANNOT_LISTEN}
    return next((detail for word, detail in words.items() if word in message), Detail.NONE)


def _extend_run(past: Past, time_ns: int) -> None:
    if past.runs:
        past.runs[-1] = past.runs[-1][0], max(past.runs[-1][1], time_ns)


class AlarmLog:
    """Rows wait in memory until `write` succeeds, which may be in another thread."""

    def __init__(self, out: Path, *, durable: bool) -> None:
        self._folder = OutFolder(out)
        self._durable = durable
        self._unwritten: deque[Row] = deque()
        self._logged: dict[Key, tuple[str, int]] = {}  # each standing alarm's message, and when it was logged
        self._checkpoint_day: int | None = None

    def started(self, time_ns: int, last_ran_ns: int | None) -> None:
        self._add("started", time_ns, {"last_ran": None if last_ran_ns is None else format_time(last_ran_ns)})

    def changed(self, alarm: AlarmPeriod, time_ns: int) -> None:
        self._logged.pop(alarm.key, None)
        if alarm.until_ns is None:
            self._logged[alarm.key] = alarm.message, time_ns
            self._add(
                "raised",
                time_ns,
                {**alarm.to_json(), "lasting": alarm.lasting, "basis": alarm.basis, "detail": alarm.detail},
            )
        else:
            self._add("cleared", time_ns, {**alarm.to_json(), "until": format_time(alarm.until_ns)})

    def update(self, standing: Iterable[AlarmPeriod], time_ns: int, *, final: bool) -> None:
        """Log figures that have moved, now and then, so that a report shows how bad it became."""
        for alarm in standing:
            message, logged_ns = self._logged.setdefault(alarm.key, (alarm.message, time_ns))
            if message != alarm.message and (final or abs(time_ns - logged_ns) >= _UPDATE_NS):
                self._logged[alarm.key] = alarm.message, time_ns
                self._add("updated", time_ns, alarm.to_json())

    def _add(self, event: str, time_ns: int, details: Row) -> None:
        if len(self._unwritten) < _MOST_UNWRITTEN:
            self._unwritten.append({"version": LOG_VERSION, "time": format_time(time_ns), "event": event, **details})

    def write(self, time_ns: int, *, running: bool) -> None:
        if rows := list(self._unwritten.copy()):
            append_rows(self._folder.alarm_log, rows, durable=self._durable)
            for _ in rows:
                self._unwritten.popleft()
        heartbeat = {"time": format_time(time_ns), "running": running}
        write_note(self._folder.root, "heartbeat", heartbeat, durable=self._durable)
        if time_ns // DAY != self._checkpoint_day:
            self._checkpoint_day = time_ns // DAY
            with suppress(InputError):  # the monitor has said that the log cannot be read
                move_checkpoint(self._folder, time_ns)
