"""What is left of each run under the live disturbances.

The past is left out, so whatever rules it broke cannot make the problem infeasible. Only the releases that
it still owes are kept.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence, Set
from functools import partial

from meetpass.daemon.dated_caches import dated_caches
from meetpass.daemon.estimation.conditions import Conditions, Window
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.rescheduling.problem.remaining_run import (
    RemainingRun,
    in_position,
    never_leaving,
    remainder_of,
    undisturbed,
)
from meetpass.daemon.rescheduling.problem.shared_tracks import SharedTracks, staying
from meetpass.daemon.rescheduling.problem.timings import with_timings
from meetpass.model.calendar import FOREVER
from meetpass.model.run import Run, Zone

_CACHED_REMAINDERS = 512


class Remainders:
    """Makes the remainders of one re-solve's runs."""

    def __init__(
        self,
        progresses: Sequence[TrainProgress],
        every: Sequence[TrainProgress],
        shared: SharedTracks,
        conditions: Conditions,
        now_s: int,
    ) -> None:
        """`every` has the trains on their other itineraries too."""
        self._progresses, self._shared, self._conditions, self._now_s = progresses, shared, conditions, now_s
        self._lead_s = max((progress.run.longest_lead_s for progress in every), default=0)
        self.start_s = now_s - self._lead_s - 1
        """When every train is in its position, which is before any takes a track for a move from now on."""
        self._releases = self._pending_releases()
        self._released_s = max((free_s for own in self._releases.values() for free_s, _ in own), default=0)

    def _pending_releases(self) -> dict[str, list[tuple[int, TrainProgress]]]:
        """Resources that a train has left, with when they come free, if that can still hold another back."""
        releases = defaultdict(list)
        for progress in self._progresses:
            for resource, free_s in progress.releases:
                if free_s > self._now_s - self._lead_s:
                    releases[resource].append((free_s, progress))
        return releases

    def of(
        self, progress: TrainProgress, closed: Set[int], amend: Callable[[RemainingRun], RemainingRun] | None
    ) -> RemainingRun:
        """Return what is left of a run without the `closed` operations, or raise `NoPlanError`."""
        run, start = progress.run, progress.position
        if closed or not self._is_undisturbed(progress):
            remainder = remainder_of(
                run, start, partial(self._windows, progress, closed), partial(self._shared.uses, progress)
            )
            released_s = partial(self._released_for_s, progress)
            remainder = with_timings(run, amend(remainder) if amend else remainder, released_s, self._now_s)
        elif amend:
            remainder = with_timings(run, amend(undisturbed(run, start)))
        else:
            remainder = _undisturbed_with_timings(run, start)
        remainder = never_leaving(remainder, run) if run.stays_on_track else remainder
        return in_position(remainder, progress, self._conditions, self._now_s, self.start_s)

    def _is_undisturbed(self, progress: TrainProgress) -> bool:
        run, move = progress.run, progress.moves[-1]
        if progress.position < run.last_deadline or self._shared:
            return False
        earliest_s = min((run.operations[way].earliest_s for way in run.onward(move.op)), default=FOREVER)
        moves_s = max(move.time_s + run.operations[move.op].min_duration_s, earliest_s)
        return not (
            self._may_await_release(progress, moves_s - run.longest_lead_s)
            or self._conditions.bear_on(run, self._now_s)
        )

    def _may_await_release(self, progress: TrainProgress, from_s: int) -> bool:
        return from_s < self._released_s and any(
            free_s > from_s
            and leaver.run.key != progress.run.key
            and self._may_come_by(progress, resource, free_s)
            for resource in self._releases.keys() & progress.run.resources
            for free_s, leaver in self._releases[resource]
        )

    def _may_come_by(self, progress: TrainProgress, resource: str, time_s: int) -> bool:
        """Whether the train could want the resource before this time, if nothing held it back."""
        run, move = progress.run, progress.moves[-1]
        soonest_s = {move.op: move.time_s - run.longest_lead_s}
        for op in range(move.op, len(run.operations)):
            if (start_s := soonest_s.get(op, FOREVER)) < time_s:
                if op != move.op and Zone("resource", resource) in run.spots[op].zones:
                    return True
                for way in run.onward(op):
                    soonest_s[way] = min(
                        soonest_s.get(way, FOREVER), start_s + run.operations[op].min_duration_s
                    )
        return False

    def _released_for_s(self, progress: TrainProgress, op: int) -> int:
        """When the other trains release what they have left of an operation's resources and points."""
        run = progress.run
        return max(
            (
                free_s
                for resource, _ in (*run.operations[op].uses, *run.spots[op].points)
                for free_s, leaver in self._releases.get(resource, ())
                if leaver.run.key != progress.run.key and op not in staying(progress, resource)
            ),
            default=0,
        )

    def _windows(
        self, progress: TrainProgress, closed: Set[int], before: Sequence[int], op: int
    ) -> list[Window]:
        run, operation = progress.run, progress.run.operations[op]
        if op == progress.position:
            return [Window(0, FOREVER, operation.min_duration_s)]
        if op in closed:
            return []
        from_s = max(self._now_s, operation.earliest_s, self._released_for_s(progress, op))
        windows = self._conditions.windows(run, before, op, from_s)
        # A latest start that has passed is a fact of life, and binds no more.
        if operation.latest_s is not None and operation.latest_s >= self._now_s:
            until_s = operation.latest_s + 1
            windows = [w._replace(until_s=min(w.until_s, until_s)) for w in windows if w.from_s < until_s]
        return windows


@dated_caches.of(_CACHED_REMAINDERS)
def _undisturbed_with_timings(run: Run, start: int) -> RemainingRun:
    """Most runs are undisturbed, and in the same operation from one re-solve to the next."""
    return with_timings(run, undisturbed(run, start))
