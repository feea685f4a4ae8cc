import math

import numpy as np
import pytest

from meetpass import Cost, Operation, Plan, Problem, Train, Use, check
from meetpass.solvers.annealing.batches import by_count
from meetpass.solvers.annealing.chain import AnnealingChain
from meetpass.solvers.annealing.graph import FIRST, HORIZON_END
from meetpass.solvers.annealing.tuning import IF_STUCK
from meetpass.solvers.flat.arrays import arrays_of
from meetpass.solvers.flat.kernel import ints
from meetpass.solvers.flat.network import NONE, pack
from meetpass.solvers.flat.schedule import Schedule, events_of, in_order
from meetpass.solvers.search import Search, earliest_events
from tests.brute_force import tangled_problem
from tests.solvers.test_solve import searched, through

HOT = IF_STUCK[0]

SCALDING = [(1, 0.0)] * 60
"""Single steps at the first temperature."""


def walked(problem, pinned_share=0.0):
    """The first plan's pinned events, and the plan in the graph after each step of a hot walk."""
    search = Search(arrays := arrays_of(problem))
    if not any(search.find_first(-math.inf) for _ in range(50)):
        return
    net, first, pinned = arrays.net, search.plan().events, ints(len(problem.trains), NONE)
    kept = first[: int(pinned_share * len(first))]
    for _, train, op in kept:
        pinned[train] = net.op_from[train] + op
    chain = AnnealingChain(arrays, search.best, pinned, seed=1)
    for _ in chain.cool(search.best, HOT, iter(SCALDING)):
        events = chain._state.graph.events[FIRST:]
        following = np.where(
            events["following"] == HORIZON_END, NONE, events["following"].astype(int) - FIRST
        )
        now = Schedule(events["start"].copy(), following, np.zeros(len(pinned)))
        assert len(in_order(net, now)) == np.count_nonzero(events["start"] != NONE)
        assert check(problem, Plan(events_of(net, chain.best), int(chain.best.cost.sum()))) is None
        yield kept, Plan(events_of(net, now), int(chain.cost))


@pytest.mark.parametrize("pinned_share", [0.0, 0.4])
def test_after_every_step_the_graph_is_a_valid_plan_at_the_cost_that_was_tracked(pinned_share):
    plans = set()
    for seed in range(150):
        problem = tangled_problem(seed, trains=(3, 7), length=(3, 8), resources="abcdefgh")
        for kept, plan in walked(problem, pinned_share):
            starts_s = {event[1:]: event.time_s for event in plan.events}
            assert check(problem, plan) is None, seed
            assert all(starts_s[event[1:]] <= event.time_s for event in kept), seed
            plans.add(plan)
    assert len(plans) > 300


def single_track(stations, *runs):
    """Loops of two tracks, 100 s apart. A run is its direction, its start and what its second costs."""
    trains, costs = [], []
    for number, (direction, start_s, per_second) in enumerate(runs):
        operations = [Operation(0, (1,), earliest_s=start_s)]
        for section in range(stations + 1)[::direction]:
            at, loop = len(operations), section + max(0, direction)
            is_last = not 0 < loop <= stations
            operations.append(Operation(100, (at + 1, at + 2)[: 2 - is_last], (Use(f"section {section}"),)))
            operations += [Operation(0, (at + 3,), (Use(f"{loop}{track}"),)) for track in "ab" if not is_last]
        trains.append(Train(str(number), (*operations, Operation())))
        costs.append(Cost(number, len(operations), start_s + 100 * (stations + 1), per_second))
    return Problem(tuple(trains), tuple(costs))


def test_every_start_stays_as_early_as_the_routes_and_orders_allow():
    problem = single_track(5, *((1 - 2 * (n % 2), 70 * n, 1 + n % 3) for n in range(8)))
    plans = {plan for _, plan in walked(problem)}
    assert len(plans) > 10
    assert all(
        sorted(earliest_events(pack(problem, {}), plan.events)) == sorted(plan.events) for plan in plans
    )


def test_a_meet_moves_to_the_loop_where_both_trains_arrive_together():
    problem = single_track(6, (1, 0, 1), (-1, 130, 1))
    early = searched(single_track(6, (1, 0, 1), (-1, 530, 1)))[1]
    assert searched(problem, steps=0, hint=early.events)[1].cost > 300
    assert searched(problem, steps=100, hint=early.events)[1].cost == 30


def over_two_bridges(name, earliest_s, west_s, between_s, east_s):
    west, east = Operation(west_s, (2,), (Use("west"),)), Operation(east_s, (4,), (Use("east"),))
    return Train(
        name, (Operation(0, (1,), (), earliest_s), west, Operation(between_s, (3,)), east, Operation())
    )


def test_two_trains_each_yield_a_little():
    """If either keeps its time, the other loses 109 s. Or B waits 1 s in the west, and A 2 s later."""
    trains = over_two_bridges("A", 0, 10, 108, 100), over_two_bridges("B", 9, 100, 0, 10)
    problem = Problem(trains, (Cost(0, 4, 218, 1), Cost(1, 4, 119, 1)))
    assert [searched(problem, steps)[1].cost for steps in (0, 100)] == [109, 3]


def test_a_step_leaves_trains_alone_that_are_far_from_every_delay():
    far = tuple(through(f"far {number}", "tunnel", earliest_s=100 * number) for number in range(20))
    near = single_track(3, (1, 0, 1), (-1, 50, 1), (1, 60, 2))
    search = Search(arrays := arrays_of(Problem(near.trains + far, near.costs)))
    search.find_first(math.inf)
    chain = AnnealingChain(arrays, search.best, ints(23, NONE), seed=0)
    list(chain.cool(search.best, HOT, by_count(500)))
    events = chain._state.graph.events
    assert set(events["train"][events["old_start"] > 0]) - {NONE} == {0, 1, 2}
