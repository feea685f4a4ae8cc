"""A program to minimise, whose objective is a whole number at every optimum, and what a back end does."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple, Protocol

from meetpass.solvers.stopping import StoppingCriterion

GAP = 0.8
"""A solution this close to the bound is optimal, since no whole number lies between."""

INTEGRALITY = 1e-7
"""How far a whole number may be off. A big M multiplies this."""

_SLACK = 0.1
_MOST_WEIGHT, _MOST_COST = 4e6, 1e7


class Row(NamedTuple):
    """A constraint: the weighted sum of some columns lies between `lower` and `upper`."""

    weights: dict[int, float]
    lower: float
    upper: float = math.inf


@dataclass
class Program:
    """A mixed-integer program, with its columns' bounds and costs, and its rows."""

    offset: float = 0
    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    cost: list[float] = field(default_factory=list)
    is_whole: list[bool] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    @property
    def is_well_scaled(self) -> bool:
        """Say whether floats can be trusted to tell one second, or one unit of cost, from the next."""
        weights = (abs(weight) for row in self.rows for weight in row.weights.values())
        return (
            max(chain(weights, self.upper), default=0) <= _MOST_WEIGHT
            and max(self.cost, default=0) <= _MOST_COST
        )

    def column(self, lower: float = 0, upper: float = 1, cost: float = 0, is_whole: bool = True) -> int:
        """Add a column, and return its number."""
        self.lower.append(lower)
        self.upper.append(upper)
        self.cost.append(cost)
        self.is_whole.append(is_whole)
        return len(self.cost) - 1


class Solution(NamedTuple):
    """The best values that a back end found, if any, and its lower bound."""

    values: Sequence[float] | None
    """Those of an optimal solution, or None if there is none, or the solve was halted."""
    bound: float
    """A whole number, infinite if the program is infeasible, and minus infinity if nothing is known."""


def whole_bound(bound: float) -> float:
    """Round a solver's bound up, but not for what may be its rounding error."""
    return math.ceil(bound - _SLACK - 1e-9 * abs(bound)) if math.isfinite(bound) else -math.inf


Lazy = Callable[[Sequence[float]], list[Row]]
"""Looks at a solution, and returns the rows that it breaks."""


class Backend(Protocol):
    """A solver of mixed-integer programs."""

    def solve(
        self, program: Program, start: dict[int, float], lazy: Lazy, stopping: StoppingCriterion
    ) -> Solution:
        """Find the best solution that `lazy` accepts. `start` has some whole columns of a good one."""


class BackendError(Exception):
    """Raised when a back end will not solve a program, as when its licence has expired."""
