"""The `Problem` that is left to solve: every train from where it is now, under the live disturbances.

The past is left out, so whatever rules it broke cannot make the problem infeasible. Only the releases that
it still owes are kept.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

from meetpass.daemon.estimation.conditions import Conditions, Window
from meetpass.daemon.estimation.operating_plan import Move, OperatingPlan
from meetpass.daemon.estimation.train_progress import TrainProgress, likeliest_moves
from meetpass.daemon.rescheduling.problem.precedence import PrecedenceResources, staying
from meetpass.daemon.rescheduling.problem.remaining_run import (
    AHEAD_S,
    NoPlanError,
    RemainingRun,
    in_position,
    remainder_of,
    undisturbed,
)
from meetpass.daemon.rescheduling.problem.stops import Step, StopFitting
from meetpass.daemon.rescheduling.problem.timings import with_timings
from meetpass.daemon.state.situation import NO_REPORTS, OrderEffect
from meetpass.model.calendar import FOREVER
from meetpass.model.checker import cost_of
from meetpass.model.problem import Event, Plan, Problem, Train
from meetpass.model.run import Run, Zone
from meetpass.solvers.flat.network import Network, pack
from meetpass.solvers.search import earliest_events
from meetpass.solvers.solve import checked

_CACHED_REMAINDERS = 2048


class ProblemBuilder:
    """Builds the `Problem` for one re-solve, and translates between its events and the runs' moves."""

    def __init__(
        self,
        progresses: Sequence[TrainProgress],
        conditions: Conditions,
        orders: Sequence[OrderEffect],
        now_s: int,
        amend: Callable[[int, RemainingRun], RemainingRun] | None = None,
    ) -> None:
        self.progresses, self.conditions, self._now_s = progresses, conditions, now_s
        self._lead_s = max((progress.run.longest_lead_s for progress in progresses), default=0)
        self._precedence = PrecedenceResources(progresses)
        for one, other in self._precedence.head_on():
            if not (one.has_left and other.has_left):
                names = f"{one.run.key.train} and {other.run.key.train}"
                raise NoPlanError("infeasible", f"trains {names} are reported facing each other")
        self.too_late = [order for order in orders if not self._precedence.add_order(order)]
        self._releases = self._pending_releases()
        self._released_s = max((free_s for own in self._releases.values() for free_s, _ in own), default=0)
        self._remainders = remainders = [
            self._remainder(progress, amend and partial(amend, n)) for n, progress in enumerate(progresses)
        ]
        self.problem = Problem(
            tuple(
                Train(progress.run.key.train, own.operations)
                for progress, own in zip(progresses, remainders, strict=True)
            ),
            tuple(cost._replace(train=train) for train, own in enumerate(remainders) for cost in own.costs),
        )

    @classmethod
    def for_runs(cls, runs: Sequence[Run]) -> "ProblemBuilder":
        """Return the builder for runs that have yet to start, with no disturbance."""
        progresses = [TrainProgress(run, NO_REPORTS, (Move(0, 0),), 1) for run in runs]
        return cls(progresses, Conditions(()), (), min((run.start_s for run in runs), default=0))

    def hint(self, operating_plan: OperatingPlan, net: Network) -> list[Event]:
        """Return a plan's routes and orders from where the trains are now. `net` is the packed problem."""
        start, ranked = [], []
        for train, (progress, remainder) in enumerate(zip(self.progresses, self._remainders, strict=True)):
            if planned := operating_plan.moves(progress.run):
                moves = likeliest_moves(progress.run, progress.position, planned)[1:]
                start.append(Event(0, train, 0))
                if remainder.gates_s:
                    start.append(Event(0, train, max(1, bisect(remainder.gates_s, moves[0].time_s))))
                ranked += [(move.rank, Step(train, move.op, move.from_stop)) for move in moves]
        return StopFitting(self._remainders, start, [step for _, step in sorted(ranked)]).events(net)

    def sequence(self, steps: Sequence[tuple[int, int]], net: Network) -> list[Event]:
        """Return pairs of a train and one of its run's operations as events in that order."""
        start = [Event(0, train, 0) for train in range(len(self._remainders))]
        return StopFitting(self._remainders, start, [Step(train, op) for train, op in steps]).events(net)

    def timed(self, steps: Sequence[tuple[int, int]]) -> Plan | None:
        """Return the checked plan that makes such steps as early as it can, or None if there is none."""
        net = pack(self.problem, {})
        if isinstance(events := earliest_events(net, self.sequence(steps, net)), int):
            return None
        return checked(self.problem, Plan(events, cost_of(self.problem.costs, events)))

    def committed(self, plan: Plan, published: OperatingPlan, within_s: int) -> dict[int, int]:
        """Return each train's last operation of those whose tracks both plans take within `within_s`.

        A dispatcher may have acted on these already, so the search keeps them.
        """
        until_s = self._now_s + within_s
        pins, open_ended = {}, set()
        for time_s, train, op in plan.events:
            if time_s - AHEAD_S > until_s:
                break
            remainder = self._remainders[train]
            if (entry := remainder.move_of(op)) and train not in open_ended:
                moves = published.moves(self.progresses[train].run)
                if remainder.origin[op] in (move.op for move in moves if move.time_s - entry[0] <= until_s):
                    pins[train] = op
                else:
                    open_ended.add(train)
        return pins

    def moves_ahead(self, plan: Plan) -> list[list[Move]]:
        """Return the moves that each run has yet to make, ranked by time and then as in the plan."""
        moves = []
        for index, (time_s, train, op) in enumerate(plan.events):
            remainder = self._remainders[train]
            if entry := remainder.move_of(op):
                moves.append((time_s + entry[0] - AHEAD_S, index, train, remainder.origin[op], entry[1]))
        ahead: list[list[Move]] = [[] for _ in self.progresses]
        for rank, (time_s, _, train, op, from_stop) in enumerate(sorted(moves), len(ahead)):
            ahead[train].append(Move(op, time_s, rank, from_stop))
        return ahead

    def as_moves(self, plan: Plan) -> Plan:
        """Return a plan of `for_runs` with the runs' own operations, each at the time of its move."""
        ahead = sorted(
            (m.rank, Event(m.time_s, t, m.op)) for t, own in enumerate(self.moves_ahead(plan)) for m in own
        )
        return Plan(
            (*(Event(0, train, 0) for train in range(len(self.progresses))), *(e for _, e in ahead)),
            plan.cost,
        )

    def _pending_releases(self) -> dict[str, list[tuple[int, TrainProgress]]]:
        """Resources that a train has left, with when they come free, if that can still hold another back."""
        releases = defaultdict(list)
        for progress in self.progresses:
            for resource, free_s in progress.releases:
                if free_s > self._now_s - self._lead_s:
                    releases[resource].append((free_s, progress))
        return releases

    def _remainder(
        self, progress: TrainProgress, amend: Callable[[RemainingRun], RemainingRun] | None
    ) -> RemainingRun:
        run, start = progress.run, progress.position
        if not self._is_undisturbed(progress):
            remainder = remainder_of(
                run, start, partial(self._windows, progress), partial(self._precedence.uses, run)
            )
            released_s = partial(self._released_for_s, progress)
            remainder = with_timings(run, amend(remainder) if amend else remainder, released_s, self._now_s)
        elif amend:
            remainder = with_timings(run, amend(_undisturbed(run, start)))
        else:
            remainder = _undisturbed_with_timings(run, start)
        return in_position(remainder, progress, self.conditions, self._now_s, self._now_s - self._lead_s - 1)

    def _is_undisturbed(self, progress: TrainProgress) -> bool:
        run, move = progress.run, progress.moves[-1]
        if progress.position < run.last_deadline or self._precedence.bear_on(run):
            return False
        earliest_s = min((run.operations[way].earliest_s for way in run.onward(move.op)), default=FOREVER)
        moves_s = max(move.time_s + run.operations[move.op].min_duration_s, earliest_s)
        return not (
            self._may_await_release(progress, moves_s - run.longest_lead_s)
            or self.conditions.bear_on(run, self._now_s)
        )

    def _may_await_release(self, progress: TrainProgress, from_s: int) -> bool:
        return from_s < self._released_s and any(
            free_s > from_s and leaver is not progress and self._may_come_by(progress, resource, free_s)
            for resource in self._releases.keys() & progress.run.resources
            for free_s, leaver in self._releases[resource]
        )

    def _may_come_by(self, progress: TrainProgress, resource: str, time_s: int) -> bool:
        """Whether the train could want the resource before this time, if nothing held it back."""
        run, move = progress.run, progress.moves[-1]
        soonest_s = {move.op: move.time_s - run.longest_lead_s}
        for op in range(move.op, len(run.operations)):
            if (start_s := soonest_s.get(op, FOREVER)) < time_s:
                if op != move.op and Zone("resource", resource) in run.spots[op].zones:
                    return True
                for way in run.onward(op):
                    soonest_s[way] = min(
                        soonest_s.get(way, FOREVER), start_s + run.operations[op].min_duration_s
                    )
        return False

    def _released_for_s(self, progress: TrainProgress, op: int) -> int:
        """When the other trains release what they have left of an operation's resources and points."""
        run = progress.run
        return max(
            (
                free_s
                for resource, _ in (*run.operations[op].uses, *run.spots[op].points)
                for free_s, leaver in self._releases.get(resource, ())
                if leaver is not progress and op not in staying(progress, resource)
            ),
            default=0,
        )

    def _windows(self, progress: TrainProgress, before: Sequence[int], op: int) -> list[Window]:
        run, operation = progress.run, progress.run.operations[op]
        if op == progress.position:
            return [Window(0, FOREVER, operation.min_duration_s)]
        from_s = max(self._now_s, operation.earliest_s, self._released_for_s(progress, op))
        windows = self.conditions.windows(run, before, op, from_s)
        # A latest start that has passed is a fact of life, and binds no more.
        if operation.latest_s is not None and operation.latest_s >= self._now_s:
            until_s = operation.latest_s + 1
            windows = [w._replace(until_s=min(w.until_s, until_s)) for w in windows if w.from_s < until_s]
        return windows


_undisturbed = lru_cache(_CACHED_REMAINDERS)(undisturbed)


@lru_cache(_CACHED_REMAINDERS)
def _undisturbed_with_timings(run: Run, start: int) -> RemainingRun:
    """Most runs are undisturbed, and in the same operation from one re-solve to the next."""
    return with_timings(run, undisturbed(run, start))
