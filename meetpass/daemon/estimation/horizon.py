"""Which runs are in the horizon.

A run enters when it is due to start within the horizon, or is reported. It leaves when it has made its last
move, however late that is, and comes back if a later message says otherwise.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area, require_railway
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.estimation.reported_tracks import on_reported_tracks
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.state.effects import KEPT_S
from meetpass.daemon.state.estimates import ReportedEnds, as_expected, first_and_last
from meetpass.daemon.state.situation import (
    NO_REPORTS,
    BlockageEffect,
    CancelEffect,
    EstimateEffect,
    OrderEffect,
    Situation,
)
from meetpass.model.railway import DAY_S
from meetpass.model.run import Run, RunKey

_CACHED_RUNS = 4096
_CACHED_ESTIMATES = 1024

_LOOK_BACK_S = 6 * 3600
"""A run that was never planned may still be waiting this long after its timetabled end."""


class Horizon:
    """Chooses the runs that a plan must cover, and gives each the form that its messages call for."""

    def __init__(self, area: Area, settings: Settings) -> None:
        self._area, self._horizon_s = area, settings.area.horizon_s
        self._assumes = settings.reports.missing == "assume"
        # The same run stays the same object, so what is worked out from it can be kept too.
        self.run = lru_cache(_CACHED_RUNS)(area.run)
        self._span, self._day = area.span, 0
        self._from_hour = lru_cache(1)(
            lambda hour_s: list(area.timetabled(hour_s - _LOOK_BACK_S, hour_s + 3600 + self._horizon_s))
        )
        self._cut_short = lru_cache(_CACHED_RUNS)(Run.cut_short)
        self._on_tracks = lru_cache(_CACHED_ESTIMATES)(on_reported_tracks)
        self._as_expected = lru_cache(_CACHED_ESTIMATES)(self._expected_run)

    def find(self, key: RunKey) -> Run | None:
        """Return the run, or None if the area's files have been edited since its key was stored."""
        return self.run(key) if self._area.has_run(key) else None

    def runs(self, situation: Situation, operating_plan: OperatingPlan) -> list[Run]:
        """Return the runs to plan now.

        Estimates are built in, and a cancelled run ends at its next station.
        """
        if self._day != (day := situation.now_s // DAY_S):  # or the caches fill with runs that are long over
            self._day = day
            for cache in (self.run, self._on_tracks, self._cut_short, self._as_expected):
                cache.cache_clear()
        cancelled = cancelled_in(situation)
        expected = {effect.run: effect for effect in situation.effects if isinstance(effect, EstimateEffect)}
        runs = []
        for key in dict.fromkeys(self._candidates(situation, operating_plan)):
            if key in operating_plan.gone and situation.mentioned.get(key, 0) <= operating_plan.gone[key]:
                continue
            run, reports = self.run(key), situation.reports.get(key, NO_REPORTS)
            if reports.tracks:
                run = self._on_tracks(run, tuple(reports.tracks.items()))
            if key in expected and key not in cancelled:
                runs.append(self._as_expected(run, expected[key], first_and_last(reports)))
            elif key not in cancelled:
                runs.append(run)
            elif (stage := self._next_station(key, cancelled[key], situation, operating_plan)) is not None:
                runs.append(self._cut_short(run, stage))
        return runs

    def is_shown(self, progress: TrainProgress) -> bool:
        """Say whether the published plan lists this train. On a railway it does so until the run is over."""
        return not (progress.has_left and self._area.has_rolling_horizon)

    def gone(
        self, progresses: Sequence[TrainProgress], situation: Situation, operating_plan: OperatingPlan
    ) -> dict[RunKey, int]:
        """Return the runs that have left and released all their tracks, with the messages applied by then."""
        oldest_s = situation.now_s - 2 * KEPT_S
        here = {progress.run.key for progress in progresses}
        gone = {
            key: applied
            for key, applied in operating_plan.gone.items()
            if key not in here and self._area.has_run(key) and self._span(key).end_s > oldest_s
        }
        taken_s = situation.now_s - max((progress.run.longest_lead_s for progress in progresses), default=0)
        for progress in progresses:
            if not self.is_shown(progress) and all(free_s <= taken_s for _, free_s in progress.releases):
                gone[progress.run.key] = situation.applied
        return gone

    def _expected_run(self, run: Run, expectation: EstimateEffect, heard: ReportedEnds) -> Run:
        return as_expected(run, require_railway(self._area).services[run.key.train].calls, expectation, heard)

    def _candidates(self, situation: Situation, operating_plan: OperatingPlan) -> Iterator[RunKey]:
        now_s, until_s = situation.now_s, situation.now_s + self._horizon_s
        if not self._area.has_rolling_horizon:
            yield from (span.key for span in self._area.timetabled(now_s, until_s))
            return
        # A run that should be over may not be, if it fell in a pause between plans or under a blockage.
        closed_s = (effect.from_s for effect in situation.effects if isinstance(effect, BlockageEffect))
        since_s = max(now_s - _LOOK_BACK_S, min((operating_plan.time_s or now_s, now_s, *closed_s)))
        keys = {
            s.key
            for s in self._from_hour(now_s - now_s % 3600)
            if s.end_s >= since_s and s.start_s <= until_s
        }
        keys.update(key for key in operating_plan.journeys if self._area.has_run(key))
        for key in situation.mentioned:
            span = self._span(key)
            if span.end_s > now_s - KEPT_S and (key in situation.reports or span.start_s <= until_s):
                keys.add(key)
        keys.update(e.first for e in situation.effects if isinstance(e, OrderEffect) and e.second in keys)
        keys -= {
            key
            for key in keys & operating_plan.held.keys()
            if self._has_lapsed(key, situation, operating_plan)
        }
        yield from sorted(keys, key=lambda key: (self._span(key).start_s, key))

    def _has_lapsed(self, key: RunKey, situation: Situation, operating_plan: OperatingPlan) -> bool:
        """A train that is held at its origin for days gives way to its later runs, or they would pile up."""
        is_outside = key in operating_plan.journeys and len(operating_plan.journeys[key].moves) <= 1
        return (
            is_outside and key not in situation.reports and self._span(key).end_s <= situation.now_s - KEPT_S
        )

    def _next_station(
        self, key: RunKey, cancelled_s: int, situation: Situation, operating_plan: OperatingPlan
    ) -> int | None:
        """Where a cancelled train ends if it was out on a section, which it must clear."""
        run, stages = self.run(key), [0, *situation.reports.get(key, NO_REPORTS).times_s]
        if self._assumes:
            stages += [
                run.spots[move.op].stage for move in operating_plan.moves(run) if move.time_s < cancelled_s
            ]
        spots = [spot for spot in run.spots if spot.stage >= max(stages)]
        if not spots or spots[0].kind != "block":
            return None
        return next(spot.stage for spot in spots if spot.kind == "station")


def cancelled_in(situation: Situation) -> dict[RunKey, int]:
    """Return the cancelled runs, each with the time of its cancellation."""
    return {effect.run: effect.from_s for effect in situation.effects if isinstance(effect, CancelEffect)}
