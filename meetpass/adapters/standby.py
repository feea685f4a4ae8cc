"""The fallback, in threads of the daemon's own process. It is there for as long as anything can publish."""

import asyncio
import gc
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

import structlog

from meetpass.config.settings import Settings
from meetpass.daemon.answers import Failure, Proposal, Request
from meetpass.daemon.areas import Area
from meetpass.daemon.fallback import Fallback, rehearse

GRACE_S = 5.0
"""How long after their time safe places may still come. Halting every train is much worse than waiting."""

_T = TypeVar("_T")

log = structlog.get_logger()


class ThreadStandby:
    def __init__(self, area: Area, settings: Settings) -> None:
        self._area, self._settings = area, settings
        self._fallback, self._turn = Fallback(area, settings), threading.Lock()

    async def prepare(self) -> None:
        try:
            await _in_thread(lambda: rehearse(self._settings))
        except Exception:
            log.error("safe places failed", traceback=traceback.format_exc())
        gc.freeze()  # a full collection of all that was imported would hold up a plan

    async def plan(self, request: Request, failure: Failure, budget_s: float) -> Proposal | Failure:
        most_s = max(budget_s, 0) + GRACE_S

        def safe_places() -> Proposal:
            if not self._turn.acquire(timeout=most_s):
                raise TimeoutError
            try:
                return self._fallback.safe_places(request, failure, budget_s)
            finally:
                self._turn.release()

        for work in (safe_places, lambda: Fallback(self._area, self._settings).halt(request, failure)):
            try:
                async with asyncio.timeout(most_s):
                    return await _in_thread(work)
            except Exception:
                log.error("safe places failed", traceback=traceback.format_exc())
        return Failure("error", f"{failure.text}, and not even halting the trains could be planned")


async def _in_thread(work: Callable[[], _T]) -> _T:
    """Not in the loop's pool, whose threads the process would wait for at its end."""
    future: Future[_T] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=run, name="meetpass-standby", daemon=True).start()
    return await asyncio.wrap_future(future)
