"""Each run's whole journey: the moves that it has made, and then those that a plan has for it."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from meetpass.daemon.estimation.operating_plan import Journey, Move
from meetpass.daemon.estimation.train_progress import TrainProgress

_MOST_TIES = 64
"""More moves than this in one second keep the last plan's order, as sorting them out is quadratic."""


class _Step(NamedTuple):
    """A past move, in a form that sorts by time and then by the last plan's order."""

    time_s: int
    rank: int
    progress: int
    place: int  # among the train's moves


def journeys_of(progresses: Sequence[TrainProgress], ahead: Sequence[Sequence[Move]]) -> list[Journey]:
    """Join the past and the plan. The past gets the first ranks, and those `ahead` follow."""
    journeys = [Journey(progress.run, []) for progress in progresses]
    for rank, step in enumerate(_past_in_order(progresses)):
        op, time_s, _, from_stop = progresses[step.progress].moves[step.place]
        journeys[step.progress].moves.append(Move(op, time_s, rank, from_stop))
    past = sum(len(progress.moves) for progress in progresses)
    for journey, moves in zip(journeys, ahead, strict=True):
        journey.moves.extend(
            [Move(op, time_s, past + rank, from_stop) for op, time_s, rank, from_stop in moves]
        )
    return journeys


def _past_in_order(progresses: Sequence[TrainProgress]) -> list[_Step]:
    """Reports do not say what came first within a second, so find an order in which nobody collides."""
    steps = [
        _Step(move.time_s, move.rank, number, place)
        for number, progress in enumerate(progresses)
        for place, move in enumerate(progress.moves)
    ]
    ordered: list[_Step] = []
    for _, same_second in groupby(sorted(steps), key=lambda step: step.time_s):
        waiting = list(same_second)
        while len(waiting) > 1 and waiting[0].time_s > 0 and len(waiting) <= _MOST_TIES:
            step = next((step for step in waiting if _may_go(step, waiting, progresses)), waiting[0])
            ordered.append(step)
            waiting.remove(step)
        ordered += waiting
    return ordered


def _may_go(step: _Step, waiting: list[_Step], progresses: Sequence[TrainProgress]) -> bool:
    """Whether a move takes nothing that another train has, or has yet to pass through in this second."""
    own = [other.place for other in waiting if other.progress == step.progress]
    if step.place != min(own):
        return False
    progress = progresses[step.progress]
    takes = progress.run.held[progress.moves[step.place].op]
    keeps = takes & progress.run.held[progress.moves[max(own)].op]
    seen = {step.progress}
    for other in waiting:
        if other.progress != step.progress and other.place:
            run, moves = progresses[other.progress].run, progresses[other.progress].moves
            if run.held[moves[other.place - 1].op] & (keeps if other.progress in seen else takes):
                return False
        seen.add(other.progress)
    return True
