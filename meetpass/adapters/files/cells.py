"""The values in a table's cells. Each reader raises a mistake that names the line and the column."""

import math
import re
from collections.abc import Collection
from functools import lru_cache

from meetpass.adapters.files.table import TableRow, unshielded
from meetpass.errors import quote
from meetpass.model.names import as_name
from meetpass.model.timetable import LAST_HOUR, parsed_clock_s, rolled_over_s

_NOTHING = ("-", "\N{EN DASH}", "\N{EM DASH}")

_TRUTHS = dict.fromkeys(("yes", "y", "true", "x", "1", "1.0"), True) | dict.fromkeys(
    ("no", "n", "false", "0", "0.0"), False
)
_as_name = lru_cache(2**16)(lambda cell: as_name(unshielded(cell)))


def has(row: TableRow, column: str) -> bool:
    """Say whether a cell has a value."""
    return row.cells.get(column, "-") not in _NOTHING


def name(row: TableRow, column: str) -> str:
    """Read a cell as a name."""
    try:
        return _as_name(row.cells.get(column, ""))
    except ValueError as error:
        raise row.mistake(column, str(error)) from None


def spelt_as(written: str, known: Collection[str]) -> str:
    """Return a name as it is known. A column with gaps comes out of a data frame as 1.0 and 2.0."""
    plain = written.removesuffix(".0")
    return plain if written not in known and plain in known else written


def truth(row: TableRow, column: str) -> bool:
    """Read a cell as yes or no. An empty one says no."""
    if (value := _TRUTHS.get(row.cells[column].casefold()) if has(row, column) else False) is None:
        raise row.mistake(column, f"expected yes or no, found {quote(row.cells[column])}")
    return value


def whole(row: TableRow, column: str, most: int, what: str = "a whole number") -> int | None:
    """Read a cell as a whole number of at most `most`, or return None if it is empty."""
    if not has(row, column):
        return None
    # 1.000 might be a thousand, so at most two zeros may follow the point.
    match = re.fullmatch(r"(\d{1,10})(?:[.,]00?)?", row.cells[column])
    if not match or int(match[1]) > most:
        raise row.mistake(column, f"expected {what} from 0 to {most}, found {quote(row.cells[column])}")
    return int(match[1])


def decimal(row: TableRow, column: str) -> float | None:
    """Read a cell as a number with a decimal point or comma, or return None if it holds no such number."""
    try:
        value = float(row.cells.get(column, "").replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def needed(row: TableRow, column: str, most: int) -> int:
    """Read a cell as a whole number that must be there."""
    if (number := whole(row, column, most)) is None:
        raise row.mistake(column, "is empty")
    return number


def clock_s(row: TableRow, column: str) -> int | None:
    """Read a cell as a time on the clock, or return None if it is empty."""
    if not has(row, column):
        return None
    if (time_s := parsed_clock_s(row.cells[column])) is None:
        text = f"expected a time such as 08:05 or 08:05:30, found {quote(row.cells[column])}"
        raise row.mistake(column, text)
    return time_s


def times_s(row: TableRow, columns: tuple[str, str], left_s: int | None) -> tuple[int, int] | None:
    """Read a row's arrival and departure, after a departure at `left_s`.

    One that is left out equals the other.
    """
    found_s = []
    for column in columns:
        if (time_s := clock_s(row, column)) is None:
            continue
        if left_s is not None and (time_s := rolled_over_s(time_s, left_s)) < left_s:
            text = f"{row.cells[column]} is earlier than the time before it; for the next day, add 24 hours"
            raise row.mistake(column, text)
        if time_s // 3600 > LAST_HOUR:
            raise row.mistake(column, f"a train must end before {LAST_HOUR + 1}:00")
        found_s.append(left_s := time_s)
    return (found_s[0], found_s[-1]) if found_s else None
