"""Why a fleet has no rosters: the fewest trips that must go without seats, and the units that run out."""

from meetpass.planning.budget import Budget
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.peaks import Peaks
from meetpass.planning.fleet.program import FlowProgram, flows_of
from meetpass.planning.fleet.rostering import Shortage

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


def shortage(fleet: Fleet, budget: Budget, *, is_small: bool) -> Shortage:
    """Find the fewest trips that must go without seats, and the types of unit that run out."""
    if is_small:
        found = _left_out(fleet, flows_of(fleet, is_exact=True), budget, is_whole=True)
    else:
        (peaks := Peaks(fleet, budget)).least_cost(budget.left_s / 4)
        found = _left_out(fleet, peaks.program(), budget, is_whole=True)
        found = found or _left_out(fleet, flows_of(fleet, is_exact=False), budget, is_whole=False)
    return found or Shortage(
        "the units cannot cover the trips, and the budget ended before it showed which", [], []
    )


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
        and own.available is not None
        and values[program.units[name]] > own.available - 1e-6
    ]
    why = f"all units of {_listed(types)} are in use" if types else "no unit can get there and on again"
    with_workshop = ", with their maintenance" * bool(fleet.workshop)
    return Shortage(f"at best there are no units for {_listed(trips)}: {why}{with_workshop}", trips, types)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (
        len(names) > _MOST_NAMED
    )
