"""The file of `plan paths`: tracks, a fixed timetable on them, and requests for more trains."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Annotated

from pydantic import Field, model_validator

from meetpass.errors import PlacedError, quote
from meetpass.model.names import Name
from meetpass.model.railway import DAY_S
from meetpass.planning.entries import Case, CaseEntry, Clock, Number, Place, Price, Whole, repeats, strangers
from meetpass.planning.timetabling import parts
from meetpass.planning.timetabling.corridor import CorridorHeadways, OwnHeadways
from meetpass.planning.timetabling.parts import CaseStation, StationVisit, Step

MOST_TRACKS = 10_000
MOST_FIXED = 50_000

_Margin = Annotated[Whole, Field(le=parts.MOST_HEADWAY_S)]
_Speed = Annotated[Number, Field(ge=1, le=1000)]


class NetworkHeadways(CorridorHeadways):
    """The network's headways, including those between trains that run opposite ways."""

    arrival_to_departure_s: _Margin = 0
    departure_to_arrival_s: _Margin = 0


class TrackHeadways(OwnHeadways):
    """The headways in which a track, or one of its ends, differs from the network."""

    arrival_to_departure_s: _Margin | None = None
    departure_to_arrival_s: _Margin | None = None


class NetworkTrack(CaseEntry):
    """A track between two stations, one-way or two-way."""

    id: Name
    origin: Annotated[Name, Field(alias="from")]
    to: Name
    two_way: bool = False
    length_km: Annotated[Number, Field(gt=0, le=100_000)] | None = None
    run_s: dict[Name, Annotated[Whole, Field(ge=1, le=parts.MOST_RUN_S)]] = {}
    closed_to: tuple[Name, ...] = ()
    headways: TrackHeadways = TrackHeadways()
    headways_at: dict[Name, TrackHeadways] = {}

    @model_validator(mode="before")
    @classmethod
    def _named(cls, fields: object) -> object:
        if isinstance(fields, dict) and "id" not in fields:
            return {"id": f"{fields.get('from')}-{fields.get('to')}"} | fields
        return fields

    @property
    def ways(self) -> list[tuple[str, str]]:
        """Return the directions in which the track can be used."""
        return [(self.origin, self.to), (self.to, self.origin)][: 1 + self.two_way]


class NetworkTrainClass(parts.Priced):
    """A class of train, with its speed and the price of a detour."""

    detour_cost: Price | None = None
    speed_kmh: _Speed | None = None


class FixedCall(parts.CaseCall):
    """A call of a fixed train, which may name the track that it leaves by."""

    leaves_by: Name | None = None


class FixedTrain(CaseEntry):
    """A train of the existing timetable, which cannot be moved."""

    id: Name
    train_class: Annotated[Name | None, Field(alias="class")] = None
    calls: Annotated[tuple[FixedCall, ...], Field(min_length=2)]


class Via(CaseEntry):
    """A station that a new train must call at. Its name alone is a station to pass."""

    at: Name
    dwell_s: Annotated[Whole, Field(le=parts.MOST_WAIT_S)] = 0

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, fields: object) -> object:
        return {"at": fields} if isinstance(fields, str | int) else fields


class TrainRequest(parts.Requested, NetworkTrainClass):
    """A new train's ends, its departure, and the stations and tracks that its route is bound to."""

    origin: Name
    destination: Name
    departure: Clock
    via: Annotated[tuple[Via, ...], Field(max_length=100)] = ()
    may_use: tuple[Name, ...] | None = None

    @property
    def calls(self) -> list[str]:
        """Return the stations that the train must call at, in order."""
        return [self.origin, *(call.at for call in self.via), self.destination]


class NetworkCase(Case):
    """A network with its fixed timetable, and the requests for new trains."""

    step_s: Step = 60
    stations: Annotated[tuple[CaseStation, ...], Field(min_length=2, max_length=parts.MOST_STATIONS)]
    tracks: Annotated[tuple[NetworkTrack, ...], Field(min_length=1, max_length=MOST_TRACKS)]
    headways: NetworkHeadways
    classes: dict[Name, NetworkTrainClass] = {}
    fixed: Annotated[tuple[FixedTrain, ...], Field(max_length=MOST_FIXED)] = ()
    requests: Annotated[tuple[TrainRequest, ...], Field(min_length=1, max_length=parts.MOST_REQUESTS)]

    @cached_property
    def station(self) -> dict[str, CaseStation]:
        """Return the stations by id."""
        return {station.id: station for station in self.stations}

    @cached_property
    def track(self) -> dict[str, NetworkTrack]:
        """Return the tracks by id."""
        return {track.id: track for track in self.tracks}

    @cached_property
    def leading(self) -> dict[tuple[str, str], list[NetworkTrack]]:
        """Return the tracks from each station to each of its neighbours."""
        tracks = defaultdict(list)
        for track in self.tracks:
            for way in track.ways:
                tracks[way].append(track)
        return dict(tracks)

    @property
    def period_s(self) -> int:
        """Return the time after which the timetable repeats."""
        return DAY_S

    def headways_at(self, track: NetworkTrack, station: str) -> NetworkHeadways:
        """Return the headways at one end of a track."""
        own = (track.headways, track.headways_at.get(station, TrackHeadways()))
        return self.headways.model_copy(update={key: s for each in own for key, s in each if s is not None})

    def length_km(self, track: NetworkTrack) -> float | None:
        """Return a track's own length, or else the distance between its stations' kilometres, if known."""
        one, other = self.station[track.origin].km, self.station[track.to].km
        return track.length_km or (None if one is None or other is None else abs(one - other) or None)

    def running_s(self, request: TrainRequest) -> dict[str, int]:
        """Return the running time on each track that a request may use, rounded up to whole steps."""
        allowed = (
            request.may_use if request.may_use is None else frozenset((*request.calls, *request.may_use))
        )
        if (kind := (request.train_class, request.speed_kmh, allowed)) not in self._running_s:
            usable = (t for t in self.tracks if allowed is None or {t.origin, t.to} <= allowed)
            times_s = {
                t.id: self._run_s(request, t) for t in usable if request.train_class not in t.closed_to
            }
            self._running_s[kind] = {track: s for track, s in times_s.items() if s <= parts.MOST_RUN_S}
        return self._running_s[kind]

    @cached_property
    def _running_s(self) -> dict[object, dict[str, int]]:
        return {}

    def _run_s(self, request: TrainRequest, track: NetworkTrack) -> int:
        """The class's time there, unless the request's own speed is slower."""
        known_s, length_km = track.run_s.get(request.train_class or "", 0), self.length_km(track) or 0
        speed_kmh = request.speed_kmh or (
            not known_s and self.classes.get(request.train_class or "", NetworkTrainClass()).speed_kmh
        )
        if not (run_s := max(known_s, 3600 * length_km / speed_kmh if speed_kmh else 0)):
            raise PlacedError(
                ("requests", self.requests.index(request)),
                f"has no running time on the track {quote(track.id)}; expected speed_kmh and the track's "
                "length_km, or else run_s or closed_to for its class there",
            )
        return self.step_s * max(1, math.ceil(round(run_s / self.step_s, 6)))

    def visits(self, train: FixedTrain) -> list[StationVisit]:
        """Return a fixed train's visits, each with the track that it leaves by."""
        tracks = (a.leaves_by or self.leading[a.at, b.at][0].id for a, b in pairwise(train.calls))
        return [
            StationVisit(*visit[:3], track)
            for visit, track in zip(parts.visits_of(train.calls), (*tracks, None), strict=True)
        ]

    def mistakes(self) -> Iterator[PlacedError]:
        """Yield the file's repeated ids, unknown names and impossible times."""
        yield from repeats("stations", (station.id for station in self.stations), "station")
        for twin in repeats("tracks", (track.id for track in self.tracks), "track"):
            yield PlacedError(twin.place, f"{twin.text}; give each parallel track an id")
        yield from repeats("fixed", fixed := [train.id for train in self.fixed], "train")
        yield from repeats("requests", (request.id for request in self.requests), "train", fixed)
        classes = {*self.classes, *(request.train_class or "" for request in self.requests)}
        for index, track in enumerate(self.tracks):
            yield from self._track_mistakes(("tracks", index), track, classes)
        for index, train in enumerate(self.fixed):
            yield from self._fixed_mistakes(("fixed", index, "calls"), train.calls)
        for index, request in enumerate(self.requests):
            yield from self._request_mistakes(("requests", index), request)

    def _track_mistakes(self, place: Place, track: NetworkTrack, classes: set[str]) -> Iterator[PlacedError]:
        yield from strangers(place, (track.origin, track.to), "station", self.station)
        if track.origin == track.to:
            yield PlacedError(place, "expected two different stations")
        yield from strangers((*place, "headways_at"), track.headways_at, "end", (track.origin, track.to))
        yield from strangers(place, (*track.run_s, *track.closed_to), "class", classes)

    def _fixed_mistakes(self, place: Place, calls: tuple[FixedCall, ...]) -> Iterator[PlacedError]:
        for index, call in enumerate(calls):
            yield from strangers((*place, index, "at"), [call.at], "station", self.station)
        for index, (one, other) in enumerate(pairwise(calls)):
            names = [track.id for track in self.leading.get((one.at, other.at), ())]
            if not names:
                text = (
                    f"no track leads from {one.at} to {other.at}; expected a call at each station on the way"
                )
                yield PlacedError((*place, index + 1, "at"), text)
            if one.leaves_by not in names and (one.leaves_by or len(names) > 1):
                text = f"expected the track to {other.at}: one of {', '.join(map(quote, names))}"
                yield PlacedError((*place, index, "leaves_by"), text)
        yield from parts.time_mistakes(place, calls)

    def _request_mistakes(self, place: Place, request: TrainRequest) -> Iterator[PlacedError]:
        yield from request.price_mistakes(place, self.classes)
        yield from strangers(place, (*request.calls, *(request.may_use or ())), "station", self.station)
        if len(set(request.calls)) < len(request.calls):
            yield PlacedError(place, "names a station twice; ask for a train each way")
        yield from parts.off_the_step((*place, "departure"), self.step_s, request.departure)
        yield from parts.off_the_step((*place, "via"), self.step_s, *(call.dwell_s for call in request.via))
        self.running_s(request)
