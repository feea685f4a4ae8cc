"""Where the trains that are to keep running need the others to leave them a way."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from meetpass.solvers.safe_places.occupancy import MovingTrain

Passage = frozenset[frozenset[str]]
"""The resources of some operations, one of which is on every route of a train."""


class Passages:
    """For each train that is to keep running, the sets of resources of which one must stay free."""

    def __init__(self, movers: Sequence[MovingTrain], trains: Iterable[int], wanted: set[str]) -> None:
        """Those of `trains`, but only where other trains can stand on all their ways: that is on `wanted`."""
        self.trains: dict[Passage, set[int]] = defaultdict(set)
        self.over: dict[str, list[Passage]] = defaultdict(list)
        for train in trains:
            held = movers[train].run.held
            for cut in _cuts(movers[train], wanted):
                self.trains[frozenset([held[op] for op in cut])].add(train)
        for passage in self.trains:
            for name in frozenset().union(*passage):
                self.over[name].append(passage)


def _cuts(mover: MovingTrain, wanted: set[str]) -> Iterator[list[int]]:
    """Sweep over the operations in their order: every route has one of those that are then next."""
    ways, held = mover.ways, mover.run.held
    if wanted.isdisjoint(mover.run.resources):
        return
    leading = _leading_out(mover) if mover.closed else range(len(ways))
    front, is_new = [mover.position], False
    while front:
        if is_new and not any(wanted.isdisjoint(held[op]) for op in front):
            yield front
        op = heapq.heappop(front)
        onward = [way for way in ways[op] if way in leading]
        for way in onward:
            if way not in front:
                heapq.heappush(front, way)
        # While one of them leads to another, the cut says no more than the next one will.
        is_new = bool(front) and front[0] >= min(onward, default=0)


def _leading_out(mover: MovingTrain) -> set[int]:
    leading: set[int] = set()
    for op in sorted(mover.reach, reverse=True):
        if not mover.run.successors[op] or not leading.isdisjoint(mover.ways[op]):
            leading.add(op)
    return leading
