"""Notices what no message or answer tells of: a system clock that is set, and a plan that does not come."""

import asyncio
import time
from collections import deque
from collections.abc import Callable

from meetpass.config.settings import SolverSettings
from meetpass.daemon.areas.overhead import OverheadAllowance
from meetpass.daemon.clock import Clock
from meetpass.daemon.health import Health
from meetpass.daemon.state.state import State
from meetpass.errors import quote

_MOST_TIMED = 100_000
_MOST_NAMED = 5
_INTERVAL_S = 0.5
_OVERDUE_S, _OVERDUE_UNASKED_S = 10.0, 70.0
"""A plan is overdue when it is so much later than the settings allow: after a message, and without one."""


class Watchdog:
    """Times each message's wait for its plan, and reports to the daemon's health."""

    def __init__(
        self,
        state: State,
        clock: Clock,
        settings: SolverSettings,
        health: Health,
        overhead: OverheadAllowance,
    ) -> None:
        self._state, self._clock, self._settings, self._health = state, clock, settings, health
        self._overhead = overhead
        self._waiting: deque[tuple[int, float]] = deque(maxlen=_MOST_TIMED)  # number, and when received
        self._published = 0.0

    def note_message(self, number: int, received: float) -> None:
        """Start to time the wait of the message with this number in the journal."""
        self._waiting.append((number, received))

    def note_plan(self, applied: int) -> list[float]:
        """Return how many seconds each message has waited that this plan is the first to cover."""
        self._published, waits_s = time.monotonic(), []
        while self._waiting and self._waiting[0][0] <= applied:
            waits_s.append(self._published - self._waiting.popleft()[1])
        return waits_s

    async def run(self, on_clock_step: Callable[[], None]) -> None:
        """Watch until cancelled."""
        began = time.monotonic()
        while True:
            await asyncio.sleep(_INTERVAL_S)
            if step_s := self._clock.step_s():
                self._health.warn("clock_step", self._step_in_words(step_s))
                on_clock_step()
            self._health.report(stale_plan=self._overdue(began))
            self._health.expire_warnings()

    def _step_in_words(self, step_s: int) -> str:
        text = f"the system clock was set {'ahead' if step_s > 0 else 'back'} by {abs(step_s)} s"
        if names := self._state.dated_ahead(self._clock.now_s(self._state.latest_s)):
            listed = ", ".join(map(quote, names[:_MOST_NAMED]))
            text += f", and these disturbances are dated in the future: {listed}; send them under new ids"
        return text

    def _overdue(self, began: float) -> str | None:
        solve_s = self._settings.budget_s + self._overhead.at(self._clock.now_s(self._state.latest_s))
        now, most_s = time.monotonic(), 2 * solve_s + _OVERDUE_S
        if self._waiting and now - max(began, self._waiting[0][1]) > most_s:
            return f"a message has waited more than {most_s:g} s for its plan"
        most_s = self._settings.replan_s + 2 * solve_s + _OVERDUE_UNASKED_S
        if not self._clock.follows_events and now - max(began, self._published) > most_s:
            return f"the plan is more than {most_s:g} s old"
        return None
