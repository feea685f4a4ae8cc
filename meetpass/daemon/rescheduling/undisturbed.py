"""The problem of running some of a timetable's trains, with no report and no disturbance."""

from collections.abc import Sequence
from typing import NamedTuple

from meetpass.config.settings import Settings
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.estimation.horizon import Horizon
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.rescheduling.problem.builder import ProblemBuilder
from meetpass.daemon.state.situation import Situation
from meetpass.model.problem import Plan
from meetpass.model.run import Run, RunKey, delays_s


class Undisturbed(NamedTuple):
    """Some runs, and the builder of their problem."""

    runs: Sequence[Run]
    builder: ProblemBuilder

    def late_s(self, plan: Plan) -> dict[str, int]:
        """Return the delay of each train that a plan has late at its end."""
        delays = delays_s(self.runs, self.builder.as_moves(plan)) if self.runs else {}
        return {train: delay_s for train, delay_s in delays.items() if delay_s}


def undisturbed(area: RailwayArea, settings: Settings, keys: Sequence[RunKey]) -> Undisturbed:
    """Return these runs with their turnarounds and connections."""
    start = Situation(min((area.span(key).start_s for key in keys), default=0))
    runs, links, *_ = Horizon(area, settings).traffic(start, OperatingPlan(), keys)
    return Undisturbed(runs, ProblemBuilder.for_runs(runs, links))
