"""Read a feed's services as calendars."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from typing import Any

from meetpass.adapters.files import cells
from meetpass.adapters.files.table import TableRow
from meetpass.adapters.gtfs.archive import Tables
from meetpass.errors import InputError, quote
from meetpass.model.calendar import FIRST_DAY, LAST_DAY, WEEKDAYS, Calendar


def read_calendars(archive: Tables, used: Collection[str]) -> dict[str, Calendar]:
    """Return the calendars of the services in use that the feed defines."""
    if not (archive.has("calendar.txt") or archive.has("calendar_dates.txt")):
        raise InputError(f"{archive.path}: has neither calendar.txt nor calendar_dates.txt")
    weeks: dict[str, dict[str, Any]] = {}
    for row in archive.rows("calendar.txt", "service_id", *WEEKDAYS, "start_date", "end_date", may_lack=True):
        if (service := row.cells.get("service_id", "")) in used:
            week = _week(row)
            if weeks.setdefault(service, week) != week:
                raise row.mistake("service_id", f"an earlier row gives {quote(service)} other days")
    runs: dict[str, dict[date, bool]] = defaultdict(dict)
    for row in archive.rows("calendar_dates.txt", "service_id", "date", "exception_type", may_lack=True):
        if (service := row.cells.get("service_id", "")) in used:
            if (kind := cells.whole(row, "exception_type", 9)) not in (1, 2):
                raise row.mistake("exception_type", "expected 1 for an added date, or 2 for a removed one")
            if runs[service].setdefault(_date(row, "date"), kind == 1) != (kind == 1):
                raise row.mistake("date", f"is both added to and removed from {quote(service)}")
    return {
        service: Calendar.model_validate(
            weeks.get(service, {})
            | {"also": [day for day, is_added in runs[service].items() if is_added]}
            | {"except": [day for day, is_added in runs[service].items() if not is_added]}
        )
        for service in sorted({*weeks, *runs})
    }


def _week(row: TableRow) -> dict[str, Any]:
    begins, until = _date(row, "start_date"), _date(row, "end_date")
    if until < begins:
        raise row.mistake("end_date", "is earlier than start_date")
    return {
        "weekdays": [day for day in WEEKDAYS if cells.needed(row, day, 1)],
        "from": begins,
        "until": until,
    }


def _date(row: TableRow, column: str) -> date:
    text = row.cells.get(column, "")
    try:
        return min(max(date.fromisoformat(text.removesuffix(".0")), FIRST_DAY), LAST_DAY)
    except ValueError:
        raise row.mistake(column, f"expected a date such as 20260312, found {quote(text)}") from None
