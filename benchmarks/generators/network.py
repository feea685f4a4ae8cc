"""A network like that of Cacchiani's chapter 3, with its 679 fixed trains and 96 requests for freight.

A mountain corridor leads to a line with some single track. From its end, a slow line and a fast one run side
by side to the terminus, and a long way round goes by the coast. Freight asks for the whole way, at even
intervals.
"""

import random
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from benchmarks.generators.text import Json, clock

HEADWAYS = {"departure_s": 120, "arrival_s": 240, "arrival_to_departure_s": 60, "departure_to_arrival_s": 0}


class Line(NamedTuple):
    ends: tuple[str, str]
    length_km: int
    sections: int
    single: tuple[int, ...] = ()  # the sections with one track for both ways


LINES = {
    "Alp": Line(("Border", "Crossing"), 340, 24),
    "Plain": Line(("Crossing", "Hub"), 114, 10, single=(3, 6)),
    "Pass": Line(("Hub", "Midway"), 96, 7),
    "Slow": Line(("Midway", "Gate"), 230, 16),
    "Fast": Line(("Midway", "Gate"), 180, 3),
    "Coast": Line(("Hub", "Gate"), 410, 22, single=(14, 18)),
    "Town": Line(("Gate", "Terminus"), 80, 5),
}


class Service(NamedTuple):
    count: int
    lines: tuple[str, ...]
    speed_kmh: int
    stop_every: int  # stations
    is_back: bool = False
    is_whole: bool = True  # or else each train takes some part of the way


SERVICES = {
    "Alp express": Service(30, ("Alp",), 108, 4),
    "Alp regional": Service(130, ("Alp",), 105, 1, is_whole=False),
    "Alp freight": Service(70, ("Alp",), 100, 99, is_whole=False),
    "Plain down": Service(24, ("Plain",), 105, 3),
    "Plain up": Service(24, ("Plain",), 105, 3, is_back=True),
    "Arrow": Service(60, ("Pass", "Fast", "Town"), 130, 99),
    "Pass regional": Service(41, ("Pass",), 105, 1, is_whole=False),
    "Slow regional": Service(150, ("Slow", "Town"), 105, 1, is_whole=False),
    "Coast down": Service(110, ("Coast",), 105, 2, is_whole=False),
    "Coast up": Service(40, ("Coast",), 105, 2, is_back=True, is_whole=False),
}


class Hop(NamedTuple):
    origin: str
    to: str
    track: str
    length_km: float


def network(seed: int, requests: int = 96, max_wait_min: int = 30) -> Json:
    chance = random.Random(seed)
    tracks: list[Json] = []
    hops = {name: _lay(name, line, chance, tracks) for name, line in LINES.items()}
    freight = {"profit": 1000, "shift_cost": 2, "stretch_cost": 3, "detour_cost": 1, "speed_kmh": 100}
    wish = {
        "class": "freight",
        "origin": "Border",
        "destination": "Terminus",
        "via": [{"at": "Crossing", "dwell_s": 300}],
    }
    return {
        "note": f"Generated with seed {seed}, in the shape of Cacchiani's case from Kufstein to Rome.",
        "stations": list(dict.fromkeys(track[end] for track in tracks for end in ("from", "to"))),
        "tracks": tracks,
        "headways": HEADWAYS,
        "classes": {"freight": freight | {"max_shift_s": 900, "max_wait_s": 60 * max_wait_min}},
        "fixed": _fixed(hops, chance),
        "requests": [
            {"id": f"Freight {number + 1}", "departure": clock(1440 * number // requests)} | wish
            for number in range(requests)
        ],
    }


def _lay(name: str, line: Line, chance: random.Random, tracks: list[Json]) -> dict[bool, list[Hop]]:
    """Add the line's tracks. Return its hops, by whether they lead back."""
    stations = [line.ends[0], *(f"{name} {number}" for number in range(1, line.sections)), line.ends[1]]
    shares = [chance.uniform(0.7, 1.3) for _ in range(line.sections)]
    hops: dict[bool, list[Hop]] = {False: [], True: []}
    for number, ((one, other), share) in enumerate(zip(pairwise(stations), shares, strict=True)):
        length_km, is_single = round(line.length_km * share / sum(shares), 1), number in line.single
        for origin, to in [(one, other), (other, one)][: 1 if is_single or not line.single else 2]:
            tracks.append(
                {"from": origin, "to": to, "length_km": length_km} | ({"two_way": True} if is_single else {})
            )
        hops[False].append(Hop(one, other, f"{one}-{other}", length_km))
        hops[True].insert(0, Hop(other, one, f"{one}-{other}" if is_single else f"{other}-{one}", length_km))
    return hops


def _fixed(hops: dict[str, dict[bool, list[Hop]]], chance: random.Random) -> list[Json]:
    """Each train is put off until it conflicts with none of those before it."""
    taken: dict[str, list[tuple[str, int, int]]] = defaultdict(list)
    trains = []
    for name, service in SERVICES.items():
        whole = [hop for line in service.lines for hop in hops[line][service.is_back]]
        for number in range(service.count):
            length = len(whole) if service.is_whole else chance.randint(3, min(8, len(whole)))
            way = whole[(first := chance.randint(0, len(whole) - length)) : first + length]
            opens, closes = (0, 24) if "freight" in name else (5, 22)
            start = round(60 * (opens + (closes - opens) * (number + chance.random()) / service.count))
            runs = next(
                runs
                for later in range(1440)
                if _fits(runs := _runs(service, way, (start + later) % 1440), taken)
            )
            calls = [{"at": way[0].origin}]
            for hop, departure, arrival in runs:
                taken[hop.track].append((hop.origin, departure, arrival))
                calls[-1] |= (
                    {"departure": clock(departure)} if calls[-1].get("arrival") != clock(departure) else {}
                )
                calls.append({"at": hop.to, "arrival": clock(arrival)})
            trains.append({"id": f"{name} {number + 1}", "calls": calls})
    return trains


def _runs(service: Service, way: list[Hop], minute: int) -> list[tuple[Hop, int, int]]:
    runs = []
    for number, hop in enumerate(way, 1):
        runs.append((hop, minute, arrival := minute + round(60 * hop.length_km / service.speed_kmh)))
        minute = arrival + (number % service.stop_every == 0)
    return runs


def _fits(runs: list[tuple[Hop, int, int]], taken: dict[str, list[tuple[str, int, int]]]) -> bool:
    departing, arriving, turning, _ = (seconds // 60 for seconds in HEADWAYS.values())
    for hop, departure, arrival in runs:
        for origin, left, came in taken[hop.track]:
            days = 1440 * round((departure - left) / 1440)
            first, second = sorted([(departure, arrival), (left + days, came + days)])
            if origin != hop.origin:
                if second[0] - first[1] < turning:
                    return False
            elif second[0] - first[0] < departing or second[1] - first[1] < arriving:
                return False
    return True
