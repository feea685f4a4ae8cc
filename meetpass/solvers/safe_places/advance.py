"""Go beyond the course: a train with a clear way to its exit, or to a better place, takes it.

The course holds a train back for one that was to come first, even if that one is behind the blockage. Out of
turn, nothing vouches for the trains getting out again, so the search for deadlocks must.
"""

from collections.abc import Sequence

from meetpass.solvers.safe_places.occupancy import MovingTrain, PlaceOccupancy, Step
from meetpass.solvers.safe_places.parked import PlacedTrains
from meetpass.solvers.safe_places.places import PlaceCosts, WaitingPlace, waiting_ways
from meetpass.solvers.search import Deadlocks

_MOST_STATES = 50
_MOST_DOUBTS = 4
"""A train stays where it is once so many better places have risked a deadlock."""


class Advance:
    """Moves trains on from their assigned places, out of the course's order, where that is safe."""

    def __init__(
        self,
        movers: Sequence[MovingTrain],
        occupancy: PlaceOccupancy,
        parked: PlacedTrains,
        costs: PlaceCosts,
        deadlocks: Deadlocks,
    ) -> None:
        self._movers, self._occupancy, self._parked = movers, occupancy, parked
        self._costs, self._deadlocks = costs, deadlocks
        self.steps: list[Step] = []
        self.vouched: dict[int, int] | None = None
        """The last positions from which a way out was found, once any train has gone out of turn."""

    def run(self) -> None:
        """Move trains until none can get out or to a better place."""
        has_moved = True
        while has_moved:
            self._let_out()
            has_moved = False
            for train in sorted(self._waiting(), key=self._urgency):
                has_moved |= self._improve(train)

    def way_out(self) -> list[Step] | None:
        """Return moves that get all trains out from here, or None if none has moved out of turn."""
        return None if self.vouched is None else self._deadlocks.way_out(self.vouched, _MOST_STATES)

    def _waiting(self) -> list[int]:
        return [train for train, op in self._occupancy.at.items() if self._movers[train].run.successors[op]]

    def _let_out(self) -> None:
        trains = [train for train in self._waiting() if self._movers[train].runs_through]
        self.steps += self._occupancy.let_out(trains)
        for train in set(trains) - set(self._waiting()):
            self._parked.remove(train)
            if self._movers[train].is_standing:
                self._parked.through.add(train)

    def _urgency(self, train: int) -> tuple[int, int]:
        """Trains on the line come first, the nearest to its limit before the others. The rest go by time."""
        mover, left = self._movers[train], self._movers[train].run.steps_left
        if mover.is_standing:
            return 0, left[self._occupancy.at[train]] - left[max(mover.reach)]
        return 1, mover.run.start_s

    def _improve(self, train: int) -> bool:
        occupancy, parked = self._occupancy, self._parked
        old = parked.remove(train)
        came_from = occupancy.clear_ways(train)
        refused: set[int] = set()
        while len(refused) < _MOST_DOUBTS and (new := self._best(old, came_from, refused)):
            positions = occupancy.standing | {train: new.op}
            if not (new.resources and self._movers[train].run.successors[new.op]):
                del positions[train]
            if new.op == old.op or self._deadlocks.jam(positions, _MOST_STATES) == set():
                self.vouched = self.vouched if new.op == old.op else positions
                self.steps += occupancy.go(train, came_from, new.op)
                parked.add(new)
                return True
            refused.add(new.op)
        parked.add(old)
        return False

    def _best(self, old: WaitingPlace, came_from: dict[int, int], refused: set[int]) -> WaitingPlace | None:
        """The cheapest place within reach, if it beats the old one. Spare tracks join `came_from`."""
        train, costs = old.train, self._costs
        mover, best, least = self._movers[train], None, self._parked.price(old)
        left = mover.run.steps_left
        clear = [op for op in came_from if op == old.op or op in mover.ways[came_from[op]]]
        for op in sorted(clear, key=lambda op: abs(left[op] - mover.goal)):
            if costs.distance(train, op) > least + 2:
                break
            for way in (*([op] if op == old.op else ()), *waiting_ways(mover, op)):
                place = None if way in refused else costs.place(train, way)
                if place and place.cost < least and (price := self._parked.price(place)) < least:
                    best, least = place, price
                    came_from.setdefault(way, op)
        return best
