"""First rosters for a dated fleet, so that there is a plan even if the flow takes too long."""

from meetpass.planning.budget import Budget
from meetpass.planning.fleet.activities import OPEN_END, TRIP, Activities, Activity, roster_of
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.parts import Roster

_Itinerary = list[Activity]


def greedy_rosters(activities: Activities, budget: Budget) -> list[Roster] | None:
    """Give each trip in turn the nearest free units, and new ones if it must.

    Units that are due come last. No visits are planned, so maintenance need not be kept.
    """
    fleet, itineraries = activities.fleet, [[start] for start in activities.starts.values()]
    left = {name: own.available for name, own in fleet.types.items()}

    run_metres: dict[int, int] = {}  # by an itinerary's identity

    def type_of(itinerary: _Itinerary) -> str:
        return (itinerary[0].types or ("",))[0]

    def candidates(activity: Activity) -> list[_Itinerary]:
        ranked = []
        for number, own in enumerate(itineraries):
            last, name = own[-1], type_of(own)
            if last.end_s <= activity.begin_s and activity.takes(name) and (len(own) > 1 or left[name] != 0):
                change_s = activities.change_s(last.to, activity.origin)
                if change_s is not None and last.end_s + change_s <= activity.begin_s:
                    weight = fleet.ways.weight(last.to.station, activity.origin.station)
                    every_s, every_metres = activities.intervals(name)
                    length = run_metres.get(id(own), own[0].metres) + _metres(fleet, last, activity)
                    is_due = length > every_metres or activity.not_due_s > own[0].maintained_s + every_s
                    ranked.append(
                        (is_due, len(own) == 1, weight, -fleet.types[name].seats, -last.end_s, number)
                    )
        return [itineraries[rank[-1]] for rank in sorted(ranked)]

    def extend(itinerary: _Itinerary, activity: Activity) -> None:
        if len(itinerary) == 1 and (available := left[type_of(itinerary)]):
            left[type_of(itinerary)] = available - 1
        if len(itinerary) == 1 and not fleet.units:
            itineraries.append(itinerary[:])
        before = run_metres.get(id(itinerary), itinerary[0].metres)
        run_metres[id(itinerary)] = before + _metres(fleet, itinerary[-1], activity)
        itinerary.append(activity)

    for trip in sorted((own for own in activities.dated if own.kind == TRIP), key=lambda own: own.begin_s):
        lacking = max(1, fleet.trip[trip.name or ""].seats)
        largest = max((own.seats for name, own in fleet.types.items() if trip.takes(name)), default=0)
        for later in reversed(range(trip.most or 1)):
            if lacking > 0:
                enough = (
                    own
                    for own in candidates(trip)
                    if fleet.types[type_of(own)].seats + later * largest >= lacking
                )
                if not (budget.left_s and (chosen := next(enough, None))):
                    return None
                extend(chosen, trip)
                lacking -= fleet.types[type_of(chosen)].seats
    rosters = []
    for end in sorted(activities.ends, key=lambda own: own.begin_s):
        if not (chosen := next(iter(candidates(end)), None)):
            return None
        extend(chosen, end)
        rosters.append(roster_of(chosen))
        itineraries.remove(chosen)
    return rosters + [roster_of([*own, OPEN_END]) for own in itineraries if len(own) > 1]


def _metres(fleet: Fleet, last: Activity, activity: Activity) -> int:
    return fleet.ways.metres(last.to.station, activity.origin.station) + activity.metres
