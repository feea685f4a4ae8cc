"""A fleet's trips and empty runs from the tables that its file names."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from meetpass.adapters.files import cells
from meetpass.adapters.files.dates import DateReader, has_date
from meetpass.adapters.files.table import Columns, TableRow
from meetpass.adapters.files.table_file import read_table
from meetpass.adapters.files.workbook import AS_A_NUMBER
from meetpass.adapters.plans.cases import named_path
from meetpass.daemon.messages.json_text import Json
from meetpass.errors import InputError, quote
from meetpass.model.railway import DAY_S
from meetpass.model.timetable import clock_text
from meetpass.planning.fleet.fleet import zone_of

_LEAST_ROLLED_BACK = timedelta(hours=6)
"""An arrival without a date that is so much earlier on the clock is on the next day."""
_NAMES = ("train", "from_side", "to_side")
_TRIPS = Columns(
    ("id", "from", "departure", "to", "arrival"), ("date", "seats", "km", "types", "max_units"), _NAMES
)
_EMPTY_RUNS = Columns(("from", "to", "run_s"), ("km", "one_way"))


def with_tables(path: Path, own: Json, encoding: str | None) -> Json:
    """Return a fleet's fields with the rows of each table in place of its name."""
    named = set(_texts(own))

    def rows(key: str, columns: Columns) -> list[TableRow]:
        table = named_path(path, key, own[key], "a table")
        return read_table(table, columns, encoding, {"from": named, "to": named}, ("from", "to"), "encoding")

    if isinstance(own.get("empty_runs"), str):
        own = own | {"empty_runs": list(map(_empty_run, rows("empty_runs", _EMPTY_RUNS)))}
        named.update(_texts(own["empty_runs"]))
    if not isinstance(own.get("trips"), str):
        return own
    try:
        zone = zone_of(str(own.get("timezone", "+00:00")))
    except ValueError as error:
        raise InputError(f"{path}: timezone: {error}") from None
    table = rows("trips", _TRIPS)
    dates = DateReader(table, ("date", "departure", "arrival"), zone)
    trips = [_trip(row, dates, set(_texts(own.get("types")))) for row in table]
    if max(Counter(trip["id"] for trip in trips).values(), default=0) > 1:
        trips = [trip | {"id": f"{trip['id']} {trip['day']}".strip()} for trip in trips]
    seen: dict[str, int] = {}
    for trip, row in zip(trips, table, strict=True):
        if (line := seen.setdefault(trip["id"], row.line)) != row.line:
            raise row.mistake("id", f"line {line} has the trip {quote(trip['id'])} already")
        del trip["day"]
    return own | {"trips": trips}


def _texts(value: object) -> Iterator[str]:
    """Every text in a part of the file. Those that name stations show a table's code page."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for part in (*value, *value.values()) if isinstance(value, dict) else value:
            yield from _texts(part)


def _empty_run(row: TableRow) -> Json:
    between = [cells.name(row, "from"), cells.name(row, "to")]
    run_s = cells.needed(row, "run_s", DAY_S // 2)
    return {"between": between, "run_s": run_s, "km": _km(row, run_s), "one_way": cells.truth(row, "one_way")}


def _trip(row: TableRow, dates: DateReader, types: set[str]) -> Json:
    """A date in the column `date`, or in the departure, counts for the times that have none."""
    day = dates.moment(row, "date") if cells.has(row, "date") else None
    departure, arrival = (_time(row, column, day, dates) for column in ("departure", "arrival"))
    if isinstance(departure, datetime):
        day = day or departure
        if isinstance(arrival, int) or not has_date(row, "arrival"):
            arrival = _midnight(day) + timedelta(seconds=cells.clock_s(row, "arrival") or 0)
            arrival += timedelta(days=arrival < departure - _LEAST_ROLLED_BACK)
        if arrival <= departure:
            raise row.mistake("arrival", "is not after the departure; for a later day, give its date")
        times, run_s = (departure.isoformat(), arrival.isoformat()), (arrival - departure).total_seconds()
    elif isinstance(arrival, datetime):
        raise row.mistake("departure", "has no date, and the arrival has one")
    else:
        times, run_s = (clock_text(departure), clock_text(arrival)), (arrival - departure) % DAY_S
    fields: Json = {column: cells.name(row, column) for column in ("id", "from", "to")}
    fields |= {column: cells.name(row, column) for column in _NAMES if cells.has(row, column)}
    if cells.has(row, "types"):
        written = cells.name(row, "types")
        names = [written] if written in types else re.split(r"\s*[,;|+]\s*", written)
        fields["types"] = [cells.spelt_as(name, types) for name in names]
    return fields | {
        "departure": times[0],
        "arrival": times[1],
        "day": day.date().isoformat() if day else "",
        "seats": cells.whole(row, "seats", 1_000_000) or 0,
        "max_units": cells.whole(row, "max_units", 10),
        "km": _km(row, run_s),
    }


def _time(row: TableRow, column: str, day: datetime | None, dates: DateReader) -> datetime | int:
    if has_date(row, column):
        return dates.moment(row, column)
    if (clock_s := cells.clock_s(row, column)) is None:
        raise row.mistake(column, "is empty")
    return _midnight(day) + timedelta(seconds=clock_s) if day else clock_s


def _midnight(moment: datetime) -> datetime:
    return moment.replace(hour=0, minute=0, second=0)


def _km(row: TableRow, run_s: float) -> float | None:
    if not cells.has(row, "km"):
        return None
    written = row.cells["km"].removesuffix(AS_A_NUMBER).removesuffix("km").strip()
    if (km := cells.decimal(row._replace(cells={"km": written}), "km")) is None or km < 0:
        raise row.mistake("km", f"expected a distance such as 32.4, found {quote(written)}")
    if re.fullmatch(r"[1-9][.,]\d{3}", written) and km < run_s / 3600:
        raise row.mistake(
            "km", f"{written} may be over a thousand; write it without a mark between thousands"
        )
    return km
