"""The itinerary that a run is on, and the others that the solver may give it.

Reports go first, then short turns and the dispatcher's diversions, and then what the last plan chose.
"""

from bisect import bisect_left
from itertools import pairwise

from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.estimation.circulation import Circulation, IgnoredDecision
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.state.situation import NO_POINTS, BlockageEffect, DivertEffect, Situation
from meetpass.model.itineraries import Itinerary, call_numbers, missed_stops
from meetpass.model.run import Run, RunKey

MOST_DIVERSIONS = 2
"""The solver chooses among so many for a train, besides its present itinerary and the timetable's."""
_COST_PER_M = 1 / 25
"""What a longer way is taken to cost, only to pick those diversions."""


class ItineraryChoice:
    """Works out the runs' itineraries in one situation. The timetable's own is given as ()."""

    def __init__(
        self,
        area: RailwayArea,
        situation: Situation,
        operating_plan: OperatingPlan,
        circulation: Circulation,
        *,
        assumes: bool,
    ) -> None:
        self._area, self._situation, self._plan, self._circulation = (
            area,
            situation,
            operating_plan,
            circulation,
        )
        self._assumes = assumes
        self._diverts = {e.run: e for e in situation.effects if isinstance(e, DivertEffect)}
        blockages = (
            e for e in situation.effects if isinstance(e, BlockageEffect) and e.until_s > situation.now_s
        )
        self._closed = frozenset(
            z.name for e in blockages for z in e.zones if z.kind == "section" and not z.track
        )
        self.ignored: list[IgnoredDecision] = []

    def of(self, key: RunKey) -> Itinerary:
        """Return the itinerary that the run is on."""
        usual, journey = self._timetabled(key), self._plan.journeys.get(key)
        points = self._situation.reports.get(key, NO_POINTS).times_s
        is_astray = not points.keys() <= self._area.pattern(key.train).stage_at.keys()
        if not (is_astray or key in self._diverts or (journey and journey.run.itinerary)):
            return self._usable(key, usual)
        places = [self._area.ends_of(point.place) for point in sorted(points, key=points.__getitem__)]
        planned, reached = self._as_planned(key, usual)
        itinerary, reported = self._through(key, planned, places)
        if itinerary != planned:
            (itinerary, reported), reached = self._through(key, usual, places), 0
        if divert := self._diverts.get(key):
            itinerary = self._diverted(divert, itinerary, max(reached, reported))
        return self._usable(key, itinerary)

    def others(self, run: Run, stage: int) -> list[Itinerary]:
        """Return the itineraries that the solver may choose for a run which is at this stage of its own."""
        key, service = run.key, self._area.services[run.key.train]
        if not service.train_class.may_divert or key in self._diverts:
            return []
        own, reached, railway = run.stations, bisect_left(run.station_stages, stage), self._area.railway

        def promise(itinerary: Itinerary) -> tuple[int, float]:
            sections = [railway.section[one][other] for one, other in pairwise(itinerary)]
            cost = len(missed_stops(service, itinerary)) * service.train_class.cost_of_missed_stop
            return sum(s.name in self._closed for s in sections), cost + _COST_PER_M * sum(
                map(railway.length_m, sections)
            )

        if reached >= len(own) - 1:
            return []
        back = self._rejoined(key, own, reached) if run.itinerary else own
        found = (
            each
            for each in sorted(self._area.itineraries.diversions(own, reached, self._closed), key=promise)
            if each != back
        )
        usable = (each for each in found if self._area.itineraries.is_usable(key.train, each))
        chosen = [back] * (back != own and self._area.itineraries.is_usable(key.train, back))
        chosen += [each for each, _ in zip(usable, range(MOST_DIVERSIONS), strict=False)]
        return [self._usable(key, each) for each in chosen]

    def _timetabled(self, key: RunKey) -> Itinerary:
        """The timetable's stations, as far as short turns leave them."""
        stations = self._area.services[key.train].stations
        return stations[
            self._circulation.first_call.get(key, 0) : self._circulation.last_call.get(key, len(stations)) + 1
        ]

    def _usable(self, key: RunKey, itinerary: Itinerary) -> Itinerary:
        is_other = itinerary != self._area.services[key.train].stations
        return itinerary if is_other and self._area.itineraries.is_usable(key.train, itinerary) else ()

    def _rejoined(self, key: RunKey, itinerary: Itinerary, reached: int) -> Itinerary:
        """The itinerary to its first timetabled station from index `reached` on, then the timetable's."""
        service = self._area.services[key.train]
        index, number = next(
            (i, n) for i, n in enumerate(call_numbers(service, itinerary)) if i >= reached and n is not None
        )
        return (
            itinerary[:index]
            + service.stations[number : self._circulation.last_call.get(key, len(service.calls)) + 1]
        )

    def _as_planned(self, key: RunKey, usual: Itinerary) -> tuple[Itinerary, int]:
        """What still holds of the last plan's itinerary, and the first station where it can change."""
        if not (journey := self._plan.journeys.get(key)) or (planned := journey.run.stations)[0] != usual[0]:
            return usual, 0
        made = [m.op for m in journey.moves if m.time_s < self._situation.now_s] if self._assumes else []
        stage = max(
            [
                0,
                *(journey.run.spots[op].stage for op in made),
                *self._situation.reports_on(journey.run).times_s,
            ]
        )
        reached = min(bisect_left(journey.run.station_stages, stage), len(planned) - 1)
        is_kept = self._area.services[key.train].train_class.may_divert and planned[-1] == usual[-1]
        itinerary = planned if is_kept else self._rejoined(key, planned, reached)
        return (itinerary, reached) if itinerary[-1] == usual[-1] and len(itinerary) > reached else (usual, 0)

    def _through(
        self, key: RunKey, itinerary: Itinerary, places: list[tuple[str, str]]
    ) -> tuple[Itinerary, int]:
        """The itinerary diverted through each reported place, and the first station not behind them."""
        index = reached = 0
        for place in places:
            if found := self._area.itineraries.by_way_of(key.train, itinerary, place, index):
                itinerary, index = found
                reached = index + (place[0] != place[1])
        return itinerary, reached

    def _diverted(self, divert: DivertEffect, itinerary: Itinerary, reached: int) -> Itinerary:
        train, ahead = divert.run.train, [name for name in divert.via if name not in itinerary[:reached]]
        if diverted := self._area.itineraries.via(train, itinerary, ahead, reached) if ahead else itinerary:
            return diverted
        reason = f"{train} has no way via {', '.join(ahead)} from where it is"
        self.ignored.append(IgnoredDecision(divert.id, divert.run, reason))
        return itinerary
