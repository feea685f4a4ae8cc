"""Dates in a table's cells, in the ways in which spreadsheets write them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta, tzinfo

from meetpass.adapters.files.table import TableRow
from meetpass.errors import quote
from meetpass.model.calendar import as_date
from meetpass.model.timetable import parsed_clock_s

_DATED = re.compile(
    r"(\d{1,4})([-./ ])(\d\d?|[A-Za-z]{3})\2(\d{1,4})(?:[Tt, ]+(\d.*?)\s*([Zz]|[+-]\d\d:?\d\d)?)?"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def has_date(row: TableRow, column: str) -> bool:
    """Say whether a cell has a date and then a time."""
    return bool((match := _DATED.fullmatch(row.cells.get(column, ""))) and match[5])


class DateReader:
    """Reads the dates of one table. Where they have slashes, one past the 12th must show the order."""

    def __init__(self, rows: Iterable[TableRow], columns: Sequence[str], zone: tzinfo) -> None:
        matches = (_DATED.fullmatch(row.cells.get(column, "")) for row in rows for column in columns)
        pairs = [(int(m[1]), int(m[3])) for m in matches if m and len(m[1]) < 4 and m[3].isdigit()]
        self._zone = zone
        self._is_day_first = any(first > 12 for first, _ in pairs)
        self._is_month_first = any(second > 12 for _, second in pairs)

    def moment(self, row: TableRow, column: str) -> datetime:
        """Read a cell as a date and a time, by default midnight. By default it is in the table's zone."""
        if match := _DATED.fullmatch(written := row.cells[column]):
            first, mark, month, last, clock, offset = match.groups()
            year, day = (first, last) if len(first) == 4 else (last, first)
            if len(year) == 2 and mark != "-":
                year = f"20{year}"
            if not month.isdigit():
                month = str(_MONTHS.index(month.lower()) + 1) if month.lower() in _MONTHS else ""
            elif len(first) < 4 and mark != ".":
                if self._is_day_first == self._is_month_first:
                    raise row.mistake(
                        column, f"{written} may have its day or its month first; write the year first"
                    )
                day, month = (day, month) if self._is_day_first else (month, day)
            with suppress(ValueError):
                if (clock_s := parsed_clock_s(clock or "0:00")) is not None:
                    zone = datetime.strptime(offset.upper(), "%z").tzinfo if offset else self._zone
                    date = as_date(f"{year}-{month:0>2}-{day:0>2}")
                    return datetime(date.year, date.month, date.day, tzinfo=zone) + timedelta(seconds=clock_s)
        raise row.mistake(column, f"expected a date such as 2026-03-12, found {quote(written)}")
