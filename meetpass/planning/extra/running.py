"""How long a new train takes over each section, judged by the trains of its class in the timetable."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from statistics import median_high

from meetpass.model.railway import Railway
from meetpass.model.timetable import Service
from meetpass.planning.routes import Times

_USUAL_KMH = 60
"""Where the timetable takes no time at all."""


def running_times(railway: Railway, services: Iterable[Service], label: str | None) -> Times:
    """Return a class's median time on each section.

    Where it has none, that of the other direction serves, or else the class's mean speed.

    All trains count if none is of the class.
    """
    everyone = list(services)
    seen_s: dict[tuple[str, str], list[int]] = defaultdict(list)
    for service in [service for service in everyone if service.label == label] or everyone:
        for one, other in pairwise(service.calls):
            seen_s[one.station, other.station].append(other.arrival_s - one.departure_s)
    usual_s = {way: median_high(times_s) for way, times_s in seen_s.items()}
    length_m, time_s = sum(railway.length_m(railway.section[a][b]) for a, b in usual_s), sum(usual_s.values())
    otherwise = at_speed(railway, 3.6 * length_m / time_s if time_s else _USUAL_KMH)
    return {
        a: {b: usual_s.get((a, b)) or usual_s.get((b, a)) or run_s for b, run_s in own.items()}
        for a, own in otherwise.items()
    }


def at_speed(railway: Railway, speed_kmh: float) -> Times:
    """Return the time on each section at one speed."""
    return {
        one: {
            other: max(1, math.ceil(round(3.6 * railway.length_m(s) / speed_kmh, 6)))
            for other, s in own.items()
        }
        for one, own in railway.section.items()
    }
