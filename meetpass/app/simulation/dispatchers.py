"""The ways to decide which train gets which track next. None of them says when a train is to move."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple, Protocol

from meetpass.model.problem import Plan
from meetpass.model.run import Run, problem_of
from meetpass.solvers.search import Deadlocks

Routes = Sequence[Sequence[int]]
"""For each train, the operations for which its route has been set so far, from operation 0."""

TimedRoute = Sequence[tuple[int, int]]
"""A train's operations from the first station on, each with its time."""


class Dispatcher(Protocol):
    """Answers a train that asks for its next track."""

    def choices(self, train: int, routes: Routes) -> Sequence[int]:
        """Return the operations that the train may have next if they are free, the preferred one first."""

    def may_take(self, train: int, op: int, routes: Routes) -> bool:
        """Say whether it is the train's turn for a choice that is free."""


class FirstComeFirstServed:
    """Gives each train the first free track that it asks for, unless that would end in a deadlock."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self._runs, self._deadlocks = runs, Deadlocks(problem_of(runs))

    def choices(self, train: int, routes: Routes) -> Sequence[int]:
        """Return all the tracks that the train may use."""
        return self._runs[train].successors[routes[train][-1]]

    def may_take(self, train: int, op: int, routes: Routes) -> bool:
        """Say whether all trains can still get out."""
        positions = {n: own[-1] for n, own in enumerate(routes) if self._runs[n].held[own[-1]]}
        return self._deadlocks.jam(positions | {train: op}) == set()


class PlanOrder:
    """Keeps a plan's tracks, and its order of trains on each track and over each set of points."""

    def __init__(self, runs: Sequence[Run], *, times_points: bool = True) -> None:
        """Without `times_points`, plans know nothing of throats, and points go by the times of the moves."""
        self._runs, self._times_points = runs, times_points
        self._ops: dict[int, list[int]] = {}
        self._after: dict[tuple[int, int], list[tuple[int, int]]] = {}
        """For a train and a stage, the trains that go first there, each with the stage at which it does."""

    def adopt(self, plan: Mapping[int, TimedRoute], routes: Routes, entered: Sequence[int]) -> bool:
        """Follow a plan from now on, unless it goes against a route that is set. Say whether it is followed.

        `entered` has the stage that each train is in.
        """
        ops = {train: [0, *(op for op, _ in own)] for train, own in plan.items()}
        after = self._orders(plan)
        for train, own in enumerate(routes):
            for stage in range(entered[train] + 1, len(own)) if train in ops else ():
                is_ahead = any(len(routes[other]) <= at for other, at in after.get((train, stage), ()))
                if is_ahead or ops[train][stage : stage + 1] != [own[stage]]:
                    return False
        self._ops, self._after = ops, after
        return True

    def choices(self, train: int, routes: Routes) -> Sequence[int]:
        """Return the plan's next operation, if the plan takes the train further."""
        return self._ops.get(train, [])[len(routes[train]) :][:1]

    def may_take(self, train: int, op: int, routes: Routes) -> bool:
        """Say whether every train that goes first has had its route."""
        return all(len(routes[other]) > at for other, at in self._after.get((train, len(routes[train])), ()))

    def _orders(self, plan: Mapping[int, TimedRoute]) -> dict[tuple[int, int], list[tuple[int, int]]]:
        """A move comes at its time on a track that it takes, and on points when it releases them."""
        turns: dict[str, list[_Turn]] = defaultdict(list)
        for train, own in plan.items():
            run, ops = self._runs[train], [0, *(op for op, _ in own), 0]
            for stage, ((op, time_s), (_, leaves_s)) in enumerate(pairwise([*own, *own[-1:]]), 1):
                left, next_held = run.held[ops[stage - 1]], run.held[ops[stage + 1]]
                turn = _Turn((time_s, leaves_s), train, stage, left, next_held)
                for resource in run.held[op] - left:
                    turns[resource].append(turn)
                for resource, release_s in run.spots[op].points:
                    released_s = time_s + self._times_points * release_s
                    turns[resource].append(turn._replace(times_s=(released_s, leaves_s)))
        after = defaultdict(list)
        for queue in turns.values():
            for first, second in pairwise(_in_order(queue)):
                after[second.train, second.stage].append((first.train, first.stage))
        return after


class _Turn(NamedTuple):
    """A train's use of one resource, with what it holds before and after."""

    times_s: tuple[int, int]
    train: int
    stage: int
    before: frozenset[str]
    after: frozenset[str]


def _in_order(turns: Sequence[_Turn]) -> Iterator[_Turn]:
    """Within one second, a train goes after those that stand where it is going."""
    for _, group in groupby(sorted(turns), key=lambda turn: turn.times_s):
        tied = list(group)
        yield from sorted(tied, key=lambda own: sum(bool(own.after & t.before) for t in tied if t is not own))


def following(runs: Sequence[Run], plan: Plan) -> PlanOrder:
    """Return the dispatcher that keeps to a plan of the runs' own moves all day."""
    routes: dict[int, list[tuple[int, int]]] = {train: [] for train in range(len(runs))}
    for time_s, train, op in plan.events:
        routes[train] += [(op, time_s)] if op else []
    order = PlanOrder(runs)
    order.adopt(routes, [[0]] * len(runs), [0] * len(runs))
    return order
