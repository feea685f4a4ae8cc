"""What the daemon publishes of its proofs, and that a warm one is as true as a cold one."""

import math
import random

import pytest

from harness.desk import EVERY_CHANGE, Desk, railway_area
from meetpass import solve
from meetpass.daemon.rescheduling import first_plan, scope_solve
from meetpass.solvers.portfolio import Portfolio
from tests.random_railways import disturb_at_random, random_area


def delayed(tmp_path, **solver):
    desk = Desk(railway_area(tmp_path), budget_s=60, **EVERY_CHANGE, **solver)
    desk.settle()
    desk.disturb("07:55", "delay", train="W", until="08:06")
    return desk


@pytest.mark.parametrize(
    ("method", "backend", "prover"),
    [("auto", "auto", "ddd"), ("ddd", "highs", "ddd"), ("bigm", "gurobi", "bigm")],
)
def test_a_delay_ends_in_a_plan_that_is_proved_optimal(tmp_path, method, backend, prover):
    """W leaves 6 minutes late, and E waits at Berg for 5 of them and the headway."""
    desk = delayed(tmp_path, method=method, backend=backend)
    desk.settle()
    assert [desk.plan[key] for key in ("status", "cost", "lower_bound", "method")] == [
        "optimal",
        690,
        690,
        prover,
    ]


def test_a_proof_that_comes_after_the_plan_goes_out_with_the_same_trains_and_no_changes(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(scope_solve, "_POLISH_S", 0)
    first, second = (answer.plan for answer in delayed(tmp_path).settle())
    assert (first["status"], second["status"]) == ("feasible", "optimal")
    assert (first["changes"] != [], second["changes"], second["trains"]) == (True, [], first["trains"])


def test_while_trains_keep_to_a_proved_plan_each_first_answer_is_proved(tmp_path, monkeypatch):
    monkeypatch.setattr(scope_solve, "_POLISH_S", 0)
    desk = delayed(tmp_path)
    desk.settle()
    for now in ("08:00", "08:07", "08:17", "08:25"):
        (answer,) = desk.settle(now)
        assert [answer.plan[key] for key in ("status", "cost", "lower_bound")] == ["optimal", 690, 690]


def test_a_bound_learnt_under_a_delay_ends_with_it(tmp_path):
    desk = delayed(tmp_path)
    desk.settle()
    desk.disturb("07:56", "clear")
    assert {answer.plan["lower_bound"] for answer in desk.settle()} == {0}
    assert desk.plan["cost"] == 0


@pytest.fixture
def made(monkeypatch):
    """Each problem that the daemon solves, with its portfolio."""
    made = []

    def record(problem, **options):
        made.append((problem, Portfolio(problem, **options)))
        return made[-1][1]

    monkeypatch.setattr(first_plan, "Portfolio", record)
    return made


@pytest.mark.parametrize("seed", range(3, 15))
def test_no_bound_on_a_detailed_railway_is_above_a_plan_that_the_search_finds(tmp_path, made, seed):
    rng = random.Random(seed)
    desk = Desk(random_area(rng, tmp_path, detailed=True), "07:55", budget_s=0.1, commit_s=0)
    for _ in range(10):
        desk.now_s += rng.choice([0, 1, 30, 200])
        if rng.random() < 0.5:
            disturb_at_random(rng, desk)
        desk.settle()
    found = [
        (warm.lower_bound, solve(problem, method="search", max_steps=500).cost) for problem, warm in made
    ]
    assert len(checked := [bound <= cost for bound, cost in found if cost is not None]) >= 5
    assert all(checked)


@pytest.mark.parametrize("seed", range(3, 15))
def test_warm_and_cold_solves_agree_over_random_disturbances_and_clears(tmp_path, made, seed):
    rng = random.Random(seed)
    # Changes have their usual price for every other seed, as a proof with prices takes far longer.
    price = {"change_price_s": 0} if seed % 2 else {}
    desk = Desk(random_area(rng, tmp_path), "07:55", budget_s=60, commit_s=0, **price)
    proved = 0
    for _ in range(25):
        desk.now_s += rng.choice([0, 1, 30, 200])
        if rng.random() < 0.5:
            disturb_at_random(rng, desk)
        made.clear()
        desk.settle()
        for problem, warm in made:
            cold = solve(problem, budget_s=60)
            assert warm.infeasible == (cold.status == "infeasible")
            assert warm.lower_bound <= (math.inf if warm.infeasible else cold.cost)
        if len(made) == 1 and not desk.failure:
            assert (cold.status, warm.lower_bound) == ("optimal", cold.cost)
            proved += 1
    assert proved >= 15
