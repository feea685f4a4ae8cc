"""The first step of every re-solve: from the reports and the last plan to where the trains are."""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area
from meetpass.daemon.clock import STEP_S
from meetpass.daemon.estimation.assumed_moves import progresses_of
from meetpass.daemon.estimation.conditions import Conditions
from meetpass.daemon.estimation.horizon import Horizon
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.estimation.placement import reconcile
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.solver_messages import SolveRequest
from meetpass.daemon.state.situation import OrderEffect, Situation
from meetpass.model.run import Run, problem_of
from meetpass.solvers.search import Deadlocks


class EstimatedState(NamedTuple):
    """Where each train of the horizon is now, with the disturbances that it must be planned under."""

    situation: Situation
    conditions: Conditions
    progresses: list[TrainProgress]
    guide: OperatingPlan  # the plan whose routes and orders to start from

    @property
    def orders(self) -> list[OrderEffect]:
        """Return the dispatcher's orders between these trains, the oldest first."""
        keys = {progress.run.key for progress in self.progresses}
        return [
            e for e in self.situation.effects if isinstance(e, OrderEffect) and {e.first, e.second} <= keys
        ]


class StateEstimator:
    """Estimates where each train is from its reports and the last plan.

    Its results depend only on their arguments. Its fields are caches, so it can be replaced at any time.
    """

    def __init__(self, area: Area, settings: Settings) -> None:
        self.area, self.horizon, self._settings = area, Horizon(area, settings), settings
        self._written: deque[tuple[str, OperatingPlan]] = deque(maxlen=4)
        self._deadlocks = lru_cache(1)(lambda runs: Deadlocks(problem_of(runs)))

    def published(self, request: SolveRequest) -> OperatingPlan:
        """Return the request's last published plan, and take note of its extra trains.

        A plan that was made in what is now the future was made on another clock, and is forgotten.
        """
        if (area := self.area.with_extras(request.situation.extras)) is not self.area:
            self.area, self.horizon = area, Horizon(area, self._settings)
        operating_plan = self.recall(request.published) if request.published else OperatingPlan()
        return OperatingPlan() if operating_plan.time_s > request.situation.now_s + STEP_S else operating_plan

    def write(self, operating_plan: OperatingPlan) -> str:
        """Return the plan's stored form, and remember it so that reading it back costs nothing."""
        self._written.append((text := operating_plan.to_text(), operating_plan))
        return text

    def recall(self, text: str) -> OperatingPlan:
        """Return the plan that has this stored form."""
        known = (operating_plan for written, operating_plan in self._written if written == text)
        return next(known, None) or OperatingPlan.from_text(text, self.horizon.find)

    def assumed(
        self, situation: Situation, runs: Sequence[Run], operating_plan: OperatingPlan
    ) -> EstimatedState:
        """Return where the trains are if they followed the plan, unless they reported otherwise."""
        conditions = Conditions(situation.effects)
        return EstimatedState(
            situation,
            conditions,
            progresses_of(runs, situation, operating_plan, conditions, self._settings.reports),
            operating_plan,
        )

    def estimated(
        self, situation: Situation, runs: Sequence[Run], operating_plan: OperatingPlan
    ) -> EstimatedState:
        """Return where the trains are, with the assumptions corrected until the positions fit together."""
        estimated = self.assumed(situation, runs, operating_plan)
        progresses = reconcile(
            estimated.progresses,
            self.deadlocks(estimated),
            estimated.conditions,
            situation.now_s,
            operating_plan,
        )
        return estimated._replace(progresses=progresses)

    def deadlocks(self, estimated: EstimatedState) -> Deadlocks:
        """Return the deadlock search for these trains."""
        return self._deadlocks(tuple(progress.run for progress in estimated.progresses))
