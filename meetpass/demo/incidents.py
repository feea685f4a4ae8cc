"""Seeded mishaps. Each belongs to a train and a station, so it strikes however the trains are dispatched."""

import random
from collections.abc import Iterable
from typing import NamedTuple

from meetpass.model.timetable import Service

_SHARE = 0.45
_PASSENGER_CAUSES = ("a door fault", "a passenger taken ill", "a late crew", "a traction fault")
_FREIGHT_CAUSES = ("a brake test", "a hot axle box", "a late crew", "a traction fault")


class Incident(NamedTuple):
    """The train leaves this call `lost_s` later than it otherwise could."""

    train: str
    call: int
    station: str
    lost_s: int
    cause: str


def draw_incidents(services: Iterable[Service], seed: int) -> list[Incident]:
    """At most one for a train, at a station between its ends. Most are short."""
    rng, incidents = random.Random(seed), []
    for service in services:
        if len(service.calls) > 2 and rng.random() < _SHARE:
            call = rng.randrange(1, len(service.calls) - 1)
            causes = _PASSENGER_CAUSES if service.train_class.passenger else _FREIGHT_CAUSES
            minutes = min(45, 4 + int(rng.expovariate(1 / 10)))
            incidents.append(
                Incident(service.train, call, service.calls[call].station, 60 * minutes, rng.choice(causes))
            )
    return incidents
