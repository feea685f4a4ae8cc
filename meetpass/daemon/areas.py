"""The two kinds of area: a railway with a timetable, and a bare DISPLIB problem.

An area knows its runs, and turns the names in a message into runs, stages and zones.
"""

from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from meetpass.daemon.messages.incoming import Placed, Position, RefusalError
from meetpass.errors import quote, unknown
from meetpass.model.bypasses import LayoutBypasses, RouteBypasses
from meetpass.model.compiler import compile_service
from meetpass.model.problem import Problem
from meetpass.model.railway import DAY_S, Railway, TrainClass
from meetpass.model.run import Run, RunKey, Zone, runs_of
from meetpass.model.timetable import LAST_HOUR, Call, Service

_MARGIN_S = 3 * 3600
_CACHED = 2**15
_EXTRAS_KEPT = timedelta(30)


class Sighting(NamedTuple):
    """A move that a position report can mean, and the stage that the report's track is about."""

    stage: int
    after_start_s: int
    track_stage: int
    ends_the_run: bool = False


class Span(NamedTuple):
    key: RunKey
    start_s: int
    end_s: int


class RailwayArea:
    def __init__(self, railway: Railway, services: Sequence[Service], extras: Sequence[Service] = ()) -> None:
        self.railway = railway
        self.timetable = {service.train: service for service in services}
        self._extras = {service.train: service for service in extras}
        self.services = self.timetable | self._extras
        self.zone = ZoneInfo(railway.timezone)
        self._patterns: dict[str, Run] = {}
        self._alike: dict[tuple[TrainClass, tuple[Call, ...]], Run] = {}
        self.span = lru_cache(_CACHED)(self._span)
        self._spans_around = lru_cache(_CACHED)(self._spans_around_day)
        self._sightings = lru_cache(_CACHED)(self._sightings_at)
        self.bypasses = LayoutBypasses(railway)
        self._sections = {block: section for section in railway.sections for block in section.block_names}

    def __reduce__(self) -> tuple[object, ...]:
        """The caches stay behind. They may be changing while another thread sends the area to a worker."""
        return RailwayArea, (self.railway, tuple(self.timetable.values()), tuple(self._extras.values()))

    def admit(self, extras: Collection[Service]) -> None:
        """Make these extra trains known. Others stay for a while, as a plan or a picture may still name them.

        Other threads may be reading, so no table is changed in place.
        """
        if not (new := {own.train: own for own in extras if self._extras.get(own.train) != own}):
            return
        oldest = max(service.calendar.last_day for service in new.values()) - _EXTRAS_KEPT
        kept = {
            name: own
            for name, own in self._extras.items()
            if own.calendar.last_day >= oldest or own in extras
        }
        gone = self._extras.keys() - (kept.keys() - new.keys())
        self._extras = kept | new
        self.services = self.timetable | self._extras
        if gone:
            self._patterns = {name: run for name, run in self._patterns.copy().items() if name not in gone}
            for cache in (self.span, self._spans_around, self._sightings):
                cache.cache_clear()

    @property
    def last_day(self) -> date:
        """No train runs after it."""
        return max(
            calendar.last_day for calendar in {service.calendar for service in self.timetable.values()}
        )

    @property
    def has_expired(self) -> bool:
        return self.last_day < datetime.now(self.zone).date()

    def has_run(self, key: RunKey) -> bool:
        service = self.services.get(key.train)
        return bool(service and key.day and date.fromisoformat(key.day) in service.calendar)

    def run(self, key: RunKey) -> Run:
        return self.pattern(key.train).shifted(key, self.span(key).start_s)

    def zero_s(self, key: RunKey) -> int:
        """What to add to a time in the timetable, for when that is in this run."""
        return self.span(key).start_s - self.services[key.train].calls[0].arrival_s

    def _span(self, key: RunKey) -> Span:
        service = self.services[key.train]
        start_s = service.start_s(date.fromisoformat(key.day), self.zone)
        return Span(key, start_s, start_s + service.duration_s)

    def spans_near(self, train: str, time_s: int, day: str | None = None) -> list[Span]:
        """The train's run on `day`, or else its runs from well before `time_s` to the day after, in order.

        That is as if it ran every day.
        """
        if train not in self.services:
            raise RefusalError("unknown_train", unknown("train", train, self.services))
        if extra := self._extras.get(train):
            day = day or extra.calendar.last_day.isoformat()
        if day:
            return [self.span(RunKey(train, day))]
        return self._spans_around(train, datetime.fromtimestamp(time_s, self.zone).date())

    def _spans_around_day(self, train: str, today: date) -> list[Span]:
        offsets = range(-1 - self.services[train].calls[-1].departure_s // DAY_S, 3)
        spans = (self.span(RunKey(train, (today + timedelta(days)).isoformat())) for days in offsets)
        return [span for span in spans if span.start_s >= 0]

    def timetabled(self, from_s: int, until_s: int) -> Iterator[Span]:
        """The runs that are under way at some time in this stretch of less than two days."""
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

    def sightings(self, position: Position) -> list[Sighting]:
        """The moves that a report can mean: several only if the train passes the place more than once."""
        if position.event is None or position.at is None:
            raise RefusalError("bad_field", "expected event and at, as this area is a railway")
        return self._sightings(position.train, position.event, position.at, position.track)

    def _sightings_at(self, train: str, event: str, at: str, track: str | None) -> list[Sighting]:
        if event == "enter":
            if at not in self._sections:
                raise RefusalError("unknown_place", unknown("block", at, self._sections))
            _check_track(at, track, self._sections[at].track_names)
        else:
            self.check_station(at, track)
        spots = self.pattern(train).spots
        due_s = {spot.stage: spot.due_s for spot in spots}
        step = event == "departure"
        stages = sorted({spot.stage for spot in spots if spot.place == at and spot.kind != "outside"})
        if not stages:
            raise RefusalError("unknown_place", f"train {train} does not run through {at}")
        return [
            Sighting(
                stage + step, due_s[stage + step] or due_s[stage] or 0, stage, stage + 1 == spots[-1].stage
            )
            for stage in stages
        ]

    def zones(self, placed: Placed) -> list[Zone]:
        if placed.station:
            self.check_station(placed.station, placed.track)
            if placed.track and not self.railway.station[placed.station].tracks:
                raise RefusalError(
                    "unknown_place", f"{placed.station} has unlimited room, and no named tracks"
                )
            return [Zone("station", placed.station, placed.track)]
        if placed.section:
            one, other = placed.section
            for name in placed.section:
                self.check_station(name, None)
            section = self.railway.section[one].get(other)
            if section is None:
                raise RefusalError(
                    "unknown_place", f"no section joins {one} and {other}; expected neighbours"
                )
            _check_track(section.name, placed.track, section.track_names)
            return [Zone("section", section.name, placed.track)]
        return _resource_zones(placed, self.railway.resources)

    def yard(self, station: str) -> Zone:
        self.check_station(station, None)
        return Zone("yard", station)

    def resources_in(self, zone: Zone) -> list[str]:
        if zone.kind in ("resource", "yard"):
            return [zone.name] if zone.kind == "resource" else []
        place = (
            self.railway.station[zone.name] if zone.kind == "station" else self._sections[f"{zone.name}/1"]
        )
        return [name for track, own in place.resources.items() if zone.track in (None, track) for name in own]

    def passes(self, train: str, zones: Sequence[Zone]) -> bool:
        return not self.pattern(train).zones.isdisjoint(zones)

    def stamp(self, time_s: int) -> str | int:
        return datetime.fromtimestamp(time_s, self.zone).isoformat()

    def clock_text(self, time_s: int, now_s: int) -> str:
        moment = datetime.fromtimestamp(time_s, self.zone)
        return f"{moment:%H:%M}" if time_s - now_s < DAY_S // 2 else f"{moment:%H:%M on %Y-%m-%d}"

    def pattern(self, train: str) -> Run:
        """A train is compiled when it is first needed, and once for all that differ only in their start."""
        if (run := self._patterns.get(train)) is None:
            service = self.services[train]
            shape = (service.train_class, service.calls_from_zero)
            alike = self._alike if train in self.timetable else {}
            if shape not in alike:
                alike[shape] = compile_service(self.railway, service)
            run = self._patterns[train] = alike[shape]
        return run

    def check_station(self, name: str, track: str | None) -> None:
        if name not in self.railway.station:
            raise RefusalError("unknown_place", unknown("station", name, self.railway.station))
        if tracks := self.railway.station[name].tracks:
            _check_track(name, track, [known.id for known in tracks])


class ProblemArea:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._runs = {run.key.train: run for run in runs_of(problem)}
        self._resources = {use.resource for t in problem.trains for op in t.operations for use in op.uses}
        self.bypasses = RouteBypasses(list(self._runs.values()))

    def has_run(self, key: RunKey) -> bool:
        return key.train in self._runs and not key.day

    def run(self, key: RunKey) -> Run:
        return self._runs[key.train]

    def span(self, key: RunKey) -> Span:
        """Each train is in the horizon for good."""
        return Span(key, 0, 1 << 62)

    def spans_near(self, train: str, time_s: int, day: str | None = None) -> list[Span]:
        if train not in self._runs:
            text = f"unknown train {quote(train)}; expected a number from 0 to {len(self._runs) - 1}"
            raise RefusalError("unknown_train", text)
        return [self.span(RunKey(train))]

    def timetabled(self, from_s: int, until_s: int) -> Iterator[Span]:
        return (self.span(run.key) for run in self._runs.values())

    def sightings(self, position: Position) -> list[Sighting]:
        if position.operation is None:
            raise RefusalError("bad_field", "expected operation, as this area is a DISPLIB problem")
        if position.operation > self._runs[position.train].spots[-1].stage:
            raise RefusalError(
                "unknown_place", f"train {position.train} has no operation {position.operation}"
            )
        return [Sighting(position.operation, 0, position.operation)]

    def zones(self, placed: Placed) -> list[Zone]:
        if placed.resources is None:
            raise RefusalError("unknown_place", "expected resources, as this area is a DISPLIB problem")
        return _resource_zones(placed, self._resources)

    def yard(self, station: str) -> Zone:
        raise RefusalError("unsupported", "a DISPLIB problem has no yards; send a blockage of resources")

    def resources_in(self, zone: Zone) -> list[str]:
        return [zone.name]

    def passes(self, train: str, zones: Sequence[Zone]) -> bool:
        return not self._runs[train].zones.isdisjoint(zones)

    def stamp(self, time_s: int) -> str | int:
        return time_s

    def clock_text(self, time_s: int, now_s: int) -> str:
        return f"{time_s} s"


Area = RailwayArea | ProblemArea


def _check_track(place: str, track: str | None, tracks: Sequence[str]) -> None:
    if track is not None and track not in tracks:
        text = f"{place} has no track {quote(track)}; expected one of {', '.join(tracks)}"
        raise RefusalError("unknown_place", text)


def _resource_zones(placed: Placed, known: Collection[str]) -> list[Zone]:
    for name in placed.resources or ():
        if name not in known:
            raise RefusalError("unknown_place", unknown("resource", name, known))
    return [Zone("resource", name) for name in placed.resources or ()]
