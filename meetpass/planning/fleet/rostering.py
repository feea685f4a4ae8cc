"""The answer of `plan fleet`."""

from collections.abc import Sequence
from typing import NamedTuple

from meetpass.planning.fleet.fleet import Roster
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
