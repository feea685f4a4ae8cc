"""Finds where a train loses time, and why. It reads the moves, and so is the same for every method.

A train loses time before a move if it makes it later than it could with the railway to itself. That time goes
first to the disturbances in force, then to its unit or connection, and then to the trains ahead. What braking
and starting cost, and waiting further back to spare a stop, go to the wait that they are for.
"""

from collections.abc import Collection, Iterator, Sequence

from meetpass.daemon.estimation.advice_record import Cause, Wait
from meetpass.daemon.estimation.estimator import EstimatedState, StateEstimator
from meetpass.daemon.estimation.operating_plan import Journey, OperatingPlan
from meetpass.daemon.estimation.train_progress import TrainProgress, start_loss_s
from meetpass.daemon.publishing.constraints import TOLERANCE_S, Constraint, Constraints
from meetpass.model.calendar import FOREVER
from meetpass.model.run import Run, RunKey

_UNKNOWN = Cause("unknown", "no cause is known")
_UNREPORTED = Cause("unreported", "its next move has not been reported")
_STOP = Cause("stop", "it starts again from a stop that the timetable does not have")
_GRADUAL = ("estimate", "slowdown", "unknown")
"""A train loses time to these over several moves, which count as one wait."""


def waits_in(
    journeys: Sequence[Journey],
    held: Collection[RunKey],
    estimator: StateEstimator,
    estimated: EstimatedState,
    before: OperatingPlan,
) -> Iterator[tuple[RunKey, tuple[Wait, ...]]]:
    """Yield each run of a plan that has waits, with those in order. `before` is the last plan."""
    constraints = Constraints(estimator, journeys, estimated, before)
    for journey, progress in zip(journeys, estimated.progresses, strict=True):
        key = journey.run.key
        if key in held or not _is_undisturbed(journey, before):
            timetabled = estimator.horizon.undisturbed(journey.run)
            waits = _waits_of(journey, progress, timetabled, constraints, estimated.situation.now_s)
            if waits := (*waits, _held_wait(journey, constraints)) if key in held else waits:
                yield key, waits


def _is_undisturbed(journey: Journey, before: OperatingPlan) -> bool:
    """Whether a train is on time, and has the same times as in a plan in which it had no waits."""
    run, moves = journey.run, [move[:2] for move in journey.moves]
    is_same = run.key not in before.advice.waits and moves == [move[:2] for move in before.moves(run)]
    return is_same and not run.delay_s(moves[-2:])


def _waits_of(
    journey: Journey, progress: TrainProgress, timetabled: Run, constraints: Constraints, now_s: int
) -> tuple[Wait, ...]:
    """Return a train's waits in order. `timetabled` is its run with no message applied."""
    run, moves = journey
    walk = _WaitCollector(journey, progress, constraints, now_s)
    for index in range(1, len(moves)):
        before, move = moves[index - 1], moves[index]
        if run.spots[move.op].kind != "outside":
            least_s = run.operations[before.op].min_duration_s
            ready_s = max(before.time_s + least_s, timetabled.operations[move.op].earliest_s)
            is_on_time = move.time_s == timetabled.operations[move.op].earliest_s
            walk.add(index, min(ready_s, move.time_s), is_on_time=is_on_time)
    return walk.finish()


def _held_wait(journey: Journey, constraints: Constraints) -> Wait:
    """Return the wait of a train that the plan takes no further. It has no end, and so no length yet."""
    run, last = journey.run, journey.moves[-1]
    spot, since_s = run.spots[last.op], max(last.time_s, run.start_s)
    point = run.point_into.get(spot.stage + 1) or run.point_into[spot.stage]
    return Wait(point, spot.place, since_s, FOREVER, 0, constraints.on_held(journey))


class _WaitCollector:
    """Goes along one train's moves."""

    def __init__(
        self, journey: Journey, progress: TrainProgress, constraints: Constraints, now_s: int
    ) -> None:
        self._journey, self._progress, self._constraints, self._now_s = journey, progress, constraints, now_s
        self._waits: list[Wait] = []
        self._last = -1  # the move that the last wait was before
        self._pending: list[Wait] = []  # lost for something further on, as far as can be told
        self._explained_s = 0  # how late the train would be if it had lost time only in the waits so far

    def add(self, index: int, ready_s: int, *, is_on_time: bool) -> None:
        """Take the next move, which the train could have made at `ready_s`."""
        (run, moves), before, move = self._journey, *self._journey.moves[index - 1 : index + 1]
        if move.time_s == ready_s and not (self._pending or self._progress.reports.times_s):
            return
        spot, left = run.spots[move.op], run.spots[before.op]
        is_reported = spot.stage in self._progress.reports.times_s
        if is_on_time:  # to run slower so as not to be early is no wait
            self._pending = []
        elif left.stops:
            self._give_up()
        if loss_s := min(start_loss_s(run, before), move.time_s - ready_s):
            if self._last >= max(0, index - 2):
                self._lengthen(loss_s)
            else:
                self._note(self._wait(index, ready_s, ready_s + loss_s, loss_s, _STOP), -1)
            ready_s += loss_s
        if move.time_s > ready_s or self._pending:
            self._blame(index, ready_s, is_reported=is_reported)
        if is_reported and spot.due_s is not None:
            self._explained_s = max(
                0, moves[index].time_s - spot.due_s - sum(w.lost_s for w in self._pending)
            )

    def finish(self) -> tuple[Wait, ...]:
        """Return the waits."""
        self._give_up()
        return tuple(self._waits)

    def _blame(self, index: int, ready_s: int, *, is_reported: bool) -> None:
        (run, moves), move = self._journey, self._journey.moves[index]
        constraints = self._constraints.on(self._journey, index, ready_s)
        pieces = list(_shares(constraints, ready_s, move.time_s))
        rest_s = move.time_s - ready_s - sum(lost_s for *_, lost_s in pieces)
        reach_s = TOLERANCE_S + run.spots[move.op].timing.start_loss_s * move.from_stop
        binding = next(
            (c.cause for c in constraints if -TOLERANCE_S <= move.time_s - c.until_s <= reach_s), None
        )
        if binding and not pieces and (self._pending or rest_s):
            pieces = [(Constraint(ready_s, move.time_s, binding), 0)]
        for (since_s, until_s, cause), lost_s in pieces:
            self._note(self._wait(index, since_s, until_s, lost_s, cause), index)
        if binding and pieces:
            self._lengthen(rest_s + sum(wait.lost_s for wait in self._pending))
            self._pending = []
        elif rest_s:
            rest = self._wait(index, move.time_s - rest_s, move.time_s, rest_s, _UNKNOWN)
            is_now = 0 <= move.time_s - self._now_s <= run.longest_lead_s * move.from_stop
            is_overdue = (
                self._constraints.awaits_reports
                and is_now
                and index == len(self._progress.moves)
                and ready_s < self._now_s
            )
            stops = any(later.from_stop for later in moves[index + 1 : index + 2])
            if is_overdue and not stops:
                self._note(rest._replace(cause=_UNREPORTED), index)
            elif not is_reported or (stops and rest_s <= run.spots[move.op].timing.stop_loss_s + TOLERANCE_S):
                self._pending.append(rest)
            else:
                # To take the timetable's own running time is no loss, though a late train could do better.
                self._give_up()
                late_s = move.time_s - (run.spots[move.op].due_s or 0)
                if (lost_s := min(rest_s, late_s - self._explained_s)) > 0:
                    self._note(rest._replace(since_s=move.time_s - lost_s, lost_s=lost_s), index)

    def _wait(self, index: int, since_s: int, until_s: int, lost_s: int, cause: Cause) -> Wait:
        run, moves = self._journey
        point = run.point_into[run.spots[moves[index].op].stage]
        return Wait(point, run.spots[moves[index - 1].op].place, since_s, until_s, lost_s, cause)

    def _note(self, wait: Wait, index: int) -> None:
        last = self._waits[-1] if self._waits else None
        if last and last.cause.kind in _GRADUAL and last.cause == wait.cause:
            larger = max(last, wait, key=lambda each: each.lost_s)
            self._waits[-1] = larger._replace(
                since_s=last.since_s, until_s=wait.until_s, lost_s=last.lost_s + wait.lost_s
            )
        else:
            self._waits.append(wait)
        self._last, self._explained_s = index, self._explained_s + wait.lost_s

    def _lengthen(self, lost_s: int) -> None:
        self._waits[-1] = self._waits[-1]._replace(lost_s=self._waits[-1].lost_s + lost_s)
        self._explained_s += lost_s

    def _give_up(self) -> None:
        for wait in self._pending:
            self._note(wait, -1)
        self._pending = []


def _shares(constraints: Sequence[Constraint], from_s: int, until_s: int) -> Iterator[tuple[Constraint, int]]:
    """Yield by time the constraints that cover some of a wait before any other, with the time they cover."""
    left, found = [(from_s, until_s)], []
    for begin_s, end_s, cause in constraints:
        if own := [(max(a, begin_s), min(b, end_s)) for a, b in left if max(a, begin_s) < min(b, end_s)]:
            found.append((Constraint(own[0][0], own[-1][1], cause), sum(b - a for a, b in own)))
            left = [p for a, b in left for p in ((a, min(b, begin_s)), (max(a, end_s), b)) if p[0] < p[1]]
    yield from sorted(found, key=lambda each: each[0].until_s)
