"""From the solver's offsets to trips, and to what is in the way of the trains without one."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from meetpass.planning.spacetime.booking import booking_of
from meetpass.planning.spacetime.demand import Passage
from meetpass.planning.spacetime.grid import UNUSED, GridLayout, at_cells
from meetpass.planning.spacetime.pricing import (
    PathLabels,
    PricingWeights,
    Tolls,
    best_path,
    labels_for,
    profit_of,
    tolls_of,
)
from meetpass.planning.spacetime.solve import Packed
from meetpass.planning.timetabling.parts import StationVisit
from meetpass.planning.timetabling.trips import Cause, RejectedTrain, Rule, ScheduledTrip, TimetableObstacle
from meetpass.solvers.flat.kernel import Ints, ints

_SHYNESS = (1.0, 0.2, 0.04, 0.0)
"""The cost of each conflict, as a share of a profit. The first at which the path still pays is taken."""


class Reading:
    """Translates a solved grid back into stations and seconds."""

    def __init__(self, layout: GridLayout, packed: Packed) -> None:
        self._layout, self._demand, self._packed = layout, layout.demand, packed
        self._booking = booking_of(layout.grid, packed.chosen)
        self._period_s = layout.demand.period_s
        self._fixed = {passage.train for passage in layout.demand.fixed}

    def trips(self) -> Iterator[ScheduledTrip]:
        """Yield the trip of each train that has a path."""
        return (
            self.trip(train, self._packed.chosen) for train in np.flatnonzero(self._booking.profits).tolist()
        )

    def rejections(self) -> Iterator[RejectedTrain]:
        """Yield each train that has no path, with the cause."""
        for train in np.flatnonzero(self._booking.profits == 0).tolist():
            request = self._demand.requests[train]
            is_shut_out = not self._packed.alone[train]
            if (chosen := self._least_obstructed(train, is_shut_out) if request.legs else None) is None:
                yield RejectedTrain(
                    request.train, "no_profit" if request.legs or request.is_connected else "no_route"
                )
                continue
            cause: Cause = "fixed_trains" if is_shut_out else "other_trains"
            obstacles = (
                own for own in self._obstacles(train, chosen) if not is_shut_out or own.train in self._fixed
            )
            yield RejectedTrain(request.train, cause, tuple(obstacles), self.trip(train, chosen).visits)

    def _taken(self, train: int, chosen: Ints) -> Iterator[tuple[int, Passage]]:
        """The numbers of the legs, and the passages that they make."""
        grid, name = self._layout.grid, self._demand.requests[train].train
        for number in range(grid.trains[train]["first_leg"], grid.trains[train]["end_leg"]):
            if chosen[number] != UNUSED:
                departure_s = int(grid.legs[number]["time"] + chosen[number]) * self._demand.step_s
                yield number, Passage(name, self._layout.legs[number].profile, departure_s)

    def trip(self, train: int, chosen: Ints) -> ScheduledTrip:
        """Return the trip that a train makes on its path among these."""
        layout, request, taken = self._layout, self._demand.requests[train], list(self._taken(train, chosen))
        first, first_s = taken[0][0], taken[0][1].departure_s
        arrival_s, wait_s, visits = first_s - request.nodes[0].dwell_s, 0, []
        days_s = arrival_s - arrival_s % self._period_s
        for number, (_, profile, departure_s) in taken:
            node, track = request.nodes[layout.legs[number].tail], self._demand.tracks[profile.track].id
            visits.append(StationVisit(node.station, arrival_s - days_s, departure_s - days_s, track))
            arrival_s, wait_s = departure_s + profile.run_s, wait_s + departure_s - arrival_s - node.dwell_s
        end_s = arrival_s + request.nodes[-1].dwell_s
        visits.append(StationVisit(request.nodes[-1].station, arrival_s - days_s, end_s - days_s))
        shift_s = int(chosen[first] - layout.grid.trains[train]["ideal"]) * self._demand.step_s
        profit = round(profit_of(layout.grid, train, chosen)) * layout.unit
        return ScheduledTrip(
            request.train, tuple(visits), shift_s, wait_s, end_s - first_s - wait_s - request.ideal_s, profit
        )

    def _least_obstructed(self, train: int, is_shut_out: bool) -> Ints | None:
        grid, chosen = self._open.grid, ints(len(self._layout.legs), UNUSED)
        for share in _SHYNESS:
            best_path(
                grid,
                self._labels,
                grid.fixed,
                self._tolls[is_shut_out],
                train,
                PricingWeights(-1e15, share),
                chosen,
            )
            if profit_of(grid, train, chosen) > 0:
                return chosen
        return None

    @cached_property
    def _open(self) -> GridLayout:
        """With nothing on the tracks."""
        return (
            GridLayout(self._demand._replace(fixed=(), full_stations=()))
            if self._demand.fixed
            else self._layout
        )

    @cached_property
    def _labels(self) -> PathLabels:
        return labels_for(self._open.grid)

    @cached_property
    def _tolls(self) -> list[Tolls]:
        """For conflicts with any train, and with fixed ones."""
        grid = self._open.grid
        profits = np.repeat(grid.trains["profit"][grid.legs["train"]], grid.legs["width"])
        return [
            tolls_of(grid, profits * at_cells(grid, own))
            for own in (self._booking.barred, self._layout.grid.fixed)
        ]

    @cached_property
    def _passages(self) -> dict[int, tuple[list[Passage], int]]:
        """By track: its passages by the clock, and the longest run."""
        trains, passages = range(len(self._demand.requests)), defaultdict(list)
        new = (passage for train in trains for _, passage in self._taken(train, self._packed.chosen))
        for passage in (*self._demand.fixed, *new):
            passages[passage.profile.track].append(passage)
        return {
            t: (sorted(own, key=self._clock_s), max(p.profile.run_s for p in own))
            for t, own in passages.items()
        }

    def _obstacles(self, train: int, chosen: Ints) -> tuple[TimetableObstacle, ...]:
        found: dict[str, TimetableObstacle] = {}
        for _, own in self._taken(train, chosen):
            ends = self._demand.tracks[own.profile.track].ends
            for other in self._near(own):
                if other.train not in found and (rule := self._broken(own, other)):
                    between = (ends[own.profile.side], ends[1 - own.profile.side])
                    found[other.train] = TimetableObstacle(
                        other.train, between, own.departure_s % self._period_s, rule
                    )
            way = ends[:: -1 if own.profile.side else 1]
            for full in self._demand.full_stations:
                passes_s = own.departure_s + own.profile.run_s * (full.station == way[1])
                if (
                    full.station in way
                    and 0 < (passes_s - full.from_s) % self._period_s < full.until_s - full.from_s
                ):
                    obstacle = TimetableObstacle(
                        full.train, (way[0], full.station), self._clock_s(own), "no_free_track"
                    )
                    found.setdefault(full.train, obstacle)
        return tuple(found.values())

    def _near(self, own: Passage) -> list[Passage]:
        """Those on its track that are not clearly far enough away."""
        passages, longest_s = self._passages.get(own.profile.track, ([], 0))
        reach_s = max(longest_s, own.profile.run_s) + max(
            map(max, self._demand.tracks[own.profile.track].headways)
        )
        first, end = (
            bisect(passages, (own.departure_s + by_s) % self._period_s, key=self._clock_s)
            for by_s in (-reach_s, reach_s)
        )
        is_over_midnight = not reach_s <= own.departure_s % self._period_s < self._period_s - reach_s
        return passages[first:] + passages[:end] if is_over_midnight else passages[first:end]

    def _broken(self, own: Passage, other: Passage) -> Rule | None:
        later_s = (
            other.departure_s - own.departure_s + self._period_s // 2
        ) % self._period_s - self._period_s // 2
        first, second = (own.profile, other.profile) if later_s >= 0 else (other.profile, own.profile)
        if abs(later_s) >= self._demand.gap_s(first, second):
            return None
        if first.side != second.side:
            return "opposing"
        if abs(later_s) < self._demand.tracks[first.track].headways[first.side].departure_s:
            return "departure_headway"
        return "overtaking" if abs(later_s) + second.run_s < first.run_s else "arrival_headway"

    def _clock_s(self, passage: Passage) -> int:
        return passage.departure_s % self._period_s
