"""Run recorded messages through the daemon's own state and solver, on the messages' clock.

As in the daemon, messages that come close together share a re-solve, and the next ones end its improvement.
"""

import asyncio
import math
import time
import traceback
from collections import Counter
from collections.abc import AsyncIterator, Iterable, Iterator
from typing import NamedTuple

import structlog

from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.plan_carry_over import plan_carried_over
from meetpass.daemon.intake.recovery import carried_over
from meetpass.daemon.messages.decoding import decode_with_fields
from meetpass.daemon.messages.incoming import Message, RefusalError, channel_of
from meetpass.daemon.messages.outgoing import PublishedPlan, PublishedTrain
from meetpass.daemon.messages.spelling import misspellings
from meetpass.daemon.ports import JournalEntry
from meetpass.daemon.rescheduling.cycle import PlanningCycle
from meetpass.daemon.rescheduling.fallback import FallbackPlanner, warm_up_fallback
from meetpass.daemon.rescheduling.replanner import Replanner
from meetpass.daemon.solver_messages import Proposal, SolveAnswer, SolveFailure, SolveRequest, StoredPlan
from meetpass.daemon.state.situation import Situation
from meetpass.daemon.state.state import State
from meetpass.solvers.loading import load

_LONGEST_LEAP_S = 7 * 86_400
_MOST_REASONS = 10

log = structlog.get_logger()


class RecordedMessage(NamedTuple):
    """A message from a file or a journal, with where it stands there."""

    place: str  # in its file
    channel: str
    payload: bytes
    is_accepted: bool = False  # a journal's message has been, so its time is not doubted
    area: Area | None = None  # if other files came into force just before it


class ReplayedResolve(NamedTuple):
    """The plans of one re-solve, as they would be published."""

    plans: list[PublishedPlan]
    first_plan_s: float
    seconds: float
    finished: list[PublishedTrain]  # the trains that have just ended their runs
    situation: Situation
    area: Area | None = None


class LocalSolver:
    """A `Solver` in the calling thread. Where the replanner gives no plan, safe places stand in."""

    def __init__(self, area: Area, settings: Settings) -> None:
        self._replanner, self._fallback = Replanner(area, settings), FallbackPlanner(area, settings)
        self._budget_s = settings.solver.budget_s
        self.until = math.inf
        """When the search is interrupted, by `time.perf_counter`."""

    async def prepare(self) -> None:
        """There is nothing to prepare."""

    def interrupt(self, *, is_urgent: bool = False) -> None:
        """End the running search."""
        self.until = 0

    async def replan(self, request: SolveRequest) -> AsyncIterator[SolveAnswer]:
        """Yield the replanner's answers, or safe places if it has none."""
        answer: SolveAnswer | None = None
        try:
            for answer in self._replanner.replan(request, lambda: time.perf_counter() > self.until):
                if not isinstance(answer, SolveFailure):
                    yield answer
        except Exception as error:
            log.error("solver failed", traceback=traceback.format_exc())
            answer = answer or SolveFailure("error", f"the solver failed: {error!r}")
        if isinstance(answer, SolveFailure):
            yield self._fallback.safe_places(request, answer, self._budget_s)


class Replay:
    """Feeds recorded messages to a state of its own, and collects the plans in place of publishing them."""

    def __init__(self, area: Area, settings: Settings, step_s: float, speed: float) -> None:
        load(settings.solver.method, settings.solver.backend)
        warm_up_fallback()
        self._settings, self._step_s, self._speed = settings, step_s, speed
        self._state = State(area, None, settings.reports.unknown_train_s)
        self._plan_for(area)
        self._journal: dict[int, JournalEntry] = {}  # what a change of files would carry over, and some more
        self._unfit: set[int] = set()
        self._digests: set[bytes] = set()
        self._plans: list[tuple[PublishedPlan, float]] = []  # of this re-solve, and when each came
        self._finished: list[PublishedTrain] = []
        self._seq = 0
        self.operating_plan: StoredPlan | None = None
        self.messages: Counter[str] = Counter(accepted=0, duplicate=0, rejected=0)
        self.rejections: list[str] = []  # the first few
        self.warnings: list[str] = []  # likewise

    async def publish(self, proposal: Proposal, time_s: int) -> None:
        """Collect a plan of the running re-solve."""
        self.operating_plan, self._seq = proposal.operating_plan, self._seq + 1
        plan = PublishedPlan(area=self._settings.area.name, seq=self._seq, **proposal.plan)
        self._finished += proposal.finished
        self._plans.append((plan, time.perf_counter()))

    def fail(self, failure: SolveFailure) -> None:
        """A `LocalSolver` always gives a plan, so this is never called."""
        raise RuntimeError(failure.text)

    def run(
        self, recording: Iterable[RecordedMessage], *, plans_first: bool = False
    ) -> Iterator[ReplayedResolve]:
        """Apply the messages in order, and yield each re-solve as it ends.

        With `plans_first` there is a plan before the first message, as a daemon has.
        """
        since_s: int | None = None  # the clock at the first message that no plan covers
        for recorded in recording:
            if recorded.area:
                if since_s is not None:
                    yield self._resolve(self._step_s / self._speed)
                since_s = None
                self._switch_to(recorded.area)
            if message := self._vetted(recorded):
                if plans_first and not self.operating_plan:
                    yield self._resolve(self._settings.solver.budget_s, message.time)
                if since_s is not None and message.time >= since_s + self._step_s:
                    yield self._resolve((message.time - since_s) / self._speed)
                    since_s = None
                self._apply(message)
                since_s = self._state.latest_s if since_s is None else since_s
        if since_s is not None:
            yield self._resolve(self._settings.solver.budget_s)

    def _plan_for(self, area: Area) -> None:
        self._area, self._solver = area, LocalSolver(area, self._settings)
        self._cycle = PlanningCycle(self._solver, self)

    def _switch_to(self, area: Area) -> None:
        entries, unknown_train_s = self._needed().values(), self._settings.reports.unknown_train_s
        before = self._state.area
        self._state, unfit = carried_over(self._state.tables, entries, area, unknown_train_s)
        self.operating_plan = self.operating_plan and plan_carried_over(
            self.operating_plan, before, self._state.area
        )
        self._unfit = {entry.number for entry, _ in unfit}
        self._plan_for(area)

    def _apply(self, message: Message) -> None:
        if self._state.would_forget(message):
            self._journal = self._needed()
        self._state.apply(message)
        number = self._state.applied
        self._journal[number] = JournalEntry(channel_of(message), message.canonical(), b"", number)

    def _needed(self) -> dict[int, JournalEntry]:
        numbers = self._unfit.union(self._state.tables.needed())
        return {number: entry for number, entry in self._journal.items() if number in numbers}

    def _vetted(self, recorded: RecordedMessage) -> Message | None:
        try:
            message, fields = decode_with_fields(
                recorded.channel, recorded.payload, is_own=recorded.is_accepted
            )
            latest_s = self._state.latest_s
            if (
                not recorded.is_accepted
                and latest_s is not None
                and message.time > latest_s + _LONGEST_LEAP_S
            ):
                raise RefusalError("future", "time: more than 7 days after the messages before it")
            self._state.vet(message)
        except RefusalError as error:
            self.messages["rejected"] += 1
            self.rejections = [*self.rejections, f"{recorded.place}: {error}"][:_MOST_REASONS]
            return None
        slips = (f"{recorded.place}: {text}" for text in misspellings(type(message), fields))
        self.warnings = [*self.warnings, *slips][:_MOST_REASONS]
        is_new = (digest := message.digest()) not in self._digests
        self._digests.add(digest)
        self.messages["accepted" if is_new else "duplicate"] += 1
        return message if is_new else None

    def _resolve(self, most_s: float, start_s: int = 0) -> ReplayedResolve:
        began, self._plans, self._finished = time.perf_counter(), [], []
        self._solver.until = began + most_s
        asyncio.run(self._cycle.resolve(situation := self._state.situation(self._state.latest_s or start_s)))
        plans, times = zip(*self._plans, strict=True)
        return ReplayedResolve(
            list(plans), times[0] - began, time.perf_counter() - began, self._finished, situation, self._area
        )
