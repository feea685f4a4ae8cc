import math
import random
from datetime import UTC, datetime, timedelta
from itertools import combinations, permutations, product
from unittest.mock import patch

import pytest

from benchmarks import sbb
from meetpass.errors import PlacedError
from meetpass.planning.budget import Budget
from meetpass.planning.fleet.checker import check
from meetpass.planning.fleet.dated import planner as dated_planner
from meetpass.planning.fleet.dated.columns import ColumnGeneration
from meetpass.planning.fleet.dated.flow import DatedFlow
from meetpass.planning.fleet.dated.greedy import greedy_rosters
from meetpass.planning.fleet.dated.network import network_of
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.incumbent import FleetIncumbent
from meetpass.planning.fleet.parts import Roster, task_of
from meetpass.planning.fleet.planner import load, plan_fleet
from meetpass.planning.fleet.rostering import empty_runs_of
from meetpass.planning.result import FaultError


def at(hours):
    return (datetime(2026, 3, 9, tzinfo=UTC) + timedelta(hours=hours)).isoformat()


def trip(name, way, leaves, arrives, **more):
    return {
        "id": name,
        "from": way[0],
        "departure": at(leaves),
        "to": way[1],
        "arrival": at(arrives),
        "km": 100,
        **more,
    }


def planned(case, budget_s=60):
    load()
    return plan_fleet(Fleet.model_validate(case), Budget(budget_s))


def shuttle(**changes):
    """Out and back on each of two days, 400 km in all."""
    return {
        "types": {"T": {"seats": 100}},
        "trips": [
            trip("1", "AB", 7, 8),
            trip("2", "BA", 9, 10),
            trip("3", "AB", 31, 32),
            trip("4", "BA", 33, 34),
        ],
        "empty_runs": [{"between": ["A", "B"], "run_s": 1800, "km": 90}],
        **changes,
    }


def workshop(slots=((12, 20),), **intervals):
    return {"at": "A", "slots": [{"from": at(a), "until": at(b)} for a, b in slots], **intervals}


def random_fleet(rng):
    def some(entries):
        return {key: value for key, value in entries.items() if rng.random() < 0.5}

    trips = []
    for name in "1234":
        leaves, sides = (
            rng.choice([6, 7, 8, 9, 16, 30, 31, 40]),
            {"from_side": rng.choice("xy"), "to_side": "x"},
        )
        more = {"seats": rng.choice([50, 150]), "max_units": 2} if name == "1" else some({"train": "t"})
        trips.append(trip(name, rng.sample("ABC", 2), leaves, leaves + 1, **sides, **more))
    units = [
        {
            "id": name,
            "type": rng.choice(["big", "small"]),
            "at": rng.choice("ABC"),
            "ready": at(rng.choice([0, 0, 8])),
        }
        | some({"km_since_maintenance": 100, "maintained": at(-20)})
        for name in "uvw"
    ]
    return {
        "types": {"big": {"seats": 150, "cost": 3}, "small": {"seats": 100, "cost": 2}},
        "trips": trips,
        "max_units": 1,
        "units": units,
        "empty_runs": [{"between": list(ends), "run_s": 1800, "km": 30} for ends in ("AB", "BC")],
        "workshop": workshop(
            [(11, 15), (20, 28)], **rng.choice([{"every_km": 300}, {"every_km": 350}, {"every_days": 2}])
        ),
        **some(
            {
                "couple_s": 600,
                "reverse_s": 600,
                "empty_km_cost": 0.02,
                "ends": [{"at": "B", "by": at(44), "km_left": 50}],
            }
        ),
    }


def least_cost(fleet):
    """Every way to share out the trips, the slots and the end."""
    tasks, costs = [*map(task_of, fleet.trips), *fleet.visits], [math.inf]
    single = list(combinations(fleet.unit, 1))
    choices = [single + list(combinations(fleet.unit, 2)), *[single] * 3, *[[(), *single]] * 2]
    for *crews, ending in product(*choices, permutations(fleet.unit, len(fleet.ends))):
        rosters = []
        for name, unit in fleet.unit.items():
            own = sorted(
                (task for task, crew in zip(tasks, crews, strict=True) if name in crew),
                key=lambda t: t.begin_s,
            )
            rosters.append(Roster(unit.type, (tuple(own),), name, 0 if name in ending else None))
        try:
            costs.append(check(fleet, rosters))
        except FaultError:
            continue
    return min(costs)


def check_against_brute_force(seed):
    case = random_fleet(random.Random(seed))
    best, (status, cost, bound, _) = least_cost(Fleet.model_validate(case)), planned(case, 3).result
    if best == math.inf:
        assert status in ("infeasible", "unknown")
    else:
        assert bound <= cost == pytest.approx(float(best))
    return status


def test_small_fleets_match_brute_force():
    assert {check_against_brute_force(seed) for seed in range(12)} >= {"optimal", "infeasible"}


@pytest.mark.parametrize(
    ("changes", "cost", "visits"),
    [
        ({}, 1, 0),
        ({"workshop": workshop(every_km=200)}, 1, 1),
        ({"workshop": workshop([(7, 9)], every_km=200)}, 2, 0),
        ({"workshop": workshop(every_km=199)}, 3, 1),
        ({"workshop": workshop(every_days=1)}, 1, 1),
        (
            {
                "workshop": {
                    "at": "A",
                    "duration_s": 7200,
                    "opens": "22:00",
                    "closes": "01:00",
                    "every_km": 250,
                }
            },
            1,
            1,
        ),
    ],
)
def test_a_unit_goes_to_the_workshop_when_it_is_due_or_else_another_takes_over(changes, cost, visits):
    plan = planned(shuttle(**changes))
    made = sum(task.trip is None for roster in plan.rosters for task in roster.duties[0])
    assert (plan.result[:3], made) == (("optimal", cost, cost), visits)


def test_a_night_takes_no_unit_anywhere_for_nothing():
    case = shuttle(trips=[trip("1", "AB", 7, 8), trip("3", "AB", 31, 32)])
    (run,) = empty_runs_of(Fleet.model_validate(case), planned(case).rosters)
    assert (run.origin, run.to, run.metres, run.after, run.then) == ("B", "A", 90_000, "1", "3")
    assert planned(case | {"empty_runs": []}).result.objective == 2
    assert planned(case | {"empty_km_cost": 0.01}).result.objective == 1.9
    assert planned(case | {"empty_km_cost": 0.02}).result.objective == 2


def test_column_generation_sees_that_no_unit_can_do_two_trips_where_the_flow_only_adds_up_distances():
    load()
    best = FleetIncumbent(Fleet.model_validate(shuttle(workshop=workshop([], every_km=199))), Budget(60))
    flow = DatedFlow(best.activities, network := network_of(best.activities))
    flow.program.add_seats()
    flow.program.load(flow.program.costs())
    assert flow.program.solve(best.budget, 60, is_whole=False).bound == pytest.approx(400 / 199)
    ColumnGeneration(best, network, flow.prices()).run()
    assert best.bound == 4


UNITS = [{"id": "u", "type": "T", "at": "A"}, {"id": "v", "type": "T", "at": "B"}]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (
            {"units": UNITS[:1], "trips": [trip("1", "AB", 7, 8), trip("2", "BA", 7, 8)]},
            "all units of T are in use",
        ),
        ({"units": UNITS, "ends": [{"at": "A", "by": at(40)}] * 3}, "cannot fill all ends"),
        (
            {"types": {"T": {"seats": 100, "available": 3}}, "workshop": workshop([], every_km=199)},
            "each keep its maintenance",
        ),
    ],
)
def test_without_a_plan_the_reason_is_given(changes, reason):
    plan = planned(shuttle(**changes))
    assert (plan.result.status, reason in plan.shortage.reason) == ("infeasible", True), plan.shortage


TIGHT = [trip("1", "AB", 7, 8, to_side="west"), trip("2", "BA", 8.025, 9, from_side="west")]


@pytest.mark.parametrize(
    ("changes", "duties", "fault"),
    [
        ({"workshop": workshop(every_km=399)}, ["1234"], "goes over 399 km"),
        ({"workshop": workshop(every_km=379)}, ["134", "2"], "goes over 379 km"),  # with 90 km empty
        ({"workshop": workshop(every_days=1)}, ["1234"], "goes over 1 days"),
        ({"workshop": workshop(every_days=1)}, ["12M34", "M"], "slot is full"),
        ({"empty_runs": []}, ["13", "24"], "no empty run takes"),
        ({"turn_s": 3601}, ["1234"], "not in time for 2"),
        ({"trips": TIGHT, "reverse_s": 120}, ["12"], "not in time for 2"),
        ({"trips": TIGHT, "couple_s": 120}, ["12", "2"], "not in time for 2"),
        ({"units": [UNITS[1] | {"id": "u", "ready": at(6.6)}]}, ["1234"], "not in time for 1"),
        ({"units": UNITS}, ["12", "34"], "has two rosters"),
        ({"units": UNITS, "ends": [{"at": "A", "by": at(40)}]}, ["1234"], "each end needs one unit"),
    ],
)
def test_each_rule_is_checked(changes, duties, fault):
    fleet = Fleet.model_validate(shuttle(**changes))
    tasks = {name: task_of(own) for name, own in fleet.trip.items()} | {"M": next(iter(fleet.visits), None)}
    rosters = [Roster("T", (tuple(map(tasks.get, duty)),), "u" if fleet.units else None) for duty in duties]
    with pytest.raises(FaultError, match=fault):
        check(fleet, rosters)


@pytest.mark.parametrize(("seats", "train", "units"), [(100, None, 1), (200, None, 3), (200, "S1", 2)])
def test_a_turn_too_short_to_couple_is_made_only_by_a_whole_formation_or_within_a_train(seats, train, units):
    trips = [TIGHT[0] | {"train": train, "max_units": 1}, TIGHT[1] | {"train": train, "seats": seats}]
    assert planned(shuttle(trips=trips, couple_s=120)).result[:3] == ("optimal", units, units)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trips": [trip("1", "AB", 7, 8), trip("2", "BA", 9, 10, arrival="10:00")]}, "a date in every time"),
        (
            {"trips": [trip("1", "AB", 7, 8, departure="7:00", arrival="8:00")], "couple_s": 60},
            "needs trips with dates",
        ),
        (
            {"trips": [trip("1", "AB", 7, 8, km=None)], "workshop": workshop(every_km=9)},
            "maintenance is by distance",
        ),
        ({"ends": [{"at": "A", "by": at(40)}]}, "goes with a list of units"),
        (
            {"trips": [trip("1", "AB", 7, 8), trip("2", "BA", 2400, 2401)]},
            "span 99 days, and the limit is 92",
        ),
    ],
)
def test_a_rule_that_could_not_be_kept_is_refused(changes, message):
    with pytest.raises(PlacedError, match=message):
        Fleet.model_validate(shuttle(**changes))


@pytest.mark.parametrize(("days", "units", "km"), [(1, 7, 0), (2, 13, 65.3), (7, 19, 419.3)])
def test_sbbs_cases_need_no_more_units_and_no_more_empty_running_than_their_own_rosters(
    data, days, units, km
):
    fleet = Fleet.model_validate(
        case := sbb.case_of(folder := data / "fleets" / f"21-06-tage-{days}", may_ride=False)
    )
    assert sbb.figures(fleet, theirs := sbb.own_rosters(folder, fleet))[::2] == (units, km)
    # Once in their week, a train reverses in a minute.
    assert check(fleet.model_copy(update={"reverse_s": 60 if days == 7 else 120}), theirs) == units
    plan = planned(case)
    own_units, _, own_km, _ = sbb.figures(fleet, plan.rosters)
    assert (plan.result.status, own_units <= units, own_km <= km) == ("optimal", True, True)


@pytest.mark.parametrize("greedy", [greedy_rosters, lambda *_: None])
def test_a_dear_unit_runs_where_the_cheap_ones_have_enough_distance_left_only_in_sum(greedy):
    cheap = [{"id": name, "type": "T", "at": "A", "km_since_maintenance": 301} for name in "uvwxy"]
    case = shuttle(
        types={"T": {"seats": 100, "cost": 0.1}, "dear": {"seats": 100, "cost": 9}},
        units=[*cheap, {"id": "z", "type": "dear", "at": "A"}],
        workshop=workshop([], every_km=400),
    )
    with patch.object(dated_planner, "greedy_rosters", greedy):
        assert planned(case).result[:3] == ("optimal", 9, 9)
