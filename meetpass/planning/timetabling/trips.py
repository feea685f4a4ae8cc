"""A new timetable: the trains that run, and those that do not."""

from fractions import Fraction
from typing import Literal, NamedTuple

from meetpass.planning.result import PlannerResult
from meetpass.planning.timetabling.parts import StationVisit

Rule = Literal["departure_headway", "arrival_headway", "overtaking", "opposing", "no_free_track"]
Cause = Literal["no_route", "no_profit", "fixed_trains", "other_trains"]


class ScheduledTrip(NamedTuple):
    """A train's path in the new timetable, and what it earns. It begins within the day."""

    train: str
    visits: tuple[StationVisit, ...]
    shift_s: int
    wait_s: int
    detour_s: int
    profit: Fraction


class TimetableObstacle(NamedTuple):
    """The first place where another train is in the way."""

    train: str
    between: tuple[str, str]
    departure_s: int  # of the train that is kept out
    rule: Rule


class RejectedTrain(NamedTuple):
    """A train that gets no path, with the cause and the trains that are in its way."""

    train: str
    cause: Cause
    obstacles: tuple[TimetableObstacle, ...] = ()
    visits: tuple[StationVisit, ...] = ()  # the path that they are on: the least obstructed that would pay


class Timetabling(NamedTuple):
    """The answer of `plan timetable` and `plan paths`."""

    result: PlannerResult
    lagrangian_bound: int | float
    trips: tuple[ScheduledTrip, ...]
    rejections: tuple[RejectedTrain, ...]
    narrowed: tuple[str, ...]  # the trains with too many routes to weigh them all
