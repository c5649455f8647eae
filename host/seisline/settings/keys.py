"""The keys that sign commands and prove who dials in. They live outside the network file, which gets shared."""

import re
import secrets
from pathlib import Path
from typing import Annotated

from seisline.declared import between
from seisline.errors import InputError
from seisline.files import write_whole
from seisline.settings.model import Network
from seisline.settings.table import Table
from seisline.typed_files import read_typed_text

KEYS_VERSION = 1
KEY_BYTES = 32
_Version = Annotated[int, between(1, 1000)]
_HEADING = f"""# Seisline command keys. Whoever reads this file can command these nodes, and dial in as them.
version = {KEYS_VERSION}

[keys]
"""


def keys_path(network: Network, given: Path | None) -> Path:
    file = Path(network.source)
    return given or (file.parent / network.receiver.keys if network.receiver.keys else file.with_suffix(".keys"))


def load_keys(network: Network, given: Path | None = None) -> dict[str, bytes]:
    """By node. Having no file is an error only if one was named."""
    path = keys_path(network, given)
    return _read(path) if given or network.receiver.keys or path.exists() else {}


def _read(path: Path) -> dict[str, bytes]:
    return _parse(path, read_typed_text(path, 1_000_000))


def _parse(path: Path, text: str) -> dict[str, bytes]:
    root = Table.parse(str(path), text)
    if root.get("version", _Version, KEYS_VERSION) > KEYS_VERSION:
        root.fail("version", f"this Seisline reads key files up to version {KEYS_VERSION}")
    table = root.table("keys")
    root.finish()
    keys = {}
    for name in map(str.strip, table.typed):
        text = table.value(name.lower())
        if not isinstance(text, str) or not re.fullmatch(f"[0-9a-fA-F]{{{2 * KEY_BYTES}}}", text.strip()):
            table.refuse(name, f"a key is {2 * KEY_BYTES} hexadecimal digits in quotes")
        else:
            keys[name.upper()] = bytes.fromhex(text.strip())
    root.source.stop_if_wrong()
    return keys


def new_keys(network: Network) -> dict[str, bytes]:
    return {name: secrets.token_bytes(KEY_BYTES) for name in network.nodes}


def replace_keys(path: Path, keys: dict[str, bytes]) -> None:
    """After nodes have changed theirs. The rest of the file stays as it is."""
    text = read_typed_text(path, 1_000_000)
    for name, old in _read(path).items():
        text = text.replace(_coming(name, keys[name]), "")
        text = re.sub(old.hex(), keys[name].hex(), text, flags=re.IGNORECASE)
    _write(path, text, keys)


def note_coming_keys(path: Path, keys: dict[str, bytes]) -> None:
    """Before they are sent, so that the file has them whatever is interrupted."""
    comments = "".join(_coming(*each) for each in keys.items())
    _write(path, read_typed_text(path, 1_000_000).rstrip() + "\n" + comments, _read(path))


def _coming(name: str, key: bytes) -> str:
    return f'# {name} = "{key.hex()}"  # its key once an update has succeeded\n'


def _write(path: Path, text: str, expected: dict[str, bytes]) -> None:
    if _parse(path, text) != expected:
        raise InputError(f"{path}: the [keys] table must come last, and each key must be there once")
    write_whole(path, text.encode(), private=True)


def add_keys(network: Network, path: Path) -> list[str]:
    """Give a key to each node that has none, and return their names. No key is ever changed."""
    known = _read(path) if path.exists() else {}
    added = {name: key for name, key in new_keys(network).items() if name not in known}
    if added:
        text = read_typed_text(path, 1_000_000).rstrip() + "\n" if known else _HEADING
        text += "".join(f'{name} = "{key.hex()}"\n' for name, key in added.items())
        _write(path, text, known | added)
    return list(added)
