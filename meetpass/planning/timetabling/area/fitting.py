"""Fit the solver's paths onto an area's tracks, where trains also need room at stations and junctions.

The trains take their turns. One that finds no track loses the wait or the departure at fault, and gets the
best path that is left, until it fits or has none.
"""

import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meetpass.model.compiler import NoWayError
from meetpass.model.timetable import Service
from meetpass.planning.budget import Budget
from meetpass.planning.extra.bookings import Bookings
from meetpass.planning.spacetime.booking import BookedPaths, booking_of, put_in, take_out
from meetpass.planning.spacetime.grid import UNUSED, Counts, GridLayout, Mask
from meetpass.planning.spacetime.pricing import PricingWeights, labels_for, tolls_of
from meetpass.planning.spacetime.solve import Packed
from meetpass.planning.timetabling.area.traffic import AreaTraffic, Blocked, PlacedRun
from meetpass.planning.timetabling.reading_off import Reading
from meetpass.planning.timetabling.trips import ScheduledTrip, TimetableObstacle
from meetpass.solvers.flat.kernel import Ints

_MOST_PATHS = 500
"""That one train tries in its turn."""
_IDLE_ORDERS = 30
"""So many orders in a row may gain nothing."""


class Fitted(NamedTuple):
    """Paths that all fit, the runs that they make, and what first kept each train off its path.

    That is None if only the layout did, as it has no way for the train.
    """

    profit: float
    chosen: Ints
    runs: list[PlacedRun]
    obstacles: dict[str, TimetableObstacle | None]


class Fitting:
    """Fits one solved grid, in several orders of its trains."""

    def __init__(
        self,
        layout: GridLayout,
        packed: Packed,
        traffic: AreaTraffic,
        service_of: Callable[[ScheduledTrip], Service | Blocked],
    ) -> None:
        self._layout, self._packed, self._traffic, self._service_of = layout, packed, traffic, service_of
        self._grid, self._reading = layout.grid, Reading(layout, packed)
        self._labels, self._tolls = (
            labels_for(layout.grid),
            tolls_of(layout.grid, np.zeros(layout.grid.cells)),
        )

    def best(self, budget: Budget, seed: int) -> Fitted:
        """Return the best fit. In each further order, some trains that lost profit go first."""
        aims, chance = booking_of(self._grid, self._packed.chosen).profits, random.Random(seed)
        order = np.lexsort((-self._grid.trains["profit"], aims == 0)).tolist()
        began_s, best, idle = budget.spent_s, self._in_order(order, budget), 0
        turn_s = budget.spent_s - began_s
        while (
            best.profit < aims.sum()
            and budget.left_s > turn_s
            and idle < min(_IDLE_ORDERS, 2 * len(order) - 2)
        ):
            losers = np.flatnonzero(booking_of(self._grid, best.chosen).profits < aims).tolist()
            first = chance.sample(losers, chance.randint(1, len(losers)))
            found = self._in_order(tried := list(dict.fromkeys((*first, *order))), budget)
            best, order, idle = (found, tried, 0) if found.profit > best.profit else (best, order, idle + 1)
        return best

    def _in_order(self, order: list[int], budget: Budget) -> Fitted:
        booking, others = booking_of(self._grid, self._packed.chosen), Bookings()
        runs, obstacles = list[PlacedRun](), dict[str, TimetableObstacle | None]()
        for train in order:
            for own in self._fit(booking, train, others, obstacles, budget):
                others.add(own.name, own.run, own.moves)
                runs.append(own)
        return Fitted(booking.profits.sum(), booking.chosen, runs, obstacles)

    def _fit(
        self,
        booking: BookedPaths,
        train: int,
        others: Bookings,
        obstacles: dict[str, TimetableObstacle | None],
        budget: Budget,
    ) -> list[PlacedRun]:
        grid, bars, found = self._grid, list[_Bar](), list[PlacedRun]()
        while not found and len(bars) < _MOST_PATHS:
            if not booking.profits[train] and budget.left_s:
                put_in(grid, self._labels, booking, self._tolls, train, PricingWeights(0.0, 0.0, 0, 0.0))
            if not booking.profits[train]:
                break
            trip = self._reading.trip(train, booking.chosen)
            first, end = grid.trains[train]["first_leg"], grid.trains[train]["end_leg"]
            legs = (first + np.flatnonzero(booking.chosen[first:end] != UNUSED)).tolist()
            try:
                service = self._service_of(trip)
                runs = service if isinstance(service, Blocked) else self._traffic.fitted(service, others)
            except NoWayError as error:
                leg = legs[max(0, [visit.at for visit in trip.visits].index(error.station) - 1)]
                bars.append(_Bar(booking.barred, (grid.legs[leg]["profile"],)))
                obstacles.setdefault(trip.train, None)
            else:
                if not isinstance(runs, Blocked):
                    found = runs
                    continue
                bars.append(self._bar(booking, legs, runs))
                if runs.train and not obstacles.get(trip.train):
                    before, there = trip.visits[max(0, runs.call - 1)], trip.visits[runs.call]
                    obstacles[trip.train] = TimetableObstacle(
                        runs.train, (before.at, there.at), before.departure_s, "no_free_track"
                    )
            take_out(grid, booking, train)
            bars[-1].set(1)
        for bar in bars:
            bar.set(-1)
        return found

    def _bar(self, booking: BookedPaths, legs: list[int], blocked: Blocked) -> "_Bar":
        """Bar the step of waiting at which the track is needed, or else the departure that leads there."""
        grid, number = self._grid, legs[max(0, blocked.call - 1)]
        leg, offset = grid.legs[number], booking.chosen[number]
        node, ready = grid.nodes[leg["head"]], offset + leg["lag"]
        spare = blocked.free_s // self._layout.demand.step_s - node["dwell"]
        if (
            0 < blocked.call < len(legs)
            and blocked.free_s
            and spare >= 0
            and booking.chosen[legs[blocked.call]] > ready
        ):
            return _Bar(
                grid.may_wait, (node["row"] + min(ready + spare, booking.chosen[legs[blocked.call]] - 1),)
            )
        return _Bar(booking.barred, (leg["profile"], (leg["time"] + offset) % grid.steps))


class _Bar(NamedTuple):
    """A place in an array of the grid that one train may not use."""

    array: Counts | Mask
    place: tuple[int, ...]

    def set(self, change: int) -> None:
        """Bar it with 1, and free it again with -1."""
        if self.array.dtype == bool:
            self.array[self.place] = change < 0
        else:
            self.array[self.place] += change
