"""A demand as arrays, in steps of time and whole units of profit.

A train's time at a node is an offset. It is 0 for a train that left as early as it may and has lost no time,
and it grows with each step of shift, waiting and detour. A cell is a leg with the offset at which it is
begun.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from meetpass.errors import InputError
from meetpass.model.railway import DAY_S
from meetpass.planning.spacetime.demand import Demand, FullStation, Leg, RunningProfile, Terms, TrainDemand
from meetpass.solvers.flat.kernel import Floats, Ints, Record, Records, kernel, record_type, subkernel

MOST_CELLS = 20_000_000
UNUSED = -1
"""The offset of a leg that a train does not take."""
BARRED = 1e18
"""The cost of what cannot be done."""

Counts = NDArray[np.int32]
Mask = NDArray[np.bool_]

_TRAIN = record_type(
    first_node=int,
    end_node=int,
    first_leg=int,
    end_leg=int,
    ideal=int,  # the offset of the departure that it wants
    most_wait=int,
    counts_waits=int,  # 0 where its profit runs out before that cap
    profit=float,
    shift_cost=float,
    wait_cost=float,
    detour_cost=float,
)
_NODE = record_type(first_leg=int, end_leg=int, row=int, width=int, dwell=int)
_LEG = record_type(
    train=int, tail=int, head=int, profile=int, track=int, lag=int, time=int, clock=int, cell=int, width=int
)
_PROFILE = record_type(first=int, end=int, side=int, departure_headway=int, arrival_headway=int)


class SpaceTimeGrid(NamedTuple):
    """The space-time graph of all trains, as arrays for the kernels."""

    steps: int
    cells: int
    trains: Records
    nodes: Records  # each with the legs that lead to it
    legs: Records  # `lag` is the detour, `time` the step at offset 0, and `clock` that within the day
    profiles: Records  # each with the running profiles of its track
    gaps: Ints  # from a running profile to each of those
    fixed: Counts  # for each running profile and step, how many fixed trains bar a departure
    may_wait: Mask  # at each node and offset, for one more step
    track_legs: Ints
    track_starts: Ints  # into those
    least_cost: Floats  # from each node and offset to the end, past the fixed trains
    least_wait: Floats


class GridLayout:
    """The grid, and what its numbers stand for."""

    def __init__(self, demand: Demand) -> None:
        self.demand, self._step_s = demand, demand.step_s
        self._steps = demand.period_s // demand.step_s
        self.unit = _common_unit(
            [price for request in demand.requests for price in self._prices(request.terms)]
        )
        self.profiles = sorted({leg.profile for request in demand.requests for leg in request.legs})
        self._profile_numbers = {profile: number for number, profile in enumerate(self.profiles)}
        self._profiles_on: dict[int, list[int]] = defaultdict(list)
        for number, profile in enumerate(self.profiles):
            self._profiles_on[profile.track].append(number)
        self.legs: list[Leg] = []
        self._tables: dict[str, list[tuple[Any, ...]]] = {"trains": [], "nodes": [], "legs": []}
        self._rows = self._cells = 0
        self._may_wait: list[Mask] = []
        self._full: dict[str, list[FullStation]] = defaultdict(list)
        for own in demand.full_stations:
            self._full[own.station].append(own)
        self._is_free = {station: self._free_steps(own) for station, own in self._full.items()}
        for request in demand.requests:
            self._add(request)
        if self._cells > MOST_CELLS:
            raise InputError(
                f"the trains have {self._cells:,} ways to leave a station, and the limit is {MOST_CELLS:,}; "
                "set max_shift_s and max_wait_s, or a larger step_s"
            )
        self.grid = self._grid()
        look_ahead(self.grid, np.zeros(self._cells), self.grid.least_cost)
        self.grid.least_wait[:] = _least_waits(self.grid)

    def _prices(self, terms: Terms) -> list[Fraction]:
        costs = (terms.shift_cost, terms.wait_cost, terms.detour_cost)
        return [terms.profit, *(cost * self._step_s / 60 for cost in costs)]

    def _add(self, request: TrainDemand) -> None:
        trains, nodes, legs = self._tables.values()
        prices = profit, shift_cost, wait_cost, _ = [int(p / self.unit) for p in self._prices(request.terms)]
        most_shift = min(request.terms.max_shift_s // self._step_s, _affordable(profit, shift_cost))
        most_wait = min(request.terms.max_wait_s // self._step_s, _affordable(profit, wait_cost))
        most_late = min(most_shift + most_wait, _affordable(profit, min(shift_cost, wait_cost)))
        earliest, latest = self._spans(request)
        widths = [
            most_shift + 1 + most_late + last - first for first, last in zip(earliest, latest, strict=True)
        ]
        widths[0] = 2 * most_shift + 1
        first_node, first_leg = len(nodes), len(legs)
        zero = (request.departure_s // self._step_s - most_shift) % self._steps
        for number, own in enumerate(_by_head(request)):
            may_wait = request.nodes[number].may_wait and 0 < number < len(request.nodes) - 1
            dwell = request.nodes[number].dwell_s // self._step_s
            nodes.append((len(legs), len(legs) + len(own), self._rows, widths[number], dwell))
            self._may_wait.append(np.full(widths[number], may_wait))
            if (is_free := self._is_free.get(request.nodes[number].station)) is not None:
                self._may_wait[-1] &= is_free[
                    (zero + earliest[number] + np.arange(widths[number])) % self._steps
                ]
            self._rows += widths[number]
            for leg in own:
                ends = (first_node + leg.tail, first_node + number)
                lag = earliest[leg.tail] + self._duration(request, leg) - earliest[number]
                time = zero + earliest[leg.tail]
                place = (lag, time, time % self._steps, self._cells, widths[leg.tail])
                legs.append(
                    (len(trains), *ends, self._profile_numbers[leg.profile], leg.profile.track, *place)
                )
                self.legs.append(leg)
                self._cells += widths[leg.tail]
        caps = (most_shift, most_wait, most_wait < _affordable(profit, wait_cost))
        trains.append((first_node, len(nodes), first_leg, len(legs), *caps, *prices))

    def _free_steps(self, times: list[FullStation]) -> Mask:
        """Whether a station has a free track from each step until the next."""
        is_free = np.ones(self._steps, bool)
        for _, _, from_s, until_s in times:
            is_free[np.arange(from_s // self._step_s, self._steps_up(until_s)) % self._steps] = False
        return is_free

    def _spans(self, request: TrainDemand) -> tuple[list[int], list[int]]:
        """The least and most steps until each node can be left. The last one's least is the ideal."""
        earliest, latest = [0], [0]
        for own in list(_by_head(request))[1:]:
            earliest.append(
                min((earliest[leg.tail] + self._duration(request, leg) for leg in own), default=0)
            )
            latest.append(max((latest[leg.tail] + self._duration(request, leg) for leg in own), default=0))
        earliest[-1] = min(earliest[-1], request.ideal_s // self._step_s)
        return earliest, latest

    def _duration(self, request: TrainDemand, leg: Leg) -> int:
        return (leg.profile.run_s + request.nodes[leg.head].dwell_s) // self._step_s

    def _grid(self) -> SpaceTimeGrid:
        trains, nodes, legs = map(np.array, self._tables.values(), (_TRAIN, _NODE, _LEG))
        on_track = [self._profiles_on[profile.track] for profile in self.profiles]
        gaps = np.zeros((len(self.profiles), max(map(len, on_track), default=0)), np.int64)
        for number, (profile, own) in enumerate(zip(self.profiles, on_track, strict=True)):
            gaps[number, : len(own)] = [self._gap(profile, self.profiles[other]) for other in own]
        by_track = np.argsort(legs["track"], kind="stable")
        return SpaceTimeGrid(
            steps=self._steps,
            cells=self._cells,
            trains=trains,
            nodes=nodes,
            legs=legs,
            profiles=np.array([self._profile(profile) for profile in self.profiles], _PROFILE),
            gaps=gaps,
            fixed=self._fixed(),
            may_wait=np.concatenate(self._may_wait),
            track_legs=by_track,
            track_starts=np.searchsorted(legs["track"][by_track], np.arange(len(self.demand.tracks) + 1)),
            least_cost=np.empty(self._rows),
            least_wait=np.empty(self._rows),
        )

    def _profile(self, profile: RunningProfile) -> tuple[int, ...]:
        own, headways = self._profiles_on[profile.track], self.demand.tracks[profile.track].headways
        headways_s = (headways[profile.side].departure_s, headways[1 - profile.side].arrival_s)
        return own[0], own[-1] + 1, profile.side, *map(self._steps_up, headways_s)

    def _gap(self, first: RunningProfile, second: RunningProfile) -> int:
        return self._steps_up(self.demand.gap_s(first, second))

    def _steps_up(self, time_s: int) -> int:
        return -(-time_s // self._step_s)

    def _fixed(self) -> Counts:
        steps, gap_s = self._steps, self.demand.gap_s
        fixed = np.zeros((len(self.profiles), steps), np.int32)
        for _, taken, departure_s in self.demand.fixed:
            for number in self._profiles_on.get(taken.track, ()):
                first = (departure_s - gap_s(self.profiles[number], taken)) // self._step_s + 1
                end = self._steps_up(departure_s + gap_s(taken, self.profiles[number]))
                fixed[number, np.arange(first, end) % steps] += 1
        for number, (track, side, run_s) in enumerate(self.profiles if self._full else ()):
            for end, before_s in ((side, 0), (1 - side, run_s)):
                for _, _, from_s, until_s in self._full[self.demand.tracks[track].ends[end]]:
                    barred = np.arange(
                        (from_s - before_s) // self._step_s + 1, self._steps_up(until_s - before_s)
                    )
                    fixed[number, barred % steps] += 1
        if self.demand.period_s > DAY_S:
            fixed[:, -DAY_S // 2 // self._step_s :] += 1
        return fixed


def _by_head(request: TrainDemand) -> Iterator[list[Leg]]:
    legs = defaultdict(list)
    for leg in request.legs:
        legs[leg.head].append(leg)
    return (legs[node] for node in range(len(request.nodes)))


def _common_unit(prices: list[Fraction]) -> Fraction:
    denominator = math.lcm(*(price.denominator for price in prices))
    return Fraction(math.gcd(*(int(price * denominator) for price in prices)) or 1, denominator)


def _affordable(profit: int, cost: int) -> int:
    """How many steps leave some profit."""
    return max(0, profit - 1) // cost if cost else DAY_S


def legs_of(grid: SpaceTimeGrid, cells: Ints) -> Ints:
    """Return the leg that each of the cells belongs to."""
    return np.searchsorted(grid.legs["cell"], cells, side="right") - 1


def at_cells(grid: SpaceTimeGrid, counts: Counts) -> Counts:
    """Turn a table by running profile and step into a value for each cell."""
    profiles, zeros = (
        np.repeat(own, grid.legs["width"])
        for own in (grid.legs["profile"], grid.legs["time"] - grid.legs["cell"])
    )
    return np.asarray(counts[profiles, (zeros + np.arange(grid.cells)) % grid.steps])


def too_close(grid: SpaceTimeGrid, first: Ints, second: Ints, later: Ints) -> Mask:
    """Say whether departures with two profiles of a track conflict, if the second is so many steps later."""
    zero, later = grid.profiles["first"][first], later % grid.steps
    after, before = grid.gaps[first, second - zero], grid.gaps[second, first - zero]
    return np.asarray((later < after) | (grid.steps - later < before))


@subkernel
def gap(grid: SpaceTimeGrid, first: int, second: int) -> int:
    """Return the least steps between departures with these profiles."""
    return int(grid.gaps[first, second - grid.profiles[first].first])


@subkernel
def is_free(grid: SpaceTimeGrid, barred: Counts, leg: Record, offset: int) -> bool:
    """Say whether no train bars a departure on this leg at this offset."""
    step = leg.clock + offset
    return not barred[leg.profile, step if step < grid.steps else step % grid.steps]


@kernel
def look_ahead(grid: SpaceTimeGrid, tolls: Floats, cost: Floats) -> None:
    """Work out the least cost from each node and offset to the end, if waiting had no cap."""
    cost[:] = BARRED
    for train in grid.trains:
        last = grid.nodes[train.end_node - 1]
        cost[last.row : last.row + last.width] = 0.0
        for number in range(train.end_node - 1, train.first_node, -1):
            node = grid.nodes[number]
            for row in range(node.row + node.width - 2, node.row - 1, -1):
                if grid.may_wait[row]:
                    cost[row] = min(cost[row], cost[row + 1] + train.wait_cost)
            for leg in grid.legs[node.first_leg : node.end_leg]:
                here, there = cost[grid.nodes[leg.tail].row :], cost[node.row + leg.lag :]
                for offset in range(min(leg.width, node.width - leg.lag)):
                    if there[offset] < BARRED and is_free(grid, grid.fixed, leg, offset):
                        own = leg.lag * train.detour_cost + tolls[leg.cell + offset]
                        here[offset] = min(here[offset], there[offset] + own)


def _least_waits(grid: SpaceTimeGrid) -> Floats:
    trains, waits = grid.trains.copy(), np.empty_like(grid.least_cost)
    trains["wait_cost"], trains["detour_cost"] = 1, 0
    look_ahead(grid._replace(trains=trains), np.zeros(grid.cells), waits)
    return waits
