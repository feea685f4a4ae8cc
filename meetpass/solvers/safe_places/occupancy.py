"""The trains' positions during a disruption, and where one can move while the others stand still."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from meetpass.model.run import Run

Step = tuple[int, int]
"""A train, and the operation that it moves to."""


@dataclass(frozen=True, eq=False)
class MovingTrain:
    """A train with its position, and the operations that the disruption closes or opens to it."""

    run: Run
    position: int
    closed: frozenset[int] = frozenset()  # operations that it cannot enter
    detours: frozenset[int] = frozenset()  # spare operations that it can
    liked: frozenset[int] = frozenset()  # those of its last plan
    goal: int = 0  # it is to wait near the place that is so many steps from the exit

    @cached_property
    def ways(self) -> list[tuple[int, ...]]:
        """Return where the train can go from each operation while the disruption lasts."""
        ways = self.run.successors
        if not (self.closed or self.detours):
            return ways
        ways = list(ways)
        for op in {op for changed in self.closed | self.detours for op in self.run.predecessors[changed]}:
            detours = (way for way in self.run.spots[op].spare if way in self.detours)
            ways[op] = tuple(way for way in (*ways[op], *detours) if way not in self.closed)
        return ways

    @cached_property
    def reach(self) -> set[int]:
        """Return the operations that the train could get to if it were alone."""
        ways, reached = self.ways, {self.position}
        for op in range(self.position, len(ways)):
            if op in reached:
                reached.update(ways[op])
        return reached

    @cached_property
    def runs_through(self) -> bool:
        """Say whether the train is to finish its run, and could if it were alone."""
        if self.goal or not self.closed:
            return not self.goal
        return not all(map(self.run.successors.__getitem__, self.reach))

    @property
    def is_standing(self) -> bool:
        """Say whether the train holds a resource where it is."""
        return bool(self.run.held[self.position])


class PlaceOccupancy:
    """The position of each train, and the holder of each resource, while trains are moved one at a time."""

    def __init__(self, movers: Sequence[MovingTrain], trains: Iterable[int]) -> None:
        """Only `trains` are given a position."""
        self._movers = movers
        self.at = {train: movers[train].position for train in trains}
        self.taken = {name for train, op in self.at.items() for name in movers[train].run.held[op]}

    @property
    def standing(self) -> dict[int, int]:
        """Return the positions of the trains that hold a resource, and have yet to reach an exit."""
        runs = ((train, op, self._movers[train].run) for train, op in self.at.items())
        return {train: op for train, op, run in runs if run.held[op] and run.successors[op]}

    def move(self, train: int, op: int) -> bool:
        """Move the train there, unless another is in the way."""
        held, taken = self._movers[train].run.held, self.taken
        taken -= held[self.at[train]]
        if is_free := taken.isdisjoint(held[op]):
            self.at[train] = op
        taken |= held[self.at[train]]
        return is_free

    def clear_ways(self, train: int, *, to_exit: bool = False) -> dict[int, int]:
        """Return where the train can get to now, each with the operation before.

        `to_exit` stops at an exit.
        """
        mover, start = self._movers[train], self.at[train]
        ways, held, exits = mover.ways, mover.run.held, mover.run.successors
        others, came_from, untried = self.taken - held[start], {start: start}, [start]
        while untried:
            op = untried.pop()
            if to_exit and not exits[op]:
                return came_from | {-1: op}
            for way in reversed(ways[op]):
                if way not in came_from and others.isdisjoint(held[way]):
                    came_from[way] = op
                    untried.append(way)
        return came_from

    def go(self, train: int, came_from: dict[int, int], target: int) -> list[Step]:
        """Move the train along one of its clear ways."""
        steps, op = [], target
        while op != self.at[train]:
            steps.append((train, op))
            op = came_from[op]
        self.move(train, target)
        return steps[::-1]

    def let_out(self, trains: Iterable[int]) -> list[Step]:
        """Send off those of these trains that have a clear way out, which can harm nobody."""
        steps: list[Step] = []
        waiting, has_changed = list(trains), True
        while has_changed:
            has_changed = False
            for train in list(waiting):
                if -1 in (came_from := self.clear_ways(train, to_exit=True)):
                    has_changed |= bool(self._movers[train].run.held[self.at[train]])
                    steps += self.go(train, came_from, came_from[-1])
                    waiting.remove(train)
        return steps
