"""The services' routes, and what they have in common."""

import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

from flask import Flask, Response, abort, request
from werkzeug.exceptions import HTTPException

from seisline.errors import InputError
from seisline.serve.fdsn import availability, dataselect, event, station
from seisline.serve.fdsn.documents import wadl
from seisline.serve.fdsn.errors import VERSIONS, error_reply
from seisline.serve.fdsn.holdings import Holdings
from seisline.serve.fdsn.parameters import Parameter, Selection, Values, read_post, read_values, selection_in
from seisline.serve.folder_view import FolderView

LONGEST_URL = 8000
_TYPES = {"miniseed": "application/vnd.fdsn.mseed", "xml": "application/xml", "text": "text/plain"}
_TYPES |= {"geocsv": "text/csv", "json": "application/json", "request": "text/plain"}


class _Service(NamedTuple):
    parameters: tuple[Parameter, ...]
    answer: Callable[[Holdings, Values, list[Selection]], Iterator[bytes]]  # any refusal comes before its first part
    selects_channels: bool = True  # and so takes a POST
    lists: tuple[str, ...] = ()
    extent: tuple[Parameter, ...] = ()  # the parameters of that further method


_SERVICES = {
    "dataselect": _Service(dataselect.PARAMETERS, dataselect.answer),
    "station": _Service(station.PARAMETERS, station.answer),
    "event": _Service(event.PARAMETERS, event.answer, False, ("catalogs", "contributors")),
    "availability": _Service(availability.QUERY, availability.answer, extent=availability.EXTENT),
}


def make_application(view: FolderView) -> Flask:
    app, out = Flask(__name__, static_folder=None), view.folder.root
    holdings = partial(view.of_network, "holdings", lambda: Holdings(out, view.network()))

    @app.before_request
    def check() -> None:
        if len(request.query_string) > LONGEST_URL:
            abort(414, f"The limit is {LONGEST_URL} characters. Send a POST.")

    app.register_error_handler(HTTPException, lambda error: error_reply(error.code, error.description))
    app.register_error_handler(InputError, lambda error: error_reply(500, str(error)))
    for name, service in _SERVICES.items():
        routes = {
            "": partial(_index, name),
            "version": partial(Response, VERSIONS[name], mimetype="text/plain"),
            "application.wadl": partial(_wadl, name),
            **{kind: partial(_list, holdings, kind.title()) for kind in service.lists},
        }
        for path, answer in routes.items():
            app.add_url_rule(f"/fdsnws/{name}/1/{path}", f"{name} {path}", answer, strict_slashes=False)
        methods = ("GET", "POST")[: 1 + service.selects_channels]
        app.add_url_rule(f"/fdsnws/{name}/1/query", name, partial(_query, holdings, service), methods=methods)
        if service.extent:
            extent = partial(_query, holdings, service._replace(parameters=service.extent))
            app.add_url_rule(f"/fdsnws/{name}/1/extent", f"{name} extent", extent, methods=methods)
    return app


def _index(name: str) -> Response:
    service = _SERVICES[name]
    paths = ", ".join(("query", *["extent"] * bool(service.extent), "version", "application.wadl", *service.lists))
    names = ", ".join(each.name for each in service.parameters)
    return Response(f"fdsnws-{name} {VERSIONS[name]}\nMethods: {paths}\nParameters: {names}\n", mimetype="text/plain")


def _wadl(name: str) -> Response:
    parameters, _, posts, lists, extent = _SERVICES[name]
    types = [_TYPES[option] for each in parameters if each.name == "format" for option in each.options]
    return Response(
        wadl(name, {"query": parameters} | ({"extent": extent} if extent else {}), types, posts=posts, lists=lists),
        mimetype="application/xml",
    )


def _list(holdings: Callable[[], Holdings], kinds: str) -> Response:
    kind = kinds.removesuffix("s")
    return Response(f"<{kinds}><{kind}>{event.source_of(holdings())}</{kind}></{kinds}>\n", mimetype="application/xml")


def _query(holdings: Callable[[], Holdings], service: _Service) -> Response:
    if request.method == "POST":
        if request.args:
            abort(400, "A POST takes its parameters in its body, as lines of key=value.")
        values, selections = read_post(service.parameters, request.get_data())
    else:
        values = read_values(service.parameters, request.args.items(multi=True))
        selections = [selection_in(values)] if service.selects_channels else []
    parts = service.answer(holdings(), values, selections)
    first = next(parts, None)
    if first is None:
        return Response(status=204) if values["nodata"] == 204 else error_reply(404, "No data match the request.")
    reply = Response(chain([first], parts), mimetype=_TYPES[values["format"]])
    if values["format"] != "miniseed" and request.accept_encodings["gzip"]:
        reply.response, reply.content_encoding = _gzipped(chain([first], parts)), "gzip"
    return reply


def _gzipped(parts: Iterator[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(3, wbits=16 + zlib.MAX_WBITS)
    yield from filter(None, map(packer.compress, parts))
    yield packer.flush()
