"""Finds the runs for which a situation differs from the one before."""

from typing import NamedTuple

from meetpass.daemon.delta import delta
from meetpass.daemon.estimation.estimator import StateEstimator
from meetpass.daemon.estimation.obstructions import is_obstructing
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.state.effects import runs_named
from meetpass.daemon.state.situation import (
    BlockageEffect,
    CancelEffect,
    DelayEffect,
    DivertEffect,
    Effect,
    EstimateEffect,
    LatenessEffect,
    Situation,
    SlowdownEffect,
    TurnEffect,
)
from meetpass.model.run import RunKey, Zone

_DEPENDS_ON_REPORTS = (CancelEffect, DivertEffect, EstimateEffect, LatenessEffect, TurnEffect)
"""What these make of a run can change with a report that agrees with the plan."""


class News(NamedTuple):
    """The runs to solve again, and those that are only reported, which may well agree with the plan."""

    touched: set[RunKey]
    reported: set[RunKey]
    places: set[Zone]  # where a blockage, a slowdown or a train that is in the way has changed


class NewsFinder:
    """Compares each situation with the last one that it was shown."""

    def __init__(self, estimator: StateEstimator, situation: Situation, plan: OperatingPlan) -> None:
        self._estimator, self.situation = estimator, situation
        self._amendments = self._amendments_in(situation, plan)

    def news(self, situation: Situation, plan: OperatingPlan) -> News:
        """Return what is new in a situation that is no earlier than the last."""
        before, horizon = self.situation, self._estimator.horizon
        reported = set(delta(before.reports, situation.reports).keys)
        mentioned = reported.union(delta(before.mentioned, situation.mentioned).keys)
        effects = _changed_effects(before, situation) + _reported_effects(situation, reported)
        amendments = self._amendments_in(situation, plan)
        places = {zone for effect in effects for zone in _zones_of(effect, plan)}

        touched = {key for effect in effects for key in runs_named(effect)}
        touched.update(key for key in mentioned if key not in plan.journeys)
        touched.update(key for key, _ in amendments ^ self._amendments)
        if situation.now_s > before.now_s:
            touched.update(horizon.entering(before.now_s, situation.now_s))
        if places:
            every = horizon.candidates(situation, plan, horizon.circulation(situation, plan))
            touched.update(key for key in every if key not in plan.journeys and key not in plan.gone)
            touched.update(key for key, (run, _) in plan.journeys.items() if not places.isdisjoint(run.zones))
        self.situation, self._amendments = situation, amendments
        return News(touched, reported - touched, places)

    def _amendments_in(self, situation: Situation, plan: OperatingPlan) -> set[tuple[RunKey, object]]:
        circulation = self._estimator.horizon.circulation(situation, plan)
        return circulation.amendments if circulation else set()


def _changed_effects(before: Situation, after: Situation) -> list[Effect]:
    """The effects that only one of two situations has. An effect's type counts, as tuples can be equal."""
    shared = set(map(id, before.effects)).intersection(map(id, after.effects))

    def others(situation: Situation) -> set[tuple[str, type, Effect]]:
        pairs = zip(situation.ids, situation.effects, strict=True)
        return {(name, type(effect), effect) for name, effect in pairs if id(effect) not in shared}

    return [effect for _, _, effect in others(before) ^ others(after)]


def _reported_effects(situation: Situation, reported: set[RunKey]) -> list[Effect]:
    """The effects that new reports of these runs bear on."""
    named = (e for e in situation.effects if reported and not reported.isdisjoint(runs_named(e)))
    return [
        effect
        for effect in named
        if isinstance(effect, _DEPENDS_ON_REPORTS)
        or (isinstance(effect, DelayEffect) and effect.is_breakdown and effect.until_s > situation.now_s)
    ]


def _zones_of(effect: Effect, plan: OperatingPlan) -> frozenset[Zone]:
    """Where an effect can hinder any train. One that stands in the way may be anywhere on its run."""
    if isinstance(effect, BlockageEffect | SlowdownEffect):
        return effect.zones
    journey = plan.journeys.get(effect.run) if is_obstructing(effect) else None
    return journey.run.zones if journey else frozenset()
