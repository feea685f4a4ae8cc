"""A new timetable: the trains that run, and those that do not."""

from fractions import Fraction
from typing import Literal, NamedTuple

from meetpass.planning.result import Result
from meetpass.planning.timetabling.parts import Visit

Rule = Literal["departure_headway", "arrival_headway", "overtaking", "opposing"]
Cause = Literal["no_route", "no_profit", "fixed_trains", "other_trains"]


class Trip(NamedTuple):
    """It begins within the day."""

    train: str
    visits: tuple[Visit, ...]
    shift_s: int
    wait_s: int
    detour_s: int
    profit: Fraction


class Obstacle(NamedTuple):
    """The first place where another train is in the way."""

    train: str
    between: tuple[str, str]
    departure_s: int  # of the train that is kept out
    rule: Rule


class Rejection(NamedTuple):
    train: str
    cause: Cause
    obstacles: tuple[Obstacle, ...] = ()
    visits: tuple[Visit, ...] = ()  # the path that they are on: the least obstructed that would pay


class Timetabling(NamedTuple):
    result: Result
    lagrangian_bound: int | float
    trips: tuple[Trip, ...]
    rejections: tuple[Rejection, ...]
    narrowed: tuple[str, ...]  # the trains with too many routes to weigh them all
