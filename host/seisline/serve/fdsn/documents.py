"""The forms of the replies: rows of text, XML that is written a part at a time, and a service's WADL."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from seisline.serve.fdsn.parameters import Parameter
from seisline.text import printable
from seisline.utc import format_time


def text_rows(heading: str, rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    """Nothing at all if there is no row."""
    for number, row in enumerate(rows):
        # The format has no way to escape its separator, and some readers take a quotation mark to open a field.
        cells = ("" if cell is None else printable(str(cell)).replace("|", "/").replace('"', "'") for cell in row)
        yield ("" if number else f"{heading}\n").encode() + "|".join(cells).encode() + b"\n"


def text_time(time_ns: int) -> str:
    return format_time(time_ns).removesuffix("Z")


def spliced(documents: Iterable[bytes], first: bytes, after: bytes) -> Iterator[bytes]:
    """Documents that are alike but for what lies from `first` to before `after`, as one document with all of that."""
    ending = b""
    for document in documents:
        end = document.rindex(after)
        yield document[document.index(first) if ending else 0 : end]
        ending = document[end:]
    if ending:
        yield ending


def wadl(
    service: str, queries: Mapping[str, Sequence[Parameter]], types: Sequence[str], *, posts: bool, lists: Sequence[str]
) -> bytes:
    namespaces = {"xmlns": "http://wadl.dev.java.net/2009/02", "xmlns:xs": "http://www.w3.org/2001/XMLSchema"}
    root = Element("application", namespaces)
    resources = SubElement(root, "resources", base=f"/fdsnws/{service}/1/")
    paths = {path: SubElement(resources, "resource", path=path) for path in queries}
    for (path, parameters), verb in product(queries.items(), ("GET", "POST")[: 1 + posts]):
        method = SubElement(paths[path], "method", name=verb, id=path if verb == "GET" else f"post{path.title()}")
        asked = SubElement(method, "request")
        if verb == "POST":
            SubElement(asked, "representation", mediaType="text/plain")
        for each in parameters if verb == "GET" else ():
            facts = {"name": each.name, "style": "query", "type": f"xs:{each.type}"}
            facts |= {"required": "true"} if each.required else {"default": each.default} if each.default else {}
            element = SubElement(asked, "param", facts)
            element.extend(Element("option", value=option) for option in each.options)
        _respond(method, "200", types)
        _respond(method, "204 400 404 413 500 503", ["text/plain"])
    for path in ("version", "application.wadl", *lists):
        method = SubElement(SubElement(resources, "resource", path=path), "method", name="GET")
        _respond(method, "200", ["text/plain" if path == "version" else "application/xml"])
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def _respond(method: Element, statuses: str, types: Sequence[str]) -> None:
    SubElement(method, "response", status=statuses).extend(Element("representation", mediaType=each) for each in types)
