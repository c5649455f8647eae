"""The HTTP server, which is Waitress: the page, its routes and the FDSN services."""

import contextlib
import gzip
import ipaddress
import logging
import socket
import threading
import time
from functools import cache
from typing import Any, cast
from urllib.parse import urlsplit

from flask import Flask, Response, abort, request
from waitress.channel import HTTPChannel
from waitress.server import BaseWSGIServer, create_server
from werkzeug.exceptions import HTTPException

from seisline.serve.fdsn.errors import error_reply
from seisline.serve.folder_view import FolderView
from seisline.serve.web.event_routes import EventRoutes, ReviewOptions
from seisline.serve.web.node_routes import NodeRoutes
from seisline.serve.web.page_files import add_page
from seisline.serve.web.replies import json_reply
from seisline.serve.web.routes import Routes

MOST_CONNECTIONS = 64
MOST_FDSN_REQUESTS = 12  # at once
CONNECTION_S = 60  # for a whole request, and for a reply to make headway
STALLED_S = 3  # for a reply to make headway while other requests wait
_THREADS = 12  # so that those that wait to read the archive do not hold up the pulse
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
}


class WebServer:
    def __init__(self, view: FolderView, listening: socket.socket, review: ReviewOptions | None = None) -> None:
        host, self.port = listening.getsockname()[:2]
        app = self.app = Flask(__name__, static_folder=None)
        app.url_map.merge_slashes = False
        add_page(app)
        app.register_error_handler(HTTPException, lambda error: json_reply({"error": error.description}, error.code))
        if ipaddress.ip_address(host).is_loopback:
            app.before_request(_refuse_other_names)
        app.after_request(_finish)
        self._nodes = NodeRoutes(app, view, Routes(app, view))
        EventRoutes(app, view, review or ReviewOptions())
        crowded = threading.Event()
        _add_fdsn(app, view, crowded)
        logging.getLogger("waitress").setLevel(logging.ERROR)  # it warns of every busy moment
        self._sockets: dict[int, Any] = {}
        self._server = create_server(
            app,
            self._sockets,
            sockets=[listening],
            ident="Seisline",
            threads=_THREADS + MOST_FDSN_REQUESTS,
            connection_limit=MOST_CONNECTIONS + 3,  # it counts two of its own, and a newcomer makes its own room
            channel_timeout=CONNECTION_S,
            cleanup_interval=1,
            max_request_body_size=1 << 20,
            outbuf_high_watermark=1 << 19,
            asyncore_use_poll=True,
        )
        # Waitress has no limit on a slow request or a stalled reply, and lets idle connections keep new ones out.
        cast(BaseWSGIServer, self._server).channel_class = type("Connection", (_Connection,), {"crowded": crowded})

    def start(self) -> None:
        threading.Thread(target=self._server.run, name="web", daemon=True).start()

    def close(self) -> None:
        for each in list(self._sockets.values()):  # its loop ends with the last of them
            each.close()
        self._nodes.ppsds.close()


def _add_fdsn(app: Flask, view: FolderView, crowded: threading.Event) -> None:
    places, waiting = threading.Semaphore(MOST_FDSN_REQUESTS), threading.Semaphore(_THREADS // 3)

    def has_place() -> bool:
        if places.acquire(blocking=False):
            return True
        if not waiting.acquire(blocking=False):
            return False
        crowded.set()
        try:
            return places.acquire(timeout=STALLED_S + 2)
        finally:
            crowded.clear()
            waiting.release()

    @cache
    def services() -> Any:
        from seisline.serve.fdsn.application import make_application  # ObsPy is large, and many never ask

        return make_application(view)

    def answer(path: str) -> Response:
        if not has_place():
            return error_reply(503, f"{MOST_FDSN_REQUESTS} requests are being answered already. Try again soon.")
        try:
            reply = cast(Response, Response.from_app(services(), request.environ))
        except BaseException:
            places.release()
            raise
        reply.call_on_close(places.release)
        return reply

    app.add_url_rule("/fdsnws/<path:path>", "fdsn", answer, methods=("GET", "POST"))


class _Connection(HTTPChannel):
    crowded: threading.Event  # a request waits for a place

    def __init__(self, server: Any, *arguments: Any, **options: Any) -> None:
        others = list(server.active_channels.values())
        idle = [each for each in others if not each.requests and not each.total_outbufs_len]
        if len(others) >= MOST_CONNECTIONS and idle:
            min(idle, key=lambda each: each.last_activity).handle_close()
        super().__init__(server, *arguments, **options)

    def readable(self) -> bool:
        """Waitress asks on each turn of its loop."""
        patience_s = STALLED_S if self.crowded.is_set() else CONNECTION_S
        if self.total_outbufs_len and time.time() > self.last_activity + patience_s:
            self.handle_close()
            return False
        return bool(super().readable())

    def handle_read(self) -> None:
        """Reading is not activity, so that a byte now and then cannot hold a connection."""
        before = self.last_activity
        super().handle_read()
        self.last_activity = before


def _refuse_other_names() -> None:
    """Another site's page could otherwise point its own name at 127.0.0.1 and read this one."""
    with contextlib.suppress(ValueError):
        host = urlsplit(f"//{request.headers.get('Host', 'localhost')}").hostname or ""
        if host in ("localhost", socket.gethostname().lower()) or ipaddress.ip_address(host).is_loopback:
            return
    abort(403, "this page is served to localhost only")


def _finish(reply: Response) -> Response:
    reply.headers.update(_HEADERS)
    if not reply.cache_control.immutable:
        reply.headers["Cache-Control"] = "no-store"
    if (
        not (reply.direct_passthrough or reply.is_streamed)
        and (reply.content_length or 0) > 1000
        and request.accept_encodings["gzip"]
    ):
        reply.set_data(gzip.compress(reply.get_data(), 3))
        reply.content_encoding = "gzip"
    return reply
