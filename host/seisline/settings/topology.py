"""Which node feeds which, and the wirings that cannot work."""

import difflib

from seisline.declared import Text
from seisline.settings.history import is_closed
from seisline.settings.model import DIAL_IN_MARK, MOST_INPUTS, Network, Station
from seisline.settings.port_names import is_listening
from seisline.settings.table import Table

MOST_LEVELS = 4


class Topology:
    def __init__(self, lines: dict[str, Table], concentrators: dict[str, Table], stations: dict[str, Table]) -> None:
        self._lines = {name.upper(): name for name in lines}
        self._listening = {name for name, table in lines.items() if is_listening(table.get("port", Text, ""))}
        self._concentrators = {name.upper(): name for name in concentrators}
        self._tables = {**concentrators, **stations}
        self._uplinks = {name: self._resolve(name, table) for name, table in self._tables.items()}
        self._above_trunks = {self._uplinks[name][0] for name in concentrators}

    def _resolve(self, name: str, table: Table) -> tuple[str | None, str | None]:
        """(concentrator, line), one of them None. Letter case matters only where both have the name."""
        if table.value("uplink") is None and name not in self._concentrators and is_closed(table):
            return None, None
        table.require("uplink")
        typed = table.get("uplink", Text, "")
        line = self._lines.get(typed.upper())
        concentrator = self._concentrators.get(typed.upper())
        if line and (concentrator in (None, name) or (typed == line != concentrator)):
            return None, line
        if concentrator:
            return concentrator, None
        source = table.source
        if not (source.is_doubtful(("lines",)) or source.is_doubtful(("concentrators",))):
            near = difflib.get_close_matches(typed, [*self._lines.values(), *self._concentrators.values()], 1)
            hint = "".join(f"; did you mean {each!r}?" for each in near)
            table.refuse("uplink", f"no line or concentrator is named {typed!r}{hint}")
        return None, None

    def locate(self, name: str) -> tuple[str | None, str]:
        """The concentrator above the node, if any, and the line that its data ends on: "" after a mistake."""
        path = [name]
        while parent := self._uplinks[path[-1]][0]:
            if parent in path:
                loop = " -> ".join([*path[path.index(parent) :], parent])
                self._tables[parent].refuse("uplink", f"a loop: {loop}")
                self._uplinks[parent] = None, None  # so that it is told once
                return None, ""
            path.append(parent)
            if len(path) > MOST_LEVELS + 1:
                self._tables[name].refuse("uplink", f"more than the limit of {MOST_LEVELS} concentrators to the host")
                return None, ""
        line = self._uplinks[path[-1]][1] or ""
        return self._uplinks[name][0], line + DIAL_IN_MARK + path[-1] if line in self._listening else line

    def joins_trunks(self, concentrator: str) -> bool:
        return concentrator in self._above_trunks


def check_wiring(network: Network, tables: dict[str, Table], line_tables: dict[str, Table]) -> None:
    owners: dict[tuple[object, ...], str] = {}
    fed: dict[str, list[str]] = {}

    def claim(thing: tuple[object, ...], name: str, table: Table, key: str, cause: str) -> None:
        if table.is_sound(key) and owners.setdefault(thing, name) != name:
            table.refuse(key, cause.replace("{other}", owners[thing]))

    for name, line in network.lines.items():
        if not line.port.startswith("loop://") and name in line_tables:  # each loop is a port of its own
            claim(("port", line.port), name, line_tables[name], "port", "line {other} has the same port")
    for name, node in network.nodes.items():
        table, link = tables[name], node.link
        if isinstance(node, Station):
            claim(("station", node.id), name, table, "id", f"station {{other}} has the same id, {node.id}")
        else:
            cause = f"concentrator {{other}} on this line has the same id, {node.id}: give one of them another `id`"
            claim(("concentrator", link.line, node.id), name, table, "id", cause)
        if link.dials_in and not link.duplex:
            table.refuse("duplex", "a node that dials in must hear the host's challenge, so it needs duplex = true")
        if link.dials_in and node.sends_words:
            table.refuse("format", 'words cannot prove a key, so a station that dials in needs format = "frames"')
        if link.parent is None:
            if link.line:
                cause = f"line {link.line} already carries {{other}}: join them with a concentrator"
                claim(("line", link.line), name, table, "uplink", cause)
            continue
        inputs = fed.setdefault(link.parent, [])
        if len(inputs) == MOST_INPUTS:
            table.refuse("uplink", f"{name} would be a fifth input of {link.parent}, which has {', '.join(inputs)}")
        else:
            inputs.append(name)
        if link.input:
            claim(("input", link.parent, link.input), name, table, "input", "{other} is on the same input")
