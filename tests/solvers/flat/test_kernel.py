"""Kernels from a cache that is stale, damaged or full, and kernels that are not compiled."""

import importlib
import resource
import sys

import numba
import pytest

from harness.desk import DAY, example_area
from meetpass import solve
from meetpass.model.run import RunKey, problem_of
from meetpass.solvers.flat import kernel
from meetpass.solvers.loading import load
from tests.brute_force import tangled_problem

PRICES = """
from typing import NamedTuple
from meetpass.solvers.flat.kernel import subkernel
from limits import MOST

class Rates(NamedTuple):
    early: int
    late: int

@subkernel
def price(rates, seconds):
    return min(rates.late * seconds, MOST)
"""
COSTS = """
from meetpass.solvers.flat.kernel import kernel
from prices import Rates, price

@kernel
def cost(rates, seconds):
    return price(rates, seconds)

value = cost(Rates(early=1, late=2), 10)
found = value, "cached" if cost.dispatcher.stats.cache_hits else "new"
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import a kernel anew that rests on three files. The folder that is set for caches cannot be written."""
    files = {"limits": "MOST = 1000", "prices": PRICES, "costs": COSTS}
    for name, text in files.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "costs.py" / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def run():
        try:
            return importlib.import_module("costs").found
        finally:
            for name in files:
                sys.modules.pop(name, None)

    return run


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_an_upgrade_of_anything_that_a_kernel_uses_compiles_it_again(run, tmp_path):
    assert [run(), run()] == [(20, "new"), (20, "cached")]
    edit(tmp_path / "prices.py", "* seconds", "* (seconds + 1)")
    assert run() == (22, "new")
    edit(tmp_path / "limits.py", "1000", "21")
    assert run() == (21, "new")
    assert len(list(tmp_path.glob("__pycache__/*"))) == 1
    edit(tmp_path / "prices.py", "early: int\n    late", "late: int\n    early")
    assert run() == (21, "new")


@pytest.mark.parametrize("spoil", [lambda _: b"", lambda data: data[:900] + b"?" * 200 + data[1100:]])
def test_a_damaged_cache_is_rebuilt_and_that_is_logged(run, tmp_path, spoil, caplog):
    run()
    for path in tmp_path.glob("__pycache__/*"):
        path.write_bytes(spoil(path.read_bytes()))
    assert ([run(), run()], "is damaged" in caplog.text) == ([(20, "new"), (20, "cached")], True)


def test_a_full_disk_costs_only_the_cache(run, caplog):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, before[1]))
    try:
        found = run()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert (found, "cannot be kept" in caplog.text) == ((20, "new"), True)


def test_uncompiled_kernels_give_the_same_plans(monkeypatch):
    load()
    runs = [example_area().run(RunKey(train, DAY)) for train in list(example_area().services)[:4]]
    problems = [problem_of(runs), *map(tangled_problem, (*range(20), 1417))]

    def results():
        searches = (solve(problem, budget_s=0.5, max_steps=0).plan and problem for problem in problems)
        solvable = list(filter(None, searches))
        plans = [solve(problem, budget_s=60, max_steps=60).plan for problem in solvable]
        return plans, [solve(problem, budget_s=60, method="ddd").cost for problem in solvable]

    compiled = results()
    monkeypatch.setattr(sys.modules["meetpass.solvers.solve"], "load", lambda *_: None)
    monkeypatch.setattr(kernel, "_process_mode", kernel.Mode.UNCOMPILED)
    assert (len(compiled[0]) > 10, results()) == (True, compiled)
