"""A new timetable as an area that the daemon can run, with its train graphs."""

import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, datetime, time
from typing import NamedTuple

from meetpass.adapters.files.table import TableRow, csv_text, shielded, unshielded
from meetpass.adapters.files.timetable import timetable_of
from meetpass.adapters.graph import Frame, Picture, draw, lines_of, picture
from meetpass.adapters.plans.timetabling.new_railway import NewRailway
from meetpass.daemon.areas import RailwayArea
from meetpass.errors import InputError, PlacedError
from meetpass.model.calendar import busiest_day
from meetpass.model.railway import DAY_S, Railway
from meetpass.model.run import RunKey
from meetpass.model.timetable import clock_text
from meetpass.planning.timetabling.corridor import Corridor
from meetpass.planning.timetabling.network import NetworkCase
from meetpass.planning.timetabling.parts import StationVisit
from meetpass.planning.timetabling.trips import Timetabling

GRAPHS = ("graph.svg", *(f"graph-{number}.svg" for number in range(2, 11)))
FILES = ("area.toml", "railway.toml", "timetable.csv", *GRAPHS)

_AREA = """\
[area]
name = "planned"
railway = "railway.toml"
timetable = "timetable.csv"

[http]
listen = "127.0.0.1:8080"
"""
_COLUMNS = ("train", "class", "station", "arrival", "departure")
_PIXELS_AN_HOUR = 240

_Cells = dict[str, str]


class NewArea(NamedTuple):
    """The files of an area with a planner's timetable, and what its graphs are to show."""

    railway_text: str
    rows: list[_Cells]
    stations: Collection[str]  # the case's own. Lines that have no others are drawn first
    new: Collection[str]  # the trains that stand out from the fixed ones
    wanted: Mapping[str, Sequence[StationVisit]]  # the best paths of the rejected trains
    shown: Collection[Sequence[StationVisit]]  # the paths whose hours are drawn
    day: date | None = None

    def files(self) -> dict[str, str]:
        """Return the text of each file by its name. Without a train there is no area."""
        if not self.rows:
            return {}
        columns = list(dict.fromkeys((*_COLUMNS, *(column for cells in self.rows for column in cells))))
        rows = ([shielded(unshielded(cells.get(column, ""))) for column in columns] for cells in self.rows)
        texts = (_AREA, self.railway_text, csv_text((map(shielded, columns), *rows)), *self._graphs())
        return dict(zip(FILES, texts, strict=False))

    def _graphs(self) -> Iterator[str]:
        """The timetable is read as the daemon will read it."""
        rows = [TableRow("the new timetable", line, cells) for line, cells in enumerate(self.rows, 2)]
        railway = _railway(self.railway_text)
        area = RailwayArea(railway, timetable_of(rows, railway).services)
        day = self.day or busiest_day(service.calendar for service in area.services.values())
        zero_s, (first_s, last_s) = (
            int(datetime.combine(day, time(), area.zone).timestamp()),
            _hours(self.shown),
        )
        spans = area.timetabled(zero_s + first_s, zero_s + last_s)
        days_s = (zero_s,) if self.day else (zero_s - DAY_S, zero_s)
        shown = Picture(
            now_s=None,
            offers=[picture.timetabled(area, span) for span in spans if span.key.train in self.new],
            refused=[_path(name, own, day_s) for name, own in self.wanted.items() for day_s in days_s],
        )
        width = max(1400, _PIXELS_AN_HOUR * (last_s - first_s) // 3600)
        lines = sorted(lines_of(area), key=lambda line: not set(self.stations).issuperset(line.stations))
        for line in lines[: len(GRAPHS)]:
            yield draw(area, shown, Frame(line, zero_s + first_s, zero_s + last_s, width), has_legend=True)


def drafted(case: Corridor | NetworkCase, plan: Timetabling) -> NewArea:
    """Return the area for a case that names none, with a railway of its own."""
    trains: dict[str, Sequence[StationVisit]] = {trip.train: trip.visits for trip in plan.trips}
    new = set(trains) if isinstance(case, NetworkCase) else set()
    if isinstance(case, NetworkCase):
        trains = {train.id: case.visits(train) for train in case.fixed} | trains
    lists, draft = (
        (case.trains,) if isinstance(case, Corridor) else (case.fixed, case.requests),
        NewRailway(case, trains),
    )
    labels = {entry.id: entry.train_class for entries in lists for entry in entries}
    classes = _railway(draft.text).classes if trains else {}
    rows = []
    for train, visits in trains.items():
        label = labels[train] if labels[train] in classes or not classes else None
        for visit in draft.way(visits):
            texts = (*map(shielded, (train, label or "", visit.at)), *map(clock_text, visit[1:3]))
            rows.append({column: cell for column, cell in zip(_COLUMNS, texts, strict=True) if cell})
    wanted = {own.train: list(draft.way(own.visits)) for own in plan.rejections if own.visits}
    stations = {station.id for station in case.stations}
    return NewArea(draft.text, rows, stations, new, wanted, [*trains.values(), *wanted.values()])


def _railway(text: str) -> Railway:
    try:
        return Railway.model_validate(tomllib.loads(text))
    except PlacedError as error:
        raise InputError(f"the case does not make a railway: {error.text}") from None


def _hours(trains: Collection[Sequence[StationVisit]]) -> tuple[int, int]:
    """The whole hours in which these trains run, or else the day."""
    first_s = min((visits[0].arrival_s for visits in trains), default=0) // 3600 * 3600
    last_s = max((visits[-1].departure_s for visits in trains), default=DAY_S) // 3600 * 3600 + 3600
    return (first_s, last_s) if last_s - first_s < DAY_S else (0, DAY_S)


def _path(train: str, visits: Sequence[StationVisit], zero_s: int) -> picture.TrainPath:
    return picture.TrainPath(
        RunKey(train),
        tuple(picture.Visit(v.at, zero_s + v.arrival_s, zero_s + v.departure_s) for v in visits),
    )
