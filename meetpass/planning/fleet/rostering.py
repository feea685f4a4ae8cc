"""The answer of `plan fleet`."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from meetpass.planning.fleet.activities import START, Activities
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.parts import Roster
from meetpass.planning.result import PlannerResult


class Shortage(NamedTuple):
    """The reason why a fleet has no rosters, with the trips and types at fault."""

    reason: str
    trips: list[str]
    types: list[str]


class Rostering(NamedTuple):
    """A fleet's rosters, or the shortage that rules them out."""

    result: PlannerResult
    rosters: Sequence[Roster] = ()
    shortage: Shortage | None = None


class RosteredEmptyRun(NamedTuple):
    """A unit's empty run. It leaves as soon as it can, but one from the unit's start as late as it can."""

    roster: int
    duty: int
    origin: str
    begin_s: int
    to: str
    end_s: int | None  # None if no way is known, as a free night allows
    metres: int | None
    after: str | None  # trips
    then: str | None


def empty_runs_of(fleet: Fleet, rosters: Sequence[Roster]) -> Iterator[RosteredEmptyRun]:
    """Yield the empty runs that the rosters need, with the numbers of their rosters and duties from 0."""
    activities, margin_s = Activities(fleet), max(fleet.empty_turn_s, fleet.turn_s // 2)
    for number, roster in enumerate(rosters):
        duties = (day for day, duty in enumerate(roster.duties) for _ in duty)
        for one, other in activities.links(roster):
            duty, origin, to = next(duties, 0), one.to.station, other.origin.station
            if origin and to and origin != to:
                way, begin_s = fleet.ways.between(origin, to), one.end_s + margin_s
                if way and one.kind == START:
                    begin_s = other.begin_s - margin_s - way.run_s
                length = way.metres if way and fleet.ways.has_km else None
                ends = (origin, begin_s, to, way and begin_s + way.run_s)
                after = None if one.kind == START else one.name
                yield RosteredEmptyRun(number, duty, *ends, length, after, other.name)


def units_of(fleet: Fleet, roster: Roster) -> int:
    """Return how many units a roster uses. A listed unit that only stands at its end is not used."""
    if roster.unit and roster.end is not None and not roster.duties[0]:
        return int(fleet.unit[roster.unit].at != fleet.ends[roster.end].at)
    return len(roster.duties)
