"""The handlers of the daemon's requests, put together."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial

from meetpass.adapters.processes.background_job import run_in_background
from meetpass.adapters.processes.garbage import collect_frozen
from meetpass.config.settings import Settings
from meetpass.daemon.dated_caches import dated_caches
from meetpass.daemon.loop import Daemon
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.ports import NoAnswerError
from meetpass.daemon.requests.options import OptionsRequest, OptionsRequestHandler
from meetpass.daemon.requests.path_messages import Acceptance, PathRequest
from meetpass.daemon.requests.paths import PathRequestHandler
from meetpass.daemon.requests.planners import (
    FleetRequest,
    PlannerCases,
    PlannerRequestHandler,
    ShuntingRequest,
)
from meetpass.daemon.requests.router import RequestKind
from meetpass.daemon.requests.supposing import HypotheticalSolver
from meetpass.daemon.requests.what_if import WhatIfRequest, WhatIfRequestHandler
from meetpass.daemon.requests.why import WhyRequest, WhyRequestHandler

_POLL_S = 0.5


class RequestHandlers:
    """Has a kind of request for each question that the daemon answers, and for accepting a path."""

    def __init__(
        self, daemon: Daemon, solver: HypotheticalSolver, cases: PlannerCases, settings: Settings
    ) -> None:
        self._daemon, budget_s = daemon, settings.solver.budget_s
        self._paths, self._options = (
            PathRequestHandler(daemon),
            OptionsRequestHandler(daemon, solver, budget_s),
        )
        self.planners = PlannerRequestHandler(daemon, cases, run_in_background, settings.planning.budget_s)
        questions = {
            "what_if": RequestKind(WhatIfRequest, WhatIfRequestHandler(daemon, solver).answer),
            "options": RequestKind(OptionsRequest, self._options.answer),
            "why": RequestKind(WhyRequest, WhyRequestHandler(daemon, solver, budget_s).answer),
            "path": RequestKind(PathRequest, self._paths.offer),
            "shunting": RequestKind(ShuntingRequest, self.planners.shunting),
            "fleet": RequestKind(FleetRequest, self.planners.fleet),
        }
        self.kinds = {
            name: RequestKind(model, partial(self._under_one_edition, answer))
            for name, (model, answer) in questions.items()
        } | {"accept_path": RequestKind(Acceptance, self._paths.accept)}

    async def keep_prepared(self) -> None:
        """Prepare the handlers for each edition of the files in turn, and free what was for the last."""
        while True:
            edition = self._daemon.edition
            await asyncio.gather(self._paths.prepare(), self._options.prepare())
            while self._daemon.edition == edition:  # noqa: ASYNC110
                await asyncio.sleep(_POLL_S)
            await self._daemon.in_step_with_files()
            dated_caches.empty()
            collect_frozen()

    async def _under_one_edition(self, answer: Callable[[Json], Awaitable[Json]], fields: Json) -> Json:
        """An answer that rests on both the old files and the new ones may be wrong."""
        edition = self._daemon.edition
        try:
            response = await answer(fields)
        except Exception:
            if self._daemon.edition == edition:
                raise
        if self._daemon.edition != edition:
            raise NoAnswerError("the area's files were reloaded meanwhile; ask again")
        return response
