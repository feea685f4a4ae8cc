"""Seeded mishaps. Each belongs to a train and a station, or to a time, and strikes however trains are run."""

import random
from collections.abc import Iterable
from typing import NamedTuple

from meetpass.daemon.areas import RailwayArea
from meetpass.model.run import RunKey, Zone
from meetpass.model.timetable import Service

_SHARE = 0.45
_PASSENGER_CAUSES = ("a door fault", "a passenger taken ill", "a late crew", "a traction fault")
_FREIGHT_CAUSES = ("a brake test", "a hot axle box", "a late crew", "a traction fault")
_LINE_CAUSES = ("a fallen tree", "a broken rail", "a lorry on a crossing")
_YARD_CAUSES = ("a derailed wagon", "a failed crane", "frozen points")


class Incident(NamedTuple):
    """A delay of one train: it leaves this call `lost_s` later than it otherwise could."""

    train: str
    call: int
    station: str
    lost_s: int
    cause: str


class Disruption(NamedTuple):
    """A section that is blocked with no announced end, or a yard that is closed until a known time."""

    zone: Zone
    from_s: int
    until_s: int
    cause: str


def draw_incidents(services: Iterable[Service], seed: int | str, *, at_stops: bool = False) -> list[Incident]:
    """Draw at most one incident for each train. Most are short.

    Each is at a station between the train's ends, or with `at_stops` at its origin or one of its stops.
    """
    rng, incidents = random.Random(seed), []
    for service in services:
        places = [n for n in range(len(service.calls) - 1) if (service.stops_at(n) if at_stops else n > 0)]
        if places and rng.random() < _SHARE:
            call = rng.choice(places)
            causes = _PASSENGER_CAUSES if service.train_class.passenger else _FREIGHT_CAUSES
            minutes = min(45, 4 + int(rng.expovariate(1 / 10)))
            incidents.append(
                Incident(service.train, call, service.calls[call].station, 60 * minutes, rng.choice(causes))
            )
    return incidents


def draw_disruptions(area: RailwayArea, day: str, seed: int) -> list[Disruption]:
    """Draw a blockage of a single track early in the day, and a closure of the yard later on."""
    rng = random.Random(seed)
    first_s = min(area.span(RunKey(train, day)).start_s for train in area.services)
    section = rng.choice([section for section in area.railway.sections if section.is_single])
    from_s = first_s + 60 * rng.randrange(75, 105)
    until_s = from_s + 60 * rng.randrange(25, 45)
    blockage = Disruption(Zone("section", section.name), from_s, until_s, rng.choice(_LINE_CAUSES))
    due_s, yard = min(
        (area.span(RunKey(train, day)).end_s, service.calls[-1].station)
        for train, service in area.services.items()
        if not (service.train_class.passenger or area.railway.station[service.calls[-1].station].tracks)
    )
    from_s, until_s = due_s - 60 * rng.randrange(30, 60), due_s + 60 * rng.randrange(45, 90)
    return [blockage, Disruption(Zone("yard", yard), from_s, until_s, rng.choice(_YARD_CAUSES))]
