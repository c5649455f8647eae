"""`seisline import`."""

from pathlib import Path

import click

from seisline.app.cards import import_card
from seisline.cli.shared.options import PATH, example, json_option, network_argument, out_option
from seisline.cli.shared.output import print_json
from seisline.settings.load import load_network


@click.command(epilog=example("import network.toml /media/card --out data"))
@network_argument
@click.argument("card", type=PATH)
@out_option
@json_option
def command(network_file: Path, card: Path, out: Path, as_json: bool) -> None:
    """Add what a station's CARD holds to a folder, which may be new. A receiver may be running."""
    result = import_card(load_network(network_file), card, out)
    if as_json:
        print_json(result)
        return
    click.echo(f"{result['frames']:,} frames were read, and {result['damaged_frames']:,} were damaged.")
    if undated := result["undated_frames"]:
        click.echo(
            f"Nothing shows when {undated:,} of them were taken, so they go to {out / 'aside'}, dated from 1970."
        )
    if result["queued"]:
        click.echo("The running receiver will add them to its archive.")
        return
    for name, count in result["samples_added"].items():
        click.echo(f"{name}: {count:,} samples added")
    for line in result["faults"] + ([] if result["samples_added"] else ["The archive had all of them already."]):
        click.echo(line)
