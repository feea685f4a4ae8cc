"""Tells whether a train still runs by the plan. Then it needs no solver, and its moves no playing through."""

from bisect import bisect_left

from meetpass.config.settings import ReportSettings
from meetpass.daemon.estimation.assumed_moves import awaited_events
from meetpass.daemon.estimation.conditions import Conditions
from meetpass.daemon.estimation.operating_plan import Journey
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.state.situation import NO_POINTS, Situation


def progress_on_plan(
    journey: Journey, situation: Situation, conditions: Conditions, policy: ReportSettings
) -> TrainProgress | None:
    """Return a run's progress if its reports fit its journey, none is overdue, and it has moves left."""
    (run, moves), points = journey, situation.reports.get(journey.run.key, NO_POINTS)
    if not run.stage_at.keys() >= points.times_s.keys():
        return None
    reports, spots = points.on(run), run.spots
    index = {spots[move.op].stage: number for number, move in enumerate(moves)}
    if not (
        index.keys() >= {*reports.times_s, *reports.tracks}
        and all(moves[index[stage]].time_s == time_s for stage, time_s in reports.times_s.items())
        and all(spots[moves[index[stage]].op].track == track for stage, track in reports.tracks.items())
    ):
        return None
    certain = index[max(reports.times_s, default=0)] + 1
    made = max(certain, bisect_left(moves, situation.now_s, key=lambda move: move.time_s))
    awaited = awaited_events(run, reports, situation.now_s, conditions, policy)
    if made == len(moves) or any(spots[move.op].event in awaited for move in moves[certain:made]):
        return None
    return TrainProgress(run, reports, tuple(moves[:made]), certain, moves[made])
