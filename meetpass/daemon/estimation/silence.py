"""Tells when a train has gone silent, so that its place is only a guess."""

from collections.abc import Iterator, Sequence

from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.state.situation import EstimateEffect, Situation
from meetpass.model.run import RunKey


def silent_runs(progresses: Sequence[TrainProgress], situation: Situation, silent_s: int) -> Iterator[RunKey]:
    """Yield the runs of which a report is so long overdue. Where no train is reported at all, none is."""
    estimates_s = {e.run: e.time_s for e in situation.effects if isinstance(e, EstimateEffect)}
    since_s = situation.now_s - silent_s
    for progress in progresses if situation.reports else ():
        heard_s = max(progress.heard_s, estimates_s.get(progress.run.key, -1))
        if heard_s < since_s and not progress.has_left and _is_overdue(progress, situation, since_s):
            yield progress.run.key


def _is_overdue(progress: TrainProgress, situation: Situation, since_s: int) -> bool:
    """Whether it should have left its next stop by then. Some feeds tell only arrivals, or departures."""
    run, moves = progress.run, progress.moves
    reported = max(progress.reports.times_s, default=0)
    stage = next((n for n in run.station_stages if n > reported and run.spots[run.ops_at[n][0]].stops), None)
    if stage is None or (made_s := progress.made_s(stage + 1)) is not None:
        return stage is not None and (made_s or 0) < since_s
    # Where moves are awaited, the last plan has the next one for its own time, again and again.
    planned = progress.next_planned
    ready_s = moves[-1].time_s + run.operations[progress.position].min_duration_s
    return bool(
        planned
        and planned.time_s <= situation.now_s
        and max(ready_s, run.operations[planned.op].earliest_s) < since_s
    )
