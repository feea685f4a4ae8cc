"""A railway: stations, the sections between them, and the classes of train that run there."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from meetpass.errors import PlacedError, quote, unknown
from meetpass.model.calendar import Calendar
from meetpass.model.geography import Lengths, Point, shortest_ways
from meetpass.model.names import Name

MAX_TRACKS = 100
MAX_BLOCKS = 50
DAY_S = 86_400

_Length = Annotated[float, Field(gt=0)]
_Price = Annotated[int, Field(ge=0, le=10_000)]


def resource_name(place: str, track: str | None) -> str:
    """Return the name of the resource for a track of a place."""
    return place if track is None else f"{place} track {track}"


def known_zone(name: str) -> str:
    """Return the name of a time zone, or raise `ValueError` if there is no such zone."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(unknown("time zone", name, available_timezones())) from None
    return name


class _Entry(BaseModel):
    """A part of the railway file. Unknown keys are refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Track(_Entry):
    """A track of a station."""

    id: Name
    length_m: _Length | None = None
    platform: bool = False
    may_wait: bool = True


class Station(_Entry):
    """A place where trains can stop, meet or overtake."""

    id: Name
    km: float
    tracks: tuple[Track, ...]
    """Empty where there is room for any number of trains."""
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None

    @field_validator("tracks", mode="before")
    @classmethod
    def _spell_out(cls, tracks: object) -> object:
        if tracks == "unlimited":
            return ()
        if type(tracks) is int and 1 <= tracks <= MAX_TRACKS:
            return [{"id": number} for number in range(1, tracks + 1)]
        if isinstance(tracks, list | tuple) and 1 <= len(tracks) <= MAX_TRACKS:
            return tracks
        expected = f'a number from 1 to {MAX_TRACKS}, "unlimited" or a list of tracks'
        raise ValueError(f"expected {expected}, found {quote(tracks)}")

    @model_validator(mode="after")
    def _whole_point(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("expected both lat and lon, or neither")
        return self

    @property
    def point(self) -> Point | None:
        """Return the station's position on the ground, if the file gives it."""
        return None if self.lat is None or self.lon is None else Point(self.lat, self.lon)

    @property
    def resources(self) -> dict[str, list[str]]:
        """Return the resource of each track, alone in a list."""
        return {track.id: [resource_name(self.id, track.id)] for track in self.tracks}


class Section(_Entry):
    """The line between two neighbouring stations, with one or two tracks that are cut into blocks.

    Track 1 of a double section leads away from the first station, and track 2 towards it.
    """

    between: tuple[Name, Name]
    tracks: Literal[1, 2] = 1
    blocks: Annotated[int, Field(ge=1, le=MAX_BLOCKS)] = 1
    length_km: _Length | None = None

    @property
    def name(self) -> str:
        """Return the names of the two stations, joined by a hyphen."""
        return "-".join(self.between)

    @property
    def block_names(self) -> list[str]:
        """Return the blocks' names, counted from the first station."""
        return [f"{self.name}/{number}" for number in range(1, self.blocks + 1)]

    @property
    def track_names(self) -> tuple[str, ...]:
        """Return the names of the one or two tracks."""
        return ("1", "2")[: self.tracks]

    @property
    def resources(self) -> dict[str, list[str]]:
        """Return the resources of each track, block by block."""
        return {
            track: [resource_name(block, track if self.tracks > 1 else None) for block in self.block_names]
            for track in self.track_names
        }


class Junction(_Entry):
    """Routes through a station that cross on the level, each from one neighbour to another."""

    at: Name
    routes: Annotated[tuple[tuple[Name, Name], ...], Field(min_length=2)]


class Bypass(_Entry):
    """A way past a train that stands on any of the tracks `around`, as long as those of `via` are free."""

    around: Annotated[tuple[Name, ...], Field(min_length=1)]
    via: tuple[Name, ...] = ()


class Step(_Entry):
    """A cost that a class of train pays once, when its delay reaches `from_s`."""

    from_s: Annotated[int, Field(ge=1, le=DAY_S)]
    cost: _Price


class Piece(_Entry):
    """A cost for each second of delay from `from_s` on."""

    from_s: Annotated[int, Field(ge=0, le=DAY_S)]
    per_second: _Price


class TrainClass(_Entry):
    """A kind of train, with its length and the cost of its delays."""

    weight: _Price = 1
    length_m: Annotated[float, Field(ge=0, le=10_000)] = 0
    passenger: bool = True
    steps: tuple[Step, ...] = ()
    pieces: tuple[Piece, ...] = ()
    every_stop: bool = False

    @field_validator("pieces")
    @classmethod
    def _convex(cls, pieces: tuple[Piece, ...]) -> tuple[Piece, ...]:
        if any(b.from_s <= a.from_s or b.per_second < a.per_second for a, b in pairwise(pieces)):
            raise ValueError("from_s must rise from piece to piece, and per_second must not fall")
        return pieces


class Railway(_Entry):
    """The infrastructure of an area, with the classes of train and the calendars that its timetable uses."""

    timezone: Annotated[str, AfterValidator(known_zone)] = "UTC"
    times: Literal["clock", "gtfs"] = "clock"
    headway_s: Annotated[int, Field(ge=0, le=3600)] = 0
    stations: Annotated[tuple[Station, ...], Field(min_length=2)]
    sections: Annotated[tuple[Section, ...], Field(min_length=1)]
    junctions: tuple[Junction, ...] = ()
    bypasses: tuple[Bypass, ...] = ()
    classes: dict[Name, TrainClass] = {}
    calendars: dict[Name, Calendar] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        parts = (
            self._station_mistakes,
            self._section_mistakes,
            self._junction_mistakes,
            self._bypass_mistakes,
        )
        for mistakes in parts:
            if mistake := next(mistakes(), None):
                raise mistake
        return self

    @cached_property
    def station(self) -> dict[str, Station]:
        """Return the stations by name."""
        return {station.id: station for station in self.stations}

    @cached_property
    def section(self) -> dict[str, dict[str, Section]]:
        """Return the section from each station to each of its neighbours."""
        found: dict[str, dict[str, Section]] = {name: {} for name in self.station}
        for section in self.sections:
            one, other = section.between
            found[one][other] = found[other][one] = section
        return found

    @cached_property
    def resources(self) -> frozenset[str]:
        """Return the names of all station tracks and blocks."""
        return frozenset(name for place in self.places for own in place.resources.values() for name in own)

    @property
    def places(self) -> list[Station | Section]:
        """Return all stations and sections."""
        return [*self.stations, *self.sections]

    @cached_property
    def has_platforms(self) -> bool:
        """Say whether the file tells where the platforms are."""
        return any(track.platform for station in self.stations for track in station.tracks)

    def length_m(self, section: Section) -> float:
        """Return a section's own length, or else the distance between its stations' kilometres."""
        one, other = (self.station[name].km for name in section.between)
        return 1000 * (section.length_km or abs(one - other))

    def path(self, origin: str, destination: str) -> list[str] | None:
        """Return the stations from one to the other, by their own section or else the shortest way."""
        if destination in self.section[origin]:
            return [origin, destination]
        if (origin, destination) not in self._paths:
            ways = shortest_ways(self._lengths_m, origin)
            self._paths[origin, destination] = next((way for _, way in ways if way[-1] == destination), None)
        return self._paths[origin, destination]

    @cached_property
    def _paths(self) -> dict[tuple[str, str], list[str] | None]:
        return {}

    @cached_property
    def _lengths_m(self) -> Lengths:
        return {
            one: {other: self.length_m(s) for other, s in own.items()} for one, own in self.section.items()
        }

    def _station_mistakes(self) -> Iterator[PlacedError]:
        seen = set()
        for index, station in enumerate(self.stations):
            if station.id in seen:
                yield PlacedError(
                    ("stations", index, "id"), f"there is already a station {quote(station.id)}"
                )
            seen.add(station.id)
            if len({track.id for track in station.tracks}) < len(station.tracks):
                yield PlacedError(("stations", index, "tracks"), "two tracks have the same id")

    def _section_mistakes(self) -> Iterator[PlacedError]:
        pairs, names = set(), set()
        for index, section in enumerate(self.sections):
            place, pair = ("sections", index, "between"), frozenset(section.between)
            for name in section.between:
                if name not in self.station:
                    yield PlacedError(place, unknown("station", name, self.station))
            if len(pair) == 1:
                yield PlacedError(place, "expected two different stations")
            if pair in pairs or section.name in names:
                yield PlacedError(place, f"there is already a section {section.name}")
            if any(block in self.station for block in section.block_names):
                yield PlacedError(place, "a station has the name of one of this section's blocks")
            if not self.length_m(section):
                yield PlacedError(place, "both stations have the same km; give the section a length_km")
            pairs.add(pair)
            names.add(section.name)

    def _junction_mistakes(self) -> Iterator[PlacedError]:
        for index, junction in enumerate(self.junctions):
            if junction.at not in self.station:
                yield PlacedError(("junctions", index, "at"), unknown("station", junction.at, self.station))
            for name in (name for route in junction.routes for name in route):
                if name not in self.section[junction.at]:
                    text = unknown(f"neighbour of {junction.at}", name, self.section[junction.at])
                    yield PlacedError(("junctions", index, "routes"), text)

    def _bypass_mistakes(self) -> Iterator[PlacedError]:
        for index, bypass in enumerate(self.bypasses):
            for key, names in (("around", bypass.around), ("via", bypass.via)):
                for name in names:
                    if name not in self.resources:
                        yield PlacedError(("bypasses", index, key), unknown("track", name, self.resources))
            for name in set(bypass.around) & set(bypass.via):
                yield PlacedError(("bypasses", index, "via"), f"{quote(name)} cannot lead around itself")
