"""The way out: number a plan, store it, and only then publish it."""

from collections import deque

import structlog

from meetpass.daemon.clock import STEP_S
from meetpass.daemon.messages.outgoing import PlanBody, PublishedPlan, PublishedUpdate
from meetpass.daemon.ports import Checkpoint, MessageSink, Store
from meetpass.daemon.publishing.history import PlanHistory
from meetpass.daemon.publishing.updates import update_of
from meetpass.daemon.solver_messages import Proposal, StoredPlan

_LOGGED = ("applied", "status", "cost", "lower_bound", "method", "solve_ms")
_EARLIER_PLANS = 15
"""So many earlier plans are kept, about one a minute, to go back to if the clock is set back."""

log = structlog.get_logger()


class Publisher:
    """Keeps the topics `plan`, `updates` and `trains/<id>` current, and remembers what it has published."""

    def __init__(self, area_name: str, store: Store, sink: MessageSink) -> None:
        self._area_name, self._store, self._sink = area_name, store, sink
        self.history = PlanHistory()
        self.resume(None)

    def resume(self, checkpoint: Checkpoint | None) -> None:
        """Go on from the plan that the store has, whichever daemon has published it."""
        seq, operating_plan, retained = checkpoint or Checkpoint(0, {}, [])
        self.operating_plan = operating_plan or None
        self.history = PlanHistory(seq=max(seq, self.history.seq))  # a restored database may be behind
        self._retained = set(retained)  # the trains whose topics may hold a message
        self._time_s = 0  # of `operating_plan`, if it was published since then
        self._earlier: deque[tuple[int, StoredPlan]] = deque(maxlen=_EARLIER_PLANS)  # with their times
        self.outdated: frozenset[str] | None = None
        """If the area's files have changed since the last plan, the trains whose entries no longer fit."""

    @property
    def plan(self) -> PublishedPlan | None:
        """Return the plan that was published last, if any has been since the start."""
        body = self.history.plan
        return body and PublishedPlan(area=self._area_name, seq=self.history.seq, **body)

    def rewind(self, now_s: int) -> None:
        """If the last plan was made in what is now the future, go on from the last one that was not."""
        if self._time_s > now_s + STEP_S:
            while self._earlier and self._time_s > now_s + STEP_S:
                self._time_s, self.operating_plan = self._earlier.pop()
            self.history = self.history._replace(finished=(), revisions=(), before={})

    async def publish(self, proposal: Proposal, time_s: int) -> PublishedUpdate:
        """Publish the plan that was made for this time and return its update, or raise `StoreError`."""
        old, new = self.history, self.history.after(proposal.plan, self.history.seq + 1, proposal.finished)
        if self.outdated:
            new = new.without_past_of(self.outdated)
        retained = sorted(self._retained | new.trains.keys())
        await self._store.save(Checkpoint(new.seq, proposal.operating_plan, retained))
        if self.operating_plan and self._time_s and time_s // STEP_S > self._time_s // STEP_S:
            self._earlier.append((self._time_s, self.operating_plan))
        base, plan = self.plan, PublishedPlan(area=self._area_name, seq=new.seq, **proposal.plan)
        self.operating_plan, self._time_s, self.history = proposal.operating_plan, time_s, new
        self.outdated = None
        self._sink.send_plan(plan, update := update_of(plan, base))
        for train in dict.fromkeys(entry["id"] for entry in update["trains"]):
            if new.trains[train] != old.trains.get(train):
                self._sink.retain(["trains", train], new.trains[train])
        for train in update["gone"] if old.plan else self._retained - new.trains.keys():
            self._sink.retain(["trains", train], None)
        left = self._retained - new.trains.keys()
        self._retained = new.trains.keys() | {t for t in left if self._sink.is_pending(["trains", t])}
        _log(proposal, new.seq, old.plan)
        return update


def _log(proposal: Proposal, seq: int, before: PlanBody | None) -> None:
    """A fallback or a yard's closure stands in many plans in a row, and is logged with the first."""
    plan, fallback, yard = proposal.plan, proposal.plan["fallback"], proposal.plan["yard"]
    if fallback and fallback != (before and before["fallback"]):
        log.warning("safe places", seq=seq, **fallback)
    if yard and yard != (before and before["yard"]):
        (log.warning if yard["relaxed"] else log.info)("yard closure", seq=seq, **yard)
    facts = {key: value for key, value in plan.items() if key in _LOGGED}
    changes = [change["text"] for change in plan["changes"]]
    log.info("plan published", seq=seq, **facts, changes=changes, **proposal.counts())
