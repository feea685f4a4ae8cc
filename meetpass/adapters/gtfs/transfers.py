"""The rules of a feed's transfers.txt that bear on its trains."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from meetpass.adapters.files import cells
from meetpass.adapters.files.table import TableRow
from meetpass.adapters.gtfs.archive import Tables
from meetpass.errors import InputError
from meetpass.model.railway import DAY_S

TIMED = 1
SAME_VEHICLE = (4, 5)


class TransferEnd(NamedTuple):
    """The trains that one side of a rule applies to. A route or trip of None stands for any."""

    stops: frozenset[str]
    route: str | None
    trip: str | None

    def covers(self, stop: str | None, route: str, trip: str) -> bool:
        """Say whether the rule applies to a trip at a stop. A trip that it names counts before a route."""
        return stop in self.stops and (self.trip == trip if self.trip else self.route in (None, route))


class Transfer(NamedTuple):
    """One row of transfers.txt."""

    kind: int
    arriving: TransferEnd
    leaving: TransferEnd
    min_transfer_s: int | None

    @property
    def specificity(self) -> tuple[int, int]:
        """Return the rank by which GTFS chooses among the rules for a pair of trips. The highest holds."""
        ends = self.arriving, self.leaving
        return sum(bool(end.trip) for end in ends), sum(bool(end.route and not end.trip) for end in ends)


def read_transfers(
    archive: Tables, stops: Mapping[str, TableRow], trips: Collection[str], unread: list[str]
) -> list[Transfer]:
    """Read the rules for these stops and trips. A mistake is added to `unread`, and ends nothing."""
    within = defaultdict(set)
    for stop, row in stops.items():
        for named in filter(None, (stop, row.cells.get("parent_station"))):
            within[named].add(stop)
    platforms = {named: frozenset(own) for named, own in within.items()}
    transfers = []
    try:
        for row in archive.rows("transfers.txt", "transfer_type", may_lack=True):
            ends = [_end(row, side, platforms) for side in ("from", "to")]
            if all(end.trip in trips if end.trip else end.stops for end in ends):
                try:
                    transfers.append(_transfer(row, *ends))
                except InputError as mistake:
                    unread.append(str(mistake))
    except InputError as mistake:
        unread.append(str(mistake))
    return transfers


def _end(row: TableRow, side: str, platforms: Mapping[str, frozenset[str]]) -> TransferEnd:
    stop, route, trip = (row.cells.get(f"{side}_{what}_id") for what in ("stop", "route", "trip"))
    return TransferEnd(platforms.get(stop or "", frozenset()), route, trip)


def _transfer(row: TableRow, arriving: TransferEnd, leaving: TransferEnd) -> Transfer:
    kind = cells.whole(row, "transfer_type", max(SAME_VEHICLE)) or 0
    if kind in SAME_VEHICLE and not (arriving.trip and leaving.trip):
        raise row.mistake("transfer_type", f"type {kind} needs a from_trip_id and a to_trip_id")
    return Transfer(kind, arriving, leaving, cells.whole(row, "min_transfer_time", DAY_S, "whole seconds"))
