"""Keep an area's timetable to the second, if the daemon can run it already."""

from fractions import Fraction

from meetpass.adapters.plans.timetabling.area_case import AreaCase
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.rescheduling.undisturbed import undisturbed
from meetpass.model.calendar import EVERY_DAY, busiest_day
from meetpass.model.run import RunKey
from meetpass.planning.budget import Budget
from meetpass.planning.entries import plain
from meetpass.planning.result import PlannerResult
from meetpass.planning.timetabling.parts import StationVisit
from meetpass.planning.timetabling.trips import ScheduledTrip, Timetabling
from meetpass.solvers.solve import solve

_SHARE = 0.4


def unchanged(case: AreaCase, budget: Budget) -> Timetabling | None:
    """Return the plan in which every train has the times that it asks for, if the daemon keeps them."""
    if not case.as_it_is:
        return None
    area, date = RailwayArea(case.traffic.railway, case.as_it_is), busiest_day([EVERY_DAY]).isoformat()
    day = undisturbed(area, case.source.settings, [RunKey(own.train, date) for own in case.as_it_is])
    plan = solve(
        day.builder.problem,
        budget_s=max(0.01, _SHARE * budget.left_s),
        method="search",
        warm_start=day.builder.first_order(),
    ).plan
    if not plan or day.late_s(plan):
        return None
    trips = tuple(
        ScheduledTrip(
            own.id,
            tuple(StationVisit(*call[:3]) for call in case.wishes[own.id].calls),
            0,
            0,
            0,
            own.terms({}).profit,
        )
        for own in case.network.requests
    )
    profit = plain(sum((trip.profit for trip in trips), Fraction()))
    return Timetabling(
        PlannerResult("optimal", profit, profit, round(budget.spent_s, 3)), profit, trips, (), ()
    )
