"""The best plan that can be made of the paths of two.

Only paths of different plans conflict, so this is a heaviest independent set of a bipartite graph, whose
linear program has whole vertices. It pays because each run of the annealing is lucky at some times of day.
"""

import numpy as np

from meetpass.planning.spacetime.booking import booking_of
from meetpass.planning.spacetime.grid import UNUSED, Mask, SpaceTimeGrid, too_close
from meetpass.solvers.flat.kernel import Ints
from meetpass.solvers.milp.checked_highs import CheckedHighs


def recombined(grid: SpaceTimeGrid, one: Ints, other: Ints) -> Ints:
    """Return the most profitable plan that takes each train's path, if any, from one of two plans."""
    owners, trains = grid.legs["train"], len(grid.trains)
    differing = np.unique(owners[one != other])
    is_open = np.isin(owners, differing)
    pairs = np.concatenate([_conflicts(grid, one, other, is_open), np.stack([differing] * 2, axis=1)])
    pairs = np.unique(pairs, axis=0) + np.array([0, trains])
    highs, count = CheckedHighs(), len(pairs)
    profits = np.concatenate([booking_of(grid, chosen).profits for chosen in (one, other)])
    highs.addVars(2 * trains, np.zeros(2 * trains), np.ones(2 * trains))
    highs.changeColsCost(2 * trains, np.arange(2 * trains, dtype=np.int32), -profits)
    starts, columns = np.arange(0, 2 * count, 2, dtype=np.int32), pairs.ravel().astype(np.int32)
    highs.addRows(count, np.zeros(count), np.ones(count), 2 * count, starts, columns, np.ones(2 * count))
    if not highs.run():
        return one
    from_one, from_other = np.reshape(highs.getSolution().col_value, (2, trains)) > 0.75
    return np.where(from_one[owners] | ~is_open, one, np.where(from_other[owners], other, UNUSED))


def _conflicts(grid: SpaceTimeGrid, one: Ints, other: Ints, is_open: Mask) -> Ints:
    """The pairs of trains whose paths conflict, the first in one plan and the second in the other."""
    legs, pairs = grid.legs, [np.zeros((0, 2), int)]
    for own in np.split(grid.track_legs, grid.track_starts[1:-1]):
        a, b = (own[is_open[own] & (chosen[own] != UNUSED)] for chosen in (one, other))
        later = legs["time"][b] + other[b] - (legs["time"][a] + one[a])[:, None]
        is_conflict = too_close(grid, legs["profile"][a][:, None], legs["profile"][b], later)
        rows, columns = np.nonzero(is_conflict)
        pairs.append(np.stack([legs["train"][a[rows]], legs["train"][b[columns]]], axis=1))
    return np.concatenate(pairs)
