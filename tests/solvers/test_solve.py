import json
import time
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.cases import cases
from meetpass import (
    Cost,
    Event,
    InputError,
    Operation,
    Plan,
    Problem,
    Train,
    Use,
    check,
    read_plan,
    read_problem,
    solve,
)
from meetpass.solvers.flat.arrays import arrays_of
from meetpass.solvers.flat.network import pack
from meetpass.solvers.loading import load
from meetpass.solvers.search import Search, earliest_events
from meetpass.solvers.solve import WrongPlanError
from tests.brute_force import optimum, small_problem, tangled_problem


def searched(problem, steps=1000, **options):
    """A search after a fixed amount of work, so that the result does not depend on the machine."""
    search = Search(arrays_of(problem), **options)
    if not search.find_first(time.perf_counter() + 60):
        return search, None
    list(search.rounds.of_steps(steps))
    return search, search.plan()


def through(name, *resources, **first):
    """A train that spends 10 s on each resource."""
    middle = [Operation(10, (number + 2,), (Use(resource),)) for number, resource in enumerate(resources)]
    return Train(name, (Operation(0, (1,), **first), *middle, Operation()))


BRIDGE = Problem(
    (through("light", "bridge"), through("heavy", "bridge")),
    (Cost(0, 2, 10, per_second=1), Cost(1, 2, 10, per_second=5)),
)


def test_small_problems_agree_with_brute_force():
    gaps = []
    for problem in map(small_problem, range(250)):
        best, (search, plan) = optimum(problem), searched(problem)
        assert search.infeasible == (best is None)
        if plan:
            assert check(problem, plan) is None
            assert search.lower_bound <= best <= plan.cost
            gaps.append(plan.cost - best)
    assert 0 < 250 - len(gaps) < 100
    assert gaps.count(0) >= 0.98 * len(gaps)


def test_time_windows_and_maximum_durations_never_lead_to_a_wrong_answer():
    solvable = solved = 0
    for seed in range(200):
        problem = small_problem(seed, windows=True)
        best, result = optimum(problem), solve(problem, budget_s=0.02, method="search")
        if best is None:
            assert result.plan is None
            continue
        assert result.status != "infeasible"
        assert result.lower_bound <= best <= (best if result.cost is None else result.cost)
        assert result.status != "optimal" or result.cost == best
        solvable, solved = solvable + 1, solved + (result.plan is not None)
    assert solved >= 0.95 * solvable


def test_the_heavier_train_goes_first():
    result = solve(BRIDGE, budget_s=0.2, method="search")
    assert (result.status, result.cost, result.lower_bound, result.method) == ("feasible", 10, 0, "search")


def test_a_plan_at_the_bound_ends_the_solve_long_before_its_budget():
    assert solve(Problem(BRIDGE.trains[:1], BRIDGE.costs[:1]), budget_s=3600).status == "optimal"


def test_a_problem_with_no_trains_has_an_empty_plan():
    assert solve(Problem(())).plan == Plan((), 0)


def test_a_train_starts_later_where_it_may_not_wait():
    hurried = through("B", "ramp", "bridge").operations
    hurried = (hurried[0], hurried[1]._replace(max_duration_s=12), *hurried[2:])
    parked = Train("A", (Operation(100, (1,), (Use("bridge"),), latest_s=0), Operation()))
    plan = solve(Problem((parked, Train("B", hurried)))).plan
    assert [event.time_s for event in plan.events if event.train == 1] == [0, 88, 100, 110]


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_warm_start_keeps_its_order_when_a_change_gains_nothing(order):
    first, second = order
    events = [(0, 0, 0), (0, 1, 0), (50, first, 1), (60, first, 2), (70, second, 1), (80, second, 2)]
    even = replace(BRIDGE, costs=(Cost(0, 2, 10, 1), Cost(1, 2, 10, 1)))
    plan = solve(even, budget_s=0.05, warm_start=Plan(tuple(map(Event._make, events)), 0)).plan
    assert [(event.time_s, event.train) for event in plan.events if event.operation == 1] == [
        (0, first),
        (10, second),
    ]


def test_a_valid_warm_start_never_comes_back_dearer():
    holding = Operation(10, (1,), (Use("bridge"),))
    trains = Train("A", (holding._replace(latest_s=50), Operation())), Train("B", (holding, Operation()))
    checked = 0
    for problem in (Problem(trains, (Cost(1, 1, 0, 1),)), *map(tangled_problem, range(100))):
        if plan := solve(problem, budget_s=60).plan:
            assert solve(problem, warm_start=plan, max_steps=0).cost == plan.cost
            checked += 1
    assert checked >= 60


def test_trains_whose_change_gains_nothing_stay_as_they_were():
    bystanders = tuple(through(f"b{number}", "tunnel") for number in range(4))
    costs = (*BRIDGE.costs, *(Cost(number, 2, 10, 1) for number in range(2, 6)))
    problem = Problem(BRIDGE.trains + bystanders, costs)
    (_, first), (_, best) = searched(problem, steps=0), searched(problem)
    assert (first.cost, best.cost) == (110, 70)
    assert [event for event in first.events if event.train > 1] == [
        event for event in best.events if event.train > 1
    ]


def test_a_pinned_move_is_not_reversed_for_a_gain():
    search = Search(arrays_of(BRIDGE))
    search.find_first(float("inf"))
    search.pin({0: 1})
    list(search.rounds.of_steps(1000))
    assert search.plan().cost == 50


def test_whatever_is_pinned_the_plan_stays_valid_and_keeps_those_routes():
    pinned = 0
    for seed in range(150):
        problem = small_problem(seed)
        search, first = searched(problem, steps=0)
        if first:
            kept = first.events[: seed % len(first.events)]
            search.pin({train: op for _, train, op in kept})
            list(search.rounds.of_steps(600))
            best = search.plan()
            assert check(problem, best) is None
            assert {event[1:] for event in kept} <= {event[1:] for event in best.events}
            pinned += len(kept)
    assert pinned >= 300


def test_a_queue_goes_before_the_one_long_occupation_that_delays_it():
    works = Train("works", (Operation(0, (1,)), Operation(10_000, (2,), (Use("line"),)), Operation()))
    queue = tuple(through(str(number), "line", earliest_s=1 + 20 * number) for number in range(40))
    costs = (Cost(0, 2, 10_000, 1), *(Cost(1 + number, 2, 11 + 20 * number, 1) for number in range(40)))
    assert searched(Problem((works, *queue), costs))[1].cost == 11 + 20 * 39


def test_progress_reports_the_cost_and_the_bound():
    seen = []
    solve(BRIDGE, budget_s=0.5, method="search", on_progress=lambda *figures: seen.append(figures))
    assert (seen[0], seen[-1]) == ((50, 0), (10, 0))


def test_a_plan_that_the_checker_refuses_is_never_returned(monkeypatch):
    monkeypatch.setattr(Search, "plan", lambda _: Plan((), 0))
    with pytest.raises(WrongPlanError, match="never starts"):
        solve(BRIDGE)


@pytest.mark.parametrize(
    "options",
    [
        {"budget_s": 0},
        {"budget_s": float("nan")},
        {"method": "magic"},
        {"backend": "magic"},
        {"max_steps": -1},
        {"max_steps": 1.5},
        {"max_steps": 10, "method": "ddd"},
        {"seed": -1},
        {"seed": "one"},
        {"warm_start": Plan((Event(0, 2, 0),), 0)},
        {"warm_start": Plan((Event(0, 0, 3),), 0)},
        {"warm_start": Plan((Event(0, 0, 1), Event(0, 0, 1)), 0)},
    ],
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(InputError):
        solve(BRIDGE, **options)


@pytest.mark.parametrize(("name", "cost"), [("headway1", 34), ("swapping1", 30), ("swapping2", 15)])
def test_the_official_small_problems_get_their_optima(data, name, cost):
    assert searched(read_problem(data / "displib-small" / f"{name}.json"))[1].cost == cost


@pytest.mark.parametrize("name", ["infeasible1", "infeasible2"])
def test_the_official_infeasible_problems_are_proved_so(data, name):
    result = solve(read_problem(data / "displib-small" / f"{name}.json"))
    assert (result.status, result.plan) == ("infeasible", None)


@pytest.mark.parametrize(("folder", "count", "every"), [("displib", 57, 4), ("norway", 117, 1)])
def test_the_referee_accepts_plans_for_public_cases_at_the_same_cost(data, referee, folder, count, every):
    """`benchmarks/public_cases.py` has the referee judge them all."""
    load()
    paths = sorted((data / folder).glob("*.json"))
    assert len(paths) == count
    for path in paths[::every]:
        _, plan = searched(read_problem(path), steps=160)
        events = [{"time": time_s, "train": train, "operation": op} for time_s, train, op in plan.events]
        assert referee(json.loads(path.read_text()), events) == plan.cost, path.name


def test_the_kept_solutions_are_valid_and_beat_the_best_known(data):
    kept = list((Path(__file__).parents[2] / "benchmarks" / "solutions").glob("*.json"))
    known = {case.name: case for case in cases(data)}
    assert kept
    for path in kept:
        plan, case = read_plan(path), known[path.stem]
        assert check(read_problem(case.path), plan) is None
        assert plan.cost < case.best


def test_a_long_chain_of_maximum_durations_is_timed_from_its_end():
    rolling = (Operation(1, (n + 1,), (Use(str(n)),), max_duration_s=1) for n in range(200))
    problem = Problem((Train("0", (*rolling, Operation(earliest_s=1000))),))
    events = earliest_events(pack(problem, {}), [Event(0, 0, op) for op in range(201)])
    assert [event.time_s for event in events] == list(range(800, 1001))
