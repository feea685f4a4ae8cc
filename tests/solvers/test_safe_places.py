"""The binary program, against a trial of every combination of places by the thesis's own conditions."""

import math
import random
from itertools import combinations, product
from typing import NamedTuple
from unittest.mock import patch

import pytest

from harness.desk import DAY, Desk
from meetpass.app.demo.traffic import SimulatedTraffic
from meetpass.solvers.safe_places import planner
from meetpass.solvers.safe_places.passages import Passages
from meetpass.solvers.stopping import StoppingCriterion
from tests.daemon.rescheduling.test_random_blockages import AWAITED, drive
from tests.random_railways import random_area, random_place

MOST_COMBINATIONS = 4000


class Hold(NamedTuple):
    """A resource from one rank of the course to another, and how much of that is over once all are parked."""

    resource: str
    begins: float
    ends: float
    is_taken: bool
    is_freed: bool


def holds_of(course, train, index, op):
    """A train that waits beside its route keeps its turn on the planned track."""
    held, route = course.movers[train].run.held, course.route[train]
    ranks, holds = [*course.rank[train], math.inf], []
    for first, planned in enumerate(route):
        for resource in held[planned] - (held[route[first - 1]] if first else set()):
            end = next((n for n in range(first, len(route)) if resource not in held[route[n]]), len(route))
            is_taken = first < index or (first == index and op == planned)
            holds.append(Hold(resource, ranks[first], ranks[end], is_taken, end <= index))
    if op != route[index]:
        holds += [Hold(resource, *ranks[index : index + 2], True, False) for resource in held[op]]
    return holds


def options_of(course, costs, train):
    mover, route = course.movers[train], course.route[train]
    run, options = mover.run, [(costs.halted(train), holds_of(course, train, 0, route[0]))]
    for index, planned in enumerate(route):
        ops = {planned}
        if 0 < index < len(route) - 1:
            spare = [op for op in run.spots[route[index - 1]].spare if run.spots[op].kind == "station"]
            beside = (*mover.ways[route[index - 1]], *spare)
            ops.update(op for op in beside if route[index + 1] in run.successors[op])
        places = (costs.place(train, op) for op in ops if not index or op not in mover.closed)
        options += [(place, holds_of(course, train, index, place.op)) for place in places if place]
        if index and planned in mover.closed:
            break
    return options


def keep_their_turns(one, other):
    pairs = (sorted(pair) for pair in product(one, other) if pair[0].resource == pair[1].resource)
    return all(
        first.ends < second.begins and (first.is_freed or not second.is_taken) for first, second in pairs
    )


def cost_of(places, costs):
    def is_free(way, counted):
        return all(way.isdisjoint(place.resources) for place in counted)

    cost, safe = sum(place.cost for place in places), [place for place in places if not place.halted]
    for place in places:
        if place.bypasses and not any(is_free(way, places) for way in place.bypasses):
            cost += costs.poor if any(is_free(way, safe) for way in place.bypasses) else math.inf
    return cost


def least_cost(options, costs):
    fits = {
        (a, b): keep_their_turns(a[1], b[1])
        for one, other in combinations(options, 2)
        for a, b in product(one, other)
    }
    return min(
        cost_of([place for place, _ in choice], costs)
        for choice in product(*options)
        if all(fits[pair] for pair in combinations(choice, 2))
    )


def random_program(seed, folder):
    """What the daemon asks of the program when a random place is blocked in mid-traffic."""
    rng = random.Random(seed)
    area = random_area(rng, folder)
    desk = Desk(area, reports=AWAITED)
    drive(desk, SimulatedTraffic(area, DAY, []), desk.replan, rng.randrange(5, 20))
    desk.disturb(desk.now_s, "blockage", **random_place(rng, area))
    with patch.object(planner, "assign", wraps=planner.assign) as assign:
        rng.choice([desk.fall_back, desk.replan])()
    return assign.call_args and assign.call_args.args


@pytest.mark.parametrize("seeds", [range(40), range(40, 80)])
def test_the_program_finds_the_cheapest_places_that_there_are(tmp_path, seeds):
    tried = 0
    for course, costs, _, running, backend, _ in filter(None, (random_program(s, tmp_path) for s in seeds)):
        options = [[(p, tuple(h)) for p, h in options_of(course, costs, train)] for train in course.route]
        if len(options) > 1 and math.prod(map(len, options)) <= MOST_COMBINATIONS:
            no_passages = Passages(course.movers, [], set())
            stops = planner.assign(
                course, costs, no_passages, running, backend, StoppingCriterion(math.inf)
            ).values()
            holds = [holds_of(course, stop.place.train, stop.index_, stop.place.op) for stop in stops]
            assert all(keep_their_turns(*pair) for pair in combinations(holds, 2))
            assert cost_of([stop.place for stop in stops], costs) == least_cost(options, costs)
            tried += 1
    assert tried >= 10
