"""Trains that stand in the way. Each blocks its track as a blockage would, so that others may go round it."""

from collections.abc import Iterator, Sequence
from typing import TypeGuard

from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.state.situation import BlockageEffect, CancelEffect, DelayEffect, Effect, Situation
from meetpass.model.calendar import FOREVER
from meetpass.model.run import Zone


def is_obstructing(effect: Effect) -> TypeGuard[DelayEffect | CancelEffect]:
    """Say whether an effect leaves its train standing in the way."""
    is_breakdown = isinstance(effect, DelayEffect) and effect.is_breakdown
    return is_breakdown or (isinstance(effect, CancelEffect) and effect.stays)


def obstructions(progresses: Sequence[TrainProgress], situation: Situation) -> Iterator[BlockageEffect]:
    """Yield a blockage for each train that has broken down, or is cancelled and stays on its track.

    It begins just after the train has come, or it would keep that train out too.
    """
    for effect in filter(is_obstructing, situation.effects):
        until_s = effect.until_s if isinstance(effect, DelayEffect) else FOREVER
        for progress in (progress for progress in progresses if progress.run.key == effect.run):
            run, move = progress.run, [m for m in progress.moves if m.time_s < until_s or not m.op][-1]
            spot = run.spots[move.op]
            zones = spot.zones & {Zone("resource", name) for name in run.held[move.op]}
            if zones and (isinstance(effect, DelayEffect) or spot.kind == "station"):
                yield BlockageEffect(zones, max(effect.from_s, move.time_s + 1), until_s, train=run.key.train)
