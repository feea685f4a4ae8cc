"""Which of a feed's routes are imported. Each becomes a class of train."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import NamedTuple

from meetpass.adapters.files import cells
from meetpass.adapters.files.table import TableRow
from meetpass.adapters.gtfs.archive import Archive, Tables
from meetpass.adapters.gtfs.stations import unique_names
from meetpass.errors import InputError, unknown

RAIL = frozenset({0, 1, 2, 12, *range(100, 110), *range(111, 118), *range(400, 406), *range(900, 907)})
"""Tram, metro, rail and monorail, with their extended types. 110 is what replaces a train."""


class FeedSelection(NamedTuple):
    """The part of a feed to import.

    Routes that are named are taken whatever their type, unless one is given.
    """

    day: date | None = None
    routes: Collection[str] = ()
    route_types: Collection[int] = ()

    def takes(self, route: TableRow) -> bool:
        """Say whether a row of routes.txt is selected."""
        kind = _type(route)
        if self.routes and _names(route).isdisjoint(self.routes):
            return False
        return kind in self.route_types if self.route_types else bool(self.routes) or kind in RAIL


def chosen_feeds(archives: Sequence[Archive], choice: FeedSelection) -> list[Archive]:
    """Return the feeds that have a selected route, or raise `InputError` if none has."""
    rows = [_rows(archive) for archive in archives]
    names = set[str]().union(*(_names(row) for own in rows for row in own))
    for name in set(choice.routes) - names:
        raise InputError(f"--route: {unknown('route', name, names)}")
    if chosen := [
        archive for archive, own in zip(archives, rows, strict=True) if any(map(choice.takes, own))
    ]:
        return chosen
    found = ", ".join(map(str, sorted({_type(row) for own in rows for row in own}))) or "none"
    what = "no such route" if choice.route_types else "no rail route"
    raise InputError(f"{archives[0].path}: has {what}; choose by --route-type from its types: {found}")


def read_routes(archive: Tables, choice: FeedSelection) -> dict[str, str | None]:
    """Return the name of each route's class, or None if the route is not selected."""
    rows = {row.cells.get("route_id", ""): row for row in _rows(archive)}
    wanted = {
        route: row.cells.get("route_short_name") or row.cells.get("route_long_name") or route
        for route, row in rows.items()
        if choice.takes(row)
    }
    # A lone dash is how the timetable writes an empty cell.
    names = unique_names(
        {route: name if name.strip("-\N{EN DASH}\N{EM DASH}") else route for route, name in wanted.items()}
    )
    return {route: names.get(route) for route in rows}


def _rows(archive: Tables) -> list[TableRow]:
    return list(archive.rows("routes.txt", "route_id", "route_type"))


def _type(route: TableRow) -> int:
    return cells.needed(route, "route_type", 9999)


def _names(route: TableRow) -> set[str]:
    return {route.cells[key] for key in ("route_id", "route_short_name") if key in route.cells}
