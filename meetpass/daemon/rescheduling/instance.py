"""The `Problem` that is left to solve: every train from where it is now, under the live disturbances.

The past is left out, so whatever rules it broke cannot make the problem infeasible. Only the releases that
it still owes are kept.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

from meetpass.daemon.estimation.conditions import Conditions, Window
from meetpass.daemon.estimation.operating_plan import Memory, Move
from meetpass.daemon.estimation.train_progress import Trail, likeliest_moves
from meetpass.daemon.rescheduling.precedence import Tokens, staying
from meetpass.daemon.rescheduling.remaining_run import (
    AHEAD_S,
    NoPlanError,
    Remainder,
    in_position,
    remainder_of,
    undisturbed,
)
from meetpass.daemon.state.situation import Precedence
from meetpass.model.calendar import FOREVER
from meetpass.model.problem import Event, Plan, Problem, Train


class Snapshot:
    def __init__(
        self,
        trails: Sequence[Trail],
        conditions: Conditions,
        orders: Sequence[Precedence],
        now_s: int,
        amend: Callable[[int, Remainder], Remainder] = lambda _, remainder: remainder,
    ) -> None:
        self.trails, self.conditions, self._now_s = trails, conditions, now_s
        self._tokens = Tokens(trails)
        for one, other in self._tokens.head_on():
            if not (one.has_left and other.has_left):
                names = f"{one.run.key.train} and {other.run.key.train}"
                raise NoPlanError("infeasible", f"trains {names} are reported facing each other")
        self.too_late = [order for order in orders if not self._tokens.add_order(order)]
        self._releases = self._pending_releases()
        self._released_s = max((free_s for own in self._releases.values() for free_s, _ in own), default=0)
        self._remainders = remainders = [amend(n, self._remainder(trail)) for n, trail in enumerate(trails)]
        self.problem = Problem(
            tuple(
                Train(trail.run.key.train, own.operations)
                for trail, own in zip(trails, remainders, strict=True)
            ),
            tuple(cost._replace(train=train) for train, own in enumerate(remainders) for cost in own.costs),
        )

    def hint(self, memory: Memory) -> list[Event]:
        """A plan's routes and orders, from where the trains are now. The events' times are only ranks."""
        ranked = []
        for train, (trail, (*_, number, gates_s)) in enumerate(
            zip(self.trails, self._remainders, strict=True)
        ):
            if planned := memory.moves(trail.run):
                moves = likeliest_moves(trail.run, trail.position, planned)[1:]
                ranked.append(Event(-1, train, 0))
                if gates_s:
                    ranked.append(Event(-1, train, max(1, bisect(gates_s, moves[0].time_s))))
                ranked += [Event(rank, train, number[op]) for op, _, rank in moves if op in number]
        return sorted(ranked)

    def sequence(self, steps: Sequence[tuple[int, int]]) -> list[Event]:
        """Trains and their runs' operations, as events in that order."""
        numbers = [remainder.number for remainder in self._remainders]
        moves = (Event(0, train, numbers[train][op]) for train, op in steps if op in numbers[train])
        return [*(Event(0, train, 0) for train in range(len(numbers))), *moves]

    def committed(self, plan: Plan, published: Memory, within_s: int) -> dict[int, int]:
        """Each train's last operation of those that both plans have it start in the next `within_s`."""
        until_s = self._now_s + within_s
        pins, open_ended = {}, set()
        for time_s, train, op in plan.events:
            if time_s - AHEAD_S > until_s:
                break
            if self._is_move(train, op) and train not in open_ended:
                promised = (
                    move.op for move in published.moves(self.trails[train].run) if move.time_s <= until_s
                )
                if self._remainders[train].origin[op] in promised:
                    pins[train] = op
                else:
                    open_ended.add(train)
        return pins

    def moves_ahead(self, plan: Plan) -> list[list[Move]]:
        """Each run's moves still to make, ranked as in the plan."""
        ahead: list[list[Move]] = [[] for _ in self.trails]
        for rank, (time_s, train, op) in enumerate(plan.events):
            if self._is_move(train, op):
                ahead[train].append(Move(self._remainders[train].origin[op], time_s - AHEAD_S, rank))
        return ahead

    def _is_move(self, train: int, op: int) -> bool:
        return op > len(self._remainders[train].gates_s)

    def _pending_releases(self) -> dict[str, list[tuple[int, Trail]]]:
        """Resources that a train has left, with when they come free, if that is still to come."""
        releases = defaultdict(list)
        for trail in self.trails:
            for resource, free_s in trail.releases:
                if free_s > self._now_s:
                    releases[resource].append((free_s, trail))
        return releases

    def _remainder(self, trail: Trail) -> Remainder:
        run, start = trail.run, trail.position
        if self._is_undisturbed(trail):
            remainder = undisturbed(run, start)
        else:
            remainder = remainder_of(
                run, start, partial(self._windows, trail), partial(self._tokens.uses, run)
            )
        return in_position(remainder, trail, self.conditions, self._now_s)

    def _is_undisturbed(self, trail: Trail) -> bool:
        run = trail.run
        if trail.position < run.last_deadline or self._tokens.bear_on(run):
            return False
        op, since_s, _ = trail.moves[-1]
        earliest_s = min((run.operations[way].earliest_s for way in run.onward(op)), default=FOREVER)
        moves_s = max(since_s + run.operations[op].min_duration_s, earliest_s)
        return not (self._may_await_release(trail, moves_s) or self.conditions.bear_on(run, self._now_s))

    def _may_await_release(self, trail: Trail, from_s: int) -> bool:
        return from_s < self._released_s and any(
            free_s > from_s and leaver is not trail
            for resource in self._releases.keys() & trail.run.resources
            for free_s, leaver in self._releases[resource]
        )

    def _windows(self, trail: Trail, before: Sequence[int], op: int) -> list[Window]:
        run, operation = trail.run, trail.run.operations[op]
        if op == trail.position:
            return [Window(0, FOREVER, operation.min_duration_s)]
        from_s = max(self._now_s, operation.earliest_s)
        for resource, _ in operation.uses:
            for free_s, leaver in self._releases.get(resource, ()):
                if leaver is not trail and op not in staying(trail, resource):
                    from_s = max(from_s, free_s)
        windows = self.conditions.windows(run, before, op, from_s)
        # A latest start that has passed is a fact of life, and binds no more.
        if operation.latest_s is not None and operation.latest_s >= self._now_s:
            until_s = operation.latest_s + 1
            windows = [w._replace(until_s=min(w.until_s, until_s)) for w in windows if w.from_s < until_s]
        return windows
