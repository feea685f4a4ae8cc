"""The re-solve loop. It never computes: it hands the state to the solver, and the answers to the publisher.

Messages that arrive during a re-solve interrupt its search, and are merged into the next one.
"""

import asyncio
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area
from meetpass.daemon.clock import Clock
from meetpass.daemon.health import Health
from meetpass.daemon.intake.intake import Intake, Receipt
from meetpass.daemon.intake.recovery import Compactor, recovered
from meetpass.daemon.messages.incoming import Message, is_routine
from meetpass.daemon.ports import Delivery, Meter, NoAnswerError, Outlet, Solver, Store, StoreError
from meetpass.daemon.publishing.offers import Offers
from meetpass.daemon.publishing.publisher import Publisher
from meetpass.daemon.solver_messages import ClusterNews, Draft, Failure, Proposal, Request
from meetpass.errors import quote
from meetpass.solvers.portfolio import METHODS

_FAULTS = ("error", "timeout")
_RETRY_S = 1.0
_REDELIVERED_S = 15.0
_LULL_S, _MOST_LULLS = 0.003, 4
_MOST_TIMED = 100_000
_MOST_NAMED = 5
_WATCH_S = 0.5
_OVERDUE_S, _OVERDUE_UNASKED_S = 10.0, 70.0
"""A plan is overdue when it is so much later than the settings allow: after a message, and without one."""


class Daemon:
    def __init__(
        self, area: Area, settings: Settings, store: Store, outlet: Outlet, solver: Solver, meter: Meter
    ) -> None:
        self._settings, self._solver, self._meter = settings, solver, meter
        self.state = recovered(area, store)
        self.state.max_ahead_s = settings.max_ahead_s
        self.health = Health(outlet, meter)
        self.compactor = Compactor(self.state, store, settings.store.retention_s)
        self._clock = Clock(settings.area, store.created_s)
        self._news = asyncio.Event()
        self._disturbed = self._withheld = False
        self._draft: str | None = None
        self._last_disturbance = self.state.applied  # its number
        self._covered = -1  # by the published plan
        self._published = asyncio.Event()
        self.offers = Offers()
        self._refused = 0.0  # when the store last failed to take messages
        self._uncovered: deque[tuple[int, float]] = deque(maxlen=_MOST_TIMED)  # number, and when received
        self.publisher = Publisher(settings.area.name, store, outlet, meter, self.health)
        self._intake = Intake(
            self.state, self._clock, settings, store, outlet, meter, self.health, self._accepted
        )

    @property
    def now_s(self) -> int:
        return self._clock.now_s(self.state.latest_s)

    @property
    def _is_store_failing(self) -> bool:
        return (fault := self.health.fault) is not None and fault.cause == "store"

    async def take(self, deliveries: Sequence[Delivery]) -> Receipt:
        try:
            receipt = await self._intake.take(deliveries)
        except StoreError as error:
            self._refused = time.monotonic()
            self.health.report(store=str(error))
            self.publisher.fail("error", str(error))
            self._news.set()
            raise
        if receipt.accepted:
            self._refused = 0.0
            self.health.report(store=None)
            self._meter.heard()
            self.compactor.note()
        return receipt

    async def settled(self) -> str:
        """The memory of a published plan that knows the disturbances so far, or else `NoAnswerError`."""
        wanted = self._last_disturbance
        with suppress(TimeoutError):
            async with asyncio.timeout(2 * self._settings.solver.budget_s + _RETRY_S):
                while self._covered < wanted or self.publisher.error:
                    self._published.clear()
                    await self._published.wait()
                assert self.publisher.memory is not None
                return self.publisher.memory
        raise NoAnswerError(self.publisher.error or "there is no plan yet")

    async def run(self) -> None:
        """Keep a plan published, until cancelled."""
        await self._solver.prepare()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._watch())
            await self._keep_planning()

    async def _watch(self) -> None:
        """Notice what no message or answer tells of: a clock that is set, and a plan that does not come."""
        began = time.monotonic()
        while True:
            await asyncio.sleep(_WATCH_S)
            if step_s := self._clock.step_s():
                self.health.warn("clock_step", self._step_in_words(step_s))
                self._news.set()
                self._solver.interrupt()
            self.health.report(stale_plan=self._overdue(began))
            self.health.expire_warnings()

    def _step_in_words(self, step_s: int) -> str:
        text = f"the system clock was set {'ahead' if step_s > 0 else 'back'} by {abs(step_s)} s"
        if names := self.state.dated_ahead(self.now_s):
            listed = ", ".join(map(quote, names[:_MOST_NAMED]))
            text += f", and these disturbances are dated in the future: {listed}; send them under new ids"
        return text

    def _overdue(self, began: float) -> str | None:
        solver, now = self._settings.solver, time.monotonic()
        most_s = 2 * solver.budget_s + _OVERDUE_S
        if self._uncovered and now - max(began, self._uncovered[0][1]) > most_s:
            return f"a message has waited more than {most_s:g} s for its plan"
        most_s = solver.replan_s + 2 * solver.budget_s + _OVERDUE_UNASKED_S
        if not self._clock.follows_events and now - max(began, self.publisher.board.published) > most_s:
            return f"the plan is more than {most_s:g} s old"
        return None

    async def _keep_planning(self) -> None:
        while True:
            outcome = await self._resolve()
            pause_s: float | None = self._settings.solver.replan_s
            if outcome in _FAULTS or self._is_store_failing:
                pause_s = min(_RETRY_S, self._settings.solver.replan_s)
            elif self._clock.follows_events:
                pause_s = None
            with suppress(TimeoutError):
                async with asyncio.timeout(pause_s):
                    await self._news.wait()
            await self._burst_over()

    async def _burst_over(self) -> None:
        """Messages come in bursts. A re-solve for the first alone would double the wait of the others."""
        for _ in range(_MOST_LULLS):
            applied = self.state.applied
            await asyncio.sleep(_LULL_S)
            if self.state.applied == applied:
                return

    def _accepted(self, message: Message, received: float) -> None:
        self._uncovered.append((self.state.applied, received))
        if not is_routine(message):
            self._disturbed, self._last_disturbance = True, self.state.applied
        self._news.set()
        self._solver.interrupt()

    async def _resolve(self) -> str | None:
        """Return the outcome, or None if a message came before there was any."""
        self._news.clear()
        self._disturbed = False
        situation = self.state.situation(self.now_s)
        self.publisher.rewind(situation.now_s)
        request, self._draft = Request(situation, self.publisher.memory, self._draft), None
        began, outcome, is_first = time.monotonic(), None, True
        method: str = "search" if self._settings.solver.method == "auto" else self._settings.solver.method
        async for answer in self._solver.replan(request):
            match answer:
                case Proposal():
                    outcome = await self._offer(answer, situation.now_s, is_first)
                    is_first = False
                    method = answer.summary.method if answer.summary.method in METHODS else method
                case Draft():
                    self._draft = answer.memory
                case ClusterNews():
                    self._meter.cluster(answer)
                case Failure():
                    outcome = answer.outcome
                    self.publisher.fail(*answer)
        if outcome:
            self._meter.solve(method, outcome, time.monotonic() - began)
        return outcome

    async def _offer(self, proposal: Proposal, time_s: int, is_first: bool) -> str:
        """Publish a plan, unless messages have overtaken it: then it is the next re-solve's start.

        A re-solve's first plan is as fresh as any can be. It gives way only to a disturbance, and never
        twice in a row, so that no stream of messages can keep the daemon silent. Safe places that stand in
        for a failed solver have had their whole budget, and give way to nothing.
        """
        may_give_way = not self._withheld and proposal.summary.outcome not in _FAULTS
        overtaken = (self._disturbed and may_give_way) if is_first else self._news.is_set()
        if overtaken:
            self._draft, self._withheld = proposal.memory, self._withheld or is_first
            return proposal.summary.outcome
        try:
            await self.publisher.publish(proposal, time_s)
        except StoreError as error:
            self.health.report(store=str(error))
            self.publisher.fail("error", str(error))
            return "error"
        self._withheld, self._covered = False, proposal.summary.applied
        self._published.set()
        # A plan may fit on a disk where messages do not. It counts once they would have come again.
        if not self._refused or time.monotonic() >= self._refused + _REDELIVERED_S:
            self.health.report(store=None)
        while self._uncovered and self._uncovered[0][0] <= proposal.summary.applied:
            self._meter.latency(time.monotonic() - self._uncovered.popleft()[1])
        return proposal.summary.outcome
