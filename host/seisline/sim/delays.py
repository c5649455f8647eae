"""A file of a link's measured delays: one value a second, in milliseconds, in the column `delay_ms`."""

import csv
import re
from pathlib import Path

from seisline.data.table import Row, is_comment
from seisline.errors import InputError
from seisline.typed_files import read_typed_text

_MOST_BYTES = 64 << 20
_LONGEST_MS = 86_400_000
_HEADING = re.compile(r"delay[ _(\[-]*ms", re.IGNORECASE)


def read_delays(path: Path) -> list[float]:
    """In seconds. Lines above the header are passed over, and a single column needs no header."""
    lines = read_typed_text(path, _MOST_BYTES).splitlines()
    header = next((index for index, line in enumerate(lines[:50]) if _HEADING.search(line)), -1)
    # Where nothing divides the header, a comma in a value is a decimal mark.
    separator = next((mark for mark in ";\t,|" if header >= 0 and mark in lines[header]), ";")
    try:
        rows = [[cell.strip() for cell in row] for row in csv.reader(lines[max(header, 0) :], delimiter=separator)]
    except csv.Error as error:
        raise InputError(f"{path}: {error}") from None
    column = next((index for index, name in enumerate(rows[0]) if _HEADING.search(name)), 0) if rows else 0
    delays, is_timed = [], False
    for number, row in enumerate(rows[header >= 0 :], header + 2):
        if any(row) and not is_comment(row[0]):
            own = Row(f"{path}, line {number}", {"delay_ms": row[column] if column < len(row) else ""})
            delays.append(own.number("delay_ms", 0, _LONGEST_MS) / 1000)
            has_time = column > 0 and any(map(str.isdigit, row[0]))
            if is_timed and not has_time:  # such as a spreadsheet's total
                own.fail(f"it begins with {row[0][:40]!r}, where the other rows have a time: remove it")
            is_timed = is_timed or has_time
    if not delays:
        raise InputError(f"{path}: it holds no delays; give a column `delay_ms` with one value a second")
    return delays
