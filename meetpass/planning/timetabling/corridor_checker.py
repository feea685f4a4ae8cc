"""A corridor's rules, in seconds, as its file has them. It shares no code with the solver."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

from meetpass.model.railway import DAY_S
from meetpass.planning.result import FaultError
from meetpass.planning.timetabling.corridor import Corridor, CorridorTrain
from meetpass.planning.timetabling.earnings import earnings
from meetpass.planning.timetabling.parts import StationVisit

_Run = tuple[int, int, str]  # a departure within the day, the arrival, and the train


def check(corridor: Corridor, timetable: Sequence[tuple[str, Sequence[StationVisit]]]) -> Fraction:
    """Return the profit, or raise `FaultError`."""
    waiting, profit = {train.id: train for train in corridor.trains}, Fraction()
    runs: dict[str, list[_Run]] = defaultdict(list)
    for name, visits in timetable:
        if name not in waiting:
            raise FaultError(f"{name} was not asked for, or runs twice")
        profit += _profit(corridor, waiting.pop(name), visits)
        for one, other in pairwise(visits):
            departure_s = one.departure_s % DAY_S
            runs[one.at].append((departure_s, departure_s + other.arrival_s - one.departure_s, name))
    for near, far in pairwise(corridor.stations):
        departure_s = near.headways.departure_s or corridor.headways.departure_s
        arrival_s = far.headways.arrival_s or corridor.headways.arrival_s
        _check_section(f"from {near.id} to {far.id}", sorted(runs[near.id]), departure_s, arrival_s)
    return profit


def _profit(corridor: Corridor, train: CorridorTrain, visits: Sequence[StationVisit]) -> Fraction:
    ideal = corridor.ideal(train)
    if [visit.at for visit in visits] != [visit.at for visit in ideal]:
        raise FaultError(f"{train.id} does not pass the stations that it asked for")
    for (one, other), (request, next_request) in zip(pairwise(visits), pairwise(ideal), strict=True):
        if other.arrival_s - one.departure_s != next_request.arrival_s - request.departure_s:
            raise FaultError(f"{train.id} does not keep its running time from {one.at}")
    waits_s = {
        visit.at: visit.departure_s - visit.arrival_s - (request.departure_s - request.arrival_s)
        for visit, request in zip(visits, ideal, strict=True)
    }
    may_wait = {station.id for station in corridor.stations if station.may_wait} - {ideal[0].at, ideal[-1].at}
    later_s = visits[0].departure_s - ideal[0].departure_s
    return earnings(train.id, train.terms(corridor.classes), later_s, waits_s, may_wait, 0)


def _check_section(place: str, runs: list[_Run], departure_s: int, arrival_s: int) -> None:
    """It is enough that each train keeps behind the one before, and the first behind yesterday's last."""
    tomorrow = [(leaves_s + DAY_S, arrives_s + DAY_S, name) for leaves_s, arrives_s, name in runs[:1]]
    for (left_s, arrived_s, first), (leaves_s, arrives_s, second) in pairwise(runs + tomorrow):
        if leaves_s - left_s < departure_s:
            raise FaultError(f"{second} leaves too soon after {first}, {place}")
        if arrives_s - arrived_s < arrival_s:
            how = "overtakes" if arrives_s < arrived_s else "arrives too soon after"
            raise FaultError(f"{second} {how} {first}, {place}")
