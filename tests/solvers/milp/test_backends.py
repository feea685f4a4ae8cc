import math
import os
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

from meetpass.solvers.milp import Program, Row
from meetpass.solvers.milp.backends import FallbackBackend
from meetpass.solvers.milp.gurobi import Gurobi
from meetpass.solvers.milp.highs import Highs
from meetpass.solvers.milp.program import whole_bound
from meetpass.solvers.stopping import StoppingCriterion

NEVER = StoppingCriterion(math.inf)

SOLVE = """
import sys
from meetpass import solve
from tests.brute_force import tangled_problem
results = [solve(tangled_problem(1417), budget_s=60, method="bigm", backend=sys.argv[1]) for _ in range(2)]
print(*(result.cost for result in results), "gurobipy" in sys.modules)
"""


@pytest.fixture(params=[Highs, Gurobi])
def backend(request):
    return request.param()


def cover():
    """Take two of three things, which cost 3, 4 and 9, on top of 100."""
    program = Program(offset=100)
    program.rows.append(Row({program.column(cost=cost): 1 for cost in (3, 4, 9)}, 2))
    return program


def taken(solution):
    return [round(value) for value in solution.values[:3]], solution.bound


def test_the_optimum_comes_with_its_bound_whatever_the_start(backend):
    for start in ({}, {0: 0, 1: 1, 2: 1}, {0: 0, 1: 0}):
        assert taken(backend.solve(cover(), start, lambda _: [], NEVER)) == ([1, 1, 0], 107)


def test_a_lazy_row_cuts_the_optimum_off(backend):
    def not_both(values):
        return [Row({0: 1, 1: 1}, -math.inf, 1)] if values[0] + values[1] > 1.5 else []

    assert taken(backend.solve(cover(), {}, not_both, NEVER)) == ([1, 0, 1], 112)


def test_a_fault_in_the_lazy_rows_is_raised(backend):
    with pytest.raises(ZeroDivisionError):
        backend.solve(cover(), {}, lambda _: 1 / 0, NEVER)


@pytest.mark.parametrize("row", [Row({0: 1, 1: 1}, 0, 0), Row({}, 1)])
def test_an_infeasible_program_has_an_infinite_bound(backend, row):
    program = cover()
    program.rows.append(row)
    assert backend.solve(program, {}, lambda _: [], NEVER) == (None, math.inf)


def test_a_program_without_whole_columns_has_a_bound_too(backend):
    program = Program()
    program.rows.append(Row({program.column(0, 9, cost=2, is_whole=False): 1}, 3))
    assert backend.solve(program, {}, lambda _: [], NEVER).bound == 6


def test_highs_solves_in_a_thread_whose_owner_has_used_it_with_more_threads():
    def solve():
        own = highspy.Highs()
        for option in (("output_flag", False), ("threads", 3)):
            own.setOptionValue(*option)
        own.addVariable(0, 1)
        assert own.run() == highspy.HighsStatus.kOk
        return Highs().solve(cover(), {}, lambda _: [], NEVER)

    with ThreadPoolExecutor(1) as thread:
        assert taken(thread.submit(solve).result()) == ([1, 1, 0], 107)


def test_a_row_that_highs_refuses_is_not_left_out_in_silence(caplog):
    program = cover()
    program.rows.append(Row({0: 1e16}, -math.inf, 0))
    assert Highs().solve(program, {}, lambda _: [], NEVER) == (None, -math.inf)
    assert caplog.messages == ["HiGHS refused the call of addRows"]


def test_a_stopping_ends_a_solve_that_would_take_for_ever(backend):
    """No subset of these numbers has the sums asked for, or none that is soon found: a market split."""
    program, stopping = Program(), StoppingCriterion(math.inf, lambda: next(answers, True))
    answers = iter([False] * 20)
    columns = [program.column() for _ in range(60)]
    rng = random.Random(0)
    for _ in range(7):
        weights = {column: rng.randrange(100) for column in columns}
        program.rows.append(Row(weights, sum(weights.values()) // 2, sum(weights.values()) // 2))
    values, bound = backend.solve(program, {}, lambda _: [], stopping)
    assert (values, bound <= 0) == (None, True)


@pytest.mark.parametrize(("bound", "whole"), [(6.0, 6), (6.00001, 6), (5.3, 6), (-math.inf, -math.inf)])
def test_a_bound_is_rounded_up_but_not_for_a_rounding_error(bound, whole):
    assert whole_bound(bound) == whole


def test_a_program_too_large_for_the_licence_goes_to_highs_with_one_line(caplog):
    program, backend = cover(), FallbackBackend(Gurobi(), Highs())
    for _ in range(2500):
        program.column(cost=1)
    with ThreadPoolExecutor(1) as prover:
        solutions = prover.map(lambda _: backend.solve(program, {}, lambda _: [], NEVER), range(2))
    assert [solution.bound for solution in solutions] == [107, 107]
    if not caplog.messages:
        pytest.skip("this licence has no limit on size")
    (line,) = caplog.messages
    assert line == "Gurobi refused a model, so HiGHS solves it: the model is too large for the licence"


def run(backend, **environment):
    done = subprocess.run(
        [sys.executable, "-c", SOLVE, backend], capture_output=True, text=True, env=os.environ | environment
    )
    return done.stdout.strip(), done.stderr.splitlines()


def test_a_licence_that_is_no_good_falls_back_to_highs_with_one_line(tmp_path):
    (licence := tmp_path / "gurobi.lic").write_text("TYPE=PIP\nEXPIRATION=2001-01-01\n")
    output, (line,) = run("gurobi", GRB_LICENSE_FILE=str(licence))
    assert output == "31 31 True"
    assert line == "Gurobi refused a model, so HiGHS solves it: the licence has expired, or is not valid here"


def test_gurobi_is_not_touched_unless_it_is_asked_for():
    assert run("auto") == ("31 31 False", [])
