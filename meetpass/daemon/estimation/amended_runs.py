"""Gives each run the form that its messages call for: its tracks, its times, its weight and where it ends."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area, require_railway
from meetpass.daemon.estimation.circulation import IgnoredDecision
from meetpass.daemon.estimation.forecasts import Forecaster
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.estimation.reported_tracks import on_reported_tracks
from meetpass.daemon.state.effects import KEPT_S
from meetpass.daemon.state.estimates import ReportedEnds, as_expected, first_and_last, on_itinerary
from meetpass.daemon.state.situation import (
    NO_POINTS,
    BlockageEffect,
    CancelEffect,
    EstimateEffect,
    HoldEffect,
    LatenessEffect,
    PriorityEffect,
    Situation,
)
from meetpass.model.compiler.operations import with_class_costs
from meetpass.model.itineraries import Itinerary, call_numbers
from meetpass.model.problem import MAX_VALUE, Use
from meetpass.model.run import Run, RunKey, TimingPoint, Zone

_CACHED_RUNS = 4096
_CACHED_ESTIMATES = 1024


class RunCache:
    """Keeps the forms of runs. One form is always the same object, so results for it can be cached."""

    def __init__(self, area: Area) -> None:
        self._area = area
        self.run = lru_cache(_CACHED_RUNS)(area.run)
        self.on_tracks = lru_cache(_CACHED_ESTIMATES)(on_reported_tracks)
        self.as_expected = lru_cache(_CACHED_ESTIMATES)(self._expected_run)
        self.not_before = lru_cache(_CACHED_ESTIMATES)(lambda run, floors_s: run.with_stages(dict(floors_s)))
        self.cut_short = lru_cache(_CACHED_RUNS)(Run.cut_short)
        self.staying = lru_cache(_CACHED_ESTIMATES)(_staying)
        self.spaced = lru_cache(_CACHED_ESTIMATES)(_spaced)
        railway = area.as_railway
        self.forecaster = Forecaster(railway, railway.learnt) if railway and railway.learnt else None
        self.weighted = lru_cache(_CACHED_ESTIMATES)(self._weighted_run)

    def _weighted_run(self, run: Run, weight: int) -> Run:
        """A bare problem has no classes, so there the weight is a factor."""
        if area := self._area.as_railway:
            train_class = area.services[run.key.train].train_class
            return with_class_costs(run, train_class.model_copy(update={"weight": weight}))
        costs = (
            each._replace(
                per_second=min(MAX_VALUE, weight * each.per_second), step=min(MAX_VALUE, weight * each.step)
            )
            for each in run.costs
        )
        return replace(run, costs=tuple(costs))

    def _expected_run(self, run: Run, expectation: EstimateEffect, heard: ReportedEnds) -> Run:
        area, train = require_railway(self._area), run.key.train
        if run.itinerary:
            expectation = on_itinerary(expectation, call_numbers(area.services[train], run.itinerary))
        return as_expected(run, area.service(train, run.itinerary).calls, expectation, heard)


class AmendedRuns:
    """Makes the runs of one situation."""

    def __init__(
        self,
        area: Area,
        settings: Settings,
        cache: RunCache,
        situation: Situation,
        operating_plan: OperatingPlan,
    ) -> None:
        self._area, self._cache, self._situation, self._plan = area, cache, situation, operating_plan
        self._assumes, self._yard = settings.reports.missing == "assume", settings.yard
        if cache.forecaster:
            cache.forecaster.follow(situation)
        effects = situation.effects
        self.cancelled = {effect.run: effect for effect in effects if isinstance(effect, CancelEffect)}
        self._expected = {effect.run: effect for effect in effects if isinstance(effect, EstimateEffect)}
        self._late = [effect for effect in effects if isinstance(effect, LatenessEffect)]
        self._holds = [effect for effect in effects if isinstance(effect, HoldEffect)]
        self._weights = {
            effect.run: effect.weight for effect in effects if isinstance(effect, PriorityEffect)
        }
        self._closures = [effect for effect in effects if isinstance(effect, BlockageEffect) and effect.terms]

    def run(self, key: RunKey, itinerary: Itinerary, *, is_formed: bool = False) -> Run | None:
        """Return the run on an itinerary, or None if it is cancelled and need not be planned."""
        cache, run = self._cache, self._cache.run(key, itinerary)
        reports = self._situation.reports_on(run)
        if cache.forecaster:
            points = self._situation.reports.get(key, NO_POINTS)
            run = cache.forecaster.expected(run, points, self._expected.get(key))
        if reports.tracks:
            run = cache.on_tracks(run, tuple(reports.tracks.items()))
        if cancel := self.cancelled.get(key):
            return self._cancelled_run(run, cancel, is_formed=is_formed)
        if key in self._expected:
            run = cache.as_expected(run, self._expected[key], first_and_last(reports))
        for lateness in (effect for effect in self._late if effect.run == key):
            run = cache.not_before(run, self._late_starts_s(run, lateness))
        for hold in (effect for effect in self._holds if effect.run == key):
            if stage := held_stage(run, hold):
                run = cache.not_before(run, ((stage, hold.until_s),))
        if key in self._weights:
            run = cache.weighted(run, self._weights[key])
        for closure in self._closures:
            run = self._at_the_yards_rate(run, closure)
        return run

    def ignored_holds(self, runs: Mapping[RunKey, Run]) -> Iterator[IgnoredDecision]:
        """Yield the holds on these runs that have yet to end, and cannot be followed."""
        situation = self._situation
        for name, hold in zip(situation.ids, situation.effects, strict=False) if self._holds else ():
            if (
                isinstance(hold, HoldEffect)
                and hold.until_s > situation.now_s
                and (run := runs.get(hold.run))
            ):
                stage, train = held_stage(run, hold), run.key.train
                if not stage or stage > run.station_stages[-1]:
                    yield IgnoredDecision(name, run.key, f"{train} no longer leaves from {hold.station}")
                elif max(situation.reports_on(run).times_s, default=0) >= stage:
                    yield IgnoredDecision(name, run.key, f"{train} is reported beyond {hold.station}")

    def _stage_by(self, run: Run, time_s: int, *, assumes: bool) -> int:
        """The stage that the run had reached by a time, as reported or as the last plan had it."""
        stages = [
            stage for stage, own_s in self._situation.reports_on(run).times_s.items() if own_s <= time_s
        ]
        stages += [
            run.spots[move.op].stage for move in self._plan.moves(run) if assumes and move.time_s < time_s
        ]
        return max(stages, default=0)

    def _cancelled_run(self, run: Run, cancel: CancelEffect, *, is_formed: bool) -> Run | None:
        """A train out on a section must clear it. One that stays keeps its track for as long as is known."""
        stage = max(
            [
                self._stage_by(run, cancel.from_s, assumes=self._assumes),
                *self._situation.reports_on(run).times_s,
            ]
        )
        if cancel.stays and not stage:  # no report tells that a train has taken its first track
            stage = int(is_formed or self._stage_by(run, cancel.from_s, assumes=True) > 0)
        spots = [spot for spot in run.spots if spot.stage >= stage]
        if not spots or spots[0].kind not in (("block", "station") if cancel.stays else ("block",)):
            return None
        run = self._cache.cut_short(run, next(spot.stage for spot in spots if spot.kind == "station"))
        return self._cache.staying(run, cancel.from_s + KEPT_S) if cancel.stays else run

    def _late_starts_s(self, run: Run, lateness: LatenessEffect) -> tuple[tuple[int, int], ...]:
        """The earliest start of the run's next timetabled departure, or else of its last arrival."""
        calls = require_railway(self._area).service(run.key.train, run.itinerary).calls
        stages = [
            stage + 1 for stage, call in zip(run.station_stages[:-1], calls, strict=False) if call.listed
        ]
        due_s = {stage: run.due_s(stage) or 0 for stage in (1, *stages, run.station_stages[-1])}
        reached = self._stage_by(run, lateness.time_s, assumes=self._assumes)
        if self._assumes and not self._plan.moves(run) and not self._situation.reports_on(run).times_s:
            reached = max(
                (stage for stage, own_s in due_s.items() if own_s + lateness.late_s < lateness.time_s),
                default=0,
            )
        # A late train takes no track early.
        ahead = [stage for stage in due_s if stage > reached][: 1 if reached else 2]
        return tuple((stage, due_s[stage] + lateness.late_s) for stage in ahead)

    def _at_the_yards_rate(self, run: Run, closure: BlockageEffect) -> Run:
        """The rate binds trains that are due before the recovery ends and were not in when it closed."""
        assert closure.terms
        (yard,), rate = closure.zones, closure.terms.trains_per_hour or self._yard.trains_per_hour
        if not rate or yard not in run.zones:
            return run
        arrival = next(spot for spot in run.spots if yard in spot.zones)
        recovery_s = self._yard.recovery_s if closure.terms.recovery_s is None else closure.terms.recovery_s
        planned_s = (
            move.time_s for move in self._plan.moves(run) if run.spots[move.op].stage == arrival.stage
        )
        comes_s = self._situation.reports_on(run).times_s.get(arrival.stage) or next(
            planned_s, arrival.due_s or 0
        )
        is_bound = comes_s >= closure.from_s and (arrival.due_s or 0) < closure.until_s + recovery_s
        return self._cache.spaced(run, yard, round(3600 / rate)) if is_bound else run


def held_stage(run: Run, hold: HoldEffect) -> int | None:
    """Return the stage that a hold keeps the run from beginning: of two departures, the one due nearer."""
    visits = range(run.stations.count(hold.station))
    stages = (run.stage_at[TimingPoint(hold.station, True, visit)] for visit in visits)
    return min(stages, key=lambda stage: abs((run.due_s(stage - 1) or 0) - hold.until_s), default=None)


def _staying(run: Run, until_s: int) -> Run:
    return replace(run.with_stages({run.spots[-1].stage: until_s}), stays_on_track=True)


def _spaced(run: Run, yard: Zone, interval_s: int) -> Run:
    """The run with its arrival at a yard taking a resource that comes free after the interval."""
    name, spots = f"{yard.name} reception", list(run.spots)
    for op, spot in enumerate(spots):
        if yard in spot.zones:
            points = (
                *(use for use in spot.points if use.resource != name),
                Use(name, max(0, interval_s - spot.timing.lead_s)),
            )
            spots[op] = spot._replace(points=points, zones=spot.zones | {Zone("resource", name)})
    return replace(run, spots=tuple(spots))
