"""The files and folders that a command is given, as one recording. Every command reads waveforms through it.

Files may overlap, and come in any order. Whatever is not read is logged with the reason.
"""

import logging
import math
import os
from collections.abc import Collection, Container, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from seisline.data.copies import COMPARED_NS, copy_of, is_copy
from seisline.data.series import EARLIEST_NS, LATEST_NS, Block, ChannelId, Series, gather
from seisline.data.waveforms import NotWaveformsError, WaveformFile, files_under
from seisline.errors import InputError, few
from seisline.utc import SECOND, format_time

LEAST_UNUSUAL_RATE = 10  # of a channel that is taken for ground motion, although its code does not say so
_SAME_RATE = 5e-4  # more than any crystal is out, and under half a sample in one of our records
_SAMPLES_AT_ONCE = 20_000_000
_log = logging.getLogger(__name__)


class Recording:
    def __init__(self, paths: Sequence[Path]) -> None:
        self.name = str(paths[0])
        self.passed_over: dict[str, str] = {}  # the reason, by file or channel
        self.rates: dict[ChannelId, float] = {}  # nominal, in the order of the files
        self.spans: dict[ChannelId, tuple[int, int]] = {}
        self._known_rates: list[float] = []
        files: dict[str, WaveformFile] = {}
        for path in paths:
            files |= {os.path.realpath(file.path): file for file in self._open(path)}
        self._files = list(files.values())
        for channel, rate, start_ns, end_ns in (part for file in self._files for part in sorted(file.parts)):
            self.rates[channel] = max(self._nominal(rate), self.rates.get(channel, 0))
            first_ns, last_ns = self.spans.get(channel, (start_ns, end_ns))
            self.spans[channel] = min(first_ns, start_ns), max(last_ns, end_ns)

    def _open(self, path: Path) -> list[WaveformFile]:
        files = []
        for each in files_under(path, self._pass_over) if path.is_dir() else [path]:
            try:
                files.append(WaveformFile(each, self._pass_over))
            except NotWaveformsError as reason:
                if each is path:
                    raise InputError(f"{path}: {reason}") from None
                self._pass_over(each, str(reason))
        if not files:
            raise InputError(f"{path}: no waveform files in this folder")
        return files

    def _pass_over(self, what: object, reason: str) -> None:
        if str(what) not in self.passed_over:
            self.passed_over[str(what)] = reason
            _log.warning("passed over %s: %s", what, reason)

    def _nominal(self, rate: float) -> float:
        """Files state one rate in many roundings, and some digitisers state what they measure."""
        for candidate in (float(round(rate)), *self._known_rates):
            if math.isclose(rate, candidate, rel_tol=_SAME_RATE):
                return candidate
        self._known_rates.append(rate)
        return rate

    def blocks(
        self, channels: Collection[ChannelId], start_ns: int = EARLIEST_NS, end_ns: int = LATEST_NS
    ) -> Iterator[Block]:
        """Those that reach into the period, in order of time, and with no sample twice."""
        at_once_ns = round(_SAMPLES_AT_ONCE / sum(self.rates[channel] for channel in channels) * SECOND)
        # When each part of a file starts and ends.
        parts = [(*part[2:], file) for file in self._files for part in file.parts if part[0] in channels]
        latest: dict[ChannelId, Block] = {}
        while parts := [part for part in parts if max(part[0], start_ns) < min(part[1], end_ns)]:
            start_ns = max(start_ns, min(first_ns for first_ns, _, _ in parts))  # past the times that hold nothing
            until_ns = min(start_ns + at_once_ns, end_ns)
            files = dict.fromkeys(file for first_ns, _, file in parts if first_ns < until_ns)
            blocks = [block for file in files for block in file.blocks(start_ns, until_ns) if block.id in channels]
            for block in sorted(blocks, key=lambda block: block.start_ns):
                repeated = self._repeated(latest[block.id], block) if block.id in latest else -1
                if repeated < len(block.samples):
                    latest[block.id] = block
                    block = block.cut(repeated, len(block.samples)) if repeated > 0 else block
                    yield replace(block, rate=self._nominal(block.rate), continues=repeated >= 0)
            start_ns = until_ns

    def _repeated(self, earlier: Block, later: Block) -> int:
        """How many samples of `later` lie before the end of `earlier`. Negative if there is a gap."""
        count = round((earlier.end_ns - later.start_ns) / later.period_ns)
        if 0 < count <= len(earlier.samples):
            shared = min(count, len(later.samples))
            if not np.allclose(earlier.samples[-count:][:shared], later.samples[:shared], atol=0):
                self._pass_over(f"some of {later.id}", f"it has two sets of samples for {format_time(later.start_ns)}")
        return count

    def excerpt(
        self, channel: ChannelId, start_ns: int | None, length_s: float | None, most: int, advice: str
    ) -> Series:
        """Up to `most` samples with no gap. `advice` tells the user how to choose another part."""
        start_ns = self.spans[channel][0] if start_ns is None else start_ns
        end_ns = start_ns + round(length_s * SECOND) if length_s else LATEST_NS
        # Half a sample early, since another form of the same file may round its times the other way.
        start_ns, end_ns = (time_ns - round(SECOND / self.rates[channel] / 2) for time_ns in (start_ns, end_ns))
        blocks, count = [], 0
        for block in self.blocks([channel], start_ns, end_ns):
            blocks.append(block)
            if (count := count + len(block.samples)) > most + len(blocks[0].samples) + len(block.samples):
                break
        runs = [run for series in gather(blocks, start_ns, end_ns) for run in series.runs()]
        if sum(map(len, runs)) > most:
            raise InputError(f"{self.name}: {channel} has more than the limit of {most:,} samples: {advice}")
        if len(runs) != 1:
            cause = f"has a gap after {format_time(int(runs[0].times[-1]))}" if runs else "has no samples at that time"
            raise InputError(f"{self.name}: {channel} {cause}: {advice}")
        return runs[0]

    def ground_motion(self, also: Container[ChannelId] = ()) -> list[ChannelId]:
        """The seismometers' channels. Others count at a station that has no seismometer, or if they are in `also`."""
        reasons = {channel: self._why_not_ground_motion(channel, channel in also) for channel in self.rates}
        for reason in sorted(set(reasons.values()) - {""}):
            names = [str(channel) for channel in reasons if reasons[channel] == reason]
            self.passed_over |= dict.fromkeys(names, reason)
            _log.warning("passed over %s: %s", few(names), reason)
        if all(reasons.values()):
            raise InputError(f"{self.name}: no channels of ground motion, such as SHZ")
        return [channel for channel, reason in reasons.items() if not reason]

    def choose(self, name: str | None, option: str, *, guess: bool = True) -> ChannelId:
        """The channel that `name` gives some codes of. With `guess`, of several it is the seismometer's vertical."""
        found = [channel for channel in self.rates if name is None or channel.is_named(name)]
        if guess and found:
            best = max(map(self._likelihood, found))
            found = [channel for channel in found if self._likelihood(channel) == best]
        if len(found) != 1:
            cause = "several channels" if found else f"no channel {name!r}"
            raise InputError(f"{self.name}: {cause}: name one of {few(self.rates)} with {option}")
        return found[0]

    def _likelihood(self, channel: ChannelId) -> tuple[bool, bool, bool]:
        return channel.channel[1] == "H", channel.is_vertical, not self._possible_originals(channel)

    def _possible_originals(self, copy: ChannelId) -> list[ChannelId]:
        return [other for other in self.rates if copy_of(other) == copy != other]

    def _why_not_ground_motion(self, channel: ChannelId, is_wanted: bool) -> str:
        if channel.channel[1] != "H" and not is_wanted:
            equipped = any(other[:2] == channel[:2] and other.channel[1] == "H" for other in self.rates)
            if equipped or self.rates[channel] < LEAST_UNUSUAL_RATE:
                return "not a seismometer's channel"
        for original in self._possible_originals(channel):
            if self._is_copy(channel, original):
                return f"the copy of location {original.location or '--'} on the UTC grid"
        return ""

    def _is_copy(self, copy: ChannelId, original: ChannelId) -> bool:
        start_ns = max(self.spans[copy][0], self.spans[original][0])
        period = start_ns, start_ns + COMPARED_NS
        both = {series.id: series for series in gather(self.blocks([original, copy], *period), *period)}
        return len(both) == 2 and is_copy(both[copy], both[original])
