"""What a dispatcher is shown beyond the current plan: the trains that have gone, and the recent changes.

It is kept only in memory, so a restart begins it anew.
"""

import time
from collections.abc import Collection, Mapping, Sequence
from itertools import dropwhile
from types import MappingProxyType
from typing import NamedTuple

from meetpass.daemon.messages.json_text import seconds_of
from meetpass.daemon.messages.outgoing import PlanBody, PublishedChange, PublishedTrain, Stamp
from meetpass.daemon.publishing.rendering import run_key
from meetpass.daemon.state.effects import KEPT_S
from meetpass.model.run import RunKey

_MOST_FINISHED = 1000
"""Of the last two days."""

_MOST_REVISIONS = 30

Trains = Mapping[str, PublishedTrain]
"""Each train's entry by its id. Where two days' runs of a train are in a plan, it is the earlier one."""


class FinishedTrain(NamedTuple):
    """A train's last entry, and the time of the first plan without it."""

    train: PublishedTrain
    time: Stamp


class Revision(NamedTuple):
    """The changes that one plan announced."""

    seq: int
    time: Stamp
    changes: list[PublishedChange]


class PlanHistory(NamedTuple):
    """The current plan and what led up to it. It is never changed in place, so any thread may read it."""

    plan: PlanBody | None = None
    seq: int = 0
    published: float = 0.0  # on the monotonic clock
    trains: Trains = MappingProxyType({})
    finished: tuple[FinishedTrain, ...] = ()
    revisions: tuple[Revision, ...] = ()  # the oldest first
    before: Trains = MappingProxyType({})  # the trains as they were before the last revision

    @property
    def applied(self) -> int:
        """Return how many messages the current plan takes into account, or -1 if there is no plan."""
        return self.plan["applied"] if self.plan else -1

    @property
    def runs(self) -> dict[RunKey, PublishedTrain]:
        """Return the latest entry of each run, whether it is in the plan or has gone."""
        planned = self.plan["trains"] if self.plan else ()
        return {run_key(own): own for own in (*(each.train for each in self.finished), *planned)}

    def without_past_of(self, names: Collection[str]) -> "PlanHistory":
        """Return the history without these trains' entries in earlier plans."""
        return self._replace(
            finished=tuple(each for each in self.finished if each.train["id"] not in names),
            before={name: own for name, own in self.before.items() if name not in names},
        )

    def after(self, plan: PlanBody, seq: int, ended: Sequence[PublishedTrain] = ()) -> "PlanHistory":
        """Return the history once this plan has been published too. The `ended` trains have left it."""
        trains = {train["id"]: train for train in reversed(plan["trains"])}
        left = [own for name, own in self.trains.items() if name not in trains]
        revisions, before = self.revisions, self.before
        if plan["changes"]:
            revisions = (*revisions, Revision(seq, plan["time"], plan["changes"]))[-_MOST_REVISIONS:]
            before = self.trains
        finished = self.finished
        if left or ended:
            oldest_s = seconds_of(plan["time"]) - KEPT_S
            recent = dropwhile(lambda each: seconds_of(each.time) < oldest_s, finished)
            latest = (*recent, *(FinishedTrain(own, plan["time"]) for own in (*left, *ended)))
            finished = tuple({run_key(each.train): each for each in latest}.values())[-_MOST_FINISHED:]
        return PlanHistory(plan, seq, time.monotonic(), trains, finished, revisions, before)
