"""The receiver under systemd: its unit, and telling systemd that it is ready and alive (sd_notify(3))."""

import os
import socket
import sys
from contextlib import suppress
from importlib import resources
from pathlib import Path

_HOMES = "/home", "/root", "/run/user"  # that ProtectHome hides: systemd.exec(5)


def unit_text() -> str:
    """The unit that comes with the package, made to start this very installation."""
    text = resources.files("seisline.app").joinpath("seisline.service").read_text(encoding="utf-8")
    python = sys.executable.replace("%", "%%")  # systemd would expand it
    places = [Path(each).resolve() for each in (sys.prefix, sys.executable, __file__)]
    if at_home := [each for each in places if any(map(each.is_relative_to, _HOMES))]:  # which only its owner may enter
        text = text.replace("ProtectHome=true", "ProtectHome=read-only")
        text = text.replace("User=seisline", f"User={at_home[0].owner()}")
    if any(each.is_relative_to(folder) for each in places for folder in ("/tmp", "/var/tmp")):
        text = text.replace("PrivateTmp=true\n", "")
    return text.replace("/opt/seisline/bin/seisline", f'"{python}" -m seisline')


def notify(message: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET", "")
    if address.startswith(("/", "@")):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as connection:
            connection.setblocking(False)
            connection.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
