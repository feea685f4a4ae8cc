"""DDD's master problem as incremental, core-guided MaxSAT (OLL: Morgado, Dodaro and Marques-Silva, 2014).

The solver is asked to avoid every cost. Each core, a set of costs of which one must be paid, raises the
bound, and is replaced by a counter that charges for the second, the third and so on. At all times, a solution
costs at least `bound` plus the weights of its true literals. Cores never span trains that do not interact.
"""

import math
from typing import NamedTuple

from pysat.card import ITotalizer
from pysat.solvers import Minisat22

from meetpass.solvers.exact.ddd.points import Points
from meetpass.solvers.exact.logic import FALSE, TRUE
from meetpass.solvers.exact.relaxation import Relaxation
from meetpass.solvers.stopping import StoppingCriterion

_STRATUM = 4
"""Heavy costs are settled first. Each look closer takes in those up to this many times lighter."""

_CONFLICTS = 500
"""How far the solver gets between two looks at the clock. It keeps what it has learnt."""

_SHRINKING_CONFLICTS = 100


class _Count(NamedTuple):
    """The cost of more than `above` of a core's literals being true."""

    counter: ITotalizer
    above: int
    weight: int


class MaxSat:
    """The master problem on an incremental SAT solver."""

    def __init__(self, relaxation: Relaxation, points: Points) -> None:
        self._logic = relaxation.logic
        self._news = (relaxation.routes.clauses, points.links, relaxation.logic.clauses)
        self._preferred = relaxation.routes.preferred
        self._solver = Minisat22(bootstrap_with=[[TRUE]])
        self._weights: dict[int, int] = {}
        self._counts: dict[int, _Count] = {}
        self._least_weight = math.inf
        self.bound: float = 0

    def charge(self, literal: int, until: int, cost: int) -> None:
        """Add a cost for an interval.

        What `until` still weighs moves to the earlier point. Only the rest needs a literal for the interval.
        """
        moved = cost if until == FALSE else min(cost, self._weights.get(until, 0))
        self._reweigh(literal, moved)
        if until != FALSE:
            self._reweigh(until, -moved)
        if cost > moved:
            between = self._logic.new()
            self._solver.add_clause([-literal, until, between])
            self._reweigh(between, cost - moved)

    def look_closer(self) -> bool:
        """Take lighter costs into account, and say whether there were any."""
        lighter = [weight for weight in self._weights.values() if weight < self._least_weight]
        self._least_weight = max(lighter, default=0) / _STRATUM
        return bool(lighter)

    def solve(self, ceiling: float, stopping: StoppingCriterion) -> bool:
        """Find a solution, or say that there is none below `ceiling`, or that time ran out."""
        solver, weights = self._solver, self._weights
        for clauses in self._news:
            for clause in clauses:
                solver.add_clause(clause)
            clauses.clear()
        solver.set_phases(self._preferred)
        self._preferred.clear()
        if math.isinf(self._least_weight) and weights:
            self.look_closer()
        while self.bound < ceiling and not stopping.is_set:
            self._forbid_from(ceiling - self.bound)
            assumptions = [-literal for literal, weight in weights.items() if weight >= self._least_weight]
            answer = self._ask(assumptions, _CONFLICTS)
            if answer:
                self._logic.set_first(solver.get_model())
                return True
            if answer is not None:
                self._pay([-assumption for assumption in self._shrunk(solver.get_core() or [], stopping)])
        return False

    def _ask(self, assumptions: list[int], conflicts: int) -> bool | None:
        """Whether the assumptions can all come true, or None if that takes more conflicts."""
        self._solver.conf_budget(conflicts)
        # Expecting an interrupt is what releases the interpreter's lock, and leaves Ctrl-C to Python.
        answer: bool | None = self._solver.solve_limited(assumptions, expect_interrupt=True)
        return answer

    def _forbid_from(self, weight: float) -> None:
        """A solution that paid this much more would be no better than the best plan."""
        for literal in [literal for literal, own in self._weights.items() if own >= weight]:
            self._solver.add_clause([-literal])
            del self._weights[literal]

    def _shrunk(self, core: list[int], stopping: StoppingCriterion) -> list[int]:
        """Drop the assumptions, lightest first, without which a short search still finds no solution."""
        if len(core) <= 2:
            return core
        needed: list[int] = []
        doubtful = sorted(core, key=lambda assumption: -self._weights[-assumption])
        while doubtful and not stopping.is_set:
            assumption = doubtful.pop()
            if self._ask(doubtful + needed, _SHRINKING_CONFLICTS) is False:
                smaller = set(self._solver.get_core() or ())
                doubtful = [other for other in doubtful if other in smaller]
            else:
                needed.append(assumption)
        return doubtful + needed

    def _pay(self, core: list[int]) -> None:
        if not core:
            self.bound = math.inf
            return
        weight = min(self._weights[literal] for literal in core)
        self.bound += weight
        self._solver.add_clause(core)
        for literal in core:
            self._reweigh(literal, -weight)
            if count := self._counts.pop(literal, None):
                self._count_further(count)
        if len(core) > 1:
            counter = ITotalizer(core, ubound=1, top_id=self._logic.count)
            self._add_count(_Count(counter, 1, weight), 0)

    def _count_further(self, count: _Count) -> None:
        if (above := count.above + 1) < len(count.counter.lits):
            known = len(count.counter.cnf.clauses)
            count.counter.increase(ubound=above, top_id=self._logic.count)
            self._add_count(count._replace(above=above), known)

    def _add_count(self, count: _Count, known_clauses: int) -> None:
        while self._logic.count < count.counter.top_id:
            self._logic.new()
        for clause in count.counter.cnf.clauses[known_clauses:]:
            self._solver.add_clause(clause)
        literal = count.counter.rhs[count.above]
        self._counts[literal] = count
        self._reweigh(literal, count.weight)

    def _reweigh(self, literal: int, change: int) -> None:
        if weight := self._weights.get(literal, 0) + change:
            self._weights[literal] = weight
        else:
            self._weights.pop(literal, None)
