"""`seisline plot`."""

from pathlib import Path

import click

from seisline.app import helicorder
from seisline.cli.shared.options import PATH, Number, example, json_option
from seisline.cli.shared.output import print_json
from seisline.data.folder import archive_in
from seisline.plots.helicorder import draw_helicorder
from seisline.plots.style import picture_format, save
from seisline.utc import format_time, parse_time


@click.command(epilog=example("plot data STA1 --out day.png"))
@click.argument("folder", metavar="DIR", type=PATH)
@click.argument("wanted", metavar="CHANNEL")
@click.option("--out", type=click.Path(path_type=Path, dir_okay=False), metavar="FILE", help="A .png, .svg or .pdf.")
@click.option("--start", metavar="TIME", help="Default: the channel's newest day.")
@click.option("--hours", type=Number(0.01, 168), help="Default: 24, or as much as the newest day holds.")
@click.option("--line-minutes", type=click.IntRange(1, 120), help="The length of a line.")
@click.option("--scale", type=Number(1e-30, 1e10), help="Counts between lines. Default: from the background.")
@json_option
def command(
    folder: Path,
    wanted: str,
    out: Path | None,
    start: str | None,
    hours: float | None,
    line_minutes: int | None,
    scale: float | None,
    as_json: bool,
) -> None:
    """Draw a helicorder of CHANNEL (STA, STA.CHA or NET.STA.LOC.CHA) from the archive in DIR."""
    days = helicorder.find_channel(archive_in(folder), wanted)
    channel = days[0].channel
    out = out or Path(f"{channel}.png")
    picture_format(out)
    envelope = helicorder.read_lines(days, None if start is None else parse_time(start, "--start"), hours, line_minutes)
    scale = scale or helicorder.quiet_scale(envelope)
    save(draw_helicorder(envelope, channel, scale), out, dpi=125)
    times = {"start": format_time(envelope.start_ns), "end": format_time(envelope.end_ns)}
    if as_json:
        print_json({"version": 1, "file": str(out), "channel": str(channel), **times, "scale": scale})
    else:
        click.echo(f"{out}: {channel}, {times['start']} to {times['end']}, {scale:,g} counts between lines")
