"""One re-solve, from the request to the publication of its plans. The daemon and a replay both run it.

Messages that arrive during a re-solve interrupt its search, and are merged into the next one.
"""

import asyncio
from collections.abc import Callable
from typing import NamedTuple

from meetpass.daemon.ports import PlanSink, Solver, StoreError
from meetpass.daemon.solver_messages import (
    SOLVER_FAULTS,
    ClusterStatistics,
    Proposal,
    SolveFailure,
    SolveRequest,
    StoredPlan,
    UnpublishedPlan,
)
from meetpass.daemon.state.situation import Situation
from meetpass.solvers.portfolio import METHODS


class CycleResult(NamedTuple):
    """How a re-solve ended, and which method made its last plan. Each is None if it came to none."""

    outcome: str | None = None
    method: str | None = None


class PlanningCycle:
    """Asks a solver for plans, and publishes those that messages have not overtaken."""

    def __init__(
        self, solver: Solver, sink: PlanSink, on_cluster: Callable[[ClusterStatistics], None] = lambda _: None
    ) -> None:
        self._solver, self._sink, self._on_cluster = solver, sink, on_cluster
        self.is_due = asyncio.Event()
        """It is set when something has happened since the last re-solve began."""
        self._has_urgent_news = self._has_withheld = False
        self._unpublished: StoredPlan | None = None

    def interrupt(self, *, is_urgent: bool = False) -> None:
        """End the running search early, because a new re-solve is due.

        A message is urgent unless it is a report or an estimate.
        """
        self._has_urgent_news |= is_urgent
        self.is_due.set()
        self._solver.interrupt(is_urgent=is_urgent)

    def forget_draft(self) -> None:
        """Let the next re-solve start from the published plan alone."""
        self._unpublished = None

    async def resolve(self, situation: Situation) -> CycleResult:
        """Re-solve for this situation, starting from the sink's last plan."""
        self.is_due.clear()
        request = SolveRequest(situation, self._sink.operating_plan, self._unpublished)
        self._has_urgent_news, self._unpublished = False, None
        result, is_first = CycleResult(), True
        async for answer in self._solver.replan(request):
            match answer:
                case Proposal():
                    method = answer.plan["method"] if answer.plan["method"] in METHODS else result.method
                    result = CycleResult(await self._offer(answer, situation.now_s, is_first), method)
                    is_first = False
                case UnpublishedPlan():
                    self._unpublished = answer.operating_plan
                case ClusterStatistics():
                    self._on_cluster(answer)
                case SolveFailure():
                    result = result._replace(outcome=answer.outcome)
                    self._sink.fail(answer)
        return result

    async def _offer(self, proposal: Proposal, time_s: int, is_first: bool) -> str:
        """Publish a plan, unless messages have overtaken it: then it is the next re-solve's start.

        A re-solve's first plan is as fresh as any can be. It gives way only to an urgent message, and never
        twice in a row, so that no stream of messages can keep the daemon silent. Safe places that stand in
        for a failed solver have had their whole budget, and give way to nothing.
        """
        may_give_way = not self._has_withheld and proposal.outcome not in SOLVER_FAULTS
        if (self._has_urgent_news and may_give_way) if is_first else self.is_due.is_set():
            self._unpublished, self._has_withheld = proposal.operating_plan, self._has_withheld or is_first
            return proposal.outcome
        try:
            await self._sink.publish(proposal, time_s)
        except StoreError as error:
            self._sink.fail(SolveFailure("error", str(error)))
            return "error"
        self._has_withheld = False
        return proposal.outcome
