"""Three trains on two single blocks, in whole minutes: every way to run them, against each method."""

import math
import random
from functools import cache
from itertools import product
from typing import NamedTuple

import pytest

from harness.desk import Desk, railway_area

HEADWAY = 1
SEEDS = range(20)


class Train(NamedTuple):
    stations: str
    leaves: int
    runs: tuple
    stop_loss: int
    start_loss: int
    weight: int


def random_trains(seed):
    rng = random.Random(seed)
    return tuple(
        Train(
            way, rng.randrange(3), (rng.randint(1, 2), rng.randint(1, 5)), *(rng.randint(1, 3) for _ in "abc")
        )
        for way in ("ABC", "CBA", rng.choice(["ABC", "CBA"]))
    )


def ways_to_run(train, most_late):
    """Each way's cost, and when it holds each block. The middle station is passed, and has room for all."""
    _, leaves, (first, second), stop_loss, start_loss, weight = train
    latest = leaves + first + most_late
    for left, came in product(range(leaves, latest + 1), repeat=2):
        spare = came - left - first
        # It runs slower, or else it stands in the station.
        onward = [(came, came + second)] if 0 <= spare <= first else []
        onward += [(t, t + second + start_loss) for t in range(came, latest + 1) if spare >= stop_loss]
        for went, ended in onward:
            held = [(left, came), (went, ended)][:: 1 if train.stations == "ABC" else -1]
            yield weight * (ended - leaves - first - second), held


@cache
def least_cost(trains):
    ways, best = [sorted(ways_to_run(train, 22)) for train in trains], math.inf

    def extend(cost, chosen):
        nonlocal best
        if len(chosen) == len(trains):
            best = cost
            return
        for own, held in ways[len(chosen)]:
            if cost + own >= best:
                break
            pairs = (pair for other in chosen for pair in zip(held, other, strict=True))
            if all(a[1] + HEADWAY <= b[0] or b[1] + HEADWAY <= a[0] for a, b in pairs):
                extend(cost + own, [*chosen, held])

    extend(0, [])
    return best


def area_of(folder, trains):
    railway = {
        "timezone": "Europe/Oslo",
        "headway_s": 60 * HEADWAY,
        "stations": [{"id": name, "km": 5 * n, "tracks": "unlimited"} for n, name in enumerate("ABC")],
        "sections": [{"between": ["A", "B"]}, {"between": ["B", "C"]}],
        "classes": {
            f"c{n}": {"stop_loss_s": 60 * t.stop_loss, "start_loss_s": 60 * t.start_loss, "weight": t.weight}
            for n, t in enumerate(trains)
        },
    }
    rows = (
        f"T{n},{station},8:{train.leaves + sum(train.runs[:call]):02},,c{n}\n"
        for n, train in enumerate(trains)
        for call, station in enumerate(train.stations)
    )
    return railway_area(folder, railway, "train,station,arrival,departure,class\n" + "".join(rows))


@pytest.mark.parametrize("method", ["auto", "ddd", "bigm"])
@pytest.mark.parametrize("seed", SEEDS)
def test_each_method_proves_the_least_cost(tmp_path, seed, method):
    trains = random_trains(seed)
    desk = Desk(area_of(tmp_path, trains), method=method, budget_s=60, min_gain=0)
    desk.settle()
    assert (desk.plan["status"], desk.plan["cost"]) == ("optimal", 60 * least_cost(trains))


def test_the_losses_matter_in_some_of_the_cases():
    cases = [random_trains(seed) for seed in SEEDS]
    free = [tuple(train._replace(stop_loss=0, start_loss=0) for train in trains) for trains in cases]
    assert sum(least_cost(one) > least_cost(other) for one, other in zip(cases, free, strict=True)) >= 3
