"""Rules between two trains, written as extra resources so that every solver keeps them.

To go first, a train holds a token until it gets to the place, and the other needs that token to get there.
Trains that are reported on one track each hold a copy of it, and everyone else needs all the copies.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

from meetpass.daemon.estimation.train_progress import Trail
from meetpass.daemon.state.situation import Precedence
from meetpass.model.problem import Use
from meetpass.model.run import Run, RunKey


class Tokens:
    def __init__(self, trails: Sequence[Trail]) -> None:
        self._trails = {trail.run.key: trail for trail in trails}
        self._extra: dict[RunKey, dict[int, list[Use]]] = {}
        self._sharers: dict[str, list[Trail]] = {}
        holders: dict[str, list[Trail]] = defaultdict(list)
        for trail in sorted((trail for trail in trails if trail.held), key=lambda trail: trail.moves[-1][1:]):
            for resource in trail.held:
                holders[resource].append(trail)
        for resource, sharers in holders.items():
            if len(sharers) > 1:
                self._share(resource, sharers)

    def head_on(self) -> list[tuple[Trail, Trail]]:
        """The pairs of trains that face each other in one block."""
        pairs = (pair for sharers in self._sharers.values() for pair in pairwise(sharers))
        facing = ((a, b) for a, b in pairs if _in_one_block(a, b) and a.spot.towards != b.spot.towards)
        return list({(a.run.key, b.run.key): (a, b) for a, b in facing}.values())

    def latecomers(self) -> list[Trail]:
        """The trains that are reported on a track which another still has."""
        return [trail for sharers in self._sharers.values() for trail in sharers[1:]]

    def add_order(self, order: Precedence) -> bool:
        """Make the first train go first. Return False if the second has gone already."""
        first, second = self._trails.get(order.first), self._trails.get(order.second)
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
        return bool(self._sharers) or run.key in self._extra

    def uses(self, run: Run, op: int) -> tuple[Use, ...]:
        uses = run.operations[op].uses
        if self._sharers:
            uses = tuple(copy for use in uses for copy in self._copies(run, op, use))
        return (*uses, *self._extra.get(run.key, {}).get(op, ()))

    def _copies(self, run: Run, op: int, use: Use) -> list[Use]:
        sharers = self._sharers.get(use.resource)
        if not sharers:
            return [use]
        own = self._trails[run.key]
        needed = [own] if op in staying(own, use.resource) else sharers
        return [use._replace(resource=f"{use.resource} for {trail.run.key}") for trail in needed]

    def _share(self, resource: str, sharers: list[Trail]) -> None:
        self._sharers[resource] = sharers
        for leader, follower in pairwise(sharers):
            if _in_one_block(leader, follower):
                onward = set(follower.run.onward(follower.position))
                self._pass_token(f"ahead of {follower.run.key}", leader, {leader.position}, follower, onward)

    def _pass_token(self, token: str, first: Trail, holds: set[int], second: Trail, needs: set[int]) -> None:
        for trail, ops in ((first, holds), (second, needs)):
            for op in ops:
                self._extra.setdefault(trail.run.key, {}).setdefault(op, []).append(Use(token))


def staying(trail: Trail, resource: str) -> set[int]:
    """The operations through which the train keeps a resource that it holds now."""
    if resource not in trail.held:
        return set()
    return _spread(trail.run, trail.position, lambda _, op: resource not in trail.run.held[op])[0]


def has_yet_to_go(trail: Trail, order: Precedence) -> bool:
    return bool(_approach(trail, order)[1])


def _approach(trail: Trail, order: Precedence) -> tuple[set[int], set[int]]:
    """The operations that lead up to the order's place, and those with which the train then goes.

    At a station, to go is to leave. Anywhere else it is to enter. Both are empty once the train has gone,
    even if it comes by again.
    """
    run, leaving = trail.run, any(zone.kind == "station" for zone in order.zones)

    def goes(before: int, op: int) -> bool:
        was_inside, is_inside = (not run.spots[each].zones.isdisjoint(order.zones) for each in (before, op))
        return was_inside != is_inside and was_inside == leaving

    since = [move.op for move, then in pairwise(trail.moves) if then.time_s >= order.time_s] + [
        trail.position
    ]
    has_entered = not leaving and not run.spots[since[0]].zones.isdisjoint(order.zones)
    if has_entered or any(goes(before, op) for before, op in pairwise(since)):
        return set(), set()
    reached, gates = _spread(run, trail.position, goes)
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


def _in_one_block(one: Trail, other: Trail) -> bool:
    return one.spot.kind == "block" and (one.spot.place, one.spot.track) == (
        other.spot.place,
        other.spot.track,
    )
