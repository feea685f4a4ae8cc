import random
from copy import deepcopy
from unittest.mock import patch

import pytest

from meetpass.planning.budget import Budget
from meetpass.planning.spacetime import solve
from meetpass.planning.spacetime.lagrange import Lagrange
from meetpass.planning.timetabling.corridor import Corridor
from meetpass.planning.timetabling.network import NetworkCase
from meetpass.planning.timetabling.planners import plan_paths, plan_timetable
from tests.planning.timetabling import cases

pytestmark = pytest.mark.usefixtures("kernels")

KINDS = {
    "timetable": (cases.random_corridor, cases.corridor_optimum, "trains"),
    "paths": (cases.random_network, cases.network_optimum, "requests"),
}
PRICES = {"profit": 100, "shift_cost": 5, "stretch_cost": 6}


def planned(case, budget=None):
    if "trains" in case:
        return plan_timetable(Corridor.model_validate(case), budget or Budget(60))
    return plan_paths(NetworkCase.model_validate(case), budget or Budget(60))


def check_against_brute_force(kind, seed):
    generate, optimum, _ = KINDS[kind]
    case, seen = generate(random.Random(seed)), []
    best = float(optimum(case))
    plan = planned(case, Budget(60, lambda *pair: seen.append(pair)))
    assert plan.result[:3] == ("optimal", best, best)
    assert plan.lagrangian_bound >= best
    assert all(profit <= best <= bound for profit, bound in seen)
    with patch.object(solve, "_search"), patch.object(Lagrange, "descend"):
        assert planned(case).result[:3] == ("optimal", best, best), "by columns and branching alone"


@pytest.mark.parametrize("kind", KINDS)
def test_small_cases_match_brute_force_and_no_bound_is_on_the_wrong_side(kind):
    for seed in range(25):
        check_against_brute_force(kind, seed)


@pytest.mark.parametrize("kind", KINDS)
def test_loosening_a_cap_never_lowers_the_optimum(kind):
    generate, _, key = KINDS[kind]
    gains = 0
    for seed in range(100, 115):
        rng = random.Random(seed)
        looser = deepcopy(case := generate(rng))
        for train in rng.sample(looser[key], 2):
            train[rng.choice(["max_shift_s", "max_wait_s"])] += 2 * cases.STEP_S
        before, after = planned(case).result, planned(looser).result
        assert (before.status, after.status) == ("optimal", "optimal")
        assert after.objective >= before.objective
        gains += after.objective > before.objective
    assert gains


def corridor(*trains):
    def calls(times):
        return [{"at": at, "departure": time} for at, time in zip("ABC", times.split(), strict=True)]

    trains = [{"id": name, "calls": calls(times), **PRICES, **own} for name, times, own in trains]
    return {"stations": list("ABC"), "headways": {"arrival_s": 240, "departure_s": 120}, "trains": trains}


def test_a_slow_train_is_overtaken_in_a_station_over_midnight():
    rigid = {"max_shift_s": 0}
    plan = planned(
        corridor(("slow", "23:50 00:10 00:30", rigid), ("fast", "00:04 00:14 00:24", rigid | {"profit": 200}))
    )
    slow, fast = plan.trips
    assert (plan.result.objective, slow.wait_s, fast.wait_s) == (300 - 6 * 6, 360, 0)


def test_a_rejected_train_is_told_what_is_in_its_way():
    rigid = {"max_shift_s": 0, "max_wait_s": 0}
    plan = planned(
        corridor(
            ("best", "08:00 08:20 08:40", rigid | {"profit": 900}),
            ("close", "08:01 08:30 08:50", rigid),
            ("catching", "08:10 08:22 08:50", rigid),
            ("passing", "08:14 08:24 08:34", rigid),
            ("worthless", "12:00 12:10 12:20", {"profit": 0}),
        )
    )
    assert {r.train: (r.cause, *r.obstacles) for r in plan.rejections} == {
        "close": ("other_trains", ("best", ("A", "B"), 8 * 3600 + 60, "departure_headway")),
        "catching": ("other_trains", ("best", ("A", "B"), 8 * 3600 + 600, "arrival_headway")),
        "passing": ("other_trains", ("best", ("B", "C"), 8 * 3600 + 1440, "overtaking")),
        "worthless": ("no_profit",),
    }


def triangle(**request):
    """The direct track is taken by a train that comes the other way. The way round takes 10 minutes more."""
    tracks = [
        {"from": a, "to": b, "two_way": True, "length_km": km}
        for a, b, km in (("A", "C", 30), ("A", "B", 20), ("B", "C", 20))
    ]
    usual = {"id": "X", "origin": "A", "destination": "C", "departure": "08:00", "speed_kmh": 60}
    return {
        "stations": list("ABCD"),
        "tracks": tracks,
        "headways": {"arrival_s": 240, "departure_s": 120, "arrival_to_departure_s": 60},
        "fixed": [
            {"id": "F", "calls": [{"at": "C", "departure": "07:50"}, {"at": "A", "arrival": "08:20:30"}]}
        ],
        "requests": [usual | PRICES | {"max_shift_s": 600, "max_wait_s": 0} | request],
    }


def test_time_lost_on_a_detour_costs_but_is_no_waiting():
    (trip,) = planned(triangle()).trips
    assert ([visit.at for visit in trip.visits], *trip[2:]) == (["A", "B", "C"], 0, 0, 600, 100 - 6 * 10)


@pytest.mark.parametrize(
    ("request_", "cause", "rules"),
    [
        ({"may_use": []}, "fixed_trains", ["opposing"]),
        ({"via": ["D"]}, "no_route", []),
        ({"profit": 0}, "no_profit", []),
    ],
)
def test_a_request_that_cannot_run_gets_its_cause(request_, cause, rules):
    plan = planned(triangle(**request_))
    (rejection,) = plan.rejections
    assert (plan.result[:3], rejection.cause, [o.rule for o in rejection.obstacles]) == (
        ("optimal", 0, 0),
        cause,
        rules,
    )


def test_a_budget_that_is_over_at_once_still_gives_a_checked_plan_and_a_true_bound():
    case, budget = cases.random_corridor(random.Random(3)), Budget(60)
    budget.stop()
    status, objective, bound, _ = planned(case, budget).result
    assert (status, 0 < objective <= cases.corridor_optimum(case) <= bound) == ("feasible", True)


def mesh(origin, destination):
    """Six by six stations, ten minutes apart, and a spur from one corner."""
    pairs = [
        (f"{x}{y}", f"{x + dx}{y + 1 - dx}")
        for x in range(6)
        for y in range(6)
        for dx in (0, 1)
        if max(x + dx, y + 1 - dx) < 6
    ]
    tracks = [{"from": a, "to": b, "two_way": True, "length_km": 10} for a, b in (*pairs, ("00", "spur"))]
    case = triangle(origin=origin, destination=destination, detour_cost=0)
    return case | {
        "stations": sorted({name for pair in pairs for name in pair} | {"spur"}),
        "tracks": tracks,
        "fixed": [],
    }


@pytest.mark.parametrize(("destination", "narrowed"), [("spur", ()), ("55", ("X",))])
def test_a_mesh_is_searched_only_where_it_leads_somewhere_and_up_to_a_limit(destination, narrowed):
    plan = planned(mesh("00", destination))
    assert (plan.result[:3], plan.narrowed) == (("optimal", 100, 100), narrowed)
