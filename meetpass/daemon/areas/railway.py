"""An area that is a railway with a timetable. Each train has a run on each day of its calendar."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

from meetpass.daemon.areas.area import (
    Area,
    RankedMoves,
    ReportedMove,
    RunSpan,
    TimedMoves,
    TrainSummary,
    resource_zones,
)
from meetpass.daemon.areas.calls import calls_of
from meetpass.daemon.areas.itineraries import Itineraries
from meetpass.daemon.areas.links import TimetableLinks
from meetpass.daemon.dated_caches import dated_caches
from meetpass.daemon.messages.fields import Placed
from meetpass.daemon.messages.incoming import Position, RefusalError, Slowdown
from meetpass.daemon.messages.outgoing import PublishedHold, PublishedTrain
from meetpass.errors import quote, unknown
from meetpass.model.bypasses import LayoutBypasses
from meetpass.model.compiler import compile_service
from meetpass.model.itineraries import Itinerary, missed_stops
from meetpass.model.learnt import Learnt
from meetpass.model.railway import DAY_S, Railway, Section, TrainClass
from meetpass.model.run import Run, RunKey, TimingPoint, Zone
from meetpass.model.timetable import LAST_HOUR, Call, Connection, Service

_MARGIN_S = 3 * 3600
_CACHED = 2**15
_EXTRAS_KEPT = timedelta(30)


class RailwayArea:
    """The `Area` of a railway and its timetable. It compiles a train when that is first needed."""

    has_rolling_horizon = True

    def __init__(
        self,
        railway: Railway,
        services: Sequence[Service],
        extras: Sequence[Service] = (),
        connections: Sequence[Connection] = (),
        learnt: Learnt | None = None,
    ) -> None:
        """With `learnt`, the railway and the trains are to have its least times already."""
        self.railway, self.learnt = railway, learnt
        self.timetable = {service.train: service for service in services}
        self._extras = {service.train: service for service in extras}
        self.services = self.timetable | self._extras
        self.zone = ZoneInfo(railway.timezone)
        self._patterns: dict[str, Run] = {}
        self._alike: dict[tuple[TrainClass, tuple[Call, ...]], Run] = {}
        self.span = dated_caches.of(_CACHED)(self._span)
        self.stamp = dated_caches.of(_CACHED)(self._stamp)
        self._spans_around = dated_caches.of(_CACHED)(self._spans_around_day)
        self._reported_moves = lru_cache(_CACHED)(self._reported_moves_at)
        self.bypasses = LayoutBypasses(railway)
        self.links = TimetableLinks(self, connections)
        self.itineraries = Itineraries(railway, self.services)
        self.section_of = {block: section for section in railway.sections for block in section.block_names}

    def __reduce__(self) -> tuple[object, ...]:
        """The caches stay behind. They may be changing while another thread sends the area to a worker."""
        return RailwayArea, (
            self.railway,
            tuple(self.timetable.values()),
            tuple(self._extras.values()),
            self.links.connections,
            self.learnt,
        )

    @property
    def as_railway(self) -> "RailwayArea":
        """Return this area, which is a railway."""
        return self

    def with_extras(self, extras: Collection[Service]) -> "RailwayArea":
        """Return an area that also has these extra trains.

        Earlier extra trains stay for a while, as a plan or a graph may still name them.
        """
        if not (new := {own.train: own for own in extras if self._extras.get(own.train) != own}):
            return self
        oldest = max(service.calendar.last_day for service in new.values()) - _EXTRAS_KEPT
        kept = {
            name: own
            for name, own in self._extras.items()
            if name not in new and (own.calendar.last_day >= oldest or own in extras)
        }
        area = RailwayArea(
            self.railway,
            tuple(self.timetable.values()),
            (*kept.values(), *new.values()),
            self.links.connections,
            self.learnt,
        )
        area.bypasses, area._alike = self.bypasses, self._alike
        area._patterns = {
            n: run for n, run in self._patterns.copy().items() if n in kept or n in self.timetable
        }
        return area

    @property
    def last_day(self) -> date:
        """Return the last day on which a train of the timetable runs."""
        return max(
            calendar.last_day for calendar in {service.calendar for service in self.timetable.values()}
        )

    @property
    def has_expired(self) -> bool:
        """Say whether the timetable's last day is over."""
        return self.last_day < datetime.now(self.zone).date()

    def has_run(self, key: RunKey, itinerary: Itinerary = ()) -> bool:
        """Say whether the train exists, its calendar has that day, and it can take the itinerary."""
        service = self.services.get(key.train)
        is_running = bool(service and key.day and date.fromisoformat(key.day) in service.calendar)
        return is_running and (not itinerary or self.itineraries.is_usable(key.train, itinerary))

    def service(self, train: str, itinerary: Itinerary = ()) -> Service:
        """Return the train as it runs on an itinerary, by default the timetable's."""
        return self.itineraries.service(train, itinerary) if itinerary else self.services[train]

    def run(self, key: RunKey, itinerary: Itinerary = ()) -> Run:
        """Return the train's operations, shifted to the times of that day."""
        start_s = self.zero_s(key) + self.service(key.train, itinerary).calls[0].arrival_s
        return self.pattern(key.train, itinerary).shifted(key, start_s)

    def due_s(self, key: RunKey, station: str, *, is_departure: bool) -> int:
        """Return the timetable's time for the run's first arrival at a station, or its first departure."""
        calls = self.services[key.train].calls
        call = next(call for call in calls[not is_departure :] if call.station == station)
        return self.zero_s(key) + (call.departure_s if is_departure else call.arrival_s)

    def zero_s(self, key: RunKey) -> int:
        """Return what to add to a time in the timetable to get its time in this run."""
        return self.span(key).start_s - self.services[key.train].calls[0].arrival_s

    def _span(self, key: RunKey) -> RunSpan:
        service = self.services[key.train]
        start_s = service.start_s(date.fromisoformat(key.day), self.zone)
        return RunSpan(key, start_s, start_s + service.duration_s)

    def spans_near(self, train: str, time_s: int, day: str | None = None) -> list[RunSpan]:
        """Return the train's run on `day`, or else its runs from well before `time_s` to the day after.

        That is as if it ran every day.
        """
        if train not in self.services:
            raise RefusalError("unknown_train", unknown("train", train, self.services))
        if extra := self._extras.get(train):
            day = day or extra.calendar.last_day.isoformat()
        if day:
            return [self.span(RunKey(train, day))]
        return self._spans_around(train, datetime.fromtimestamp(time_s, self.zone).date())

    def _spans_around_day(self, train: str, today: date) -> list[RunSpan]:
        offsets = range(-1 - self.services[train].calls[-1].departure_s // DAY_S, 3)
        spans = (self.span(RunKey(train, (today + timedelta(days)).isoformat())) for days in offsets)
        return [span for span in spans if span.start_s >= 0]

    def timetabled(self, from_s: int, until_s: int) -> Iterator[RunSpan]:
        """Yield the runs that are under way at some time in this stretch of less than two days."""
        today = datetime.fromtimestamp(from_s, self.zone).date()
        for day in (today + timedelta(days) for days in range(-1 - LAST_HOUR // 24, 3)):
            # A change of the clocks moves a train by less than the margin.
            midnight_s = int(datetime.combine(day, time(), self.zone).timestamp())
            least_s, most_s = from_s - midnight_s - _MARGIN_S, until_s - midnight_s + _MARGIN_S
            for train, service in self.services.items():
                calls = service.calls
                if (
                    calls[-1].departure_s >= least_s
                    and calls[0].arrival_s <= most_s
                    and day in service.calendar
                ):
                    span = self.span(RunKey(train, day.isoformat()))
                    if span.end_s >= from_s and 0 <= span.start_s <= until_s:
                        yield span

    def reported_moves(self, position: Position) -> list[ReportedMove]:
        """Return the arrivals, departures or entries into a block that a report can mean."""
        return self._reported_moves(position.train, *self.reported_place(position))

    def reported_place(self, position: Position) -> tuple[str, str]:
        """Return a report's event and its place, or raise `RefusalError` if the railway has no such place."""
        if position.event is None or position.at is None:
            raise RefusalError("bad_field", "expected event and at, as this area is a railway")
        if position.event != "enter":
            self.check_station(position.at, position.track)
        elif position.at not in self.section_of:
            raise RefusalError("unknown_place", unknown("block", position.at, self.section_of))
        else:
            _check_track(position.at, position.track, self.section_of[position.at].track_names)
        return position.event, position.at

    def ends_of(self, place: str) -> tuple[str, str]:
        """Return the two stations that a block lies between, or a station twice."""
        return self.section_of[place].between if place in self.section_of else (place, place)

    def _reported_moves_at(self, train: str, event: str, at: str) -> list[ReportedMove]:
        run = self.pattern(train)
        if TimingPoint(at) not in run.stage_at:
            if not (itinerary := self._diverted_through(train, at)):
                raise RefusalError("unknown_place", f"train {train} does not run through {at}")
            run = self.pattern(train, itinerary)
        due_s, moves = {spot.stage: spot.due_s for spot in run.spots}, []
        for entry in (point for point in run.stage_at if point.place == at and not point.is_departure):
            leaving = entry._replace(is_departure=True)
            points = {"departure": (leaving,), "pass": (entry, leaving)}.get(event, (entry,))
            stage, place = run.stage_at[points[-1]], run.stage_at[entry]
            moves.append(
                ReportedMove(
                    stage, due_s[stage] or due_s[place] or 0, points, place + 1 == run.spots[-1].stage
                )
            )
        return moves

    def _diverted_through(self, train: str, place: str) -> Itinerary | None:
        found = self.itineraries.by_way_of(train, self.services[train].stations, self.ends_of(place), 0)
        return found[0] if found and found[0] != self.services[train].stations else None

    def zones(self, placed: Placed) -> list[Zone]:
        """Return the zones of a station, some sections or some resources, or of one of their tracks."""
        if placed.station:
            self.check_station(placed.station, placed.track)
            if placed.track and not self.railway.station[placed.station].tracks:
                raise RefusalError(
                    "unknown_place", f"{placed.station} has unlimited room, and no named tracks"
                )
            return [Zone("station", placed.station, placed.track)]
        if placed.section:
            sections = list(self._sections_along(placed.section))
            for section in sections:
                _check_track(section.name, placed.track, section.track_names)
            return [Zone("section", section.name, placed.track) for section in sections]
        for station in self.railway.stations if isinstance(placed, Slowdown) else ():
            for name in set(placed.resources or ()).intersection(station.throat_resources):
                text = f"{name} has no running time of its own; name the block or station track next to it"
                raise RefusalError("unknown_place", text)
        return resource_zones(placed, self.railway.resources)

    def _sections_along(self, stations: Sequence[str]) -> Iterator[Section]:
        """The sections from each station to the next, by the shortest way."""
        for name in stations:
            self.check_station(name, None)
        for one, other in pairwise(stations):
            if one == other or not (path := self.railway.path(one, other)):
                raise RefusalError("unknown_place", f"no section joins {one} and {other}")
            yield from (self.railway.section[a][b] for a, b in pairwise(path))

    def yard(self, station: str) -> Zone:
        """Return the zone that freight enters when it arrives at this station's yard."""
        self.check_station(station, None)
        return Zone("yard", station)

    def resources_in(self, zone: Zone) -> list[str]:
        """Return the resources of the zone's tracks. A yard has none."""
        if zone.kind in ("resource", "yard"):
            return [zone.name] if zone.kind == "resource" else []
        place = (
            self.railway.station[zone.name] if zone.kind == "station" else self.section_of[f"{zone.name}/1"]
        )
        return [name for track, own in place.resources.items() if zone.track in (None, track) for name in own]

    def passes(self, train: str, zones: Sequence[Zone]) -> bool:
        """Say whether some route of the train leads through any of the zones, if need be by a diversion."""
        if not self.pattern(train).zones.isdisjoint(zones):
            return True
        places = (zone.name + "/1" * (zone.kind == "section") for zone in zones if zone.kind != "resource")
        return any(self._diverted_through(train, place) for place in places)

    def _stamp(self, time_s: int) -> str | int:
        """Return the time in RFC 3339, in the railway's time zone."""
        return datetime.fromtimestamp(time_s, self.zone).isoformat()

    def clock_text(self, time_s: int, now_s: int) -> str:
        """Return the time as on a station clock, with its date if it is half a day ahead or more."""
        moment = datetime.fromtimestamp(time_s, self.zone)
        return f"{moment:%H:%M}" if time_s - now_s < DAY_S // 2 else f"{moment:%H:%M on %Y-%m-%d}"

    def describe_train(self, run: Run, moves: TimedMoves, summary: TrainSummary) -> PublishedTrain:
        """Return the train's entry, with one call for each station that it reaches."""
        (train, day), last = run.key, run.spots[moves[-1][0]]
        halted = summary.halted
        hold = None if halted is None else PublishedHold(at=last.place, track=last.track, halted=halted)
        calls = calls_of(run, moves, summary, self.service(train, run.itinerary), self.stamp)
        entry = PublishedTrain(
            id=train, delay_s=summary.delay_s, hold=hold, date=day, cancelled=summary.cancelled, calls=calls
        )
        if run.itinerary:
            entry["missed_stops"] = list(missed_stops(self.services[train], run.itinerary))
        if summary.forms:
            entry["forms"] = list(summary.forms)
            entry["put_away"] = summary.is_put_away
        if summary.has_no_unit:
            entry["no_unit"] = True
        return entry

    def events(self, journeys: Iterable[tuple[Run, RankedMoves]]) -> None:
        """Return None, as a railway's plan is not published in DISPLIB's form."""
        return

    def pattern(self, train: str, itinerary: Itinerary = ()) -> Run:
        """Return the train's operations, with times that count from its start.

        A train is compiled when it is first needed, and once for all that differ only in their start.
        """
        if itinerary:
            other = self.itineraries.pattern(train, itinerary)
            assert other, "only an itinerary that is usable is asked for"
            return other
        if (run := self._patterns.get(train)) is None:
            service = self.services[train]
            shape = (service.train_class, service.calls_from_zero)
            alike = self._alike if train in self.timetable else {}
            if shape not in alike:
                alike[shape] = compile_service(self.railway, service)
            run = self._patterns[train] = alike[shape]
        return run

    def check_station(self, name: str, track: str | None) -> None:
        """Raise `RefusalError` unless the railway has this station, and the station this track."""
        if name not in self.railway.station:
            raise RefusalError("unknown_place", unknown("station", name, self.railway.station))
        if tracks := self.railway.station[name].tracks:
            _check_track(name, track, [known.id for known in tracks])


def require_railway(area: Area, advice: str = ", and takes no more trains") -> RailwayArea:
    """Return the area as a railway, or else refuse the message or request that needs one."""
    if area.as_railway is None:
        raise RefusalError("unsupported", f"a DISPLIB problem has no stations{advice}")
    return area.as_railway


def _check_track(place: str, track: str | None, tracks: Sequence[str]) -> None:
    if track is not None and track not in tracks:
        text = f"{place} has no track {quote(track)}; expected one of {', '.join(tracks)}"
        raise RefusalError("unknown_place", text)
