import math
import threading
import time
from itertools import pairwise

import pytest

from meetpass import solve
from meetpass.solvers.annealing import rounds as module
from meetpass.solvers.annealing.batches import by_count
from meetpass.solvers.annealing.chain import AnnealingChain
from meetpass.solvers.flat.arrays import arrays_of
from meetpass.solvers.search import Search
from tests.solvers.annealing.test_chain import single_track
from tests.solvers.test_solve import BRIDGE

CROWDED = single_track(8, *((1 - 2 * (n % 2), 37 * n + n**2, 1 + n % 5) for n in range(24)))


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(module, "_cores", lambda: 2)


def rounds_of(problem):
    search = Search(arrays_of(problem))
    search.find_first(math.inf)
    return search.rounds


def search_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("meetpass-search")]


def test_the_seed_and_the_steps_decide_the_plan_whatever_the_cores_and_the_clock(monkeypatch):
    plans = [solve(CROWDED, budget_s=600, seed=seed, max_steps=400).plan for seed in (5, 6)]
    monkeypatch.setattr(module, "_cores", lambda: 1)
    slowed = solve(CROWDED, budget_s=60, seed=5, max_steps=400, on_progress=lambda *_: time.sleep(0.05))
    assert slowed.plan == plans[0] != plans[1]


@pytest.mark.parametrize("steps", [0, 1, 49, 777, 5000])
def test_exactly_the_steps_allowed_are_taken(monkeypatch, steps):
    taken = []
    monkeypatch.setattr("meetpass.solvers.annealing.chain.anneal", lambda _, count, __: taken.append(count))
    list(rounds_of(CROWDED).of_steps(steps))
    assert sum(taken) == steps


def test_the_budget_ends_a_run_that_has_steps_left():
    assert solve(CROWDED, budget_s=0.05, max_steps=10**400).status == "feasible"


@pytest.mark.parametrize("budget_s", [0.001, 0.5, 10, 3600])
def test_rounds_grow_threefold_and_the_last_ends_with_the_budget(budget_s):
    lengths = [module._fitted(0.004, budget_s)]
    while (left := budget_s - sum(lengths)) > 1e-9:
        lengths.append(module._fitted(3 * lengths[-1], left))
    assert sum(lengths) == pytest.approx(budget_s)
    assert all(later == pytest.approx(3 * earlier) for earlier, later in pairwise(lengths))


def test_a_round_counts_its_steps_from_hot_to_cold():
    counts, shares = zip(*by_count(1234), strict=True)
    assert (sum(counts), shares[0]) == (1234, 0)
    assert sorted(shares) == list(shares)
    assert 0.95 < shares[-1] < 1


def test_closing_the_work_ends_the_second_chain():
    batches = rounds_of(CROWDED).of_steps(10**12)
    next(_ for _ in batches if search_threads())
    batches.close()
    assert not search_threads()


def test_an_interrupt_just_as_the_second_chain_starts_ends_it(monkeypatch):
    def start(thread, really=threading.Thread.start):
        really(thread)
        raise KeyboardInterrupt

    monkeypatch.setattr(module, "_FIRST_STEPS", 10**12)
    monkeypatch.setattr(threading.Thread, "start", start)
    with pytest.raises(KeyboardInterrupt):
        list(rounds_of(CROWDED).of_steps(10**12))
    for thread in search_threads():
        thread.join(30)
    assert not search_threads()


def test_a_fault_in_the_second_chain_is_raised(monkeypatch):
    def cool(*_):
        yield 1 / (threading.current_thread() is threading.main_thread())

    monkeypatch.setattr(AnnealingChain, "cool", cool)
    with pytest.raises(ZeroDivisionError):
        list(rounds_of(CROWDED).of_steps(100))


def test_a_fault_in_the_second_chain_is_raised_when_the_work_is_closed_early(monkeypatch):
    def cool(*_):
        yield 1 / (threading.current_thread() is threading.main_thread())

    monkeypatch.setattr(AnnealingChain, "cool", cool)
    next(batches := rounds_of(CROWDED).of_steps(100))
    with pytest.raises(ZeroDivisionError):
        batches.close()


def test_a_cost_is_confirmed_when_a_later_round_ends_there_too():
    rounds = rounds_of(BRIDGE)
    list(rounds.of_steps(50))
    assert not rounds.is_confirmed
    list(rounds.of_steps(50))
    assert rounds.is_confirmed


@pytest.mark.parametrize(
    ("cores", "is_wanted", "is_taken"), [(2, False, True), (2, True, False), (1, False, False)]
)
def test_a_long_round_takes_a_second_core_that_is_free(monkeypatch, cores, is_wanted, is_taken):
    monkeypatch.setattr(module, "_cores", lambda: cores)
    monkeypatch.setattr(module, "_LONG_S", 0)
    monkeypatch.setattr(module, "_LONG_SHARE", 0)
    rounds = rounds_of(BRIDGE)
    batches = rounds.until(time.perf_counter() + 0.3, lambda: is_wanted)
    assert (True in {rounds.has_two_chains for _ in batches}) == is_taken
