"""The answer of `plan fleet`."""

from collections.abc import Sequence
from typing import NamedTuple

from meetpass.planning.fleet.fleet import Roster
from meetpass.planning.result import Result


class Shortage(NamedTuple):
    reason: str
    trips: list[str]
    types: list[str]


class Rostering(NamedTuple):
    result: Result
    rosters: Sequence[Roster] = ()
    shortage: Shortage | None = None
