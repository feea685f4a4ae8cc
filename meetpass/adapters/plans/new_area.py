"""A new timetable as an area that the daemon can run, with its train graphs."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, time
from functools import cached_property

from meetpass.adapters.files import toml
from meetpass.adapters.files.area import AreaFiles
from meetpass.adapters.files.table import TableRow, csv_text, shielded, unshielded
from meetpass.adapters.files.text import read_text
from meetpass.adapters.files.timetable import read_rows, timetable_of
from meetpass.adapters.graph import Frame, Picture, draw, lines_of, picture
from meetpass.adapters.plans.new_railway import NewRailway
from meetpass.daemon.areas import RailwayArea
from meetpass.errors import InputError, PlacedError
from meetpass.model.conflicts import conflicts_of
from meetpass.model.railway import DAY_S, Railway
from meetpass.model.run import RunKey
from meetpass.model.timetable import Service, clock_text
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


class NewArea:
    """Writes the files of an area from a planner's timetable."""

    def __init__(self, case: Corridor | NetworkCase, source: AreaFiles | None, plan: Timetabling) -> None:
        self._case, self._source, self._plan = case, source, plan
        self._trains: dict[str, Sequence[StationVisit]] = {trip.train: trip.visits for trip in plan.trips}
        if isinstance(case, NetworkCase) and not source:
            self._trains = {train.id: case.visits(train) for train in case.fixed} | self._trains
        self._draft = None if source else NewRailway(case, self._trains)

    def files(self) -> dict[str, str]:
        """Return the text of each file by its name. Without a train there is no area."""
        if not self._rows:
            return {}
        columns = list(dict.fromkeys((*_COLUMNS, *(column for cells in self._rows for column in cells))))
        rows = ([shielded(unshielded(cells.get(column, ""))) for column in columns] for cells in self._rows)
        texts = (_AREA, self._railway_text, csv_text((map(shielded, columns), *rows)), *self._graphs())
        return dict(zip(FILES, texts, strict=False))

    def remarks(self) -> list[str]:
        """Return the new timetable's conflicts.

        The planner does not count station tracks, but its area does.
        """
        if not (self._source and (before := self._source.area.as_railway)):
            return []
        known = set(conflicts_of(before.railway, list(before.services.values())))
        found = [c for c in conflicts_of(before.railway, self._services) if c not in known]
        return [f"On the area's own tracks, at {clock_text(c.clock_s)}: {c.text}" for c in found]

    @cached_property
    def _railway_text(self) -> str:
        if self._draft:
            return self._draft.text
        assert self._source
        named = self._source.settings.area
        return read_text(self._source.folder / (named.railway or ""), toml.LIMIT_MIB, named.encoding)

    @cached_property
    def _railway(self) -> Railway:
        try:
            return Railway.model_validate(tomllib.loads(self._railway_text))
        except PlacedError as error:
            raise InputError(f"the case does not make a railway: {error.text}") from None

    @cached_property
    def _rows(self) -> list[_Cells]:
        case, known = self._case, []
        if self._source:
            named = self._source.settings.area
            known = read_rows(self._source.folder / (named.timetable or ""), self._railway, named.encoding)
        lists = (case.trains,) if isinstance(case, Corridor) else (case.fixed, case.requests)
        labels = {entry.id: entry.train_class for entries in lists for entry in entries}
        new = (
            cells
            for name, visits in self._trains.items()
            for cells in self._cells(name, labels[name], visits)
        )
        return [*({k: v for k, v in row.cells.items() if k and v != "-"} for row in known), *new]

    def _way(self, visits: Sequence[StationVisit]) -> Iterable[StationVisit]:
        return self._draft.way(visits) if self._draft else visits

    def _cells(self, train: str, label: str | None, visits: Sequence[StationVisit]) -> Iterator[_Cells]:
        is_known = label in self._railway.classes or not self._railway.classes
        for visit in self._way(visits):
            names = map(shielded, (train, label if label and is_known else "", visit.at))
            cells = zip(_COLUMNS, (*names, *map(clock_text, visit[1:3])), strict=True)
            yield {column: cell for column, cell in cells if cell}

    @cached_property
    def _services(self) -> tuple[Service, ...]:
        """Read as the daemon will read them."""
        rows = [TableRow("the new timetable", line, cells) for line, cells in enumerate(self._rows, 2)]
        return timetable_of(rows, self._railway).services

    def _graphs(self) -> Iterator[str]:
        area = RailwayArea(self._railway, self._services)
        zero_s = int(datetime.combine(datetime.now(area.zone), time(), area.zone).timestamp())
        wanted = {own.train: list(self._way(own.visits)) for own in self._plan.rejections if own.visits}
        first_s, last_s = _hours({**self._trains, **wanted})
        new = {trip.train for trip in self._plan.trips} if isinstance(self._case, NetworkCase) else set()
        spans = area.timetabled(zero_s + first_s, zero_s + last_s)
        shown = Picture(
            now_s=None,
            offers=[picture.timetabled(area, span) for span in spans if span.key.train in new],
            refused=[
                _path(name, own, day_s) for name, own in wanted.items() for day_s in (zero_s - DAY_S, zero_s)
            ],
        )
        width = max(1400, _PIXELS_AN_HOUR * (last_s - first_s) // 3600)
        real = {station.id for station in self._case.stations}
        for line in sorted(lines_of(area), key=lambda line: not real.issuperset(line.stations))[
            : len(GRAPHS)
        ]:
            yield draw(area, shown, Frame(line, zero_s + first_s, zero_s + last_s, width))


def _hours(trains: Mapping[str, Sequence[StationVisit]]) -> tuple[int, int]:
    """The whole hours in which these trains run, or else the day."""
    first_s = min((visits[0].arrival_s for visits in trains.values()), default=0) // 3600 * 3600
    last_s = max((visits[-1].departure_s for visits in trains.values()), default=DAY_S) // 3600 * 3600 + 3600
    return (first_s, last_s) if last_s - first_s < DAY_S else (0, DAY_S)


def _path(train: str, visits: Sequence[StationVisit], zero_s: int) -> picture.TrainPath:
    return picture.TrainPath(
        RunKey(train),
        tuple(picture.Visit(v.at, zero_s + v.arrival_s, zero_s + v.departure_s) for v in visits),
    )
