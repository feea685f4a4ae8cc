"""Rules between two trains, written as extra resources so that every solver keeps them.

To go first, a train holds a token until it gets to the place, and the other needs that token to get there.
Trains that are reported on one track each hold a copy of it, and everyone else needs all the copies.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.state.situation import OrderEffect
from meetpass.model.problem import Use
from meetpass.model.run import Run, RunKey


class PrecedenceResources:
    """The extra resources that put trains in turn: for a dispatcher's order, or on a shared track."""

    def __init__(self, progresses: Sequence[TrainProgress]) -> None:
        self._progresses = {progress.run.key: progress for progress in progresses}
        self._extra: dict[RunKey, dict[int, list[Use]]] = {}
        self._sharers: dict[str, list[TrainProgress]] = {}
        holders: dict[str, list[TrainProgress]] = defaultdict(list)
        for progress in sorted(
            (progress for progress in progresses if progress.occupied),
            key=lambda progress: progress.moves[-1][1:],
        ):
            for resource in progress.occupied:
                holders[resource].append(progress)
        for resource, sharers in holders.items():
            if len(sharers) > 1:
                self._share(resource, sharers)

    def head_on(self) -> list[tuple[TrainProgress, TrainProgress]]:
        """Return the pairs of trains that face each other in one block."""
        pairs = (pair for sharers in self._sharers.values() for pair in pairwise(sharers))
        facing = ((a, b) for a, b in pairs if _in_one_block(a, b) and a.spot.towards != b.spot.towards)
        return list({(a.run.key, b.run.key): (a, b) for a, b in facing}.values())

    def latecomers(self) -> list[TrainProgress]:
        """Return the trains that are reported on a track which another still has."""
        return [progress for sharers in self._sharers.values() for progress in sharers[1:]]

    def add_order(self, order: OrderEffect) -> bool:
        """Make the first train go first. Return False if the second has gone already."""
        first, second = self._progresses.get(order.first), self._progresses.get(order.second)
        if first is None or second is None:
            return True
        approach, gates = _approach(first, order)
        if not gates:
            return True
        _, second_gates = _approach(second, order)
        self._pass_token(
            f"order {order.id}", first, approach if second_gates else set(), second, second_gates
        )
        return bool(second_gates)

    def bear_on(self, run: Run) -> bool:
        """Say whether the run's operations may need other resources than usual."""
        return bool(self._sharers) or run.key in self._extra

    def uses(self, run: Run, op: int) -> tuple[Use, ...]:
        """Return the resources of an operation, with the extra ones."""
        uses = run.operations[op].uses
        if self._sharers:
            uses = tuple(copy for use in uses for copy in self._copies(run, op, use))
        return (*uses, *self._extra.get(run.key, {}).get(op, ()))

    def _copies(self, run: Run, op: int, use: Use) -> list[Use]:
        sharers = self._sharers.get(use.resource)
        if not sharers:
            return [use]
        own = self._progresses[run.key]
        needed = [own] if op in staying(own, use.resource) else sharers
        return [use._replace(resource=f"{use.resource} for {progress.run.key}") for progress in needed]

    def _share(self, resource: str, sharers: list[TrainProgress]) -> None:
        self._sharers[resource] = sharers
        for leader, follower in pairwise(sharers):
            if _in_one_block(leader, follower):
                onward = set(follower.run.onward(follower.position))
                self._pass_token(f"ahead of {follower.run.key}", leader, {leader.position}, follower, onward)

    def _pass_token(
        self, token: str, first: TrainProgress, holds: set[int], second: TrainProgress, needs: set[int]
    ) -> None:
        for progress, ops in ((first, holds), (second, needs)):
            for op in ops:
                self._extra.setdefault(progress.run.key, {}).setdefault(op, []).append(Use(token))


def staying(progress: TrainProgress, resource: str) -> set[int]:
    """Return the operations through which the train keeps a resource that it holds now."""
    if resource not in progress.occupied:
        return set()
    return _spread(progress.run, progress.position, lambda _, op: resource not in progress.run.held[op])[0]


def has_yet_to_go(progress: TrainProgress, order: OrderEffect) -> bool:
    """Say whether the train has yet to pass the place of a dispatcher's order."""
    return bool(_approach(progress, order)[1])


def _approach(progress: TrainProgress, order: OrderEffect) -> tuple[set[int], set[int]]:
    """The operations that lead up to the order's place, and those with which the train then goes.

    At a station, to go is to leave. Anywhere else it is to enter. Both are empty once the train has gone,
    even if it comes by again.
    """
    run, leaving = progress.run, any(zone.kind == "station" for zone in order.zones)

    def goes(before: int, op: int) -> bool:
        was_inside, is_inside = (not run.spots[each].zones.isdisjoint(order.zones) for each in (before, op))
        return was_inside != is_inside and was_inside == leaving

    since = [move.op for move, then in pairwise(progress.moves) if then.time_s >= order.time_s] + [
        progress.position
    ]
    has_entered = not leaving and not run.spots[since[0]].zones.isdisjoint(order.zones)
    if has_entered or any(goes(before, op) for before, op in pairwise(since)):
        return set(), set()
    reached, gates = _spread(run, progress.position, goes)
    leading = set(gates)
    for op in sorted(reached, reverse=True):
        if not leading.isdisjoint(run.onward(op)):
            leading.add(op)
    return leading - gates, gates


def _spread(run: Run, start: int, stops: Callable[[int, int], bool]) -> tuple[set[int], set[int]]:
    """The operations reached from `start` before a step that `stops`, and where those steps lead."""
    reached, beyond = {start}, set[int]()
    for op in range(start, len(run.operations)):
        if op in reached:
            for following in run.onward(op):
                (beyond if stops(op, following) else reached).add(following)
    return reached, beyond


def _in_one_block(one: TrainProgress, other: TrainProgress) -> bool:
    return one.spot.kind == "block" and (one.spot.place, one.spot.track) == (
        other.spot.place,
        other.spot.track,
    )
