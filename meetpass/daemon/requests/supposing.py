"""Plans for disturbances that are only supposed. They have a worker of their own, and a copy of the state."""

import asyncio
from collections.abc import Callable, Iterable

from meetpass.daemon.messages.decoding import message_of
from meetpass.daemon.messages.incoming import RefusalError
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.messages.outgoing import PlanBody
from meetpass.daemon.ports import NoAnswerError, SolverProcess
from meetpass.daemon.solver_messages import TIMEOUT, Proposal, SolveFailure, SolveRequest, StoredPlan
from meetpass.daemon.state.situation import Situation
from meetpass.daemon.state.state import State

SOLVING_S = 2.0
"""The plans of a request that needs several share this time."""

_FURTHEST_S = 86_400
_LEAST_ALLOWANCE_S = 10.0
"""Its worker yields the processor to live planning, so a first plan may take longer than the budget."""


def supposed(state: State, now_s: int, disturbances: Iterable[Json]) -> Situation:
    """Return the situation after some disturbances, or raise `RefusalError`. The state stays as it is.

    A disturbance needs no id or time here. One with a live id stands in for that, or clears it.
    """
    state = state.copy()
    for number, fields in enumerate(disturbances):
        try:
            message = message_of("disturbance", {"id": f"what_if/{number}"} | state.dated(fields, now_s))
            if message.time > now_s + _FURTHEST_S:
                raise RefusalError("future", "time: more than a day ahead; give a later start as from")
            state.vet(message)
            state.apply(message)
        except RefusalError as error:
            raise RefusalError(error.cause, f"disturbances[{number}]: {error}") from None
    return state.situation(now_s)


def given(situation: Situation, published: StoredPlan) -> Callable[[], tuple[Situation, StoredPlan]]:
    """Return a start for `HypotheticalSolver.plan` that does not change while it waits."""
    return lambda: (situation, published)


class HypotheticalSolver:
    """Has a second worker solve one supposed situation at a time."""

    def __init__(self, worker: SolverProcess, overhead_s: Callable[[int], float] = lambda _: 0) -> None:
        """`overhead_s` gives the time that a large area's first plan needs besides, by the area's clock."""
        self._worker, self._turn, self._overhead_s = worker, asyncio.Lock(), overhead_s
        self._successor: SolverProcess | None = None

    def use(self, worker: SolverProcess) -> None:
        """Have this worker, which has not been started, take the next request."""
        self._successor = worker

    def close(self) -> None:
        """End the worker."""
        self._worker.stop()

    async def prepare(self) -> None:
        """Start the worker now, and not with the first request."""
        async with self._turn:
            if self._successor:
                self._worker.stop()
                self._worker, self._successor = self._successor, None
            if not self._worker.is_ready:
                await self._worker.start()

    async def plan(
        self, start: Callable[[], tuple[Situation, StoredPlan | None]], budget_s: float | None = None
    ) -> PlanBody:
        """Return the best plan found, or raise `NoAnswerError`.

        Once the worker is free, `start` gives the situation, and the operating plan to compare with.
        """
        await self.prepare()
        async with self._turn:
            if not self._worker.is_ready:
                raise NoAnswerError("the solver did not start")
            situation, published = start()
            allowance_s = _LEAST_ALLOWANCE_S + self._overhead_s(situation.now_s)
            request = SolveRequest(
                situation, published, None, allowance_s, is_hypothetical=True, budget_s=budget_s
            )
            best, outcome = None, TIMEOUT
            async for answer in self._worker.replan(request, is_interrupted=False):
                best = answer if isinstance(answer, Proposal) else best
                outcome = answer if isinstance(answer, SolveFailure) else outcome
        if best is None:
            raise NoAnswerError(outcome.text)
        return best.plan
