"""The best plan, the best bound, and the tolls that gave it, as two threads share them."""

import math
import threading

import numpy as np

from meetpass.planning.budget import Budget
from meetpass.planning.spacetime.booking import booking_of, construct
from meetpass.planning.spacetime.grid import UNUSED, GridLayout
from meetpass.planning.spacetime.pricing import Tolls, labels_for, price_all, tolls_of
from meetpass.planning.spacetime.recombining import recombined
from meetpass.solvers.flat.kernel import Floats, Ints, ints


class PackingIncumbent:
    """The most profitable plan so far, and the lowest upper bound."""

    def __init__(self, layout: GridLayout, budget: Budget) -> None:
        self.grid, self.budget, self._unit = layout.grid, budget, layout.unit
        self.labels = labels_for(self.grid)  # for the thread that makes bounds
        self.chosen, self.profit = ints(len(self.grid.legs), UNUSED), 0
        self.tolls = tolls_of(self.grid, np.zeros(self.grid.cells))
        self.alone = np.zeros(len(self.grid.trains))
        price_all(self.grid, self.labels, self.tolls, self.chosen.copy(), self.alone)
        self.bound = whole(self.alone.sum())
        self._turn = threading.Lock()

    @property
    def is_over(self) -> bool:
        """Say whether the plan is proved optimal, or the budget is spent."""
        return self.profit >= self.bound or not self.budget.left_s

    def can_gain(self, bound: float) -> bool:
        """Say whether a bound leaves room for a better plan."""
        return whole(bound) > self.profit

    def offer(self, chosen: Ints, profit: float) -> None:
        """Keep a copy of a plan, if it is the best so far."""
        with self._turn:
            if profit > self.profit:
                self.chosen, self.profit = chosen.copy(), round(profit)
                self._report()

    def blend(self, chosen: Ints) -> None:
        """Take from a plan whatever improves the best one."""
        blended = recombined(self.grid, self.chosen, chosen)
        self.offer(blended, booking_of(self.grid, blended).profits.sum())

    def limit(self, bound: float) -> None:
        """Keep an upper bound, if it is the lowest so far."""
        with self._turn:
            if whole(bound) < self.bound:
                self.bound = whole(bound)
                self._report()

    def construct(self, tolls: Tolls, ranks: Floats, start: Ints | None = None) -> None:
        """Offer the plan that the trains make if they choose by the tolls, the highest rank first."""
        booking = booking_of(self.grid, start)
        construct(self.grid, self.labels, booking, tolls, np.argsort(-ranks, kind="stable"))
        self.offer(booking.chosen, booking.profits.sum())

    def _report(self) -> None:
        self.budget.report(float(self.profit * self._unit), float(self.bound * self._unit))


def whole(bound: float) -> int:
    """Round a bound down, as profits are whole, but not for what may be its rounding error."""
    return math.floor(bound + 0.01 + 1e-9 * abs(bound))
