"""The `Problem` that is left to solve: every train from where it is now, under the live disturbances.

The past is left out, so whatever rules it broke cannot make the problem infeasible. The problem's clock
starts one second before now, with each train already in its place. An operation that a disturbance closes or
slows for a while becomes several alternatives, one for each window of time.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from meetpass.daemon.conditions import Conditions, Window
from meetpass.daemon.situation import FOREVER, Memory, Precedence
from meetpass.daemon.tokens import Tokens, staying
from meetpass.daemon.trail import Move, Trail, align, best_route, remembered
from meetpass.model.problem import Cost, Event, Operation, Plan, Problem, Train


class NoPlanError(Exception):
    """There is no plan: `outcome` says whether that is proved, or the time ran out."""

    def __init__(self, outcome: str, text: str) -> None:
        super().__init__(text)
        self.outcome = outcome


class Snapshot:
    def __init__(
        self, trails: Sequence[Trail], conditions: Conditions, orders: Sequence[Precedence], now_s: int
    ) -> None:
        self.trails, self._conditions, self._now_s, self._zero_s = trails, conditions, now_s, now_s - 1
        self._tokens = Tokens(trails)
        if pair := self._tokens.head_on():
            one, other = (trail.run.key.train for trail in pair)
            place = pair[0].run.spots[pair[0].moves[-1].op].place
            raise NoPlanError(
                "infeasible", f"trains {one} and {other} are reported facing each other in {place}"
            )
        self.too_late = [order for order in orders if not self._tokens.add_order(order)]
        self._releases = self._pending_releases()
        self._origin: list[list[int]] = []  # for each train's operations, the run's operation
        self._costs: list[Cost] = []
        trains = tuple(self._train(trail) for trail in trails)
        self.problem = Problem(trains, tuple(self._costs))

    def hint(self, memory: Memory) -> list[Event]:
        """A plan's routes and orders, from where the trains are now."""
        ranked = []
        for train, (trail, origin) in enumerate(zip(self.trails, self._origin, strict=True)):
            if planned := remembered(trail.run, memory):
                number = {op: index for index, op in reversed(list(enumerate(origin)))}
                moves = align(trail.run, best_route(trail.run, origin[0], planned), planned)
                if trail.moves:
                    moves[0] = moves[0]._replace(rank=-1)
                ranked += [(move.rank, train, number[move.op]) for move in moves if move.op in number]
        return [Event(0, train, op) for _, train, op in sorted(ranked)]

    def committed(self, plan: Plan, published: Memory, within_s: int) -> dict[int, int]:
        """Each train's last operation of those that both plans have it start in the next `within_s`."""
        until_s = self._now_s + within_s
        promised = [
            {move.op for move in remembered(trail.run, published) if move.time_s <= until_s}
            for trail in self.trails
        ]
        pins, open_ended = {}, set()
        for time_s, train, op in plan.events:
            if time_s + self._zero_s > until_s:
                break
            if train not in open_ended and (op == 0 or self._origin[train][op] in promised[train]):
                pins[train] = op
            else:
                open_ended.add(train)
        return {train: op for train, op in pins.items() if op}

    def moves_ahead(self, plan: Plan) -> list[list[Move]]:
        """Each run's moves still to make, ranked as in the plan."""
        ahead: list[list[Move]] = [[] for _ in self.trails]
        for rank, (time_s, train, op) in enumerate(plan.events):
            if op or not self.trails[train].moves:
                ahead[train].append(Move(self._origin[train][op], time_s + self._zero_s, rank))
        return ahead

    def _pending_releases(self) -> dict[str, list[tuple[int, Trail]]]:
        """Resources that a train has left, with when they come free, if that is still to come."""
        releases = defaultdict(list)
        for trail in self.trails:
            for move, following in pairwise(trail.moves):
                for resource, release_s in trail.run.operations[move.op].uses:
                    if following.time_s + release_s > self._now_s:
                        releases[resource].append((following.time_s + release_s, trail))
        return releases

    def _train(self, trail: Trail) -> Train:
        run, windows = trail.run, self._open_windows(trail)
        numbers: dict[int, range] = {}
        origin: list[int] = []
        for op, own in windows.items():
            numbers[op] = range(len(origin), len(origin) + len(own))
            origin += [op] * len(own)
        operations = []
        for op, own in windows.items():
            base, uses = run.operations[op], self._tokens.uses(run, op)
            successors = tuple(
                n for way in base.successors + run.spots[op].spare for n in numbers.get(way, ())
            )
            for window in own:
                latest_s = None if window.until_s == FOREVER else window.until_s - 1 - self._zero_s
                max_s = None if base.max_duration_s is None else self._max_duration_s(trail, op, window)
                earliest_s = window.from_s - self._zero_s
                operations.append(
                    Operation(window.duration_s, successors, uses, earliest_s, latest_s, max_s, base.name)
                )
        train = len(self._origin)
        self._origin.append(origin)
        self._costs += [
            Cost(train, number, cost.threshold_s - self._zero_s, cost.per_second, cost.step)
            for cost in run.costs
            if cost.operation != trail.position
            for number in numbers.get(cost.operation, ())
        ]
        return Train(run.key.train, tuple(operations))

    def _open_windows(self, trail: Trail) -> dict[int, list[Window]]:
        """The windows of each operation on some way from the train's position to an exit, in order."""
        run, start = trail.run, trail.position or 0
        windows: dict[int, list[Window]] = {}
        before: dict[int, list[int]] = {start: []}
        for op in range(start, len(run.operations)):
            if op in before and (own := self._windows(trail, before[op], op)):
                windows[op] = own
                detours = (way for way in run.spots[op].spare if run.spots[way].detour_of)
                for following in (*run.operations[op].successors, *detours):
                    before.setdefault(following, []).append(op)
        shut = [op for op in before if op not in windows and not run.spots[op].detour_of]
        for op in reversed(list(windows)) if shut else ():
            successors = run.operations[op].successors
            if successors and not any(way in windows for way in successors + run.spots[op].spare):
                del windows[op]
        if start not in windows:
            place = run.spots[shut[0]].section or run.spots[shut[0]].place
            raise NoPlanError(
                "infeasible", f"train {run.key.train} has no way past {place}, which is closed to it"
            )
        return windows

    def _windows(self, trail: Trail, before: list[int], op: int) -> list[Window]:
        run, operation = trail.run, trail.run.operations[op]
        if op == trail.position:
            ready_s = self._conditions.ready_s(run, op, trail.moves[-1].time_s)
            return [Window(self._zero_s, self._now_s, max(ready_s, self._now_s) - self._zero_s)]
        from_s = max(self._now_s, operation.earliest_s)
        for resource, _ in operation.uses:
            for free_s, leaver in self._releases.get(resource, ()):
                if leaver is not trail and op not in staying(trail, resource):
                    from_s = max(from_s, free_s)
        windows = self._conditions.windows(run, before, op, from_s)
        # A latest start that has passed is a fact of life, and binds no more.
        if operation.latest_s is not None and operation.latest_s >= self._now_s:
            until_s = operation.latest_s + 1
            windows = [w._replace(until_s=min(w.until_s, until_s)) for w in windows if w.from_s < until_s]
        # A train has one first operation.
        return windows if before else windows[-1:]

    def _max_duration_s(self, trail: Trail, op: int, window: Window) -> int | None:
        """What is left of the maximum duration, unless a disturbance or the past has overruled it."""
        max_s = trail.run.operations[op].max_duration_s or 0
        if op != trail.position:
            return max(max_s, window.duration_s)
        max_s += trail.moves[-1].time_s - self._zero_s
        held_s = self._conditions.held_until_s(trail.run) - self._zero_s
        return max_s if max_s >= max(window.duration_s, held_s) else None
