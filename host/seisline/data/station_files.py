"""`--stations` and `--model`: StationXML or CSV, and a layered model as CSV."""

from pathlib import Path

from seisline.data.series import ChannelId
from seisline.data.sites import Setup, Site, setup_of_inventory
from seisline.data.table import Row, read_table
from seisline.declared import checked, keys_of
from seisline.errors import InputError
from seisline.settings.location import Corrections, Layer, Model, layer_mistake
from seisline.typed_files import parse_xml, read_bytes, read_typed_text, text_of

MOST_BYTES = 200_000_000
USUAL_VP_VS = 1.73
STATION_NAMES = "sta stn code station_code station_name station_id name"
PLACE_COLUMNS = {"latitude": "lat latitude_deg lat_deg", "longitude": "lon long lng longitude_deg lon_deg"}
_STATION_COLUMNS = PLACE_COLUMNS | {
    "station": STATION_NAMES,
    "network": "net network_code",
    "elevation_m": "elevation elev elev_m altitude altitude_m height height_m",
    "elevation_km": "elev_km",
    "elevation_ft": "elev_ft",
    "p_delay_s": "p_delay delay delay_s",
    "s_delay_s": "s_delay",
    "md_correction": "",
    "ml_correction": "",
}
_METRES = {"elevation_m": 1.0, "elevation_km": 1000.0, "elevation_ft": 0.3048}
_MODEL_COLUMNS = {"top_km": "top depth depth_km", "vp_km_s": "vp", "vs_km_s": "vs", "vp_vs": "vp_vs_ratio"}


def read_stations(path: Path) -> Setup:
    content = read_bytes(path, MOST_BYTES)
    text = text_of(path, content)
    setup = _read_inventory(path, content) if text.lstrip().startswith("<") else _read_station_table(path, text)
    if not setup.sites:
        raise InputError(f"{path}: holds no station with a latitude and longitude")
    return setup


def read_model(path: Path) -> Model:
    layers: list[Layer] = []
    for row in read_table(path, read_typed_text(path, 1_000_000), _MODEL_COLUMNS, ("top_km", "vp_km_s")):
        top_km, vp = row.number("top_km", -10, 1000), row.number("vp_km_s", 0.2, 15)
        vs = row.optional("vs_km_s", 0.05, 15) or vp / (row.optional("vp_vs", 1.1, 10) or USUAL_VP_VS)
        if mistake := layer_mistake(Layer(top_km, vp, vs), layers):
            row.fail(mistake)
        layers.append(Layer(top_km, vp, vs))
    if not layers:
        raise InputError(f"{path}: holds no layer")
    return tuple(layers)


def channel_in(row: Row) -> ChannelId:
    """The station's cell may hold NET.STA or NET.STA.LOC.CHA."""
    codes = [code.strip() for code in row.text("station", needed=True).upper().split(".")]
    if len(codes) == 1:
        codes.insert(0, row.text("network").upper())
    if len(codes) > 4 or not codes[1] or max(map(len, codes)) > 32:
        row.fail(f"{row.text('station')[:40]!r} is not a station's code, such as OTT or CN.OTT")
    network, station, location, channel = [*codes, "", ""][:4]
    return ChannelId(network, station, location, channel or row.text("channel").upper().replace(".", ""))


def longitude_in(row: Row) -> float:
    longitude = row.number("longitude", -180, 360)
    return longitude - 360 if longitude > 180 else longitude


def _read_station_table(path: Path, text: str) -> Setup:
    sites: dict[tuple[str, str], Site] = {}
    for row in read_table(path, text, _STATION_COLUMNS, ("station", "latitude", "longitude")):
        network, station = channel_in(row)[:2]
        heights = (unit * (row.optional(key, -12_000 / unit, 9000 / unit) or 0) for key, unit in _METRES.items())
        elevation_m = next(filter(None, heights), 0.0)
        corrections = Corrections(*(_correction(row, key) for key in Corrections._fields))
        site = Site(network, station, row.number("latitude", -90, 90), longitude_in(row), elevation_m, corrections)
        if sites.setdefault((network, station), site) != site:
            row.fail(f"{station} is given twice, with different values")
    return Setup(tuple(sites.values()))


def _correction(row: Row, key: str) -> float:
    try:
        return float(checked(keys_of(Corrections)[key][1], row.optional(key, -100, 100) or 0.0))
    except ValueError as error:
        row.fail(f"{key}: {error}")


def _read_inventory(path: Path, content: bytes) -> Setup:
    from obspy import read_inventory

    inventory = parse_xml(path, content, lambda file: read_inventory(file, format="STATIONXML"), "StationXML")
    return setup_of_inventory(inventory)
