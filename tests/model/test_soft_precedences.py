"""A priced problem against brute force on the plain one."""

import random
from dataclasses import replace
from itertools import compress, product

import pytest

from meetpass import check, solve
from meetpass.model.soft_precedences import PricedProblem
from tests.brute_force import optimum, small_problem, with_precedences
from tests.random_railways import seeds


@pytest.mark.parametrize("seed", seeds(25))
def test_the_optimum_keeps_just_the_precedences_that_are_cheaper_to_keep(seed):
    rng, hard = random.Random(seed), with_precedences(small_problem(seed), seed)
    soft = {each._replace(starts=each.starts[:1]): rng.randint(1, 8) for each in hard.precedences}
    plain = replace(hard, precedences=())
    totals = []
    for kept in product((True, False), repeat=len(soft)):
        if (cost := optimum(replace(plain, precedences=tuple(compress(soft, kept))))) is not None:
            totals.append(cost + sum(soft.values()) - sum(compress(soft.values(), kept)))
    priced = PricedProblem(plain, soft)
    result = solve(priced.problem, method="ddd", budget_s=60)
    assert result.cost == min(totals, default=None)
    if result.plan:
        plan = priced.plain_plan(result.plan)
        assert check(plain, plan) is None
        again = replace(result.plan, events=tuple(priced.priced_events(plan.events)))
        assert priced.plain_plan(again) == plan
