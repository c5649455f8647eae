"""How far a neighbour's records have come. It is saved only after those records are in the archive."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

from seisline.store.state import read_note, write_note


@dataclass(slots=True)
class Place:
    server: str
    # By NET_STA: the server's number for its latest record, and that record's time.
    stations: dict[str, tuple[int, int]] = field(default_factory=dict)
    ends_ns: dict[str, int] = field(default_factory=dict)  # by channel: the time of its newest sample
    holes: list[tuple[str, int, int]] = field(default_factory=list)  # a channel and a period, still to be asked for

    def fill(self, channel: str, first_ns: int, last_ns: int, least_ns: float) -> None:
        """What is left of a hole stays only if it is longer than `least_ns`."""
        left = []
        for name, start_ns, end_ns in self.holes:
            if name == channel and first_ns < end_ns and last_ns > start_ns:
                left += [
                    (name, *part) for part in ((start_ns, first_ns), (last_ns, end_ns)) if part[1] - part[0] > least_ns
                ]
            else:
                left.append((name, start_ns, end_ns))
        self.holes = left

    def save(self, out: Path, neighbour: str) -> None:
        write_note(out, f"neighbours/{neighbour}", asdict(self))

    @classmethod
    def read(cls, out: Path, neighbour: str, server: str) -> "Place":
        """Another server has other numbers, but the same times."""
        stored = read_note(out, f"neighbours/{neighbour}", {})
        numbers = stored["stations"] if stored.get("server") == server else {}
        stations = {name: (number, time_ns) for name, (number, time_ns) in numbers.items()}
        return cls(server, stations, stored.get("ends_ns", {}), [tuple(hole) for hole in stored.get("holes", ())])
