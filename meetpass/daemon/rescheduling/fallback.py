"""A plan without the solver's worker: safe places along the last plan, or else every train halted.

It runs none of the methods that may have failed there. The moves only get the earliest times of their order.
Its program is always solved by HiGHS, which needs no licence.
"""

import time
import traceback
from contextlib import suppress
from pathlib import Path

import structlog

from meetpass.config.settings import AreaSettings, Settings
from meetpass.daemon.areas import Area, ProblemArea
from meetpass.daemon.estimation.estimator import Scene, Surveyor
from meetpass.daemon.estimation.operating_plan import Memory, Move
from meetpass.daemon.rescheduling.barriers import margins_s
from meetpass.daemon.rescheduling.instance import Snapshot
from meetpass.daemon.rescheduling.proposal import Decision, Outcome, Proof
from meetpass.daemon.rescheduling.remaining_run import NoPlanError
from meetpass.daemon.rescheduling.safe_places import Search, Shelter, find_shelter, halt_all
from meetpass.daemon.solver_messages import Failure, Proposal, Request
from meetpass.daemon.state.situation import Closure, Situation
from meetpass.model.calendar import FOREVER
from meetpass.model.checker import cost_of
from meetpass.model.problem import Operation, Plan, Problem, Train, Use
from meetpass.model.run import Zone
from meetpass.solvers.milp import backend_named
from meetpass.solvers.search import load_deadlock_kernels, timed
from meetpass.solvers.solve import checked
from meetpass.solvers.stopping import Halt

_LEAST_PROGRAM_S = 0.03
"""The program gets this long even when the budget is spent. Without it, its first assignment is used."""

log = structlog.get_logger()


class Fallback:
    def __init__(self, area: Area, settings: Settings) -> None:
        self._area, self._surveyor = area, Surveyor(area, settings)

    def safe_places(self, request: Request, failure: Failure, budget_s: float) -> Proposal:
        began, published = time.perf_counter(), self._surveyor.published(request)
        runs = self._surveyor.roster.runs(request.situation, published)
        scene = self._surveyor.scene(request.situation, runs, published)
        # Timing, checking and writing the plan take a few times as long as finding the trains did.
        spent_s = time.perf_counter() - began
        program_s = max(_LEAST_PROGRAM_S, budget_s / 2 - 4 * spent_s)
        try:
            decision, method = self._sheltered(scene, failure, program_s), "safe_places"
        except Exception:
            log.error("safe places failed", traceback=traceback.format_exc())
            decision, method = _halted(scene, failure), "halt"
        return self._proposal(scene, published, decision, method, began)

    def halt(self, request: Request, failure: Failure) -> Proposal:
        """This runs no compiled code, and searches for nothing."""
        began, published = time.perf_counter(), self._surveyor.published(request)
        runs = self._surveyor.roster.runs(request.situation, published)
        scene = self._surveyor.assumed(request.situation, runs, published)
        return self._proposal(scene, published, _halted(scene, failure), "halt", began)

    def _sheltered(self, scene: Scene, failure: Failure, program_s: float) -> Decision:
        deadlocks, backend = self._surveyor.deadlocks(scene), backend_named("highs")
        for margin_s in margins_s(scene):
            search = Search(self._area, deadlocks, backend, Halt(time.perf_counter() + program_s))
            with suppress(NoPlanError):
                return _timed(scene, find_shelter(scene, failure, search, margin_s, is_alone=True))
        raise NoPlanError("infeasible", "the moves to the safe places cannot be timed")

    def _proposal(
        self, scene: Scene, before: Memory, decision: Decision, method: str, began: float
    ) -> Proposal:
        outcome = Outcome(self._surveyor.roster, scene, before, decision)
        proof = Proof(0, method, round(1000 * (time.perf_counter() - began)))
        return outcome.proposal(self._area, proof, self._surveyor.write(outcome.memory))


def _timed(scene: Scene, shelter: Shelter) -> Decision:
    """The dispatcher's orders are kept if the last plan has them all already."""
    trails, (binding, broken) = shelter.trails(scene), shelter.orders(scene)
    for kept in (binding, []) if binding else ([],):
        snapshot = Snapshot(trails, scene.conditions, kept, scene.situation.now_s)
        if (events := timed(snapshot.problem, snapshot.sequence(shelter.safe.moves))) is not None:
            plan = checked(snapshot.problem, Plan(events, cost_of(snapshot.problem.costs, events)))
            ignored = [*broken, *(snapshot.too_late if kept else binding)]
            return Decision(snapshot.moves_ahead(plan), ignored, shelter)
    raise NoPlanError("infeasible", "the moves miss a window of time")


def _halted(scene: Scene, failure: Failure) -> Decision:
    return Decision([list[Move]() for _ in scene.trails], (), halt_all(scene, failure))


def rehearse() -> None:
    """Pay for all first calls, by parking a train that has come up to a blocked bridge."""
    load_deadlock_kernels()
    tracks = (Operation(1, (3,), (Use(name),)) for name in ("main", "loop"))
    route = (Operation(1, (1, 2), (Use("line"),), latest_s=0), *tracks, Operation(1, (4,), (Use("bridge"),)))
    area = ProblemArea(Problem((Train("0", (*route, Operation())),)))
    blockage = Closure(frozenset({Zone("resource", "bridge")}), 0, FOREVER)
    settings = Settings(area=AreaSettings(name="rehearsal", problem=Path()))
    Fallback(area, settings).safe_places(
        Request(Situation(0, effects=(blockage,)), None), Failure("error", ""), 60
    )
