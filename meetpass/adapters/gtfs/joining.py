"""Several feeds as one. An id stays as it is, unless an earlier feed has it for something else."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from meetpass.adapters.files.table import TableRow
from meetpass.adapters.gtfs.archive import Archive

OWN_TRIP_ID = "trip_id in its own feed"
"""A further column of trips.txt, for the trips that have got another id."""

_LISTED_IN = {
    "routes.txt": ("route_id",),
    "trips.txt": ("trip_id", "service_id", "shape_id", "block_id"),
    "calendar.txt": ("service_id",),
    "calendar_dates.txt": ("service_id",),
    "shapes.txt": ("shape_id",),
}


class JoinedFeeds:
    """The tables of several feeds. A stop that has one id and one name in two of them is one stop."""

    def __init__(self, archives: Sequence[Archive]) -> None:
        self.path, self._archives = archives[0].path, archives
        self._clashes: list[set[tuple[str, str]]] = []  # of each feed, as the column and the id
        self._known_stops: list[set[str]] = []
        ids, stops = set[tuple[str, str]](), dict[str, str | None]()
        for archive in archives:
            own, names = set(_ids(archive)), dict(_stop_names(archive))
            shared = {stop for stop in names.keys() & stops.keys() if names[stop] == stops[stop]}
            others = (("stop_id", stop) for stop in (names.keys() & stops.keys()) - shared)
            self._clashes.append((own & ids).union(others))
            self._known_stops.append(shared)
            ids, stops = ids | own, names | stops

    def has(self, table: str) -> bool:
        """Say whether any of the feeds has a table."""
        return any(archive.has(table) for archive in self._archives)

    def rows(self, table: str, *required: str, may_lack: bool = False) -> Iterator[TableRow]:
        """Yield a table's rows from each feed in turn. An id that clashes gets its feed's number."""
        for number, archive in enumerate(self._archives):
            clashes: dict[str, set[str]] = defaultdict(set)
            for kind, name in self._clashes[number]:
                for column in (kind, f"from_{kind}", f"to_{kind}", *["parent_station"] * (kind == "stop_id")):
                    clashes[column].add(name)
            for row in archive.rows(table, *required, may_lack=may_lack):
                if table != "stops.txt" or row.cells.get("stop_id") not in self._known_stops[number]:
                    if row.cells.get("trip_id") in clashes["trip_id"] and table == "trips.txt":
                        row.cells[OWN_TRIP_ID] = row.cells["trip_id"]
                    row.cells.update(
                        (column, f"{cell} ({number + 1})")
                        for column, names in clashes.items()
                        if (cell := row.cells.get(column)) in names
                    )
                    yield row


def _ids(archive: Archive) -> Iterator[tuple[str, str]]:
    for table, columns in _LISTED_IN.items():
        for row in archive.rows(table, columns[0], may_lack=True):
            yield from ((column, row.cells[column]) for column in columns if column in row.cells)


def _stop_names(archive: Archive) -> Iterator[tuple[str, str | None]]:
    for row in archive.rows("stops.txt", "stop_id", "stop_name"):
        yield row.cells.get("stop_id", ""), row.cells.get("stop_name")
