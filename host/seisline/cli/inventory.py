"""`seisline inventory`."""

from pathlib import Path

import click

from seisline.cli.shared.options import PATH, example, json_option, network_argument
from seisline.cli.shared.output import print_json
from seisline.errors import InputError
from seisline.files import write_whole
from seisline.network.load import load_network
from seisline.network.warnings import metadata_warnings


@click.command(epilog=example("inventory network.toml --out network.xml"))
@network_argument
@click.option(
    "--out", required=True, type=click.Path(path_type=Path, dir_okay=False), metavar="FILE", help="The file to write."
)
@click.option("--archive", type=PATH, metavar="DIR", help="Name any data there that has no response.")
@json_option
def command(network_file: Path, out: Path, archive: Path | None, as_json: bool) -> None:
    """Write StationXML with the full response of every channel and epoch."""
    network = load_network(network_file)
    if out.exists() and (not out.is_file() or out.samefile(network_file)):
        raise InputError(f"--out {out}: this is the network file, or not a regular file")
    from seisline.data.folder import as_run
    from seisline.health.audit import audit
    from seisline.serve.stationxml import is_unplaced, station_xml

    found = audit(network, archive) if archive else None
    write_whole(out, station_xml(as_run(network, archive) if archive else network))
    stations, warnings = network.every_station, metadata_warnings(network)
    unplaced = [name for name, station in stations.items() if is_unplaced(station)]
    if as_json:
        written = {"version": 1, "file": str(out), "stations": list(stations), "without_position": unplaced}
        print_json(written | {"warnings": warnings} | (found.to_json() if found else {}))
    else:
        click.echo(f"{out}: {len(stations)} station{'' if len(stations) == 1 else 's'}")
        unplaced += [name for name, each in network.concentrators.items() if not each.position.is_known]
        if unplaced:
            click.echo(f"No latitude or longitude, so 0 stands in: {', '.join(unplaced)}", err=True)
        for warning in warnings:
            click.echo(f"Note: {warning}", err=True)
        for line in found.lines() if found else ():
            click.echo(line)
    if found and not found.is_sound:
        raise SystemExit(1)
