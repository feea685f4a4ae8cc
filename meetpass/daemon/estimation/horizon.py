"""Which runs are in the horizon.

A run enters when it is due to start within the horizon, or is reported. It leaves when it has made its last
move, however late that is, and comes back if a later message says otherwise.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area, RailwayArea, require_railway
from meetpass.daemon.dated_caches import dated_caches
from meetpass.daemon.estimation.amended_runs import AmendedRuns, RunCache
from meetpass.daemon.estimation.circulation import Circulation, IgnoredDecision
from meetpass.daemon.estimation.itineraries import ItineraryChoice
from meetpass.daemon.estimation.links import Links, connections_to
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.estimation.turn_progress import TurnProgress
from meetpass.daemon.estimation.turnarounds import TrackKeeping
from meetpass.daemon.state.effects import KEPT_S
from meetpass.daemon.state.situation import NO_POINTS, BlockageEffect, CancelEffect, OrderEffect, Situation
from meetpass.model.itineraries import Itinerary
from meetpass.model.railway import DAY_S
from meetpass.model.run import Run, RunKey

_LOOK_BACK_S = 6 * 3600
"""A run that was never planned may still be waiting this long after its timetabled end."""


class Traffic(NamedTuple):
    """The runs to plan, with the links between them."""

    runs: Sequence[Run]
    links: Links = Links()
    ignored: Sequence[IgnoredDecision] = ()
    cancelled: Sequence[RunKey] = ()
    other_runs: Callable[[Run, int], list[Run]] = lambda *_: []
    """Gives a run on the other itineraries that the solver may choose, from a stage of its own."""

    def undiverted(self) -> "Traffic":
        """Return the same runs with no choice of itinerary."""
        return Traffic(*self[:4])


class Horizon:
    """Chooses the runs that a plan must cover."""

    def __init__(self, area: Area, settings: Settings) -> None:
        self._area, self._settings, self._horizon_s = area, settings, settings.area.horizon_s
        self._assumes = settings.reports.missing == "assume"
        self._cache, self._span, self._day = RunCache(area), area.span, 0
        self._from_hour = lru_cache(1)(
            lambda hour_s: list(area.timetabled(hour_s - _LOOK_BACK_S, hour_s + 3600 + self._horizon_s))
        )

    def find(self, key: RunKey, itinerary: Itinerary) -> Run | None:
        """Return the run, or None if an edit of the area's files has removed it since it was stored."""
        return self._cache.run(key, itinerary) if self._area.has_run(key, itinerary) else None

    def undisturbed(self, run: Run) -> Run:
        """Return a run as it would be with no message: at its usual times, if those are known."""
        own = self.find(run.key, run.itinerary)
        return self._cache.forecaster.usual(own) if own and self._cache.forecaster else own or run

    def traffic(
        self,
        situation: Situation,
        operating_plan: OperatingPlan,
        keys: Iterable[RunKey] | None = None,
        scope: Collection[RunKey] | None = None,
    ) -> Traffic:
        """Return the runs to plan now, or else those of `keys`, each in the form its messages call for.

        With a `scope`, it has only the cancellations and the ignored decisions that are about those runs.
        """
        if self._day != (day := situation.now_s // DAY_S):  # or the cache fills with runs that are long over
            self._day, self._cache = day, RunCache(self._area)
            dated_caches.empty_daily(situation.now_s)
        amended = AmendedRuns(self._area, self._settings, self._cache, situation, operating_plan)
        circulation = self.circulation(situation, operating_plan)
        if keys is None:
            keys = self.candidates(situation, operating_plan, circulation)
        keys = [key for key in keys if not _is_gone(key, situation, operating_plan)]
        cancelled = [key for key in amended.cancelled if scope is None or key in scope]
        if not circulation:
            return Traffic([run for key in keys if (run := amended.run(key, ()))], cancelled=cancelled)
        traffic = self._linked(keys, cancelled, amended, circulation, situation, operating_plan)
        return traffic._replace(ignored=[e for e in traffic.ignored if scope is None or e.run in scope])

    def circulation(self, situation: Situation, operating_plan: OperatingPlan) -> Circulation | None:
        """Return which unit works which run, if the area is a railway."""
        if not (area := self._area.as_railway):
            return None
        return Circulation(
            area, situation, TurnProgress(area, situation, operating_plan, assumes=self._assumes)
        )

    def _linked(
        self,
        keys: Sequence[RunKey],
        cancelled: Sequence[RunKey],
        amended: AmendedRuns,
        circulation: Circulation,
        situation: Situation,
        operating_plan: OperatingPlan,
    ) -> Traffic:
        area = require_railway(self._area)
        choice = ItineraryChoice(area, situation, operating_plan, circulation, assumes=self._assumes)
        links = {link: None for key in keys for link in (*circulation.forming(key), *circulation.formed(key))}
        formed = {link.second for link in links if link.keeps_track}
        runs = {
            key: run
            for key in dict.fromkeys([*keys, *(key for link in links for key in link[:2])])
            if (run := amended.run(key, choice.of(key), is_formed=key in formed))
        }
        planned = {key: runs[key] for key in keys if key in runs}
        units = [
            e
            for e in links
            if e.first in runs and e.second in runs and not _is_gone(e.second, situation, operating_plan)
        ]
        keeping = TrackKeeping(units, runs, situation)

        def other_runs(run: Run, stage: int) -> list[Run]:
            itineraries = () if run.key in amended.cancelled else choice.others(run, stage)
            return [keeping.amended(other) for each in itineraries if (other := amended.run(run.key, each))]

        listed = (*planned, *self.ahead(cancelled, situation.now_s))
        connections = [
            e
            for key in dict.fromkeys(listed)
            for e in connections_to(area, key, situation, amended.cancelled, circulation.forming(key))
        ]
        return Traffic(
            [keeping.amended(run) for run in planned.values()],
            Links(
                [e for e in units if e.first in planned],
                keeping.through,
                keeping.portions,
                connections,
                circulation.without_unit,
            ),
            [*circulation.ignored, *choice.ignored, *amended.ignored_holds(planned)],
            cancelled,
            other_runs,
        )

    def ahead(self, keys: Iterable[RunKey], now_s: int) -> list[RunKey]:
        """Return those of these runs that are in the horizon by their timetable."""
        spans = map(self._span, keys)
        return [s.key for s in spans if now_s <= s.end_s and s.start_s <= now_s + self._horizon_s]

    def entering(self, since_s: int, now_s: int) -> list[RunKey]:
        """Return the runs whose timetabled starts have come into the horizon since an earlier time."""
        spans, first_s = self._from_hour(now_s - now_s % 3600), since_s + self._horizon_s
        return [s.key for s in spans if first_s < s.start_s <= now_s + self._horizon_s]

    def is_shown(self, progress: TrainProgress) -> bool:
        """Say whether the published plan lists this train. On a railway it does so until the run is over."""
        return not (progress.has_left and self._area.has_rolling_horizon)

    def gone(
        self,
        progresses: Sequence[TrainProgress],
        links: Links,
        situation: Situation,
        operating_plan: OperatingPlan,
    ) -> dict[RunKey, int]:
        """Return the runs that have left and released all their tracks, with the messages applied by then."""
        oldest_s = situation.now_s - 2 * KEPT_S
        here = {progress.run.key for progress in progresses}
        gone = {
            key: applied
            for key, applied in operating_plan.gone.items()
            if key not in here and self._area.has_run(key) and self._span(key).end_s > oldest_s
        }
        for key in (e.run for e in situation.effects if isinstance(e, CancelEffect) and e.stays):
            # It had ended when it was cancelled. Without its moves, it would be put back at its last report.
            journey = None if key in here else operating_plan.journeys.get(key)
            if journey and journey.moves[1:] and journey.moves[-1].time_s <= situation.now_s:
                gone[key] = situation.applied
        taken_s = situation.now_s - max((progress.run.longest_lead_s for progress in progresses), default=0)
        awaited = links.still_awaited(progresses, taken_s)
        for progress in (progress for progress in progresses if progress.run.key not in awaited):
            if not self.is_shown(progress) and all(free_s <= taken_s for _, free_s in progress.releases):
                gone[progress.run.key] = situation.applied
        return gone

    def candidates(
        self,
        situation: Situation,
        operating_plan: OperatingPlan,
        circulation: Circulation | None,
        among: Collection[RunKey] | None = None,
    ) -> list[RunKey]:
        """Return the runs of the horizon, or those of `among` with the runs that they wait for."""
        now_s, until_s = situation.now_s, situation.now_s + self._horizon_s
        if not circulation:
            return [span.key for span in self._area.timetabled(now_s, until_s)]

        def within(keys: Collection[RunKey]) -> Iterable[RunKey]:
            return keys if among is None else filter(keys.__contains__, among)

        # A run that should be over may not be, if it fell in a pause between plans or under a blockage.
        closed_s = (effect.from_s for effect in situation.effects if isinstance(effect, BlockageEffect))
        since_s = max(now_s - _LOOK_BACK_S, min((operating_plan.time_s or now_s, now_s, *closed_s)))
        spans = (
            self._from_hour(now_s - now_s % 3600)
            if among is None
            else map(self._span, filter(self._area.has_run, among))
        )
        keys = {s.key for s in spans if s.end_s >= since_s and s.start_s <= until_s}
        keys.update(key for key in within(operating_plan.journeys) if self._area.has_run(key))
        for key in within(situation.mentioned):
            span = self._span(key)
            if span.end_s > now_s - KEPT_S and (key in situation.reports or span.start_s <= until_s):
                keys.add(key)
        keys.update(e.first for e in situation.effects if isinstance(e, OrderEffect) and e.second in keys)
        keys = self._with_feeders(keys, situation, operating_plan, circulation)
        keys -= {
            key
            for key in keys
            if key in operating_plan.journeys and self._has_lapsed(key, situation, operating_plan)
        }
        return sorted(keys, key=lambda key: (self._span(key).start_s, key))

    def _has_lapsed(self, key: RunKey, situation: Situation, operating_plan: OperatingPlan) -> bool:
        """Whether to drop a planned run that is so old that any reports on it are forgotten.

        One that is held at its origin gives way to its later runs, or they would pile up. One that was to
        end long ago has done so: its past cannot be played again without its reports.
        """
        if key in situation.reports or self._span(key).end_s > situation.now_s - KEPT_S:
            return False
        moves = operating_plan.journeys[key].moves
        return (
            len(moves) <= 1
            if key in operating_plan.held
            else moves[-1].time_s < situation.now_s - _LOOK_BACK_S
        )

    def _with_feeders(
        self, keys: set[RunKey], situation: Situation, operating_plan: OperatingPlan, circulation: Circulation
    ) -> set[RunKey]:
        """These runs, and those beyond the horizon that they wait for, or whose units stand ready for them.

        A connection's feeder that no message names is taken to run as timetabled.
        """
        links, now_s = require_railway(self._area).links, situation.now_s
        feeders = (
            feeder for key in keys for _, feeder in links.connections_to(key) if feeder in situation.mentioned
        )
        keys = keys | {feeder for feeder in feeders if self._span(feeder).end_s >= now_s}
        untried = list(keys)
        while untried:
            for first, second, turn_s, keeps_track in circulation.forming(untried.pop()):
                is_waiting = (
                    keeps_track
                    and self._span(second).start_s >= now_s
                    and second not in operating_plan.journeys
                )
                if first not in keys and (is_waiting or self._span(first).end_s + turn_s >= now_s):
                    keys.add(first)
                    untried.append(first)
        return keys


def _is_gone(key: RunKey, situation: Situation, operating_plan: OperatingPlan) -> bool:
    return key in operating_plan.gone and situation.mentioned.get(key, 0) <= operating_plan.gone[key]


def cancelled_in(situation: Situation) -> dict[RunKey, int]:
    """Return the cancelled runs, each with the time of its cancellation."""
    return {effect.run: effect.from_s for effect in situation.effects if isinstance(effect, CancelEffect)}


def stops_cancelled(area: RailwayArea, key: RunKey, situation: Situation) -> int:
    """Return how many stops a cancelled run misses: those that it is not reported to have made."""
    service, run = area.services[key.train], area.pattern(key.train)
    reached = max(situation.reports.get(key, NO_POINTS).on(run).times_s, default=0)
    return sum(
        service.stops_at(n) for n, stage in enumerate(run.station_stages) if stage > reached or reached == 1
    )
