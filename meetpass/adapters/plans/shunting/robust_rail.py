"""Read Robust-Rail's location and scenario as one scenario on a layout."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from meetpass.adapters.files.document import as_model, read_json
from meetpass.adapters.plans.cases import LIMIT_MIB
from meetpass.adapters.plans.shunting.robust_rail_files import (
    FOREVER_S,
    Incoming,
    LocationFile,
    Outgoing,
    Part,
    ScenarioFile,
    StaffEntry,
    TypeEntry,
    UnitEntry,
)
from meetpass.errors import InputError, PlacedError, key_path, quote, unknown
from meetpass.planning.entries import Place, repeats
from meetpass.planning.shunting.layout.scenario import (
    Arrival,
    Closure,
    Departure,
    Facility,
    Scenario,
    ServiceTask,
    TrackPart,
    Worker,
    YardUnit,
    YardUnitType,
)
from meetpass.planning.shunting.yard import MOST_TRACKS, MOST_UNITS, centimetres

MOST_TASK_KINDS = 6

_SWITCHES = {"Switch": 1, "EnglishSwitch": 2}


def read_scenario(path: Path, location: Path) -> Scenario:
    """Read both files, or raise `InputError` with the file and the place of the mistake."""
    with _placed_in(location):
        layout = _Layout(
            as_model(location, read_json(location, LIMIT_MIB, has_unique_keys=True), LocationFile)
        )
    with _placed_in(path):
        return _Trains(
            as_model(path, read_json(path, LIMIT_MIB, has_unique_keys=True), ScenarioFile), layout
        ).scenario()


@contextmanager
def _placed_in(path: Path) -> Iterator[None]:
    try:
        yield
    except PlacedError as error:
        raise InputError(f"{path}: {key_path(error.place)}: {error.text}") from None


class _Layout:
    """A location's parts and facilities, by their numbers."""

    def __init__(self, file: LocationFile) -> None:
        for mistake in repeats("trackParts", (part.id for part in file.track_parts), "track part"):
            raise mistake
        self.file, self._numbers = file, {part.id: number for number, part in enumerate(file.track_parts)}
        self.parts = tuple(self._part(number, part) for number, part in enumerate(file.track_parts))
        for number, part in enumerate(self.parts):
            for other in (other for side in part.neighbours for other in side):
                if sum(side.count(number) for side in self.parts[other].neighbours) != 1:
                    text = f"{part.name} has the neighbour {self.parts[other].name}, which must list it once"
                    raise PlacedError(("trackParts", number), text)
        if (
            tracks := sum(part.may_park or part.may_reverse for part in self.parts if part.length_cm)
        ) > MOST_TRACKS:
            raise PlacedError(
                ("trackParts",), f"has {tracks} tracks to stop on, and the limit is {MOST_TRACKS}"
            )
        self.facilities = tuple(
            Facility(
                own.type or own.id or f"facility {number + 1}",
                frozenset(self.number(("facilities", number), track) for track in own.tracks),
                frozenset(kind.name for kind in own.task_types),
                own.simultaneous_usage_count,
                (round(own.time_window.start), round(own.time_window.end))
                if own.time_window
                else (0, FOREVER_S),
            )
            for number, own in enumerate(file.facilities)
        )

    def number(self, place: Place, name: str) -> int:
        """Return the number of the part with this id."""
        if name not in self._numbers:
            raise PlacedError(place, f"the location has no track part with the id {quote(name)}")
        return self._numbers[name]

    def side_towards(self, place: Place, track: int, name: str) -> int:
        """Return the side of a track from which the part with this id is nearer."""
        goal, seen = self.number(place, name), {track}
        reached = [(side, other) for side in (0, 1) for other in self.parts[track].neighbours[side]]
        for side, part in reached:
            if part == goal:
                return side
            if part not in seen:
                seen.add(part)
                reached += ((side, other) for own in self.parts[part].neighbours for other in own)
        raise PlacedError(place, f"{self.parts[goal].name} is on neither side of {self.parts[track].name}")

    def _part(self, number: int, part: Part) -> TrackPart:
        """A track without a length only joins two switches, and takes no time."""
        a, b = (
            tuple(self.number(("trackParts", number), own) for own in side)
            for side in (part.a_side, part.b_side)
        )
        if part.type == "Intersection" and len(a) != len(b):
            raise PlacedError(
                ("trackParts", number), "expected a crossing to have as many neighbours on each side"
            )
        is_track = part.type == "RailRoad" and part.length > 0
        time_s = self.file.movement_track_coefficient * is_track
        return TrackPart(
            name=part.name or part.id,
            neighbours=(a, b),
            time_s=time_s + self.file.movement_switch_coefficient * _SWITCHES.get(part.type, 0),
            length_cm=centimetres(part.length) * is_track,
            is_crossing=part.type == "Intersection",
            may_park=part.parking_allowed and is_track,
            may_reverse=part.saw_movement_allowed and is_track,
            is_electrified=part.is_electrified,
        )


class _Trains:
    """A scenario's units and trains, by their numbers."""

    def __init__(self, file: ScenarioFile, layout: _Layout) -> None:
        self._file, self._layout = file, layout
        self._types = {own.type_name: own for own in file.train_unit_types}
        self._units: list[YardUnit] = []
        self._fixed = set[int]()
        self._end_s = max(
            [file.end_time, *(t.arrival or 0 for t in file.incoming), *(t.departure or 0 for t in file.out)]
        )

    def scenario(self) -> Scenario:
        """Return the whole scenario."""
        file, layout = self._file, self._layout
        ranked = sorted(enumerate(file.in_standing), key=lambda own: own[1].standing_index or 0)
        standing = [self._arrival(("inStanding", number), train) for number, train in ranked]
        arrivals = [self._arrival(("in", number), train) for number, train in enumerate(file.incoming)]
        departures = [
            self._departure((key, number), train)
            for key, trains in (("out", file.out), ("outStanding", file.out_standing))
            for number, train in enumerate(trains)
        ]
        self._check(standing, arrivals, departures)
        closures = (
            Closure(
                max(own.arrival, file.start_time),
                own.departure,
                tuple(
                    {layout.number((key, n), part) for part in filter(None, (own.track_part, *own.members))}
                ),
            )
            for key, entries in (
                ("nonServiceTraffic", file.non_service_traffic),
                ("disabledTrackPart", file.disabled_track_part),
            )
            for n, own in enumerate(entries)
        )
        return Scenario(
            parts=layout.parts,
            move_s=layout.file.movement_constant,
            start_s=file.start_time,
            end_s=self._end_s,
            units=tuple(self._units),
            standing=tuple(standing),
            arrivals=tuple(arrivals),
            departures=tuple(departures),
            facilities=layout.facilities,
            workers=tuple(_worker(number, own) for number, own in enumerate(file.workers)),
            closures=tuple(own for own in closures if own.time_s < own.until_s),
            remarks=tuple(self._remarks()),
        )

    def _check(self, standing: list[Arrival], arrivals: list[Arrival], departures: list[Departure]) -> None:
        if not 0 < len(self._units) <= MOST_UNITS:
            raise PlacedError(("in",), f"there are {len(self._units)} units; expected 1 to {MOST_UNITS}")
        if len(kinds := {task.kind for unit in self._units for task in unit.tasks}) > MOST_TASK_KINDS:
            raise PlacedError(
                ("in",), f"there are {len(kinds)} kinds of task, and the limit is {MOST_TASK_KINDS}"
            )
        for key, what, names in (
            ("in", "units", [unit.name for unit in self._units]),
            ("in", "trains", [train.name for train in arrivals]),
            ("out", "trains", [train.name for train in departures]),
        ):
            for name in (name for name, count in Counter(names).items() if count > 1):
                raise PlacedError((key,), f"two {what} are called {quote(name)}")
        for track, part in enumerate(self._layout.parts):
            units = (self._units[unit] for train in standing if train.track == track for unit in train.units)
            if sum(unit.type.length_cm for unit in units) > part.length_cm:
                raise PlacedError(("inStanding",), f"the trains on {part.name} are longer than that track")

    def _remarks(self) -> Iterator[str]:
        file = self._file
        if any(
            task.optional
            for train in (*file.incoming, *file.in_standing)
            for unit in train.members
            for task in unit.tasks
        ):
            yield "Optional tasks are left undone"
        if file.workers and (
            self._layout.file.distance_entries or any(own.can_move_trains for own in file.workers)
        ):
            yield "Drivers and the time to walk are not planned"

    def _time_s(self, place: Place, key: str, time_s: int | None) -> int:
        if time_s is None or time_s < self._file.start_time:
            raise PlacedError((*place, key), "expected a time from startTime on")
        return time_s

    def _type(self, place: Place, unit: UnitEntry) -> YardUnitType:
        if unit.type_name not in self._types:
            raise PlacedError(place, unknown("type", unit.type_name, self._types))
        if not centimetres((own := self._types[unit.type_name]).length):
            raise PlacedError(place, f"the type {own.type_name} has no length")
        return _unit_type(own)

    def _arrival(self, place: Place, train: Incoming) -> Arrival:
        name, first = train.id or key_path(place), len(self._units)
        for number, unit in enumerate(train.members, 1):
            tasks = (
                ServiceTask(t.type.name, t.duration, t.required_skills) for t in unit.tasks if not t.optional
            )
            own = unit.id if _is_named(unit) else None
            self._units.append(YardUnit(own or f"{name}/{number}", self._type(place, unit), tuple(tasks)))
        track = self._layout.number(place, train.first_parking_track_part)
        time_s = self._time_s(place, "arrival", train.arrival) if place[0] == "in" else self._file.start_time
        side = self._layout.side_towards(place, track, train.entry_track_part)
        return Arrival(name, time_s, track, side, tuple(range(first, len(self._units))))

    def _departure(self, place: Place, train: Outgoing) -> Departure:
        track = self._layout.number(place, train.last_parking_track_part)
        types = tuple(self._type(place, unit) for unit in train.train_units)
        wanted = (types, tuple(self._fixed_unit(place, own) for own in train.train_units))
        name = train.display_name or key_path(place)
        if place[0] == "outStanding":
            return Departure(
                name,
                self._end_s,
                None if train.can_depart_from_any_track else track,
                None,
                *wanted,
                train.standing_index,
            )
        side = self._layout.side_towards(place, track, train.leave_track_part)
        return Departure(name, self._time_s(place, "departure", train.departure), track, side, *wanted)

    def _fixed_unit(self, place: Place, unit: UnitEntry) -> int | None:
        if not _is_named(unit):
            return None
        names: Sequence[str] = [own.name for own in self._units]
        if unit.id not in names:
            raise PlacedError(place, unknown("unit", unit.id or "", names))
        if (number := names.index(unit.id)) in self._fixed or self._units[number].type.name != unit.type_name:
            raise PlacedError(place, f"{unit.id} is of another type, or leaves twice")
        self._fixed.add(number)
        return number


def _is_named(unit: UnitEntry) -> bool:
    """Stars stand for any unit."""
    return bool((unit.id or "").strip("*"))


def _unit_type(own: TypeEntry) -> YardUnitType:
    walk_s = own.carriages * own.back_addition_time
    reversal = (
        (own.back_norm_time, walk_s) if own.back_norm_time or walk_s else (own.reversal_duration or 0, 0)
    )
    times_s = (own.combine_duration, own.split_duration, *reversal)
    return YardUnitType(
        own.type_name, centimetres(own.length), *times_s, own.needs_electricity, own.needs_loco, own.is_loco
    )


def _worker(number: int, own: StaffEntry) -> Worker:
    """A break is taken at the start of its window. Without shifts, a worker is always there."""
    windows = [(round(shift.start), round(shift.end)) for shift in own.shifts] or [(0, FOREVER_S)]
    for rest in own.break_windows:
        from_s, until_s = (
            round(rest.start),
            round(rest.start + own.break_duration if own.break_duration else rest.end),
        )
        pieces = (piece for a, b in windows for piece in ((a, min(b, from_s)), (max(a, until_s), b)))
        windows = [(a, b) for a, b in pieces if a < b]
    return Worker(own.name or own.id or f"worker {number + 1}", frozenset(own.skills), tuple(windows))
