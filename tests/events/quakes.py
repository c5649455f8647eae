"""Signals, networks and delivery for the event tests."""

from functools import cache
from pathlib import Path

import numpy as np
import obspy
from click.testing import CliRunner
from obspy.geodetics import gps2dist_azimuth
from scipy import signal

from seisline.analysis.geodesy import Plane
from seisline.cli.main import cli
from seisline.data import catalogue
from seisline.data.event import Pick
from seisline.data.origin import Origin
from seisline.data.series import Block, ChannelId
from seisline.data.sites import Setup, Site
from seisline.settings.load import parse_network
from seisline.settings.location import LocationSettings
from seisline.sim.placed import Source, placed_records
from seisline.utc import SECOND, parse_time

SHIPPED = Path(obspy.__file__).parent / "signal/tests/data"
SHARED = Path(__file__).resolve().parents[3] / "shared/data"
FOUR_STATIONS = sorted(SHIPPED.glob("BW.UH?._.?HZ.D.2010.147.cut.slist.gz"))
START = parse_time("2024-03-05T12:00:00")
RATE = 60


def run(*arguments):
    return CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)


def list_events(out):
    return [event.document for event in catalogue.list_events(out)]


def network_text(stations="A", detection="", extra=""):
    tables = [
        f'[lines.l{name}]\nport = "p{name}"\n[stations.{name}]\nid = {number}\nuplink = "l{name}"\n{extra}\n'
        for number, name in enumerate(stations, 1)
    ]
    return f"[detection]\nleast_free_mb = 0\n{detection}\n" + "".join(tables)


def network(*arguments, **options):
    return parse_network(network_text(*arguments, **options))


def ground(seconds, *quakes, seed=0, noise=20, offset=3000):
    """Noise, and for each (time, size) or (time, size, decay) an earthquake whose first motion has the size's sign."""
    time = np.arange(round(seconds * RATE)) / RATE
    samples = np.random.default_rng(seed).normal(offset, noise, len(time))
    for onset, size, *decay in quakes:
        age = np.maximum(time - onset, 0)
        samples += size * np.exp(-age / (decay or [2])[0]) * (np.sin(22 * age) + np.sin(55 * age)) / 2
    return np.rint(samples).astype(np.int32)


def calibration(samples, at):
    coil = np.zeros(len(samples))
    coil[at : at + 4 * RATE] = 500_000
    sensor = signal.bilinear([1, 0], [1, 1.4 * 2 * np.pi, 4 * np.pi**2], RATE)
    return samples + np.rint(signal.lfilter(*sensor, coil)).astype(np.int32)


@cache
def real_noise():
    """23 minutes from station KW1 before its first earthquake, at 60 sps."""
    raw = np.loadtxt(SHIPPED / "BW.KW1._.EHZ.D.2011.090_downsampled.asc.gz", max_rows=140_000)
    return np.rint(signal.resample_poly(raw - raw.mean(), 3, 5)[600:-600]).astype(np.int32)


def blocks(samples, station="A", size=60, first=0, end=None, channel="SHZ", period=SECOND / RATE, **fields):
    """samples[first:end] in blocks. The first follows a gap."""
    end = len(samples) if end is None else end
    return [
        Block(
            ChannelId("XX", station, "00", channel),
            START + round(at * period),
            RATE,
            samples[at : min(at + size, end)],
            period,
            continues=at > first,
            **fields,
        )
        for at in range(first, end, size)
    ]


def deliver(listener, *channels):
    for block in sorted((block for channel in channels for block in channel), key=lambda block: block.start_ns):
        listener.advance(block.start_ns)
        listener.on_block(block)


def seconds(time):
    return ((parse_time(time) if isinstance(time, str) else time) - START) / SECOND


def save(path, samples, rate=RATE, start=0.0, form="MSEED", **codes):
    header = {"network": "XX", "station": "A", "channel": "SHZ", "sampling_rate": rate, **codes}
    obspy.Trace(samples, header | {"starttime": obspy.UTCDateTime(ns=START) + start}).write(str(path), form)
    return path


CENTRE = Plane(46.0, 7.0)
PLACES = {"A": (0, 3), "B": (14, 9), "C": (-12, 11), "D": (-15, -8), "E": (3, -16), "F": (17, -7)}  # km east and north


def six_stations(**settings):
    sites = tuple(Site("XX", name, *CENTRE.place(*place)) for name, place in PLACES.items())
    return Setup(sites, LocationSettings(**settings))


def placed_network(more=""):
    text = network_text(PLACES, more)
    for site in six_stations().sites:
        text = text.replace(f'uplink = "l{site.station}"', f'uplink = "l{site.station}"\n{_coordinates(site)}')
    return parse_network(text)


def _coordinates(site):
    return f"latitude = {site.latitude}\nlongitude = {site.longitude}\nsensitivity = 1e8"


def origin_at(second, east=2.0, north=-1.0, depth=7.0):
    return Origin(START + round(second * SECOND), *CENTRE.place(east, north), depth)


def exact_picks(origin, setup, phases="PS"):
    """Straight rays through the default model's top layer, and distances from ObsPy: none of the locator's code."""
    picks = []
    for site in setup.sites:
        metres = gps2dist_azimuth(origin.latitude, origin.longitude, site.latitude, site.longitude)[0]
        range_km = np.hypot(metres / 1000, origin.depth_km + site.elevation_m / 1000)
        for phase in phases:
            time_ns = origin.time_ns + round(range_km / {"P": 5.8, "S": 3.36}[phase] * 1e6) * 1000
            picks.append(Pick(ChannelId("XX", site.station, "00", "SHZ"), time_ns, 0, 0, 0, 0, None, phase))
    return picks


def miss_km(found, truth):
    return gps2dist_azimuth(found.latitude, found.longitude, truth.latitude, truth.longitude)[0] / 1000


def shaken(length_s, *sources):
    """Each station's blocks, of real waves placed by each (origin, size)."""
    records = placed_records(six_stations(), [Source(*source) for source in sources], START, length_s)
    return {series.id.station: blocks(series.samples, series.id.station, 300) for series in records}
