"""Gives a train other tracks where those of its plan are taken, at the same times.

A late train comes to each station when another has its track there. If it can take a free one, those others
need not be solved before there is a plan. The result is only a start for the solver.
"""

from collections.abc import Callable, Sequence
from functools import partial

from meetpass.daemon.estimation.operating_plan import Journey, Move, OperatingPlan
from meetpass.daemon.estimation.turnarounds import FIRST_TRACK, last_stage
from meetpass.model.blocking_intervals import Interval, IntervalIndex, claims_of, intervals_of
from meetpass.model.run import RunKey

_TAKEN, _CHANGED = 1000, 1


def rerouted(
    journeys: Sequence[Journey],
    scope: set[RunKey],
    index: IntervalIndex,
    published: OperatingPlan,
    now_s: int,
    commit_s: int,
) -> list[Journey]:
    """Return a scope's journeys on tracks that no other train has then, as far as they can be."""
    own, found = IntervalIndex(), []
    for journey in journeys:
        own.put(journey.run.key, intervals_of(*journey))

    def is_taken(key: RunKey, resource: str, interval: Interval) -> bool:
        is_outside = not scope.issuperset(index.users(resource, interval))
        return is_outside or any(user != key for user in own.users(resource, interval))

    for journey in journeys:
        key = journey.run.key
        if not scope >= index.crossed(journey.run, own.of(key), now_s):
            keeps_last = key in published.forms
            journey = _on_free_tracks(
                journey, now_s + commit_s, partial(is_taken, key), keeps_last=keeps_last
            )
            own.put(key, intervals_of(*journey))
        found.append(journey)
    return found


def _on_free_tracks(
    journey: Journey, fixed_until_s: int, is_taken: Callable[[str, Interval], bool], *, keeps_last: bool
) -> Journey:
    """The journey with the fewest tracks that are taken, and then the fewest changes.

    The moves up to a time stay as they are, and so does the track on which a unit waits for its next train.
    """
    run, moves = journey
    fixed = {FIRST_TRACK: run.starts_on_track, last_stage(run): keeps_last}
    best: dict[int, tuple[int, list[Move]]] = {moves[0].op: (0, moves[:1])}
    for index, move in enumerate(moves[1:], 1):
        is_fixed = move.time_s <= fixed_until_s or fixed.get(run.spots[move.op].stage) or move is moves[-1]
        reached: dict[int, tuple[int, list[Move]]] = {}
        for before, (penalty, way) in sorted(best.items(), key=lambda each: each[1][0]):
            own = [move.op] * (move.op in run.onward(before))
            for op in own if is_fixed else (*own, *run.successors[before]):
                if op not in reached:
                    taken = move._replace(op=op)
                    claims = claims_of(run, way[-1], taken, moves[index + 1 : index + 2])
                    extra = _TAKEN * any(is_taken(*claim) for claim in claims) + _CHANGED * (op != move.op)
                    reached[op] = (penalty + extra, [*way, taken])
        best = reached
    return Journey(run, best[moves[-1].op][1])
