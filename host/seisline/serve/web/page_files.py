"""The page's own files. Their addresses hold a digest of them all, so a browser keeps them until an upgrade."""

import hashlib
import json
import mimetypes
import re
from pathlib import Path

from flask import Flask, Response, abort

from seisline.faults import Cause, Kind

_A_YEAR_S = 365 * 86_400


def _causes() -> dict[str, object]:
    by_kind = {"trunk": Cause.TRUNK} | {kind.value: kind.cause for kind in Kind}
    return {
        kind: {
            "title": each.heading,
            "mark": each.mark,
            "rank": list(Cause).index(each),
            "level": "grave" if each.is_grave else "lesser",
        }
        for kind, each in by_kind.items()
    }


def add_page(app: Flask) -> None:
    files = {path.name: path.read_bytes() for path in sorted(Path(__file__).with_name("page").iterdir())}
    files["causes.js"] = f"export const CAUSES = {json.dumps(_causes())};\n".encode()
    folder = "page-" + hashlib.sha256(b"".join(files.values())).hexdigest()[:12]
    index = re.sub(r'"([\w-]+\.(?:js|css|svg))"', rf'"{folder}/\1"', files["index.html"].decode())

    def page_file(name: str) -> Response:
        reply = Response(
            files.get(name) or abort(404, "the page has no such file"), mimetype=mimetypes.guess_type(name)[0]
        )
        reply.headers["Cache-Control"] = f"max-age={_A_YEAR_S}, immutable"
        return reply

    app.add_url_rule("/", "page", lambda: index)
    app.get(f"/{folder}/<name>")(page_file)
