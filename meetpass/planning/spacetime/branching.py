"""Branch, cut and price, the highest bound first. A branch only bars cells, so pricing stays as it is."""

import heapq
from itertools import count

import numpy as np

from meetpass.planning.spacetime.columns import ColumnGeneration
from meetpass.planning.spacetime.grid import SpaceTimeGrid, legs_of, too_close
from meetpass.planning.spacetime.incumbent import PackingIncumbent
from meetpass.planning.spacetime.pricing import TOLERANCE
from meetpass.solvers.flat.kernel import Floats, Ints

_ROOT_CUT_ROUNDS, _CUT_ROUNDS = 30, 4


def branch(incumbent: PackingIncumbent, columns: ColumnGeneration) -> None:
    """Search the tree of branches until the best plan is proved optimal, or the budget is spent."""
    numbers = count()
    queue: list[tuple[float, int, tuple[Ints, ...]]] = [(-incumbent.bound, 0, ())]
    while queue and incumbent.can_gain(-queue[0][0]):
        incumbent.limit(-queue[0][0])
        (key, _, bans), known = heapq.heappop(queue), incumbent.profit
        is_barred = np.zeros(incumbent.grid.cells, bool)
        for cells in bans:
            is_barred[cells] = True
        if not (relaxed := columns.relax(is_barred, _CUT_ROUNDS if bans else _ROOT_CUT_ROUNDS)):
            return
        columns.round_off(relaxed)
        if not bans:
            columns.keep_cuts()
            columns.dive(relaxed)
        if incumbent.can_gain(bound := min(-key, relaxed.bound)):
            shares = relaxed.cell_shares
            sides = _by_time(incumbent.grid, shares) or _by_right_of_way(incumbent.grid, shares)
            if not sides and incumbent.profit == known:  # only rounding errors keep the bound above a plan
                return
            for cells in sides or [np.zeros(0, int)]:
                heapq.heappush(queue, (-bound, -next(numbers), (*bans, cells)))
    incumbent.limit(incumbent.profit)


def _by_time(grid: SpaceTimeGrid, shares: Floats) -> list[Ints]:
    """A train takes a leg by some offset, or after it. Split the dearest spread at its mean."""
    cells = np.flatnonzero(shares > TOLERANCE)
    legs, groups, counts = np.unique(legs_of(grid, cells), return_inverse=True, return_counts=True)
    if counts.max(initial=0) < 2:
        return []
    means = np.bincount(groups, shares[cells] * cells) / np.bincount(groups, shares[cells])
    spreads = np.bincount(groups, shares[cells] * np.abs(cells - means[groups]))
    worst = np.argmax(
        np.where(counts > 1, spreads * (1 + grid.trains["shift_cost"][grid.legs["train"][legs]]), -1)
    )
    leg, own = grid.legs[legs[worst]], cells[groups == worst]
    after = int(np.clip(means[worst], own[0], own[-1] - 1)) + 1
    return [np.arange(leg["cell"], after), np.arange(after, leg["cell"] + leg["width"])]


def _by_right_of_way(grid: SpaceTimeGrid, shares: Floats) -> list[Ints]:
    """A train does without a cell, or else the others do without all that conflict with it."""
    cells = np.flatnonzero(shares > TOLERANCE)
    for cell in cells[np.argsort(np.abs(shares[cells] - 0.5), kind="stable")]:
        if (shares[rivals := _rivals(grid, cell)] > TOLERANCE).any():
            return [np.array([cell]), rivals]
    return []


def _rivals(grid: SpaceTimeGrid, cell: Ints) -> Ints:
    own, found = grid.legs[legs_of(grid, cell)], [np.zeros(0, int)]
    for leg in grid.legs[(grid.legs["track"] == own["track"]) & (grid.legs["train"] != own["train"])]:
        later = leg["time"] + np.arange(leg["width"]) - (own["time"] + cell - own["cell"])
        found.append(leg["cell"] + np.flatnonzero(too_close(grid, own["profile"], leg["profile"], later)))
    return np.concatenate(found)
