"""Rosters for given numbers of units, by local search."""

from collections.abc import Iterator, Mapping

import numpy as np

from meetpass.model.railway import DAY_S
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.parts import Roster, Task
from meetpass.planning.fleet.ruin_and_recreate import (
    LINK,
    NEVER,
    NOBODY,
    ROSTER,
    TASK,
    TRIP,
    VISIT,
    RosterArrays,
    fault,
    ruin_and_recreate,
)
from meetpass.solvers.flat.kernel import ints

_SPARE = 10_000
"""Room for a day's visits to the workshop, with their alternatives."""


class RosterSearch:
    """The local search for rosters that cover all trips with given numbers of units."""

    def __init__(self, fleet: Fleet, seed: int) -> None:
        self._fleet, trips, workshop = fleet, fleet.trips, fleet.workshop
        self._types = types = dict(sorted(fleet.types.items(), key=lambda own: -own[1].seats))
        ends = (
            *(end for trip in trips for end in (trip.origin, trip.to)),
            *([workshop.at] if workshop else ()),
        )
        self._stations = stations = {name: number for number, name in enumerate(dict.fromkeys(ends))}
        timetable = [
            (n, stations[t.origin], stations[t.to], t.departure, t.arrival_s, 0) for n, t in enumerate(trips)
        ]
        changes_s = [
            [[fleet.change_s(a, b, is_overnight=night) for b in stations] for a in stations]
            for night in (False, True)
        ]
        self._most_units = sum(trip.max_units or fleet.max_units for trip in trips) * 3 + 30
        room = self._most_units + 5 * len(trips) + _SPARE
        self._arrays = RosterArrays(
            timetable=np.array(timetable, TASK),
            trips=np.array([(max(1, t.seats), t.max_units or fleet.max_units, 1, 1) for t in trips], TRIP),
            coupled=np.zeros((len(trips), len(types)), int),
            is_allowed=np.array([[t.types is None or name in t.types for t in trips] for name in types], int),
            changes_s=np.nan_to_num(np.array(changes_s, float), nan=NEVER).astype(int),
            hours_s=np.array([workshop.opens, workshop.closes_s - workshop.visit_s] if workshop else [0, 0]),
            rosters=np.array([(0, own.seats, 0) for own in types.values()], ROSTER),
            tasks=np.zeros((len(fleet.types), room), TASK),
            kept=np.zeros(room, TASK),
            offered=np.zeros(room, TASK),
            links=np.zeros(room, LINK),
            random=ints(1, seed),
        )

    def resize(self, units: Mapping[str, int]) -> None:
        """Set the numbers of units.

        A roster that changes its length begins anew, with only its maintenance.
        """
        arrays, workshop = self._arrays, self._fleet.workshop
        units = {name: min(count, self._most_units) for name, count in units.items()}
        for number, name in enumerate(self._types):
            if arrays.rosters["days"][number] == units[name]:
                continue
            arrays.coupled[:, number] = 0
            count = 0
            if workshop and (every_days := self._fleet.every_days(name)):
                count = -(-units[name] // every_days)
                at = self._stations[workshop.at]
                clock_s = arrays.hours_s.sum() // 120 * 60
                for place in range(count):
                    begin_s = (day := place * units[name] // count) * DAY_S + max(clock_s, workshop.opens)
                    arrays.tasks[number, place] = (VISIT, at, at, begin_s, begin_s + workshop.visit_s, day)
            arrays.rosters["days"][number], arrays.rosters["count"][number] = units[name], count
        arrays.trips["fault"] = [fault(arrays, trip, NOBODY) for trip in range(len(arrays.trips))]

    def ruin_and_recreate(self, steps: int) -> int:
        """Take steps of the search, and return how many trips are at fault."""
        return ruin_and_recreate(self._arrays, steps)

    def rosters(self) -> Iterator[Roster]:
        """Yield the rosters as they now are."""
        stations = list(self._stations)
        for name, (days, _, count), tasks in zip(
            self._types, self._arrays.rosters.tolist(), self._arrays.tasks, strict=True
        ):
            duties: list[list[Task]] = [[] for _ in range(days)]
            for trip, origin, to, begin_s, end_s, day in tasks[:count].tolist():
                label = None if trip == VISIT else self._fleet.trips[trip].id
                duties[day % days].append(
                    Task(label, stations[origin], begin_s - day * DAY_S, stations[to], end_s - day * DAY_S)
                )
            if any(task.trip for duty in duties for task in duty):
                yield Roster(
                    name, tuple(tuple(sorted(duty, key=lambda task: task.begin_s)) for duty in duties)
                )
