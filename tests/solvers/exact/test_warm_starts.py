"""What one solve leaves must never mislead the next, however the problem has changed."""

import random
from dataclasses import replace

import pytest

from meetpass import Cost, Operation, Problem, Train, Use, solve
from meetpass.solvers.exact import Ddd, RecalledCuts, Relaxation, inherited_bound
from meetpass.solvers.flat.arrays import arrays_of
from meetpass.solvers.incumbent import Incumbent
from meetpass.solvers.loading import load
from meetpass.solvers.portfolio import Portfolio
from meetpass.solvers.prover import ProofTask, Prover
from meetpass.solvers.stopping import StoppingCriterion
from tests.brute_force import tangled_problem


def settled(problem, **options):
    load()
    portfolio = Portfolio(problem, **options)
    if portfolio.find_first(float("inf")):
        portfolio.improve(float("inf"))
    return portfolio


def verdict(portfolio):
    return None if portfolio.infeasible else (portfolio.cost, portfolio.lower_bound)


def named(problem):
    def of(train):
        return tuple(own._replace(name=f"op {number}") for number, own in enumerate(train.operations))

    return replace(problem, trains=tuple(train._replace(operations=of(train)) for train in problem.trains))


def changed(rng, problem):
    """One field of one operation, or one cost, made tighter or looser."""
    trains, costs = list(problem.trains), list(problem.costs)
    number = rng.randrange(len(trains))
    operations = list(trains[number].operations)
    own = operations[op := rng.randrange(len(operations))]
    shift = rng.choice([-6, -2, 2, 6])
    min_s = max(0, own.min_duration_s + shift)
    onward = range(op + 1, len(operations))
    operations[op] = rng.choice(
        [
            own._replace(earliest_s=max(0, own.earliest_s + shift)),
            own._replace(latest_s=rng.choice([None, own.earliest_s + 12])),
            own._replace(min_duration_s=min_s, max_duration_s=own.max_duration_s and min_s),
            own._replace(max_duration_s=rng.choice([None, own.min_duration_s])),
            own._replace(uses=own.uses[1:]),
            own._replace(uses=tuple(Use(resource, rng.choice([0, 5])) for resource, _ in own.uses)),
            own._replace(successors=tuple(rng.sample(onward, min(len(onward), rng.randint(0, 2))))),
        ]
        if op != 0 or own.max_duration_s is None
        else [own]
    )
    if (own := operations[op]).max_duration_s is not None and own.max_duration_s < own.min_duration_s:
        operations[op] = own._replace(max_duration_s=None)
    if costs and rng.random() < 0.2:
        cost = costs.pop(rng.randrange(len(costs)))
        costs += rng.choice([[], [cost._replace(threshold_s=cost.threshold_s + shift)]])
    trains[number] = trains[number]._replace(operations=tuple(operations))
    return Problem(tuple(trains), tuple(costs))


def rolled(rng, problem, plan, now_s):
    """What is left at `now_s`, with the past forgotten. A train may be ahead of the plan, or behind it."""
    trains, costs = [], []
    for number, (name, operations) in enumerate(problem.trains):
        route = [event for event in plan.events if event.train == number]
        seen_s = now_s + rng.choice([0] * 8 + [-3, 3])
        since_s, _, at = ([route[0]] + [event for event in route if event.time_s <= seen_s])[-1]
        if not operations[at].successors and rng.random() < 0.5:
            continue
        left = [
            own._replace(
                successors=tuple(way - at for way in own.successors),
                earliest_s=max(own.earliest_s, now_s + 1),
            )
            for own in operations[at:]
        ]
        left_s = max(1, since_s + left[0].min_duration_s - now_s + rng.choice([0] * 8 + [-2, 4]))
        left[0] = left[0]._replace(
            min_duration_s=left_s, earliest_s=now_s, latest_s=now_s, max_duration_s=None
        )
        own_costs = (cost for cost in problem.costs if cost.train == number and cost.operation > at)
        costs += (cost._replace(train=len(trains), operation=cost.operation - at) for cost in own_costs)
        trains.append(Train(name, tuple(left)))
    return Problem(tuple(trains), tuple(costs))


@pytest.mark.parametrize(("method", "streams"), [("ddd", 150), ("bigm", 25)])
def test_warm_and_cold_solves_agree_as_a_problem_tightens_loosens_and_rolls_on(method, streams):
    kept = dropped = 0
    for seed in range(streams):
        rng, warm_start = random.Random(seed), None
        problem = named(tangled_problem(seed, trains=(3, 4), length=(3, 6), resources="abcde"))
        for _ in range(6):
            warm, cold = (
                settled(problem, method=method, warm_start=warm_start),
                settled(problem, method="ddd"),
            )
            assert verdict(warm) == verdict(cold)
            if cold.infeasible or not problem.trains:
                break
            if warm_start:
                bound = inherited_bound(warm_start.previous, problem, arrays_of(problem))
                assert bound <= cold.cost
                kept, dropped = kept + (bound > cold.free_cost), dropped + (bound == 0)
            warm_start = warm.warm_start()
            now_s = problem.trains[0].operations[0].earliest_s + rng.randint(1, 6)
            problem = (
                rolled(rng, problem, warm.plan(), now_s) if rng.random() < 0.5 else changed(rng, problem)
            )
    assert min(kept, dropped) > streams / 5


def queue(*earliest_s, first=0):
    """Trains that cross a bridge in 10 s, and pay 1, 2, 3 and so on for each second beyond 10."""
    crossing = (Operation(10, (2,), (Use("bridge"),), name="on"), Operation(name="off"))
    numbered = list(enumerate(earliest_s, first))
    trains = (
        Train(f"t{k}", (Operation(0, (1,), earliest_s=s, name="before"), *crossing)) for k, s in numbered
    )
    return Problem(tuple(trains), tuple(Cost(k - first, 2, 10, 1 + k) for k, _ in numbered))


def bound_after(before, after):
    return inherited_bound(settled(before).warm_start().previous, after, arrays_of(after))


def test_a_delay_keeps_the_bound_and_its_end_drops_it():
    assert bound_after(queue(0, 0, 0), queue(5, 0, 0)) == 2 * 10 + 1 * 20
    assert bound_after(queue(5, 0, 0), queue(0, 0, 0)) == 0


def test_a_train_that_enters_the_horizon_adds_its_own_cost_and_a_cancelled_one_drops_the_bound():
    assert bound_after(queue(0, 0), queue(0, 0, 100)) == 10 + 3 * 100
    assert bound_after(queue(0, 0, 0), queue(0, 0)) == 0


def test_conflicts_and_points_are_found_by_name_and_move_with_a_delay():
    cut_pool = settled(queue(500, 0, 0)).warm_start().cut_pool
    problem = queue(7, 0, first=1)
    recall = RecalledCuts(cut_pool, problem, relaxation := Relaxation(arrays_of(problem)))
    recall.add_conflicts()
    points = recall.add_points(Ddd(relaxation, Incumbent(0, "")).points)
    assert [{first.train, second.train} for first, second, *_ in relaxation.conflicts.all] == [{0, 1}]
    assert {(point.op, point.time_s) for point in points} == {(1, 10), (2, 20), (4, 17), (5, 27)}


def test_a_result_as_the_warm_start_brings_its_proof(monkeypatch):
    before = solve(queue(0, 0, 0), budget_s=60)
    monkeypatch.delattr(Ddd, "run")
    after = solve(queue(5, 0, 0), budget_s=60, warm_start=before)
    assert (after.status, after.cost, after.method) == ("optimal", 40, "ddd")


def test_a_result_as_the_warm_start_is_matched_by_name():
    even = replace(queue(0, 0, 0), costs=())
    later = Problem(even.trains[:0:-1])
    plan = solve(later, warm_start=solve(even)).plan
    assert [later.trains[event.train].name for event in plan.events if event.operation == 1] == ["t1", "t2"]


@pytest.mark.parametrize("method", ["ddd", "bigm"])
def test_a_warm_prover_that_is_stopped_at_once_offers_no_half_plan(method):
    checked = 0
    for seed in range(30):
        problem = tangled_problem(seed, trains=(3, 4), length=(3, 6), resources="abcde")
        if cut_pool := (cold := settled(problem, method=method)).warm_start().cut_pool:
            (incumbent := Incumbent(0, method)).offer(cut_pool.plan, method)
            Prover(method, "auto", ProofTask(problem, arrays_of(problem), incumbent), cut_pool).run(
                StoppingCriterion(0)
            )
            assert incumbent.cost == cold.cost
            checked += 1
    assert checked >= 8
