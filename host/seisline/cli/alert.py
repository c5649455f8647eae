"""`seisline alert`."""

from pathlib import Path

import click

from seisline.cli.shared.options import example, json_option, network_argument
from seisline.cli.shared.output import print_json
from seisline.errors import InputError, few
from seisline.health.alerts.sender import Sender
from seisline.settings.load import load_network


@click.command(epilog=example("alert network.toml"))
@network_argument
@click.argument("names", metavar="[RECIPIENT]...", nargs=-1)
@json_option
def command(network_file: Path, names: tuple[str, ...], as_json: bool) -> None:
    """Send a test message to each recipient of alerts, or to those named. The exit status is 1 if any fails."""
    network = load_network(network_file)
    recipients = {recipient.name: recipient for recipient in network.alerts}
    if not recipients:
        raise InputError(f'{network_file}: no recipients: add a table such as [alerts.duty] with url_file = "duty.url"')
    wanted = [name.strip().lower() for name in names] or list(recipients)
    if unknown := [name for name in wanted if name not in recipients]:
        raise InputError(f"{network_file}: no recipient is named {unknown[0]!r}; it has {few(recipients)}")
    senders = {name: Sender(network, recipients[name]) for name in wanted}
    title = f"[{network.code}] Test of alerts"
    causes = {name: sender.try_out(title, f"Seisline can reach '{name}'.") for name, sender in senders.items()}
    if as_json:
        results = {name: {"sent": cause is None, "cause": cause} for name, cause in causes.items()}
        print_json({"version": 1, "recipients": results})
    else:
        for name, cause in causes.items():
            click.echo(f"{name}: not sent: {cause}" if cause else f"{name}: sent")
    raise SystemExit(int(any(causes.values())))
