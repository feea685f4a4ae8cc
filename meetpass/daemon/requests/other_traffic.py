"""The other trains, as a new one sees them: those of the published plan, and the timetable's beyond it."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

from meetpass.daemon.areas import RailwayArea, RunSpan
from meetpass.daemon.estimation.circulation import Circulation
from meetpass.daemon.estimation.conditions import Conditions
from meetpass.daemon.estimation.horizon import cancelled_in
from meetpass.daemon.estimation.plan_groups import read_plan
from meetpass.daemon.estimation.turn_progress import TurnProgress
from meetpass.daemon.solver_messages import StoredPlan
from meetpass.daemon.state.situation import BlockageEffect, DelayEffect, Situation, SlowdownEffect
from meetpass.model.calendar import FOREVER
from meetpass.model.itineraries import Itinerary
from meetpass.model.railway import DAY_S
from meetpass.model.run import Run, RunKey
from meetpass.planning.extra.bookings import Bookings
from meetpass.planning.extra.constraints import PathConstraints
from meetpass.planning.extra.outlook import outlook

_AT_ONCE_S = 3600
_MOST_BLOCKING_S = 900
"""More than one train's lead and another's release come to."""

_DOUBT_S = 2 * 3600
"""For so long, a late train may still make others late."""


class OtherTraffic:
    """The occupation of the tracks that an extra train must fit into.

    It books only the trains that come to some of the `stations`, and only when their time matters.
    """

    def __init__(
        self,
        area: RailwayArea,
        situation: Situation,
        published: StoredPlan,
        stations: Collection[str],
        look_up: Callable[[], None],
    ) -> None:
        self._area, self._situation, self._stations, self._look_up = area, situation, stations, look_up
        self._bookings, self._hours = Bookings(), set[int]()
        self._conditions, self._guessed = Conditions(situation.effects), list[tuple[int, int]]()
        self._settled = set(cancelled_in(situation))

        def find(key: RunKey, itinerary: Itinerary) -> Run | None:
            look_up()
            return (
                area.pattern(key.train, itinerary)
                if area.has_run(key, itinerary) and (itinerary or self._is_near(key))
                else None
            )

        operating_plan = read_plan(published, find)
        for key, (run, moves) in operating_plan.journeys.items():
            self._bookings.add(key.train, run, [move[:2] for move in moves])
        self._settled |= {*operating_plan.journeys, *operating_plan.gone}
        progress = TurnProgress(area, situation, operating_plan, assumes=False)
        self._circulation = Circulation(area, situation, progress)

    def constraints(self, is_passenger: bool) -> PathConstraints:
        """Return what a new train must keep clear of: the other trains, blockages and closed yards."""
        effects, now_s = self._situation.effects, self._situation.now_s
        closed = (
            zone for e in effects if isinstance(e, BlockageEffect) and e.until_s > now_s for zone in e.zones
        )
        yards = {zone.name for zone in closed if zone.kind == "yard" and not is_passenger}
        return PathConstraints(self._booked, self._conditions.windows, yards)

    def _is_near(self, key: RunKey) -> bool:
        return any(call.station in self._stations for call in self._area.services[key.train].calls)

    def is_in_doubt(self, from_s: int, until_s: int) -> bool:
        """Say whether trains that are only guessed at run near this time."""
        return any(
            first_s - _DOUBT_S <= until_s and from_s <= last_s + _DOUBT_S for first_s, last_s in self._guessed
        )

    def _booked(self, from_s: int, until_s: int) -> Bookings:
        railway = self._area.railway
        headway_s = 1 + max(railway.headway_s, *map(railway.headway_on, railway.sections))
        headway_s += _MOST_BLOCKING_S if railway.blocking_time else 0
        first_s = max(min([from_s, *self._troubles_s(from_s)]), from_s - DAY_S) - headway_s
        for hour in range(first_s // _AT_ONCE_S, (until_s + headway_s) // _AT_ONCE_S + 1):
            if hour not in self._hours:
                self._hours.add(hour)
                spans = self._area.timetabled(hour * _AT_ONCE_S, (hour + 1) * _AT_ONCE_S)
                for span in sorted(spans, key=lambda span: span.start_s):
                    if (
                        span.key not in self._settled
                        and span.end_s >= self._situation.now_s
                        and self._is_near(span.key)
                    ):
                        self._book(span)
        return self._bookings

    def _troubles_s(self, time_s: int) -> Iterator[int]:
        """Since when trains may have been held up that are still late at this time."""
        for effect in self._situation.effects:
            if (
                isinstance(effect, DelayEffect | BlockageEffect | SlowdownEffect)
                and effect.until_s > time_s - _DOUBT_S
            ):
                began_s = (
                    self._area.span(effect.run).start_s if isinstance(effect, DelayEffect) else effect.from_s
                )
                yield max(began_s, self._situation.now_s) if effect.until_s < FOREVER else time_s

    def _book(self, span: RunSpan) -> None:
        self._look_up()
        self._settled.add(span.key)
        run, conditions = self._area.pattern(span.key.train), self._conditions
        is_delayed = any(
            isinstance(effect, DelayEffect) and effect.run == span.key for effect in self._situation.effects
        )
        run = replace(run, key=span.key) if is_delayed else run
        is_disturbed = conditions.bear_on(run, span.start_s)
        moves, is_guess = outlook(
            run, span.start_s, self._bookings, conditions.windows if is_disturbed else None
        )
        # Its unit keeps the track until its next train takes over.
        starts_s = (
            self._area.span(e.second).start_s for e in self._circulation.formed(span.key) if e.keeps_track
        )
        moves = [*moves[:-1], (moves[-1][0], max([moves[-1][1], *starts_s]))]
        self._bookings.add(span.key.train, run, moves)
        if is_guess:
            self._guessed.append((moves[0][1], moves[-1][1]))
