"""A first assignment: the trains choose in turn, each the best stop that those before it have left.

The train that is stopped soonest chooses first. Its choice holds up the trains that were to follow it, and
if one of those has chosen already, it must fall back. No train ever gains ground again, so this ends.
"""

import math

from meetpass.solvers.safe_places.course import Course
from meetpass.solvers.safe_places.parked import PlacedTrains
from meetpass.solvers.safe_places.places import CourseStop, CourseStops, PlaceCosts


class GreedyAssignment:
    """Gives each train a stop without a solver, as the program's starting solution."""

    def __init__(self, course: Course, stops: CourseStops, costs: PlaceCosts, parked: PlacedTrains) -> None:
        self._course, self._stops, self._costs, self._parked = course, stops, costs, parked
        self._most_made = dict(stops.last_open)
        self._most_index = {train: stops.last_index(train) for train in course.route}
        self._waiters = {train: list(own) for train, own in course.waiters.items()}  # not held up yet
        self._chosen: dict[int, CourseStop] = {}

    def run(self) -> dict[int, CourseStop]:
        """Return a stop for each train."""
        course, chosen = self._course, self._chosen
        while waiting := course.route.keys() - chosen.keys():
            train = min(waiting, key=lambda t: (course.rank_after(t, self._most_made[t]), t))
            stop = self._best(train)
            self._hold_up(stop)
            trains, in_the_way = list(chosen), self._parked.holders(stop.place)
            wrong = (at for at, t in enumerate(trains) if t in in_the_way or not self._allows(chosen[t]))
            for other in trains[next(wrong, len(trains)) :]:
                self._parked.remove(chosen.pop(other).place.train)
            chosen[train] = stop
            self._parked.add(stop.place)
        return chosen

    def _best(self, train: int) -> CourseStop:
        route, best, least = self._course.route[train], self._stops.halt(train), math.inf
        for index in range(min(self._most_index[train], self._most_made[train] + 1), -1, -1):
            if self._costs.distance(train, route[index]) >= least:
                if self._course.movers[train].run.steps_left[route[index]] >= self._course.movers[train].goal:
                    break
                continue
            for stop in filter(self._allows, self._stops.at(train, index)):
                if (price := self._parked.price(stop.place)) < least:
                    best, least = stop, price
        return best

    def _allows(self, stop: CourseStop) -> bool:
        is_in_turn = all(self._most_index[other] >= index for other, index in stop.needs)
        return is_in_turn and stop.made <= self._most_made[stop.place.train]

    def _hold_up(self, stop: CourseStop) -> None:
        train, barred = stop.place.train, list(stop.bars)
        waiters = self._waiters[train]
        self._most_index[train] = stop.index_
        most_made = self._most_made
        while waiters and waiters[-1][0] > stop.index_:
            _, other, index = waiters.pop()
            most_made[other] = min(most_made[other], index - 1)
        for other, index in barred:
            most_made[other] = min(most_made[other], index - 1)
