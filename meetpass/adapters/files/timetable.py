"""`timetable.csv`: one row for each train at each station, in the order in which it gets there."""

import re
from collections import defaultdict
from pathlib import Path

from meetpass.adapters.files.table import Row, read_table
from meetpass.errors import InputError, quote, unknown
from meetpass.model.names import as_name
from meetpass.model.railway import DAY_S, Railway, TrainClass
from meetpass.model.timetable import Call, Service, calls_up_to

LAST_HOUR = 95

_LONGEST_WRAP_S = 6 * 3600
_REQUIRED = ("train", "station", "arrival", "departure")
_OPTIONAL = ("class", "track", "min_run_s", "min_dwell_s")
_CLOCK = re.compile(r"(\d{1,2})(?::(\d\d?)|\.(\d\d))(?:[:.](\d\d)(?:\.0+)?)?\s*(?:([ap])\.?m\.?)?", re.I)
_NOTHING = ("-", "\N{EN DASH}", "\N{EM DASH}")


def read_timetable(path: Path, railway: Railway) -> tuple[Service, ...]:
    table = read_table(path, _REQUIRED, _OPTIONAL)
    trains: dict[str, list[Row]] = defaultdict(list)
    for row in table.rows:
        train = _name(row, "train")
        # The railway vouches for a station's name, but nothing does for a train's.
        if table.guessed_encoding and not train.isascii():
            raise row.mistake("train", "the file is not UTF-8, so this name may be misread; save it as UTF-8")
        trains[train].append(row)
    if not trains:
        raise InputError(f"{path}: has no trains; expected a row for each call under the header")
    return tuple(
        Service(train, _class(rows, railway), _calls(rows, railway)) for train, rows in trains.items()
    )


def _class(rows: list[Row], railway: Railway) -> TrainClass:
    """A train's class may stand on any of its rows. It is a mere label if the railway defines none."""
    named = [(row, _name(row, "class")) for row in rows if "class" in row.cells]
    for row, name in named:
        if railway.classes and name not in railway.classes:
            raise row.mistake("class", unknown("class", name, railway.classes))
        if name != named[0][1]:
            raise row.mistake(
                "class", f"line {named[0][0].line} gave this train the class {quote(named[0][1])}"
            )
    return railway.classes[named[0][1]] if named and railway.classes else TrainClass()


def _calls(rows: list[Row], railway: Railway) -> tuple[Call, ...]:
    if len(rows) < 2:
        raise rows[0].mistake("train", f"{quote(rows[0].cells['train'])} has one row; expected at least two")
    calls: list[Call] = []
    for row, min_run_s in zip(rows, _running_times(rows), strict=True):
        station, left_s = _station(row, railway), calls[-1].departure_s if calls else None
        arrival_s, departure_s = _times(row, left_s)
        min_dwell_s = _seconds(row, "min_dwell_s")
        call = Call(
            station=station,
            arrival_s=arrival_s,
            departure_s=departure_s,
            min_run_s=arrival_s - (arrival_s if left_s is None else left_s)
            if min_run_s is None
            else min_run_s,
            min_dwell_s=departure_s - arrival_s if min_dwell_s is None else min_dwell_s,
            track=_track(row, railway, station),
        )
        if not calls:
            # The first stop takes its time before the departure, not after it.
            calls.append(call._replace(arrival_s=min(arrival_s, departure_s - call.min_dwell_s)))
        elif station == calls[-1].station:
            raise row.mistake("station", f"the train is at {station} already; expected one row for the call")
        elif onward := calls_up_to(railway, calls[-1], call):
            calls.extend(onward)
        else:
            raise row.mistake("station", f"no sections lead from {calls[-1].station} to {station}")
    return tuple(calls)


def _running_times(rows: list[Row]) -> list[int | None]:
    """Each row's least running time from the row before. A train may instead give those to the row after."""
    times_s = [_seconds(row, "min_run_s") for row in rows]
    if times_s[0] and times_s[-1]:
        raise rows[0].mistake(
            "min_run_s", "expected no running time on a train's first row, as none leads there"
        )
    return [None, *times_s[:-1]] if times_s[0] else times_s


def _station(row: Row, railway: Railway) -> str:
    station = _name(row, "station")
    if station not in railway.station:
        raise row.mistake("station", unknown("station", station, railway.station))
    return station


def _track(row: Row, railway: Railway, station: str) -> str | None:
    tracks = [track.id for track in railway.station[station].tracks]
    if not tracks or row.cells.get("track", "-") in _NOTHING:
        return None
    track = _name(row, "track")
    # A column with gaps comes out of a data frame as 1.0 and 2.0.
    for spelling in (track, track.removesuffix(".0")):
        if spelling in tracks:
            return spelling
    raise row.mistake("track", f"{station} has no track {quote(track)}; expected one of {', '.join(tracks)}")


def _times(row: Row, left_s: int | None) -> tuple[int, int]:
    """The row's arrival and departure. One that is left out equals the other."""
    times_s = []
    for column in ("arrival", "departure"):
        if (time_s := _clock(row, column)) is None:
            continue
        # 00:10 after 23:50 is the next day, but 07:50 after 08:10 is a mistake.
        if left_s is not None and time_s < left_s and (time_s - left_s) % DAY_S <= _LONGEST_WRAP_S:
            time_s = left_s + (time_s - left_s) % DAY_S
        if left_s is not None and time_s < left_s:
            raise row.mistake(
                column,
                f"{row.cells[column]} is earlier than the time before it; for the next day, add 24 hours",
            )
        if time_s // 3600 > LAST_HOUR:
            raise row.mistake(column, f"a train must end before {LAST_HOUR + 1}:00")
        times_s.append(left_s := time_s)
    if not times_s:
        raise row.mistake("arrival", "expected an arrival or a departure")
    return times_s[0], times_s[-1]


def _clock(row: Row, column: str) -> int | None:
    text = row.cells.get(column, "-")
    if text in _NOTHING:
        return None
    if match := _CLOCK.fullmatch(text):
        hours, minutes, seconds = int(match[1]), int(match[2] or match[3]), int(match[4] or 0)
        if minutes < 60 and seconds < 60 and (not match[5] or 1 <= hours <= 12):
            if match[5]:
                hours = hours % 12 + (12 if match[5].lower() == "p" else 0)
            return 3600 * hours + 60 * minutes + seconds
    raise row.mistake(column, f"expected a time such as 08:05 or 08:05:30, found {quote(text)}")


def _seconds(row: Row, column: str) -> int | None:
    text = row.cells.get(column, "-")
    if text in _NOTHING:
        return None
    # 1.000 might be a thousand, so at most two zeros may follow the point.
    match = re.fullmatch(r"(\d{1,5})(?:[.,]00?)?", text)
    if not match or int(match[1]) > DAY_S:
        raise row.mistake(column, f"expected whole seconds from 0 to {DAY_S}, found {quote(text)}")
    return int(match[1])


def _name(row: Row, column: str) -> str:
    try:
        return as_name(row.cells.get(column, ""))
    except ValueError as error:
        raise row.mistake(column, str(error)) from None
