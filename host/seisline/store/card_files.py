"""A station's card, as a capture."""

from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

from seisline.errors import InputError
from seisline.files import replacing
from seisline.recorder.capture import CARD_PREFIX, SUFFIX, CardFrame, encode_capture
from seisline_fw.outstation import card
from seisline_fw.wire import frame as wire
from seisline_fw.wire.wrap import counter_diff

_MOST_FILE_BYTES = 256 << 20


class CardFiles:
    def __init__(self, folder: Path, unstuff: Callable[[bytes], bytes | None]) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder}: not a folder")
        self.frames = 0
        self.damaged = 0
        self.stations: set[int] = set()
        self._unstuff = unstuff
        named = [(path.parent, card.parse_name(path.name), path) for path in folder.rglob("*") if path.is_file()]
        self._files = sorted((parent, name, path) for parent, name, path in named if name)
        if not self._files:
            raise InputError(f"{folder}: no station's files (*{card.SUFFIX}) are in this folder")

    def _frames(self, paths: list[Path]) -> Iterator[tuple[int, bytes | None]]:
        """Each frame, with its ticks from the first."""
        ticks, last = 0, None
        for path in paths:
            if path.stat().st_size > _MOST_FILE_BYTES:
                raise InputError(f"{path}: larger than any file that a station writes")
            for packet in filter(None, path.read_bytes().split(b"\0")):
                if frame := self._unstuff(packet):
                    counter = wire.counter_of(frame, len(frame))
                    ticks += 0 if last is None else counter_diff(counter, last)
                    last = counter
                yield ticks, frame

    def entries(self) -> Iterator[CardFrame]:
        for _, files in groupby(self._files, key=lambda file: (file[0], file[1][1])):
            paths = [path for _, _, path in files]
            end = max((ticks for ticks, _ in self._frames(paths)), default=0)
            for ticks, frame in self._frames(paths):
                if frame is None:
                    self.damaged += 1
                else:
                    self.frames += 1
                    self.stations.add(wire.node_of(frame))
                    yield CardFrame(end - ticks, frame)

    def write_capture(self, folder: Path, name: str, known_ids: set[int]) -> Path:
        path = folder / f"{CARD_PREFIX}{name}{SUFFIX}"
        with replacing(path) as file:
            file.writelines(encode_capture(self.entries(), {}, whole_file=True))
            if unknown := self.stations - known_ids:
                raise InputError(
                    f"{self._files[0][0]}: holds station ID {min(unknown)}, which is not in the network file"
                )
        return path
