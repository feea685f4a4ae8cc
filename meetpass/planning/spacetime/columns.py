"""Column generation and separation, as in Cacchiani's section 2.5, and a dive for a plan.

The bound is the Lagrangian one for the program's prices. It holds at every round, and rests on no tolerance
of HiGHS.
"""

import math
from typing import NamedTuple

import numpy as np

from meetpass.planning.spacetime.booking import TAKE, booking_of, mark, take_out
from meetpass.planning.spacetime.cuts.separation import Separator
from meetpass.planning.spacetime.grid import BARRED, UNUSED, Mask, SpaceTimeGrid, at_cells
from meetpass.planning.spacetime.incumbent import PackingIncumbent, whole
from meetpass.planning.spacetime.lagrange import Lagrange
from meetpass.planning.spacetime.master import PathMaster
from meetpass.planning.spacetime.pricing import TOLERANCE, Tolls, price_all, tolls_of
from meetpass.solvers.flat.kernel import Floats, Ints, ints

_TOLERANCE = 0.02
_LEAST_GAIN = 0.05
"""A round of cuts that closes less of the gap is the last."""
_DIVE_SHARE = 0.1
"""Of the trains, so many are settled at each step of a dive, besides those that the program has settled."""
_SLACK = 0.2
"""The share of the gap by which the program may still fall short of its bound."""
_PULLS = (0.9, 0.6, 0.0)
"""Paths are priced between the program's prices, which jump about, and the best so far."""


class Relaxed(NamedTuple):
    """A solution of the linear program: its bound, the shares of paths and cells, and its tolls."""

    bound: float
    path_shares: Floats
    cell_shares: Floats
    tolls: Tolls


class ColumnGeneration:
    """Solves the linear program over paths.

    It starts from the cuts and last paths of the Lagrangian method.
    """

    def __init__(self, incumbent: PackingIncumbent, separator: Separator, start: Lagrange) -> None:
        self._incumbent = incumbent
        self._grid = incumbent.grid
        self._separator = separator
        self._cuts = start.cuts
        self._cuts.keep(start.prices > 0)
        self._master = PathMaster(incumbent.grid, self._cuts)
        self._everyone = np.arange(len(incumbent.grid.trains))
        self._kept, self._centre = 0, start.prices[start.prices > 0]
        self._master.add_paths([incumbent.chosen, *start.recent])

    def relax(self, is_barred: Mask, cut_rounds: int) -> Relaxed | None:
        """Solve without some cells, and cut again while that pays. Return None if the solve is over first."""
        incumbent, last_bound = self._incumbent, math.inf
        self._master.bar(is_barred)
        while relaxed := self._generate(is_barred):
            self._centre = self._centre[self._master.drop_slack_cuts(self._kept)]
            gain, last_bound = last_bound - relaxed.bound, relaxed.bound
            if not (
                cut_rounds
                and incumbent.can_gain(last_bound)
                and gain > _LEAST_GAIN * (last_bound - incumbent.profit)
            ):
                return relaxed
            if not (count := self._separator.add_broken(self._cuts, relaxed.cell_shares, _TOLERANCE)):
                return relaxed
            self._master.add_cuts()
            self._centre, cut_rounds = np.append(self._centre, np.zeros(count)), cut_rounds - 1
        return None

    def keep_cuts(self) -> None:
        """Keep the present cuts for good. One that is slack in a branch may be needed in the next."""
        self._kept = len(self._cuts)

    def round_off(self, relaxed: Relaxed) -> None:
        """Offer the plan of the paths with the largest shares."""
        chosen = self._settled(ints(len(self._grid.legs), UNUSED), relaxed.path_shares, len(self._everyone))
        self._incumbent.construct(relaxed.tolls, self._grid.trains["profit"], chosen)

    def dive(self, relaxed: Relaxed | None) -> None:
        """Settle the surest paths, solve again for the other trains, and so on."""
        chosen = ints(len(self._grid.legs), UNUSED)
        while relaxed and self._incumbent.can_gain(relaxed.bound):
            more = self._settled(chosen, relaxed.path_shares, math.ceil(_DIVE_SHARE * len(self._everyone)))
            if np.array_equal(more, chosen):
                return
            if relaxed := self.relax(_ruled_out(self._grid, chosen := more), 0):
                self.round_off(relaxed)

    def _generate(self, is_barred: Mask) -> Relaxed | None:
        """Add paths until the program is close to the bound, or that allows no gain."""
        incumbent, master, bound = self._incumbent, self._master, math.inf
        while not incumbent.is_over and (solution := master.solve(incumbent.budget.left_s)):
            shares, found = master.drop_dear_paths(solution.shares), []
            for pull in _PULLS:
                prices = pull * self._centre + (1 - pull) * solution.prices
                tolls = tolls_of(self._grid, np.where(is_barred, BARRED, self._cuts.tolls(prices)))
                chosen, values = ints(len(self._grid.legs), UNUSED), np.zeros(len(self._everyone))
                price_all(self._grid, incumbent.labels, tolls, chosen, values)
                found.append(chosen)
                if (value := values.sum() + prices.sum()) < bound:
                    bound, self._centre, best_tolls = value, prices, tolls
            if not is_barred.any():
                incumbent.limit(bound)
            is_close = whole(bound - _SLACK * (solution.profit - incumbent.profit)) <= whole(solution.profit)
            if is_close or not incumbent.can_gain(bound) or not master.add_paths(found):
                return Relaxed(bound, shares, master.cell_shares(shares), best_tolls)
        return None

    def _settled(self, chosen: Ints, shares: Floats, most: int) -> Ints:
        """Add the paths that fit, by falling share. At most so many may be fractional."""
        grid, master, booking = self._grid, self._master, booking_of(self._grid, chosen)
        for path in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares > TOLERANCE)].tolist():
            train = int(master.trains[path])
            own = slice(grid.trains[train]["first_leg"], grid.trains[train]["end_leg"])
            legs, offsets = grid.legs[own], master.offsets[path, : own.stop - own.start]
            clashes = booking.barred[legs["profile"], (legs["time"] + offsets) % grid.steps][
                offsets != UNUSED
            ]
            if most and not booking.profits[train] and not clashes.any():
                booking.chosen[own], most = offsets, most - int(shares[path] < 1 - TOLERANCE)
                mark(grid, booking, train, TAKE)
                if booking.profits[train] <= 0:
                    take_out(grid, booking, train)
        return booking.chosen


def _ruled_out(grid: SpaceTimeGrid, chosen: Ints) -> Mask:
    """The cells that no train can take if those with a path keep it."""
    booking, is_used = booking_of(grid, chosen), chosen != UNUSED
    is_settled = np.repeat(booking.profits[grid.legs["train"]] > 0, grid.legs["width"])
    is_barred: Mask = is_settled | (at_cells(grid, booking.barred) > 0)
    is_barred[grid.legs["cell"][is_used] + chosen[is_used]] = False
    return is_barred
