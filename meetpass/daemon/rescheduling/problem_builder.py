"""The `Problem` that is left to solve: every train from where it is now, under the live disturbances.

The past is left out, so whatever rules it broke cannot make the problem infeasible. Only the releases that
it still owes are kept.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

from meetpass.daemon.estimation.conditions import Conditions, Window
from meetpass.daemon.estimation.operating_plan import Move, OperatingPlan
from meetpass.daemon.estimation.train_progress import TrainProgress, likeliest_moves
from meetpass.daemon.rescheduling.precedence import PrecedenceResources, staying
from meetpass.daemon.rescheduling.remaining_run import (
    AHEAD_S,
    NoPlanError,
    RemainingRun,
    in_position,
    remainder_of,
    undisturbed,
)
from meetpass.daemon.state.situation import OrderEffect
from meetpass.model.calendar import FOREVER
from meetpass.model.problem import Event, Plan, Problem, Train


class ProblemBuilder:
    """Builds the `Problem` for one re-solve, and translates between its events and the runs' moves."""

    def __init__(
        self,
        progresses: Sequence[TrainProgress],
        conditions: Conditions,
        orders: Sequence[OrderEffect],
        now_s: int,
        amend: Callable[[int, RemainingRun], RemainingRun] = lambda _, remainder: remainder,
    ) -> None:
        self.progresses, self.conditions, self._now_s = progresses, conditions, now_s
        self._precedence = PrecedenceResources(progresses)
        for one, other in self._precedence.head_on():
            if not (one.has_left and other.has_left):
                names = f"{one.run.key.train} and {other.run.key.train}"
                raise NoPlanError("infeasible", f"trains {names} are reported facing each other")
        self.too_late = [order for order in orders if not self._precedence.add_order(order)]
        self._releases = self._pending_releases()
        self._released_s = max((free_s for own in self._releases.values() for free_s, _ in own), default=0)
        self._remainders = remainders = [
            amend(n, self._remainder(progress)) for n, progress in enumerate(progresses)
        ]
        self.problem = Problem(
            tuple(
                Train(progress.run.key.train, own.operations)
                for progress, own in zip(progresses, remainders, strict=True)
            ),
            tuple(cost._replace(train=train) for train, own in enumerate(remainders) for cost in own.costs),
        )

    def hint(self, operating_plan: OperatingPlan) -> list[Event]:
        """Return a plan's routes and orders from where the trains are now, as events timed by rank."""
        ranked = []
        for train, (progress, (*_, number, gates_s)) in enumerate(
            zip(self.progresses, self._remainders, strict=True)
        ):
            if planned := operating_plan.moves(progress.run):
                moves = likeliest_moves(progress.run, progress.position, planned)[1:]
                ranked.append(Event(-1, train, 0))
                if gates_s:
                    ranked.append(Event(-1, train, max(1, bisect(gates_s, moves[0].time_s))))
                ranked += [Event(rank, train, number[op]) for op, _, rank in moves if op in number]
        return sorted(ranked)

    def sequence(self, steps: Sequence[tuple[int, int]]) -> list[Event]:
        """Return pairs of a train and one of its run's operations as events in that order."""
        numbers = [remainder.number for remainder in self._remainders]
        moves = (Event(0, train, numbers[train][op]) for train, op in steps if op in numbers[train])
        return [*(Event(0, train, 0) for train in range(len(numbers))), *moves]

    def committed(self, plan: Plan, published: OperatingPlan, within_s: int) -> dict[int, int]:
        """Return each train's last operation of those that both plans start within `within_s`.

        A dispatcher may have acted on these already, so the search keeps them.
        """
        until_s = self._now_s + within_s
        pins, open_ended = {}, set()
        for time_s, train, op in plan.events:
            if time_s - AHEAD_S > until_s:
                break
            if self._is_move(train, op) and train not in open_ended:
                promised = (
                    move.op for move in published.moves(self.progresses[train].run) if move.time_s <= until_s
                )
                if self._remainders[train].origin[op] in promised:
                    pins[train] = op
                else:
                    open_ended.add(train)
        return pins

    def moves_ahead(self, plan: Plan) -> list[list[Move]]:
        """Return the moves that each run has yet to make, ranked as in the plan."""
        ahead: list[list[Move]] = [[] for _ in self.progresses]
        for rank, (time_s, train, op) in enumerate(plan.events):
            if self._is_move(train, op):
                ahead[train].append(Move(self._remainders[train].origin[op], time_s - AHEAD_S, rank))
        return ahead

    def _is_move(self, train: int, op: int) -> bool:
        return op > len(self._remainders[train].gates_s)

    def _pending_releases(self) -> dict[str, list[tuple[int, TrainProgress]]]:
        """Resources that a train has left, with when they come free, if that is still to come."""
        releases = defaultdict(list)
        for progress in self.progresses:
            for resource, free_s in progress.releases:
                if free_s > self._now_s:
                    releases[resource].append((free_s, progress))
        return releases

    def _remainder(self, progress: TrainProgress) -> RemainingRun:
        run, start = progress.run, progress.position
        if self._is_undisturbed(progress):
            remainder = undisturbed(run, start)
        else:
            remainder = remainder_of(
                run, start, partial(self._windows, progress), partial(self._precedence.uses, run)
            )
        return in_position(remainder, progress, self.conditions, self._now_s)

    def _is_undisturbed(self, progress: TrainProgress) -> bool:
        run = progress.run
        if progress.position < run.last_deadline or self._precedence.bear_on(run):
            return False
        op, since_s, _ = progress.moves[-1]
        earliest_s = min((run.operations[way].earliest_s for way in run.onward(op)), default=FOREVER)
        moves_s = max(since_s + run.operations[op].min_duration_s, earliest_s)
        return not (self._may_await_release(progress, moves_s) or self.conditions.bear_on(run, self._now_s))

    def _may_await_release(self, progress: TrainProgress, from_s: int) -> bool:
        return from_s < self._released_s and any(
            free_s > from_s and leaver is not progress
            for resource in self._releases.keys() & progress.run.resources
            for free_s, leaver in self._releases[resource]
        )

    def _windows(self, progress: TrainProgress, before: Sequence[int], op: int) -> list[Window]:
        run, operation = progress.run, progress.run.operations[op]
        if op == progress.position:
            return [Window(0, FOREVER, operation.min_duration_s)]
        from_s = max(self._now_s, operation.earliest_s)
        for resource, _ in operation.uses:
            for free_s, leaver in self._releases.get(resource, ()):
                if leaver is not progress and op not in staying(progress, resource):
                    from_s = max(from_s, free_s)
        windows = self.conditions.windows(run, before, op, from_s)
        # A latest start that has passed is a fact of life, and binds no more.
        if operation.latest_s is not None and operation.latest_s >= self._now_s:
            until_s = operation.latest_s + 1
            windows = [w._replace(until_s=min(w.until_s, until_s)) for w in windows if w.from_s < until_s]
        return windows
