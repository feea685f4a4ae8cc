"""The promise that every request gets a plan within the budget, whatever becomes of the worker.

If the worker has not answered by half time, the fallback solver works out safe places beside it, and they go
out at the deadline. The worker is left to finish, and a plan that comes late is the next one's start.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from typing import Any

from meetpass.config.settings import SolverSettings
from meetpass.daemon.ports import FallbackSolver, SolverProcess
from meetpass.daemon.solver_messages import (
    TIMEOUT,
    Proposal,
    SolveAnswer,
    SolveFailure,
    SolveRequest,
    StoredPlan,
    UnpublishedPlan,
)

RESTARTING = SolveFailure("error", "the solver's process has ended, and is being replaced")

_START_S = 15.0
"""At its start, the daemon waits at most so long for the worker. Then safe places go out."""

_UNCOMPILED_S = 5.0
"""The least budget for the daemon's first plan, if the worker runs uncompiled. Safe places would be worse."""

_WAY_OUT_S = 0.02
"""The end of the budget is kept for storing and sending the plan."""

_LEAST_RETRY_S, _MOST_RETRY_S = 1.0, 60.0
"""After a time-out the worker gets twice as long for a first plan, within these limits."""


class SolverSupervisor:
    """A `Solver` that watches the solver's process, replaces it, and covers for it with safe places."""

    def __init__(
        self,
        worker: SolverProcess,
        fallback: FallbackSolver,
        settings: SolverSettings,
        overhead_s: Callable[[int], float] = lambda _: 0,
    ) -> None:
        """`overhead_s` gives the time that a first plan gets beyond the budget, by the area's clock."""
        self._worker, self._fallback, self._settings = worker, fallback, settings
        self._overhead_s = overhead_s
        self._job: asyncio.Task[Any] | None = None  # what the worker is busy with
        self._preparing: asyncio.Task[None] | None = None
        self._interrupt = asyncio.Event()
        self._owed: float | None = None  # since when a message has waited for the worker to stop
        self._allowance_s = settings.budget_s
        self._extra_s = 0.0  # beyond the budget, for the next request
        self._covered: int | None = None  # the messages in the safe places that stand in for a plan
        self._late: StoredPlan | None = None

    async def prepare(self) -> None:
        """Start the process and the fallback once, and wait a limited time for both."""
        self._preparing = self._preparing or asyncio.create_task(self._prepare())
        await asyncio.shield(self._preparing)

    async def _prepare(self) -> None:
        self._job = asyncio.create_task(self._worker.start())
        await asyncio.wait([self._job, asyncio.create_task(self._fallback.prepare())], timeout=_START_S)
        if self._worker.is_ready and not self._worker.is_compiled:
            self._allowance_s = max(self._allowance_s, _UNCOMPILED_S)
            self._extra_s = self._allowance_s - self._settings.budget_s

    def use(self, worker: SolverProcess) -> None:
        """Between two requests, end the process and go on with one that is ready."""
        if self._job:
            self._job.cancel()
        self._worker.stop()
        self._worker = worker
        self.forget_requests()

    def forget_requests(self) -> None:
        """Let the next request owe nothing to those before it."""
        self._owed = self._covered = self._late = None

    def close(self) -> None:
        """End the process."""
        for task in filter(None, (self._job, self._preparing)):
            task.cancel()
        self._worker.stop()

    def interrupt(self, *, is_urgent: bool = False) -> None:
        """End the search for a better plan early."""
        self._interrupt.set()
        self._worker.interrupt(is_urgent=is_urgent)

    async def replan(self, request: SolveRequest) -> AsyncIterator[SolveAnswer]:
        """Yield the process's answers, or safe places if it has none by the deadline.

        A retry, with safe places out already, can wait longer for the process. A message ends that wait.
        """
        began, self._owed, budget_s = self._owed or time.monotonic(), None, self._settings.budget_s
        overhead_s = self._overhead_s(request.situation.now_s)
        began, self._extra_s = began + self._extra_s + overhead_s, 0.0
        request = request._replace(allowance_s=self._allowance_s + overhead_s)
        is_retry, answers = request.situation.applied == self._covered, asyncio.Queue[SolveAnswer | None]()
        self._interrupt.clear()
        first = asyncio.create_task(self._first_answer(request, answers, is_retry))
        try:
            if is_retry:
                if await self._is_interrupted(first, max(request.allowance_s, self._settings.replan_s)):
                    return
                began = time.monotonic() - budget_s
            answer = await self._in_time(first, request, began)
        finally:
            first.cancel()
        yield answer
        if first.done() and not first.cancelled() and answer is first.result():
            while rest := await self._next_answer(answers):
                yield rest

    async def _in_time(
        self, first: asyncio.Task[SolveAnswer], request: SolveRequest, began: float
    ) -> SolveAnswer:
        """The worker's plan, or else the fallback solver's."""
        budget_s = self._settings.budget_s
        deadline = began + max(budget_s / 2, budget_s - _WAY_OUT_S)
        await asyncio.wait([first], timeout=max(0, began + budget_s / 2 - time.monotonic()))
        if failure := self._failure_of(first):
            left_s = max(deadline - time.monotonic(), self._overhead_s(request.situation.now_s))
            reserve = asyncio.create_task(self._fallback.plan(request, failure, left_s))
            try:
                await asyncio.wait([first], timeout=max(0, deadline - time.monotonic()))
                if not first.done():
                    await asyncio.wait([first, reserve], return_when=asyncio.FIRST_COMPLETED)
                if latest := self._failure_of(first) if first.done() else failure:
                    self._note_failure(request, latest)
                    return _for_reason(await reserve, failure, latest)
            finally:
                reserve.cancel()
        self._covered, self._allowance_s = None, budget_s
        return first.result()

    def _failure_of(self, first: asyncio.Task[SolveAnswer]) -> SolveFailure | None:
        answer = first.result() if first.done() else TIMEOUT if self._worker.is_ready else RESTARTING
        return answer if isinstance(answer, SolveFailure) else None

    def _note_failure(self, request: SolveRequest, failure: SolveFailure) -> None:
        self._covered = request.situation.applied
        if failure.outcome == "timeout":
            longer_s = min(max(2 * self._allowance_s, _LEAST_RETRY_S), _MOST_RETRY_S)
            self._allowance_s = max(self._allowance_s, longer_s)

    async def _first_answer(
        self, request: SolveRequest, answers: asyncio.Queue[SolveAnswer | None], is_retry: bool
    ) -> SolveAnswer:
        assert self._job
        if self._worker.is_ready:
            await asyncio.wait([self._job])
        if not self._worker.is_ready:
            if self._job.done():
                self._job = asyncio.create_task(self._worker.start())
            if is_retry:
                await asyncio.wait([self._job])
            if not (self._job.done() and self._worker.is_ready):
                return RESTARTING
        request = request._replace(draft=request.draft or self._late)
        self._job, self._late = asyncio.create_task(self._pass_on(request, answers)), None
        try:
            return await answers.get() or TIMEOUT
        except asyncio.CancelledError:
            self._job.add_done_callback(lambda _: self._keep_late(answers))
            self._worker.interrupt(is_urgent=True)
            raise

    async def _pass_on(self, request: SolveRequest, answers: asyncio.Queue[SolveAnswer | None]) -> None:
        try:
            async for answer in self._worker.replan(request, self._interrupt.is_set()):
                answers.put_nowait(answer)
        finally:
            answers.put_nowait(None)

    def _keep_late(self, answers: asyncio.Queue[SolveAnswer | None]) -> None:
        while not answers.empty():
            if isinstance(answer := answers.get_nowait(), Proposal | UnpublishedPlan):
                self._late = answer.operating_plan

    async def _next_answer(self, answers: asyncio.Queue[SolveAnswer | None]) -> SolveAnswer | None:
        """A worker that does not stop for a message is left behind. Its plan stands if it fails now."""
        following = asyncio.create_task(answers.get())
        try:
            if await self._is_interrupted(following, None):
                since = time.monotonic()
                await asyncio.wait([following], timeout=self._settings.budget_s / 2)
                if not following.done():
                    self._owed = since
                    return None
            answer = following.result()
        finally:
            following.cancel()
        return None if isinstance(answer, SolveFailure) else answer

    async def _is_interrupted(self, task: asyncio.Task[Any], most_s: float | None) -> bool:
        """Wait for the task, and say whether a message came first."""
        message = asyncio.create_task(self._interrupt.wait())
        try:
            await asyncio.wait([task, message], timeout=most_s, return_when=asyncio.FIRST_COMPLETED)
        finally:
            message.cancel()
        return self._interrupt.is_set() and not task.done()


def _for_reason(answer: Proposal | SolveFailure, assumed: SolveFailure, real: SolveFailure) -> SolveAnswer:
    """The fallback solver sets to work before it is known why the worker gives no plan."""
    if isinstance(answer, SolveFailure) or real == assumed or not (notice := answer.plan["fallback"]):
        return answer
    notice = {**notice, "cause": real.outcome, "reason": notice["reason"].replace(assumed.text, real.text)}
    return answer._replace(plan={**answer.plan, "fallback": notice})
