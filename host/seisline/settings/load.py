"""Reading a network file."""

import re
import zlib
from dataclasses import replace
from pathlib import Path

from seisline.settings.alerts import read_recipients
from seisline.settings.budget import check_loads
from seisline.settings.copies import RELEASE, copy_text, without_login
from seisline.settings.detection import Detection, read_detection, read_station_triggers
from seisline.settings.history import is_closed, read_history, read_position, read_speed_and_delay
from seisline.settings.location import read_corrections, read_location
from seisline.settings.model import DIAL_IN_MARK, Concentrator, Credit, Line, Link, Network, Station
from seisline.settings.neighbours import read_neighbours
from seisline.settings.port_names import port_mistake
from seisline.settings.receiver_settings import read_receiver_settings
from seisline.settings.sensor_files import SensorFiles
from seisline.settings.table import Source, Table
from seisline.settings.tolerances import Health, read_health, read_node_tolerances
from seisline.settings.toml_source import read_toml_text
from seisline.settings.topology import Topology, check_wiring
from seisline.settings.tremor import read_tremor

FILE_VERSION = 1
MOST_BYTES = 4_000_000
MOST_ID = 4095
MOST_WORDS_ID = 2047
MOST_LINES = 1000
_UNMARKED_RELEASE = 2  # until then a copy was the whole text, and a board had no decimation filter unless it said so


def load_network(path: Path) -> Network:
    return parse_network(read_toml_text(path, MOST_BYTES), str(path), check_ports=True, folder=path.parent)


def parse_copy(text: str, source: str = "network file", neighbours: Path | None = None) -> Network:
    """A stored copy, which finds its neighbours' StationXML in the folder `neighbours`."""
    return parse_network(text, source, copies=neighbours, is_copy=True)


def parse_network(
    text: str,
    source: str = "network file",
    *,
    check_ports: bool = False,
    folder: Path | None = None,
    copies: Path | None = None,
    is_copy: bool = False,
) -> Network:
    """The ports of a stored copy are not checked: they are never opened, and release 1 took any.

    `folder` is where the sensor files are. A stored copy needs none, since it holds their responses. It finds
    its neighbours' StationXML in `copies`.
    """
    typed = Source(source, text)
    values = typed.values()
    root = Table(typed, (), values)
    release = root.integer("release", _UNMARKED_RELEASE if is_copy else RELEASE, 1, 1000)
    is_early_copy = release <= _UNMARKED_RELEASE
    if root.integer("version", FILE_VERSION, 1, 1000) > FILE_VERSION:
        root.fail("version", f"this Seisline reads network files up to version {FILE_VERSION}")
    line_tables = _named(root, "lines", r"\w[\w.-]{0,31}", "1 to 32 letters, digits, '_', '.' or '-'", MOST_LINES)
    concentrator_tables = _named(root, "concentrators", r"\w[\w-]{0,31}", "1 to 32 letters, digits, '_' or '-'")
    station_tables = _named(root, "stations", r"[A-Za-z0-9]{1,5}", "1 to 5 letters or digits")
    description = root.text("description", "")
    credit = _credit(root)
    receiver = read_receiver_settings(root.table("receiver"))
    detection = read_detection(root)
    location = read_location(root)
    health = read_health(root)
    files = SensorFiles(root, folder)
    tremor = read_tremor(root, len(station_tables))
    alerts = read_recipients(root)
    code = root.text("network", "XX").upper()
    neighbours = read_neighbours(root, code, {*station_tables, *concentrator_tables}, folder, copies)
    root.finish()
    if not re.fullmatch(r"[A-Z0-9]{1,2}", code):
        root.refuse("network", f"{code!r} is not an FDSN network code of 1 or 2 letters or digits")
    if not (station_tables or root.source.lost_a_table):
        root.refuse(None, "no stations: add a table such as [stations.OTT]", given=("stations",))
    for name in station_tables.keys() & concentrator_tables.keys():
        station_tables.pop(name).refuse(None, "a concentrator has the same name")

    topology = Topology(line_tables, concentrator_tables, station_tables)
    concentrators = {name: _concentrator(name, table, topology, health) for name, table in concentrator_tables.items()}
    every = {
        name: _station(name, table, topology, detection, health, files, is_early_copy)
        for name, table in station_tables.items()
    }
    network = Network(
        code=code,
        description=description,
        credit=credit,
        lines={name: _line(name, table, check_ports) for name, table in line_tables.items()},
        concentrators=concentrators,
        stations=every,
        receiver=receiver,
        detection=detection,
        location=location,
        health=health,
        tremor=tremor,
        alerts=alerts,
        source=source,
        text="",
        is_early_copy=is_early_copy,
        every_station=every,
        neighbours=neighbours,
    )
    _give_each_caller_a_line(network)
    closed = sorted((each for each in every.values() if each.is_closed), key=lambda each: -each.service[1])
    in_service = [each for each in every.values() if not each.is_closed]
    network = replace(network, stations=network.with_places(in_service, closed, every))
    tables = {**concentrator_tables, **station_tables}
    check_wiring(network, tables, line_tables)
    check_loads(network, tables)
    root.source.stop_if_wrong()
    return replace(network, text=copy_text(values, files.read, release))


def _credit(root: Table) -> Credit:
    doi = re.sub(r"(?i)^(doi:\s*|(https?://)?(dx\.)?doi\.org/)", "", root.text("doi", ""))
    if doi and not re.fullmatch(r"10\.[0-9.]+/\S+", doi):
        root.refuse("doi", f'{doi!r} is not a DOI, such as "10.7914/SN/XX"')
    return Credit(root.text("operator", ""), root.text("licence", "", 5000), doi)


def _give_each_caller_a_line(network: Network) -> None:
    """They stand in for the line that they dial, so that all else can take one line to have one node at its end."""
    dialled = {
        name: network.lines[name.partition(DIAL_IN_MARK)[0]] for name in network.node_on_line if DIAL_IN_MARK in name
    }
    network.lines.update({name: Line(name, line.port) for name, line in dialled.items()})


def _named(root: Table, key: str, pattern: str, rule: str, most: int = MOST_ID) -> dict[str, Table]:
    tables = root.table(key).named_tables()
    if len(tables) > most:
        root.fail(key, f"{len(tables)} {key} are more than the limit of {most}")
    seen = set()
    named = {}
    for name, table in tables:
        if not re.fullmatch(pattern, name, re.ASCII):
            table.refuse(None, f"the name must be {rule}")
        if name.upper() in seen:
            table.refuse(None, "the name is given twice, in different letter case")
            continue
        seen.add(name.upper())
        # A line keeps its name as typed, which is how captures know it.
        named[name if key == "lines" else name.upper()] = table
    return named


def _line(name: str, table: Table, check_port: bool) -> Line:
    table.require("port")
    port = without_login(table.text("port", ""))
    table.finish()
    if not port:
        table.refuse("port", "it is empty")
    elif check_port and (mistake := port_mistake(port)):
        table.refuse("port", f"{port!r}: {mistake}")
    return Line(name, port)


def _link(name: str, table: Table, topology: Topology, usual_baud: int) -> Link:
    parent, line = topology.locate(name)
    return Link(
        parent=parent,
        line=line,
        **read_speed_and_delay(table, usual_baud),
        jitter_ms=table.number("jitter_ms", 0.0, 0, 2000),
        duplex=table.flag("duplex", parent is None and DIAL_IN_MARK in line),
        input=table.integer("input", None, 1, 4),
        elastic=table.flag("elastic", None),
    )


def _concentrator(name: str, table: Table, topology: Topology, health: Health) -> Concentrator:
    concentrator = Concentrator(
        name=name,
        id=table.integer("id", zlib.crc32(name.upper().encode()) % MOST_ID + 1, 1, MOST_ID),
        link=_link(name, table, topology, 9600 if topology.joins_trunks(name) else 4800),
        description=table.text("description", ""),
        tolerances=read_node_tolerances(table, health),
        position=read_position(table),
    )
    table.finish()
    return concentrator


def _station(
    name: str,
    table: Table,
    topology: Topology,
    detection: Detection,
    health: Health,
    files: SensorFiles,
    is_early_copy: bool,
) -> Station:
    table.require("id")
    epochs, instrument = read_history(table, _link(name, table, topology, 0), files, usual_fir=not is_early_copy)
    last = epochs[-1]
    station = Station(
        name=name,
        id=table.integer("id", 0, 1, MOST_ID),
        link=last.link,
        description=table.text("description", ""),
        layout=last.layout,
        channels=last.channels,
        usual_load=table.number("usual_load", None, 1, 10_000),
        format=last.format,
        clock=last.clock,
        prefer=table.choice("prefer", "repair", ("repair", "latency")),
        card=table.flag("card", False),
        calibrations=last.calibrations,
        position=last.position,
        epochs=epochs,
        is_closed=is_closed(table),
        corrections=read_corrections(table),
        instrument=instrument,
        triggers=read_station_triggers(table, tuple(instrument.epochs), detection),
        tolerances=read_node_tolerances(table, health),
    )
    table.finish()
    if station.sends_words:
        if station.id > MOST_WORDS_ID:
            table.refuse("id", f"an ID word holds IDs up to {MOST_WORDS_ID}")
        extras = {
            "duplex": station.link.duplex,
            "clock": station.clock == "gnss",
            "card": station.card,
            "elastic": bool(station.link.elastic),
            "calibrations": bool(table.table_list("calibrations")),
        }
        for key, used in extras.items():
            if used:
                table.refuse(key, 'words have no room for this: use format = "frames"')
    return station
