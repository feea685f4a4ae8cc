"""Finds the runs for which a situation differs from the one before."""

from collections.abc import Iterator
from typing import NamedTuple

from meetpass.daemon.delta import delta
from meetpass.daemon.estimation.estimator import StateEstimator
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.state.effects import runs_named
from meetpass.daemon.state.situation import BlockageEffect, DelayEffect, Effect, Situation, SlowdownEffect
from meetpass.model.run import RunKey, Zone


class News(NamedTuple):
    """The runs to solve again, and those that are only reported, which may well agree with the plan."""

    touched: set[RunKey]
    reported: set[RunKey]
    places: set[Zone]  # where a blockage or a slowdown has changed


class NewsFinder:
    """Compares each situation with the last one that it was shown."""

    def __init__(self, estimator: StateEstimator, situation: Situation, plan: OperatingPlan) -> None:
        self._estimator, self.situation = estimator, situation
        self._amendments = self._amendments_in(situation, plan)

    def news(self, situation: Situation, plan: OperatingPlan) -> News:
        """Return what is new in a situation that is no earlier than the last."""
        before, self.situation, horizon = self.situation, situation, self._estimator.horizon
        effects = list(_changed_effects(before, situation))
        amended, self._amendments = self._amendments, self._amendments_in(situation, plan)
        touched = {key for effect in effects for key in runs_named(effect)}
        touched.update(key for key, _ in amended ^ self._amendments)
        if situation.now_s > before.now_s:
            touched.update(horizon.entering(before.now_s, situation.now_s))
        reported = {*delta(before.reports, situation.reports).keys}
        touched.update(
            key
            for key in (*reported, *delta(before.mentioned, situation.mentioned).keys)
            if key not in plan.journeys
        )
        # What these disturbances make of a run depends on its reports.
        named = (runs_named(effect) for effect in situation.effects if not isinstance(effect, DelayEffect))
        touched.update(key for keys in (named if reported else ()) for key in keys if key in reported)
        places = {z for e in effects if isinstance(e, BlockageEffect | SlowdownEffect) for z in e.zones}
        if places:
            every = horizon.candidates(situation, plan, horizon.circulation(situation, plan))
            touched.update(key for key in every if key not in plan.journeys and key not in plan.gone)
            touched.update(key for key, (run, _) in plan.journeys.items() if not places.isdisjoint(run.zones))
        return News(touched, reported - touched, places)

    def _amendments_in(self, situation: Situation, plan: OperatingPlan) -> set[tuple[RunKey, object]]:
        circulation = self._estimator.horizon.circulation(situation, plan)
        return circulation.amendments if circulation else set()


def _changed_effects(before: Situation, after: Situation) -> Iterator[Effect]:
    """Most effects are the same objects in both, and are not compared."""
    old, new = (
        {(name, id(effect)): effect for name, effect in zip(each.ids, each.effects, strict=True)}
        for each in (before, after)
    )
    gone, come = (
        {(name, type(one[name, number]), one[name, number]) for name, number in one.keys() - other.keys()}
        for one, other in ((old, new), (new, old))
    )
    return (effect for _, _, effect in gone ^ come)
