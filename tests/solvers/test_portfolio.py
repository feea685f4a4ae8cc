import dataclasses
import math
import pickle
import threading
import time

import pytest

from meetpass import Cost, Problem, check, solve
from meetpass.solvers import portfolio as module
from meetpass.solvers.exact import BigM, Ddd
from meetpass.solvers.loading import load
from meetpass.solvers.portfolio import Portfolio
from meetpass.solvers.search import Search
from tests.brute_force import small_problem
from tests.solvers.test_solve import BRIDGE, through


@pytest.fixture(autouse=True, params=["here", "in a thread"])
def _head_start(request, monkeypatch):
    load()
    monkeypatch.setattr(module, "_HEAD_START_S", 60 if request.param == "here" else 0)


def started(problem, **options):
    portfolio = Portfolio(problem, **options)
    assert portfolio.find_first(math.inf)
    return portfolio


def test_a_proof_ends_the_solve_long_before_its_budget_and_leaves_no_thread():
    result = solve(BRIDGE, budget_s=3600)
    assert (result.status, result.cost, result.lower_bound, result.method) == ("optimal", 10, 10, "ddd")
    for thread in threading.enumerate():
        if thread.name.startswith("meetpass"):
            thread.join(30)
            assert not thread.is_alive()


def test_a_plan_that_the_search_misses_is_found(monkeypatch):
    monkeypatch.setattr(Search, "find_first", lambda *_: False)
    result = solve(BRIDGE, budget_s=3600)
    assert (result.status, result.cost) == ("optimal", 10)


def test_big_m_joins_when_the_search_stalls_and_ddd_has_no_proof(monkeypatch):
    monkeypatch.setattr(Ddd, "run", lambda *_: None)
    monkeypatch.setattr(module, "_STALL_S", 0.01)
    result = solve(BRIDGE, budget_s=3600)
    assert (result.status, result.cost, result.method) == ("optimal", 10, "bigm")


def test_auto_goes_on_without_a_back_end_that_cannot_be_imported(monkeypatch, caplog):
    monkeypatch.setattr(Ddd, "run", lambda *_: None)
    monkeypatch.setattr(module, "_STALL_S", 0.0)
    monkeypatch.setattr("meetpass.solvers.prover.backend_named", lambda _: __import__("no_such_solver"))
    portfolio = started(BRIDGE)
    portfolio.improve(math.inf, lambda: bool(caplog.messages))
    assert check(BRIDGE, portfolio.plan()) is None
    assert caplog.messages == [
        "Big-M is left out, as its back end cannot be imported: No module named 'no_such_solver'"
    ]


def test_ddd_pauses_when_the_search_gains(monkeypatch):
    halts = []
    monkeypatch.setattr(module, "_MOST_OPERATIONS_HERE", 0)
    monkeypatch.setattr(module, "_LULL_S", 0)
    monkeypatch.setattr(module, "_LULL_SHARE", 0)
    monkeypatch.setattr(module.Prover, "start", lambda _, stopping: halts.append(stopping))
    portfolio, states = started(BRIDGE), []
    portfolio.improve(
        math.inf, lambda: states.append(bool(halts) and halts[0].is_set) or portfolio.cost == 10
    )
    assert (states[0], states[-1]) == (False, True)


def test_beside_the_search_provers_are_halted_ahead_of_the_deadline(monkeypatch):
    halts = []
    monkeypatch.setattr(module, "_MOST_OPERATIONS_HERE", 0)
    monkeypatch.setattr(module, "_WIND_DOWN_PER_OPERATION_S", 100)
    monkeypatch.setattr(module.Prover, "start", lambda _, stopping: halts.append(stopping))
    deadline = time.perf_counter() + 3600
    started(BRIDGE).improve(deadline, lambda: bool(halts))
    assert halts[0].deadline == deadline - 6 * 100


@pytest.mark.parametrize(("bound", "is_due"), [(24, False), (25, True)])
def test_provers_keep_their_core_once_the_bound_is_half_way_to_the_cost(bound, is_due):
    portfolio = started(BRIDGE)
    portfolio._incumbent.raise_bound(bound, "ddd")
    assert (portfolio.cost, portfolio._is_proof_due()) == (50, is_due)


def test_big_m_stays_out_where_only_steps_are_paid_for(monkeypatch):
    monkeypatch.setattr(Ddd, "run", lambda *_: None)
    monkeypatch.setattr(module, "_STALL_S", 0.0)
    monkeypatch.delattr(BigM, "run")
    steps = Problem(BRIDGE.trains, (Cost(0, 2, 11, step=1), Cost(1, 2, 11, step=5)))
    assert solve(steps, budget_s=0.2).status == "feasible"


def test_a_prover_that_ignores_the_stopping_does_not_hold_up_the_answer(monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(BigM, "run", lambda *_: release.wait())
    try:
        assert solve(BRIDGE, budget_s=0.2, method="bigm").status == "feasible"
    finally:
        release.set()


def test_a_fault_in_a_prover_is_raised(monkeypatch):
    monkeypatch.setattr(Ddd, "run", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve(BRIDGE, budget_s=3600, method="ddd")


def test_the_best_plan_that_keeps_a_pin_is_found_but_not_called_optimal():
    """Once the light train has the bridge, the heavy one can still go before the middle one."""
    trains = tuple(through(name, "bridge") for name in ("light", "middle", "heavy"))
    portfolio = started(Problem(trains, tuple(Cost(t, 2, 10, 1 + 2 * t) for t in range(3))), method="ddd")
    assert portfolio.cost == 3 * 10 + 5 * 20
    portfolio.pin({0: 1})
    portfolio.improve(math.inf)
    assert (portfolio.cost, portfolio.lower_bound) == (5 * 10 + 3 * 20, 3 * 10 + 1 * 20)


@pytest.mark.parametrize("method", ["auto", "bigm"])
def test_pinned_moves_keep_their_routes_and_come_no_later(method):
    pinned = 0
    for seed in range(60):
        problem = small_problem(seed)
        if (portfolio := Portfolio(problem, method=method)).find_first(math.inf):
            first = portfolio.plan()
            kept = first.events[: seed % len(first.events)]
            portfolio.pin({train: op for _, train, op in kept})
            portfolio.improve(math.inf)
            starts_s = {event[1:]: event.time_s for event in portfolio.plan().events}
            assert check(problem, portfolio.plan()) is None
            assert all(starts_s[event[1:]] <= event.time_s for event in kept)
            pinned += len(kept)
    assert pinned >= 100


def test_a_result_is_still_plain_data():
    result = solve(BRIDGE)
    assert pickle.loads(pickle.dumps(result)) == result
    assert set(dataclasses.asdict(result)) == {
        "status",
        "plan",
        "lower_bound",
        "method",
        "first_plan_s",
        "seconds",
    }


def test_a_cost_beyond_what_floats_hold_is_stated_exactly():
    big = 10**10 - 1
    trains = tuple(through(name, "bridge", earliest_s=big - 100) for name in "ab")
    result = solve(
        Problem(trains, (Cost(0, 2, per_second=big), Cost(1, 2, per_second=big - 2))), budget_s=0.2
    )
    best = big * (big - 90) + (big - 2) * (big - 80)
    assert result.lower_bound <= best <= result.cost
    assert result.status != "optimal" or result.cost == best
