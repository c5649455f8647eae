"""`seisline tremor`."""

import csv
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import click
import numpy as np

from seisline.cli.shared.options import PATH, Number, example, json_option, period_options, read_period
from seisline.cli.shared.output import print_json, print_table
from seisline.data.folder import OutFolder, network_in
from seisline.data.levels import LEVELS_VERSION, Levels, band_name, newest_ns, read_levels, stored_bands
from seisline.data.series import ChannelId
from seisline.errors import InputError, few
from seisline.plots.levels import draw_rsam
from seisline.plots.style import picture_format, save
from seisline.settings.tremor import Band
from seisline.settings.warnings import sensitivity_warnings
from seisline.utc import MINUTE, SECOND, format_time

_FILE = click.Path(path_type=Path, dir_okay=False)


def _chosen(folder: Path, stations: tuple[str, ...], band: Band | None) -> list[tuple[ChannelId, Band]]:
    stored = stored_bands(OutFolder(folder).rsam)
    if not stored:
        cause = "holds no RSAM, which is kept once the network file has [tremor] with bands, such as [[1, 4]]"
        raise InputError(f"{folder}: {cause if folder.is_dir() else 'no such folder'}")
    names, with_rsam = {name.strip().upper() for name in stations}, {channel.station for channel, _ in stored}
    if unknown := names - with_rsam:
        raise InputError(f"{folder}: no RSAM of {few(sorted(unknown))}; it holds {few(sorted(with_rsam), 30)}")
    stored = [each for each in stored if each[0].station in (names or with_rsam)]
    if band and band not in (bands := sorted({each for _, each in stored})):
        raise InputError(f"--band: no RSAM at {band_name(band)}; {folder} holds {few(list(map(band_name, bands)))}")
    return [each for each in stored if band in (None, each[1])]


def _write_csv(path: Path, series: Mapping[tuple[ChannelId, Band], Levels]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time", "channel", "low_hz", "high_hz", "rsam_nm_s", "seconds", "version"])
        for (channel, band), rows in series.items():
            writer.writerows(
                [format_time(time_s * SECOND), channel, *band, f"{level:.5g}", f"{seconds:.4g}", LEVELS_VERSION]
                for time_s, level, seconds in rows.tolist()
            )


@click.command(epilog=example("tremor data --days 30 --out tremor.png"))
@click.argument("folder", metavar="DIR", type=PATH)
@click.argument("stations", metavar="[STATION]...", nargs=-1)
@period_options
@click.option("--band", type=(Number(0, 1000), Number(0, 1000)), metavar="LOW HIGH", help="Default: all that are kept.")
@click.option("--out", type=_FILE, default="tremor.png", metavar="FILE", help="A .png, .svg or .pdf (tremor.png).")
@click.option("--csv", "sheet", type=_FILE, metavar="FILE", help="Also write every minute's value.")
@json_option
def command(
    folder: Path,
    stations: tuple[str, ...],
    start: str | None,
    end: str | None,
    days: float | None,
    band: Band | None,
    out: Path,
    sheet: Path | None,
    as_json: bool,
) -> None:
    """Plot the RSAM that DIR holds, of all stations or those named. By default it shows the last 7 days."""
    picture_format(out)
    chosen, rsam = _chosen(folder, stations, band), OutFolder(folder).rsam
    start_ns, end_ns = read_period(start, end, days, 7, max(newest_ns(rsam, *each) for each in chosen) + MINUTE)
    series = {each: rows for each in chosen if len(rows := read_levels(rsam, *each, start_ns, end_ns))}
    if not series:
        raise InputError(f"{folder}: no RSAM from {format_time(start_ns)} to {format_time(end_ns)}")
    if not (start or days):
        start_ns = min(int(rows["time_s"][0]) for rows in series.values()) * SECOND
    save(draw_rsam(series, start_ns, end_ns), out)
    if sheet:
        _write_csv(sheet, series)
    listed = [
        {"channel": str(channel), "low_hz": low_hz, "high_hz": high_hz, "minutes": len(rows)}
        | {
            f"{name}_nm_s": float(f"{pick(rows['level']):.4g}")
            for name, pick in (("median", np.median), ("highest", np.max), ("last", lambda levels: levels[-1]))
        }
        for (channel, (low_hz, high_hz)), rows in series.items()
    ]
    with suppress(InputError):
        for warning in sensitivity_warnings(network_in(folder)):
            click.echo(f"Note: only a level's changes are true for {warning}", err=True)
    times = {"start": format_time(start_ns), "end": format_time(end_ns)}
    if as_json:
        print_json({"version": 1, "file": str(out), **times, "series": listed})
    else:
        headings = ["channel", "from Hz", "to Hz", "minutes", "median nm/s", "highest", "last"]
        print_table(headings, [list(each.values()) for each in listed])
        click.echo(f"{out}: {times['start']} to {times['end']}")
