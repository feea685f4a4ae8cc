"""The first step of every re-solve: from the reports and the last plan to where the trains are."""

from collections import deque
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area, require_railway
from meetpass.daemon.clock import STEP_S
from meetpass.daemon.estimation.assumed_moves import progresses_of
from meetpass.daemon.estimation.conditions import Conditions
from meetpass.daemon.estimation.horizon import Horizon, Traffic
from meetpass.daemon.estimation.obstructions import obstructions
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.estimation.placement import reconcile
from meetpass.daemon.estimation.plan_groups import joined
from meetpass.daemon.estimation.rulings import rulings_on
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.solver_messages import WHOLE, SolveRequest, StoredPlan
from meetpass.daemon.state.situation import Ruling, Situation
from meetpass.model.run import problem_of
from meetpass.solvers.search import Deadlocks


class EstimatedState(NamedTuple):
    """Where each train of the horizon is now, with the disturbances that it must be planned under."""

    situation: Situation
    conditions: Conditions
    progresses: list[TrainProgress]
    guide: OperatingPlan  # the plan whose routes and orders to start from
    traffic: Traffic

    def alternatives(self) -> dict[int, list[TrainProgress]]:
        """Return by their numbers the trains that the solver may divert, each on its other itineraries."""
        found = {}
        for train, progress in enumerate(self.progresses):
            runs = self.traffic.other_runs(progress.run, progress.spot.stage)
            if others := [
                other for run in runs if (other := progress.on(run, self.situation.reports_on(run)))
            ]:
                found[train] = others
        return found

    def diverted(self, chosen: Mapping[int, TrainProgress]) -> "EstimatedState":
        """Return the same state with some trains on other itineraries."""
        return self._replace(progresses=[chosen.get(n, own) for n, own in enumerate(self.progresses)])

    def rulings(self, *, lapsed: bool = False) -> list[Ruling]:
        """Return the dispatcher's rulings on these trains that hold, or else those that have lapsed."""
        every = rulings_on(self.progresses, self.situation, self.conditions, self.guide)
        return [ruling for ruling, has_lapsed in every if has_lapsed == lapsed]


class StateEstimator:
    """Estimates where each train is from its reports and the last plan.

    Its results depend only on their arguments. Its fields are caches, so it can be replaced at any time.
    """

    def __init__(self, area: Area, settings: Settings) -> None:
        self.area, self.horizon, self.settings = area, Horizon(area, settings), settings
        self._written: deque[tuple[str, OperatingPlan]] = deque(maxlen=4)
        self.deadlocks = lru_cache(2)(lambda runs: Deadlocks(problem_of(runs)))
        """Gives the deadlock search for some runs."""

    def admit_extras(self, situation: Situation) -> bool:
        """Take note of the situation's extra trains. Say whether one replaces another of its name.

        Plans must then be read from their stored form again, as after an edit of the area's files.
        """
        if (area := self.area.with_extras(situation.extras)) is self.area:
            return False
        known = require_railway(self.area).services
        self.area, self.horizon = area, Horizon(area, self.settings)
        if is_replaced := any(known.get(extra.train, extra) != extra for extra in situation.extras):
            self._written.clear()
        return is_replaced

    def usable(self, request: SolveRequest) -> StoredPlan:
        """Return the request's last published plan, and take note of its extra trains.

        A plan that was made in what is now the future was made on another clock, and is forgotten.
        """
        self.admit_extras(request.situation)
        stored = request.published or {}
        return (
            stored if stored and self.recall(stored[WHOLE]).time_s <= request.situation.now_s + STEP_S else {}
        )

    def published(self, request: SolveRequest) -> OperatingPlan:
        """Return all of the plan that `usable` gives."""
        return joined([self.recall(text) for text in self.usable(request).values()])

    def write(self, operating_plan: OperatingPlan) -> str:
        """Return the plan's stored form, and remember it so that reading it back costs nothing."""
        self._written.append((text := operating_plan.to_text(), operating_plan))
        return text

    def recall(self, text: str) -> OperatingPlan:
        """Return the plan that has this stored form."""
        if not (plan := next((known for written, known in self._written if written == text), None)):
            self._written.append((text, plan := OperatingPlan.from_text(text, self.horizon.find)))
        return plan

    def assumed(
        self, situation: Situation, traffic: Traffic, operating_plan: OperatingPlan
    ) -> EstimatedState:
        """Return where the trains are if they followed the plan, unless they reported otherwise."""

        def under(conditions: Conditions) -> EstimatedState:
            facts = (situation, operating_plan, conditions, self.settings.reports)
            return EstimatedState(
                situation,
                conditions,
                progresses_of(traffic.runs, traffic.links, *facts),
                operating_plan,
                traffic,
            )

        estimated = under(Conditions(situation.effects))
        blockages = list(obstructions(estimated.progresses, situation))
        return under(Conditions([*situation.effects, *blockages])) if blockages else estimated

    def estimated(
        self, situation: Situation, traffic: Traffic, operating_plan: OperatingPlan
    ) -> EstimatedState:
        """Return where the trains are, with the assumptions corrected until the positions fit together."""
        estimated = self.assumed(situation, traffic, operating_plan)
        if not (standing := [progress for progress in estimated.progresses if progress.occupied]):
            return estimated
        deadlocks = self.deadlocks(tuple(progress.run for progress in standing))
        placed = iter(reconcile(standing, deadlocks, estimated.conditions, situation.now_s, operating_plan))
        progresses = [next(placed) if progress.occupied else progress for progress in estimated.progresses]
        if any(
            new.position != old.position for new, old in zip(progresses, estimated.progresses, strict=True)
        ):
            progresses = traffic.links.handed_over(progresses)
            estimated = estimated._replace(
                conditions=Conditions([*situation.effects, *obstructions(progresses, situation)])
            )
        return estimated._replace(progresses=progresses)
