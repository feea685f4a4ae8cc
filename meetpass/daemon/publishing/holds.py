"""The waits that are long enough to tell the dispatcher of, and when one is announced anew or lifted."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.advice_record import Subject, Wait
from meetpass.daemon.estimation.operating_plan import Journey, Move
from meetpass.daemon.publishing.changes import PlanChange
from meetpass.daemon.publishing.deviations import PlanChoices
from meetpass.model.calendar import FOREVER
from meetpass.model.run import Run, RunKey, TimingPoint

LEAST_HOLD_S = 60
_SOONER_S, _LATER_S = 120, 300
"""An announced hold is announced again once its end has moved so far."""

_NOTABLE_S = 900
"""A hold that the signals or a disturbance enforce by themselves is announced only if it is this long."""

_NO_HOLDS = ("estimate", "slowdown", "stop", "unreported", "unknown")


class PlannedHold(NamedTuple):
    """A train waits at one place, for one cause or several."""

    run: Run
    wait: Wait  # the last, which lets the train go
    since_s: int
    move: Move  # that ends it
    rival: tuple[Subject, int] | None
    """If it waits for another train on the stretch ahead: that order, and when the other train enters."""

    @property
    def key(self) -> tuple[RunKey, TimingPoint]:
        """Return what identifies the hold from plan to plan."""
        return self.run.key, self.wait.before

    def is_firm(self, now_s: int) -> bool:
        """Say whether to announce it. One that is shorter than the time until it begins may yet vanish."""
        is_decided = self.wait.cause.kind == "connection" or (self.rival and self.rival[1] > self.since_s)
        least_s = LEAST_HOLD_S + max(0, self.since_s - now_s)
        return self.wait.until_s - self.since_s >= max(least_s, 0 if is_decided else _NOTABLE_S)

    def differs_from(self, until_s: int | None) -> bool:
        """Say whether it is news to a dispatcher who was told of this end, or of no hold."""
        return until_s is None or not -_SOONER_S < self.move.time_s - until_s < _LATER_S

    def described(self, area: Area, now_s: int) -> PlanChange:
        """Return the change that announces the hold."""
        train, other = self.run.key.train, self.wait.cause.train
        place = _place(self.run, self.move, self.wait.at)
        text = f"{train} is held {place} until {area.clock_text(self.move.time_s, now_s)}"
        trains = (train, other.train) if other else (train,)
        text += f", for {other.train}" if other else ""
        return PlanChange(max(now_s, self.since_s), "hold", text, trains, self.wait.at)


def holds_of(
    journey: Journey, waits: Sequence[Wait], choices: PlanChoices, now_s: int
) -> Iterator[PlannedHold]:
    """Yield a train's holds that have yet to end."""
    run = journey.run
    ahead = (w for w in waits if w.cause.kind not in _NO_HOLDS and w.until_s < FOREVER)
    for point, group in groupby(ahead, key=lambda wait: wait.before):
        own, move = list(group), journey.move_to(run.stage_at.get(point))
        if move and move.time_s > now_s:
            since_s, spot = min(wait.since_s for wait in own), run.spots[move.op]
            if _is_on_line(run, move):  # to take the timetable's running time is not to wait
                since_s = max(since_s, spot.due_s or 0)
            if own[-1].until_s - since_s >= LEAST_HOLD_S:
                yield PlannedHold(run, own[-1], since_s, move, _rival(run.key, move, own[-1], choices))


def _rival(key: RunKey, move: Move, wait: Wait, choices: PlanChoices) -> tuple[Subject, int] | None:
    if wait.cause.kind == "train" and (other := wait.cause.train):
        others = choices.stretches(other)
        for place, own in choices.stretches(key).items():
            if own.move == move and place in others:
                return Subject(tuple(sorted((key, other))), *place), others[place].move.time_s
    return None


def lifted(journey: Journey, point: TimingPoint, until_s: int, choices: PlanChoices) -> PlanChange | None:
    """Return the change that lifts an announced hold which the plan lacks, if to keep it would cost time."""
    run, move = journey.run, journey.move_to(journey.run.stage_at.get(point))
    if not move or choices.is_made(run.key, move) or move.time_s > until_s - LEAST_HOLD_S:
        return None
    at = run.spots[journey.moves[journey.moves.index(move) - 1].op].place
    text = f"{run.key.train} is no longer held {_place(run, move, at)}"
    return PlanChange(move.time_s, "hold_lifted", text, (run.key.train,), at)


def _is_on_line(run: Run, move: Move) -> bool:
    """Whether the train waits for this move on a section, and not in a station."""
    return run.spots[run.ops_at.get(run.spots[move.op].stage - 1, [0])[0]].kind == "block"


def _place(run: Run, move: Move, at: str) -> str:
    return f"{'in' if _is_on_line(run, move) else 'at'} {at}"
