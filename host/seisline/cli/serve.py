"""`seisline serve`."""

from contextlib import closing
from pathlib import Path

import click

from seisline.app.outlets import review_options
from seisline.app.terminal import log_to_terminal, stop_on_signals
from seisline.cli.shared.options import PATH, example
from seisline.cli.shared.outlet_options import review_flags
from seisline.data.folder import OutFolder, archive_in
from seisline.errors import InputError
from seisline.serve.address import format_address, listen, parse_address
from seisline.serve.folder_view import FolderView
from seisline.serve.web import WebServer


@click.command(epilog=example("serve data --web 8080"))
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--web", default="8080", metavar="[HOST:]PORT", show_default=True, help="On localhost unless a host is named."
)
@review_flags
def command(folder: Path, web: str, edit: bool, map_file: Path | None) -> None:
    """Serve the page and the FDSN web services for a folder, with no receiver."""
    address, out = parse_address(web), OutFolder(folder)
    if not (out.events.is_dir() or any(archive_in(folder).glob("[12][0-9][0-9][0-9]"))):
        cause = "has no folder named events, and no SDS archive" if folder.exists() else "no such folder"
        raise InputError(f"{folder}: {cause}")
    log_to_terminal()
    stop = stop_on_signals()
    view, review = FolderView(folder), review_options(folder, edit, map_file)
    view.network()  # so that a copy that cannot be read is refused now
    with closing(WebServer(view, listen(address, "the web page"), review)) as server:
        if edit:
            click.echo(f"Events can be edited on the page, with the token in {out.review_token}.", err=True)
        server.start()
        url = f"http://{format_address((address[0], server.port))}"
        click.echo(f"The page is at {url}. FDSN clients take the same address. Press Ctrl-C to stop.", err=True)
        stop.wait()
