import json
import math
import random
import threading
from functools import cache
from itertools import combinations_with_replacement, permutations, product
from pathlib import Path
from unittest.mock import patch

import pytest

from benchmarks import sbb
from meetpass.planning.budget import Budget
from meetpass.planning.fleet import daily, planner
from meetpass.planning.fleet.checker import check
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.parts import Roster, Task, task_of
from meetpass.planning.fleet.peaks import Peaks
from meetpass.planning.fleet.rostering import empty_runs_of
from meetpass.planning.fleet.search import RosterSearch
from meetpass.planning.fleet.seats import inequalities, pair_inequalities
from meetpass.planning.fleet.tidying import tidied
from meetpass.planning.jobs import mended
from meetpass.planning.result import FaultError

EXAMPLE = json.loads((Path(__file__).parents[3] / "examples" / "fleet-small.json").read_text())
SEATS = (1150, 1044, 786, 702, 543, 516, 495, 360)
HOUR_S = 3600


def planned(case):
    planner.load()
    return planner.plan_fleet(Fleet.model_validate(case), Budget(60))


def test_the_worked_seat_inequalities_of_the_thesis_come_out_as_printed():
    printed = ["11111111", "21111111", "22111100", "22210000", "22220000"]
    assert pair_inequalities(SEATS, 1302) == [(list(map(int, row)), 2) for row in printed]


@pytest.mark.parametrize("most", [1, 2, 3])
def test_the_inequalities_let_through_exactly_the_units_that_have_the_seats(most):
    for wanted, count in product((0, 360, 702, 990, 1151, 1404, 2300, 2301), range(most + 1)):
        for units in combinations_with_replacement(range(len(SEATS)), count):
            is_let = all(
                sum(row[unit] for unit in units) >= least for row, least in inequalities(SEATS, wanted, most)
            )
            assert is_let == (sum(SEATS[unit] for unit in units) >= max(1, wanted))


def random_fleet(rng):
    trips = []
    for number in range(rng.randint(3, 4)):
        leaves, (origin, to) = rng.choice([6, 7, 9, 12, 16, 18, 23]), rng.sample("ABC", 2)
        trips.append(
            {
                "id": number,
                "from": origin,
                "departure": f"{leaves}:00",
                "to": to,
                "arrival": f"{leaves + rng.randint(1, 6)}:00",
                "seats": rng.choice([50, 100, 150, 250]),
            }
        )
    rng.choice(trips).update(rng.choice([{}, {"types": ["small"]}, {"max_units": 1}]))
    workshop = {
        "at": "A",
        "duration_s": HOUR_S * rng.choice([4, 6]),
        "opens": "8:00",
        "closes": "17:00",
        "every_days": rng.randint(1, 3),
    }
    return {
        "types": {
            "big": {"seats": 150, "cost": 3, "available": rng.randint(1, 4)},
            "small": {"seats": 100, "cost": 2},
        },
        "trips": trips,
        "turn_s": rng.choice([0, HOUR_S]),
        "empty_runs": [
            {"between": pair, "run_s": HOUR_S * rng.randint(1, 3)} for pair in (("A", "B"), ("B", "C"))
        ],
        **rng.choice(
            [{}, {"overnight": "restricted", "max_overnight_run_s": HOUR_S * rng.choice([1, 2, 6])}]
        ),
        **rng.choice([{}, {"workshop": workshop}]),
    }


def least_cost(fleet):
    """Every choice of units for the trips, and every way to put those of a type into cycles."""
    every = fleet.every_days("big")
    hours = range(8, 18 - fleet.workshop.duration_s // HOUR_S) if every else ()
    visits = [
        Task(None, "A", HOUR_S * hour, "A", HOUR_S * hour + fleet.workshop.duration_s) for hour in hours
    ]

    @cache
    def days(one, other):
        changes_s = ((n, fleet.change_s(one.to, other.origin, is_overnight=n > 0)) for n in range(4))
        return next(
            (n for n, s in changes_s if s is not None and one.end_s + s <= other.begin_s + n * 24 * HOUR_S),
            math.inf,
        )

    @cache
    def onward(task, left, first, age):
        """From a task, through those left, and back to the first, which is a visit if there must be any."""
        steps = [(left[0], left[1:])] if left else [(first, None)]
        steps += [(visit, left) for visit in visits if task.trip or task is first] * bool(left or task.trip)
        return min(
            (
                n + (0 if rest is None else onward(then, rest, first, age + n if then.trip and every else 0))
                for then, rest in steps
                if age + (n := days(task, then)) <= (every or 9) and (then.trip or task.trip)
            ),
            default=math.inf,
        )

    @cache
    def units(tasks):
        best = math.inf if tasks else 0
        for size in range(1, len(tasks) + 1):
            for order in {own for own in permutations(tasks, size) if tasks[0] in own}:
                rest = list(tasks)
                for task in order:
                    rest.remove(task)
                own = (
                    min(onward(visit, order, visit, 0) for visit in visits)
                    if every
                    else onward(order[0], order[1:], order[0], 0)
                )
                best = min(best, own + units(tuple(rest)))
        return best

    def choices(trip):
        for count in range(1, (trip.max_units or 2) + 1):
            for own in combinations_with_replacement(trip.types or fleet.types, count):
                if sum(fleet.types[name].seats for name in own) >= trip.seats:
                    yield [(name, task_of(trip)) for name in own]

    costs = []
    for chosen in product(*map(choices, fleet.trips)):
        tasks = {
            name: tuple(task for own in chosen for kind, task in own if kind == name) for name in fleet.types
        }
        if (
            max(map(len, tasks.values())) <= 6
            and (big := units(tasks["big"])) <= fleet.types["big"].available
        ):
            costs.append(3 * big + 2 * units(tasks["small"]))
    return min(costs, default=math.inf)


def check_against_brute_force(seed):
    case = random_fleet(random.Random(seed))
    case["trips"] = case["trips"][:3]
    best = least_cost(fleet := Fleet.model_validate(case))
    assert planned(case).result[:3] == (
        ("optimal", best, best) if best < math.inf else ("infeasible", None, None)
    )
    assert Peaks(fleet, Budget(60)).least_cost(60) <= best + 1e-6
    return best


def test_small_fleets_match_brute_force():
    assert len({check_against_brute_force(seed) for seed in range(30)}) > 5


def test_every_roster_of_the_search_keeps_the_rules():
    solved = 0
    for seed in range(40):
        case = random_fleet(random.Random(seed))
        search = RosterSearch(fleet := Fleet.model_validate(case), seed)
        search.resize(units := {"big": case["types"]["big"]["available"], "small": 1 + seed % 8})
        if not search.ruin_and_recreate(500):
            solved += (
                check(fleet, list(tidied(fleet, list(search.rosters()))))
                <= 3 * units["big"] + 2 * units["small"]
            )
    assert solved >= 15


def test_the_way_for_large_cases_finds_the_optimum_of_a_small_one():
    with patch.object(daily, "MOST_EXACT_COLUMNS", 0), patch.object(daily, "_TRY_SHARE", 0.001):
        assert planned(EXAMPLE).result[:3] == ("optimal", 9, 9)


@pytest.mark.parametrize("most_columns", [0, 8000])
def test_too_few_units_are_explained_by_trips_and_types(most_columns):
    types = {"long": {"seats": 400, "available": 1}, "short": {"seats": 180, "available": 2}}
    with patch.object(daily, "MOST_EXACT_COLUMNS", most_columns):
        plan = planned(
            {key: EXAMPLE[key] for key in ("turn_s", "empty_runs")}
            | {"types": types, "trips": EXAMPLE["trips"][:4], "max_units": 2}
        )
    assert (plan.result.status, len(plan.shortage.trips), plan.shortage.types) == (
        "infeasible",
        1,
        ["long", "short"],
    )
    assert planned(EXAMPLE | {"max_units": 1}).shortage.trips == ["3", "6"]


def shuttle(**changes):
    times = {"1": ("A", 7, "B", 8), "2": ("B", 9, "A", 10), "3": ("A", 8, "B", 9), "4": ("B", 11, "A", 12)}
    trips = [
        {"id": name, "from": a, "departure": f"{t}:00", "to": b, "arrival": f"{u}:00", "seats": 100}
        for name, (a, t, b, u) in times.items()
    ]
    return Fleet.model_validate(
        {"types": {"T": {"seats": 100}}, "trips": trips, "overnight": "restricted", **changes}
    )


def roster(fleet, *duties):
    visit = Task(None, "A", 13 * HOUR_S, "A", 15 * HOUR_S)
    return Roster(
        "T",
        tuple(tuple(visit if name == "M" else task_of(fleet.trip[name]) for name in duty) for duty in duties),
    )


WORKSHOP = {"at": "A", "duration_s": 2 * HOUR_S, "every_days": 2}


@pytest.mark.parametrize(
    ("changes", "duties", "fault"),
    [
        ({}, ["12"], "3 lacks seats"),
        ({}, ["1", "34", "2"], "no unit gets from 1 to 3"),
        ({"turn_s": 60}, ["14", "32"], "no unit gets from 3 to 2"),
        ({"max_units": 1}, ["12", "34", "12"], "1 has too many units"),
        ({"types": {"T": {"seats": 100, "available": 1}}}, ["12", "34"], "takes 2 of type T"),
        ({"workshop": WORKSHOP}, ["12M", "34M", "", ""], "goes over 2 days without maintenance"),
        ({"workshop": WORKSHOP | {"closes": "14:00"}}, ["12M", "34"], "outside the workshop or its hours"),
    ],
)
def test_each_rule_is_checked(changes, duties, fault):
    with pytest.raises(FaultError, match=fault):
        check(fleet := shuttle(**changes), [roster(fleet, *duties)])


def test_a_unit_comes_off_a_trip_that_does_not_need_it_unless_it_is_going_there_anyway():
    fleet = shuttle(overnight="free", empty_runs=[{"between": ["A", "B"], "run_s": 600}])
    assert list(tidied(fleet, [roster(fleet, "124", "34")])) == [roster(fleet, "12", "34")]
    assert list(tidied(fleet, [roster(fleet, "12", "34", "14")])) == [roster(fleet, "12", "34", "14")]


def test_a_late_unit_swaps_duties_with_one_that_is_there_and_else_stays_unmended():
    fleet = shuttle()
    rosters, late = [roster(fleet, "12", "34")], {"1": (7 * HOUR_S, 9.5 * HOUR_S)}
    answer = mended(fleet, rosters, late, 8 * HOUR_S)
    assert [(own["after"], own["then"], own["late_s"]) for own in answer["broken"]] == [("1", "2", 1800)]
    assert ([(own["after"], own["then"]) for own in answer["swaps"]], answer["unmended"]) == (
        [("1", "4"), ("3", "2")],
        [],
    )
    answer = mended(fleet, rosters, late | {"3": (8 * HOUR_S, 9.25 * HOUR_S)}, 8 * HOUR_S)
    assert (answer["swaps"], answer["unmended"]) == ([], answer["broken"])
    assert mended(fleet, rosters, {"1": None}, 6 * HOUR_S)["broken"][0]["late_s"] is None


def test_a_duty_stays_broken_until_its_unit_comes_and_no_empty_run_begins_in_the_past():
    fleet = shuttle(empty_runs=[{"between": ["A", "B"], "run_s": 3000}])
    rosters = [roster(fleet, "12", "34")]
    overdue = mended(fleet, rosters, {"1": (7 * HOUR_S, 9.5 * HOUR_S)}, 9 * HOUR_S + 60)
    cancelled = mended(fleet, rosters, {"1": None}, 9 * HOUR_S - 600)
    assert [own["late_s"] for answer in (overdue, cancelled) for own in answer["broken"]] == [1800, 2400]


def test_dear_units_are_proved_optimal_to_the_cent_and_missing_ones_are_named():
    case = {
        "trips": EXAMPLE["trips"][:1],
        "types": {"a": {"seats": 400, "cost": 150_000.01}, "b": {"seats": 400, "cost": 200_000}},
    }
    assert planned(case).result[:3] == ("optimal", 150_000.01, 150_000.01)
    assert planned(case | {"types": {"a": {"seats": 400, "available": 0}}}).shortage[1:] == (["1"], ["a"])


def one_way_trips(**changes):
    """One unit can do both trips, and must then run empty. With two units, each runs back the short way."""
    times = {"1": ("A", 7, "B", 8), "2": ("C", 12, "D", 13)}
    lengths = {"AB": 10, "CD": 10, "BC": 100, "DA": 100}
    return {
        "types": {"T": {"seats": 100, "cost": 50}},
        "trips": [
            {"id": name, "from": a, "departure": f"{t}:00", "to": b, "arrival": f"{u}:00"}
            for name, (a, t, b, u) in times.items()
        ],
        "empty_runs": [{"between": list(ends), "run_s": 60 * km, "km": km} for ends, km in lengths.items()],
        **changes,
    }


@pytest.mark.parametrize("most_columns", [0, 8000])
@pytest.mark.parametrize(
    ("price", "cost", "km"), [(0, 50, [100, 100]), (0.2, 90, [100, 100]), (0.5, 110, [10, 10])]
)
def test_empty_runs_are_listed_and_their_price_is_weighed_against_units(most_columns, price, cost, km):
    case = one_way_trips(empty_km_cost=price)
    with patch.object(daily, "MOST_EXACT_COLUMNS", most_columns):
        plan = planned(case)
    runs = empty_runs_of(Fleet.model_validate(case), plan.rosters)
    assert (plan.result[:3], [run.metres / 1000 for run in runs]) == (("optimal", cost, cost), km)


@pytest.mark.parametrize(("every_days", "budget_s"), [(5, 11), (30, 60)])
def test_sbbs_monday_as_a_daily_case_needs_their_13_units_and_fewer_than_their_4_empty_runs(
    data, every_days, budget_s
):
    dated = sbb.case_of(data / "fleets" / "21-06-tage-2", may_ride=True)
    trips = [
        trip | {key: trip[key][11:16] for key in ("departure", "arrival")}
        for trip in dated["trips"]
        if trip["id"].startswith("2021-06-21")
    ]
    workshop = {
        "at": "LZ",
        "duration_s": 7 * HOUR_S,
        "opens": "8:00",
        "closes": "17:00",
        "every_days": every_days,
    }
    fleet = Fleet.model_validate(
        {key: dated[key] for key in ("types", "turn_s", "empty_runs")}
        | {"trips": trips, "workshop": workshop}
    )
    planner.load()
    plan = planner.plan_fleet(fleet, Budget(budget_s))
    assert (plan.result[:3], len(list(empty_runs_of(fleet, plan.rosters))) < 4) == (("optimal", 13, 13), True)


def test_a_solver_that_overruns_its_time_loses_neither_the_plan_nor_the_budget():
    over = threading.Event()
    planner.load()
    try:
        with patch.object(daily, "_run_less_empty", lambda best, _: (best.budget.stop(), over.wait())):
            plan = planner.plan_fleet(Fleet.model_validate(one_way_trips()), Budget(20))
    finally:
        over.set()
    assert plan.result[:2] == ("optimal", 50)
