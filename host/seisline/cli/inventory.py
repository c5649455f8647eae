"""`seisline inventory`."""

from pathlib import Path

import click

from seisline.cli.shared.options import PATH, example, json_option, network_argument
from seisline.cli.shared.output import print_json
from seisline.errors import InputError, few
from seisline.files import write_whole
from seisline.settings.load import load_network
from seisline.settings.warnings import metadata_warnings


@click.command(epilog=example("inventory network.toml --out network.xml"))
@network_argument
@click.option(
    "--out", required=True, type=click.Path(path_type=Path, dir_okay=False), metavar="FILE", help="The file to write."
)
@click.option("--archive", type=PATH, metavar="DIR", help="Date stations from their data, and name any with no epoch.")
@json_option
def command(network_file: Path, out: Path, archive: Path | None, as_json: bool) -> None:
    """Write StationXML with the full response of every channel and epoch."""
    network = load_network(network_file)
    if out.exists() and (not out.is_file() or out.samefile(network_file)):
        raise InputError(f"--out {out}: this is the network file, or not a regular file")
    from seisline.data.folder import archive_in, as_run
    from seisline.health.audit import audit
    from seisline.instrument.stationxml import first_data, station_xml

    found = audit(network, archive) if archive else None
    first_ns = first_data(network, archive_in(archive)) if archive else {}
    write_whole(out, station_xml(as_run(network, archive) if archive else network, first_ns))
    placed = {
        name: [each.position.is_known for each in station.epochs] for name, station in network.every_station.items()
    }
    stations, unplaced = (
        [name for name in placed if any(placed[name])],
        [name for name in placed if not all(placed[name])],
    )
    warnings = metadata_warnings(network)
    if undated := [name for name in stations if not (network.every_station[name].service[0] or name in first_ns)]:
        warnings.append(f"{few(undated, 5)}: no start date, which data centres require: give `start`, or --archive")
    if hubs := [name for name, each in network.concentrators.items() if not each.position.is_known]:
        warnings.append(f"{few(hubs, 5)}: no latitude and longitude, so its health channels are left out")
    if as_json:
        written = {"version": 1, "file": str(out), "stations": stations, "without_position": unplaced}
        print_json(written | {"warnings": warnings} | (found.to_json() if found else {}))
    else:
        click.echo(f"{out}: {len(stations)} station{'' if len(stations) == 1 else 's'}")
        for warning in warnings:
            click.echo(f"Note: {warning}", err=True)
        for line in found.lines() if found else ():
            click.echo(line)
    if found and not found.is_sound:
        raise SystemExit(1)
