"""Near or far, long earthquakes and a random swarm.

Settings were chosen on the even-numbered choices of six stations, and on seed 0. The others are reported as held out.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.resources import files
from itertools import combinations
from pathlib import Path

import numpy as np
from obspy.geodetics import locations2degrees
from obspy.taup import TauPyModel
from tools.benchmarks import locating
from tools.benchmarks.locating import CENTRE, QUAKES, START_NS, apart_km, detect, ellipses_away, pick_of
from tools.benchmarks.shaking import SHAKING, clipped, recorded

from seisline.analysis.associate import associate
from seisline.analysis.earthquakes import find_earthquakes, near_or_far
from seisline.analysis.filters import band_pass
from seisline.analysis.geodesy import Plane
from seisline.analysis.paths import Paths
from seisline.analysis.picks import Candidate
from seisline.analysis.travel_times import P, S
from seisline.data.event import Earthquake, Pick
from seisline.data.event_files import read_catalogue
from seisline.data.origin import KM_A_DEGREE, Origin
from seisline.data.series import Block, ChannelId, Series
from seisline.data.sites import Setup
from seisline.settings.examples import EXAMPLES
from seisline.settings.load import parse_network
from seisline.sim.placed import add_wave
from seisline.utc import SECOND

YELLOWKNIFE, MOLUCCA = QUAKES / "yellowknife/yka", SHAKING / "distant/molucca-2003"
DISTANT = YELLOWKNIFE, MOLUCCA, SHAKING / "distant/samos-2020-west"
NEAR = SHAKING / "clipped/samos-2020", SHAKING / "strong/pleasant-hill-2019", SHAKING / "strong/porangahau-2016"
CORINTH = QUAKES / "corinth/20100118"
DEGREES = (5, 8, 12, 17, 22, 30, 45, 60, 90)


def published(path: Path) -> Origin:
    return next(each.origin for each in read_catalogue(path.with_name("origins.csv")) if each.label == path.name)


def in_records(channels: Sequence[Series], setup: Setup) -> list[Earthquake]:
    return find_earthquakes(channels, {each.id for each in channels}, Setup(setup.sites, setup.settings))


def verdict(found: Sequence[Earthquake], truth: Origin | None) -> str:
    """An origin is true if the source is within one and a half times its 90 % ellipse."""
    origins, waves = [each.origin for each in found if each.origin], sum(bool(each.wave) for each in found)
    if any(truth is None or ellipses_away(origin, truth) > 1.5 for origin in origins):
        return "outside its error"
    return "several" if len(origins) + waves > 1 else "located" if origins else "distant" if waves else "only picked"


def whole_recordings() -> None:
    for path in (*DISTANT, *NEAR):
        found = detect(*recorded(path))
        print(f"{path.name}: {len(found)} events")
        for each in found:
            if origin := each.origin:
                miss = f"{apart_km(origin, published(path)):.1f} km off, {ellipses_away(origin, published(path)):.2f}"
                print(f"  {miss} of its ellipse of {origin.major_km:.1f} by {origin.minor_km:.1f} km")
            else:
                print(f"  {each.wave or 'only picked'}, {len(each.picks)} picks")


def sixes(path: Path, part: int, count: int = 6, most: int = 60) -> Counter[str]:
    channels, setup = recorded(path)
    choices = list(combinations(sorted({each.id.station for each in channels}), count))
    chosen = [choices[at] for at in np.random.default_rng(0).permutation(len(choices))[: 2 * most][part::2]]
    truth, verdicts = None if path == YELLOWKNIFE else published(path), Counter[str]()
    for names in chosen:
        found = in_records([each for each in channels if each.id.station in names], setup)
        if path not in DISTANT:  # it has aftershocks
            within_s = 50 if path == NEAR[0] else 8
            found = [each for each in found if 0 < each.first_ns - truth.time_ns < within_s * SECOND]
        verdicts[verdict(found, truth)] += 1
    return verdicts


@cache
def _taup_s(depth_km: float, phase: str) -> tuple[np.ndarray, np.ndarray]:
    from scipy.interpolate import CubicHermiteSpline

    model, degrees = TauPyModel("iasp91"), np.r_[0.1, 0.5:30:0.75, 30:102:4]
    names = [phase.lower(), phase, phase + "diff"]
    firsts = [model.get_travel_times(depth_km, each, names)[0] for each in degrees]
    curve = CubicHermiteSpline(degrees, [each.time for each in firsts], [each.ray_param_sec_degree for each in firsts])
    return (close := np.linspace(0.1, 98, 5000)), curve(close)


def example(name: str) -> Setup:
    return Setup.of_network(parse_network((files("seisline.settings.examples") / f"{name}.toml").read_text()))


def far_sources(setup: Setup, seed: int, degrees: Sequence[float] = DEGREES) -> Iterator[tuple[Origin, np.ndarray]]:
    """Each with the travel times of P and S to the sites, which include their heights."""
    random = np.random.default_rng(seed)
    places = np.array([(site.latitude, site.longitude) for site in setup.sites]).T
    heights_km, top = np.array([site.elevation_m / 1000 for site in setup.sites]), setup.settings.model[0]
    for away in degrees:
        turn, depth_km = random.uniform(0, 2 * np.pi), random.choice([10, 10, 120] + [400] * (away > 15))
        place = Plane(*places.mean(axis=1)).place(*away * KM_A_DEGREE * np.array([np.sin(turn), np.cos(turn)]))
        apart = locations2degrees(*place, *places)
        times_s = [
            np.interp(apart, *_taup_s(depth_km, phase)) + heights_km / top[1 + at] for at, phase in enumerate("PS")
        ]
        yield Origin(START_NS, *place, depth_km), np.array(times_s)


def taup_picks(name: str, seed: int, error_s: float, degrees: Sequence[float] = DEGREES) -> Counter[str]:
    """P alone, as loose picks and as one event's."""
    setup, random, verdicts = example(name), np.random.default_rng(seed), Counter[str]()
    for truth, (times_s, _) in far_sources(setup, seed, degrees):
        timed = zip(setup.sites, random.normal(times_s, error_s), strict=True)
        picks: list[Pick] = [pick_of(site, "P", START_NS + round(s * SECOND)) for site, s in timed]
        for found in (associate(list(map(Candidate, picks)), setup), [near_or_far(Earthquake(picks), setup)]):
            verdicts[verdict(found, truth)] += 1
    return verdicts


def taup_records(name: str, seed: int) -> Counter[str]:
    """Each station has the P of one of Yellowknife's sensors. Within 15 degrees, a stronger copy stands for S."""
    setup, verdicts, random = example(name), Counter[str](), np.random.default_rng(seed)
    records, yellowknife = recorded(YELLOWKNIFE)
    (okhotsk,) = (each for each in in_records(records, yellowknife) if each.wave)
    by_id = {each.id: each for each in records}
    waves = [by_id[p.id].between(p.time_ns - SECOND, p.time_ns + 100 * SECOND).samples for p in okhotsk.picks]
    for truth, times_s in far_sources(setup, seed):
        start_s, channels = times_s.min() - 40, []
        for site, (p_s, s_s) in zip(setup.sites, times_s.T - start_s, strict=True):
            wave = waves[random.integers(len(waves))]
            ground = random.normal(0, wave.std() / 30, 20 * 480)
            for onset_s, gain in ((p_s, 1), (s_s, 2))[: 1 + (s_s - p_s < 170)]:
                add_wave(ground, 20, gain * (wave - wave.mean()), onset_s - 1)
            channel = ChannelId(site.network, site.station, "00", "SHZ")
            channels.append(
                Block(channel, START_NS + round(start_s * SECOND), 20, np.rint(ground).astype(np.int32), 5e7)
            )
        found = detect(channels, Setup(setup.sites, setup.settings))
        verdicts[verdict(found, truth) + ", with more events" * (len(found) > 1)] += 1
    return verdicts


def scaled_corinth(size: float) -> float:
    """How far it is located from where it is when not scaled. Its noise and its foreshock grow too."""
    channels, setup = recorded(CORINTH)
    truth = max(in_records(channels, setup), key=lambda each: each.picks[0].snr).origin
    return locating.miss_km(truth, in_records([clipped(each, 10 ** (size - 2.3), setup) for each in channels], setup))


def random_swarm(
    length_s: int, seed: int, stations: int = 10, every_s: float = 12, channels_each: int = 3
) -> tuple[int, int, int]:
    """How many stand out, how many of those are located, and the false origins. Sizes have a b-value of 1."""
    random = np.random.default_rng(seed)
    own = locating.records(*locating.THREE_COMPONENT, held_out=bool(seed))[:stations]
    setup = locating.scattered_sites(random, stations, 12)
    truths = [
        Origin(START_NS + round(s * SECOND), *CENTRE.place(*random.normal(0, 2, 2)), random.uniform(3, 8))
        for s in np.sort(random.uniform(40, length_s - 30, round(length_s / every_s)))
    ]
    gains, channels, clear = 0.3 / random.uniform(0.005, 1, len(truths)), [], np.zeros(len(truths))
    for site, record in zip(setup.sites, own, strict=True):
        ground, waves = locating.noise_of(record, length_s * 100, random), list(locating.waves_of(record))
        for number, (truth, gain) in enumerate(zip(truths, gains, strict=True)):
            onsets_s = (truth.time_ns - START_NS) / SECOND + Paths([site] * 2, [P, S], setup).from_origin(truth)[0]
            vertical, at = [each.id.is_vertical for each in record[0]].index(True), round(onsets_s[P] * 100)
            before = band_pass(ground[vertical, at - 400 : at], 2, 30, 100)[-200:].std()
            clear[number] += gain * band_pass(waves[P][vertical], 2, 30, 100)[10:110].std() > 3 * before
            for wave, onset_s in zip(waves, onsets_s, strict=True):
                add_wave(ground, 100, gain * wave, onset_s)
        for series, samples in zip(record[0], np.rint(ground).astype(np.int32), strict=True):
            if channels_each > 1 or series.id.is_vertical:
                channels.append(Block(series.id._replace(station=site.station), START_NS, 100, samples, 1e7))
    found = detect(channels, setup)
    misses = np.array([locating.miss_km(truth, found, 1) for truth in truths])
    false = sum(
        all(np.isinf(locating.miss_km(t, [each], 1)) for t in truths) for each in found if each.origin or each.wave
    )
    return int(np.sum(clear >= 4)), int(np.sum((clear >= 4) & (misses < 3))), false


def measure(_: Path) -> None:
    for name in EXAMPLES:
        verdicts = sum((taup_picks(name, seed, error_s) for seed in (1, 2, 3) for error_s in (0, 0.05)), Counter[str]())
        print(f"TauP's times on {name}, as picks, held out:", dict(verdicts))
    if not SHAKING.exists():
        return
    for name in EXAMPLES:
        print(f"TauP's times on {name}, as records, held out:", dict(taup_records(name, 1)))
    whole_recordings()
    for path in (YELLOWKNIFE, MOLUCCA, *NEAR[:2], CORINTH):
        print(
            f"Six stations of {path.name}:", dict(sixes(path, 0, most=30)), "held out:", dict(sixes(path, 1, most=30))
        )
    for size in np.arange(2, 7.1, 0.5):
        print(f"Corinth as ML {size}, clipped: {scaled_corinth(size):.1f} km from where it was")
    for stations, channels in ((10, 3), (6, 1)):
        counts = random_swarm(1800, 1, stations, channels_each=channels)
        print(f"A swarm on {stations} stations, held out:", "{} stand out, {} located, {} false".format(*counts))
