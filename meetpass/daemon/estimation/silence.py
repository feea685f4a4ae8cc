"""Tells when a train has gone silent, so that its place is only a guess."""

from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.state.situation import EstimateEffect, Situation
from meetpass.model.calendar import FOREVER
from meetpass.model.run import RunKey


class Silence:
    """A train is silent once a report of it is so long overdue, unless no train is reported at all."""

    def __init__(self, situation: Situation, silent_s: int) -> None:
        self._estimates_s = {e.run: e.time_s for e in situation.effects if isinstance(e, EstimateEffect)}
        self._silent_s, self._has_reports = silent_s, bool(situation.reports)

    def has_estimate(self, key: RunKey) -> bool:
        """Say whether a feed has told what it expects of a run."""
        return key in self._estimates_s

    def begins_s(self, progress: TrainProgress) -> int:
        """Return from when the train is silent if it makes no more moves, or `FOREVER`.

        It is overdue when it should have left its next stop, as some feeds tell only arrivals, or departures.
        """
        run, reported = progress.run, max(progress.reports.times_s, default=0)
        stops = (n for n in run.station_stages if n > reported and run.spots[run.ops_at[n][0]].stops)
        if not self._has_reports or progress.has_left or (stage := next(stops, None)) is None:
            return FOREVER
        heard_s = max(progress.heard_s, self._estimates_s.get(run.key, -1))
        if (made_s := progress.made_s(stage + 1)) is not None:
            return max(heard_s, made_s) + self._silent_s + 1
        if not (planned := progress.next_planned):
            return FOREVER
        # Where moves are awaited, the last plan has the next one for its own time, again and again.
        ready_s = progress.moves[-1].time_s + run.operations[progress.position].min_duration_s
        due_s = max(heard_s, ready_s, run.operations[planned.op].earliest_s)
        return max(planned.time_s, due_s + self._silent_s + 1)
