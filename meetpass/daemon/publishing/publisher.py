"""The way out: number a plan, store it, and only then publish it."""

from collections import deque

import structlog

from meetpass.daemon.clock import STEP_S
from meetpass.daemon.health import Health
from meetpass.daemon.messages.json_text import encode, joined
from meetpass.daemon.ports import Checkpoint, Meter, Outlet, Store
from meetpass.daemon.publishing.history import Board
from meetpass.daemon.solver_messages import Notice, Proposal, Summary, YardNotice

_EARLIER_PLANS = 15
"""So many earlier plans are kept, about one a minute, to go back to if the clock is set back."""

log = structlog.get_logger()


class Publisher:
    def __init__(self, area_name: str, store: Store, outlet: Outlet, meter: Meter, health: Health) -> None:
        self._health = health
        self._area_name, self._store, self._outlet, self._meter = area_name, store, outlet, meter
        checkpoint = store.checkpoint()
        self.seq = checkpoint.seq if checkpoint else 0
        # What each train's topic holds; None where that is unknown.
        self._trains: dict[str, str | None] = dict.fromkeys(checkpoint.retained if checkpoint else ())
        self.memory = checkpoint.memory if checkpoint else None
        self.cost: int | None = None
        self.board = Board()
        self.error: str | None = None
        self._cleared: set[str] = set()
        self._fallback: Notice | None = None
        self._yard: YardNotice | None = None
        self._time_s = 0  # of `memory`, if it was published since the start
        self._earlier: deque[tuple[int, str]] = deque(maxlen=_EARLIER_PLANS)  # times and memories

    @property
    def plan(self) -> str | None:
        return self.board.plan

    def rewind(self, now_s: int) -> None:
        """If the last plan was made in what is now the future, go on from the last one that was not."""
        if self._time_s > now_s + STEP_S:
            while self._earlier and self._time_s > now_s + STEP_S:
                self._time_s, self.memory = self._earlier.pop()
            self.board = self.board._replace(gone=(), news=(), before={})

    async def publish(self, proposal: Proposal, time_s: int) -> None:
        """Publish the plan that was made for this time, or raise `StoreError`."""
        trains = proposal.trains
        self._cleared = {train for train in self._cleared if self._outlet.is_pending(["trains", train])}
        retained = sorted(self._trains.keys() | self._cleared | trains.keys())
        await self._store.save(Checkpoint(self.seq + 1, proposal.memory, retained))
        self.seq += 1
        if self.memory and self._time_s and time_s // STEP_S > self._time_s // STEP_S:
            self._earlier.append((self._time_s, self.memory))
        self.memory, self._time_s = proposal.memory, time_s
        plan = joined(encode({"area": self._area_name, "seq": self.seq}), proposal.body)
        self._outlet.retain(["plan"], plan)
        self.cost = proposal.summary.cost
        self.board = self.board.after(plan, trains, has_changes=bool(proposal.summary.changes))
        for train, entry in trains.items():
            if entry != self._trains.get(train):
                self._outlet.retain(["trains", train], entry)
        for train in self._trains.keys() - trains.keys():
            self._outlet.retain(["trains", train], None)
            self._cleared.add(train)
        self._trains = dict(trains)
        self._meter.plan(proposal.summary)
        self._set_error(None)
        self._log(proposal.summary)

    def fail(self, outcome: str, text: str) -> None:
        """Say that the published plan is out of date, and that there is no new one."""
        log.error("no plan", outcome=outcome, reason=text, last_seq=self.seq)
        self._set_error(text)

    def _log(self, summary: Summary) -> None:
        """A notice stands in many plans in a row, and is logged with the first."""
        facts, fallback, yard = summary._asdict(), summary.fallback, summary.yard
        if facts.pop("fallback") != self._fallback and fallback:
            log.warning("safe places", seq=self.seq, **fallback._asdict())
        if facts.pop("yard") != self._yard and yard:
            (log.warning if yard.relaxed else log.info)("yard closure", seq=self.seq, **yard.as_json())
        self._fallback, self._yard = fallback, yard
        log.info("plan published", seq=self.seq, trains=len(facts.pop("delays_s")), **facts)

    def _set_error(self, text: str | None) -> None:
        self.error = text
        self._health.report(no_plan=text)
