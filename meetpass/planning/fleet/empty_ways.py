"""The quickest chain of empty runs between any two stations."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from meetpass.model.geography import Lengths, shortest_ways
from meetpass.planning.fleet.parts import EmptyRun, metres

_A_RUN_KM, _AN_UNMEASURED_RUN_KM, _AN_UNKNOWN_WAY_KM = 0.01, 100, 2000


class EmptyWay(NamedTuple):
    """The time and the distance of a chain of empty runs."""

    run_s: int
    metres: int


class EmptyWays:
    """Finds the quickest way between two stations, when it is first asked for."""

    def __init__(self, runs: Sequence[EmptyRun]) -> None:
        self.has_km = all(run.km is not None for run in runs)
        self._runs = {
            way: run
            for run in sorted(runs, key=lambda run: (run.run_s, run.km or 0), reverse=True)
            for way in (run.between, run.between[::-1])[: 2 - run.one_way]
        }
        self._times_s: Lengths = {station: {} for way in self._runs for station in way}
        for (one, other), run in self._runs.items():
            self._times_s[one][other] = run.run_s
        self._known: dict[str, dict[str, EmptyWay]] = {}

    @property
    def stations(self) -> list[str]:
        """Return the stations at which an empty run begins or ends."""
        return list(self._times_s)

    def between(self, one: str, other: str) -> EmptyWay | None:
        """Return the quickest way, if there is any."""
        if one not in self._known:
            ways = shortest_ways(self._times_s, one) if one in self._times_s else [(0, [one])]
            self._known[one] = {
                way[-1]: EmptyWay(round(time_s), sum(metres(self._runs[leg].km) for leg in pairwise(way)))
                for time_s, way in ways
            }
        return self._known[one].get(other)

    def metres(self, one: str | None, other: str | None) -> int:
        """Return the length of the way, which is 0 if it or one of its ends is not known."""
        return way.metres if one and other and (way := self.between(one, other)) else 0

    def weight(self, one: str | None, other: str | None) -> float:
        """Return how much running empty this way counts against a plan, among plans of one cost.

        Kilometres count first and runs second. If any run has no km, runs count first and their time second.
        """
        if one == other or not (one and other):
            return 0
        if not (way := self.between(one, other)):
            return _AN_UNKNOWN_WAY_KM
        return way.metres / 1000 + _A_RUN_KM if self.has_km else _AN_UNMEASURED_RUN_KM + way.run_s / 600
