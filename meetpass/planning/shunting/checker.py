"""Replay a shunting plan on stacks. It shares no code with the solver."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from itertools import combinations

from meetpass.planning.result import FaultError
from meetpass.planning.shunting.yard import (
    MoveRoute,
    ShuntingMove,
    Side,
    Yard,
    YardEvent,
    YardTrack,
    centimetres,
)


def check(yard: Yard, steps: Sequence[ShuntingMove]) -> int:
    """Return the number of moves, or raise `FaultError`."""
    replay, done = _YardReplay(yard), 0
    free_s = yard.gap_start_s(0) if yard.events else 0
    for step in steps:
        if done == len(yard.events):
            raise FaultError("the plan goes on after the last train")
        if step.train is None:
            if not max(free_s, yard.start or 0) <= step.time_s <= yard.events[done].train.time - yard.move_s:
                raise FaultError(
                    f"there is no time to move {step.units[0]} before {yard.events[done].train.id}"
                )
            replay.move(step)
        else:
            replay.serve(yard.events[done], step)
            done += 1
        free_s = step.time_s + yard.move_s
    if done < len(yard.events):
        raise FaultError(f"{yard.events[done].train.id} is left out")
    served = [step for step in steps if step.train is not None]
    for one, other in combinations(served, 2):
        is_shared = one.side == other.side or (one.origin or one.to) == (other.origin or other.to)
        if is_shared and other.time_s - one.time_s < (yard.headway_s or yard.move_s):
            raise FaultError(f"{other.train} is too close after {one.train}, by one side or on one track")
    if yard.max_moves is not None and replay.moves.total() > yard.max_moves:
        raise FaultError(f"it has more than {yard.max_moves} moves")
    return replay.moves.total()


class _YardReplay:
    """The units on each track while a shunting plan is checked step by step."""

    def __init__(self, yard: Yard) -> None:
        self._yard, self.moves = yard, Counter[str]()
        self._stacks = {name: deque(yard.names(name, yard.parked.get(name, ()))) for name in yard.track}

    def serve(self, event: YardEvent, step: ShuntingMove) -> None:
        """Check and carry out an arrival or a departure."""
        train, yard = event.train, self._yard
        if (step.train, step.time_s, step.origin is None) != (train.id, train.time, event.is_arrival):
            raise FaultError(f"expected {train.id} next, at its time")
        names = yard.names(train.id, train.units) if event.is_arrival else [unit.id for unit in train.units]
        if [yard.types_of.get(name) for name in step.units] != [unit.type for unit in train.units] or any(
            wanted not in (None, name) for wanted, name in zip(names, step.units, strict=True)
        ):
            raise FaultError(f"{train.id} has the wrong units")
        if train.side not in (None, step.side):
            raise FaultError(f"{train.id} uses the wrong side of the yard")
        track = self._reached(step.to if event.is_arrival else step.origin, step.side, step.units)
        for unit in step.units[:: -1 if track.reversing else 1]:
            (self._push if event.is_arrival else self._pop)(track, step.side, unit)

    def move(self, step: ShuntingMove) -> None:
        """Check and carry out a unit's move between tracks."""
        if len(step.units) != 1 or step.origin == step.to or step.units[0] not in self._yard.types_of:
            raise FaultError("a move takes one unit to another track")
        (unit,) = step.units
        ends = [self._reached(name, step.side, step.units) for name in (step.origin, step.to)]
        limits = (limit for limit in self._yard.move_limits if {*limit.between} == {step.origin, step.to})
        between = (max([limit.max_m, *map(self._longest_m, limit.routes)]) for limit in limits)
        for most_m in (*between, *(track.max_move_m for track in ends)):
            if most_m is not None and self._length_cm(step.units) > centimetres(most_m):
                raise FaultError(f"{unit} is too long to move from {step.origin} to {step.to}")
        self.moves[unit] += 1
        if self.moves[unit] > self._yard.max_moves_per_unit:
            raise FaultError(f"{unit} is moved too often")
        self._pop(ends[0], step.side, unit)
        self._push(ends[1], step.side, unit)

    def _longest_m(self, route: MoveRoute) -> float:
        """The longest unit that can take a route now, as in Wolfhagen's (4.68)."""
        free_m = (
            self._yard.track[name].length_m - self._length_cm(self._stacks[name]) / 100 + off_m
            for name, off_m in route.via.items()
        )
        return min([*free_m, math.inf if route.max_m is None else route.max_m])

    def _reached(self, name: str | None, side: Side, units: Sequence[str]) -> YardTrack:
        track = self._yard.track.get(name or "")
        if track is None or side not in track.sides:
            raise FaultError(f"there is no track {name} that is open at {side}")
        if track.max_train_m and self._length_cm(units) > centimetres(track.max_train_m):
            raise FaultError(f"{' and '.join(units)} cannot reach track {name}")
        return track

    def _push(self, track: YardTrack, side: Side, unit: str) -> None:
        stack = self._stacks[track.id]
        (stack.appendleft if side == "a" else stack.append)(unit)
        if self._length_cm(stack) > centimetres(track.length_m):
            raise FaultError(f"{unit} does not fit on track {track.id}")

    def _pop(self, track: YardTrack, side: Side, unit: str) -> None:
        stack = self._stacks[track.id]
        if not stack or (stack.popleft() if side == "a" else stack.pop()) != unit:
            raise FaultError(f"{unit} is not the first on track {track.id}")

    def _length_cm(self, units: Sequence[str]) -> int:
        return sum(centimetres(self._yard.types[self._yard.types_of[unit]]) for unit in units)
