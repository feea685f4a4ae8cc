"""The file of `plan shunting`. Parked units are listed from end a, and a train's from its front."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, model_validator

from meetpass.errors import PlacedError, quote
from meetpass.model.names import Name
from meetpass.model.timetable import clock_text
from meetpass.planning.entries import Case, CaseEntry, Clock, Number, Whole, repeats, strangers
from meetpass.planning.result import PlannerResult

MOST_UNITS = 200
MOST_TRACKS = 100

Side = Literal["a", "b"]
_Length = Annotated[Number, Field(gt=0, le=10_000)]
_Limit = Annotated[Number, Field(ge=0, le=10_000)]


def centimetres(length_m: float) -> int:
    """Return a length in whole centimetres."""
    return round(100 * length_m)


class YardTrack(CaseEntry):
    """A track of the yard, with its length and the ends at which it is open."""

    id: Name
    length_m: _Length
    open: Literal["a", "b", "both"] = "a"
    reversing: bool = False
    max_train_m: _Length | None = None
    max_move_m: _Limit | None = None

    @property
    def sides(self) -> tuple[Side, ...]:
        """Return the ends at which the track is open."""
        return ("a", "b") if self.open == "both" else (self.open,)


class MoveRoute(CaseEntry):
    """A way to move a unit by reversing on other tracks, which must have room for it then."""

    via: Annotated[dict[Name, _Limit], Field(min_length=1)]  # with how much of the unit can stay off each
    max_m: _Limit | None = None


class MoveLimit(CaseEntry):
    """The longest unit that can be moved between two tracks. A longer one needs one of the routes."""

    between: tuple[Name, Name]
    max_m: _Limit
    routes: Annotated[tuple[MoveRoute, ...], Field(max_length=10)] = ()


class Unit(CaseEntry):
    """A train unit. Its type's name alone will do. In a departure, an id says which unit must leave."""

    type: Name
    id: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, fields: object) -> object:
        return {"type": fields} if isinstance(fields, str | int) else fields


class YardTrain(CaseEntry):
    """A train that arrives at the yard or leaves it, with its units from the front."""

    id: Name
    time: Clock
    units: Annotated[tuple[Unit, ...], Field(min_length=1, max_length=20)]
    side: Side | None = None


class YardEvent(NamedTuple):
    """An arrival or a departure."""

    train: YardTrain
    is_arrival: bool


class Yard(Case):
    """A yard's tracks, the units that are parked there, and the trains that come and go."""

    types: dict[Name, _Length]
    tracks: Annotated[tuple[YardTrack, ...], Field(min_length=1, max_length=MOST_TRACKS)]
    move_s: Annotated[Whole, Field(ge=1, le=86_400)] = 300
    headway_s: Annotated[Whole, Field(ge=1, le=86_400)] | None = None
    move_limits: tuple[MoveLimit, ...] = ()
    max_moves: Whole | None = None
    max_moves_per_unit: Annotated[Whole, Field(le=10)] = 3
    start: Clock | None = None
    parked: dict[Name, tuple[Unit, ...]] = {}
    arrivals: tuple[YardTrain, ...] = ()
    departures: Annotated[tuple[YardTrain, ...], Field(max_length=MOST_UNITS)] = ()

    @cached_property
    def track(self) -> dict[str, YardTrack]:
        """Return the tracks by id."""
        return {track.id: track for track in self.tracks}

    @cached_property
    def events(self) -> list[YardEvent]:
        """Return the arrivals and departures in order. Within one second, arrivals come first."""
        events = (
            *(YardEvent(t, True) for t in self.arrivals),
            *(YardEvent(t, False) for t in self.departures),
        )
        return sorted(events, key=lambda event: event.train.time)

    def too_close(self, events: int | None = None) -> Iterator[tuple[int, int]]:
        """Yield the pairs among the first events that are too close to share a side or a track."""
        times_s = [event.train.time for event in self.events[:events]]
        pairs = combinations(range(len(times_s)), 2)
        return (
            (one, other)
            for one, other in pairs
            if times_s[other] - times_s[one] < (self.headway_s or self.move_s)
        )

    @cached_property
    def types_of(self) -> dict[str, str]:
        """Return the type of each unit."""
        return {name: unit.type for name, unit in self._named()}

    def names(self, owner: str, units: tuple[Unit, ...]) -> list[str]:
        """Return the names of units. One without an id is named after its arrival or its first track."""
        return [unit.id or f"{owner}/{number}" for number, unit in enumerate(units, 1)]

    def length_cm(self, units: tuple[Unit, ...]) -> int:
        """Return the length of these units together."""
        return sum(centimetres(self.types[unit.type]) for unit in units)

    def gap_start_s(self, event: int) -> int:
        """Return when the first move before this event can be made.

        The event before it takes a move's time.
        """
        if event:
            return max(self.events[event - 1].train.time + self.move_s, self.start or 0)
        return self.events[0].train.time if self.start is None else self.start

    def _named(self) -> Iterator[tuple[str, Unit]]:
        for owner, units in (*self.parked.items(), *((train.id, train.units) for train in self.arrivals)):
            yield from zip(self.names(owner, units), units, strict=True)

    def mistakes(self) -> Iterator[PlacedError]:
        """Yield the file's repeated ids, unknown names and impossible lengths."""
        yield from repeats("tracks", (track.id for track in self.tracks), "track")
        yield from strangers(("parked",), self.parked, "track", self.track)
        for index, limit in enumerate(self.move_limits):
            yield from strangers(("move_limits", index, "between"), limit.between, "track", self.track)
            passed = [name for route in limit.routes for name in route.via]
            yield from strangers(("move_limits", index, "routes"), passed, "track", self.track)
            if set(passed) & set(limit.between):
                yield PlacedError(
                    ("move_limits", index, "routes"), "expected other tracks than the move's own two"
                )
        for name, units in self.parked.items():
            yield from strangers(("parked", name), (unit.type for unit in units), "type", self.types)
            if self.length_cm(units) > centimetres(self.track[name].length_m):
                yield PlacedError(("parked", name), "the units are longer than the track")
        for key, trains in (("arrivals", self.arrivals), ("departures", self.departures)):
            yield from repeats(key, (train.id for train in trains), "train")
            for index, train in enumerate(trains):
                yield from strangers(
                    (key, index, "units"), (unit.type for unit in train.units), "type", self.types
                )
        yield from self._unit_mistakes()

    def _unit_mistakes(self) -> Iterator[PlacedError]:
        names = [name for name, _ in self._named()]
        if len(names) > MOST_UNITS:
            yield PlacedError(("arrivals",), f"there are {len(names)} units, and the limit is {MOST_UNITS}")
        for name in (name for name in names if names.count(name) > 1):
            yield PlacedError(
                ("arrivals",), f"two units are called {quote(name)}; a unit that comes back needs a new id"
            )
        fixed = set()
        for index, train in enumerate(self.departures):
            for unit in (unit for unit in train.units if unit.id):
                yield from strangers(place := ("departures", index, "units"), [unit.id or ""], "unit", names)
                if self.types_of[unit.id or ""] != unit.type or unit.id in fixed:
                    yield PlacedError(place, f"{unit.id} is of another type, or leaves twice")
                fixed.add(unit.id)


class ShuntingMove(NamedTuple):
    """An arrival onto a track, a departure from one, or a unit's move from one to another."""

    time_s: int
    train: str | None  # None for a move
    units: tuple[str, ...]
    origin: str | None
    to: str | None
    side: Side


class Shunting(NamedTuple):
    """A shunting plan, or the reason why there is none."""

    result: PlannerResult
    steps: tuple[ShuntingMove, ...] = ()
    reason: str | None = None  # why there is no plan
    at_fault: tuple[str, ...] = ()  # trains

    def as_json(self) -> dict[str, object]:
        """Return the plan in the format of `plan shunting`."""
        steps = [
            {
                "time": clock_text(time_s),
                "kind": "move" if train is None else "departure" if origin else "arrival",
            }
            | {"train": train, "units": units, "from": origin, "to": to, "side": side}
            for time_s, train, units, origin, to, side in self.steps
        ]
        return {"steps": steps, "reason": self.reason, "at_fault": {"trains": self.at_fault}}
