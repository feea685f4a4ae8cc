"""Read the timetable: one row for each train at each station, in the order in which it gets there."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from meetpass.adapters.files import cells
from meetpass.adapters.files.table import Columns, TableRow, unshielded
from meetpass.adapters.files.table_file import read_table
from meetpass.errors import InputError, quote, unknown
from meetpass.model.calendar import EVERY_DAY
from meetpass.model.compiler import NoWayError, check_way
from meetpass.model.names import as_name
from meetpass.model.railway import DAY_S, Railway, TrainClass
from meetpass.model.timetable import NO_CLASS, Call, Service, calls_up_to, with_reversals

MAX_SEQUENCE = 2**32 - 1

_REQUIRED = ("train", "station", "arrival", "departure")
_OPTIONAL = ("class", "track", "min_run_s", "min_dwell_s")
_UNIT = ("forms", "min_turn_s", "put_away")
_GTFS_TRIP = ("gtfs_trip", "gtfs_exact_times", "gtfs_route", "gtfs_direction", "gtfs_through")
_GTFS = (*_GTFS_TRIP, "gtfs_stop", "gtfs_sequence")
_MOST_MISTAKES = 10

_T = TypeVar("_T")
_Way = tuple[bool, tuple[str, ...]]
"""Whether a train is electric, and its stations. They decide whether it has a way."""


class Timetable(NamedTuple):
    """The trains of a timetable, and the columns that were ignored."""

    services: tuple[Service, ...]
    ignored: list[str]  # the columns that hold something, and are not read


def read_timetable(path: Path, railway: Railway, encoding: str | None = None) -> Timetable:
    """Read a timetable from a CSV file or a workbook."""
    if not (rows := read_rows(path, railway, encoding)):
        raise InputError(f"{path}: has no trains; expected a row for each call under the header")
    return timetable_of(rows, railway)


def timetable_of(all_rows: list[TableRow], railway: Railway) -> Timetable:
    """Turn rows into trains.

    A mistake ends the reading of its train, and the first few are reported together.
    """
    trains: dict[str, list[TableRow]] = defaultdict(list)
    filled: set[str] = set()
    for row in all_rows:
        trains[cells.name(row, "train")].append(row)
        filled.update(row.cells)
    services, mistakes, passable = [], [], set[_Way]()
    for train, rows in trains.items():
        try:
            services.append(_with_unit(_service(train, rows, railway), rows, trains))
            if not railway.is_fully_connected:
                _check_way(services[-1], rows, railway, passable)
        except InputError as mistake:
            mistakes.append(str(mistake))
            if len(mistakes) == _MOST_MISTAKES:
                break
    if mistakes:
        raise InputError("\n".join(mistakes))
    return Timetable(
        tuple(services), sorted(filled - {*_REQUIRED, *_columns(railway).optional, *_UNIT, *_GTFS, "note"})
    )


def _columns(railway: Railway) -> Columns:
    return Columns(_REQUIRED, (*_OPTIONAL, *["calendar"] * bool(railway.calendars)), _UNIT)


def read_rows(path: Path, railway: Railway, encoding: str | None = None) -> list[TableRow]:
    """Read the rows of a timetable."""
    vouched: dict[str, Collection[str]] = {
        "station": railway.station,
        "class": railway.classes,
        "calendar": railway.calendars,
        "track": {track.id for station in railway.stations for track in station.tracks},
    }
    unvouched = ("train", "station", "gtfs_trip", "gtfs_stop", "gtfs_route")
    return read_table(path, _columns(railway), encoding, vouched, unvouched)


def _service(train: str, rows: list[TableRow], railway: Railway) -> Service:
    trip, exact, route, direction, through = (_row_with(rows, column) for column in _GTFS_TRIP)
    train_class = _chosen(rows, "class", railway.classes, NO_CLASS)
    return Service(
        train=train,
        train_class=train_class,
        calls=_calls(rows, railway, train_class),
        calendar=_chosen(rows, "calendar", railway.calendars, EVERY_DAY) if railway.calendars else EVERY_DAY,
        counts_from_noon=railway.times == "gtfs",
        gtfs_trip=_id(trip, "gtfs_trip") if trip else None,
        gtfs_exact_times=bool(cells.whole(exact, "gtfs_exact_times", 1)) if exact else None,
        label=_label(rows),
        gtfs_route=_id(route, "gtfs_route") if route else None,
        gtfs_direction=cells.whole(direction, "gtfs_direction", 1) if direction else None,
        gtfs_through=tuple(unshielded(through.cells["gtfs_through"]).split(" + ")) if through else (),
    )


def _with_unit(service: Service, rows: list[TableRow], trains: Collection[str]) -> Service:
    """The train with what its unit does next. That belongs on its last row, but any will do."""
    forms, turn, away = (_row_with(rows, column) for column in _UNIT)
    return service._replace(
        forms=_formed(forms, trains) if forms else (),
        min_turn_s=_seconds(turn, "min_turn_s") if turn else None,
        put_away=bool(away and cells.truth(away, "put_away")),
    )


def _formed(row: TableRow, trains: Collection[str]) -> tuple[str, ...]:
    """One train's name, or several with a plus between them."""
    cell = unshielded(row.cells["forms"])
    for parts in ([cell], cell.split(" + "), cell.split("+")):
        with suppress(ValueError):
            names = [cells.spelt_as(as_name(part), trains) for part in parts]
            if all(name in trains for name in names):
                return tuple(dict.fromkeys(names))
    missing = (part.strip() for part in cell.split("+") if part.strip() not in trains)
    raise row.mistake("forms", unknown("train", next(missing, cell), trains))


def _check_way(service: Service, rows: list[TableRow], railway: Railway, passable: set[_Way]) -> None:
    """A train with no way is a mistake at the first of its rows that it cannot get past."""
    stations = tuple(call.station for call in service.calls)
    if (way := (service.train_class.electric, stations)) not in passable:
        try:
            check_way(railway, service)
        except NoWayError as error:
            row = rows[sum(call.listed for call in service.calls[: stations.index(error.station)])]
            raise row.mistake("station", f"train {service.train} has no way: {error}") from None
        passable.add(way)


def _label(rows: list[TableRow]) -> str | None:
    """Where the railway defines no classes, the cell need not be a name."""
    with suppress(InputError):
        return next((cells.name(row, "class") for row in rows if cells.has(row, "class")), None)
    return None


def _row_with(rows: list[TableRow], column: str) -> TableRow | None:
    """What holds for a whole train may stand on any of its rows, and those that have it must agree."""
    first = next((row for row in rows if cells.has(row, column)), None)
    for row in rows:
        if first and cells.has(row, column) and row.cells[column] != first.cells[column]:
            text = f"line {first.line} gave this train the {column} {quote(first.cells[column])}"
            raise row.mistake(column, text)
    return first


def _chosen(rows: list[TableRow], column: str, defined: Mapping[str, _T], default: _T) -> _T:
    """The train's class or calendar. The cell is a mere label if the railway defines none."""
    for row in rows if defined else ():
        if cells.has(row, column) and (name := cells.name(row, column)) not in defined:
            raise row.mistake(column, unknown(column, name, defined))
    named = _row_with(rows, column)
    return defined[cells.name(named, column)] if named and defined else default


def _calls(rows: list[TableRow], railway: Railway, train_class: TrainClass) -> tuple[Call, ...]:
    if len(rows) < 2:
        raise rows[0].mistake("train", f"{quote(rows[0].cells['train'])} has one row; expected at least two")
    calls: list[Call] = []
    for row, min_run_s in zip(rows, _running_times(rows), strict=True):
        call = _call(row, railway, calls[-1].departure_s if calls else None, min_run_s)
        if not calls:
            # The first stop takes its time before the departure, not after it.
            calls.append(call._replace(arrival_s=min(call.arrival_s, call.departure_s - call.min_dwell_s)))
        elif call.station == calls[-1].station:
            text = f"the train is at {call.station} already; expected one row for the call"
            raise row.mistake("station", text)
        elif onward := calls_up_to(railway, calls[-1], call, train_class):
            calls.extend(onward)
        else:
            raise row.mistake("station", f"no sections lead from {calls[-1].station} to {call.station}")
    return with_reversals(calls, train_class)


def _call(row: TableRow, railway: Railway, left_s: int | None, min_run_s: int | None) -> Call:
    station = cells.name(row, "station")
    if station not in railway.station:
        raise row.mistake("station", unknown("station", station, railway.station))
    if not (times_s := cells.times_s(row, ("arrival", "departure"), left_s)):
        raise row.mistake("arrival", "expected an arrival or a departure")
    arrival_s, departure_s = times_s
    min_dwell_s = _seconds(row, "min_dwell_s")
    return Call(
        station=station,
        arrival_s=arrival_s,
        departure_s=departure_s,
        min_run_s=arrival_s - (arrival_s if left_s is None else left_s) if min_run_s is None else min_run_s,
        min_dwell_s=departure_s - arrival_s if min_dwell_s is None else min_dwell_s,
        track=_track(row, railway, station) if cells.has(row, "track") else None,
        gtfs_stop=_id(row, "gtfs_stop"),
        gtfs_sequence=cells.whole(row, "gtfs_sequence", MAX_SEQUENCE),
    )


def _running_times(rows: list[TableRow]) -> list[int | None]:
    """Each row's least running time from the row before. A train may instead give those to the row after."""
    times_s = [_seconds(row, "min_run_s") for row in rows]
    if times_s[0] and times_s[-1]:
        raise rows[0].mistake(
            "min_run_s", "expected no running time on a train's first row, as none leads there"
        )
    return [None, *times_s[:-1]] if times_s[0] else times_s


def _track(row: TableRow, railway: Railway, station: str) -> str | None:
    if not (tracks := [track.id for track in railway.station[station].tracks]):
        return None
    if (track := cells.spelt_as(cells.name(row, "track"), tracks)) in tracks:
        return track
    raise row.mistake("track", f"{station} has no track {quote(track)}; expected one of {', '.join(tracks)}")


def _seconds(row: TableRow, column: str) -> int | None:
    return cells.whole(row, column, DAY_S, "whole seconds")


def _id(row: TableRow, column: str) -> str | None:
    return unshielded(row.cells[column]) if cells.has(row, column) else None
