"""The plan that some disturbances would lead to."""

from typing import Annotated

from pydantic import Field

from meetpass.daemon.loop import Daemon
from meetpass.daemon.messages.decoding import disturbance_model
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.messages.spelling import misspellings
from meetpass.daemon.requests.router import Request
from meetpass.daemon.requests.supposing import HypotheticalSolver, supposed
from meetpass.daemon.solver_messages import StoredPlan
from meetpass.daemon.state.situation import Situation

MOST_DISTURBANCES = 100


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

    def __init__(self, daemon: Daemon, solver: HypotheticalSolver) -> None:
        self._daemon, self._solver = daemon, solver

    async def answer(self, fields: Json) -> Json:
        """Return the plan that the disturbances would lead to, and the published one's cost."""
        request, daemon, current = WhatIfRequest.model_validate(fields), self._daemon, Json()

        def start() -> tuple[Situation, StoredPlan | None]:
            history = daemon.publisher.history
            current.update(seq=history.seq, cost=history.plan and history.plan["cost"])
            return supposed(daemon.state, daemon.now_s, request.disturbances), daemon.operating_plan

        start()  # refuse before a worker is started for it
        plan = await self._solver.plan(start)
        return {"cost": plan["cost"], "current": current, "plan": plan}
