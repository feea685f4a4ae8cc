"""The Lagrangian method of Cacchiani's section 3.6: relax and cut, with greedy plans on the way.

Each train takes its best path as if it were alone, under the tolls of the cuts. The paths' values and the
cuts' prices add up to a bound, whatever the prices are. Subgradient steps raise those of the cuts that are
overfilled.

It differs from Cacchiani's in two ways, which both tighten the bound. Cuts are sought in an average of the
recent paths, not in the last ones. And a step follows an average of the subgradients, with a length that
shrinks on a schedule.
"""

import math
from collections import deque

import numpy as np

from meetpass.planning.spacetime.cuts.pool import Cuts
from meetpass.planning.spacetime.cuts.separation import Separator
from meetpass.planning.spacetime.grid import UNUSED
from meetpass.planning.spacetime.incumbent import PackingIncumbent
from meetpass.planning.spacetime.pricing import price_all, tolls_of
from meetpass.solvers.flat.kernel import Ints, ints

_FIRST_STEP, _LAST_STEP = 0.03, 0.0003
"""As shares of a train's profit."""
_FIRST_WEIGHT, _LAST_WEIGHT = 0.05, 0.01
"""Of the newest paths in their average."""
_MOMENTUM = 0.9
_CUT_EVERY, _PLAN_EVERY = 20, 20
_TOLERANCE = 0.03
_REMEMBERED = 100


class Lagrange:
    """The subgradient method on the prices of the cuts."""

    def __init__(self, incumbent: PackingIncumbent, separator: Separator) -> None:
        self._incumbent, self._separator, grid = incumbent, separator, incumbent.grid
        self.cuts, self.bound = Cuts(grid), math.inf
        self.prices, self._directions, self._scales = np.zeros((3, 0))
        self.recent: deque[Ints] = deque(maxlen=_REMEMBERED)
        self._chosen, self._values = ints(len(grid.legs), UNUSED), np.zeros(len(grid.trains))
        self._shares, self._fade = np.zeros(grid.cells), 1.0  # the average is their product
        self._steps = 0

    def descend(self, steps: int, most_s: float) -> None:
        """Go through the schedule once, in so many steps, or fewer if the time is short."""
        incumbent, began_s = self._incumbent, self._incumbent.budget.spent_s
        for number in range(steps):
            progress = max(number / steps, (incumbent.budget.spent_s - began_s) / most_s)
            if progress >= 1 or incumbent.is_over:
                return
            self._relax()
            self._average(max(_between(_FIRST_WEIGHT, _LAST_WEIGHT, progress), 1 / (self._steps + 1)))
            self._move(_between(_FIRST_STEP, _LAST_STEP, progress) * incumbent.grid.trains["profit"].mean())
            if self._steps % _CUT_EVERY == 0:
                self._renew_cuts()
            self._steps += 1

    def _relax(self) -> None:
        incumbent = self._incumbent
        tolls = tolls_of(incumbent.grid, self.cuts.tolls(self.prices))
        price_all(incumbent.grid, incumbent.labels, tolls, self._chosen, self._values)
        self.recent.append(self._chosen.copy())
        if (bound := self._values.sum() + self.prices.sum()) < self.bound:
            self.bound, incumbent.tolls = bound, tolls
            incumbent.limit(bound)
        if self._steps % _PLAN_EVERY == 0:
            incumbent.construct(tolls, self._values)

    def _average(self, weight: float) -> None:
        used = self._chosen != UNUSED
        self._fade *= 1 - weight if self._steps else 1
        self._shares[self._incumbent.grid.legs["cell"][used] + self._chosen[used]] += weight / self._fade

    def _move(self, length: float) -> None:
        self._directions += (1 - _MOMENTUM) * (self.cuts.loads(self._chosen) - 1 - self._directions)
        self.prices = np.maximum(0, self.prices + length * self._scales * self._directions)

    def _renew_cuts(self) -> None:
        self._shares *= self._fade
        self.cuts.keep(is_kept := self.prices > 0)
        new = np.zeros(self._separator.add_broken(self.cuts, self._shares, _TOLERANCE))
        self.prices, self._directions = (
            np.append(own[is_kept], new) for own in (self.prices, self._directions)
        )
        self._scales, self._fade = self.cuts.sizes() ** -2, 1.0


def _between(first: float, last: float, progress: float) -> float:
    return float(first * (last / first) ** progress)
