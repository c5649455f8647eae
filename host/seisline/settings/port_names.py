"""Whether a port's name is one that pyserial could open, or one at which nodes dial in."""

import pkgutil
import re
from functools import cache
from urllib.parse import urlsplit

from serial import urlhandler

_NEED_AN_ADDRESS = ("socket", "rfc2217", "listen")
# "socket:/host:1", "socket//host:1" and "host:4001" are no devices, though pyserial would wait for one of that name.
_MISTYPED_URL = re.compile(r"[\w.-]{2,}(:/|:\\|//|:.*\d$)")


@cache
def _schemes() -> list[str]:
    modules = pkgutil.iter_modules(urlhandler.__path__)
    names = [module.name.removeprefix("protocol_") for module in modules if module.name.startswith("protocol_")]
    return sorted([*names, "listen"])


def is_listening(port: str) -> bool:
    return port.lower().startswith("listen://")


def port_mistake(port: str) -> str | None:
    scheme, is_url, _ = port.lower().partition("://")
    if not is_url:
        return "neither a device nor a URL such as socket://host:4001" if _MISTYPED_URL.match(port) else None
    if scheme not in _schemes():
        return f"{scheme}:// is not a kind of port; the kinds are {', '.join(f'{each}://' for each in _schemes())}"
    if scheme in _NEED_AN_ADDRESS and not _has_address(port):
        return f"it needs a host and a port from 1 to 65535, as in {scheme}://host:4001"
    return None


def _has_address(url: str) -> bool:
    try:
        address = urlsplit(url)
        return bool(address.hostname and address.port)
    except ValueError:
        return False
