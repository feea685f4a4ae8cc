"""Where a dispatcher's orders, meets and tracks take hold of the trains, and when provisional ones lapse."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from meetpass.daemon.estimation.conditions import Conditions
from meetpass.daemon.estimation.free_running import soonest_s
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.state.effects import runs_named
from meetpass.daemon.state.situation import (
    BlockageEffect,
    Effect,
    EstimateEffect,
    OrderEffect,
    Ruling,
    Situation,
    SlowdownEffect,
    TrackEffect,
)
from meetpass.model.calendar import FOREVER
from meetpass.model.run import RunKey


def rulings_on(
    progresses: Sequence[TrainProgress], situation: Situation, conditions: Conditions, last: OperatingPlan
) -> Iterator[tuple[Ruling, bool]]:
    """Yield the rulings on these trains, the oldest first, each with whether it has lapsed."""
    trains = {progress.run.key: progress for progress in progresses}
    for index, ruling in enumerate(situation.effects):
        if isinstance(ruling, Ruling) and trains.keys() >= set(runs_named(ruling)):
            has_lapsed = ruling.by_s < FOREVER and (
                any(_concerns(newer, ruling, trains) for newer in situation.effects[index + 1 :])
                or _expected_s(ruling, trains[runs_named(ruling)[0]], conditions, situation.now_s, last)
                > ruling.by_s
            )
            yield ruling, has_lapsed


def _concerns(newer: Effect, ruling: Ruling, trains: Mapping[RunKey, TrainProgress]) -> bool:
    keys = runs_named(ruling)
    if isinstance(newer, BlockageEffect | SlowdownEffect):
        return any(newer.zones & trains[key].run.zones for key in keys)
    return not isinstance(newer, EstimateEffect | Ruling) and not set(keys).isdisjoint(runs_named(newer))


def _expected_s(
    ruling: Ruling, progress: TrainProgress, conditions: Conditions, now_s: int, last: OperatingPlan
) -> int:
    """How soon the train can be there, less what it waits for other trains on the way, which is no news."""
    ops = gates_of(ruling, progress) if isinstance(ruling, OrderEffect) else _ahead_in(ruling, progress)
    if not ops:
        return 0
    run, starts_s = progress.run, soonest_s(progress, conditions, now_s)
    waited_s = sum(
        wait.lost_s
        for wait in last.advice.waits.get(run.key, ())
        if wait.cause.train
        and wait.until_s > ruling.time_s
        and run.stage_at.get(wait.before, 0) <= run.spots[min(ops)].stage
    )
    return min(starts_s.get(op, FOREVER) for op in ops) - waited_s


def gates_of(order: OrderEffect, progress: TrainProgress) -> set[int]:
    """Return the operations with which the train goes at the order's place.

    At a station, to go is to leave, but for the first train of a meet. Otherwise it is to enter. There are
    none once the train has gone, even if it comes by again.
    """
    run, at_station = progress.run, any(zone.kind == "station" for zone in order.zones)
    leaving = at_station and not (order.is_meet and run.key == order.first)

    def goes(before: int, op: int) -> bool:
        was_inside, is_inside = (not run.spots[each].zones.isdisjoint(order.zones) for each in (before, op))
        return was_inside != is_inside and was_inside == leaving

    since = [move.op for move, then in pairwise(progress.moves) if then.time_s >= order.time_s]
    since.append(progress.position)
    has_entered = not leaving and not run.spots[since[0]].zones.isdisjoint(order.zones)
    if has_entered or any(goes(before, op) for before, op in pairwise(since)):
        return set()
    return run.spread(progress.position, goes)[1]


def other_tracks(fixed: TrackEffect, progress: TrainProgress) -> set[int] | None:
    """Return the operations that a fixed track rules out, or None if the train cannot take that track."""
    spots, ahead = progress.run.spots, _ahead_in(fixed, progress)
    taken = [move.op for move in progress.moves if _is_in(fixed, progress, move.op)]
    if not (taken or ahead):  # it is diverted, or turned short
        return None
    if taken and (not ahead or taken[-1] == progress.position) and not fixed.zones <= spots[taken[-1]].zones:
        return None
    return {op for op in ahead if not fixed.zones <= spots[op].zones}


def _ahead_in(fixed: TrackEffect, progress: TrainProgress) -> set[int]:
    spots, stage = progress.run.spots, progress.spot.stage
    return {op for op, spot in enumerate(spots) if spot.stage > stage and _is_in(fixed, progress, op)}


def _is_in(fixed: TrackEffect, progress: TrainProgress, op: int) -> bool:
    return any(zone._replace(track=None) in progress.run.spots[op].zones for zone in fixed.zones)
