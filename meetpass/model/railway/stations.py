"""Stations, with their tracks and the routes through their throats."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from meetpass.errors import quote
from meetpass.model.geography import Point
from meetpass.model.names import Name
from meetpass.model.railway.entries import MAX_TRACKS, Entry, Length, as_count, resource_name


class Track(Entry):
    """A track of a station."""

    id: Name
    length_m: Length | None = None
    platform: bool = False
    may_wait: bool = True
    electrified: bool = True
    links: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    """The neighbours from which it is reached, such as `Aas`, or `Aas:2` for one track. None for all."""
    gtfs_stop: str | None = None
    """The `stop_id` of its platform in a GTFS feed."""


class ThroatRoute(Entry):
    """The way between a link and any of some station tracks, over sections of the throat.

    `via` lists those sections from the line to the track. A train that leaves takes them in reverse.
    """

    link: Name
    tracks: Annotated[tuple[Name, ...], Field(min_length=1)]
    via: Annotated[tuple[Name, ...], Field(max_length=MAX_TRACKS)] = ()


class Station(Entry):
    """A place where trains can stop, meet or overtake."""

    id: Name
    km: float
    tracks: tuple[Track, ...]
    """Empty where there is room for any number of trains."""
    routes: tuple[ThroatRoute, ...] = ()
    throat_m: Annotated[float, Field(ge=0, le=5000)] = 0
    """The distance from a home signal to the station's tracks."""
    turn: bool = False
    """Whether trains can be turned short here."""
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None
    gtfs_stop: str | None = None
    """The `stop_id` of its parent station in a GTFS feed."""

    @field_validator("tracks", mode="before")
    @classmethod
    def _spell_out(cls, tracks: object) -> object:
        if tracks == "unlimited":
            return ()
        if count := as_count(tracks, MAX_TRACKS):
            return [{"id": number} for number in range(1, count + 1)]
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

    @property
    def throat_resources(self) -> list[str]:
        """Return the resources of all sections of the throat."""
        return [self._throat_resource(name) for route in self.routes for name in route.via]

    @property
    def length_m(self) -> float | None:
        """Return the length of the longest track that has one."""
        return max((track.length_m for track in self.tracks if track.length_m), default=None)

    def route(self, track: Track, neighbour: str, section_track: str) -> tuple[str, ...] | None:
        """Return the throat's resources from a section's track to a track here, or None if there is no way.

        Where routes are listed for a link, they are its only ways.
        """
        links = (f"{neighbour}:{section_track}", neighbour)
        if track.links is not None and not any(link in track.links for link in links):
            return None
        listed = [route for link in links for route in self.routes if route.link == link]
        via = next((route.via for route in listed if track.id in route.tracks), None) if listed else ()
        return None if via is None else tuple(map(self._throat_resource, via))

    def _throat_resource(self, name: str) -> str:
        return f"{self.id} throat {name}"
