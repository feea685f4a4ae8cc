"""Each exact method, on each back end, against optima that come from elsewhere."""

import csv
import math
import time
from functools import cache

import pytest

from meetpass import Cost, Operation, Problem, Train, Use, check, read_problem, solve
from meetpass.solvers.exact import BigM, Ddd, Neighbourhoods, Relaxation
from meetpass.solvers.flat.arrays import arrays_of
from meetpass.solvers.incumbent import Incumbent
from meetpass.solvers.milp import backend_named
from meetpass.solvers.search import Repair, Search
from meetpass.solvers.stopping import StoppingCriterion
from tests.brute_force import optimum, small_problem, tangled_problem, with_precedences

WAYS = [("ddd", "auto"), ("ddd", "highs"), ("ddd", "gurobi"), ("bigm", "highs"), ("bigm", "gurobi")]


@pytest.fixture(params=WAYS, ids="-".join)
def prove(request, caplog):
    method, backend = request.param
    yield lambda problem: solve(problem, budget_s=60, method=method, backend=backend)
    assert caplog.get_records("call") == [], "the test is too large for Gurobi's free licence"


def train(name, *steps, **first):
    """Each step is a resource, or None, and a duration."""
    middle = [
        Operation(min_s, (number + 2,), (Use(resource),) if resource else ())
        for number, (resource, min_s) in enumerate(steps)
    ]
    return Train(name, (Operation(0, (1,), **first), *middle, Operation()))


@cache
def small_cases():
    problems = [small_problem(seed, windows=True) for seed in range(60)]
    problems += [tangled_problem(seed) for seed in range(200)]
    problems += [with_precedences(problem, seed) for seed, problem in enumerate(problems[::2])]
    small = (problem for problem in problems if sum(len(train.operations) for train in problem.trains) <= 13)
    return [(problem, optimum(problem)) for problem in small]


def test_the_example_of_the_thesis_costs_56(prove):
    """Croella, 4.6. A train frees a track after its running time, and the cost is the sum of all starts."""
    length_s = dict(zip("abcdefg", (6, 3, 4, 9, 10, 5, 8), strict=True))
    routes = ("abg", "cb", "dbf", "ef")
    steps = [[step for track in route for step in ((track, length_s[track]), (None, 0))] for route in routes]
    costs = (Cost(t, 1 + 2 * k, per_second=1) for t, route in enumerate(routes) for k in range(len(route)))
    result = prove(Problem(tuple(train(str(t), *own) for t, own in enumerate(steps)), tuple(costs)))
    assert (result.status, result.cost, result.lower_bound) == ("optimal", 56, 56)


@pytest.mark.parametrize("has_first_plan", [True, False])
def test_small_problems_agree_with_brute_force(prove, has_first_plan, monkeypatch):
    if not has_first_plan:
        solve(Problem(()))
        # A search that gave up at once would spin, and keep the interpreter from the method under test.
        monkeypatch.setattr(Search, "find_first", lambda *_: time.sleep(0.0005) or False)
        monkeypatch.setattr(Repair, "__call__", lambda *_: None)
        monkeypatch.setattr("meetpass.solvers.portfolio._FIRST_S", 0)
    optima = [best for _, best in small_cases()]
    assert [(result.status, result.cost) for result in (prove(problem) for problem, _ in small_cases())] == [
        ("infeasible" if best is None else "optimal", best) for best in optima
    ]
    assert 10 < optima.count(None) < len(optima) - 100


def test_ddd_and_big_m_agree_on_problems_beyond_brute_force():
    proved = 0
    for seed in range(60):
        problem = tangled_problem(seed, trains=(4, 5), length=(3, 6), resources="abcdef")
        ddd, bigm = (solve(problem, budget_s=60, method=method) for method in ("ddd", "bigm"))
        assert (ddd.status, ddd.cost) == (bigm.status, bigm.cost)
        proved += ddd.status == "optimal"
    assert proved > 25


def test_a_problem_that_highs_gets_wrong_with_restarts(prove):
    problem = tangled_problem(1417)
    assert prove(problem).cost == optimum(problem) == 31


def test_two_trains_cannot_swap_places_within_a_second(prove):
    trains = (train("east", ("a", 10), ("b", 10)), train("west", ("b", 10), ("a", 10)))
    result = prove(Problem(trains, (Cost(0, 3, 20, per_second=1), Cost(1, 3, 20, per_second=2))))
    assert (result.status, result.cost) == ("optimal", 20)


def test_visits_that_take_no_time_can_share_a_second(prove):
    trains = tuple(train(name, ("a", 0), ("b", 0)) for name in "xyz")
    result = prove(Problem(trains, tuple(Cost(number, 3, per_second=1) for number in range(3))))
    assert (result.status, result.cost) == ("optimal", 0)


def test_the_optimum_may_hold_a_train_for_days(prove):
    """The slow train pays once, however late it is, so it waits until every express has passed."""
    expresses = [train(f"x{day}", ("line", 3600), earliest_s=86_400 * day) for day in range(4)]
    costs = [Cost(1 + day, 2, 86_400 * day + 3601, step=5) for day in range(4)]
    slow = train("slow", ("line", 90_000))
    result = prove(Problem((slow, *expresses), (Cost(0, 2, 90_001, step=1), *costs)))
    assert (result.status, result.cost) == ("optimal", 1)


def test_trains_that_can_only_push_each_other_later_for_ever_are_infeasible(prove):
    """Both must be on the crossing within 5 s of leaving the ramp that they stand on, and it takes 10."""

    def hurried(name):
        ramp = Operation(0, (1,), (Use(name),), latest_s=0, max_duration_s=5)
        return Train(name, (ramp, Operation(10, (2,), (Use("crossing"),)), Operation()))

    assert prove(Problem((hurried("a"), hurried("b")))).status == "infeasible"


def bridge(scale):
    trains = (train("light", ("bridge", scale)), train("heavy", ("bridge", scale)))
    return Problem(trains, (Cost(0, 2, scale, per_second=1), Cost(1, 2, scale, per_second=5)))


def test_big_m_gives_up_on_times_that_floats_cannot_tell_apart_and_ddd_does_not():
    ddd, bigm = (solve(bridge(10**9), budget_s=60, method=method) for method in ("ddd", "bigm"))
    assert (ddd.status, ddd.cost) == ("optimal", 10**9)
    assert (bigm.status, bigm.lower_bound) == ("feasible", 0)


def test_big_m_solves_each_group_of_trains_by_itself(monkeypatch):
    highs, sizes = backend_named("highs"), []
    solve_program = highs.solve
    monkeypatch.setattr(
        highs, "solve", lambda p, *rest: sizes.append(sum(p.is_whole)) or solve_program(p, *rest)
    )
    early = bridge(10)
    late = [train(name, ("bridge", 10), earliest_s=1000) for name in ("c", "d")]
    costs = (*early.costs, Cost(2, 2, 1010, per_second=2), Cost(3, 2, 1010, per_second=3))
    result = solve(Problem((*early.trains, *late), costs), budget_s=60, method="bigm", backend="highs")
    assert (result.status, result.cost, set(sizes)) == ("optimal", 10 + 20, {1})


@pytest.mark.parametrize("name", ["ddd", "bigm"])
def test_a_method_that_is_halted_again_and_again_keeps_valid_bounds_and_gets_there(name):
    problem = tangled_problem(3, trains=(5, 5), length=(4, 6), resources="abcde")
    best, incumbent, bounds = solve(problem, budget_s=60).cost, Incumbent(0, name), []
    relaxation = Relaxation(arrays_of(problem))
    method = (
        Ddd(relaxation, incumbent) if name == "ddd" else BigM(relaxation, incumbent, backend_named("highs"))
    )
    for looks in range(1, 2000):
        answers = iter([False] * looks)
        method.run(StoppingCriterion(math.inf, lambda answers=answers: next(answers, True)))
        bounds.append(incumbent.bound)
        if incumbent.is_settled:
            break
    assert (bounds[0] < best, bounds[-1], incumbent.cost) == (True, best, best)


def test_a_solution_that_breaks_rules_is_repaired_to_a_plan():
    problem = bridge(10)
    relaxation = Relaxation(arrays := arrays_of(problem))
    assert not relaxation.try_out()
    search = Search(arrays)
    search.adopt(Repair(arrays, seed=0)(relaxation.plan, math.inf))
    assert check(problem, search.plan()) is None


def test_the_published_optima_of_the_norwegian_cases_with_steps_are_proved(data):
    with (data / "norway" / "reference.csv").open() as file:
        optima = {
            row["name"]: int(row["best_known"]) for row in csv.DictReader(file) if "steps" in row["name"]
        }
    results = {name: solve(read_problem(data / "norway" / f"{name}.json"), budget_s=60) for name in optima}
    assert {name: result.cost for name, result in results.items() if result.status == "optimal"} == optima


@pytest.mark.parametrize("method", ["ddd", "bigm"])
@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("norway/origB7_linear", 65_828),
        ("norway/trackA3_stairs", 18),
        ("displib/nor1_critical_5", 2677),
        ("displib/smi_headway_3", 3552),
        ("displib-small/swapping2", 15),
    ],
)
def test_each_method_alone_proves_published_optima(data, method, name, cost):
    result = solve(read_problem(data / f"{name}.json"), budget_s=120, method=method)
    assert (result.status, result.cost, result.method) == ("optimal", cost, method)


def test_neighbourhoods_improve_a_plan_and_keep_no_bound_of_a_part(monkeypatch):
    """Six trains queue for a bridge, the lightest first. Heaviest first, they wait 0, 10, 20 s and so on."""
    trains = tuple(train(str(number), ("bridge", 10)) for number in range(6))
    arrays = arrays_of(Problem(trains, tuple(Cost(number, 2, 10, 1 + number) for number in range(6))))
    incumbent, search, best = Incumbent(0, "ddd"), Search(arrays), sum(10 * k * (6 - k) for k in range(6))
    search.find_first(math.inf)
    incumbent.offer(search.best, "search")
    whole = Ddd(Relaxation(arrays), incumbent)
    monkeypatch.setattr(whole, "run", lambda turn: turn.set())
    turns = Neighbourhoods(whole, incumbent, seed=0)
    turns._credit_s = math.inf
    turns.run(StoppingCriterion(time.perf_counter() + 60, lambda: incumbent.cost <= best))
    assert (search.cost > best, incumbent.cost, incumbent.bound) == (True, best, 0)
