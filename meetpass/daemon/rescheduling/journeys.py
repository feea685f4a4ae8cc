"""Each run's whole journey: the moves that it has made, and then those that a plan has for it."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from meetpass.daemon.estimation.operating_plan import Journey, Move
from meetpass.daemon.estimation.train_progress import Trail

_MOST_TIES = 64
"""More moves than this in one second keep the last plan's order, as sorting them out is quadratic."""


class _Step(NamedTuple):
    time_s: int
    rank: int
    trail: int
    place: int  # among the trail's moves


def journeys_of(trails: Sequence[Trail], ahead: Sequence[Sequence[Move]]) -> list[Journey]:
    """Join the past and the plan. The past gets the first ranks, and those `ahead` follow."""
    journeys = [Journey(trail.run, []) for trail in trails]
    for rank, step in enumerate(_past_in_order(trails)):
        journeys[step.trail].moves.append(trails[step.trail].moves[step.place]._replace(rank=rank))
    past = sum(len(trail.moves) for trail in trails)
    for journey, moves in zip(journeys, ahead, strict=True):
        journey.moves.extend([Move(op, time_s, past + rank) for op, time_s, rank in moves])
    return journeys


def _past_in_order(trails: Sequence[Trail]) -> list[_Step]:
    """Reports do not say what came first within a second, so find an order in which nobody collides."""
    steps = [
        _Step(move.time_s, move.rank, number, place)
        for number, trail in enumerate(trails)
        for place, move in enumerate(trail.moves)
    ]
    ordered: list[_Step] = []
    for _, same_second in groupby(sorted(steps), key=lambda step: step.time_s):
        waiting = list(same_second)
        while len(waiting) > 1 and waiting[0].time_s > 0 and len(waiting) <= _MOST_TIES:
            step = next((step for step in waiting if _may_go(step, waiting, trails)), waiting[0])
            ordered.append(step)
            waiting.remove(step)
        ordered += waiting
    return ordered


def _may_go(step: _Step, waiting: list[_Step], trails: Sequence[Trail]) -> bool:
    """Whether a move takes nothing that another train has, or has yet to pass through in this second."""
    own = [other.place for other in waiting if other.trail == step.trail]
    if step.place != min(own):
        return False
    trail = trails[step.trail]
    takes = trail.run.held[trail.moves[step.place].op]
    keeps = takes & trail.run.held[trail.moves[max(own)].op]
    seen = {step.trail}
    for other in waiting:
        if other.trail != step.trail and other.place:
            run, moves = trails[other.trail].run, trails[other.trail].moves
            if run.held[moves[other.place - 1].op] & (keeps if other.trail in seen else takes):
                return False
        seen.add(other.trail)
    return True
