"""A course is an order of moves that would get every train out if nothing were closed.

It gives each train a route, and each resource an order of holds. Trains that stop anywhere along their routes
can resume, provided that none has taken a resource out of turn (Croella, theorem 5.2).
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from meetpass.solvers.safe_places.occupancy import MovingTrain, PlaceOccupancy, Step
from meetpass.solvers.search import Deadlocks

_NEVER = 1 << 62


class Turn(NamedTuple):
    """A train's place in a resource's order: the train, and an index into its route."""

    train: int
    index_: int


class Course:
    """An order of moves that gets every train out, with each train's route and each resource's turns."""

    def __init__(self, movers: Sequence[MovingTrain], trains: Collection[int], steps: Sequence[Step]) -> None:
        self.movers, self.steps = movers, steps
        self.route = {train: [movers[train].position] for train in trains}
        self.rank = {train: [-1] for train in trains}
        """For each operation of a route, the place among all steps of the move into it."""
        self.waiters: dict[int, list[tuple[int, int, int]]] = {train: [] for train in trains}
        """Once a train is at the first index, this other train may move to the second. By rising index."""
        self._holds: dict[str, list[list[int]]] = defaultdict(list)  # rank, train, first index, index after
        for train in trains:
            for name in movers[train].run.held[movers[train].position]:
                self._holds[name].append([-1, train, 0, _NEVER])
        self._follow()

    def last_open(self, train: int) -> int:
        """Return the last index that the train can get to before its route is closed."""
        route, closed = self.route[train], self.movers[train].closed
        barred = closed.intersection(route[1:]) if closed else ()
        return (route.index(min(barred)) if barred else len(route)) - 1

    def rank_after(self, train: int, index: int) -> int:
        """Return the place in the order of moves at which the train moves on from this index."""
        ranks = self.rank[train]
        return ranks[index + 1] if index + 1 < len(ranks) else _NEVER

    def gap(self, train: int, index: int, resources: Iterable[str]) -> tuple[list[Turn], list[Turn]] | None:
        """Return who has the resources before and after the train's stay, if they are free during it."""
        arrives, leaves = self.rank[train][index], self.rank_after(train, index)
        before, after = [], []
        for name in resources:
            holds = self._holds.get(name, [])
            place = bisect(holds, [arrives, -1])
            for _, other, _, end in holds[max(0, place - 1) : place]:
                if other != train:
                    if self.rank_after(other, end - 1) > arrives:
                        return None
                    before.append(Turn(other, end))
            if following := next((hold for hold in holds[place:] if hold[1] != train), None):
                if following[0] < leaves:
                    return None
                after.append(Turn(following[1], following[2]))
        return before, after

    def _follow(self) -> None:
        holds, waiters, routes, ranks = self._holds, self.waiters, self.route, self.rank
        helds = {train: self.movers[train].run.held for train in routes}
        for rank, (train, op) in enumerate(self.steps):
            route, held = routes[train], helds[train]
            index, old, new = len(route), held[route[-1]], held[op]
            route.append(op)
            ranks[train].append(rank)
            for name in old:
                if name not in new:
                    holds[name][-1][3] = index
            for name in new:
                if name not in old:
                    own = holds[name]
                    if own and own[-1][1] != train:
                        waiters[own[-1][1]].append((own[-1][3], train, index))
                    own.append([rank, train, index, _NEVER])
        for own_waiters in waiters.values():
            own_waiters.sort()


def course_of(
    movers: Sequence[MovingTrain], trains: Collection[int], planned: Sequence[Step], deadlocks: Deadlocks
) -> Course | None:
    """Return the planned moves as far as they still work, and then any way out.

    None if no way out is found.
    """
    for wanted in (planned, ()) if planned else ((),):
        occupancy = PlaceOccupancy(movers, trains)
        steps = list(_possible(movers, occupancy, wanted))
        if (rest := deadlocks.way_out(occupancy.standing)) is not None:
            return Course(movers, trains, steps + rest)
    return None


def _possible(
    movers: Sequence[MovingTrain], occupancy: PlaceOccupancy, steps: Sequence[Step]
) -> Iterator[Step]:
    """A train whose track is taken gets another that rejoins its route at once, or else stays where it is."""
    moving, at = set(occupancy.at), occupancy.at
    for rank, step in enumerate(steps):
        train, op = step
        if train not in moving:
            continue
        mover = movers[train]
        if op in mover.run.successors[at[train]] and occupancy.move(train, op):
            yield step
            continue
        then = next((later for other, later in steps[rank + 1 :] if other == train), None)
        others = (way for way in mover.run.successors[at[train]] if then in mover.run.successors[way])
        own = [op] if op in mover.run.spots[at[train]].spare and (op in mover.detours or then is None) else []
        if (way := next((way for way in chain(own, others) if occupancy.move(train, way)), None)) is None:
            moving.remove(train)
        else:
            yield train, way
