"""Why a fleet has no rosters: the fewest trips that must go without seats, and the units that run out."""

import math

from meetpass.planning.budget import Budget
from meetpass.planning.fleet.activities import Activities
from meetpass.planning.fleet.daily import is_small
from meetpass.planning.fleet.dated.flow import DatedFlow
from meetpass.planning.fleet.dated.network import network_of
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.peaks import Peaks
from meetpass.planning.fleet.program import FlowProgram, flows_of
from meetpass.planning.fleet.rostering import Shortage
from meetpass.planning.workers import run_side_by_side

_MOST_NAMED = 10


def plain_shortage(fleet: Fleet) -> Shortage | None:
    """Return the trips that not even the largest units can seat, if there are any."""
    short, scarce = [], dict[str, None]()
    for trip in fleet.trips:
        most = trip.max_units or fleet.max_units
        types = {name: own for name, own in fleet.types.items() if trip.types is None or name in trip.types}
        counts = {
            name: most if own.available is None else min(most, own.available) for name, own in types.items()
        }
        seats = sorted(own.seats for name, own in types.items() for _ in range(counts[name]))
        if sum(seats[-most:]) < max(1, trip.seats):
            short.append(trip.id)
            scarce |= dict.fromkeys(name for name, own in types.items() if most * own.seats >= trip.seats)
    why = (
        f"there are too few of {_listed(list(scarce))}"
        if scarce
        else "no units that may be coupled have the seats"
    )
    return Shortage(f"{why} for {_listed(short)}", short, list(scarce)) if short else None


def shortage(activities: Activities, budget: Budget) -> Shortage:
    """Find the fewest trips that must go without seats, and the types of unit that run out."""
    found = [
        Shortage("the units cannot cover the trips, and the budget ended before it showed which", [], [])
    ]
    find = _dated_shortage if activities.fleet.is_dated else _daily_shortage
    run_side_by_side(budget, lambda: found.extend(filter(None, [find(activities, budget)])))
    return found[-1]


def _daily_shortage(activities: Activities, budget: Budget) -> Shortage | None:
    if is_small(fleet := activities.fleet):
        return _left_out(fleet, flows_of(fleet, is_exact=True), budget, is_whole=True)
    (peaks := Peaks(fleet, budget)).least_cost(budget.left_s / 4)
    found = _left_out(fleet, peaks.program(), budget, is_whole=True)
    return found or _left_out(fleet, flows_of(fleet, is_exact=False), budget, is_whole=False)


def _dated_shortage(activities: Activities, budget: Budget) -> Shortage | None:
    fleet, network = activities.fleet, network_of(activities)
    if found := _left_out(fleet, DatedFlow(activities, network).program, budget, is_whole=True):
        return found
    without_trips = DatedFlow(activities, network).program
    without_trips.load({})
    if without_trips.solve(budget, budget.left_s / 2, is_whole=True).bound == math.inf:
        return Shortage("the units cannot fill all ends, in time and with what those want left", [], [])
    types = list(filter(fleet.is_maintained, fleet.types))
    reason = f"the units of {_listed(types)} cannot cover the trips and each keep its maintenance"
    return Shortage(reason, [], types) if types and budget.left_s else None


def _left_out(fleet: Fleet, program: FlowProgram, budget: Budget, *, is_whole: bool) -> Shortage | None:
    program.add_seats(excuses := {trip: program.column(1) for trip in program.uses})
    program.load(dict.fromkeys(excuses.values(), 1.0))
    values = program.solve(
        budget, budget.left_s / 2, is_whole=is_whole, method="choose" if is_whole else "ipm"
    ).values
    if values is None or not (trips := [trip for trip, column in excuses.items() if values[column] > 1e-6]):
        return None
    allowed = {name for trip in trips for name in program.uses[trip]}
    types = [
        name
        for name, own in fleet.types.items()
        if name in allowed
        and (available := _available(fleet, name)) is not None
        and values[program.units[name]] > available - 1e-6
    ]
    why = f"all units of {_listed(types)} are in use" if types else "no unit can get there and on again"
    with_workshop = ", with their maintenance" * bool(fleet.workshop)
    return Shortage(f"at best there are no units for {_listed(trips)}: {why}{with_workshop}", trips, types)


def _available(fleet: Fleet, name: str) -> int | None:
    listed = sum(unit.type == name for unit in fleet.units) if fleet.units else None
    return min((count for count in (fleet.types[name].available, listed) if count is not None), default=None)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (
        len(names) > _MOST_NAMED
    )
