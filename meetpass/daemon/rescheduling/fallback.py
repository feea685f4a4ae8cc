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
from meetpass.daemon.estimation.estimator import EstimatedState, StateEstimator
from meetpass.daemon.estimation.operating_plan import Move, OperatingPlan
from meetpass.daemon.publishing.content import SolveReport
from meetpass.daemon.publishing.deviations import KnownPlan
from meetpass.daemon.rescheduling.barriers import margins_s, on_open_itineraries
from meetpass.daemon.rescheduling.problem.builder import Facts, ProblemBuilder
from meetpass.daemon.rescheduling.problem.remaining_run import NoPlanError
from meetpass.daemon.rescheduling.proposal import Decision, ProposalBuilder
from meetpass.daemon.rescheduling.safe_places import (
    SafePlaceSearch,
    SafePlaceSolution,
    find_safe_places,
    halt_all,
)
from meetpass.daemon.solver_messages import WHOLE, Proposal, SolveFailure, SolveRequest
from meetpass.daemon.state.situation import BlockageEffect, Situation
from meetpass.model.calendar import FOREVER
from meetpass.model.problem import Operation, Problem, Train, Use
from meetpass.model.run import Zone
from meetpass.solvers.milp import backend_named
from meetpass.solvers.search import load_deadlock_kernels
from meetpass.solvers.stopping import StoppingCriterion

_LEAST_PROGRAM_S = 0.03
"""The program gets this long even when the budget is spent. Without it, its first assignment is used."""

log = structlog.get_logger()


class FallbackPlanner:
    """Makes a plan when the solver gives none."""

    def __init__(self, area: Area, settings: Settings) -> None:
        self._estimator = StateEstimator(area, settings)

    def safe_places(self, request: SolveRequest, failure: SolveFailure, budget_s: float) -> Proposal:
        """Send the trains to safe places along the last plan. If that fails, halt them all."""
        began, published = time.perf_counter(), self._estimator.published(request)
        traffic = self._estimator.horizon.traffic(request.situation, published)
        estimated = self._estimator.estimated(request.situation, traffic, published)
        # Timing, checking and writing the plan take a few times as long as finding the trains did.
        spent_s = time.perf_counter() - began
        program_s = max(_LEAST_PROGRAM_S, budget_s / 2 - 4 * spent_s)
        try:
            decision, method = self._to_safe_places(estimated, failure, program_s), "safe_places"
        except Exception:
            log.error("safe places failed", traceback=traceback.format_exc())
            decision, method = _halted(estimated, failure), "halt"
        return self._proposal(published, decision, method, began)

    def halt(self, request: SolveRequest, failure: SolveFailure) -> Proposal:
        """Halt every train where it is. This runs no compiled code, and searches for nothing."""
        began, published = time.perf_counter(), self._estimator.published(request)
        traffic = self._estimator.horizon.traffic(request.situation, published)
        estimated = self._estimator.assumed(request.situation, traffic, published)
        return self._proposal(published, _halted(estimated, failure), "halt", began)

    def _to_safe_places(self, estimated: EstimatedState, failure: SolveFailure, program_s: float) -> Decision:
        estimated, deadlocks, backend = (
            on_open_itineraries(estimated),
            self._estimator.deadlocks,
            backend_named("highs"),
        )
        for margin_s in margins_s(estimated):
            search = SafePlaceSearch(
                self._estimator.area, deadlocks, backend, StoppingCriterion(time.perf_counter() + program_s)
            )
            with suppress(NoPlanError):
                return _timed(
                    estimated, find_safe_places(estimated, failure, search, margin_s, is_alone=True)
                )
        raise NoPlanError("infeasible", "the moves to the safe places cannot be timed")

    def _proposal(self, before: OperatingPlan, decision: Decision, method: str, began: float) -> Proposal:
        builder = ProposalBuilder(self._estimator, KnownPlan(before), decision)
        content, stored = builder.content(), {WHOLE: self._estimator.write(builder.operating_plan)}
        report = SolveReport(0, method, round(1000 * (time.perf_counter() - began)))
        return content.proposal(self._estimator.area, decision.estimated.situation, stored, report)


def _timed(estimated: EstimatedState, safe_solution: SafePlaceSolution) -> Decision:
    """The dispatcher's rulings are kept if the moves have them all, or all that the last plan kept."""
    progresses, (binding, broken) = safe_solution.progresses(estimated), safe_solution.rulings(estimated)
    followed = tuple(each for each in binding if each.id not in estimated.guide.ignored)
    for kept in dict.fromkeys((tuple(binding), followed, ())):
        with suppress(NoPlanError):
            problem_builder = ProblemBuilder(Facts.of(estimated)._replace(progresses=progresses), kept)
            if plan := problem_builder.timed(safe_solution.safe.moves):
                ignored = [
                    *broken,
                    *problem_builder.too_late,
                    *(each for each in binding if each not in kept),
                ]
                return Decision(estimated, problem_builder.moves_ahead(plan), ignored, safe_solution)
    raise NoPlanError("infeasible", "the moves miss a window of time")


def _halted(estimated: EstimatedState, failure: SolveFailure) -> Decision:
    return Decision(estimated, [list[Move]() for _ in estimated.progresses], (), halt_all(estimated, failure))


def warm_up_fallback() -> None:
    """Pay for all first calls, by parking a train that has come up to a blocked bridge."""
    load_deadlock_kernels()
    tracks = (Operation(1, (3,), (Use(name),)) for name in ("main", "loop"))
    route = (Operation(1, (1, 2), (Use("line"),), latest_s=0), *tracks, Operation(1, (4,), (Use("bridge"),)))
    area = ProblemArea(Problem((Train("0", (*route, Operation())),)))
    blockage = BlockageEffect(frozenset({Zone("resource", "bridge")}), 0, FOREVER)
    settings = Settings(area=AreaSettings(name="rehearsal", problem=Path()))
    FallbackPlanner(area, settings).safe_places(
        SolveRequest(Situation(0, effects=(blockage,)), None), SolveFailure("error", ""), 60
    )
