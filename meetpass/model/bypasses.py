"""The ways by which a work train can get past a train that is parked (Croella, section 5.4.2).

A bypass is the set of resources that must stay free for that. It is a property of the layout, not of a train.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product
from typing import Protocol

from meetpass.model.railway import Railway
from meetpass.model.run import Run

Ways = tuple[frozenset[str], ...]
"""Sets of resources, any one of which will do."""

_MOST_WAYS = 100
_NEAR_STEPS = 12
"""In a bare problem, a bypass branches off and rejoins within so many operations of the place."""

_MOST_WITNESSES = 4


class Bypasses(Protocol):
    """A source of the ways past a parked train."""

    def around(self, resources: frozenset[str]) -> Ways:
        """Return the ways past a train that holds these resources."""


class LayoutBypasses:
    """A railway's bypasses: a station's other tracks, a section's other track, and those that it names."""

    def __init__(self, railway: Railway) -> None:
        self._known: dict[frozenset[str], Ways] = {}
        self._ways: dict[str, list[frozenset[str]]] = {}
        for place in railway.places:
            tracks = [frozenset(names) for names in place.resources.values()]
            for track in tracks:
                self._ways |= {name: [other for other in tracks if other is not track] for name in track}
        for bypass in railway.bypasses:
            for name in bypass.around:
                self._ways[name].append(frozenset(bypass.via))

    def around(self, resources: frozenset[str]) -> Ways:
        """Return the ways past a train that holds these resources."""
        if resources not in self._known:
            # A junction's resource is no track, and is in no work train's way.
            each = (self._ways[name] for name in sorted(resources) if name in self._ways)
            joined = (frozenset().union(*ways) for ways in product(*map(_least, each)))
            apart = (way for way in islice(joined, _MOST_WAYS**2) if way.isdisjoint(resources))
            self._known[resources] = _least(apart)
        return self._known[resources]


class RouteBypasses:
    """The bypasses of a bare problem.

    It has no layout, but alternative routes show where there is a way round.
    """

    def __init__(self, runs: Sequence[Run]) -> None:
        self._runs = runs
        self._known: dict[frozenset[str], Ways] = {}
        self._users: dict[str, dict[Run, int]] = {}  # with each one's first operation there

    def around(self, resources: frozenset[str]) -> Ways:
        """Return the ways past a train that holds these resources."""
        if not resources:
            return (resources,)
        if resources not in self._known:
            found = filter(None, (self._detours(run, op, resources) for run, op in self._through(resources)))
            self._known[resources] = _least(way for ways in islice(found, _MOST_WITNESSES) for way in ways)
        return self._known[resources]

    def _through(self, resources: frozenset[str]) -> Iterator[tuple[Run, int]]:
        """The runs that can use all of these resources, and where each first takes one."""
        for run in () if self._users else self._runs:
            for op, held in enumerate(run.held):
                for name in held:
                    self._users.setdefault(name, {}).setdefault(run, op)
        users = [self._users[name] for name in sorted(resources)]
        return ((run, min(own[run] for own in users)) for run in users[0] if all(run in own for own in users))

    def _detours(self, run: Run, op: int, resources: frozenset[str]) -> list[frozenset[str]]:
        """The resources of the routes that part from this one before `op`, and are back on it after."""
        behind, ahead = {op}, {op}
        for _ in range(_NEAR_STEPS):
            behind |= {way for near in behind for way in run.predecessors[near]}
            ahead |= {way for near in ahead for way in run.onward(near)}
        found: list[frozenset[str]] = []
        leading: dict[int, list[frozenset[str]]] = defaultdict(list)
        for here in range(min(behind), max(ahead) + 1):
            if not run.held[here].isdisjoint(resources):
                continue
            if here in ahead:
                found += leading[here]
                continue
            ways = (frozenset(),) if here in behind else _least(way | run.held[here] for way in leading[here])
            for following in run.onward(here):
                leading[following] += ways[:_MOST_WITNESSES]
        return found


def _least(ways: Iterable[frozenset[str]]) -> Ways:
    """The shortest ways first, and none that only adds to another."""
    kept: list[frozenset[str]] = []
    for way in sorted(set(ways), key=lambda way: (len(way), sorted(way))):
        if len(kept) < _MOST_WAYS and not any(other <= way for other in kept):
            kept.append(way)
    return tuple(kept)
