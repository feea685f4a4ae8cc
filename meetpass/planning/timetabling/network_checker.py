"""The rules for new trains in a network, in seconds, as its file has them. It shares no code with the solver.

The fixed trains are facts. They need not keep the rules among themselves.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from meetpass.model.geography import Lengths, shortest_ways
from meetpass.planning.result import FaultError
from meetpass.planning.timetabling.earnings import earnings
from meetpass.planning.timetabling.network import NetworkCase, NetworkHeadways, TrainRequest
from meetpass.planning.timetabling.parts import StationVisit


class _Run(NamedTuple):
    """One train's run over one track."""

    departure_s: int
    run_s: int
    origin: str
    to: str
    train: str


def check(network: NetworkCase, timetable: Sequence[tuple[str, Sequence[StationVisit]]]) -> Fraction:
    """Return the profit of the new trains, or raise `FaultError`."""
    waiting, profit = {request.id: request for request in network.requests}, Fraction()
    headways = {t.id: {end: network.headways_at(t, end) for end in (t.origin, t.to)} for t in network.tracks}
    runs: dict[str, list[_Run]] = defaultdict(list)
    period_s = network.period_s
    for train in network.fixed:
        for track, run in _runs(train.id, network.visits(train)):
            runs[track].append(run)
    for name, visits in timetable:
        if name not in waiting:
            raise FaultError(f"{name} was not asked for, or runs twice")
        profit += _profit(network, waiting.pop(name), visits)
        for track, run in _runs(name, visits):
            clear_s = run.run_s + max(seconds for own in headways[track].values() for _, seconds in own)
            for other in runs[track]:
                if (
                    clear_s
                    <= (other.departure_s - run.departure_s) % period_s
                    <= period_s - clear_s - other.run_s
                ):
                    continue
                later_s = (other.departure_s - run.departure_s + period_s // 2) % period_s - period_s // 2
                first, second = (run, other) if later_s >= 0 else (other, run)
                if fault := _fault(first, second, abs(later_s), headways[track]):
                    raise FaultError(f"{second.train} {fault} {first.train}, on the track {track}")
            runs[track].append(run)
    return profit


def _runs(train: str, visits: Sequence[StationVisit]) -> list[tuple[str, _Run]]:
    return [
        (one.track or "", _Run(one.departure_s, other.arrival_s - one.departure_s, one.at, other.at, train))
        for one, other in pairwise(visits)
    ]


def _fault(first: _Run, second: _Run, later_s: int, headways: Mapping[str, NetworkHeadways]) -> str | None:
    """Times count from the first one's departure."""
    near, far, arrival_s = headways[first.origin], headways[first.to], later_s + second.run_s
    if first.origin == second.origin:
        if later_s < near.departure_s:
            return "leaves too soon after"
        if arrival_s - first.run_s < far.arrival_s:
            return "overtakes" if arrival_s < first.run_s else "arrives too soon after"
    elif later_s - first.run_s < far.arrival_to_departure_s:
        return "runs against" if later_s < first.run_s else "leaves too soon after the arrival of"
    elif arrival_s < near.departure_to_arrival_s:
        return "arrives too soon after the departure of"
    return None


def _profit(network: NetworkCase, request: TrainRequest, visits: Sequence[StationVisit]) -> Fraction:
    way, running_s = [visit.at for visit in visits], network.running_s(request)
    is_in_order = [station for station in way if station in request.calls] == request.calls
    if (
        not is_in_order
        or len(set(way)) < len(way)
        or (way[0], way[-1]) != (request.origin, request.destination)
    ):
        raise FaultError(f"{request.id} does not pass its stations once each and in order")
    runs = _runs(request.id, visits)
    for track, run in runs:
        if track not in running_s or (run.origin, run.to) not in network.track[track].ways:
            raise FaultError(f"{request.id} may not take the track {track} from {run.origin} to {run.to}")
        if run.run_s != running_s[track]:
            raise FaultError(f"{request.id} does not keep its running time from {run.origin}")
    dwells_s = {call.at: call.dwell_s for call in request.via}
    waits_s = {visit.at: visit.departure_s - visit.arrival_s - dwells_s.get(visit.at, 0) for visit in visits}
    may_wait = [station for station in way[1:-1] if network.station[station].may_wait]
    detour_s = sum(run.run_s for _, run in runs) - _quickest_s(network, request, running_s)
    later_s = visits[0].departure_s - request.departure
    return earnings(request.id, request.terms(network.classes), later_s, waits_s, may_wait, detour_s)


def _quickest_s(network: NetworkCase, request: TrainRequest, running_s: Mapping[str, int]) -> int:
    times_s: Lengths = {station: {} for station in network.station}
    for track, run_s in running_s.items():
        for one, other in network.track[track].ways:
            times_s[one][other] = min(run_s, times_s[one].get(other, run_s))
    return sum(
        next(round(time_s) for time_s, way in shortest_ways(times_s, one) if way[-1] == other)
        for one, other in pairwise(request.calls)
    )
