"""The rules of a fleet's rosters, followed day by day. It shares no code with the solver."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

from meetpass.model.railway import DAY_S
from meetpass.planning.entries import exact
from meetpass.planning.fleet.dated.checker import check_dated
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.parts import Roster, Task, task_of
from meetpass.planning.result import FaultError


def check(fleet: Fleet, rosters: Sequence[Roster]) -> Fraction:
    """Return the cost, or raise `FaultError`."""
    coupled = defaultdict[str | None, list[str]](list)
    for roster in rosters:
        if roster.unit_type not in fleet.types:
            raise FaultError(f"there is no type {roster.unit_type}")
        for task in (task for duty in roster.duties for task in duty):
            coupled[task.trip].append(roster.unit_type)
    units, empty_metres = check_dated(fleet, rosters) if fleet.is_dated else _check_daily(fleet, rosters)
    for trip in fleet.trips:
        if sum(fleet.types[name].seats for name in coupled[trip.id]) < max(1, trip.seats):
            raise FaultError(f"{trip.id} lacks seats")
        if len(coupled[trip.id]) > (trip.max_units or fleet.max_units):
            raise FaultError(f"{trip.id} has too many units")
        if trip.types is not None and not set(coupled[trip.id]) <= set(trip.types):
            raise FaultError(f"{trip.id} has a type that it may not")
    for name, count in units.items():
        if (available := fleet.types[name].available) is not None and count > available:
            raise FaultError(f"it takes {count} of type {name}, and there are {available}")
    empty_cost = exact(fleet.empty_km_cost) * empty_metres / 1000
    return sum((count * exact(fleet.types[name].cost) for name, count in units.items()), empty_cost)


def _check_daily(fleet: Fleet, rosters: Sequence[Roster]) -> tuple[Counter[str], int]:
    """Return the units of each type, and the metres that they run empty in a day."""
    units, empty_metres = Counter[str](), 0
    for roster in rosters:
        _check_roster(fleet, roster)
        units[roster.unit_type] += len(roster.duties)
        tasks = [task for duty in roster.duties for task in duty]
        empty_metres += sum(
            fleet.ways.metres(one.to, other.origin) for one, other in pairwise(tasks + tasks[:1])
        )
    return units, empty_metres


def _check_roster(fleet: Fleet, roster: Roster) -> None:
    tasks = [(day, task) for day, duty in enumerate(roster.duties) for task in duty]
    again = [(day + len(roster.duties), task) for day, task in tasks]
    for (day, task), (next_day, following) in pairwise(tasks + again[:1]):
        _check_task(fleet, task)
        change_s = fleet.change_s(task.to, following.origin, is_overnight=next_day > day)
        if change_s is None or task.end_s + change_s > following.begin_s + (next_day - day) * DAY_S:
            raise FaultError(
                f"no unit gets from {task.trip or 'the workshop'} to {following.trip or 'the workshop'}"
            )
    if every_days := fleet.every_days(roster.unit_type):
        days = [day for day, task in tasks + again if task.trip is None]
        if not days or any(later - day > every_days for day, later in pairwise(days)):
            raise FaultError(
                f"a unit of type {roster.unit_type} goes over {every_days} days without maintenance"
            )


def _check_task(fleet: Fleet, task: Task) -> None:
    if task.trip is not None:
        if task.trip not in fleet.trip or task != task_of(fleet.trip[task.trip]):
            raise FaultError(f"{task.trip} is not as in the timetable")
    elif not (
        (workshop := fleet.workshop)
        and task.origin == task.to == workshop.at
        and workshop.opens <= task.begin_s <= task.end_s - workshop.visit_s
        and task.end_s <= workshop.closes_s
    ):
        raise FaultError("a maintenance is too short, or outside the workshop or its hours")
