"""Look for better plans by DDD on a part of the problem, in turns with DDD on all of it.

A part is a few trains that may change their order with any other. All other orders stay as in the best plan,
but all times may move. No bound of a part is kept.
"""

import random
import time

from meetpass.solvers.exact.conflicts import ResourceConflict
from meetpass.solvers.exact.ddd.method import Ddd
from meetpass.solvers.exact.relaxation import Relaxation
from meetpass.solvers.flat.arrays import Arrays
from meetpass.solvers.flat.network import NONE
from meetpass.solvers.flat.schedule import Schedule, in_order
from meetpass.solvers.flat.ticks import BITS
from meetpass.solvers.incumbent import Incumbent
from meetpass.solvers.stopping import StoppingCriterion

_TURN_S = 0.2
_NEAR_S = 1800
_LEAST_SIZE = 3.0

_SHARE, _HALF_LIFE = 6.0, 30
"""The parts get this many times the whole's time, and half of it after each so many that gain nothing."""

_WIDE_GAP = 0.25
"""Where the bound is nearer to the best plan than this, the whole gets more time to finish its proof."""


class _Part(Relaxation):
    """The relaxation of a neighbourhood, in which only a few trains may change their order."""

    def __init__(self, arrays: Arrays, plan: Schedule, free: set[int]) -> None:
        super().__init__(arrays, plan)
        self._free, ops = free, in_order(arrays.net, plan)
        self._start = dict(zip(ops.tolist(), plan.start[ops].tolist(), strict=True))

    def add_conflicts(self, *, only_first: bool = False) -> list[ResourceConflict]:
        """Add all conflicts at once. Most orders are fixed, so most conflicts will stay."""
        conflicts = super().add_conflicts()
        for first, second, swapped, _ in conflicts:
            one, other = (max(self._start.get(op, NONE) for op in hold.ops) for hold in (first, second))
            if NONE not in (one, other) and self._free.isdisjoint((first.train, second.train)):
                self.logic.clauses.append([swapped if one > other else -swapped])
        return conflicts


class Neighbourhoods:
    """Alternates between DDD on the whole problem and DDD on neighbourhoods of the best plan."""

    def __init__(self, whole: Ddd, incumbent: Incumbent, seed: int) -> None:
        self._whole, self._arrays, self._incumbent = whole, whole.relaxation.arrays, incumbent
        self._rng = random.Random(seed)
        self._size, self._failures = 4.0, 0
        self._credit_s = -_TURN_S

    def run(self, stopping: StoppingCriterion) -> None:
        """Go on until the incumbent is settled, or `stopping` is set."""
        while not (self._incumbent.is_settled or stopping.is_set):
            began, best = time.perf_counter(), self._incumbent.best
            turn = StoppingCriterion(min(stopping.deadline, began + _TURN_S), lambda: stopping.is_set)
            if best is not None and self._credit_s > 0:
                self._solve_a_part(best, turn)
                self._credit_s -= time.perf_counter() - began
                continue
            self._whole.run(turn)
            if not turn.is_set:
                return
            self._credit_s += (time.perf_counter() - began) * self._share()

    def _share(self) -> float:
        gap = 1 - self._incumbent.bound / max(1.0, self._incumbent.cost)
        return float(_SHARE * min(1.0, gap / _WIDE_GAP) ** 2 * 0.5 ** (self._failures / _HALF_LIFE))

    def _solve_a_part(self, plan: Schedule, stopping: StoppingCriterion) -> None:
        """Parts grow while they are solved in their turn, and shrink when not."""
        own = Incumbent(self._incumbent.bound, Ddd.name)
        own.offer(plan, Ddd.name)
        Ddd(_Part(self._arrays, plan, self._pick(plan)), own).run(stopping)
        self._size = min(max(_LEAST_SIZE, self._size * (1.1 if own.is_settled else 0.85)), len(plan.cost))
        self._failures = 0 if own.cost < plan.cost.sum() else self._failures + 1
        self._incumbent.offer(own.best or plan, Ddd.name)

    def _pick(self, plan: Schedule) -> set[int]:
        """Some of the trains that move at about one time."""
        ops = in_order(self._arrays.net, plan)
        start_s = plan.start[ops] >> BITS
        near = ops[abs(start_s - start_s[self._rng.randrange(len(ops))]) < _NEAR_S]
        trains = sorted(set(self._arrays.net.train[near].tolist()))
        return set(self._rng.sample(trains, min(len(trains), int(self._size))))
