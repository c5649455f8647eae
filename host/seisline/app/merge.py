"""`merge`, and `decode` as a user runs it. Both end with a repair, so that captures and day files are all used."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from seisline.app.captures import Captures
from seisline.app.out_folder import no_longer_a_simulation
from seisline.app.rebuild import Progress, decode
from seisline.app.repair import ALWAYS, correction_for, follow_up, migrate, repair
from seisline.data.corrections import Correction, add_correction, read_corrections
from seisline.data.folder import OutFolder, archive_in, network_in
from seisline.data.sds import day_files
from seisline.errors import InputError
from seisline.files import write_json
from seisline.recorder.capture import capture_files
from seisline.repair.changes import Changes
from seisline.repair.merging import folder_around, merge_captures, merge_days, merge_events, merge_the_rest
from seisline.settings.model import Network
from seisline.store.locks import lock_folder
from seisline.utc import DAY


def decode_into(
    network: Network, paths: list[Path], out: Path, progress: Progress | None, *, as_recorded: bool
) -> dict[str, Any]:
    """Corrections that lie beside the captures count too. Samples that `out` has already are held against them."""
    captures, has_samples = Captures(paths), any(OutFolder(out).archive.glob("*/*"))
    sources = dict.fromkeys([*(path.parent.parent for path in paths), out.resolve()])
    corrections = [each for source in sources for each in read_corrections(source)]
    is_correction = bool(captures.span and not as_recorded)
    if has_samples and is_correction:
        correction_for(network, captures, out, ALWAYS)  # which may refuse
    given = [] if as_recorded else [Correction(*ALWAYS, network)]
    summary = decode(network, captures, corrections + given, out, progress)
    if has_samples and captures.span:
        repair(out, network if is_correction else None, paths=paths, progress=progress)
    elif captures.span:
        own = Correction(captures.span[0] - DAY, captures.span[1], network)
        for each in corrections + ([own] if is_correction and captures.corrected_by(own, corrections) else []):
            add_correction(out, each)
    return summary


def merge(
    folders: Sequence[Path], out: Path, network: Network | None, progress: Progress | None = None
) -> dict[str, Any]:
    """Where two disagree, the folder that is named first wins."""
    target = OutFolder(out)
    for folder in folders:
        if out.resolve() == folder.resolve():
            raise InputError(f"{out}: the merged archive needs a folder of its own")
        if not capture_files(OutFolder(folder).capture) and not day_files(archive_in(folder)):
            raise InputError(f"{folder}: holds neither captures nor an SDS archive")
    added = 0
    with lock_folder(out):
        no_longer_a_simulation(out)
        migrate(target, network or _network_of(out))
        for folder in folders:
            merge_captures(OutFolder(folder), target)
        for folder in reversed(folders):
            is_whole = archive_in(folder) != folder or OutFolder(folder).capture.is_dir()
            source, changes = OutFolder(folder) if is_whole else folder_around(folder), Changes(out)
            its_network = _network_of(source.root) or network
            added += merge_days(source, target, its_network, changes)
            follow_up(target, source, changes, network or its_network)
            changes.finish()
            if is_whole:
                merge_events(source, target)
                merge_the_rest(source, target)
    has_captures = bool(capture_files(target.capture))
    summary = repair(out, network, progress=progress, after_merge=True).summary if has_captures else {}
    summary = {"version": 1} | summary | {"command": "merge", "records_from_archives": added}
    write_json(target.summary, summary)
    return summary


def _network_of(folder: Path) -> Network | None:
    with suppress(InputError):
        return network_in(folder)
    return None
