"""Users' text, made fit for XML and for one line of a protocol."""


def printable(text: str) -> str:
    """XML cannot hold most control characters, even escaped."""
    return "".join(character if character.isprintable() else " " for character in text)
