"""Reading a station's card."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

from seisline.errors import InputError
from seisline.frames import Frame, parse, rows, unstuff
from seisline_fw.outstation import card
from seisline_fw.outstation.card_time import MARK
from seisline_fw.wire import frame as wire
from seisline_fw.wire.messages import CARD_TIME_FIELDS
from seisline_fw.wire.wrap import COUNTER_MODULUS, counter_diff

_MOST_FILE_BYTES = 256 << 20
_MOST_PROBES = 64

Counted = tuple[int, bytes]  # a frame, with its counter unwrapped


@dataclass
class CardBoot:
    """What the card has of one boot. Unless it has time marks, its first counter is taken never to have wrapped."""

    paths: list[Path]
    marks: list[Counted] = field(default_factory=list)
    probes: list[Counted] = field(default_factory=list)  # data frames: the first, the last and some between
    frames: int = 0
    damaged: int = 0

    def __post_init__(self) -> None:
        every, last = 1, None
        for counter, frame, is_mark in self._packets():
            if frame is None:
                self.damaged += 1
            elif is_mark:
                self.marks.append((counter, frame))
            elif parse(frame).layout:
                if self.frames % every == 0:
                    self.probes.append((counter, frame))
                if len(self.probes) > _MOST_PROBES:
                    self.probes, every = self.probes[::2], 2 * every
                self.frames, last = self.frames + 1, (counter, frame)
        self.probes += [last] if last else []

    @property
    def last(self) -> Frame:
        return parse(self.probes[-1][1])

    @property
    def end(self) -> int:
        return self.probes[-1][0]

    def data(self) -> Iterator[Counted]:
        return ((counter, frame) for counter, frame, is_mark in self._packets() if frame and not is_mark)

    def _packets(self) -> Iterator[tuple[int, bytes | None, bool]]:
        counter, is_first = 0, True
        for path in self.paths:
            if path.stat().st_size > _MOST_FILE_BYTES:
                raise InputError(f"{path}: larger than any file that a station writes")
            for packet in filter(None, path.read_bytes().split(b"\0")):
                frame = unstuff(packet)
                mark = None if frame or not packet.startswith(MARK) else unstuff(packet[1:])
                if mark and (row := rows(parse(mark).body, CARD_TIME_FIELDS)):
                    counter, is_first = row[0][-1] * COUNTER_MODULUS + parse(mark).counter, False
                    yield counter, mark, True
                    continue
                if frame:
                    sent = wire.counter_of(frame, len(frame))
                    counter = sent if is_first else counter + counter_diff(sent, counter % COUNTER_MODULUS)
                    is_first = False
                yield counter, frame, False


def read_card(folder: Path) -> list[CardBoot]:
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    named = [(path.parent, card.parse_name(path.name), path) for path in folder.rglob("*") if path.is_file()]
    files = sorted((parent, name, path) for parent, name, path in named if name)
    if not files:
        raise InputError(f"{folder}: no station's files (*{card.SUFFIX}) are in this folder")
    return [CardBoot([path for *_, path in own]) for _, own in groupby(files, lambda file: (file[0], file[1][1]))]
