"""The one error that users see without a traceback, and help with the wording of messages."""

from collections.abc import Collection

REFUSED = 2  # the exit status


class InputError(Exception):
    """Bad usage or input. The message names the file, the place and the cause; the exit status is 2."""


def refusal(error: InputError | OSError) -> str:
    cause = f"{error.filename or 'error'}: {error.strerror or error}" if isinstance(error, OSError) else str(error)
    return "\n".join(f"seisline: {line}" for line in cause.split("\n"))


def few(names: Collection[object], most: int = 8) -> str:
    """A list that stays short however large the network."""
    return ", ".join(map(str, list(names)[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")
