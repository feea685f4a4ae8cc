"""Tells whether a train still runs by the plan. Then it needs no solver."""

from meetpass.config.settings import ReportSettings
from meetpass.daemon.estimation.assumed_moves import progresses_of
from meetpass.daemon.estimation.conditions import Conditions
from meetpass.daemon.estimation.links import Links
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.state.situation import NO_POINTS, Situation
from meetpass.model.run import RunKey


def progress_on_plan(
    key: RunKey, plan: OperatingPlan, situation: Situation, conditions: Conditions, policy: ReportSettings
) -> TrainProgress | None:
    """Return a planned run's progress if it has made just the moves that were due, and has more to make."""
    (run, moves), points = plan.journeys[key], situation.reports.get(key, NO_POINTS)
    if not run.stage_at.keys() >= points.times_s.keys():
        return None
    (progress,) = progresses_of([run], Links(), situation, plan, conditions, policy)
    made, tracks = len(progress.moves), progress.reports.tracks
    is_on_plan = (
        list(progress.moves) == moves[:made]
        and made < len(moves)
        and moves[made].time_s >= situation.now_s
        and (
            not tracks
            or all(tracks.get(run.spots[op].stage) in (None, run.spots[op].track) for op, *_ in moves)
        )
    )
    return progress if is_on_plan else None
