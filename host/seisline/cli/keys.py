"""`seisline keys`."""

from pathlib import Path

import click

from seisline.cli.shared.options import example, keys_option, network_argument
from seisline.settings.keys import add_keys, keys_path
from seisline.settings.load import load_network


@click.command(epilog=example("keys network.toml"))
@network_argument
@keys_option
def command(network_file: Path, keys_file: Path | None) -> None:
    """Give a key to each station and concentrator that has none. It learns its key when it is flashed."""
    network = load_network(network_file)
    path = keys_path(network, keys_file)
    added = add_keys(network, path)
    click.echo(f"{path}: new keys for {', '.join(added)}" if added else f"{path}: every node has a key already")
