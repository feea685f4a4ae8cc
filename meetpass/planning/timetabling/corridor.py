"""The file of `plan timetable`: one track, used one way, and the trains that ask for it."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Annotated

from pydantic import Field

from meetpass.errors import PlacedError
from meetpass.model.names import Name
from meetpass.planning.entries import Case, CaseEntry, Place, repeats, strangers
from meetpass.planning.spacetime.demand import (
    Demand,
    DemandTrack,
    Headways,
    Leg,
    Node,
    RunningProfile,
    TrainDemand,
)
from meetpass.planning.timetabling import parts
from meetpass.planning.timetabling.parts import CaseCall, Headway, Priced, Requested, StationVisit, Step


class CorridorHeadways(CaseEntry):
    """The least times between two arrivals and between two departures at a station."""

    arrival_s: Headway
    departure_s: Headway


class OwnHeadways(CaseEntry):
    """The headways in which one station differs from the corridor."""

    arrival_s: Headway | None = None
    departure_s: Headway | None = None


class CorridorStation(parts.CaseStation):
    """A station of the corridor."""

    headways: OwnHeadways = OwnHeadways()


class CorridorTrain(Requested):
    """A train that asks for a path, with its ideal times."""

    calls: Annotated[tuple[CaseCall, ...], Field(min_length=2)]


class Corridor(Case):
    """A line of stations, and the trains that ask for paths along it."""

    step_s: Step = 60
    stations: Annotated[tuple[CorridorStation, ...], Field(min_length=2, max_length=parts.MOST_STATIONS)]
    headways: CorridorHeadways
    classes: dict[Name, Priced] = {}
    trains: Annotated[tuple[CorridorTrain, ...], Field(min_length=1, max_length=parts.MOST_REQUESTS)]

    @cached_property
    def number(self) -> dict[str, int]:
        """Return each station's position along the corridor."""
        return {station.id: number for number, station in enumerate(self.stations)}

    def ideal(self, train: CorridorTrain) -> list[StationVisit]:
        """Return a train's ideal times at every station on its way.

        Between calls, time is shared out by distance.
        """
        listed = parts.visits_of(train.calls)
        visits = listed[:1]
        for before, call in pairwise(listed):
            way = self.stations[self.number[before.at] : self.number[call.at] + 1]
            first, *between, last = (station.km or 0.0 for station in way)
            steps = (call.arrival_s - before.departure_s) // self.step_s
            for station, km in zip(way[1:], between, strict=False):
                time_s = before.departure_s + self.step_s * round(steps * (km - first) / (last - first))
                visits.append(StationVisit(station.id, time_s, time_s))
            visits.append(call)
        return visits

    @property
    def tracks(self) -> tuple[DemandTrack, ...]:
        """Return the tracks between neighbouring stations, with their headways."""
        headways = [
            Headways(**self.headways.model_dump() | station.headways.model_dump(exclude_none=True))
            for station in self.stations
        ]
        ends = zip(pairwise(station.id for station in self.stations), pairwise(headways), strict=True)
        return tuple(DemandTrack(str(number), *own) for number, own in enumerate(ends))

    def demand(self) -> Demand:
        """Return the corridor as the solver takes it."""
        return Demand(self.step_s, self.tracks, tuple(map(self._demand_of, self.trains)))

    def _demand_of(self, train: CorridorTrain) -> TrainDemand:
        visits = self.ideal(train)
        nodes = [
            Node(v.at, v.departure_s - v.arrival_s, self.stations[self.number[v.at]].may_wait) for v in visits
        ]
        legs = (
            Leg(tail, tail + 1, RunningProfile(self.number[one.at], 0, other.arrival_s - one.departure_s))
            for tail, (one, other) in enumerate(pairwise(visits))
        )
        ideal_s = visits[-1].departure_s - visits[0].departure_s
        return TrainDemand(
            train.id, visits[0].departure_s, ideal_s, train.terms(self.classes), tuple(nodes), tuple(legs)
        )

    def mistakes(self) -> Iterator[PlacedError]:
        """Yield the file's repeated ids, unknown names and impossible times."""
        yield from repeats("stations", (station.id for station in self.stations), "station")
        yield from repeats("trains", (train.id for train in self.trains), "train")
        kms = [station.km for station in self.stations if station.km is not None]
        if kms and (
            len(set(kms)) < len(self.stations) or kms not in (sorted(kms), sorted(kms, reverse=True))
        ):
            yield PlacedError(
                ("stations",), "expected a km for all or for none, rising or falling along the line"
            )
        for index, train in enumerate(self.trains):
            yield from train.price_mistakes(("trains", index), self.classes)
            yield from self._call_mistakes(("trains", index, "calls"), train.calls)

    def _call_mistakes(self, place: Place, calls: tuple[CaseCall, ...]) -> Iterator[PlacedError]:
        for index, call in enumerate(calls):
            yield from strangers((*place, index, "at"), [call.at], "station", self.number)
            yield from parts.off_the_step((*place, index), self.step_s, call.arrival, call.departure)
            ahead = self.number[call.at] - self.number[calls[index - 1].at] if index else 1
            if ahead < 1:
                text = f"{call.at} does not come after {calls[index - 1].at}; a corridor is used one way"
                yield PlacedError((*place, index, "at"), text)
            if ahead > 1 and self.stations[0].km is None:
                text = f"the stations before {call.at} are left out; list them, or give each station its km"
                yield PlacedError((*place, index, "at"), text)
        yield from parts.time_mistakes(place, calls)
