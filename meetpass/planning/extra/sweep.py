"""The best path for every second of departure in some range, along one route.

It goes backwards over the run's operations. Each has an array with a cost for each second at which it could
start, shifted by the least time to get there, so that a train that loses no time keeps its index. A train
waits only at stations. A hasty sweep seeks the least time lost, and then the least waiting. The other seeks
the least waiting, and then the least time lost to slowdowns, so it finds every departure that can keep the
cap.

`solvers.search.insertion` cannot serve here. It has no cap on the sum of waits and no price on leaving early,
so it would have to run once for each second of departure.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meetpass.model.run import Run
from meetpass.planning.extra.bookings import Moves
from meetpass.planning.extra.constraints import PathConstraints

_MAJOR = 2**20
_MOST_SLOWED_S = 3 * 3600

_Costs = NDArray[np.float64]


class _Slot(NamedTuple):
    """Indices at which an operation can start, if it is left by `end`."""

    first: int
    last: int
    end: int
    slowed: int


class Sweep:
    """The least cost of one route for each departure in a range, and the moves that achieve it."""

    def __init__(
        self,
        constraints: PathConstraints,
        run: Run,
        first_s: int,
        last_s: int,
        most_wait_s: int,
        *,
        is_hasty: bool,
    ) -> None:
        self._wait_cost, self._slow_cost = (_MAJOR + 1, _MAJOR) if is_hasty else (_MAJOR, 1)
        self._constraints, self._run, self._exit = constraints, run, len(run.operations) - 1
        self._before: dict[int, list[int]] = defaultdict(list, {0: []})
        self._zeros_s = {0: first_s}  # the time of each operation's first index
        for op in range(self._exit):
            for way in run.ways_on(op) if op in self._zeros_s else ():
                self._before[way].append(op)
                self._zeros_s[way] = self._zeros_s[op] + run.operations[op].min_duration_s
        ops = sorted(self._zeros_s.keys() - {0, self._exit})
        self._windows = {op: constraints.windows(run, self._before[op], op, self._zeros_s[op]) for op in ops}
        self.most_slowed_s = self._most_slowed_s()
        self._width = last_s - first_s + 1 + most_wait_s + self.most_slowed_s
        self._bookings = constraints.bookings(first_s, self._zeros_s[self._exit] + self._width)
        self._costs: dict[int, _Costs] = {self._exit: np.zeros(self._width)}
        for op in reversed(ops):
            self._cost(op)
        costs = self._onward(0)[: last_s - first_s + 1]
        indices = np.flatnonzero(costs < np.inf)
        major, minor = np.divmod(costs[indices].astype(int), _MAJOR)
        waits_s, slowed_s = (minor, major - minor) if is_hasty else (major, minor)
        self.departures_s, self.waits_s, self.slowed_s = (
            own[waits_s <= most_wait_s] for own in (first_s + indices, waits_s, slowed_s)
        )

    def moves(self, departure_s: int) -> Moves:
        """Return the moves for one departure.

        Among equals the train takes the first track, and waits as late as it can.
        """
        moves, op, index = [], 0, departure_s - self._zeros_s[0]
        while op != self._exit:
            op = min(
                (way for way in self._run.ways_on(op) if way in self._costs),
                key=lambda way: self._costs[way][index],
            )
            moves.append((op, self._zeros_s[op] + index))
            if op != self._exit:
                slot = next(slot for slot in self._slots(op) if slot.first <= index <= slot.last)
                index += slot.slowed
                leaving = self._onward(op)[index : slot.end + 1 if self._may_wait(op) else index + 1]
                index += int(np.argmin(leaving + self._wait_cost * np.arange(len(leaving))))
        return moves

    def _cost(self, op: int) -> None:
        if not (self._windows[op] and any(way in self._costs for way in self._run.ways_on(op))):
            return
        onward, costs = self._onward(op), np.full(self._width, np.inf)
        for first, last, end, slowed in self._slots(op):
            leaving = onward[first + slowed : end + 1]
            if self._may_wait(op):
                waiting = self._wait_cost * np.arange(len(leaving), dtype=float)
                leaving = np.minimum.accumulate((leaving + waiting)[::-1])[::-1] - waiting
            costs[first : last + 1] = leaving[: last + 1 - first] + self._slow_cost * slowed
        self._costs[op] = costs

    def _onward(self, op: int) -> _Costs:
        least, *others = [self._costs[way] for way in self._run.ways_on(op) if way in self._costs] or [
            np.full(self._width, np.inf)
        ]
        for costs in others:
            least = np.minimum(least, costs)
        return least

    def _slots(self, op: int) -> Iterator[_Slot]:
        zero_s, least_s = self._zeros_s[op], self._run.operations[op].min_duration_s
        for free_s, taken_s in self._bookings.free(self._run, op, zero_s, zero_s + least_s + self._width - 1):
            for from_s, until_s, takes_s in self._windows[op]:
                first_s, last_s = max(free_s, from_s), min(taken_s - takes_s, until_s - 1)
                if first_s <= last_s:
                    yield _Slot(
                        first_s - zero_s, last_s - zero_s, taken_s - least_s - zero_s, takes_s - least_s
                    )

    def _may_wait(self, op: int) -> bool:
        """At the ends, a shift is better. Freight that stops at a closed yard would count as arriving."""
        spot = self._run.spots[op]
        is_on_the_way = spot.kind == "station" and spot.stage in self._run.station_stages[1:-1]
        return (
            is_on_the_way
            and spot.berth is not None
            and (spot.stops or spot.place not in self._constraints.closed_yards)
        )

    def _most_slowed_s(self) -> int:
        slowed_s: dict[int, int] = defaultdict(int)
        for op, windows in self._windows.items():
            stage, least_s = self._run.spots[op].stage, self._run.operations[op].min_duration_s
            slowed_s[stage] = max((slowed_s[stage], *(takes_s - least_s for _, _, takes_s in windows)))
        return min(sum(slowed_s.values()), _MOST_SLOWED_S)
