"""Fit the solver's paths onto an area's tracks, where trains also need room at stations and junctions.

The trains take their turns. One that finds no track loses the wait or the departures at fault, and gets the
best path that is left, until it fits or has none. Then a train that has lost profit is taken out with a few
neighbours, again and again, and goes first when they are put back.
"""

import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meetpass.model.compiler import NoWayError
from meetpass.model.railway import DAY_S
from meetpass.model.timetable import Service
from meetpass.planning.budget import Budget
from meetpass.planning.extra.bookings import Bookings
from meetpass.planning.spacetime.booking import TAKE, booking_of, mark, put_in, take_out
from meetpass.planning.spacetime.grid import UNUSED, Counts, GridLayout, Mask
from meetpass.planning.spacetime.pricing import PricingWeights, labels_for, tolls_of
from meetpass.planning.spacetime.solve import Packed
from meetpass.planning.timetabling.area.traffic import AreaTraffic, Blocked, PlacedRun
from meetpass.planning.timetabling.reading_off import Reading
from meetpass.planning.timetabling.trips import ScheduledTrip, TimetableObstacle
from meetpass.solvers.flat.kernel import Ints

_MOST_PATHS = 500
"""That one train tries in its turn."""
_MOST_NEIGHBOURS = 4
_IDLE_TRIES = 40
"""For each train that has lost profit, so many tries in a row may gain nothing."""


class Fitted(NamedTuple):
    """Paths that all fit, the runs that they make, and what first kept each train off its path.

    That is None if only the layout did, as it has no way for the train.
    """

    chosen: Ints
    runs: list[PlacedRun]
    obstacles: dict[str, TimetableObstacle | None]


class Fitting:
    """Fits one solved grid, and then improves the fit."""

    def __init__(
        self,
        layout: GridLayout,
        packed: Packed,
        traffic: AreaTraffic,
        service_of: Callable[[ScheduledTrip], Service | Blocked],
    ) -> None:
        self._layout, self._packed, self._traffic, self._service_of = layout, packed, traffic, service_of
        self._grid, self._reading = layout.grid, Reading(layout, packed)
        self._labels = labels_for(layout.grid)
        self._tolls = tolls_of(layout.grid, np.zeros(layout.grid.cells))
        self._booking, self._others = booking_of(layout.grid, packed.chosen), Bookings()
        self._runs: dict[int, list[PlacedRun]] = {}
        self._obstacles: dict[str, TimetableObstacle | None] = {}

    def best(self, budget: Budget, seed: int) -> Fitted:
        """Return the best fit that is found."""
        profits, chance, idle = self._booking.profits, random.Random(seed), 0
        aims = profits.copy()
        for train in np.lexsort((-self._grid.trains["profit"], aims == 0)).tolist():
            self._book(train, self._fit(train, budget))
        while budget.left_s and profits.sum() * self._layout.unit < self._packed.bound:
            losers = np.flatnonzero(profits < (aims if profits.sum() < aims.sum() else self._packed.alone))
            if idle >= min(_IDLE_TRIES, 2 * len(aims) - 2) * len(losers):
                break
            first = chance.choice(losers.tolist())
            idle = 0 if self._refit([first, *self._neighbours(first, chance)], budget) else idle + 1
        return Fitted(
            self._booking.chosen, [run for own in self._runs.values() for run in own], self._obstacles
        )

    def _neighbours(self, train: int, chance: random.Random) -> list[int]:
        """A few trains that share a station with it, and ask for about its time."""
        requests, period_s = self._layout.demand.requests, self._layout.demand.period_s
        own, stations = requests[train], {node.station for node in requests[train].nodes}

        def distance_s(number: int) -> float:
            later_s = (
                requests[number].departure_s - own.departure_s + (requests[number].ideal_s - own.ideal_s) // 2
            )
            return (min(later_s % period_s, -later_s % period_s) + 600) * chance.uniform(0.3, 1)

        others = (
            n
            for n in self._runs
            if n != train and any(node.station in stations for node in requests[n].nodes)
        )
        near = sorted(others, key=distance_s)[: chance.randint(1, _MOST_NEIGHBOURS)]
        return chance.sample(near, len(near))

    def _refit(self, trains: list[int], budget: Budget) -> bool:
        """Take these trains out and put them back in order, unless that loses. Say whether it gains."""
        booking, before = self._booking, self._booking.profits[trains].sum()
        old = {train: (booking.chosen[self._legs(train)].copy(), self._runs[train]) for train in trains}
        for train in trains:
            self._unbook(train)
        for train in trains:
            self._book(train, self._fit(train, budget))
        if (after := booking.profits[trains].sum()) < before:
            for train in trains:
                self._unbook(train)
            for train, (chosen, runs) in old.items():
                booking.chosen[self._legs(train)] = chosen
                mark(self._grid, booking, train, TAKE)
                self._book(train, runs)
        return bool(after > before)

    def _legs(self, train: int) -> slice:
        return slice(self._grid.trains[train]["first_leg"], self._grid.trains[train]["end_leg"])

    def _book(self, train: int, runs: list[PlacedRun]) -> None:
        self._runs[train] = runs
        for own in runs:
            self._others.add(own.name, own.run, own.moves)

    def _unbook(self, train: int) -> None:
        take_out(self._grid, self._booking, train)
        for name in {own.name for own in self._runs[train]}:
            self._others.remove(name)

    def _fit(self, train: int, budget: Budget) -> list[PlacedRun]:
        """The runs of the train's best path that fits, beginning with the one that it has."""
        booking, bars, found = self._booking, list[_Bar](), list[PlacedRun]()
        while len(bars) < _MOST_PATHS:
            if not booking.profits[train] and budget.left_s:
                put_in(
                    self._grid, self._labels, booking, self._tolls, train, PricingWeights(0.0, 0.0, 0, 0.0)
                )
            if not booking.profits[train]:
                break
            if not isinstance(outcome := self._tried(train), _Bar):
                found = outcome
                break
            take_out(self._grid, booking, train)
            outcome.set(1)
            bars.append(outcome)
        for bar in bars:
            bar.set(-1)
        return found

    def _tried(self, train: int) -> "list[PlacedRun] | _Bar":
        """The runs of the train's path, or else what it must keep off."""
        trip, own = self._reading.trip(train, self._booking.chosen), self._legs(train)
        legs = (own.start + np.flatnonzero(self._booking.chosen[own] != UNUSED)).tolist()
        try:
            service = self._service_of(trip)
            runs = service if isinstance(service, Blocked) else self._traffic.fitted(service, self._others)
        except NoWayError as error:
            self._obstacles.setdefault(trip.train, None)
            leg = legs[max(0, [visit.at for visit in trip.visits].index(error.station) - 1)]
            return _Bar(self._booking.barred, (self._grid.legs[leg]["profile"],))
        if not isinstance(runs, Blocked):
            return runs
        if runs.train and not self._obstacles.get(trip.train):
            before, there = trip.visits[max(0, runs.call - 1)], trip.visits[runs.call]
            self._obstacles[trip.train] = TimetableObstacle(
                runs.train, (before.at, there.at), before.departure_s, "no_free_track"
            )
        return self._bar(legs, runs)

    def _bar(self, legs: list[int], blocked: Blocked) -> "_Bar":
        """Bar the step of waiting at which the track is needed, or else the departures that clash."""
        grid, chosen, step_s = self._grid, self._booking.chosen, self._layout.demand.step_s
        leg, offset = grid.legs[number := legs[max(0, blocked.call - 1)]], chosen[number]
        node, ready = grid.nodes[leg["head"]], offset + leg["lag"]
        waits = 0 < blocked.call < len(legs) and chosen[legs[blocked.call]] > ready
        if waits and blocked.free_s and (spare := blocked.free_s // step_s - node["dwell"]) >= 0:
            return _Bar(grid.may_wait, (node["row"] + min(ready + spare, chosen[legs[blocked.call]] - 1),))
        sooner, later = (
            -(-min(time_s, DAY_S // 4) // step_s)
            for time_s in (blocked.sooner_s * (not waits), blocked.later_s)
        )
        steps = leg["time"] + offset + np.arange(1 - max(1, sooner), max(1, later))
        return _Bar(self._booking.barred, (leg["profile"], steps % grid.steps))


class _Bar(NamedTuple):
    """A place in an array of the grid that one train may not use."""

    array: Counts | Mask
    place: tuple[int | Ints, ...]

    def set(self, change: int) -> None:
        """Bar it with 1, and free it again with -1."""
        if self.array.dtype == bool:
            self.array[self.place] = change < 0
        else:
            self.array[self.place] += change
