"""Picks, locations and sizes against other networks'. Without their data, only the simulated figures are given.

Settings were chosen on every second event from the first, and on the records whose source's name has a CRC-32 that
leaves 0, 1 or 2 when divided by 4. The others are reported as held out.
"""

import csv
import tempfile
import time
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from tools.benchmarks.common import SHARED

from seisline.analysis.associate import associate
from seisline.analysis.earthquakes import solved
from seisline.analysis.fitting import fitted
from seisline.analysis.geodesy import Plane, distance_km
from seisline.analysis.locate import locate
from seisline.analysis.magnitude import magnitudes
from seisline.analysis.paths import Paths
from seisline.analysis.picks import Candidate
from seisline.analysis.recurrence import recurrence
from seisline.analysis.travel_times import PHASES, P, S
from seisline.data.catalogue import list_events
from seisline.data.event import Earthquake, Pick
from seisline.data.event_files import read_catalogue, read_picks
from seisline.data.origin import Origin
from seisline.data.recording import Recording
from seisline.data.series import Block, ChannelId, Series, gather
from seisline.data.sites import Setup, Site
from seisline.data.station_files import read_model, read_stations
from seisline.events.detector import Detector
from seisline.events.from_picks import locate_files
from seisline.settings.detection import Detection, TriggerSettings
from seisline.settings.location import IASP91_CRUST, Corrections, LocationSettings
from seisline.sim.placed import LEAD_S, add_wave
from seisline.utc import SECOND, parse_time

QUAKES = SHARED.parent / "quakes"
START_NS = 1_700_000_000 * SECOND
CENTRE = Plane(46.0, 7.0)
THREE_COMPONENT = "three-component.mseed", "three-component.csv"
KNOWN_GROUND = LocationSettings(model=IASP91_CRUST[:2])  # a model that is given is taken to be right
Record = tuple[list[Series], int, int | None]  # with the analyst's P and S


def network_of(name: str, stations: str = "stations.csv") -> tuple[Setup, list[Earthquake], list[Earthquake]]:
    """Its setup, its picks by event, and its own answers in the same order."""
    folder = QUAKES / name
    setup = replace(read_stations(folder / stations), settings=LocationSettings(model=read_model(folder / "model.csv")))
    picked = read_picks(folder / "picks.csv").earthquakes
    answers = {each.label: each for each in read_catalogue(folder / "origins.csv")}  # of Port Vila, HYPO71's come last
    return setup, picked, [answers[each.label] for each in picked]


def apart_km(one: Origin, other: Origin) -> float:
    return distance_km((one.latitude, one.longitude), (other.latitude, other.longitude))


def ellipses_away(origin: Origin, truth: Origin) -> float:
    """1 on the edge of the origin's 90 % ellipse."""
    east, north = Plane(origin.latitude, origin.longitude).offsets(truth.latitude, truth.longitude)
    turned = complex(north, east) * np.exp(-1j * np.radians(origin.major_azimuth_deg))
    return float(np.hypot(turned.real / origin.major_km, turned.imag / origin.minor_km))


def miss_km(truth: Origin, found: Sequence[Earthquake], within_s: float = 2) -> float:
    near = (
        each.origin for each in found if each.origin and abs(each.origin.time_ns - truth.time_ns) < within_s * SECOND
    )
    return min((apart_km(origin, truth) for origin in near), default=np.inf)


def detect(channels: Sequence[Series | Block], setup: Setup) -> list[Earthquake]:
    """With the default settings, a minute at a time. No pictures are drawn, which would be most of the time."""
    wholes = [block for each in channels for block in (each.blocks() if isinstance(each, Series) else [each])]
    minutes = [
        replace(whole.cut(first, first + round(60 * whole.rate)), continues=first > 0)
        for whole in wholes
        for first in range(0, len(whole.samples), round(60 * whole.rate))
    ]
    with tempfile.TemporaryDirectory() as out, patch("seisline.events.folder.draw_event", lambda *_: b""):
        detector = Detector(Detection(), lambda id: TriggerSettings() if id.is_vertical else None, setup, Path(out))
        for block in sorted(minutes, key=lambda block: block.start_ns):
            detector.advance(block.start_ns - SECOND)
            detector.on_block(block)
        detector.close()
        assert not detector.faults(), detector.faults()
        return [event.earthquake for event in list_events(Path(out))]


def hengill(folder: Path) -> None:
    setup, picked, answers = network_of("hengill")
    began = time.process_time()
    origins = [locate(each.picks, setup) for each in picked]
    alone_ms, began = (time.process_time() - began) * 1000 / len(picked), time.process_time()
    locate_files([read_picks(QUAKES / "hengill/picks.csv")], setup, folder, None, lambda *_: None)
    saved_ms = (time.process_time() - began) * 1000 / len(picked)
    errors = np.array(
        [(apart_km(o, a.origin), abs(o.depth_km - a.origin.depth_km)) for o, a in zip(origins, answers, strict=True)]
    )
    for name, part in (("all", errors), ("held out", errors[1::2])):
        good = np.sum((part <= (0.1, 0.2)).all(axis=1))
        print(
            f"Hengill, {name}: {good} of {len(part)} within 0.1 and 0.2 km; 90 %:", np.percentile(part, 90, 0).round(3)
        )
    print(f"  {alone_ms:.0f} ms an event to locate; {saved_ms:.0f} ms with reading and saving")
    random, picks = np.random.default_rng(1), [pick for each in picked for pick in each.picks]
    for each in picked:  # false picks do most harm among the true ones. A fifth of all are false.
        times_ns = random.integers(
            each.first_ns - 2 * SECOND, each.picks[-1].time_ns + 2 * SECOND, len(each.picks) // 4
        )
        picks += [pick_of(random.choice(setup.sites), random.choice(PHASES), time_ns) for time_ns in times_ns.tolist()]
    found = associate([Candidate(pick) for pick in picks if pick.weight != 4], setup)
    misses = np.array([miss_km(answer.origin, found) for answer in answers])
    print(f"Hengill, no names, 20 % false picks: {np.sum(misses <= 0.5)} of {len(misses)} within 0.5 km", end="; ")
    print(
        f"held out {np.sum(misses[1::2] <= 0.5)} of {len(misses[1::2])}; {len(found) - np.isfinite(misses).sum()} false"
    )


def as_new(setup: Setup) -> Setup:
    """With the default model and no corrections."""
    return Setup(tuple(replace(site, corrections=Corrections()) for site in setup.sites))


def hengill_unfitted(part: slice) -> np.ndarray:
    """For each event, its misses over its 90 % errors, and then those errors, across and in depth."""
    setup, picked, answers = network_of("hengill")
    rows = []
    for each, answer in zip(picked[part], answers[part], strict=True):
        origin = locate(each.picks, as_new(setup))
        deep_km = 1.645 * (origin.erz_km or 10)
        miss = abs(origin.depth_km - answer.origin.depth_km) / deep_km
        rows.append((ellipses_away(origin, answer.origin), miss, origin.major_km, deep_km))
    return np.array(rows)


def hengill_fitted(fitted_on: slice, judged_on: slice) -> np.ndarray:
    """The 90th percentiles of the distances from VELEST's epicentres and depths."""
    setup, picked, answers = network_of("hengill")
    start = as_new(setup)
    setup = fitted([solved(each, start) for each in picked[fitted_on]], start).setup
    pairs = zip((locate(each.picks, setup) for each in picked[judged_on]), answers[judged_on], strict=True)
    return np.percentile([(apart_km(o, a.origin), abs(o.depth_km - a.origin.depth_km)) for o, a in pairs], 90, axis=0)


def region() -> None:
    even, odd, early, late = slice(0, None, 2), slice(1, None, 2), slice(23), slice(23, None)
    rows = hengill_unfitted(odd)
    print("Hengill with no fit, held out: covered", (rows[:, :2] <= 1).mean(axis=0).round(2), end="; ")
    print("median errors in km", np.median(rows[:, 2:], axis=0).round(2))
    for halves in ((even, odd), (odd, even), (early, late), (late, early)):
        print(f"Hengill, fitted on {halves[0]}: 90 % of the others within", hengill_fitted(*halves).round(2), "km")


def corinth() -> None:
    recording = Recording([QUAKES / "corinth/20100118.mseed"])
    for stations in ("stations.csv", "20100118.xml"):
        setup, _, (answer,) = network_of("corinth", stations)
        found = detect(gather(recording.blocks(set(recording.rates))), setup)
        main = min(found, key=lambda each: abs(each.origin.time_ns - answer.origin.time_ns) if each.origin else np.inf)
        print(
            f"Corinth, {stations}: {apart_km(main.origin, answer.origin):.2f} km, and "
            f"{main.origin.depth_km - answer.origin.depth_km:+.2f} km in depth; {len(found)} events;",
            ", ".join(f"{each.type} {each.value:.2f}" for each in main.magnitudes),
        )


def port_vila() -> None:
    setup, picked, answers = network_of("port-vila")
    for each, answer in zip(picked, answers, strict=True):
        origin, sizes = locate(each.picks, setup), magnitudes(each.picks, answer.origin, setup)
        size = f"Md {sizes[0].value - answer.magnitude.value:+.3f}" if sizes else "no Md"
        print(
            f"Port Vila {each.label}: {apart_km(origin, answer.origin):.1f} km; {size};", origin.quality, *origin.doubts
        )


def calaveras() -> None:
    setup, picked, answers = network_of("calaveras")
    ours = [solved(each, setup) for each in picked]
    offsets = np.array(
        [
            a.magnitude.value - b.magnitudes[-1].value if a.magnitude else np.nan
            for a, b in zip(ours, answers, strict=True)
        ]
    )
    for name, part in (("all", offsets), ("held out", offsets[1::2])):
        print(f"Calaveras, {name}: Md offset {np.nanmean(part):+.2f}, scatter {np.nanstd(part):.3f}")
    fit = recurrence([answer.magnitude.value for answer in answers], 1.4)
    print(f"  b-value {fit.b_value:.3f} +/- {fit.b_error:.3f}, from {fit.events} events of 1.4 and up")


def records(name: str, table: str, *, held_out: bool) -> list[Record]:
    recording = Recording([SHARED / name])
    channels = gather(recording.blocks(set(recording.rates)))
    with (SHARED / table).open() as file:
        rows = [row for row in csv.DictReader(file) if (zlib.crc32(row["source_record"].encode()) % 4 == 3) == held_out]
    return [
        (
            [series for series in channels if series.id.station == row["station"]],
            parse_time(row["p_time"]),
            parse_time(row["s_time"]) if "s_time" in row else None,
        )
        for row in rows
    ]


def lone_records() -> None:
    """Of a record's events, the first is judged, so a false or earlier one counts as a miss."""
    for files in (("quakes.mseed", "picks.csv"), THREE_COMPONENT):
        for held_out in (False, True):
            errors: dict[str, list[tuple[float, float]]] = {"P": [], "S": []}
            for channels, *times_ns in records(*files, held_out=held_out):
                picks = next((each.picks for each in detect(channels, Setup()) if each.picks), [])
                for phase, true_ns in zip(PHASES, times_ns, strict=True):
                    own = [
                        (abs(p.time_ns - (true_ns or 0)) / SECOND, p.uncertainty_s) for p in picks if p.phase == phase
                    ]
                    errors[phase] += (own or [(np.inf, 0)]) if true_ns else []
            print(f"{files[0]}, {'held out' if held_out else 'tuned on'}:", end="")
            for (phase, rows), limit_s in zip(errors.items(), (0.1, 0.2), strict=True):
                close, covered = sum(error <= limit_s for error, _ in rows), sum(error <= own for error, own in rows)
                print(f" {phase} {close} of {len(rows)} ({covered} within their uncertainty)" if rows else "", end="")
            print()


def pick_of(site: Site, phase: str, time_ns: int) -> Pick:
    return Pick(ChannelId("", site.station, "", ""), time_ns, 0, 0, 0, 0, None, str(phase))


def scattered_sites(random: np.random.Generator, count: int, radius_km: float) -> Setup:
    places = random.uniform(-radius_km, radius_km, (count, 2))
    return Setup(tuple(Site("", f"S{number}", *CENTRE.place(*place)) for number, place in enumerate(places)))


def ellipse_share(count: int, stations: int, error_s: float, seed: int = 0, s_to_p: float = 2) -> float:
    """The locator is not told the picks' errors. Each earthquake has a network of its own."""
    random, held = np.random.default_rng(seed), 0
    for _ in range(count):
        setup = replace(scattered_sites(random, stations, 30), settings=KNOWN_GROUND)
        truth = Origin(START_NS, *CENTRE.place(*random.uniform(-25, 25, 2)), random.uniform(2, 18))
        paths = [(site, phase) for site in setup.sites for phase in (P, S) if phase == P or random.random() < 0.6]
        times_s = Paths(*zip(*paths, strict=True), setup).from_origin(truth)[0]
        times_s += random.normal(0, [error_s * s_to_p**phase for _, phase in paths])
        timed = zip(paths, times_s, strict=True)
        origin = locate(
            [pick_of(site, PHASES[phase], START_NS + round(s * SECOND)) for (site, phase), s in timed], setup
        )
        held += ellipses_away(origin, truth) <= 1
    return held / count


def noise_of(record: Record, count: int, random: np.random.Generator) -> np.ndarray:
    """What comes before its P, to and fro from random places, so that no two stations repeat in step."""
    channels, p_ns, _ = record
    quiet = np.array([series.between(0, p_ns - SECOND).samples[-1200:] for series in channels], float)
    turns = np.column_stack((random.integers(0, 300, count // 1000), random.integers(900, 1200, count // 1000))).ravel()
    corners = np.concatenate(([0], np.cumsum(np.abs(np.diff(turns)))))
    return quiet[:, np.interp(np.arange(count), corners, turns).astype(int)] - quiet.mean(axis=1, keepdims=True)


def waves_of(record: Record) -> Iterator[np.ndarray]:
    """P and S. Where P's coda is cut off by S, the record's later coda carries on at the same level."""
    channels, p_ns, s_ns = record
    samples = np.array([series.samples for series in channels], float)
    p, s = channels[0].times.searchsorted([p_ns, s_ns]) - round(LEAD_S * channels[0].rate)
    samples -= samples[:, p - 200 : p].mean(axis=1, keepdims=True)
    first, coda = samples[:, p:s], samples[:, s + 150 : s + 1500]
    match = first[:, (s - p) // 2 :].std(axis=1, keepdims=True) / (coda[:, :100].std(axis=1, keepdims=True) + 1e-9)
    yield np.concatenate((first, coda * match), axis=1)
    yield samples[:, s : s + 1500]


def swarm(length_s: int, every_s: float | None, *, held_out: bool, stations: int = 10) -> None:
    """Each station is one three-component record: its noise, and its earthquake at sizes over a factor of ten."""
    random = np.random.default_rng(2)
    own = records(*THREE_COMPONENT, held_out=held_out)[:stations]
    setup = scattered_sites(random, stations, 12)
    truths = [
        Origin(START_NS + round(s * SECOND), *CENTRE.place(*random.normal(0, 2, 2)), random.uniform(3, 8))
        for s in (np.arange(40, length_s - 30, every_s) if every_s else ())
    ]
    gains, channels = 10 ** random.uniform(-0.5, 0.5, len(truths)), []
    for site, record in zip(setup.sites, own, strict=True):
        ground, waves = noise_of(record, length_s * 100, random), list(waves_of(record))
        for truth, gain in zip(truths, gains, strict=True):
            for wave, after_s in zip(waves, Paths([site] * 2, [P, S], setup).from_origin(truth)[0], strict=True):
                add_wave(ground, 100, gain * wave, (truth.time_ns - START_NS) / SECOND + after_s)
        for series, samples in zip(record[0], np.rint(ground).astype(np.int32), strict=True):
            channels.append(Block(series.id._replace(station=site.station), START_NS, 100, samples, 1e7))
    began = time.process_time()
    found = detect(channels, setup)
    misses, located = np.array([miss_km(truth, found, 1) for truth in truths]), sum(bool(each.origin) for each in found)
    print(f"{'Swarm' if truths else 'Noise'}, {length_s} s: {len(found)} events, {located} located", end="; ")
    if truths:
        print(f"{np.sum(misses < 2)} of {len(truths)} within 2 km, median {np.median(misses):.2f} km", end="; ")
        print(f"{located - np.isfinite(misses).sum()} false", end="; ")
    print(f"{time.process_time() - began:.0f} s of processor time")


def clicking_noise(length_s: int, stations: int = 10) -> None:
    """Each record's noise end to end, so that every station clicks every 15 to 30 s, and many trigger on that."""
    setup, channels = scattered_sites(np.random.default_rng(3), stations, 15), []
    for site, (own, p_ns, _) in zip(setup.sites, records(*THREE_COMPONENT, held_out=True), strict=False):
        for series in own:
            samples = np.resize(series.between(0, p_ns - SECOND).samples, length_s * 100)
            channels.append(Block(series.id._replace(station=site.station), START_NS, 100, samples, 1e7))
    found = detect(channels, setup)
    print(f"Noise with clicks, {length_s} s: {len(found)} events, {sum(bool(each.origin) for each in found)} located")


def measure(folder: Path) -> None:
    for stations, error_s in ((6, 0.05), (10, 0.02), (10, 0.05), (10, 0.15), (25, 0.05)):
        share = ellipse_share(400, stations, error_s, seed=1)
        print(f"{stations} stations, P errors of {error_s} s: the 90 % ellipse holds the truth {share:.1%} of the time")
    if not QUAKES.exists():
        return
    hengill(folder)
    region()
    corinth()
    port_vila()
    calaveras()
    lone_records()
    swarm(3600, 15, held_out=True)
    swarm(86_400, None, held_out=True, stations=8)
    clicking_noise(3600)
