"""What the checks of telemetry, signal and calibration hold to be wrong. Only new evidence ends a finding."""

from typing import NamedTuple

from seisline.utc import SECOND

# Evidence a little older than the latest change is being delivered again. Much older, and the clock has been set back.
REDELIVERED_NS = 1800 * SECOND


class Key(NamedTuple):
    node: str  # a station, concentrator or line; empty for the host
    kind: str
    channel: str = ""


class Finding(NamedTuple):
    message: str
    since_ns: int
    basis: int = 0  # a digest of the settings that it was judged against, where that matters
    detail: str = ""


class Findings:
    def __init__(self, standing: dict[Key, Finding]) -> None:
        self.standing = standing
        self.ended_ns: dict[Key, int] = {}  # by the evidence's own time, which may lag the receiver's
        self._contrary: dict[Key, tuple[float, int]] = {}  # evidence in a row against the verdict, and since when

    def __contains__(self, key: Key) -> bool:
        return key in self.standing

    def items(self) -> list[tuple[Key, Finding]]:
        return list(self.standing.items())

    def vote(self, key: Key, message: str | None, time_ns: int, weight: float, detail: str = "") -> None:
        """The verdict changes once evidence in a row against it weighs 1. With no message, the evidence is good."""
        total, since_ns = self._contrary.pop(key, (0.0, time_ns))
        if bool(message) != (key in self) and total + weight < 0.999:
            self._contrary[key] = total + weight, since_ns
        elif message:
            self.set(key, message, since_ns, detail=detail)
        else:
            self.clear(key, since_ns)

    def set(self, key: Key, message: str, since_ns: int, basis: int = 0, detail: str = "") -> None:
        if key in self.standing:
            since_ns = self.standing[key].since_ns
        elif key in self.ended_ns and 0 < self.ended_ns[key] - since_ns < REDELIVERED_NS:
            return
        self.standing[key] = Finding(message, since_ns, basis, detail)

    def clear(self, key: Key, time_ns: int | None = None) -> None:
        finding = self.standing.get(key)
        if finding and (time_ns is None or not 0 <= finding.since_ns - time_ns < REDELIVERED_NS):
            del self.standing[key]
            if time_ns is None:
                self.ended_ns.pop(key, None)
            else:
                self.ended_ns[key] = time_ns
