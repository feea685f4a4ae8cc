"""Run recorded messages through the daemon's own state and solver, on the messages' clock.

As in the daemon, messages that come close together share a re-solve, and the next ones end its improvement.
"""

import json
import time
import traceback
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import structlog

from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area
from meetpass.daemon.messages.incoming import Message, RefusalError, decode_with_fields
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.messages.spelling import misspellings
from meetpass.daemon.rescheduling.fallback import Fallback, rehearse
from meetpass.daemon.rescheduling.replanner import Replanner
from meetpass.daemon.solver_messages import ClusterNews, Draft, Failure, Proposal, Request
from meetpass.daemon.state.state import State
from meetpass.solvers.loading import load

_LONGEST_LEAP_S = 7 * 86_400
_MOST_REASONS = 10

log = structlog.get_logger()


class Recorded(NamedTuple):
    place: str  # in its file
    channel: str
    payload: bytes
    is_accepted: bool = False  # a journal's message has been, so its time is not doubted


class Resolve(NamedTuple):
    """The plans of one re-solve, as they would be published."""

    plans: list[Json]
    first_plan_s: float
    seconds: float


class Replay:
    def __init__(self, area: Area, settings: Settings, step_s: float, speed: float) -> None:
        load(settings.solver.method, settings.solver.backend)
        rehearse()
        self._settings, self._step_s, self._speed = settings, step_s, speed
        self._state, self._replanner, self._fallback = (
            State(area),
            Replanner(area, settings),
            Fallback(area, settings),
        )
        self._digests: set[bytes] = set()
        self._memory: str | None = None
        self._draft: str | None = None
        self._seq = 0
        self.messages: Counter[str] = Counter(accepted=0, duplicate=0, rejected=0)
        self.rejections: list[str] = []  # the first few
        self.warnings: list[str] = []  # likewise

    def run(self, recording: Iterable[Recorded]) -> Iterator[Resolve]:
        since_s: int | None = None  # the clock at the first message that no plan covers
        for recorded in recording:
            if message := self._vetted(recorded):
                if since_s is not None and message.time >= since_s + self._step_s:
                    yield self._resolve((message.time - since_s) / self._speed)
                    since_s = None
                self._state.apply(message)
                since_s = self._state.latest_s if since_s is None else since_s
        if since_s is not None:
            yield self._resolve(self._settings.solver.budget_s)

    def _vetted(self, recorded: Recorded) -> Message | None:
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

    def _resolve(self, most_s: float) -> Resolve:
        request = Request(self._state.situation(self._state.latest_s or 0), self._memory, self._draft)
        began, first_plan_s, plans, self._draft = time.perf_counter(), 0.0, [], None
        for answer in self._answers(request, began + most_s):
            if isinstance(answer, Draft):
                self._draft = answer.memory
                continue
            first_plan_s = first_plan_s or time.perf_counter() - began
            self._memory, self._seq = answer.memory, self._seq + 1
            plans.append({"area": self._settings.area.name, "seq": self._seq} | json.loads(answer.body))
        return Resolve(plans, first_plan_s, time.perf_counter() - began)

    def _answers(self, request: Request, until: float) -> Iterator[Proposal | Draft]:
        """Where the solver gives no plan, safe places stand in."""
        has_answered = False
        try:
            for answer in self._replanner.replan(request, lambda: time.perf_counter() > until):
                if isinstance(answer, Failure):
                    answer = self._fallback.safe_places(request, answer, self._settings.solver.budget_s)
                assert not isinstance(answer, ClusterNews)
                has_answered = True
                yield answer
        except Exception as error:
            log.error("solver failed", traceback=traceback.format_exc())
            if not has_answered:
                failure = Failure("error", f"the solver failed: {error!r}")
                yield self._fallback.safe_places(request, failure, self._settings.solver.budget_s)
