"""A serial port for a technician's test."""

import contextlib
from collections.abc import Iterator

import serial

from seisline.errors import InputError
from seisline.recorder.ports import port_failure
from seisline.settings.port_names import port_mistake

_MOST_BYTES = 4096


@contextlib.contextmanager
def open_port(url: str, baud: int) -> Iterator[serial.Serial]:
    """Reads do not wait. A port that fails while in use is bad input too."""
    if mistake := port_mistake(url):
        raise InputError(f"{url}: cannot be opened: {mistake}")
    # pyserial's RFC 2217 client refuses a write timeout; its socket has one of its own.
    write_timeout = None if url.lower().startswith("rfc2217://") else 10
    try:
        port = serial.serial_for_url(url, baud, timeout=0, write_timeout=write_timeout, exclusive=True)
    except Exception as error:  # pyserial's URL handlers raise what they like
        raise InputError(f"{url}: cannot be opened: {port_failure(error)}") from None
    try:
        # As the receiver does, so that a measured delay is the one that it will meet. Most ports have no such mode.
        with contextlib.suppress(AttributeError, ValueError, OSError, NotImplementedError):
            port.set_low_latency_mode(True)
        yield port
    except BrokenPipeError:  # of the standard output: pyserial raises its own errors
        raise
    except OSError as error:
        raise InputError(f"{url}: {error}") from None
    finally:
        port.close()


def read_waiting(port: serial.Serial) -> bytes:
    """What has arrived. An RFC 2217 port that may not wait gives one byte for each read."""
    data = bytearray()
    while len(data) < _MOST_BYTES and (more := port.read(_MOST_BYTES)):
        data += more
    return bytes(data)
