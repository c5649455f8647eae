"""Who may change an event: whoever has the folder's token, and never another site's page in their browser."""

import hmac
import secrets
from pathlib import Path
from urllib.parse import urlsplit

from flask import Response, abort, request

from seisline.errors import InputError
from seisline.files import write_whole
from seisline.typed_files import read_typed_text

LEAST_TOKEN = 16


def token_in(path: Path) -> str:
    """It is made if it is not there, for its owner's eyes only."""
    if not path.exists():
        write_whole(path, secrets.token_urlsafe(24).encode() + b"\n", private=True)
    token = read_typed_text(path, 1000).strip()
    if len(token) < LEAST_TOKEN or not (token.isascii() and token.isprintable()):
        raise InputError(f"{path}: a token needs {LEAST_TOKEN} plain characters or more; remove the file for a new one")
    return token


def check_editor(token: str | None) -> None:
    """The token comes in a header and not a cookie, so a browser never adds it to another site's request."""
    if token is None:
        abort(403, "editing is off: start Seisline with --edit")
    # Browsers say where a request comes from. Behind a proxy that changes the host's name, only the first is right.
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site != "same-origin" if site else origin is not None and urlsplit(origin).netloc != request.host:
        abort(403, "another site's page may not edit events")
    given = request.headers.get("Authorization", "").removeprefix("Bearer ").strip()
    if not hmac.compare_digest(given.encode(errors="replace"), token.encode()):
        abort(401, "the token is missing or wrong: it is in state/review.token")


def forbid_frames(reply: Response) -> Response:
    reply.headers["X-Frame-Options"] = "DENY"
    return reply
