"""Trains in their places, and what one more would cost, by the same measure as in the program."""

import math
from collections import defaultdict
from collections.abc import Collection

from meetpass.solvers.safe_places.passages import Passage, Passages
from meetpass.solvers.safe_places.places import PlaceCosts, WaitingPlace


class PlacedTrains:
    """The places that trains have been given so far, and the bypasses that these leave free."""

    def __init__(self, costs: PlaceCosts, passages: Passages, running: Collection[int]) -> None:
        """The trains that are `running` stand in no passage for long."""
        self._costs, self._passages, self._running = costs, passages, running
        self.places: dict[int, WaitingPlace] = {}
        self.through: set[int] = set()
        """Running trains that are out of the way before any passage is shut."""
        self._holder: dict[str, WaitingPlace] = {}
        self._relying: dict[str, set[WaitingPlace]] = defaultdict(set)
        self._shut: set[Passage] = set()

    def add(self, place: WaitingPlace) -> None:
        """Put a train in its place."""
        self.places[place.train] = place
        self._holder |= dict.fromkeys(place.resources, place)
        for name in frozenset().union(*place.bypasses):
            self._relying[name].add(place)
        self._review_passages(place)

    def remove(self, train: int) -> WaitingPlace:
        """Take a train out of its place."""
        place = self.places.pop(train)
        for name in place.resources:
            del self._holder[name]
        for name in frozenset().union(*place.bypasses):
            self._relying[name].remove(place)
        self._review_passages(place)
        return place

    def holders(self, place: WaitingPlace) -> set[int]:
        """Return the trains that stand on a resource of this place."""
        return {self._holder[name].train for name in place.resources if name in self._holder}

    def price(self, place: WaitingPlace) -> float:
        """Return what it adds to park a train there.

        That is infinite if it, or another, would have no bypass.
        """
        if self.holders(place):
            return math.inf
        others = {other for name in place.resources for other in self._relying.get(name, ())}
        before = self._shut_in() + sum(map(self._bypass_cost, others))
        self.add(place)
        after = self._shut_in() + sum(map(self._bypass_cost, (place, *others)))
        self.remove(place.train)
        return place.cost + after - before

    def is_obstructed(self, place: WaitingPlace) -> bool:
        """Say whether a halted train stands on each bypass that the place has left."""
        return self._bypass_cost(place) > 0

    def _bypass_cost(self, place: WaitingPlace) -> float:
        least = math.inf if place.bypasses else 0
        for way in place.bypasses:
            holders = [self._holder[name] for name in way if name in self._holder]
            if not holders:
                return 0
            if all(holder.halted for holder in holders):
                least = self._costs.poor
        return least

    def _shut_in(self) -> int:
        trains = set().union(*(self._passages.trains[passage] for passage in self._shut))
        return self._costs.shut_in * len(trains - self.through)

    def _review_passages(self, place: WaitingPlace) -> None:
        for passage in {each for name in place.resources for each in self._passages.over.get(name, ())}:
            if all(any(map(self._is_parked_on, way)) for way in passage):
                self._shut.add(passage)
            else:
                self._shut.discard(passage)

    def _is_parked_on(self, name: str) -> bool:
        return name in self._holder and self._holder[name].train not in self._running
