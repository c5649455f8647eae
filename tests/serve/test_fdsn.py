"""The FDSN services, through ObsPy's clients. Each is given this test's server on loopback, and no other."""

import http.client
import io
import json
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import repeat
from unittest.mock import patch

import numpy as np
import obspy
import pytest
from obspy.clients.fdsn import Client
from obspy.clients.fdsn.header import FDSNNoDataException, FDSNRequestTooLargeException
from obspy.clients.fdsn.mass_downloader import CircularDomain, MassDownloader, Restrictions
from obspy.io.quakeml.core import _validate as is_quakeml
from obspy.io.stationxml.core import validate_stationxml

from events.quakes import exact_picks, origin_at, six_stations
from seisline.analysis.earthquakes import solved
from seisline.data.event import Earthquake
from seisline.data.miniseed import Stretch
from seisline.data.origin import Magnitude
from seisline.files import write_whole
from seisline.instrument.stationxml import build_inventory
from seisline.serve.web.server import MOST_FDSN_REQUESTS
from seisline.store.index import Index
from seisline.store.state import changing
from serve.serving import START, recording, save_event, small_network, web_server, write_day_file

NEW_YEAR = obspy.UTCDateTime(2025, 1, 1)
OTT = recording("XX.OTT.00.SHZ", 1200, NEW_YEAR - 600)
GAC = recording("XX.GAC..SHZ", 1200, NEW_YEAR - 600)
NETWORK = small_network(
    'description = "A | \\"B <&>"\n[receiver]\nrequest_mb = 1',
    "latitude = 45.4\nlongitude = -179.9\n[[stations.OTT.epochs]]\nstart = 2024-06-01\nsensitivity = 2e9\n",
    "latitude = 10\nlongitude = 20",
)
SIZES = [("ML", 1.5), ("ML", 3.0, None, (), True), ("Md", 2.0), None, ("ML", 0.1)]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """OTT runs through New Year. GAC has no location code, a gap, and a file that is out of order and damaged."""
    out = tmp_path_factory.mktemp("out")
    write_whole(out / "state/network.toml", NETWORK.text.encode())
    write_day_file(out / "archive", OTT.slice(None, NEW_YEAR - 0.01))
    write_day_file(out / "archive", OTT.slice(NEW_YEAR))
    path = write_day_file(out / "archive", GAC.slice(NEW_YEAR + 200), GAC.slice(NEW_YEAR, NEW_YEAR + 100))
    path.write_bytes(path.read_bytes()[:2048] + b"damage" + path.read_bytes()[2048:] + path.read_bytes()[:100])
    write_whole(out / "archive/2020/XX/OTT/SHZ.D/XX.OTT.00.SHZ.D.2020.001", bytes(2_000_000))
    located = solved(Earthquake(exact_picks(origin_at(0), six_stations())), six_stations())
    names = []
    for number, size in enumerate(SIZES):
        origin = replace(located.origin, time_ns=(START + 100 * number).ns, depth_km=number + 1.0)
        picks = [replace(pick, time_ns=pick.time_ns + number * 10**11) for pick in located.picks]
        sizes = [Magnitude(*size), Magnitude("Mw", 5.0)] if size else []
        names.append(save_event(out, Earthquake(picks, origin, sizes, {1: "blast", 4: "noise"}.get(number))))
    save_event(out, Earthquake([replace(located.picks[0], time_ns=(START + 900).ns)]))
    with closing(web_server(out)) as server:
        server.start()
        server.client, server.names, server.out = Client(f"http://127.0.0.1:{server.port}", timeout=120), names, out
        yield server


def ask(server, path, body=None):
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=120)) as link:
        link.request("GET" if body is None else "POST", f"/fdsnws/{path}", body)
        reply = link.getresponse()
        return reply.status, reply.read()


def facts(stream):
    return [(trace.id, trace.stats.starttime, trace.data.tolist()) for trace in stream]


def test_obspy_finds_the_three_services(served):
    assert served.client.get_webservice_version("event") == [1, 2, 0]
    assert served.client.services["available_event_catalogs"] == {"XX"}
    assert served.client.services["station"]["level"]["options"] == ["network", "station", "channel", "response"]
    assert served.client.services["dataselect"]["starttime"]["required"]


@pytest.mark.parametrize("seconds", [(-300.005, 299.995), (-9999, 9999), (0, 0), (-0.02, 1), (-100, -0.001)])
def test_a_window_has_exactly_the_samples_from_its_start_to_its_end(served, seconds):
    window = [NEW_YEAR + each for each in seconds]
    found = served.client.get_waveforms_bulk([("XX", "OTT", "00", "SHZ", *window)])  # which does not trim
    assert facts(found) == facts([OTT.slice(*window, nearest_sample=False)])


def test_wildcards_lists_overlaps_and_damage(served):
    fetch, window = served.client.get_waveforms, (NEW_YEAR, NEW_YEAR + 600)
    parts = [GAC.slice(NEW_YEAR, NEW_YEAR + 100), GAC.slice(NEW_YEAR + 200)]
    assert facts(fetch("X?", "*", "", "BHZ,S*", *window)) == facts(parts)
    assert facts(fetch("xx", "gac,ott", "--,00", "SHZ", *window)) == facts([*parts, OTT.slice(*window)])
    assert facts(fetch("XX", "GAC", "*", "*", *window, longestonly=True)) == facts(parts[1:])
    assert facts(fetch("*", "*", "*", "*", NEW_YEAR - 600, NEW_YEAR + 600, minimumlength=1000)) == facts([OTT])
    bulk = [("XX", "OTT", "*", "*", NEW_YEAR + start, NEW_YEAR + start + 20) for start in (-10, 0, 5)]
    assert facts(served.client.get_waveforms_bulk(bulk, quality="D")) == facts([OTT.slice(NEW_YEAR - 10, bulk[2][5])])
    with pytest.raises(FDSNNoDataException):
        fetch("XX", "OTT", "00", "SHZ", *window, quality="R")
    with pytest.raises(FDSNRequestTooLargeException, match="limit is 1 MB"):
        fetch("XX", "OTT", "00", "SHZ", obspy.UTCDateTime(1900, 1, 1), obspy.UTCDateTime(2599, 1, 1))


def test_responses_are_those_of_the_inventory_command(served):
    status, document = ask(served, "station/1/query?level=response")
    assert (status, validate_stationxml(io.BytesIO(document))) == (200, (True, ()))
    whole = build_inventory(NETWORK, {})
    assert obspy.read_inventory(io.BytesIO(document)).get_contents() == whole.get_contents()
    for time in (START, NEW_YEAR):
        found = served.client.get_stations(station="OTT", location="00", starttime=time, endtime=time, level="response")
        (channel,) = found[0][0]
        expected = whole.get_response("XX.OTT.00.SHZ", time)
        assert channel.response.instrument_sensitivity.value == expected.instrument_sensitivity.value
        assert channel.response.get_paz().poles == expected.get_paz().poles


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ({"minlongitude": 170, "maxlongitude": -170}, ["OTT.00", "OTT.00"]),
        ({"latitude": 45, "longitude": 180, "minradius": 1}, ["GAC.00"]),
        ({"startafter": START, "station": "OTT"}, ["OTT.00"]),
        ({"endbefore": NEW_YEAR, "location": "00"}, ["OTT.00"]),
        ({"matchtimeseries": True, "starttime": START}, ["OTT.00"]),
    ],
)
@pytest.mark.parametrize("form", ["xml", "text"])
def test_channels_are_chosen_by_place_and_time(served, asked, expected, form):
    found = served.client.get_stations(channel="SHZ", level="channel", format=form, **asked)
    assert [name[3:-4] for name in found.get_contents()["channels"]] == expected


@pytest.mark.parametrize("form", ["xml", "text"])
def test_networks_stations_and_a_post(served, form):
    (network,) = served.client.get_stations(level="network", format=form)
    assert (network.total_number_of_stations, network.stations) == (3, [])
    assert network.description == {"xml": 'A | "B <&>', "text": "A / 'B <&>"}[form]
    bulk = [("XX", "OTT", "*", "SH?", START, START + 1), ("XX", "HUB", "*", "SH?", START, START + 1)]
    ((station,),) = served.client.get_stations_bulk(bulk, format=form)
    assert (station.code, station.longitude, station.channels) == ("OTT", -179.9, [])


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ({}, [3, 2, 1, 0]),
        ({"starttime": START + 100, "endtime": START + 200, "orderby": "time-asc"}, [1, 2]),
        ({"orderby": "magnitude"}, [1, 2, 0, 3]),
        ({"orderby": "magnitude-asc", "offset": 2, "limit": 2}, [2, 1]),
        ({"minmagnitude": 2, "magnitudetype": "ml"}, [1]),
        ({"mindepth": 2, "maxdepth": 3, "latitude": 46, "longitude": 7, "maxradius": 0.1}, [2, 1]),
        ({"eventtype": "explosion,not existing", "catalog": "XX", "updatedafter": START}, [4, 1]),
    ],
)
def test_events_are_chosen_and_ordered(served, asked, expected):
    found = served.client.get_events(**asked)
    assert [event.preferred_origin().time for event in found] == [START + 100 * number for number in expected]


def test_an_event_has_its_picks_only_if_they_are_asked_for(served):
    (plain,) = served.client.get_events(eventid=served.names[0])
    (full,) = served.client.get_events(eventid=str(plain.resource_id), includearrivals=True, includeallmagnitudes=True)
    counts = [(len(each.picks), len(each.origins[0].arrivals), len(each.magnitudes)) for each in (plain, full)]
    assert counts == [(0, 0, 1), (12, 12, 2)]
    heading, row = ask(served, "event/1/query?format=text&eventtype=explosion")[1].decode().splitlines()
    cells = dict(zip(heading.split("|"), row.split("|"), strict=True))
    assert [cells[key] for key in ("#EventID", "Depth/km", "Magnitude")] == [served.names[1], "2.0", "3.0"]
    assert cells["EventLocationName"] == "magnitude is a lower bound"


def test_a_long_catalogue_is_one_valid_document(served):
    located = Earthquake([], origin_at(0))
    for number in range(45):
        save_event(served.out, replace(located, origin=origin_at(-86_400 * (number + 1))))
    try:
        document = ask(served, "event/1/query?end=2024-03-05")[1]
        assert is_quakeml(io.BytesIO(document))
        assert len({str(event.resource_id) for event in obspy.read_events(io.BytesIO(document))}) == 45
    finally:
        for path in (served.out / "events").glob("*/event.json"):
            if path.parent.name < "20240305":
                path.unlink()


def test_the_mass_downloader_gets_waveforms_and_responses(served, tmp_path):
    limits = Restrictions(NEW_YEAR - 300, NEW_YEAR + 300, channel_priorities=["SHZ"], location_priorities=["00"])
    folders = {"mseed_storage": str(tmp_path / "waves"), "stationxml_storage": str(tmp_path / "stations")}
    downloader = MassDownloader(providers=[served.client], configure_logging=False)
    downloader.download(CircularDomain(45, 180, 0, 2), limits, **folders, print_report=False)
    stream = obspy.read(tmp_path / "waves/*")
    assert facts(stream) == facts([OTT.slice(NEW_YEAR - 300, NEW_YEAR + 300)])
    stream.remove_response(obspy.read_inventory(tmp_path / "stations/XX.OTT.xml"))
    assert 1e-7 < np.abs(stream[0].data).max() < 1e-3


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("dataselect/1/query?start=2030-01-01&end=2030-01-02", None, 204, ""),
        ("station/1/query?sta=NONE&nodata=404", None, 404, "No data"),
        ("event/1/query?contributor=OTHER&format=text", None, 204, ""),
        ("dataselect/1/query?start=2030-01-01", None, 400, "endtime is required"),
        ("dataselect/1/query?start=2030-01-02&end=2030-01-01", None, 400, "starttime must not be beyond"),
        ("station/1/query?start=yesterday", None, 400, "a time such as"),
        ("station/1/query?sta=../..", None, 400, "codes of letters"),
        ("station/1/query?net=A&network=B", None, 400, "given twice"),
        ("station/1/query?level=response&format=text", None, 400, "format=xml"),
        ("station/1/query?colour=r%C3%A9d", None, 400, "'colour' is not a parameter"),
        ("event/1/query?minlat=nan", None, 400, "from -90 to 90"),
        ("station/1/query", "\ufeffLevel = Channel\r\n\r\nxx  ott\t00 SHZ * *\r\n".encode(), 200, 'code="SHZ"'),
        ("station/1/query", b"level=channel\nXX OTT 00 SHZ", 400, "Line 2"),
        ("station/1/query", b"level=channel", 400, "no line"),
        pytest.param("dataselect/1/query", b"A B C D * *\n" * 10_001, 413, "10,000", id="lines"),
        pytest.param("station/1/query?sta=" + "A," * 5000, None, 414, "POST", id="url"),
        ("event/1/query", b"limit=1", 405, "Error 405"),
        ("routing/1/query", None, 404, "Service version:"),
    ],
)
def test_status_codes(served, path, body, status, words):
    code, reply = ask(served, path, body)
    assert code == status
    assert words in reply.decode()
    assert reply.startswith(f"Error {status}: ".encode()) == (status >= 400)


def test_the_services_give_back_every_place(served):
    assert {ask(served, "station/1/version") for _ in range(MOST_FDSN_REQUESTS + 1)} == {(200, b"1.1.0")}


def test_availability_gives_the_parts_that_have_no_gap_from_the_index_or_the_files(served):
    asked = "availability/1/query?start=2024-12-31&end=2025-01-01T00:05:00"
    rows = [line.split() for line in ask(served, asked)[1].decode().splitlines()]
    assert rows[0] == ["#Network", "Station", "Location", "Channel", "Quality", "SampleRate", "Earliest", "Latest"]
    spans = [(row[1], row[2], *(obspy.UTCDateTime(each) - NEW_YEAR for each in row[-2:])) for row in rows[1:]]
    assert spans == [("GAC", "--", 0, 100), ("GAC", "--", 200, 300), ("OTT", "00", -600, 300)]
    assert rows[1][4:6] == ["D", "60.0"] and ask(served, f"{asked}&mergegaps=101")[1].count(b"\n") == 3
    extents = json.loads(ask(served, "availability/1/extent?start=2024-01-01&format=json&merge=quality")[1])
    assert [(each["timespanCount"], "quality" in each) for each in extents["datasources"]] == [(2, False), (1, False)]
    assert ask(served, f"{asked}&format=geocsv")[1].splitlines()[4].startswith(b"Network|Station")
    assert ask(served, f"{asked}&quality=R")[0] == 204 and ask(served, f"{asked}&merge=all")[0] == 400
    lines = ask(served, f"{asked}&format=request")[1]
    assert sum(map(len, obspy.read(io.BytesIO(ask(served, "dataselect/1/query", lines)[1])))) == 1100 * 60 + 3
    with changing(served.out) as db:
        index = Index(db, served.out)
        for path in served.out.glob("archive/202[45]/*/*/*/*"):
            index.check(name := path.relative_to(served.out).as_posix())
            index.note_spans(name)
    with patch("seisline.serve.fdsn.availability.read_extents", None):
        assert ask(served, f"{asked}&format=request")[1] == lines


def test_clients_that_stop_reading_give_up_their_places(tmp_path, monkeypatch):
    monkeypatch.setattr("seisline.serve.web.server.MOST_FDSN_REQUESTS", 2)
    monkeypatch.setattr("seisline.serve.web.server.STALLED_S", 0.5)
    monkeypatch.setattr("seisline.serve.fdsn.dataselect._stretches", lambda *_: repeat(Stretch(0, 0, 0, bytes(65_536))))
    write_day_file(tmp_path / "archive", OTT.slice(NEW_YEAR))
    with closing(web_server(tmp_path)) as server, ExitStack() as stack:
        server.start()
        for _ in range(2):
            link = stack.enter_context(closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=120)))
            link.request("GET", "/fdsnws/dataselect/1/query?start=2025-01-01&end=2025-01-02")
            assert stack.enter_context(link.getresponse()).status == 200
        assert ask(server, "dataselect/1/version")[0] == 200
