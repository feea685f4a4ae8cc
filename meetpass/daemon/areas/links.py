"""The timetable's turnarounds and connections, which name trains, as links between their runs."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING

from meetpass.daemon.dated_caches import dated_caches
from meetpass.model.railway import DAY_S
from meetpass.model.run import RunKey
from meetpass.model.timetable import Connection

if TYPE_CHECKING:
    from meetpass.daemon.areas.railway import RailwayArea

_CACHED = 2**14


class TimetableLinks:
    """Finds the runs that the timetable links to a run. A link holds on the days on which both trains run."""

    def __init__(self, area: "RailwayArea", connections: Sequence[Connection]) -> None:
        self._area, self.connections = area, tuple(connections)
        self._forming: dict[str, list[str]] = defaultdict(list)
        self._connections: dict[str, list[Connection]] = defaultdict(list)
        self._fed: dict[str, list[Connection]] = defaultdict(list)
        for service in area.timetable.values():
            for train in service.forms:
                self._forming[train].append(service.train)
        for connection in connections:
            self._connections[connection.to_train].append(connection)
            self._fed[connection.from_train].append(connection)
        self.formed = dated_caches.of(_CACHED)(self._formed)
        self.forming = dated_caches.of(_CACHED)(self._forming_runs)
        self.connections_to = dated_caches.of(_CACHED)(self._connections_to)
        self.fed_by = dated_caches.of(_CACHED)(self._fed_by)

    def _formed(self, key: RunKey) -> list[RunKey]:
        """The runs that its unit works next: of each train it forms, the first to leave after it ends."""
        trains = (train for train in self._area.services[key.train].forms if train in self._area.timetable)
        return self._running([_days_on(key, train, self._turn_days(key.train, train)) for train in trains])

    def _forming_runs(self, key: RunKey) -> list[RunKey]:
        """The runs whose units form this one."""
        trains = self._forming.get(key.train, ())
        return self._running([_days_on(key, train, -self._turn_days(train, key.train)) for train in trains])

    def _connections_to(self, key: RunKey) -> list[tuple[Connection, RunKey]]:
        """The connections into this run, each with the run of its feeder that is nearest in time."""
        found = []
        for connection in self._connections.get(key.train, ()):
            days = round(connection.gap_s(self._area.services) / DAY_S)
            runs = self._running([_days_on(key, connection.from_train, days)])
            found += [(connection, run) for run in runs]
        return found

    def _fed_by(self, key: RunKey) -> list[RunKey]:
        """The runs that have a connection from this one."""
        services, connections = self._area.services, self._fed.get(key.train, ())
        return self._running(
            [_days_on(key, e.to_train, -round(e.gap_s(services) / DAY_S)) for e in connections]
        )

    def _turn_days(self, first: str, second: str) -> int:
        services = self._area.services
        return -((services[second].calls[0].departure_s - services[first].calls[-1].arrival_s) // DAY_S)

    def _running(self, keys: list[RunKey]) -> list[RunKey]:
        return [key for key in keys if self._area.has_run(key)]


def _days_on(key: RunKey, train: str, days: int) -> RunKey:
    return RunKey(train, (date.fromisoformat(key.day) + timedelta(days)).isoformat())
