"""Solve a network that comes from an area, and fit the answer onto the area's tracks."""

from collections.abc import Mapping
from functools import partial

from meetpass.model.timetable import Service
from meetpass.planning.budget import Budget
from meetpass.planning.spacetime.demand import Demand, FullStation
from meetpass.planning.spacetime.grid import GridLayout
from meetpass.planning.spacetime.solve import pack
from meetpass.planning.timetabling import network_checker
from meetpass.planning.timetabling.area.fitting import Fitting
from meetpass.planning.timetabling.area.network import AreaNetwork
from meetpass.planning.timetabling.area.services import service_of
from meetpass.planning.timetabling.area.traffic import AreaTraffic, Blocked, PlacedRun
from meetpass.planning.timetabling.planners import checked
from meetpass.planning.timetabling.routing import demand_of
from meetpass.planning.timetabling.trips import RejectedTrain, ScheduledTrip, TimetableObstacle, Timetabling

_PACKING_SHARE = 0.4
_CALLS_A_SECOND = 4500
"""About so many are fitted in a second, and as many are checked. The budget keeps time for both."""


def plan_in_area(
    network: AreaNetwork, traffic: AreaTraffic, wishes: Mapping[str, Service], budget: Budget, seed: int = 0
) -> tuple[Timetabling, list[PlacedRun]]:
    """Return the most profitable paths found that fit, and the runs that they make.

    `wishes` has the trains that ask for their own calls. The bound is that of the solver, which knows less.
    """
    layout = GridLayout(_demand(network, traffic))
    check_s = sum(len(request.nodes) for request in layout.demand.requests) / _CALLS_A_SECOND
    share_s = min(_PACKING_SHARE * budget.left_s, max(budget.left_s - 2.5 * check_s, budget.left_s / 4))
    packed, requests = pack(layout, budget.part(share_s), seed), {own.id: own for own in network.requests}

    def as_service(trip: ScheduledTrip) -> Service | Blocked:
        return service_of(traffic.railway, trip, requests[trip.train], wishes.get(trip.train))

    fitted = Fitting(layout, packed, traffic, as_service).best(
        budget.part(max(budget.left_s - check_s, budget.left_s / 2)), seed
    )
    plan = checked(
        layout, packed._replace(chosen=fitted.chosen), partial(network_checker.check, network), budget
    )
    rejections = (_explained(own, fitted.obstacles) for own in plan.rejections)
    services = {own.service.train: own.service for own in fitted.runs}
    trips = tuple(_as_run(trip, services[trip.train]) for trip in plan.trips)
    return plan._replace(trips=trips, rejections=tuple(rejections)), fitted.runs


def _demand(network: AreaNetwork, traffic: AreaTraffic) -> Demand:
    """The solver also gets each track's blocks, and the times at which fixed trains fill a station."""
    demand, railway, tracks = demand_of(network), traffic.railway, []
    for track in demand.tracks:
        section = railway.section[track.ends[0]][track.ends[1]]
        signals = tuple(tuple(section.signal_shares(towards)) for towards in reversed(track.ends))
        tracks.append(track._replace(signals=signals, block_headway_s=max(1, railway.headway_on(section))))
    full = (FullStation(*own) for own in traffic.full_stations())
    within = (own for own in full if not network.date or 0 < own.until_s < network.period_s)
    return demand._replace(tracks=tuple(tracks), full_stations=tuple(within))


def _explained(rejection: RejectedTrain, obstacles: Mapping[str, TimetableObstacle | None]) -> RejectedTrain:
    """A train that the solver sees nothing against was kept out by the area's tracks."""
    if rejection.obstacles or rejection.train not in obstacles:
        return rejection
    obstacle = obstacles[rejection.train]
    return (
        rejection._replace(obstacles=(obstacle,)) if obstacle else RejectedTrain(rejection.train, "no_route")
    )


def _as_run(trip: ScheduledTrip, service: Service) -> ScheduledTrip:
    """With the times that braking and starting leave of each wait."""
    pairs = zip(trip.visits, service.calls, strict=True)
    return trip._replace(
        visits=tuple(v._replace(arrival_s=c.arrival_s, departure_s=c.departure_s) for v, c in pairs)
    )
