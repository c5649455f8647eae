"""How long each view of the page takes to open in Chromium, with a small archive, a large one, and 504 stations.

The history is made up, and written in the product's own formats. The 504 stations are those of the `run` benchmark.
"""

import json
import os
import statistics
import time
import urllib.request
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from selenium.webdriver import Chrome
from tools.benchmarks import run
from tools.browser import free_port, set_screen, start_browser, wait, wait_for
from tools.sick_network import SickNetwork

from seisline.data.calibration_log import add_to_history, read_history
from seisline.data.catalogue import event_folders
from seisline.data.event import event_id
from seisline.data.folder import OutFolder
from seisline.data.levels import ROW, append_level
from seisline.data.miniseed import pack_file
from seisline.data.sds import sds_path
from seisline.data.series import Block, ChannelId
from seisline.files import append_rows, write_whole
from seisline.settings.health_channels import CHANNELS
from seisline.utc import DAY, SECOND, format_time

ROUNDS = 9
STATION = "CKO"
EVENTS_A_DAY, ALARMS_A_DAY = 10, 40
# A view is open once each of these selectors finds some text.
OVERVIEW = ["#stations td", "#diagram text", "#helicorders .note", "#events > *"]
NODE = ["#path li", "#station-records .note:nth-child(2)", "#station-records .note:nth-child(4)", "#trends .chart"]
_OPENED = """const [selectors, done] = arguments;
const isOpen = () => selectors.every((each) => document.querySelector(each)?.textContent);
const onceDrawn = () => requestAnimationFrame(() => setTimeout(() => done(performance.now())));
(function look() { isOpen() ? onceDrawn() : setTimeout(look, 10); })()"""


def time_view(browser: Chrome, name: str, urls: list[str], selectors: list[str]) -> None:
    """Loads each in an empty tab, in turn, so that a busy moment slows all alike."""
    times: list[list[float]] = [[] for _ in urls]
    for _ in range(ROUNDS):
        for url, own in zip(urls, times, strict=True):
            browser.get("about:blank")
            browser.get(url)
            own.append(browser.execute_async_script(_OPENED, selectors) / 1000)
    medians = [statistics.median(own) for own in times]
    figures = [
        f"{each:.2f} s (first {own[0]:.2f}, worst {max(own):.2f})" for each, own in zip(medians, times, strict=True)
    ]
    ratio = [f"{medians[1] / medians[0]:.2f} times"] if len(urls) > 1 else []
    print(f"  {name:42}", *figures, *ratio, f"load {os.getloadavg()[0]:.1f}", sep="  ", flush=True)


def write_records(sick: SickNetwork, days: int) -> None:
    """Before the simulation: each day's readings and a minute of its samples, and 30 whole hours of one station."""
    out, random = OutFolder(sick.out), np.random.default_rng(0)
    today_ns = sick.start_ns // DAY * DAY
    readings = [CHANNELS[name] for name in ("battery_v", "temperature_c", "late_samples", "lost_samples")]
    readings += [CHANNELS[name] for name in ("queue_peak_percent", "line_errors", "alarm_word", "boot")]
    for day_ns in range(today_ns - days * DAY, today_ns + 1, DAY):
        whole_s = min(DAY, sick.start_ns - 60 * SECOND - day_ns) // SECOND
        for name in sick.network.stations:
            seconds = whole_s if name == STATION and day_ns >= today_ns - DAY else 60
            samples = random.normal(0, 8, seconds * 60).astype(np.int32)
            blocks = [Block(ChannelId("XX", name, "00", "SHZ"), day_ns, 60, samples, SECOND / 60, 0.001)]
            for each in readings:
                counts = (12.6 * each.counts + random.normal(0, 0.1 * each.counts, whole_s // 60)).astype(np.int32)
                blocks.append(Block(ChannelId("XX", name, "SH", each.code), day_ns, 1 / 60, counts, 60 * SECOND, 0.0))
            for block in blocks:
                write_whole(out.archive / sds_path(block.id, day_ns), pack_file([block.series()]), durable=False)
    channel = ChannelId("XX", STATION, "00", "SHZ")
    for folder, bands, step_s, level in (
        (out.rsam, sick.network.tremor.bands, 60, 50),
        (out.noise, [(1, 2), (2, 4), (4, 8), (8, 16)], 3600, -130),
    ):
        times = np.arange((today_ns - days * DAY) // SECOND, sick.start_ns // SECOND - 7200, step_s)
        months = times.astype("datetime64[s]").astype("datetime64[M]")
        for band, month in ((band, month) for band in bands for month in np.unique(months)):
            rows = np.zeros(np.count_nonzero(months == month), ROW)
            rows["time_s"], rows["seconds"] = times[months == month], step_s
            rows["level"] = random.normal(level, 3, len(rows))
            append_level(folder, channel, band, int(rows["time_s"][0]) * SECOND, level, step_s)
            with next((folder / str(channel)).glob(f"{band[0]:g}-{band[1]:g}Hz.{month}.levels")).open("ab") as file:
                file.write(rows[1:].tobytes())


def write_alarms(sick: SickNetwork, days: int) -> None:
    """Also before it, so that the log is in order of time."""
    names, silent = list(sick.network.stations), "is silent: the station or its link is down"
    for day_ns in range(sick.start_ns - days * DAY, sick.start_ns, DAY):
        times = dict.fromkeys(("time", "since", "until"), format_time(day_ns))
        alarm = {"version": 1, "event": "cleared", "kind": "silent", "channel": "", "message": silent, **times}
        rows = [alarm | {"node": names[n % 20]} for n in range(ALARMS_A_DAY)]
        append_rows(OutFolder(sick.out).alarm_log, rows, durable=False)


def write_copies(sick: SickNetwork, days: int) -> None:
    """After it: its earthquake and its calibration, for every day."""
    out, channel = OutFolder(sick.out), ChannelId("XX", STATION, "00", "SHZ")
    quake, calibration = event_folders(sick.out)[0], read_history(sick.out, channel)[0]
    document = (quake / "event.json").read_text()
    for day_ns in range(sick.start_ns - days * DAY, sick.start_ns, DAY):
        add_to_history(sick.out, channel, replace(calibration, time_ns=day_ns), durable=False)
        for time_ns in range(day_ns, day_ns + DAY, DAY // EVENTS_A_DAY):
            dated = document.replace("2024-03-05", format_time(time_ns - DAY)[:10])
            write_whole(out.events / event_id(time_ns - DAY) / "event.json", dated.encode(), durable=False)


@contextmanager
def history(folder: Path, days: int) -> Iterator[SickNetwork]:
    sick = SickNetwork(folder, head_start_s=280, quakes_s=[70], pulse_s=40)
    write_records(sick, days)
    write_alarms(sick, days)
    with sick.served():
        wait(lambda: event_folders(sick.out), "an earthquake")
        write_copies(sick, days)
        print(f"20 stations, {days} days, {sum(len(files) for _, _, files in os.walk(sick.out)):,} files")
        yield sick


def with_history(browser: Chrome, folder: Path) -> None:
    with history(folder / "month", 30) as month, history(folder / "year", 365) as year:
        station, quake = f"#/stations/{STATION}", event_folders(year.out, year.start_ns)[0].name
        for name, address, selectors in (
            ("overview", "", OVERVIEW),
            ("station", station, [*NODE, "#calibrations td"]),
            ("station, 24 hours of records and 30 days", f"{station}?hours=24&days=30", NODE),
            ("station, 24 hours of records and a year", f"{station}?hours=24&days=365", NODE),
            ("map and catalogue", "#/events", ["#catalogue td"]),
            ("event", f"#/events/{quake}", ["#origin dd", "#records .record"]),
        ):
            time_view(browser, name, [month.url + address, year.url + address], selectors)
        browser.get(year.url + station)
        wait_for(browser, "#trends .chart")
        browser.execute_script("noise.scrollIntoView()")
        began = time.monotonic()
        wait_for(browser, "#noise figcaption")
        print(f"  a PPSD, of 30 hours of samples, follows in {time.monotonic() - began:.0f} s")
        year.running.clear()
        began = time.monotonic()
        wait_for(browser, "#stale", "stopped")
        print(f"  a hung receiver shows as stale after {time.monotonic() - began:.1f} s")


def with_504_stations(browser: Chrome, folder: Path) -> None:
    port, seconds = free_port(), run.WARM_S + 180
    url, frames = f"http://127.0.0.1:{port}/", run.trunk_frames(folder, seconds)
    browser.get("about:blank")
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run.cost, folder / "run", frames, 63, seconds, "--web", str(port))
        time.sleep(run.WARM_S + 40)
        print("504 stations, served by the running receiver")
        time_view(browser, "overview", [url], OVERVIEW)
        time_view(browser, "station", [f"{url}#/stations/S250"], NODE)
        time_view(browser, "concentrator", [f"{url}#/concentrators/T30"], ["#path li", "#trends .chart"])
        ages = []
        for _ in range(280):
            with urllib.request.urlopen(f"{url}api/pulse") as reply:
                ages.append(json.load(reply)["age_s"])
            time.sleep(0.25)
        print(f"  its pulse was up to {max(ages):.1f} s old, and stale for {np.mean(np.array(ages) > 4):.1%} of asks")
        running.result()


def measure(folder: Path) -> None:
    with start_browser() as browser:
        set_screen(browser, 1400, 900)
        with_504_stations(browser, folder)  # first, while the disk has no history to write
        with_history(browser, folder)
