"""The copy of a network file that goes into every capture, and so may be read by anyone who is given the data."""

import re
from typing import Any

import tomli_w

from seisline.settings.toml_source import fold

RELEASE = 3
_LOGIN = re.compile(r"(?<=://)[^/]*@")


def without_login(port: str) -> str:
    """No kind of port uses one."""
    return _LOGIN.sub("", port)


def copy_text(values: dict[str, Any], sensor_files: list[dict[str, Any]], release: int) -> str:
    """From the values of a sound file. `sensor_files` are the responses that were read from other files."""
    copy: dict[str, Any] = {"release": release}
    for name, value in values.items():
        if fold(name) in ("detection", "health"):
            value = {key: each for key, each in value.items() if fold(key) != "command"}
        elif fold(name) == "lines":
            value = {line: {"port": _port(table)} for line, table in value.items()}
        elif fold(name) == "sensor_files":
            sensor_files = [*(value or ()), *sensor_files]
        if fold(name) not in ("release", "sensor_files"):
            copy[name] = value
    return tomli_w.dumps(copy | ({"sensor_files": sensor_files} if sensor_files else {}))


def _port(line: dict[str, str]) -> str:
    (port,) = line.values()
    return without_login(port).partition("?")[0] if "://" in port else port
