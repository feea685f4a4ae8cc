"""The daemon's loop, which joins intake, rescheduling and publishing. It never computes a plan itself."""

import asyncio
import time
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager, suppress

import structlog

from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area
from meetpass.daemon.areas.overhead import OverheadAllowance
from meetpass.daemon.clock import Clock
from meetpass.daemon.dated_caches import dated_caches
from meetpass.daemon.health import NO_BROKER, NO_PLAN_YET, STANDBY, Health
from meetpass.daemon.intake.intake import Intake, Receipt
from meetpass.daemon.intake.recovery import Compactor, applied_to
from meetpass.daemon.messages.incoming import Message, is_routine
from meetpass.daemon.ports import (
    Checkpoint,
    Delivery,
    JournalEntry,
    MessageSink,
    MetricsSink,
    NoAnswerError,
    Solver,
    Store,
    StoreError,
)
from meetpass.daemon.publishing.accuracy import ForecastAccuracy
from meetpass.daemon.publishing.offers import OpenOffers
from meetpass.daemon.publishing.publisher import Publisher
from meetpass.daemon.rescheduling.cycle import PlanningCycle
from meetpass.daemon.solver_messages import SOLVER_FAULTS, Proposal, SolveFailure, StoredPlan
from meetpass.daemon.state.state import State
from meetpass.daemon.watchdog import Watchdog

_RETRY_S = 1.0
_REDELIVERED_S = 15.0
_LULL_S, _MOST_LULLS = 0.003, 4

log = structlog.get_logger()


class Daemon:
    """Takes in an area's messages, re-solves after each and from time to time, and publishes the plans."""

    def __init__(
        self,
        area: Area,
        settings: Settings,
        store: Store,
        sink: MessageSink,
        solver: Solver,
        metrics: MetricsSink,
    ) -> None:
        """It knows nothing of what the store holds until `adopt` and `lead` are called."""
        self._settings, self._solver, self._metrics, self._store = settings.solver, solver, metrics, store
        self.state = state = State(area, None, settings.reports.unknown_train_s)
        state.max_ahead_s = settings.max_ahead_s
        self.health = health = Health(sink, metrics)
        self.compactor = Compactor(state, store, settings.store.retention_s)
        self.publisher = Publisher(settings.area.name, store, sink)
        self.offers, self.horizon_s = OpenOffers(), settings.area.horizon_s
        self._clock = clock = Clock(settings.area, store.created_s)
        self._intake = Intake(state, clock, settings, store, sink, metrics, health, self._accepted)
        self._cycle = PlanningCycle(solver, self, metrics.cluster)
        self._overhead = OverheadAllowance(area, settings.area.horizon_s)
        self._watchdog = Watchdog(state, clock, settings.solver, health, self._overhead)
        self._accuracy = ForecastAccuracy()
        self._last_urgent = state.applied  # its number
        self._published, self._resolving = asyncio.Event(), asyncio.Lock()
        self._refused = 0.0  # when the store last failed to take messages

    @property
    def now_s(self) -> int:
        """Return the area's time."""
        return self._clock.now_s(self.state.latest_s)

    @property
    def operating_plan(self) -> StoredPlan | None:
        """Return the operating plan that was published last, in its stored form."""
        return self.publisher.operating_plan

    @property
    def edition(self) -> str:
        """Return the id of the area's files that are in force."""
        return self._store.edition

    @asynccontextmanager
    async def paused(self) -> AsyncIterator[None]:
        """Run a block between two plans, with no message being taken in. A re-solve follows it."""
        self._solver.interrupt(is_urgent=True)
        try:
            async with self._resolving, self._intake.turn:
                yield
        finally:
            self._cycle.is_due.set()

    def adopt(self, state: State, changed_trains: Collection[str] = ()) -> None:
        """Go on from a state that was read from the store, perhaps for other files. It must be paused."""
        self.state.replace_with(state)
        self._clock.count_from(self._store.created_s)
        self._overhead.use(state.area)
        self.offers, self._accuracy = OpenOffers(), ForecastAccuracy()
        self.publisher.outdated = frozenset(changed_trains).union(self.publisher.outdated or ())

    def carry_plan_over(self, operating_plan: StoredPlan | None) -> None:
        """Go on from this form of the last plan, which is in the terms of new files. It must be paused."""
        self.publisher.operating_plan = operating_plan
        self._cycle.forget_draft()

    def lead(self, checkpoint: Checkpoint | None) -> None:
        """Get ready to `run` from the store's last plan."""
        self.publisher.resume(checkpoint)
        self._cycle = PlanningCycle(self._solver, self, self._metrics.cluster)
        self._last_urgent, self._refused = self.state.applied, 0.0
        self.health.start_over(no_plan=NO_PLAN_YET, broker=NO_BROKER)
        self._metrics.role(is_standby=False)

    def stand_by(self, store_fault: str | None = None) -> None:
        """Show no plan and take no message, until `lead` is called."""
        self._solver.interrupt(is_urgent=True)
        self.publisher.resume(None)
        self.health.start_over(store=store_fault, standby=STANDBY, no_plan=STANDBY)
        self._metrics.role(is_standby=True)

    async def follow(self, entries: Sequence[JournalEntry]) -> None:
        """Count in the messages that the leader has journaled."""
        async with self._intake.turn:
            applied_to(self.state, entries)
        if entries:
            self._metrics.heard()
            dated_caches.empty_daily(self.now_s)

    async def run(self) -> None:
        """Keep a plan published, until cancelled."""
        await self._solver.prepare()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._watchdog.run(self._cycle.interrupt))
            while True:
                async with self._resolving:
                    outcome = await self._resolve()
                await self._pause(after_fault=outcome in SOLVER_FAULTS)

    async def take(self, deliveries: Sequence[Delivery]) -> Receipt:
        """Take in a batch of messages. If that raises `StoreError`, none of them is acknowledged."""
        if self.health.text_of("standby"):
            raise StoreError(STANDBY)
        try:
            receipt = await self._intake.take(deliveries)
        except StoreError as error:
            self._refused = time.monotonic()
            self.health.report(store=str(error))
            self.fail(SolveFailure("error", str(error)))
            self._cycle.is_due.set()
            raise
        if receipt.accepted:
            self._refused = 0.0
            self.health.report(store=None)
            self._metrics.heard()
            self.compactor.note()
        return receipt

    async def publish(self, proposal: Proposal, time_s: int) -> None:
        """Publish the plan that was made for this time, or raise `StoreError`."""
        try:
            update = await self.publisher.publish(proposal, time_s)
        except StoreError as error:
            self.health.report(store=str(error))
            raise
        # A plan may fit on a disk where messages do not. It counts once they would have come again.
        if not self._refused or time.monotonic() >= self._refused + _REDELIVERED_S:
            self.health.report(store=None)
        self.health.report(no_plan=None)
        self._metrics.plan(proposal)
        for wait_s in self._watchdog.note_plan(proposal.plan["applied"]):
            self._metrics.latency(wait_s)
        if railway := self.state.area.as_railway:
            for measured in self._accuracy.errors(railway, (*update["trains"], *proposal.finished), time_s):
                self._metrics.forecast(*measured)
            if update["gone"] or proposal.finished:
                self._accuracy.keep_only(self.publisher.history.trains)
        dated_caches.empty_daily(time_s)
        self._published.set()
        self._published = asyncio.Event()

    def fail(self, failure: SolveFailure) -> None:
        """Say that the published plan is out of date, and that there is no new one."""
        log.error(
            "no plan", outcome=failure.outcome, reason=failure.text, last_seq=self.publisher.history.seq
        )
        self.health.report(no_plan=failure.text)

    async def next_plan(self) -> None:
        """Wait until another plan has been published."""
        await self._published.wait()

    async def in_step_with_files(self) -> None:
        """Wait briefly for a plan if the last one was made for other files of the area."""
        with suppress(TimeoutError):
            async with asyncio.timeout(self._settings.budget_s + self._overhead.at(self.now_s)):
                while self.publisher.outdated is not None and self.publisher.history.plan:
                    await self.next_plan()

    async def settled(self) -> StoredPlan:
        """Wait for a published plan that knows the disturbances so far, and return its operating plan.

        Raise `NoAnswerError` if none comes within the time for two re-solves.
        """
        wanted, solve_s = self._last_urgent, self._settings.budget_s + self._overhead.at(self.now_s)
        with suppress(TimeoutError):
            async with asyncio.timeout(2 * solve_s + _RETRY_S):
                while (
                    self.health.text_of("no_plan")
                    or self.publisher.history.applied < wanted
                    or self.publisher.outdated is not None
                ):
                    await self.next_plan()
                return self.operating_plan or {}
        raise NoAnswerError(self.health.text_of("no_plan") or NO_PLAN_YET)

    def _accepted(self, message: Message, received: float) -> None:
        self._watchdog.note_message(self.state.applied, received)
        if is_urgent := not is_routine(message):
            self._last_urgent = self.state.applied
        self._cycle.interrupt(is_urgent=is_urgent)

    async def _resolve(self) -> str | None:
        """Return the outcome, or None if a message came before there was any."""
        began, situation = time.monotonic(), self.state.situation(self.now_s)
        self.publisher.rewind(situation.now_s)
        outcome, method = await self._cycle.resolve(situation)
        if outcome:
            usual = "search" if self._settings.method == "auto" else self._settings.method
            self._metrics.solve(method or usual, outcome, time.monotonic() - began)
        return outcome

    async def _pause(self, *, after_fault: bool) -> None:
        """Wait until a re-solve is due, and then for the rest of a burst of messages."""
        pause_s = None if self._clock.follows_events else self._settings.replan_s
        if after_fault or self.health.text_of("store"):
            pause_s = min(_RETRY_S, self._settings.replan_s)
        with suppress(TimeoutError):
            async with asyncio.timeout(pause_s):
                await self._cycle.is_due.wait()
        for _ in range(_MOST_LULLS):  # a re-solve for the first message alone would double the others' wait
            applied = self.state.applied
            await asyncio.sleep(_LULL_S)
            if self.state.applied == applied or self.publisher.history.applied < self._last_urgent <= applied:
                return  # a disturbance waits for other disturbances, but not for reports
