"""`seisline init`."""

import json
from importlib import resources
from pathlib import Path

import click

from seisline.app.systemd import unit_text
from seisline.cli.shared.options import PATH, example
from seisline.errors import InputError
from seisline.settings.examples import EXAMPLES, example_text

_BY_ID = Path("/dev/serial/by-id")
_EXAMPLE_PORT = '"/dev/serial/by-id/usb-YOUR_ADAPTER-if00-port0"'


@click.command(
    epilog=example("init network.toml", "init volcano.toml --example volcano", "init seisline.service --service")
)
@click.argument("file", type=PATH)
@click.option(
    "--example", "name", type=click.Choice(EXAMPLES, case_sensitive=False), help="Write a whole example network."
)
@click.option("--service", is_flag=True, help="Write a systemd unit that runs this installation's receiver.")
def command(file: Path, name: str | None, service: bool) -> None:
    """Write a commented network file to start from."""
    if service and name:
        raise InputError("--service: a file is either a unit or an --example")
    file.parent.mkdir(parents=True, exist_ok=True)
    try:
        with file.open("x", encoding="utf-8") as new:
            new.write(unit_text() if service else _network_text(name))
    except FileExistsError:
        raise InputError(f"{file}: exists already, and is left as it is") from None
    next_step = "Copy it to /etc/systemd/system" if service else f"Edit it, then run: seisline check {file}"
    click.echo(f"Wrote {file}. {next_step}")


def _network_text(name: str | None) -> str:
    template = resources.files("seisline.settings").joinpath("template.toml")
    text = example_text(name) if name else template.read_text(encoding="utf-8")
    if ports := sorted(_BY_ID.glob("*")):
        others = "".join(f"\n# port = {json.dumps(str(port))}" for port in ports[1:])
        text = text.replace(_EXAMPLE_PORT, json.dumps(str(ports[0])) + others)
    return text
