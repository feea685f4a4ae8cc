"""The plan that some disturbances would lead to. It has a worker of its own, and a copy of the state."""

from typing import Annotated

from pydantic import Field

from meetpass.daemon.loop import Daemon
from meetpass.daemon.messages.incoming import RefusalError, disturbance_model, message_of
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.messages.spelling import misspellings
from meetpass.daemon.ports import NoAnswerError, SolverProcess
from meetpass.daemon.requests.router import Request
from meetpass.daemon.solver_messages import TIMEOUT, Proposal, SolveFailure, SolveRequest

MOST_DISTURBANCES = 100

_FURTHEST_S = 86_400
_LEAST_ALLOWANCE_S = 10.0
"""Its worker yields the processor to live planning, so a first plan may take longer than the budget."""


class WhatIfRequest(Request):
    """Disturbances to suppose. They need no id or time."""

    disturbances: Annotated[list[Json], Field(max_length=MOST_DISTURBANCES)]

    def misspellings(self, fields: Json) -> list[str]:
        """Return the misspelt keys of the request and of its disturbances."""
        found = super().misspellings(fields)
        for number, own in enumerate(self.disturbances):
            found += misspellings(disturbance_model(own.get("kind")), own, f"disturbances[{number}]: ")
        return found


class WhatIfRequestHandler:
    """Answers `request/what_if`."""

    def __init__(self, daemon: Daemon, worker: SolverProcess) -> None:
        self._daemon, self._worker = daemon, worker

    async def answer(self, fields: Json) -> Json:
        """Return the plan that the disturbances would lead to, and the published one's cost."""
        request = WhatIfRequest.model_validate(fields)
        self._supposing(request)  # refuse before a worker is started for it
        if not self._worker.is_ready:
            await self._worker.start()
        if not self._worker.is_ready:
            raise NoAnswerError("the solver did not start")
        history, outcome = self._daemon.publisher.history, TIMEOUT
        current = {"seq": history.seq, "cost": history.plan and history.plan["cost"]}
        best: Proposal | None = None
        async for answer in self._worker.replan(self._supposing(request), is_interrupted=False):
            best = answer if isinstance(answer, Proposal) else best
            outcome = answer if isinstance(answer, SolveFailure) else outcome
        if best is None:
            raise NoAnswerError(outcome.text)
        return {"cost": best.plan["cost"], "current": current, "plan": best.plan}

    def _supposing(self, request: WhatIfRequest) -> SolveRequest:
        """A disturbance needs no id or time here. One with a live id stands in for that, or clears it."""
        state, now_s = self._daemon.state.copy(), self._daemon.now_s
        for number, fields in enumerate(request.disturbances):
            try:
                message = message_of("disturbance", {"id": f"what_if/{number}"} | state.dated(fields, now_s))
                if message.time > now_s + _FURTHEST_S:
                    raise RefusalError("future", "time: more than a day ahead; give a later start as from")
                state.vet(message)
                state.apply(message)
            except RefusalError as error:
                raise RefusalError(error.cause, f"disturbances[{number}]: {error}") from None
        operating_plan = self._daemon.publisher.operating_plan
        return SolveRequest(
            state.situation(now_s), operating_plan, allowance_s=_LEAST_ALLOWANCE_S, is_hypothetical=True
        )
