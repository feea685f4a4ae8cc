"""The linear program over paths, on HiGHS: a row for each train and each cut, and a column for each path."""

from collections.abc import Iterable
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from meetpass.planning.spacetime.cuts.pool import Cuts
from meetpass.planning.spacetime.grid import UNUSED, Mask, SpaceTimeGrid
from meetpass.planning.spacetime.pricing import profit_of
from meetpass.solvers.flat.kernel import Floats, Ints, Records
from meetpass.solvers.milp.checked_highs import CheckedHighs

_SPARE_PATHS = 20
"""For each train."""


class MasterSolution(NamedTuple):
    """The linear program's profit, the share of each path, and the prices of its rows."""

    profit: float
    shares: Floats  # of each path
    prices: Floats  # of each cut


class PathMaster:
    """The restricted master problem of the column generation, kept in HiGHS between solves."""

    def __init__(self, grid: SpaceTimeGrid, cuts: Cuts) -> None:
        self._grid, self._cuts, self._highs = grid, cuts, CheckedHighs()
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", 0)  # primal after new paths, and dual after new cuts
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._add_rows(len(grid.trains), *np.zeros((3, 0), int))
        self._rows = 0  # for cuts
        self._loads: Floats = np.zeros(0)  # of each cut, in the last solution
        self.trains = np.zeros(0, int)  # of each path
        longest = (grid.trains["end_leg"] - grid.trains["first_leg"]).max()
        self.offsets = np.zeros((0, longest), int)  # of each path, from its train's first leg
        self._legs = grid.trains["first_leg"][:, None] + np.arange(longest)
        self._is_own = self._legs < grid.trains["end_leg"][:, None]
        self._is_barred = np.zeros(0, bool)
        self._known: set[tuple[int, bytes]] = set()
        self.add_cuts()

    def add_paths(self, plans: Iterable[Ints]) -> int:
        """Add the paths of these plans that are new, and return how many they are."""
        grid, new = self._grid, []
        for chosen in plans:
            table = np.where(self._is_own, chosen.take(self._legs, mode="clip"), UNUSED)
            for train in np.flatnonzero((table != UNUSED).any(axis=1)).tolist():
                if (key := (train, table[train].tobytes())) not in self._known:
                    self._known.add(key)
                    new.append((train, table[train], profit_of(grid, train, chosen)))
        if not (count := len(new)):
            return 0
        trains, offsets, profits = map(np.array, zip(*new, strict=True))
        cuts, paths, values = _entries(grid, self._cuts.spans, trains, offsets)
        rows, paths = np.append(trains, len(grid.trains) + cuts), np.append(np.arange(count), paths)
        matrix = _compressed(count, paths, rows, np.append(np.ones(count), values))
        self._highs.addCols(count, profits, np.zeros(count), np.full(count, np.inf), *matrix)
        self.trains, self.offsets = np.append(self.trains, trains), np.concatenate([self.offsets, offsets])
        self._is_barred = np.append(self._is_barred, np.zeros(count, bool))
        return count

    def add_cuts(self) -> None:
        """Add a row for each cut that has come since the last call."""
        spans = self._cuts.spans[self._cuts.spans["cut"] >= self._rows]
        cuts, paths, values = _entries(self._grid, spans, self.trains, self.offsets)
        self._add_rows(len(self._cuts) - self._rows, cuts - self._rows, paths, values)
        self._rows = len(self._cuts)

    def drop_slack_cuts(self, kept: int) -> Mask:
        """Drop the cuts that the last solution leaves slack, but not the first so many. Return which stay."""
        trains = len(self._grid.trains)
        is_slack = self._loads < 0.9
        is_slack[:kept] = False
        self._highs.deleteRows(int(is_slack.sum()), (trains + np.flatnonzero(is_slack)).astype(np.int32))
        self._cuts.keep(~is_slack)
        self._rows = len(self._cuts)
        return ~is_slack

    def drop_dear_paths(self, shares: Floats) -> Floats:
        """Drop unused paths if there are many, right after a solve. Return the shares of those left."""
        is_used = shares > 0
        if len(self.trains) > 2 * (most := int(is_used.sum()) + _SPARE_PATHS * len(self._grid.trains)):
            losses = np.where(
                is_used, -1, np.where(self._is_barred, np.inf, np.abs(self._highs.getSolution().col_dual))
            )
            kept, dropped = map(np.sort, np.split(np.argsort(losses), [most]))
            self._highs.deleteCols(len(dropped), dropped.astype(np.int32))
            self.trains = self.trains[kept]
            self.offsets = self.offsets[kept]
            self._is_barred = self._is_barred[kept]
            self._known = set(zip(self.trains.tolist(), map(np.ndarray.tobytes, self.offsets), strict=True))
            return shares[kept]
        return shares

    def bar(self, is_barred: Mask) -> None:
        """Allow only the paths that have none of these cells."""
        self._is_barred = np.logical_or.reduce(is_barred[self.cells] & (self.offsets != UNUSED), axis=1)
        count, upper = len(self.trains), np.where(self._is_barred, 0, np.inf)
        self._highs.changeColsBounds(count, np.arange(count, dtype=np.int32), np.zeros(count), upper)

    @property
    def cells(self) -> Ints:
        """Return the cells of each path. They mean nothing where its offset is unused."""
        cells: Ints = self._grid.legs["cell"].take(self._legs[self.trains], mode="clip") + self.offsets
        return cells

    def cell_shares(self, shares: Floats) -> Floats:
        """Return how much of a train takes each cell, given the paths' shares."""
        is_used = (self.offsets != UNUSED) & (shares[:, None] > 0)
        weights = np.broadcast_to(shares[:, None], is_used.shape)[is_used]
        return np.bincount(self.cells[is_used], weights, self._grid.cells).astype(float)

    def solve(self, most_s: float) -> MasterSolution | None:
        """Solve the program. Return None if the time runs out, or HiGHS gives up."""
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + most_s)
        if not highs.run() or highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution, trains = highs.getSolution(), len(self._grid.trains)
        self._loads = np.array(solution.row_value)[trains:]
        prices = np.maximum(0, solution.row_dual)[trains:]
        return MasterSolution(highs.getObjectiveValue(), np.array(solution.col_value), prices)

    def _add_rows(self, count: int, rows: Ints, paths: Ints, values: Floats) -> None:
        self._highs.addRows(
            count, np.full(count, -np.inf), np.ones(count), *_compressed(count, rows, paths, values)
        )


def _entries(grid: SpaceTimeGrid, spans: Records, trains: Ints, offsets: Ints) -> tuple[Ints, Ints, Floats]:
    """The cuts, paths and values of the matrix, for these spans and paths."""
    by_train, counts = np.argsort(trains, kind="stable"), np.bincount(trains, minlength=len(grid.trains))
    owners = grid.legs["train"][spans["leg"]]
    pairs = np.repeat(np.arange(len(spans)), counts[owners])
    shifts = (np.cumsum(counts) - counts)[owners] - (np.cumsum(counts[owners]) - counts[owners])
    paths = by_train[np.arange(len(pairs)) + shifts[pairs]]
    taken = offsets[paths, (spans["leg"] - grid.trains["first_leg"][owners])[pairs]]
    is_hit = (spans["low"][pairs] <= taken) & (taken <= spans["high"][pairs])
    hits, width = spans[pairs[is_hit]], max(1, len(trains))
    keys, groups = np.unique(hits["cut"] * width + paths[is_hit], return_inverse=True)
    values = np.bincount(groups, hits["weight"] + hits["slope"] * taken[is_hit], len(keys))
    is_kept = np.abs(values) > 1e-9
    return keys[is_kept] // width, keys[is_kept] % width, values[is_kept].astype(float)


def _compressed(
    count: int, major: Ints, minor: Ints, values: Floats
) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Floats]:
    order = np.argsort(major, kind="stable")
    starts = np.searchsorted(major[order], np.arange(count))
    return len(order), starts.astype(np.int32), minor[order].astype(np.int32), values[order].astype(float)
