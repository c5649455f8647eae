"""Digests by which the host tells whether a node has the installed firmware, and the network file's settings."""

import hashlib
from functools import cache
from pathlib import Path

import seisline_fw

FIRMWARE = Path(seisline_fw.__file__).parent


def short_digest(content: bytes) -> int:
    """It fits a field on the wire, and is never 0."""
    return int.from_bytes(hashlib.sha256(content).digest()[:4]) >> 4 or 1


@cache
def source_digest() -> int:
    return short_digest(b"".join(path.read_bytes() for path in sorted(FIRMWARE.rglob("*.py"))))
