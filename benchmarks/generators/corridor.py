"""A corridor like Cacchiani's PC-BO-4: 17 stations on 147 km, with its 221 trains, profits and headways.

The thesis gives no times. Here each class spreads its trains over its hours. A settled train then asks for
the nearest time at which it clashes with the fewest of those before it, as if it had run last year.
"""

import random
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from benchmarks.generators.text import Json, clock

STATIONS, LENGTH_KM = 17, 147
MAIN = (0, 4, 7, 10, 13, 16)
ARRIVAL_MIN, DEPARTURE_MIN = 4, 2
MOVES_MIN = np.array(sorted(range(-120, 121), key=abs))


class Kind(NamedTuple):
    count: int
    profit: int
    shift_cost: int
    stretch_cost: int
    speed_kmh: int
    stops: tuple[int, ...]
    hours: tuple[int, int]
    whole_way: float  # the share of its trains that run from end to end


KINDS = {
    "eurostar": Kind(28, 200, 7, 10, 145, (), (6, 23), 1.0),
    "euronight": Kind(3, 150, 7, 10, 130, (7,), (22, 28), 1.0),
    "intercity": Kind(17, 120, 6, 9, 145, (7, 13), (6, 22), 1.0),
    "express": Kind(35, 110, 5, 8, 130, (7,), (0, 24), 0.7),
    "combined": Kind(35, 100, 6, 9, 120, (), (0, 24), 0.5),
    "direct": Kind(28, 100, 5, 8, 135, MAIN, (5, 23), 0.5),
    "local": Kind(14, 100, 5, 6, 130, tuple(range(STATIONS)), (5, 22), 0.0),
    "freight": Kind(61, 100, 2, 3, 110, (), (0, 24), 0.5),
}

Times = list[tuple[int, int]]
"""The minutes of arrival and departure at each station on the way, from 0."""


def corridor(seed: int, settled: float = 0.8, hours: float = 24) -> Json:
    """`settled` is a share of the trains. Only those stay that leave within so many `hours` of 06:00."""
    chance = random.Random(seed)
    lengths = [chance.uniform(0.6, 1.4) for _ in range(STATIONS - 1)]
    kms = [round(LENGTH_KM * sum(lengths[:number]) / sum(lengths), 1) for number in range(STATIONS)]
    trains, runs = [], np.zeros((0, 2, STATIONS - 1))
    for name, kind in KINDS.items():
        opens, closes = kind.hours
        for number in range(kind.count):
            minute = round(60 * (opens + (closes - opens) * (number + chance.random()) / kind.count))
            first, last = (
                (0, STATIONS - 1) if chance.random() < kind.whole_way else sorted(chance.sample(MAIN, 2))
            )
            times, own = _times(kind, kms, first, last), np.full(runs.shape[1:], np.nan)
            own[:, first:last] = np.transpose([(one[1], other[0]) for one, other in pairwise(times)])
            minute = (minute + (_best_move(own + minute, runs) if chance.random() < settled else 0)) % 1440
            runs = np.concatenate([runs, [own + minute]])
            if (minute - 360) % 1440 < 60 * hours:
                trains.append(
                    {"id": f"{name} {number + 1}", "class": name, "calls": _calls(first, times, minute)}
                )
    prices = ("profit", "shift_cost", "stretch_cost")
    return {
        "note": f"Generated with seed {seed}, in the shape of Cacchiani's case PC-BO-4.",
        "stations": [{"id": _name(number), "km": km} for number, km in enumerate(kms)],
        "headways": {"arrival_s": 60 * ARRIVAL_MIN, "departure_s": 60 * DEPARTURE_MIN},
        "classes": {name: {key: getattr(kind, key) for key in prices} for name, kind in KINDS.items()},
        "trains": trains,
    }


def _name(station: int) -> str:
    return f"S{station + 1:02}"


def _times(kind: Kind, kms: list[float], first: int, last: int) -> Times:
    """A stop takes a minute, and braking and starting another."""
    times, time = [(0, 0)], 0.0
    for station in range(first + 1, last + 1):
        stops = station in kind.stops and station < last
        time += 60 * (kms[station] - kms[station - 1]) / kind.speed_kmh + stops
        times.append((round(time), round(time) + stops))
        time = times[-1][1] if stops else time
    return times


def _best_move(own: np.ndarray, others: np.ndarray) -> int:
    """Each train has its departures onto the sections, and its arrivals from them."""
    leaving, arriving = ((own - others + 720) % 1440 - 720).transpose(1, 0, 2)[..., None] + MOVES_MIN
    is_not_behind = (leaving < DEPARTURE_MIN) | (arriving < ARRIVAL_MIN)
    is_not_ahead = (leaving > -DEPARTURE_MIN) | (arriving > -ARRIVAL_MIN)
    return int(
        MOVES_MIN[(is_not_behind & is_not_ahead & (abs(leaving) < 60)).any(axis=1).sum(axis=0).argmin()]
    )


def _calls(first: int, times: Times, minute: int) -> list[Json]:
    calls = [{"at": _name(first), "departure": clock(minute)}]
    for station, (arrival, departure) in enumerate(times[1:], first + 1):
        stop = {"departure": clock(minute + departure)} if departure > arrival else {}
        calls.append({"at": _name(station), "arrival": clock(minute + arrival)} | stop)
    return calls
