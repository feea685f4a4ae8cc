"""Big-M with conflicts added lazily, and each group of trains solved by itself.

Only the routes and orders of a program's solution are used. They are timed again in whole seconds, so no
rounding error can reach a plan.
"""

import math
from collections.abc import Sequence
from functools import partial

from meetpass.solvers.exact.bigm.disjunctions import program_of
from meetpass.solvers.exact.bigm.groups import ConflictComponent, ConflictComponents
from meetpass.solvers.exact.bigm.linear import Linear
from meetpass.solvers.exact.bigm.outline import Outline
from meetpass.solvers.exact.logic import Clause
from meetpass.solvers.exact.relaxation import Relaxation, listed
from meetpass.solvers.incumbent import Incumbent
from meetpass.solvers.milp import Backend, Row
from meetpass.solvers.stopping import StoppingCriterion

_LOOKS_AHEAD = 2
"""A program is dear, so its solution's conflicts are resolved greedily this often, to find the next ones."""

_HOPE = 0.2


class BigM:
    """The exact method that solves big-M programs (Croella, chapter 3)."""

    name = "bigm"

    def __init__(self, relaxation: Relaxation, incumbent: Incumbent, backend: Backend) -> None:
        self.relaxation, self._incumbent, self._backend = relaxation, incumbent, backend
        self._groups = ConflictComponents([int(cost) for cost in relaxation.arrays.free.cost])
        self._outlines: dict[int, Outline] = {}
        self._grouped = 0

    def run(self, stopping: StoppingCriterion) -> None:
        """Go on until the incumbent is settled, `stopping` is set, or floats are too coarse to go on."""
        relaxation, incumbent = self.relaxation, self._incumbent
        self._follow_incumbent(stopping)
        while not (incumbent.is_settled or stopping.is_set):
            if not (unsolved := self._unsolved()):
                return
            ceilings, start = self._best_known(unsolved)
            for group, ceiling in zip(unsolved, ceilings, strict=True):
                self._hope(group, ceiling, stopping)
                if not (group.is_solved or stopping.is_set):
                    self._solve(group, ceiling, start, stopping)
                incumbent.raise_bound(sum(group.bound for group in self._groups.all()), self.name)
                if not group.is_solved:
                    return
            if not self._try_out():
                incumbent.sketch(relaxation.plan, self.name)

    def _try_out(self) -> bool:
        if is_valid := self.relaxation.try_out():
            self._incumbent.offer(self.relaxation.plan, self.name)
        return is_valid

    def _follow_incumbent(self, stopping: StoppingCriterion) -> None:
        """Add the conflicts that make the best plan wait. Most of them will matter to the optimum too."""
        relaxation, best = self.relaxation, self._incumbent.best
        for group in self._groups.all():
            group.is_solved = False
        if best is None:
            relaxation.routes.adopt(None)
            self._try_out()
        while best is not None:
            relaxation.adopt(best)
            self._try_out()
            if stopping.is_set or not relaxation.add_conflicts():
                break

    def _unsolved(self) -> list[ConflictComponent]:
        """Take in what the last trial shows. Return the groups that it is not known to be best for."""
        relaxation, groups = self.relaxation, self._groups
        cost = relaxation.plan.cost.copy()
        suspects = {groups.of_train[relaxation.net.train[op]] for op in listed(relaxation.found.late)}
        relaxation.cut_circles()
        for _ in range(_LOOKS_AHEAD + 1):
            if not relaxation.add_conflicts():
                break
            self._try_out()
            relaxation.cut_circles()
        for group in groups.all():
            if not (group.conflicts or group in suspects) and cost[group.trains].sum() <= group.bound:
                group.is_solved = True
        for conflict in relaxation.conflicts.all[self._grouped :]:
            groups.add_conflict(conflict)
        self._grouped = len(relaxation.conflicts.all)
        for cut in self._new_cuts():
            group = groups.of_cut(cut)
            group.cuts.append(cut)
            group.is_solved = False
        return [group for group in groups.all() if not group.is_solved]

    def _new_cuts(self) -> list[Clause]:
        cuts = self.relaxation.logic.clauses[:]
        self.relaxation.logic.clauses.clear()
        return cuts

    def _best_known(self, groups: Sequence[ConflictComponent]) -> tuple[list[int | None], Sequence[int]]:
        """What the best plan's choices cost each group under the known conflicts, and their values."""
        relaxation, best = self.relaxation, self._incumbent.best
        if best is None:
            return [None] * len(groups), ()
        own = relaxation.logic.values.copy()
        relaxation.adopt(best)
        relaxation.try_out()
        start = relaxation.logic.values.tolist()
        relaxation.logic.values[: len(own)] = own
        return [int(relaxation.plan.cost[group.trains].sum()) for group in groups], start

    def _hope(self, group: ConflictComponent, ceiling: int | None, stopping: StoppingCriterion) -> None:
        """While the best plan is far above the bound, try the narrow windows of a cost that is near it."""
        while ceiling is not None and not (group.is_solved or stopping.is_set):
            hope = int(group.bound + max(_HOPE * group.bound, (ceiling - group.bound) / 8, 1))
            if ceiling - hope <= hope - group.bound:
                return
            linear = self._program(group, hope)
            if not linear.program.is_well_scaled:
                return
            values, bound = self._backend.solve(
                linear.program, {}, partial(self._cuts, group, linear), stopping
            )
            group.bound = max(group.bound, min(bound, hope + 1))
            if values is not None and bound <= hope:
                linear.read(values, self.relaxation.logic)
                group.is_solved = True
            elif bound <= hope:
                return

    def _program(self, group: ConflictComponent, ceiling: int | None) -> Linear:
        for train in group.trains:
            if train not in self._outlines:
                self._outlines[train] = Outline(self.relaxation, train)
        return program_of(self.relaxation, group, self._outlines, ceiling)

    def _solve(
        self, group: ConflictComponent, ceiling: int | None, start: Sequence[int], stopping: StoppingCriterion
    ) -> None:
        relaxation, linear = self.relaxation, self._program(group, ceiling)
        if ceiling is not None and ceiling <= group.bound:
            for variable in linear.binaries:
                relaxation.logic.set(variable if start[variable] > 0 else -variable)
            group.is_solved = True
        elif linear.program.is_well_scaled:
            given = {
                column: float(start[variable] > 0) for variable, column in linear.binaries.items() if start
            }
            values, bound = self._backend.solve(
                linear.program, given, partial(self._cuts, group, linear), stopping
            )
            if bound <= (math.inf if ceiling is None else ceiling):  # or else the back end has erred
                group.bound, group.is_solved = max(group.bound, bound), values is not None
                if values is not None:
                    linear.read(values, relaxation.logic)

    def _cuts(self, group: ConflictComponent, linear: Linear, values: Sequence[float]) -> list[Row]:
        """Rows against the circles that take no time, such as two trains that swap places."""
        relaxation = self.relaxation
        linear.read(values, relaxation.logic)
        self._try_out()
        relaxation.cut_circles()
        cuts = [cut for cut in self._new_cuts() if self._groups.of_cut(cut) is group]
        group.cuts += cuts
        return [linear.clause(cut) for cut in cuts]
